"""Figures of the LGD model."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_rt.data.arrays import Array
from bayes_rt.figures import drawing as draw


def by_year(table: pd.DataFrame, converged: bool) -> Figure:
    """From the table `lgd_by_year`, for its largest classes."""
    names = table.groupby("lgd_class")["workouts"].sum().nlargest(6).index
    figure, axes = draw.panels([draw.plain(name) for name in names], min(len(names), 3))
    for ax, name in zip(axes, names, strict=False):
        rows = table[table["lgd_class"] == name]
        ax.vlines(
            rows["year"],
            rows["lower"],
            rows["upper"],
            draw.BLUE,
            alpha=0.3,
            linewidth=6,
            label="predictive band of the resolved",
        )
        ax.plot(
            rows["year"], rows["expected_lgd"], color=draw.BLUE, label="expected, with open cases"
        )
        ax.plot(
            rows["year"],
            rows["realised_lgd"],
            "o",
            color="black",
            markersize=3.5,
            label="realised in the resolved",
        )
        ax.locator_params(axis="x", integer=True, nbins=4)
        draw.in_percent(ax.yaxis)
    return draw.finish(figure, "Year of default", "Mean LGD", converged)


def loss_shape(observed: Array, simulated: Array, converged: bool) -> Figure:
    """Of closed workouts. The outermost bars hold all that lies beyond them."""
    figure, (ax,) = draw.panels([""], 1, height=1.8)
    edges = np.linspace(-0.1, 1.2, 14)
    seen, made = (
        np.histogram(losses.clip(edges[0], edges[-1]), edges)[0] / max(len(losses), 1)
        for losses in (observed, simulated)
    )
    ax.stairs(seen, edges, fill=True, color=draw.GREY, alpha=0.45, label="the workouts")
    ax.stairs(made, edges, color=draw.BLUE, linewidth=1.8, label="the model's copies of them")
    draw.in_percent(ax.xaxis)
    draw.in_percent(ax.yaxis)
    return draw.finish(
        figure, "Loss, as a share of the exposure", "Share of closed workouts", converged
    )
