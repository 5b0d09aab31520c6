"""Figures of a portfolio's segments."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from bayes_rt.figures.drawing import COLOURS, GREY, fan, finish, label_x, panels, plain

ESTIMATES = {"own": "its own data alone", "partial": "partly pooled", "separate": "fitted alone"}


def relative_pds(table: pd.DataFrame, converged: bool) -> Figure:
    """From a table with the columns `segment` and `estimate`, and a band."""
    names = list(dict.fromkeys(table["segment"]))
    title = "Each segment's PDs, against the portfolio's in the same grades"
    figure, (ax,) = panels([title], height=0.42 * len(names) + 1.2)
    estimates = table.groupby("estimate", sort=False)
    for i, (estimate, rows) in enumerate(estimates):
        y = rows["segment"].map(names.index) + 0.28 * (i - (len(estimates) - 1) / 2)
        colour = GREY if estimate == "own" else COLOURS[0]
        marker = "s" if estimate == "own" else "o"
        ax.hlines(y, rows["lower"], rows["upper"], color=colour, linewidth=2)
        ax.plot(rows["median"], y, marker, color=colour, label=ESTIMATES[str(estimate)])
    ax.axvline(1, color="black", linewidth=0.8)
    ax.set_xscale("log", base=2)
    ax.set_xlim(
        max(min(table["lower"].min(), 0.5), 1 / 32) / 1.1, max(table["upper"].max(), 2) * 1.1
    )
    ax.xaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:.3g}"))
    ax.set_yticks(range(len(names)), map(plain, names))
    ax.set_ylim(len(names) - 0.5, -0.5)
    return finish(figure, "Times the portfolio's PD", "Segment", converged)


def own_shocks(table: pd.DataFrame, converged: bool) -> Figure:
    """From a table with the columns `segment` and `period`, and a band."""
    each = table.groupby("segment", sort=False)
    figure, axes = panels([str(name) for name, _ in each], height=1.7)
    reach = 1.05 * table[["lower", "upper"]].abs().to_numpy().max()
    for ax, (_, rows) in zip(axes, each, strict=True):
        fan(ax, np.arange(len(rows)), rows)
        ax.axhline(0, color="black", linewidth=0.8)
        ax.set_ylim(-reach, reach)
        label_x(ax, rows["period"].tolist(), 3)
    return finish(figure, "Period", "Own shock (higher is worse)", converged)
