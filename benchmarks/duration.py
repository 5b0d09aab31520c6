"""The duration model on synthetic event histories: its bands, and its 10-year PD beside others'.

The histories are Markov in continuous time, without a cycle, which is the duration model's own
assumption. The scale's PDs are the true one-year PDs, or half of them.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

import bayes_rt as brt
from bayes_rt.data.arrays import Array
from benchmarks import common, histories

TRUTH = linalg.expm(histories.generator())[:-1]
MODELS = {"duration": brt.Duration(), "cohort": brt.Cohort(), "structural": brt.Structural()}


def data(obligors: int, years: int, seed: int, level: float = 1) -> brt.Transitions:
    scale = brt.Scale(histories.SCALE.grades, level * TRUTH[:, -1])
    frame = histories.events(obligors, years, seed)
    return brt.read_history(frame, scale, kind="events", end=2009 + years)


def held(case: tuple[int, int]) -> Array:
    """Whether each cell of the one-year matrix lies in its band."""
    obligors, seed = case
    fit = brt.Duration().fit(
        data(obligors, 10, seed), seed=seed, chains=2, draws=500, progress=False
    )
    lower, upper = np.quantile(fit.matrices(), [0.05, 0.95], axis=0)
    return (lower <= TRUTH) & (upper >= TRUTH)


def bands(case: tuple[int, float, int]) -> list[Array]:
    obligors, level, seed = case
    seen = data(obligors, 5, seed, level)
    fits = (m.fit(seen, seed=seed, chains=2, draws=400, progress=False) for m in MODELS.values())
    return [common.ten_year_band(fit) for fit in fits]


if __name__ == "__main__":
    given, rows = common.options(__doc__, histories=200, sets=40), []
    for obligors in (200, 1000, 5000):
        inside = np.mean(
            common.run(given, held, [(obligors, s) for s in range(given.histories)]), 0
        )
        rows.append({"obligors": obligors, "cells": inside.mean(), "PDs": inside[:, -1].mean()})
    common.report("duration_coverage", rows)
    rows = []
    for obligors, level in ((100, 1), (100, 0.5), (500, 1), (500, 0.5)):
        found = np.array(
            common.run(given, bands, [(obligors, level, s) for s in range(given.sets)])
        )
        for name, own in zip(MODELS, found.swapaxes(0, 1), strict=True):
            case = {"obligors": obligors, "scale / truth": level, "model": name}
            rows.append(case | common.accuracy(own, common.pd_after(TRUTH)))
    common.report("duration", rows)
