"""Lifetime PDs against the static pools, and the other term structure beside this run's."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayes_rt.errors import collected
from bayes_rt.report import blocks as b
from bayes_rt.review import lifetimes
from bayes_rt.review.comparison import side_by_side
from bayes_rt.workflow import steps
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables
from bayes_rt.workflow.exhibits import findings


def beside_other_term_structure(run: Run) -> dict[str, pd.DataFrame]:
    fit = run.fit
    if not (fit.data.pools and fit.data.pools.has_lifetimes and fit.view.scale is None):
        return {}
    other = fit.with_term_structure("calibrated" if fit.term_structure == "markov" else "markov")
    with collected():  # the same warnings again
        other_loss = steps.valued(other, run.spec_inputs, progress=False)
    pairs = {fit.term_structure: (fit, run.ecl), other.term_structure: (other, other_loss)}
    table = side_by_side(pairs, "term_structure", run.spec.projection.horizon, run.interval)
    return {"term_structures": fit.tagged(table)}


def tables(run: Run) -> Tables:
    found = {}
    if run.checks.lifetimes:
        found["lifetime_backtest"] = run.checks.lifetime_backtest(run.interval)
    if run.term_structures is not None:
        found["term_structure"] = run.term_structures
    return found


def section(run: Run) -> Iterator[b.Block]:
    from bayes_rt.figures.reviews import lifetime_curves

    if not findings.lifetimes_tested(run):
        yield b.text(f"{lifetimes.UNTESTED} A rating history, or [data] pools, would test them.")
        return
    yield b.text(
        f"The static pools are {run.fit.data.pools!r}. The prediction is for those cohorts in "
        "those years, so it is not the through-the-cycle curve."
    )
    yield b.picture(
        lifetime_curves(run.tables["lifetime_backtest"], run.interval, run.fit.converged),
        "Observed against predicted default curves. A grade's dots share their defaults, and so "
        "leave the band together. The last years rest on few cohorts.",
    )
    yield b.checks(run.checks.table, lifetimes.CHECK, "rating_momentum")
    if "term_structure" in run.tables:
        yield b.text(
            f"This run's term structure is {run.fit.term_structure}. Markov curves are matrix "
            "powers. Calibrated ones are corrected by the pools, from the second year on."
        )
        yield b.side_by_side(run.tables["term_structure"], "term_structure", "{}", run.level)


LIFETIMES = Exhibit(
    "Lifetimes against what happened",
    section,
    (Part.TRUST, 40),
    tables=tables,
    table_names=("lifetime_backtest", "term_structure"),
    table_position=110,
    expected=lambda spec, samples: spec.data.pools or spec.data.history or spec.data.pds,
    prepare=beside_other_term_structure,
)
