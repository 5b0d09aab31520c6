"""The chart of a calibrated scale."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_rt.figures.axes import Axis
from bayes_rt.figures.chart import BLACK, BLUE, GREY, ORANGE, Panel, Panels

_SERIES = {
    "calibrated_pd": ("Calibrated PD", ORANGE),
    "long_run_pd": ("Long-run PD", BLUE),
    "pluto_tasche": ("Pluto-Tasche bound", GREY),
    "observed": ("Observed default rate", BLACK),
}


def calibrated_scale(table: pd.DataFrame, converged: bool) -> Panels:
    """From the table `calibration`, with a panel for each segment."""
    parts = dict(list(table.groupby("segment", sort=False))) if "segment" in table else {"": table}
    panels = []
    for name, rows in parts.items():
        panels.append(panel := Panel(str(name), rows["grade"].tolist()))
        for column, (label, style) in _SERIES.items():
            if (pds := rows[column].where(rows[column] > 0)).notna().any():
                kind = "points" if column == "observed" or len(rows) == 1 else "line"
                panel.add(kind, np.arange(len(rows)), pds, style, label)
    y = Axis("One-year PD (logarithmic scale)", "percent", spacing="log")
    title = "Each grade's calibrated PD, beside its long-run PD"
    return Panels(title, panels, Axis("Grade"), y, converged, wide=True)
