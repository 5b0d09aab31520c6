"""The report's verdict, with what was not tested, and what the tests could not have seen."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_rt.report import blocks as b
from bayes_rt.report.evidence import Evidence
from bayes_rt.review import lifetimes
from bayes_rt.review.power import TOO_WEAK

NO_LEVEL = "This prior has no level of PDs to move, so its part in the ECL was not measured."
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


def lifetimes_tested(e: Evidence) -> bool:
    return lifetimes.CHECK in set(e.checks.table["check"])


def verdict(e: Evidence) -> tuple[str, str, str]:
    """A status, a few words, and their grounds."""
    found, passed = e.checks.findings["status"], e.checks.passed()
    strong = int((passed < TOO_WEAK).sum())
    is_backtested = passed.get("backtest_defaults", np.inf) < np.inf and lifetimes_tested(e)
    state, words = next(
        (state, words)
        for applies, state, words in (
            (not e.fit.converged, "fail", "Do not use"),
            ((found == "fail").any(), "fail", "Checks fail"),
            (len(found) or e.warnings, "warn", "Read the findings"),
            (not is_backtested or 2 * strong < len(passed), "warn", "Not fully tested"),
            (True, "pass", "It passes its tests"),
        )
        if applies
    )
    backtests = e.checks.table[e.checks.table["check"].str.startswith("backtest")]["status"]
    out_of_sample = "No backtest." if backtests.empty else f"Backtest: {backtests.iloc[0]}."
    if not backtests.empty and (backtests == "pass").all():
        weak = passed.get("backtest_defaults", np.inf) >= TOO_WEAK
        out_of_sample = f"The backtest passes{', with little power' * bool(weak)}."
    grounds = (
        f"{(found == 'fail').sum()} check(s) fail and {(found == 'warn').sum()} warn. Of "
        f"{len(passed)} tests of the data that pass, {len(passed) - strong} had no power. "
        f"{out_of_sample}"
    )
    return state, words, grounds if e.fit.converged else f"The sampler did NOT converge. {grounds}"


def untested(e: Evidence) -> Iterator[str]:
    if e.backtest is None:
        yield "There was no backtest, so nothing was tested out of sample."
    if not lifetimes_tested(e):
        yield "Lifetimes were not tested against static pools."
    missed = e.checks.passed().get("predictive_defaults_by_grade", 0)
    if missed >= TOO_WEAK:
        yield f"A typical grade's default rate could be {_times(missed)} the model's, unnoticed."
    if e.comparison is None:
        yield "No other model was compared."
    if e.ecl is not None:
        yield "LGDs, exposures and the scenarios' weights are inputs, and were not tested."
    else:
        yield "The ratings are taken as given."


def _times(factor: float) -> str:
    return "any multiple of" if factor > 100 else f"{factor:.2g} times"


def _looks_at(check: str) -> str:
    _, outcome, _, by = [*check.split("_"), "", "", ""][:4]
    words = outcome.replace("jumps", "moves of two grades or more")
    return _LOOKS_AT.get(check, f"One {by}'s {words}")


def section(e: Evidence) -> Iterator[b.Block]:
    found, passed = e.checks.findings, e.checks.passed()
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
    yield b.bullets(untested(e))
