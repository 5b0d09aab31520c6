"""Charts of a portfolio's segments."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_rt.figures.axes import Axis
from bayes_rt.figures.chart import BLUE, GREY, Panel, Panels, Row, Rows

ESTIMATES = {"own": "its own data alone", "partial": "partly pooled", "separate": "fitted alone"}


def relative_pds(table: pd.DataFrame, converged: bool) -> Rows:
    """From a table with the columns `segment` and `estimate`, and a band."""
    rows = [
        Row(
            f"{row.segment}, {ESTIMATES[row.estimate]}",
            max(row.lower, 1 / 32),
            row.upper,
            f"{row.median:.2f}",
            GREY if row.estimate == "own" else BLUE,
            row.median,
        )
        for row in table.itertuples()
    ]
    title = "Each segment's PDs, against the portfolio's in the same grades"
    x = Axis("Times the portfolio's PD (logarithmic scale)", spacing="log")
    return Rows(title, rows, x, converged, rule=1)


def own_shocks(table: pd.DataFrame, converged: bool) -> Panels:
    """From a table with the columns `segment` and `period`, and a band."""
    panels = []
    for name, rows in table.groupby("segment", sort=False):
        panels.append(panel := Panel(str(name), rows["period"].tolist(), rule=0))
        panel.fan(np.arange(len(rows)), rows, BLUE)
    title = "How much worse or better each period was for one segment than for all"
    y = Axis("Standard deviations (higher is worse)")
    return Panels(title, panels, Axis("Period"), y, converged)
