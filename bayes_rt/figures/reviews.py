"""Figures of the checks, the backtest and the challengers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import BAND, band
from bayes_rt.figures import drawing as draw

_TITLES = {
    "defaults": "Defaults",
    "downgrades": "Downgrades, defaults included",
    "upgrades": "Upgrades",
}


def predictive_rates(
    observed: Mapping[str, Array],
    simulated: Mapping[str, Array],
    by: str,
    labels: Sequence[str],
    period: str,
    interval: float,
    converged: bool,
) -> Figure:
    """Rates by kind of outcome, of shapes (label,) and (draw, label). `by` names the labels."""
    x = np.arange(len(labels))
    titles = {name: title for name, title in _TITLES.items() if name in observed}
    figure, axes = draw.panels(list(titles.values()), 1, height=1.7)
    for ax, name in zip(axes, titles, strict=True):
        bands, shade = (
            band(simulated[name], interval),
            f"{100 * interval:g}% predictive band",
        )
        ax.bar(
            x,
            bands["upper"] - bands["lower"],
            0.55,
            bands["lower"],
            color=draw.BLUE,
            alpha=0.25,
            label=shade,
        )
        ax.hlines(bands["mean"], x - 0.275, x + 0.275, color=draw.BLUE, label="fitted")
        draw.observed(ax, x, observed[name], bands)
        ax.use_sticky_edges = False
        if by == "grade" and name == "defaults":  # PDs span several powers of ten
            ax.set_yscale("symlog", linthresh=1e-3, linscale=0.6)
            ax.set_ylim(-2e-4, None)
        draw.label_x(ax, labels, 30 if by == "grade" else 13)
        draw.in_percent(ax.yaxis)
    return draw.finish(figure, by.capitalize(), f"Share of obligors in one {period}", converged)


def backtest_rates(table: pd.DataFrame, interval: float, converged: bool) -> Figure:
    whole = table.drop_duplicates(["period", "outcome"], keep="last")  # the rows for `all`
    figure, axes = draw.panels([_TITLES[n] for n in whole["outcome"].unique()], 1, height=2)
    for ax, (_, rows) in zip(axes, whole.groupby("outcome"), strict=True):
        rates, x = rows[["observed", *BAND]].div(rows["obligors"], axis=0), np.arange(len(rows))
        draw.fan(ax, x, rates, 0, "predicted", f"{100 * interval:g}% predictive band")
        draw.observed(ax, x, rates["observed"].to_numpy(), rates)
        draw.label_x(ax, rows["period"].tolist(), 15)
        draw.in_percent(ax.yaxis)
    return draw.finish(figure, "Period", "Share of obligors", converged)


def default_rates(table: pd.DataFrame, interval: float, converged: bool) -> Figure:
    """Each grade's, period by period: Yang and Du's figure 1. The table is in counts."""
    by_grade = dict(list(table.groupby("grade", sort=False)))
    figure, axes = draw.panels(list(map(str, by_grade)))
    for ax, rows in zip(axes, by_grade.values(), strict=True):
        obligors, x = rows["obligors"].where(rows["obligors"] > 0), np.arange(len(rows))
        rates = rows[["observed", *BAND]].div(obligors, axis=0)
        draw.fan(ax, x, rates, 0, "predicted", f"{100 * interval:g}% predictive band")
        draw.observed(ax, x, rates["observed"].to_numpy(), rates)
        draw.label_x(ax, rows["period"].tolist(), 3)
        draw.in_percent(ax.yaxis)
    return draw.finish(figure, "Period", "Default rate", converged)


def stress_beside_history(history: pd.DataFrame, stressed: pd.DataFrame, converged: bool) -> Figure:
    """Both have a `grade`, a `period` and its `number`. The history has each `source`'s `rate`, and
    the other a band for each `scenario`."""
    by_grade = dict(list(stressed.groupby("grade", sort=False)))
    labels = pd.concat([history, stressed]).groupby("number")["period"].first()
    ticks = labels.iloc[np.unique(np.linspace(0, len(labels) - 1, 3).round().astype(int))]
    figure, axes = draw.panels(list(map(str, by_grade)))
    for ax, (grade, ahead) in zip(axes, by_grade.items(), strict=True):
        for source, past in history[history["grade"] == grade].groupby("source"):
            mark, colour = ("-", draw.GREY) if source == "reference" else (".", "black")
            label = f"observed in the {source}"
            ax.plot(past["number"], past["rate"], mark, color=colour, linewidth=1, label=label)
        for style, (name, rows) in enumerate(ahead.groupby("scenario", sort=False)):
            draw.whiskers(ax, rows["number"], rows, style, str(name))
        ax.set_xticks(ticks.index, ticks.tolist())
        draw.in_percent(ax.yaxis)
    return draw.finish(figure, "Period; bars are credible bands", "Default rate", converged)


def lifetime_curves(table: pd.DataFrame, interval: float, converged: bool) -> Figure:
    by_grade = dict(list(table.groupby("grade", sort=False)))
    figure, axes = draw.panels(list(map(str, by_grade)))
    for ax, rows in zip(axes, by_grade.values(), strict=True):
        years = rows["years"].to_numpy()
        draw.fan(ax, years, rows, 0, "predicted", f"{100 * interval:g}% predictive band")
        draw.observed(ax, years, rows["observed"].to_numpy(), rows)
        ax.locator_params(axis="x", integer=True)
        draw.in_percent(ax.yaxis)
    return draw.finish(figure, "Years since the cohort began", "Cumulative default rate", converged)


def challengers(lifetime_pd: pd.DataFrame, converged: bool) -> Figure:
    by_grade = dict(list(lifetime_pd.groupby("grade", sort=False)))
    styles = {name: i for i, name in enumerate(lifetime_pd["model"].unique())}
    figure, axes = draw.panels(list(map(str, by_grade)))
    for ax, curves in zip(axes, by_grade.values(), strict=True):
        for name, rows in curves.groupby("model", sort=False):
            draw.fan(ax, rows["years"], rows, styles[name], str(name))
        ax.set_ylim(bottom=0)
        draw.in_percent(ax.yaxis)
    return draw.finish(figure, "Years; shaded areas are credible bands", "Cumulative PD", converged)
