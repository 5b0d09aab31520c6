"""Samples from five consecutive years of S&P data, against the 10-year PD of all 25."""

from __future__ import annotations

import numpy as np

import bayes_rt as brt
from bayes_rt.data.arrays import Array
from benchmarks import common
from benchmarks.common import A_TO_CCC

MODELS = {"structural": brt.Structural(), "merton": brt.Merton()}


def one_window(case: tuple[str, int, int]) -> tuple[Array, bool]:
    name, size, first = case
    window = common.sp().select([str(first + t) for t in range(5)])
    data = common.sample(window, size, np.random.default_rng([size, first]))
    fit = MODELS[name].fit(data, seed=first, progress=False)
    return common.ten_year_band(fit)[:, A_TO_CCC], fit.converged


if __name__ == "__main__":
    given, rows = common.options(__doc__), []
    true = common.pd_after(common.empirical(common.sp(), assigned_pds=False))[A_TO_CCC]
    for name in (name for name in MODELS if given.only in name):
        for size in (500, 5000):
            cases = [(name, size, first) for first in range(2000, 2021)]
            bands, converged = map(
                np.array, zip(*common.run(given, one_window, cases), strict=True)
            )
            rows.append(
                {
                    "model": name,
                    "transitions": size,
                    **common.accuracy(bands, true),
                    "converged": converged.mean(),
                }
            )
    common.report("sp_windows", rows)
