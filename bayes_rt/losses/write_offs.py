"""What was written off in a period: by its tapes' amounts or flags, or by a file of write-offs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.errors import count_of, listing
from bayes_rt.losses.month_end import MonthEnd

_LONGEST_MONTH = 45  # days between two month ends, with room for a late close


@dataclass(frozen=True)
class WriteOffs:
    """Amounts are by loan id. A negative one is a recovery.

    Attributes
    ----------
    steps
        The amounts in each step from one month end to the next.
    share
        For each of today's loans, the share of its opening exposure that was written off. None if
        no tape or file shows write-offs.
    """

    steps: list[pd.Series]
    share: Array | None
    notes: list[str]
    warnings: list[str]

    @classmethod
    def of(
        cls, month_ends: Sequence[MonthEnd], file: pd.DataFrame | None, same_tape: bool
    ) -> WriteOffs:
        """`file` is what `read_write_offs` returns. It takes the place of the tapes' columns."""
        tapes = [_OnTape(then, now, same_tape) for then, now in pairwise(month_ends)]
        notes, warnings = list[str](), list[str]()
        if file is None:
            steps = [tape.by_id(tape.amount) for tape in tapes]
            lost = _total([tape.by_id(tape.exposure_lost) for tape in tapes])
            for tape in tapes:
                when = "" if len(tapes) == 1 else f"In the step to {tape.now.date or 'a result'}: "
                notes += [when + note for note in tape.notes()]
                warnings += [when + warning for warning in tape.warnings()]
            warnings += _unseen(month_ends)
        else:
            steps = _by_step(file, month_ends, notes, warnings)
            lost = _total(steps)
            warnings += _against_the_tapes(lost, tapes, file.attrs["source"])
        share = None
        if file is not None or any(tape.shows_any for tape in tapes):
            today = month_ends[-1].loans["exposure"]
            was = month_ends[0].loans["exposure"].reindex(today.index)
            lost = lost.reindex(today.index, fill_value=0).clip(upper=was - today).clip(lower=0)
            share = (lost / was.where(was > 0)).fillna(0).to_numpy(dtype=float)
        return cls(steps, share, notes, warnings)

    @cached_property
    def total(self) -> pd.Series:
        return _total(self.steps)


def _total(amounts: Sequence[pd.Series]) -> pd.Series:
    return pd.concat(amounts).groupby(level=0, sort=False).sum()


class _OnTape:
    """What one tape shows since the month end before. Arrays have an element for each of its loans.

    Attributes
    ----------
    inferred
        Where the amount is the fall in the balance, because the tape has only a flag.
    repeated
        Where the tape's amount is left out, because the earlier results had it already.
    """

    def __init__(self, then: MonthEnd, now: MonthEnd, same_tape: bool) -> None:
        self.then, self.now, loans = then, now, now.loans
        self.before = before = then.loans.reindex(loans.index)
        self.gone = then.loans[~then.loans.index.isin(loans.index)]
        self.shows_any = "write_off" in loans or "written_off" in loans
        self.given = given = np.zeros(len(loans)) + np.asarray(loans.get("write_off", 0))
        self.flagged = np.zeros(len(loans), dtype=bool) | np.asarray(
            loans.get("written_off", False)
        )
        self.exposure, was = (t["exposure"].to_numpy(dtype=float) for t in (loans, before))
        self.fall = np.nan_to_num(was - self.exposure)
        self.was_in_default = (before["stage"] == 3).to_numpy()
        same_loans = same_tape or (
            then.date == now.date
            and self.gone.empty
            and np.allclose(was, self.exposure, rtol=1e-12, atol=0)
        )
        was_gone = self.was_in_default & (was == 0) & (self.exposure == 0)
        self.repeated = (given != 0) & (same_loans | (was_gone & (given > 0)))
        fall = np.maximum(self.fall, 0)
        self.inferred = self.flagged & (given == 0) & (fall > 0) & (not same_loans)
        # An undrawn commitment lapses with the loan, but only the drawn balance is a loss.
        drawn_fall = (before["drawn"] - loans["drawn"]).to_numpy(dtype=float)
        estimate = np.where(np.isnan(drawn_fall), fall, np.maximum(drawn_fall, 0))
        given = np.where(self.repeated, 0, given)
        self.amount = np.where(self.inferred, estimate, given)
        self.exposure_lost = np.where(self.inferred, fall, np.clip(given, 0, fall))

    def by_id(self, amounts: Array) -> pd.Series:
        return pd.Series(amounts, self.now.loans.index)[amounts != 0]

    def notes(self) -> Iterator[str]:
        if self.inferred.any():
            yield (
                f"{count_of(self.inferred.sum(), 'loan is', 'loans are')} marked written off "
                "without an amount, so the fall in the balance, "
                f"{self.amount[self.inferred].sum():,.2f}, counts as written off. If some of it "
                "was repaid, give the amounts in a column write_off."
            )
        if self.repeated.any():
            yield (
                f"The write_off of {count_of(self.repeated.sum(), 'loan')} belongs to an earlier "
                "period, and is left out of the charge."
            )
        if len(impaired := self.gone[(self.gone["stage"] == 3) & (self.gone["exposure"] > 0)]):
            yield (
                f"{count_of(len(impaired), 'loan in default has', 'loans in default have')} left "
                f"the tape, which releases an ECL of {impaired['ecl'].sum():,.2f}. If such loans "
                "were written off, the charge is too low: keep them on the tape for this month, "
                "with an ead of 0 and their write_off."
            )

    def warnings(self) -> Iterator[str]:
        given, fall, flagged = self.given, self.fall, self.flagged
        was_there = self.before["ecl"].notna().to_numpy()
        if stale := (was_there & (given > 0) & (fall < given / 2)).sum():
            yield (
                f"{count_of(stale, 'loan has', 'loans have')} a write_off that the exposure has "
                "not fallen by. Give only what was written off since the previous results, and "
                "take it off ead."
            )
        closed = (fall > 0) & (self.exposure == 0)
        vanished = (closed & self.was_in_default & (given == 0) & ~flagged).sum()
        if vanished and not self.now.is_older:
            yield (
                f"The exposure of {count_of(vanished, 'loan')} in default has fallen to 0, and "
                "counts as repaid. If it was written off, give the amounts in a column write_off."
            )
        sized = closed & (given > 0)
        if sized.any() and given[sized].sum() < fall[sized].sum() / 200:
            yield (
                f"{count_of(sized.sum(), 'loan has', 'loans have')} fallen to 0 from "
                f"{fall[sized].sum():,.2f}, with a write_off of only {given[sized].sum():,.2f}, "
                "so the rest counts as repaid. If write_off has another unit than ead, state it: "
                f'units = {{ write_off = "thousands" }}.'
            )
        if (owing := flagged & (given == 0) & (self.exposure > 0)).any():
            yield (
                f"{count_of(owing.sum(), 'loan is', 'loans are')} marked written off without an "
                f"amount, but an exposure of {self.exposure[owing].sum():,.2f} remains. The "
                "charge counts only the fall in the balance as written off. Give the amounts in a "
                "column write_off, and take them off ead."
            )
        if unknown := (self.inferred & self.before["drawn"].isna().to_numpy()).sum():
            yield (
                f"The earlier exposure of {count_of(unknown, 'loan that is', 'loans that are')} "
                "marked written off may include undrawn amounts, which would overstate the "
                "charge. Give the amounts in a column write_off."
            )


def _days(month_ends: Sequence[MonthEnd]) -> Array:
    """Since 1970; NaN where a date is unknown."""
    days = np.array([each.date or "NaT" for each in month_ends], dtype="datetime64[D]")
    return np.where(np.isnat(days), np.nan, days.astype(float))


def _unseen(month_ends: Sequence[MonthEnd]) -> Iterator[str]:
    """The write-offs that no tape of the period can show."""
    or_file = "name a file of the period's write-offs as write_offs, under [ecl]."
    for (then, now), days in zip(pairwise(month_ends), np.diff(_days(month_ends)), strict=True):
        if days > _LONGEST_MONTH:
            yield (
                f"{then.date} and {now.date} are more than a month apart. A loan that was written "
                "off between them, and has left the tape, counts as derecognised, so the "
                "write-offs and the charge may be too low. List the results of every month end as "
                f"previous, or {or_file}"
            )
    if older := [each.date or "one date" for each in month_ends[1:] if each.is_older]:
        yield (
            f"The results of {listing(older, 12)} are by an earlier release, and do not record "
            f"their tapes' write-offs, which are therefore missing. Value those months again, or "
            f"{or_file}"
        )


def _by_step(
    file: pd.DataFrame, month_ends: Sequence[MonthEnd], notes: list[str], warnings: list[str]
) -> list[pd.Series]:
    """A write-off on a reporting date belongs to the step that ends then."""
    days, source, steps = _days(month_ends), file.attrs["source"], range(len(month_ends) - 1)
    step = np.zeros(len(file), dtype=int)
    if file["date"].notna().all() and np.isfinite(days).all():
        step = np.searchsorted(days, file["date"].to_numpy()) - 1
    elif file["date"].notna().any():
        warnings.append(
            f"{source}: all its rows count, whatever their dates, because a reporting date is not "
            "known. Set reporting_date in both runs."
        )
    if (outside := ~np.isin(step, steps)).any():
        (warnings if outside.all() else notes).append(
            f"{source}: left out {outside.sum():,} of its rows, with "
            f"{file['amount'][outside].sum():,.2f} in all. The period begins after "
            f"{month_ends[0].date} and ends on {month_ends[-1].date}."
        )
    amounts = file.set_index("id")["amount"]
    return [_total([amounts[step == i]]) for i in steps]


def _against_the_tapes(listed: pd.Series, tapes: Sequence[_OnTape], source: str) -> Iterator[str]:
    books = [tapes[0].then.loans, *(tape.now.loans for tape in tapes)]
    on_tapes = [book["exposure"].reindex(listed.index) for book in books]
    largest = pd.concat(on_tapes, axis=1).max(axis=1)
    if len(unknown := listed[largest.isna() & (listed > 0)]):
        yield (
            f"{source}: write-offs of {unknown.sum():,.2f} are of loans that are on no tape of the "
            f"period: {listing(unknown.index.tolist())}. They count as made and written off within "
            "it. Check that the ids are written as on the tapes."
        )
    if len(excess := listed[listed > 2 * largest]):
        yield (
            f"{source}: the write-off is more than twice the loan's exposure for "
            f"{listing(excess.index.tolist())}. Check the unit of the amounts, and their period."
        )
    shown = _total([tape.by_id(np.where(tape.repeated, 0, tape.given)) for tape in tapes])
    flagged = _total([tape.by_id(tape.amount * tape.inferred) for tape in tapes]).index
    short = shown.index[listed.reindex(shown.index, fill_value=0) < 0.99 * shown.clip(lower=0)]
    if len(lacking := short.union(flagged.difference(listed.index))):
        yield (
            f"{source}: this file takes the place of the tapes' write-offs, but lacks some of "
            f"those, for {listing(lacking.tolist())}. Add them to the file."
        )
