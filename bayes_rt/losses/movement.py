"""The reconciliation of the allowance between two dates: IFRS 7, paragraphs 35H and 35I."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_rt.errors import warn
from bayes_rt.losses import causes
from bayes_rt.losses.book import Basis
from bayes_rt.losses.ecl import ECL
from bayes_rt.projection import paths

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Earlier:
    """An earlier valuation. `loans` is its `ECL.by_loan`, and `overlays` their total."""

    loans: pd.DataFrame
    basis: Basis | None
    date: str | None
    overlays: float = 0
    converged: bool = True

    @classmethod
    def of(cls, loss: ECL) -> Earlier:
        overlays = float(loss.overlays["amount"].sum())
        date, converged = loss.loans.reporting_date, loss.fit.converged
        return cls(loss.by_loan(), loss.book.basis, date, overlays, converged)


@dataclass(frozen=True, eq=False, repr=False)
class Movement:
    """What `movement` returns. Amounts are posterior means, without overlays.

    Attributes
    ----------
    table
        Columns `stage, line, ecl`. In each stage and in `total`, the lines add up to `closing`.
    causes
        Columns `stage, cause, ecl`. They add up to the line `remeasured`.
    figures
        Columns `figure, value`: write-offs, the period's charge, new defaults and overlays.
    loans
        Each loan of either date: its stages, `opening`, each cause, and `closing`.
    dates
        The two reporting dates, where they are known.
    """

    table: pd.DataFrame
    causes: pd.DataFrame
    figures: pd.DataFrame
    loans: pd.DataFrame
    dates: tuple[str | None, str | None]
    earlier_weights: dict[str, float]
    notes: tuple[str, ...]
    converged: bool

    def steps(self) -> pd.Series:
        """The total from `opening` to `closing`, with the causes in place of `remeasured`."""
        lines, why = (
            table[table["stage"] == "total"].set_index(name)["ecl"]
            for table, name in ((self.table, "line"), (self.causes, "cause"))
        )
        return pd.concat([lines[["opening", "new", "derecognised"]], why, lines[["closing"]]])

    def plot(self) -> Figure:
        """A waterfall from the opening to the closing ECL."""
        from bayes_rt.figures.losses import waterfall

        return waterfall(self.steps().rename(in_words), self.converged)

    def __repr__(self) -> str:
        return self.steps().rename(in_words).to_string(float_format="{:,.0f}".format)


def in_words(name: str) -> str:
    return name.replace("write_", "write-").replace("_", " ").replace("lgds", "LGDs")


def between(earlier: Earlier, today: ECL) -> Movement:
    book, before, notes = today.book, earlier.loans, list[str]()
    ids, closing = pd.Index(book.loans.id, dtype=object), today.loan_means
    then = before.set_index(before["id"].astype(object)).reindex(ids)
    gone = before[~before["id"].isin(ids)]
    doubts = list(_doubts(earlier, today, then, gone))
    for message in doubts:
        warn(message)
    parts = causes.split(then, earlier.basis, book, closing, notes)
    kept = {
        "id": ids,
        "earlier_stage": then["stage"].to_numpy(dtype=float),
        "stage": book.stage,
        "opening": then["ecl"].to_numpy(dtype=float),
        **parts,
        "closing": closing,
    }
    left = {"id": gone["id"], "earlier_stage": gone["stage"], "opening": gone["ecl"]}
    loans = pd.concat([pd.DataFrame(kept), pd.DataFrame(left)], ignore_index=True)
    loans = loans.fillna(dict.fromkeys(["opening", *parts, "closing"], 0))
    was, now = (loans[name].fillna(0).to_numpy(dtype=int) for name in ("earlier_stage", "stage"))

    def by(stage: np.ndarray, amounts: pd.Series) -> np.ndarray:
        return np.bincount(stage, amounts, 4)[1:]

    opening, both = loans["opening"], (was > 0) & (now > 0)
    lines = {
        "opening": by(was, opening),
        "new": by(now, loans["closing"] * (was == 0)),
        "derecognised": -by(was, opening * (now == 0)),
        "transfers": by(now, opening * both) - by(was, opening * both),
        "remeasured": by(now, (loans["closing"] - opening) * both),
        "closing": by(now, loans["closing"]),
    }
    rounding = 1e-12 * (lines["opening"].sum() + lines["closing"].sum())
    return Movement(
        _by_stage("line", lines, rounding),
        _by_stage("cause", {name: by(now, loans[name]) for name in parts}, rounding),
        pd.DataFrame(_figures(earlier, today, then), columns=["figure", "value"]),
        loans.astype({"earlier_stage": "Int64", "stage": "Int64"}),
        (earlier.date, book.loans.reporting_date),
        paths.weights_of(earlier.basis.paths) if earlier.basis else {},
        (*notes, *doubts),
        today.fit.converged,
    )


def _by_stage(column: str, amounts: dict[str, np.ndarray], rounding: float) -> pd.DataFrame:
    rows = [
        (stage, name, value if abs(value := np.r_[v, v.sum()][i]) > rounding else 0.0)
        for i, stage in enumerate(("1", "2", "3", "total"))
        for name, v in amounts.items()
    ]
    return pd.DataFrame(rows, columns=["stage", column, "ecl"])


def _figures(earlier: Earlier, today: ECL, then: pd.DataFrame) -> Iterator[tuple[str, float]]:
    loans = today.loans
    written = loans.flag("written_off") | (loans.write_off is not None and loans.write_off > 0)
    if loans.write_off is not None or written.any():
        yield "written_off_loans", int(written.sum())
        yield "written_off_earlier_exposure", then["exposure"][written].sum()
        yield "written_off_earlier_ecl", then["ecl"][written].sum()
    if loans.write_off is not None:
        yield "written_off_amount", loans.write_off.sum()
    rise = today.total.mean() - earlier.loans["ecl"].sum()
    yield "charge", rise + (0 if loans.write_off is None else loans.write_off.sum())
    defaulted = then[((today.book.stage == 3) | written) & (then["stage"] < 3).to_numpy()]
    straight = defaulted["stage"] == 1
    yield "new_defaults", len(defaulted)
    yield "new_defaults_from_stage_1", straight.sum()
    if exposure := defaulted["exposure"].sum():
        yield "share_of_new_defaults_from_stage_1", straight.mean()
        yield "share_by_exposure", defaulted["exposure"][straight].sum() / exposure
    if earlier.overlays or len(today.overlays):
        yield "opening_overlays", earlier.overlays
        yield "closing_overlays", today.overlays["amount"].sum()


def _doubts(earlier: Earlier, today: ECL, then: pd.DataFrame, gone: pd.DataFrame) -> Iterator[str]:
    loans, both = today.loans, then["ecl"].notna().to_numpy()
    if earlier.date and loans.reporting_date and earlier.date > loans.reporting_date:
        yield (
            f"The previous results are of {earlier.date}, which is after this reporting date, "
            f"{loans.reporting_date}. Check previous."
        )
    if not earlier.converged:
        yield "The previous results rest on a fit that did not converge, and so does the movement."

    def bare(ids: pd.Series) -> pd.Series:
        return ids.astype(str).str.casefold().str.replace(r"^0+|\.0$|\s", "", regex=True)

    if alike := bare(gone["id"]).isin(bare(pd.Series(loans.id[~both]))).sum():
        yield (
            f"{alike:,} loan(s) count as both derecognised and new, though their ids differ only "
            "in leading zeros, spaces or case. Export the ids as they were."
        )
    elif not both.any():
        yield "No loan has an id of the previous results, so all count as new. Check the ids."
    fall = (then["exposure"] - loans.exposure).fillna(0).to_numpy()
    written = np.zeros(len(loans)) if loans.write_off is None else loans.write_off
    if stale := (both & (written > 0) & (fall < written / 2)).sum():
        yield (
            f"{stale:,} loan(s) have a write_off that their exposure has not fallen by. Give only "
            "what was written off since the previous results, and take it off ead."
        )
    vanished = (then["stage"] == 3).to_numpy() & (fall > 0) & (loans.exposure == 0)
    if vanished := (vanished & (written == 0) & ~loans.flag("written_off")).sum():
        yield (
            f"{vanished:,} loan(s) in default have fallen to 0, and count as repaid. If they were "
            "written off, give the amounts in a column write_off."
        )
    sized = both & (then["exposure"] > 0).to_numpy() & (loans.exposure > 0)
    ratio = np.median(loans.exposure[sized] / then["exposure"][sized]) if sized.any() else 1
    if not 1 / 50 < ratio < 50:
        yield (
            f"Exposures are typically {ratio:.3g} times those of the previous results. Give both "
            "dates the same unit and currency."
        )
