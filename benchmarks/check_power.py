"""Do the checks find planted faults, and stay quiet otherwise?

Each data set has 7 grades and 1,000 obligors a year for 10 years: 10,000 transitions.
"""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import Any

import numpy as np

import bayes_rt as brt
from bayes_rt.projection import past_shocks
from bayes_rt.review.forecast import forecasts
from benchmarks import common, synthetic

SCALE, YEARS = synthetic.scale(7, 1e-3, 0.08), tuple(map(str, range(2000, 2010)))
PUBLISHED = brt.Structural(as_published=True)
# Each case: the model, its fault, and the check and subject that must name the fault.
CASES = {
    "no fault, structural as published": (PUBLISHED, None, "", ""),
    "no fault, structural": (brt.Structural(), None, "", ""),
    "no fault, merton": (brt.Merton(), None, "", ""),
    "no fault, ordinal": (brt.Ordinal(), None, "", ""),
    "no fault, cohort": (brt.Cohort(), None, "", ""),
    "PDs tripled, structural as published": (
        PUBLISHED,
        "tripled",
        "predictive_defaults_by_grade",
        "",
    ),
    "PDs tripled, structural": (brt.Structural(), "tripled", "jeffreys", ""),
    "half of G3 falls a grade in 2005, merton": (
        brt.Merton(),
        "break",
        "predictive_cells",
        "2005: G3 to G4",
    ),
    "cycle with r = 0.25, cohort": (
        brt.Cohort(),
        "cycle",
        "predictive_variation_between_periods",
        "",
    ),
}


def data_for(model: Any, fault: str | None, seed: int) -> brt.Transitions:
    rng = np.random.default_rng([3, seed])
    matrix = (
        synthetic.long_run(SCALE)
        if model.family != "structural"
        else synthetic.structural_matrix(SCALE)
    )
    if fault == "tripled":
        matrix = np.column_stack(
            [matrix[:, :-1] * ((1 - 3 * SCALE.pd) / (1 - SCALE.pd))[:, None], 3 * SCALE.pd]
        )
    r = 0.25 if fault == "cycle" or (model.takes_macro and not model.as_published) else 0
    rows = [synthetic.merton_matrix(matrix, r, s) for s in rng.standard_normal(10)]
    moves = rng.multinomial(rng.multinomial(1000, np.full(7, 1 / 7), 10), rows)
    if fault == "break":
        moves[5, 2, 2:4] += np.array([-1, 1]) * (moves[5, 2, 2] // 2)
    return brt.Transitions(SCALE, moves, YEARS)


def fitted(model: Any, data: brt.Transitions, seed: int) -> brt.Fit:
    return model.fit(data, seed=seed, chains=2, draws=500, tune=250, progress=False)


@functools.cache
def replicates(name: str) -> np.ndarray:
    """Data sets from the fitted model: one for each of its draws."""
    model, rng = CASES[name][0], np.random.default_rng(4)
    each = forecasts(fitted(model, data_for(model, None, 0), 0))
    shocks = past_shocks.afresh(each[0].fit, rng)
    return np.stack([f.simulate(shock, rng) for f, shock in zip(each, shocks, strict=True)], axis=1)


def flagged(case: tuple[str, int]) -> bool:
    name, seed = case
    model, fault, check, subject = CASES[name]
    data = data_for(model, fault, seed)
    data = data if fault else replace(data, moves=replicates(name)[seed * 19 % 1000])
    # A single cell is judged far in the posterior's tails, which a short chain does not get right.
    is_one_cell = check == "predictive_cells"
    fit = model.fit(data, seed=seed, progress=False) if is_one_cell else fitted(model, data, seed)
    t = brt.check(fit, seed=seed).table
    if not fault:
        return (t["check"].str.startswith("predictive") & (t["status"] == "fail")).any()
    return (
        (t["check"] == check)
        & t["subject"].str.startswith(subject)
        & t["status"].isin(["warn", "fail"])
    ).any()


if __name__ == "__main__":
    from benchmarks.check_power import flagged as task  # so that workers keep their `replicates`

    given, rows = common.options(__doc__, sets=50), []
    for name in (name for name in CASES if given.only in name):
        share = np.mean(common.run(given, task, [(name, seed) for seed in range(given.sets)]))
        rows.append(
            {"case": name, "counted": CASES[name][2] or "any predictive fail", "share": share}
        )
        common.report("check_power", rows)
