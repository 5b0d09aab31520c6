"""The structural model on continuous PDs: recovery of a0 = 1.2, a1 = 0.8 and df = 3.5, and time."""

from __future__ import annotations

import time

import numpy as np

import bayes_rt as brt
from benchmarks import common, synthetic

if __name__ == "__main__":
    given, rows = common.options(__doc__, draws=250), []
    for size in (100, 10_000, 100_000):  # the first fills the caches
        data = brt.read_pds(
            synthetic.pd_history(size, np.random.default_rng(1)), synthetic.scale(20)
        )
        start = time.perf_counter()
        fit = brt.Structural().fit(
            data, seed=1, chains=2, draws=given.draws, tune=200, progress=False
        )
        means = {name: fit.sample.flat[name].mean() for name in ("a0", "a1", "df")}
        rows.append(
            {
                "transitions": size,
                "seconds": time.perf_counter() - start,
                **means,
                **vars(fit.convergence),
            }
        )
    common.report(
        "continuous_pds",
        [r | {"against 10,000": r["seconds"] / rows[1]["seconds"]} for r in rows[1:]],
    )
