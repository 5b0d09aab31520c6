"""Random samples of the pooled S&P transitions, against the 10-year PD of the full counts.

The master scale's PDs are close to the full counts' default rates. With `--wrong_scale 1`, samples
of 500 transitions are fitted with those PDs divided by three, and multiplied by three.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

import bayes_rt as brt
from bayes_rt.data.arrays import Array
from benchmarks import common
from benchmarks.common import A_TO_CCC

# Each design is a number of transitions, and the factor on the scale's PDs.
RIGHT_SCALE = ((100, 1.0), (500, 1.0), (5000, 1.0))
WRONG_SCALE = ((500, 1 / 3), (500, 3.0))


def one_sample(case: tuple[brt.Structural, int, float, int]) -> tuple[Array, Array, bool]:
    model, size, factor, seed = case
    data = common.sample(common.sp().without_periods(), size, np.random.default_rng([size, seed]))
    data = replace(data, scale=brt.Scale(data.scale.grades, factor * data.scale.pd))
    fit = model.fit(data, seed=seed, progress=False)
    empirical = common.pd_after(common.empirical(data, assigned_pds=True))
    return common.ten_year_band(fit)[:, A_TO_CCC], empirical[A_TO_CCC], fit.converged


if __name__ == "__main__":
    given = common.options(
        __doc__, samples=100, published=0, revision=brt.Structural().revision, wrong_scale=0
    )
    model = brt.Structural(as_published=bool(given.published), revision=given.revision)
    true = common.pd_after(common.empirical(common.sp(), assigned_pds=False))[A_TO_CCC]
    rows = []
    for size, factor in WRONG_SCALE if given.wrong_scale else RIGHT_SCALE:
        cases = [(model, size, factor, seed) for seed in range(given.samples)]
        bands, empirical, converged = map(
            np.array, zip(*common.run(given, one_sample, cases), strict=True)
        )
        row = {"transitions": size, "scale factor": factor, **common.accuracy(bands, true)}
        row["converged"] = converged.mean()
        rows.append(row | {"rmse / empirical": row["rmse"] / common.rmse(empirical, true)})
    common.report("sp_samples_wrong_scale" if given.wrong_scale else "sp_samples", rows)
