"""`brt.sample` beside `pm.sample` and nutpie, on the same models, as whole processes.

Cold means empty caches, and warm the run after it. Each has 4 chains of 1,000 draws after 1,000 of
tuning, and a `target_accept` of 0.9. `engine = "pymc"` is `pm.sample` with PyMC's own NUTS.
"""

from __future__ import annotations

import tempfile
from typing import Any

from benchmarks import common

MODELS = {
    "hierarchical logistic regression": """
rng = np.random.default_rng(0)
x, group = rng.normal(size=(2000, 5)), rng.integers(20, size=2000)
y = x @ rng.normal(0, 0.5, 5) + rng.normal(-1, 0.5, 20)[group] > rng.logistic(size=2000)
with pm.Model() as model:
    level = pm.Normal("level", pm.Normal("mean"), pm.HalfNormal("spread"), shape=20)
    pm.Bernoulli("y", logit_p=level[group] + x @ pm.Normal("slope", shape=5), observed=y)
""",
    "merton, S&P": """
from benchmarks import common
model = brt.Merton().build(common.sp(), common.sp_macro())
""",
}
WAYS = {
    "brt.sample": "brt.sample(model, **options)",
    "pymc": "brt.sample(model, engine='pymc', **options)",
    "nutpie": "pm.sample(model=model, nuts_sampler='nutpie', **options)",
}
PROGRAM = """
import json, numpy as np, pymc as pm, bayes_rt as brt
from bayes_rt.inference.convergence import ess_and_r_hat
{model}
options = dict(draws=1000, tune=1000, chains=4, cores=2, target_accept=0.9, random_seed=1)
options["progressbar"] = False
trace = {way}
ess = min(np.nanmin(ess_and_r_hat(trace.posterior[rv.name].values)[0]) for rv in model.free_RVs)
print(json.dumps(dict(ess=float(ess))))
"""


def measured(model: str, way: str) -> dict[str, Any]:
    command = ["-c", PROGRAM.format(model=MODELS[model], way=WAYS[way])]
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (common.process(command, cache) for _ in range(2))
    times = {"cold s": cold["seconds"], "warm s": warm["seconds"]}
    return {"model": model, "way": way, **times, "ess": warm["ess"]}


if __name__ == "__main__":
    given, rows = common.options(__doc__), []
    for model in (name for name in MODELS if given.only in name):
        for way in WAYS:
            rows.append(measured(model, way))
            common.report("engines", rows)
