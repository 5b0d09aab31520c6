"""Simulation-based calibration: with the truth drawn from the prior, its rank must be uniform.

Each data set has 4 grades and 40 obligors a grade, over 6 years, and unless pooled a driver.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

import bayes_rt as brt
from bayes_rt.projection import chance
from bayes_rt.review.forecast import drivers_in
from benchmarks import common, synthetic

CASES = {
    "structural, pooled": brt.Structural(),
    "structural": brt.Structural(),
    "merton": brt.Merton(),
    "ordinal": brt.Ordinal(),
    "merton, reference": brt.Merton(),
    "merton, defaults alone": brt.Merton(),
}


def ranks(case: tuple[str, int]) -> dict[str, float]:
    name, seed = case
    model, rng = CASES[name], np.random.default_rng([2, seed])
    empty = brt.Transitions(
        synthetic.scale(4, 2e-3, 0.06), np.zeros((6, 4, 5)), tuple(map(str, range(2000, 2006)))
    )
    macro = None
    if "pooled" not in name:
        history = pd.DataFrame({"year": empty.periods, "x": [0, 1, 3, -1, -2, 0]})
        macro = brt.read_macro(history, {"x": brt.Driver(column="x")})
    empty = empty.without_periods() if "pooled" in name else empty
    if "reference" in name:
        empty = brt.with_reference(empty, synthetic.cycle("merton", 4, 6, 4000, seed=1)[0])
    prior = model.sample_prior(empty, macro, draws=10, seed=seed)  # its first draw is the truth
    shocks = chance.fitted(prior).swapaxes(0, 1) if prior.has_shock else [None]
    rows = np.array(
        [
            chance.with_noise(prior, prior.matrices(x, shock), rng)[0]
            for x, shock in zip(drivers_in(prior, empty), shocks, strict=True)
        ]
    )
    data = replace(
        empty, moves=rng.multinomial(240 // len(rows), rows / rows.sum(-1, keepdims=True))
    )
    data = common.defaults_alone(data) if "defaults" in name else data
    fit = model.fit(data, macro, seed=seed, chains=2, draws=250, tune=250, progress=False).thinned(
        100
    )

    def quantities(of: brt.Fit) -> dict[str, np.ndarray]:
        found = {n: of.sample.flat[n].reshape(of.size) for n in model.parameter_table(fit.observed)}
        pds = common.pd_after(of.matrices())
        return found | {
            f"10-year PD of {grade}": pds[:, i] for i, grade in enumerate(data.scale.grades)
        }

    true = quantities(prior)
    return {
        n: ((v < true[n][0]).sum() + rng.random()) / (len(v) + 1)
        for n, v in quantities(fit).items()
    }


if __name__ == "__main__":
    given, results = common.options(__doc__, fits=200), []
    for name in (name for name in CASES if given.only in name):
        table = pd.DataFrame(common.run(given, ranks, [(name, seed) for seed in range(given.fits)]))
        p = table.apply(lambda column: stats.kstest(column, "uniform").pvalue)
        row = {"model": name, "fits": len(table), "quantities": len(p), "least uniform": p.idxmin()}
        row |= {"its p": p.min(), "p x quantities": min(p.min() * len(p), 1)}
        pds = table.filter(like="PD").to_numpy()
        results.append(row | {"10-year PD in 90% band": (abs(pds - 0.5) < 0.45).mean()})
        common.report("calibration", results)
