"""The figure of a calibrated scale."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_rt.figures import drawing as draw

_SERIES = {
    "calibrated_pd": ("calibrated", "s-", draw.ORANGE),
    "long_run_pd": ("long run", "o-", draw.BLUE),
    "observed": ("observed", "x", "black"),
    "pluto_tasche": ("Pluto-Tasche bound", "v:", draw.GREY),
}


def calibrated_scale(table: pd.DataFrame, converged: bool) -> Figure:
    """From the table `calibration`, with a panel for each segment."""
    parts = dict(list(table.groupby("segment", sort=False))) if "segment" in table else {"": table}
    figure, axes = draw.panels(list(parts), 3, height=2.6)
    for ax, rows in zip(axes, parts.values(), strict=True):
        for column, (label, style, colour) in _SERIES.items():
            pds = rows[column].where(rows[column] > 0)
            ax.plot(np.arange(len(rows)), pds, style, color=colour, markersize=5, label=label)
        ax.set_yscale("log")
        ax.minorticks_off()
        draw.in_percent(ax.yaxis)
        draw.label_x(ax, list(rows["grade"]))
    return draw.finish(figure, "Grade", "One-year PD", converged)
