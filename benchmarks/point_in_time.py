"""What starting from the state of the cycle does to an ECL, on the S&P counts.

The book is synthetic: equal loans in BB, B and CCC. First its 12-month ECL after a bad year and
after a good one, over the through-the-cycle figure. Then the same book, unchanged, at 24 month ends
under the severe scenario: each step at a year end is set against the larger of the two steps beside
it.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

import bayes_rt as brt
from bayes_rt.errors import collected
from benchmarks import common


def book(date: str, stage: int = 1) -> brt.Loans:
    tape = {"id": [1, 2, 3], "grade": ["BB", "B", "CCC"], "ead": 1e6, "lgd": 0.45, "eir": 0.05}
    return brt.read_loans(pd.DataFrame(tape | {"maturity": 5, "stage": stage}), reporting_date=date)


def after(year: int) -> dict[str, object]:
    data = common.sp().select([str(y) for y in range(2000, year + 1)])
    loss = brt.ecl(brt.Merton().fit(data, seed=1, progress=False), book(f"{year}-12-31"))
    means = loss.draws.sel(measure="12m", group="total").mean("draw").to_pandas()
    return {"figure": f"pit / ttc, counts to {year}", "value": means["pit"] / means["ttc"]}


def year_ends() -> list[dict[str, object]]:
    fit = brt.Merton().fit(common.sp(), common.sp_macro(), seed=1, progress=False).thinned(1000)
    severe = {"severe": brt.read_scenario(common.DATA / "macro_severely_adverse.csv", weight=1)}
    ends, rows = pd.date_range("2025-02-28", periods=25, freq="ME").astype(str), []
    for stage in (1, 2):
        steps = np.abs(
            np.diff([brt.ecl(fit, book(end, stage), severe).total.mean() for end in ends])
        )
        into = [t for t, end in enumerate(ends[1:]) if end[5:7] in ("12", "01")]
        ratios = [steps[t] / max(steps[t - 1], steps[t + 1]) for t in into]
        rows.append({"figure": f"largest step at a year end, stage {stage}", "value": max(ratios)})
    return rows


if __name__ == "__main__":
    common.options(__doc__)
    with collected():
        common.report("point_in_time", [after(2009), after(2007), *year_ends()])
