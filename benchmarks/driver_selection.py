"""How long `select` takes on nine candidate drivers, with the S&P counts and the Merton model."""

from __future__ import annotations

import time

import bayes_rt as brt
from benchmarks import common

SIGNS = {"unemployment": "+", "gdp_growth": "-", "bbb_spread": "+", "vix": "+"}

if __name__ == "__main__":
    given = common.options(__doc__)
    drivers = {
        f"{column} {transform}": brt.Driver(column=column, transform=transform, sign=sign)
        for column, sign in SIGNS.items()
        for transform in ("level", "change")
    }
    drivers["vix growth"] = brt.Driver(column="vix", transform="growth", sign="+")
    macro, start = brt.read_macro(common.DATA / "macro_history.csv", drivers), time.perf_counter()
    result = brt.select(
        brt.Merton(), common.sp(), macro, unit_root=1, seed=1, executor=given.executor
    )
    common.report(
        "driver_selection",
        result.table.assign(seconds=time.perf_counter() - start).to_dict("records"),
    )
