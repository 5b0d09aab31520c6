"""Figures of a group of portfolios."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_rt.figures import drawing as draw


def correlation_labels(rows: pd.DataFrame) -> list[str]:
    return [f"{row.correlation:g}{' (used)' if row.used else ''}" for row in rows.itertuples()]


def bands_by_correlation(
    bands: Mapping[str, pd.DataFrame], interval: float, converged: bool
) -> Figure:
    """A panel for each title, from its rows of `GroupLoss.by_correlation`."""
    figure, axes = draw.panels(list(bands), height=2.0)
    for ax, rows in zip(axes, bands.values(), strict=True):
        x = np.arange(len(rows))
        draw.whiskers(ax, x, rows, label=f"mean and {100 * interval:g}% band")
        draw.label_x(ax, correlation_labels(rows))
        draw.in_amounts(ax.yaxis)
        ax.set(xlim=(-0.5, len(rows) - 0.5), ylim=(min(rows["lower"].min(), 0), None))
    return draw.finish(figure, "Correlation between the portfolios' shocks", "Loss", converged)
