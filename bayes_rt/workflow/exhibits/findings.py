"""The report's verdict, with what was not tested, and what the tests could not have seen."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_rt.losses.ecl import ECL, FIXED_LGD
from bayes_rt.projection import paths
from bayes_rt.report import blocks as b
from bayes_rt.review import lifetimes
from bayes_rt.review.power import TOO_WEAK
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, all_exhibits
from bayes_rt.workflow.exhibits import lgd

# What each test of the data would have to find too high.
_LOOKS_AT = {
    "backtest_defaults": "A period's defaults, predicted from those before",
    "backtest_downgrades": "A period's downgrades, predicted from those before",
    "jeffreys": "The default rate of all grades, against the stated PDs",
    "migration_z_test": "A longer move, against the shorter one beside it",
    "predictive_bad_periods": "Defaults in the worst periods",
    "predictive_cells": "One move in one period",
    lifetimes.CHECK: "A grade's defaults over five years",
    "predictive_shock_autocorrelation": "The variance that lasting shocks add over many periods",
    "predictive_variation_between_periods": "Rates in a bad period",
    "rating_momentum": "The risk of obligors that were just downgraded",
    "reference_conflict": "The portfolio's default rate, against the reference's",
    "time_homogeneity": "Moves in a bad period, against one matrix for all",
}


def lifetimes_tested(run: Run) -> bool:
    return lifetimes.CHECK in set(run.checks.table["check"])


def verdict(run: Run) -> tuple[str, str, str]:
    """A status, a few words, and their grounds."""
    found, passed = run.checks.findings["status"], run.checks.passed()
    strong = int((passed < TOO_WEAK).sum())
    is_backtested = passed.get("backtest_defaults", np.inf) < np.inf and lifetimes_tested(run)
    if not lgd.has_converged(run):
        state, words = "fail", "Do not use"
    elif (found == "fail").any():
        state, words = "fail", "Checks fail"
    elif len(found) or run.warnings:
        state, words = "warn", "Read the findings"
    elif not is_backtested or 2 * strong < len(passed):
        state, words = "warn", "Not fully tested"
    else:
        state, words = "pass", "It passes its tests"
    backtests = run.checks.table[run.checks.table["check"].str.startswith("backtest")]["status"]
    out_of_sample = "No backtest." if backtests.empty else f"Backtest: {backtests.iloc[0]}."
    if not backtests.empty and (backtests == "pass").all():
        weak = passed.get("backtest_defaults", np.inf) >= TOO_WEAK
        out_of_sample = f"The backtest passes{', with little power' if weak else ''}."
    grounds = (
        f"{(found == 'fail').sum()} check(s) fail and {(found == 'warn').sum()} warn. Of "
        f"{len(passed)} tests of the data that pass, {len(passed) - strong} had no power. "
        f"{out_of_sample}"
    )
    return (
        state,
        words,
        grounds if lgd.has_converged(run) else f"The sampler did NOT converge. {grounds}",
    )


def untested(run: Run) -> Iterator[str]:
    if run.backtest is None:
        yield "There was no backtest, so nothing was tested out of sample."
    if not lifetimes_tested(run):
        yield "Lifetimes were not tested against static pools."
    missed = run.checks.passed().get("predictive_defaults_by_grade", 0)
    if missed >= TOO_WEAK:
        yield f"A typical grade's default rate could be {_times(missed)} the model's, unnoticed."
    if run.comparison is None:
        yield "No other model was compared."
    if run.ecl is not None and lgd.fit_of(run):
        yield "Exposures, collateral and the scenarios' weights are inputs, and were not tested."
    elif run.ecl is not None:
        yield "LGDs, exposures and the scenarios' weights are inputs, and were not tested."
    else:
        yield "The ratings are taken as given."


def _times(factor: float) -> str:
    return "any multiple of" if factor > 100 else f"{factor:.2g} times"


def _looks_at(check: str) -> str:
    for exhibit in all_exhibits():
        if check in exhibit.looks_at:
            return exhibit.looks_at[check]
    _, outcome, _, by = [*check.split("_"), "", "", ""][:4]
    words = outcome.replace("jumps", "moves of two grades or more")
    return f"One {by}'s {words}"


def section(run: Run) -> Iterator[b.Block]:
    found, passed = run.checks.findings, run.checks.passed()
    yield b.findings(found) if len(found) else b.text("No check warns or fails.")
    yield b.text(
        "Each check counts once here, by its worst result; checks.csv has a row for each grade or "
        "period. A pass means little where the test could not have failed. Beside each test "
        "of the data is the smallest error that it would catch half the time, as a multiple of "
        "the model's rate. A fit follows its own data, so the true figures are larger."
    )
    for title, some in (
        ("Tests that pass, and had some power.", passed[passed < TOO_WEAK]),
        (
            "Tests that had no power on these data: a doubling could pass.",
            passed[passed >= TOO_WEAK],
        ),
    ):
        if len(some):
            columns = {
                "test": some.index.str.replace("_", " "),
                "looks at": some.index.map(_looks_at),
                "could miss": some.to_numpy(),
            }
            missed = {"could miss": lambda f: "any error" if f > 100 else f"{f:.1f} times"}
            yield b.table(pd.DataFrame(columns), title, missed)
    yield b.heading("Not tested")
    yield b.bullets(untested(run))


def limitations(run: Run) -> Iterator[b.Block]:
    lines = [
        *run.fit.caveats,
        (
            "The bands hold the uncertainty within this model, and not the risk that the model or "
            "the data are wrong."
        ),
        (
            "An obligor's future depends on its grade, and on its drivers if the model has any."
            if run.fit.term_structure == "markov"
            else "Each grade is taken to hold the same kinds of obligor as its pools did. After "
            "their last year the correction stays near its last value, and grows less certain."
        ),
        "Rating policy is taken to stay as it was.",
        "Withdrawals are taken to say nothing about risk.",
    ]
    if "persistence" in run.fit.sample.values and paths.starts_from_the_cycle(run.fit):
        lines.append(
            "The state of the cycle is read from the data, and is taken to fade at the pace at "
            "which it did in the past. What has happened since the data end enters only through "
            "the scenarios."
        )
    elif "persistence" in run.fit.sample.values and run.fit.has_shock:
        lines.append(
            "Projections start from an average period, whatever the last shock was. Today's "
            'economy enters only through the scenarios. Set start = "latest" under [projection] '
            "to start from the state of the cycle."
        )
    elif run.fit.has_shock:
        lines.append(
            "Shocks are independent between periods. Slumps that last are in the results only "
            "through a scenario, and bands from many obligors over a few years may be too narrow."
        )
    if run.ecl is not None:
        loans = run.ecl.loans
        lines += _of_staging(run.ecl)
        if FIXED_LGD in run.ecl.notes:
            lines.append(FIXED_LGD)
        if loans.borrower is None:
            lines.append("Each loan is its own borrower.")
        prepaid = (
            "No loan is prepaid" if loans.prepayment is None else "Prepayment ignores the economy"
        )
        lines.append(f"{prepaid}, and no default is cured.")
    yield b.bullets(lines)


def _of_staging(loss: ECL) -> Iterator[str]:
    portfolio = loss.portfolio
    by_grade = portfolio.origination.by_grade(np.flatnonzero(portfolio.tested)).sum()
    if by_grade and portfolio.rule.origination_outlook == "today":
        yield (
            f"{by_grade:,} loan(s) are staged by their grades, with today's outlook on both sides "
            "of the test. So the cycle alone moves none of them to stage 2, however bad it is. To "
            "set each against the forecast of the time when it was made, set origination_outlook "
            '= "then" under [ecl.staging].'
        )


FINDINGS = Exhibit(
    "Findings",
    section,
    (Part.TRUST, 10),
    tables=lambda run: {"checks": run.checks.table},
    table_names=("checks",),
    table_position=80,
    looks_at=_LOOKS_AT,
)
LIMITATIONS = Exhibit("Limitations", limitations, (Part.TRUST, 90))
