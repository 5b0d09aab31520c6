"""The fast engine against the `pymc` engine, and against `from_trace` on a plain `pm.sample`."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import pymc as pm

import bayes_rt as brt
from bayes_rt.errors import collected
from benchmarks import common


def compare(name: str) -> dict[str, Any]:
    data = brt.read_counts(common.DATA / "small_counts.csv", common.sp().scale)
    family = getattr(brt, name.split()[0].capitalize())()
    data = data.without_periods() if "pooled" in name else data
    macro = None if "structural" in name else common.sp_macro()
    row: dict[str, Any] = {"case": name}

    def by_hand() -> brt.Fit:
        trace = pm.sample(model=family.build(data, macro), random_seed=1, progressbar=False)
        return family.from_trace(trace, data, macro)

    fits = {}
    for way, make in {
        "fast": lambda: family.fit(data, macro, seed=1, progress=False),
        "pymc": lambda: family.fit(data, macro, seed=1, engine="pymc", progress=False),
        "from_trace": by_hand,
    }.items():
        start = time.perf_counter()
        with collected():
            fits[way] = make()
        row |= {f"{way} s": time.perf_counter() - start, f"{way} converged": fits[way].converged}
        if way != "fast":
            row[f"{way} gap"] = np.abs(common.pd_gaps(fits[way], fits["fast"])).max()
    return row


if __name__ == "__main__":
    given, rows = common.options(__doc__), []
    for name in ("structural pooled", "structural", "merton", "ordinal"):
        if given.only in name:
            rows.append(compare(name))
            common.report("engines", rows)
