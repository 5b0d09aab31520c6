"""Figures of a fit and its PD curves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import band
from bayes_rt.figures import drawing as draw


def pd_fans(curves: xr.DataArray, measure: str, interval: float, converged: bool) -> Figure:
    """`curves` has dimensions (scenario, draw, grade, years)."""
    names = curves["scenario"].values.tolist()
    figure, axes = draw.panels(curves["grade"].values.tolist())
    shade = f"{100 * interval:g}% credible band"
    for style, name in enumerate(names):
        values = curves.sel(scenario=name).values
        for i, ax in enumerate(axes):
            label = name if names[1:] else "posterior mean"
            draw.fan(
                ax,
                curves["years"].values,
                band(values[:, i], interval),
                style,
                label,
                shade if style == 0 else "",
            )
    for ax in axes:
        ax.set_ylim(bottom=None if measure == "survival" else 0)
        ax.set_xlim(left=0)
        draw.in_percent(ax.yaxis)
    return draw.finish(
        figure,
        "Years",
        "Survival" if measure == "survival" else f"{measure.capitalize()} PD",
        converged,
    )


def matrix(mean: Array, outcomes: Sequence[str], period: str, converged: bool) -> Figure:
    k = len(mean)
    figure, (ax,) = draw.panels([""], height=min(1.5 + 0.3 * k, 8))
    image = ax.imshow(np.maximum(mean, 1e-5), cmap="Blues", norm=LogNorm(1e-4, 1), aspect="auto")
    ax.grid(False)
    draw.label_x(ax, outcomes, 60)
    ax.set_yticks(range(k), map(draw.plain, outcomes[:-1]))
    for (i, j), p in np.ndenumerate(mean if k <= 26 else mean[:0]):
        if k <= 12 or p >= 0.001:
            text = f"{100 * p:.2f}" if k <= 12 else f"{100 * p:.{int(p < 0.0995)}f}"
            ax.text(
                j,
                i,
                text,
                ha="center",
                va="center",
                fontsize=9 if k <= 12 else 7,
                color="white" if p > 0.04 else "black",
            )
    draw.in_percent(figure.colorbar(image, fraction=0.03, pad=0.01, extend="min").ax.yaxis)
    return draw.finish(figure, f"To (percent in one {period})", "From", converged)


def priors(pairs: Mapping[str, tuple[Array, Array]], converged: bool) -> Figure:
    """Each pair is a parameter's prior and posterior draws."""
    figure, axes = draw.panels(list(pairs), 4, height=1.45)
    for ax, (prior, posterior) in zip(axes, pairs.values(), strict=True):
        ends = np.r_[np.quantile(prior, [0.02, 0.93]), np.quantile(posterior, [0.003, 0.98])]
        edges = np.linspace(ends.min(), ends.max() + 1e-12, 36)
        for draws, colour, label in (
            (prior, draw.GREY, "prior"),
            (posterior, draw.BLUE, "posterior"),
        ):
            heights = np.histogram(draws, edges)[0]
            ax.stairs(
                heights / (heights.max() or 1),
                edges,
                fill=label == "posterior",
                color=colour,
                alpha=0.65,
                label=label,
            )
        ax.set_yticks([])
        ax.locator_params(axis="x", nbins=3)
        ax.spines["left"].set_visible(False)
    return draw.finish(figure, "Value", "Density, scaled to its peak", converged)


def traces(shown: Mapping[str, Array], converged: bool) -> Figure:
    """Each parameter's draws have shape (chain, draw)."""
    figure, axes = draw.panels(list(shown), 4, height=1.4)
    for ax, posterior in zip(axes, shown.values(), strict=True):
        at = np.arange(0, posterior.shape[1], max(posterior.shape[1] // 100, 1))
        for chain, draws in enumerate(posterior[: len(draw.COLOURS)]):
            ax.plot(
                at,
                draws[at],
                color=draw.COLOURS[chain],
                linewidth=0.6,
                alpha=0.8,
                label=f"chain {chain + 1}",
            )
    return draw.finish(figure, "Draw", "Value", converged)


def credit_cycle(
    series: Mapping[str, Array], periods: Sequence[str], unit: str, interval: float, converged: bool
) -> Figure:
    """Each series has shape (draw, period)."""
    figure, axes = draw.panels(list(series), 1, height=1.9)
    for ax, values in zip(axes, series.values(), strict=True):
        draw.fan(
            ax,
            np.arange(len(periods)),
            band(values, interval),
            0,
            "posterior mean",
            f"{100 * interval:g}% credible band",
        )
        ax.axhline(0, color=draw.GREY, linewidth=0.8)
        draw.label_x(ax, periods, 13)
    return draw.finish(figure, "Period; higher values are worse", unit, converged)


def cycle_outlook(tables: Mapping[str, pd.DataFrame], interval: float, converged: bool) -> Figure:
    """Each table has a band for consecutive periods, its `source`, and whether it is `today`'s."""
    figure, axes = draw.panels(list(tables), 1, height=2.1)
    for ax, table in zip(axes, tables.values(), strict=True):
        x, ahead = np.arange(len(table)), (table["source"] == "forecast").to_numpy()
        level, today = f"{100 * interval:g}% band", table["today"].to_numpy()
        if not ahead.all():
            draw.fan(ax, x[~ahead], table[~ahead], 0, "from the data", level)
        joined = np.r_[ahead[1:], True]  # so that the forecast leaves from the last state
        draw.fan(ax, x[joined], table[joined], 1, "forecast")
        ax.vlines(x[today], table["lower"][today], table["upper"][today], color="black")
        ax.plot(x[today], table["mean"][today], "o", color="black", label="today's period")
        ax.axhline(0, color=draw.GREY, linewidth=0.8)
        draw.label_x(ax, table["period"].tolist(), 13)
    return draw.finish(figure, "Period; higher values are worse", "Standard deviations", converged)


def sensitivities(
    series: Mapping[str, tuple[Array, Array]],
    grades: Sequence[str],
    interval: float,
    converged: bool,
) -> Figure:
    """Each series is its positions among the grades, and draws of shape (draw, position)."""
    figure, (ax,) = draw.panels([""], height=2.6)
    for style, (label, (x, values)) in enumerate(series.items()):
        draw.whiskers(
            ax, x + 0.18 * (style - (len(series) - 1) / 2), band(values, interval), style, label
        )
    ax.set_ylim(bottom=0)
    draw.label_x(ax, grades)
    return draw.finish(
        figure,
        f"Grade; bars are {100 * interval:g}% credible bands",
        "Sensitivity r",
        converged,
    )
