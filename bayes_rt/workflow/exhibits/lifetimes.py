"""Lifetime PDs against the static pools, and the other term structure beside this run's."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayes_rt.errors import collected
from bayes_rt.figures.reviews import lifetime_curves
from bayes_rt.report import blocks as b
from bayes_rt.review import lifetimes
from bayes_rt.review.comparison import side_by_side
from bayes_rt.workflow import steps
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables
from bayes_rt.workflow.exhibits import findings, labels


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
    if not findings.has_check(run, lifetimes.CHECK) or "lifetime_backtest" not in run.tables:
        return
    yield b.text(
        "A static pool is the set of obligors that held a grade at the start of a year, followed "
        f"from then on. The data have {run.fit.data.pools!r}. The prediction is for those cohorts "
        "in those years, so it is not the through-the-cycle curve."
    )
    yield b.picture(
        lifetime_curves(run.tables["lifetime_backtest"], run.interval, run.fit.converged),
        "A grade's dots share their defaults, and so leave the band together. The last years rest "
        "on few cohorts. Where even one default is unlikely, the band has no width.",
    )
    if (table := run.tables.get("term_structure")) is not None:
        yield b.text(
            "PDs over several years can simply repeat the one-period matrix, or be corrected by "
            "the static pools from the second year on. The table shows how much that choice "
            "matters."
        )
        headers = {"markov": "Repeating the matrix", "calibrated": "Corrected by the pools"}
        headers[run.fit.term_structure] += " (this run)"
        yield labels.side_by_side(
            run, table, "term_structure", headers, "The two ways to extend the PDs"
        )


LIFETIMES = Exhibit(
    "Lifetime PDs against what happened",
    section,
    (Part.WORKINGS, 20),
    tables=tables,
    table_names=("lifetime_backtest", "term_structure"),
    table_position=110,
    expected=lambda spec, samples: spec.data.pools or spec.data.history or spec.data.pds,
    prepare=beside_other_term_structure,
)
