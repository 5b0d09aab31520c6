"""Random samples of the pooled S&P transitions, against the 10-year PD of the full counts."""

from __future__ import annotations

import numpy as np

import bayes_rt as brt
from bayes_rt.data.arrays import Array
from benchmarks import common
from benchmarks.common import A_TO_CCC


def one_sample(case: tuple[int, bool, int]) -> tuple[Array, Array, bool]:
    size, published, seed = case
    data = common.sample(common.sp().without_periods(), size, np.random.default_rng([size, seed]))
    fit = brt.Structural(as_published=published).fit(data, seed=seed, progress=False)
    empirical = common.pd_after(common.empirical(data, assigned_pds=True))
    return common.ten_year_band(fit)[:, A_TO_CCC], empirical[A_TO_CCC], fit.converged


if __name__ == "__main__":
    given, rows = common.options(__doc__, samples=100, published=0), []
    true = common.pd_after(common.empirical(common.sp(), assigned_pds=False))[A_TO_CCC]
    for size in (100, 500, 5000):
        cases = [(size, bool(given.published), seed) for seed in range(given.samples)]
        bands, empirical, converged = map(
            np.array, zip(*common.run(given, one_sample, cases), strict=True)
        )
        row = {"transitions": size, **common.accuracy(bands, true), "converged": converged.mean()}
        rows.append(row | {"rmse / empirical": row["rmse"] / common.rmse(empirical, true)})
    common.report("sp_samples", rows)
