"""Each family beside its textbook version, and a month end; each a whole process of its own.

`cold` starts with empty caches. Warm runs of the larger cases follow a short run that fills them.
"""

from __future__ import annotations

import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import bayes_rt as brt
from bayes_rt.engine import hamiltonian
from bayes_rt.inference.convergence import ess_and_r_hat
from benchmarks import against, common, synthetic

FAMILIES = ("structural", "merton", "ordinal", "cohort", "constrained")


def case(name: str, size: str) -> tuple[Any, Any, Any]:
    """Usual: 100 transitions on 20 grades, or the S&P counts. Large: 1,000 transitions, or 21
    grades by 42 quarters, which is about ten times the cells."""
    as_in_the_textbook = {"revision": 2} if name in ("structural", "merton", "ordinal") else {}
    family = getattr(brt, name.capitalize())(**as_in_the_textbook)
    if name == "structural":
        transitions, rng = 100 if size == "usual" else 1000, np.random.default_rng(1)
        return family, synthetic.structural_counts(synthetic.scale(20), transitions, rng), None
    data, macro = (common.sp(), common.sp_macro()) if size == "usual" else synthetic.yang_size(name)
    return family, data, macro if family.takes_macro else None


def ours(family: Any, data: Any, macro: Any, short: bool) -> tuple[Any, float]:
    spent, sample = [], hamiltonian.sample

    def timed(*arguments: Any) -> Any:
        import nutpie  # noqa: F401 (an import is not sampling, here or in PyMC's own figure)

        start, result = time.perf_counter(), sample(*arguments)
        spent.append(time.perf_counter() - start)
        return result

    hamiltonian.sample, start = timed, time.perf_counter()
    fit = family.fit(data, macro, seed=1, **({"draws": 10, "tune": 10} if short else {}))
    return fit.sample.values, sum(spent) or time.perf_counter() - start


def textbook(family: Any, data: Any, macro: Any, short: bool) -> tuple[Any, float]:
    import pymc as pm

    from benchmarks.textbook import build

    with build(family, data, macro):
        trace = pm.sample(random_seed=1, **({"draws": 10, "tune": 10} if short else {}))
    draws = {
        str(name).replace("rows", "matrix"): v.values
        for name, v in trace.posterior.data_vars.items()
    }
    return draws, trace.posterior.attrs["sampling_time"]


def child(tool: str, name: str, size: str, short: str) -> None:
    family, data, macro = case(name, size)
    draws, seconds = {"ours": ours, "textbook": textbook}[tool](
        family, data, macro, short == "short"
    )
    names = [
        *family.parameter_table(family.observe(data, macro)),
        *["matrix"] * (name != "structural"),
    ]
    values = np.concatenate([draws[n].reshape(*draws[n].shape[:2], -1) for n in names], axis=-1)
    ess = float(np.nan_to_num(ess_and_r_hat(values)[0], nan=1).min())
    moments = {"mean": values.mean((0, 1)).tolist(), "sd": values.std((0, 1)).tolist()}
    print("\n" + json.dumps({"sampling": seconds, "ess": ess, **moments}))


def compare(name: str, size: str) -> dict[str, Any]:
    row: dict[str, Any] = {"case": f"{name}, {size}"}
    warm = []
    for tool in ("ours", "textbook"):
        with tempfile.TemporaryDirectory() as cache:
            command = ["-m", "benchmarks.speed", "child", tool, name, size]
            cold = common.process([*command, "full" if size == "usual" else "short"], cache)
            warm.append(common.process([*command, "full"], cache))
        row[f"{tool} cold s"] = cold["seconds"] if size == "usual" else np.nan
        row |= {f"{tool} {key}": warm[-1][key] for key in ("seconds", "sampling", "ess", "MiB")}
    if warm[1]["ess"] < 20:  # The textbook chains did not mix, so a ratio to them means nothing.
        return row
    for label, key in (("ESS/s ratio, sampling", "sampling"), ("ESS/s ratio, process", "seconds")):
        row[label] = (warm[0]["ess"] / warm[0][key]) / (warm[1]["ess"] / warm[1][key])
    gaps = np.abs(np.subtract(warm[0]["mean"], warm[1]["mean"])) / (np.array(warm[0]["sd"]) + 1e-9)
    return row | {"largest gap in means, sd": gaps.max()}


def start_up() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        commands = ["-m", "bayes_rt", "--help"], ["-c", "import pymc, arviz"]
        help_, imports = (
            min(common.process(c, folder)["seconds"] for _ in range(3)) for c in commands
        )
    return {"--help": help_, "import pymc, arviz": imports, "ratio": help_ / imports}


if __name__ == "__main__" and sys.argv[1:2] == ["child"]:
    child(*sys.argv[2:])
elif __name__ == "__main__":
    given, rows = common.options(__doc__), []
    if given.only in "start-up":
        common.report("start_up", [start_up()])
    if given.only in "month end":
        with tempfile.TemporaryDirectory() as scratch:
            names, here = ("month_end", "million_loans"), {"this": common.ROOT}
            common.report("month_end", [against.measure(n, Path(scratch), here)[0] for n in names])
    for size in ("usual", "large"):
        for name in (name for name in FAMILIES if given.only in f"{name},{size}"):
            rows.append(compare(name, size))
            common.report("speed", rows)
