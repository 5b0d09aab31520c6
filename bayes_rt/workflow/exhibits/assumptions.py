"""What the standard assumptions are worth, where a validator could ask for others.

Each is always stated in the report, and is a finding if it is material.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_rt.errors import collected, count_of
from bayes_rt.losses import valuation
from bayes_rt.losses.methods import Terms
from bayes_rt.projection import paths
from bayes_rt.report.verdict import JoinedFinding, Severity
from bayes_rt.workflow.exhibit import Run
from bayes_rt.workflow.exhibits import labels, lgd

_MATERIAL = 0.05  # a rise in the ECL
UNTESTED_LGDS = (
    "The LGD model has no backtest and no challenger. Its tests use the workouts that it was "
    "fitted to, and the errors that they could miss were not measured."
)


class Assumption(NamedTuple):
    """`change` is what the ECL would gain without it, and `text` says so."""

    text: str
    change: float


def _effect(run: Run, change: float) -> str:
    amount = labels.money(run).about(abs(change))
    return f"the ECL would be {amount} {'lower' if change < 0 else 'higher'}"


def staging_outlook(run: Run) -> Assumption | None:
    """That the economy alone moves no loan to stage 2."""
    if run.ecl is None or run.ecl.portfolio.rule.origination_outlook != "today":
        return None
    portfolio = run.ecl.portfolio
    if not (by_grade := portfolio.origination.by_grade(np.flatnonzero(portfolio.tested)).sum()):
        return None
    text = (
        f"Staging tests {count_of(by_grade, 'loan')} by comparing today's grade with the grade at "
        "origination, both under today's economic outlook. A worse outlook therefore raises "
        "their ECL, but by itself moves none to stage 2."
    )
    if run.ecl.headline == paths.TTC:
        return Assumption(text, 0)
    outlook, made = "ttc", "in an average year"
    # Forecasting from each loan's own month of origination is too slow for a monthly model.
    if paths.starts_from_the_cycle(run.fit) and run.fit.data.period != "month":
        outlook, made = "then", "in the credit cycle as it then stood"
    loans, change = run.ecl.under_outlook(outlook)
    effect = "no loan would be in another stage"
    if loans:
        effect = f"{count_of(loans, 'loan')} would be in another stage, and {_effect(run, change)}"
    setting = f'origination_outlook = "{outlook}" under [ecl.staging]'
    return Assumption(f"{text} If they were taken as made {made} ({setting}), {effect}.", change)


def damping(run: Run) -> Assumption | None:
    """That a driver counts for less beyond its fitted range."""
    if run.ecl is None or run.ecl.headline != paths.WEIGHTED or run.fit.extrapolation != "damped":
        return None
    portfolio, seen = run.ecl.portfolio, run.fit.observed.long_run
    known = (period for name in portfolio.weights for period in portfolio.paths[name].known)
    drivers = [period["drivers"] for period in known if "drivers" in period]
    if not any(((x < seen.min(0)) | (x > seen.max(0))).any() for x in drivers):
        return None
    linear = replace(run.ecl.fit, extrapolation="linear")  # type: ignore[type-var]
    with collected():  # what is valued here is not booked
        other = Terms(
            portfolio.tape, replace(portfolio.basis, fit=linear), portfolio.rule
        ).portfolio()
    change = float(other.allowance(*valuation.headline_means(other)).sum() - run.ecl.total.mean())
    text = (
        "A driver that lies x standard deviations beyond its fitted range acts as if it lay "
        'log(1 + x) beyond it. Without this damping (extrapolation = "linear" under [projection]), '
        f"{_effect(run, change)}."
    )
    return Assumption(text, change)


# Each with the summary of its finding.
VALUED = {
    staging_outlook: "The ECL would be higher if the economy alone could move loans to stage 2.",
    damping: "The ECL would be higher if extreme scenarios had their full effect.",
}


def findings(run: Run) -> Iterator[JoinedFinding]:
    if run.ecl is None:
        return
    for assumption, summary in VALUED.items():
        if (found := run.once(assumption)) and found.change > _MATERIAL * run.ecl.total.mean():
            remedy = "Change that setting, or record why the standard one is kept."
            yield JoinedFinding(Severity.WARNING, summary, (found.text,), (remedy,))
    share = run.tables["ecl_summary"].set_index("figure").loc["band_share_lgd", "mean"]
    if lgd.fit_of(run) and share > 0.5:
        yield JoinedFinding(
            Severity.WARNING,
            "Most of the uncertainty is in the loss per default, whose model has no backtest.",
            (f"The LGDs bring {share:.0%} of the variance of the ECL. {UNTESTED_LGDS}",),
            ("Compare the LGDs with each year's newly closed workouts.",),
        )
