"""Figures of ECL and stress losses."""

from __future__ import annotations

import textwrap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import band
from bayes_rt.figures import drawing as draw


def ecl_distribution(ecl: Array, realised: Array, interval: float, converged: bool) -> Figure:
    level = f"{100 * interval:g}%"
    series = {
        f"ECL, with its {level} credible band": ecl,
        f"Loss within 12 months, past defaults too, with its {level} predictive band": realised,
    }
    figure, axes = draw.panels(list(series), 1, height=1.35)
    low, high = (
        min(np.quantile(v, 0.002) for v in series.values()),
        max(np.quantile(v, 0.995) for v in series.values()),
    )
    edges = np.linspace(low - 0.02 * abs(low), high + 0.02 * abs(high) + 1e-9, 70)
    for ax, values, colour in zip(axes, series.values(), draw.COLOURS, strict=False):
        ends = band(values, interval)
        ax.stairs(np.histogram(values, edges)[0], edges, fill=True, color=colour, alpha=0.65)
        ax.axvspan(
            float(ends["lower"]),
            float(ends["upper"]),
            color=draw.GREY,
            alpha=0.13,
            linewidth=0,
            label=f"{level} band",
        )
        ax.axvline(values.mean(), color="black", linewidth=1.2, label="mean")
        ax.set(yticks=[], xlim=(edges[0], edges[-1]))
        ax.locator_params(axis="x", nbins=8)
        ax.spines["left"].set_visible(False)
        draw.in_amounts(ax.xaxis)
    return draw.finish(
        figure, "Discounted loss, in the loans' currency", "Share of draws", converged
    )


def waterfall(steps: pd.Series, converged: bool) -> Figure:
    """The first and last `steps` are balances, and the others lead from one to the other."""
    figure, (ax,) = draw.panels([""], 1, height=0.3 * len(steps))
    values, rows = steps.to_numpy(), np.arange(len(steps))
    starts = np.r_[0, np.cumsum(values)[:-2], 0]
    ends, is_balance = starts + values, np.isin(rows, rows[[0, -1]])
    for label, colour, shown in (
        ("balance", draw.GREY, is_balance),
        ("rise", draw.ORANGE, ~is_balance & (values > 0)),
        ("fall", draw.BLUE, ~is_balance & (values < 0)),
    ):
        if shown.any():
            ax.barh(rows[shown], values[shown], 0.7, starts[shown], color=colour, label=label)
    ax.vlines(ends[:-1], rows[:-1], rows[1:], color=draw.GREY, linewidth=0.6)
    digits = 0 if np.abs(values).max() >= 1000 else 2
    for row, value in enumerate(values):
        words = f"{value:{'' if is_balance[row] or not value else '+'},.{digits}f}"
        at = max(starts[row], ends[row]), row
        ax.annotate(words, at, (4, 0), textcoords="offset points", va="center", fontsize=9)
    ax.set_yticks(rows, [textwrap.fill(name, 44) for name in steps.index])
    ax.set(
        xlim=(min(1.05 * ends.min(), 0), 1.13 * max(ends.max(), 0) or 1),
        ylim=(len(rows) - 0.5, -0.5),
    )
    ax.grid(visible=False)
    draw.in_amounts(ax.xaxis)
    return draw.finish(figure, "The model's ECL, in the loans' currency", "", converged)


def stress_fans(table: pd.DataFrame, interval: float) -> Figure:
    """`table` is what `stress` returns."""
    titles = {
        "forward_default_rate": "Default rate in each period",
        "cumulative_default_rate": "Cumulative default rate",
    }
    titles |= (
        {"cumulative_loss": "Cumulative loss"}
        if "cumulative_loss" in table["measure"].values
        else {}
    )
    figure, axes = draw.panels(list(titles.values()), 3, height=2.7)
    for ax, measure in zip(axes, titles, strict=True):
        for style, (name, rows) in enumerate(
            table[table["measure"] == measure].groupby("scenario", sort=False)
        ):
            draw.fan(
                ax,
                np.arange(len(rows)),
                rows,
                style,
                str(name),
                f"{100 * interval:g}% credible band" if style == 0 else "",
            )
            draw.label_x(ax, rows.get("first_month", rows["period"]).tolist(), 4)
        ax.set_ylim(bottom=0)
        draw.in_percent(ax.yaxis)
    x = "First month of each window" if "first_month" in table else "Period"
    return draw.finish(figure, x, "Share of the portfolio", table.attrs.get("converged", True))
