"""How the allowance moved between two dates, and why."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.errors import InputError, count_of, warn
from bayes_rt.figures.plotting import plotted
from bayes_rt.losses import causes, cecl, disclosures, methods
from bayes_rt.losses.basis import Basis
from bayes_rt.losses.ecl import ECL
from bayes_rt.losses.month_end import MonthEnd
from bayes_rt.losses.write_offs import WriteOffs
from bayes_rt.projection import paths
from bayes_rt.projection.protocol import FittedModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Earlier:
    """An earlier valuation.

    Attributes
    ----------
    loans
        Its `ECL.by_loan`, with the `drawn` part of each exposure; NaN where that is unknown.
    month_ends
        Its own, and then any others that lie between it and today.
    write_offs
        Those of the period, if a file gives them. See `read_write_offs`.
    methods
        See `methods.of`.
    unchanged
        Given today's basis, the causes whose inputs are known to be the same in both valuations.
    """

    loans: pd.DataFrame
    basis: Basis | None
    month_ends: tuple[MonthEnd, ...]
    converged: bool = True
    methods: Mapping[str, Any] = field(default_factory=dict)
    unchanged: Callable[[Basis], frozenset[str]] | None = None
    write_offs: pd.DataFrame | None = None

    @classmethod
    def of(cls, loss: ECL) -> Earlier:
        loans, portfolio = cecl.with_stages(loss.by_loan()), loss.portfolio
        converged = loss.fit.converged
        return cls(loans, portfolio.basis, (loss.month_end,), converged, methods.of(portfolio))

    @property
    def date(self) -> str | None:
        return self.month_ends[0].date

    @property
    def overlays(self) -> float:
        return float(self.month_ends[0].overlays.sum())


@dataclass(frozen=True, eq=False, repr=False)
class Movement:
    """Why the ECL moved between two dates, as `movement` returns it.

    Amounts are posterior means, in the unit of the tape. Only `allowance` includes overlays.

    Attributes
    ----------
    table : pandas.DataFrame
        The columns `stage, line, ecl`. In each stage and in `total`, the lines `opening`, `new`,
        `derecognised`, `transfers` and `remeasured` add up to `closing`.
    causes : pandas.DataFrame
        The columns `stage, cause, ecl`. The causes add up to the line `remeasured`.
    figures : pandas.DataFrame
        The columns `figure, value`: write-offs, the period's charge, new defaults and overlays.
    loans : pandas.DataFrame
        A row for each loan of either date, with its stages, `opening`, each cause, and `closing`.
    dates : tuple
        The two reporting dates, where they are known.
    earlier_weights : dict
        The scenarios' weights in the earlier valuation.
    notes : tuple of str
        What was assumed, and what needs a look.
    converged : bool
        Whether today's fit converged.
    allowance, gross : pandas.DataFrame
        The reconciliations of IFRS 7, paragraphs 35H and 35I, with the columns
        `stage, line, amount`. The first also has the part of each amount that is `overlays`, and
        the second has the `undrawn` commitments.

    Examples
    --------
    A second loan, as large as the first, doubles the ECL.

    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> fit = brt.from_matrices(brt.Scale(["A", "B"]), [[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]])
    >>> loan = {"id": "L1", "grade": "B", "ead": 1000, "lgd": 0.5, "eir": 0.0, "maturity": 2}
    >>> before = brt.ecl(fit, brt.read_loans(pd.DataFrame([loan])))
    >>> after = brt.ecl(fit, brt.read_loans(pd.DataFrame([loan, loan | {"id": "L2"}])))
    >>> brt.movement(before, after).steps()[["opening", "new", "closing"]].round(2).tolist()
    [50.0, 50.0, 100.0]
    """

    table: pd.DataFrame
    causes: pd.DataFrame
    figures: pd.DataFrame
    loans: pd.DataFrame
    dates: tuple[str | None, str | None]
    earlier_weights: dict[str, float]
    notes: tuple[str, ...]
    converged: bool
    allowance: pd.DataFrame
    gross: pd.DataFrame

    def steps(self) -> pd.Series:
        """List the steps from the opening to the closing ECL of the whole book.

        Returns
        -------
        pandas.Series
            The amounts `opening`, `new`, `derecognised`, each cause of remeasurement, and
            `closing`.
        """
        lines, why = (
            table[table["stage"] == "total"].set_index(name)["ecl"]
            for table, name in ((self.table, "line"), (self.causes, "cause"))
        )
        return pd.concat([lines[["opening", "new", "derecognised"]], why, lines[["closing"]]])

    def plot(self) -> Figure:
        """Plot a waterfall from the opening to the closing ECL, and return the figure."""
        from bayes_rt.figures.losses import waterfall

        return plotted(waterfall(self.steps().rename(in_words), self.converged))

    def __repr__(self) -> str:
        return self.steps().rename(in_words).to_string(float_format="{:,.0f}".format)


def in_words(name: str) -> str:
    return name.replace("write_", "write-").replace("_", " ").replace("lgds", "LGDs")


def between(earlier: Earlier, today: ECL) -> Movement:
    portfolio, before, notes = today.portfolio, earlier.loans, list[str]()
    ids, closing = pd.Index(portfolio.loans.id, dtype=object), today.loan_means
    then = before.set_index(before["id"].astype(object)).reindex(ids)
    gone = before[~before["id"].isin(ids)]
    unchanged = earlier.unchanged(portfolio.basis) if earlier.unchanged else frozenset()
    change = methods.Change.since(earlier.methods, portfolio, _same_fit(earlier, today, unchanged))
    same_tape = causes.TIME in unchanged
    month_ends = [
        each.completed(today.month_end) for each in (*earlier.month_ends, today.month_end)
    ]
    changes_standard = len({each.standard for each in month_ends}) > 1
    if changes_standard and len(month_ends) > 2:
        raise InputError(
            "The accounting standard changes within the list of previous results. Name only the "
            "first of them, with a file of write_offs, or value them all under one standard."
        )
    written = WriteOffs.of(month_ends, earlier.write_offs, same_tape)
    warnings = [
        *_warnings(earlier, today, then, gone),
        *written.warnings,
        *disclosures.warnings(month_ends),
    ]
    for message in warnings:
        warn(message)
    parts = _parts(earlier, today, then, change, unchanged, written.share, notes)
    notes += [*written.notes, *disclosures.notes(month_ends)]
    kept = {
        "id": ids,
        "earlier_stage": month_ends[0].loans["stage"].reindex(ids).to_numpy(dtype=float),
        "stage": portfolio.stage,
        "opening": then["ecl"].to_numpy(dtype=float),
        **parts,
        "closing": closing,
    }
    left = {"id": gone["id"], "earlier_stage": gone["stage"], "opening": gone["ecl"]}
    loans = pd.concat([pd.DataFrame(kept), pd.DataFrame(left)], ignore_index=True)
    loans = loans.fillna(dict.fromkeys(["opening", *parts, "closing"], 0))
    was, now = (loans[name].fillna(0).to_numpy(dtype=int) for name in ("earlier_stage", "stage"))
    if same_tape and change.values:  # no loan came or went: the tape is only read differently
        one_sided = (was == 0) | (now == 0)
        loans.loc[one_sided, causes.METHOD] = loans["closing"] - loans["opening"]
        was, now = np.where(was == 0, now, was), np.where(now == 0, was, now)

    def by(stage: np.ndarray, amounts: pd.Series) -> np.ndarray:
        return np.bincount(stage, amounts, 4)[1:]

    opening, both = loans["opening"], (was > 0) & (now > 0)
    by_method = loans.get(causes.METHOD, 0) * (was == 0)  # of new loans, if the standard changes
    lines = {
        "opening": by(was, opening),
        "new": by(now, loans["closing"] * (was == 0) - by_method),
        "derecognised": -by(was, opening * (now == 0)),
        "transfers": by(now, opening * both) - by(was, opening * both),
        "remeasured": by(now, (loans["closing"] - opening) * both + by_method),
        "closing": by(now, loans["closing"]),
    }
    rounding = 1e-12 * (opening.abs().sum() + loans["closing"].abs().sum())
    by_standard = parts[causes.METHOD] if changes_standard else None
    tables = (
        _by_stage("line", lines, rounding),
        _by_stage("cause", {name: by(now, loans[name]) for name in parts}, rounding),
        pd.DataFrame(_figures(earlier, today, written, same_tape), columns=["figure", "value"]),
        loans.astype({"earlier_stage": "Int64", "stage": "Int64"}),
        *disclosures.reconciliations(month_ends, written.steps, by_standard),
    )
    table, why, figures, loans, allowance, gross = map(today.shown, tables)
    return Movement(
        table,
        why,
        figures,
        loans,
        (earlier.date, portfolio.loans.reporting_date),
        paths.weights_of(earlier.basis.paths) if earlier.basis else {},
        (*notes, *warnings),
        today.fit.converged,
        allowance,
        gross,
    )


def _same_fit(earlier: Earlier, today: ECL, unchanged: frozenset[str]) -> FittedModel | None:
    """The earlier fit, if only a change of method can set today's apart from it."""
    if earlier.basis is None or causes.MODEL not in unchanged:
        return None
    fit = earlier.basis.fit
    has_news = paths.starts_from_the_cycle(fit) and not causes.have_same_history(fit, today.fit)
    return None if has_news else fit


def _parts(
    earlier: Earlier,
    today: ECL,
    then: pd.DataFrame,
    change: methods.Change,
    unchanged: frozenset[str],
    share: Array | None,
    notes: list[str],
) -> dict[str, Array]:
    """The book moves under the earlier methods, and the methods change last."""
    closing = today.loan_means
    restated = (
        closing if change.portfolio is today.portfolio else causes.loan_means(change.portfolio)
    )
    from_cycle = earlier.methods.get("start") == "latest" or paths.starts_from_the_cycle(today.fit)
    parts = causes.split(
        then, earlier.basis, change.portfolio, restated, share, notes, change.paths_on, from_cycle
    )
    if change.values:
        opening, was = (then[name].fillna(0).to_numpy(dtype=float) for name in ("ecl", "exposure"))
        left = np.divide(change.portfolio.loans.exposure, was, out=np.ones(len(was)), where=was > 0)
        repaid = opening * (left - 1 + (0 if share is None else share))
        measured = closing - restated
        if "standard" not in change.values:  # a new loan has known no other method
            measured = np.where(then["ecl"].notna(), measured, 0)
        rounding = 1e-11 * (np.abs(opening) + np.abs(closing))  # a CSV file keeps 15 digits
        parts = causes.with_method(parts, measured, unchanged, change.entangled, repaid, rounding)
        notes.append(str(change))
        if any(causes.METHOD in names[1:] for names in parts):
            notes.append(
                "Where the movement joins a cause with 'method', the two effects cannot be told "
                "apart. To separate them, value the previous tape again with today's methods, and "
                "name those results as previous."
            )
    return {causes.JOINED.join(names): part for names, part in parts.items()}


def _by_stage(column: str, amounts: dict[str, np.ndarray], rounding: float) -> pd.DataFrame:
    rows = [
        (stage, name, value if abs(value := np.r_[v, v.sum()][i]) > rounding else 0.0)
        for i, stage in enumerate(("1", "2", "3", "total"))
        for name, v in amounts.items()
    ]
    return pd.DataFrame(rows, columns=["stage", column, "ecl"])


def _figures(
    earlier: Earlier, today: ECL, written: WriteOffs, same_tape: bool
) -> Iterator[tuple[str, float]]:
    amount, before = written.total, earlier.month_ends[0].loans
    lost = before.index.isin(amount.index[amount > 0])
    if written.share is not None:
        yield "written_off_loans", int((amount > 0).sum())
        yield "written_off_earlier_exposure", before["exposure"][lost].sum()
        yield "written_off_earlier_ecl", before["ecl"][lost].sum()
        yield "written_off_amount", amount.sum()
    opening, closing = earlier.loans["ecl"].sum(), today.total.mean()
    rise = closing - opening if abs(closing - opening) > 1e-12 * abs(opening + closing) else 0.0
    yield "charge", rise + amount.sum()
    in_default = (before.index.isin(today.loans.id[today.portfolio.stage == 3]) | lost) & (
        not same_tape
    )
    defaulted = before[in_default & (before["stage"] < 3)]
    straight = defaulted["stage"] == 1
    yield "new_defaults", len(defaulted)
    had_stages = earlier.month_ends[0].standard != cecl.CECL
    if had_stages:
        yield "new_defaults_from_stage_1", straight.sum()
    if had_stages and (exposure := defaulted["exposure"].sum()):
        yield "share_of_new_defaults_from_stage_1", straight.mean()
        yield "share_by_exposure", defaulted["exposure"][straight].sum() / exposure
    if earlier.overlays or len(today.overlays):
        yield "opening_overlays", earlier.overlays
        yield "closing_overlays", today.overlays["amount"].sum()


def _warnings(
    earlier: Earlier, today: ECL, then: pd.DataFrame, gone: pd.DataFrame
) -> Iterator[str]:
    loans, both = today.loans, then["ecl"].notna().to_numpy()
    latest = earlier.month_ends[-1].date
    if latest and loans.reporting_date and latest > loans.reporting_date:
        yield (
            f"The previous results are of {latest}, which is after this reporting date, "
            f"{loans.reporting_date}. Check that previous names the results of an earlier date."
        )
    if not earlier.converged:
        yield "The previous results rest on a fit that did not converge, and so does the movement."

    def bare(ids: pd.Series) -> pd.Series:
        return ids.astype(str).str.casefold().str.replace(r"^0+|\.0$|\s", "", regex=True)

    if alike := bare(gone["id"]).isin(bare(pd.Series(loans.id[~both]))).sum():
        yield (
            f"{count_of(alike, 'loan counts', 'loans count')} as both derecognised and new, "
            "though the ids on the two tapes differ only in leading zeros, spaces or case. That "
            "overstates both lines of the movement. Export the ids as they were before."
        )
    elif not both.any():
        yield "No loan has an id of the previous results, so all count as new. Check the ids."
    sized = both & (then["exposure"] > 0).to_numpy() & (loans.exposure > 0)
    ratio = np.median(loans.exposure[sized] / then["exposure"][sized]) if sized.any() else 1
    if not 1 / 50 < ratio < 50:
        yield (
            f"Exposures are typically {ratio:.3g} times those of the previous results. Give both "
            "dates the same unit and currency."
        )
