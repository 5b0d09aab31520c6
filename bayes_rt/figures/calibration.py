"""Charts of a master scale's PDs."""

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


def pds_against_defaults(table: pd.DataFrame, by: str) -> Panels:
    """The first column of the table names each `by`. It also has a `pd` and a `default_rate`."""
    panel, x = Panel("", table.iloc[:, 0].astype(str).tolist()), np.arange(len(table))
    panel.add("line" if len(x) > 1 else "points", x, table["pd"], ORANGE, "PD")
    panel.add("points", x, table["default_rate"], BLACK, "Actual default rate")
    y = Axis("Share of obligors", "percent", from_zero=True)
    if by == "grade":  # PDs span several powers of ten
        y = Axis("Share (square-root scale)", "percent", spacing="root")
    title = f"The PDs against the default rates that followed, by {by}"
    return Panels(title, [panel], Axis(by.capitalize()), y, wide=True)
