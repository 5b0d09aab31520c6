"""Perederiy's simulation study: the 10-year PD from 100 transitions on 20 grades."""

from __future__ import annotations

import numpy as np

import bayes_rt as brt
from bayes_rt.data.arrays import Array
from benchmarks import common, synthetic

SCALE = synthetic.scale(20, 1e-4, 0.12)


def portfolio(size: int, rng: np.random.Generator) -> Array:
    return np.minimum(rng.lognormal(np.log(0.005), 1.0, size), 0.15)


def truth() -> Array:
    """By direct simulation of obligors that start at each grade's PD."""
    rng, pds = np.random.default_rng(0), np.repeat(SCALE.pd, 50_000)
    for _ in range(10):
        pds = synthetic.next_pd(pds, rng)
    return (pds == 1).reshape(len(SCALE), -1).mean(1)


def one_sample(seed: int) -> tuple[Array, Array]:
    rng = np.random.default_rng([1, seed])
    start, counts = portfolio(100, rng), np.zeros((20, 21))
    np.add.at(counts, (SCALE.grade_of(start), SCALE.grade_of(synthetic.next_pd(start, rng))), 1)
    data = brt.Transitions(SCALE, counts)
    fit = brt.Structural(as_published=True).fit(data, seed=seed, progress=False)
    return common.ten_year_band(fit), common.pd_after(common.empirical(data, assigned_pds=True))


if __name__ == "__main__":
    given, true = common.options(__doc__, samples=100), truth()
    results = common.run(given, one_sample, range(given.samples))
    bands, empirical = map(np.array, zip(*results, strict=True))
    row = {**common.accuracy(bands, true), "empirical rmse": common.rmse(empirical, true)}
    common.report("paper_study", [row | {"ratio": row["rmse"] / row["empirical rmse"]}])
