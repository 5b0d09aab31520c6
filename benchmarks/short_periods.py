"""Before any data: the median one-year PD over the scale's, for each length of period."""

from __future__ import annotations

import numpy as np

import bayes_rt as brt
from bayes_rt.data import periods
from benchmarks import common, synthetic

SCALES = {
    "S&P's 7 grades": common.sp().scale,
    "21 grades, 0.001% to 30%": synthetic.scale(21, 1e-5, 0.3),
    "4 grades, 0.01% to 30%": synthetic.scale(4, 1e-4, 0.3),
}


def ratios(model: brt.Merton | brt.Ordinal, scale: brt.Scale, period: periods.Period) -> np.ndarray:
    counts = np.zeros((1, len(scale), len(scale) + 1))
    data = brt.Transitions(
        scale, counts, (periods.label(24_000 // periods.MONTHS[period], period),), period
    )
    pds = model.sample_prior(data).lifetime_pd(1).cumulative.values[0, ..., -1]
    return np.median(pds, axis=0) / scale.pd


if __name__ == "__main__":
    rows = []
    for name, scale in SCALES.items():
        for period in ("year", "quarter", "month"):
            found = np.r_[*(ratios(m, scale, period) for m in (brt.Merton(), brt.Ordinal()))]
            rows.append(
                {"scale": name, "period": period, "least": found.min(), "most": found.max()}
            )
    common.report("short_periods", rows)
