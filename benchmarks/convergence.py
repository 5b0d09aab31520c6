"""Convergence with default settings, and the long-run PDs on the S&P counts."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

import bayes_rt as brt
from benchmarks import common, synthetic


def cases() -> dict[str, tuple[Any, ...]]:
    sp, macro, rng = common.sp(), common.sp_macro(), np.random.default_rng(1)
    small, found = common.sample(sp, 300, rng), {}
    for size in (50, 100, 1000):
        data = synthetic.structural_counts(synthetic.scale(20), size, rng)
        found[f"structural, {size} synthetic"] = (brt.Structural(), data)
    found["structural, S&P 300"] = (brt.Structural(), small)
    found["structural, S&P full"] = (brt.Structural(), sp)
    for model in (brt.Merton(), brt.Ordinal()):
        name = model.family
        found[f"{name}, 30 obligors x 10 years"] = (model, *synthetic.cycle(name, 7, 10, 30, 1))
        found[f"{name}, S&P 300"] = (model, small, macro)
        found[f"{name}, S&P full"] = (model, sp, macro)
        found[f"{name} as published, S&P full"] = (type(model)(as_published=True), sp, macro)
        found[f"{name}, 21 grades x 42 quarters"] = (model, *synthetic.yang_size(name))
    return found | {"constrained, S&P full": (brt.Constrained(), sp)}


def converge(name: str) -> dict[str, Any]:
    model, *data = cases()[name]
    start = time.perf_counter()
    fit = model.fit(*data, seed=1, progress=False)
    row = {"case": name, **vars(fit.convergence), "reruns": len(fit.notes)}
    row |= {
        "seconds": time.perf_counter() - start,
        "steps": np.mean(fit.sample.stats.get("n_steps", 0)),
    }
    if "S&P full" in name:
        ratio = fit.matrices()[:, -3:, -1].mean(0) / common.empirical(data[0], False)[-3:, -1]
        row["PD / pooled rate, BB to CCC"] = ratio.round(2)
    return row


if __name__ == "__main__":
    given = common.options(__doc__)
    common.report(
        "convergence", common.run(given, converge, [n for n in cases() if given.only in n])
    )
