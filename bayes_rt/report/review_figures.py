"""Figures of the checks, the backtest and the challengers."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from bayes_rt.inference.bands import BAND, band
from bayes_rt.report import drawing as draw

if TYPE_CHECKING:
    from bayes_rt.review.backtesting import Backtest
    from bayes_rt.review.comparison import Comparison
    from bayes_rt.review.predictive import Replicates

_TITLES = {
    "defaults": "Defaults",
    "downgrades": "Downgrades, defaults included",
    "upgrades": "Upgrades",
}


def predictive_rates(r: Replicates, by: str, interval: float = 0.9) -> Figure:
    axis, labels = (-2, r.fit.data.scale.grades) if by == "grade" else (-1, tuple(r.periods))
    sizes = r.counts.sum(-1).sum(axis)
    sizes, x = np.where(sizes > 0, sizes, np.nan), np.arange(len(labels))
    figure, axes = draw.panels(list(_TITLES.values()), 1, height=1.7)
    for ax, name in zip(axes, _TITLES, strict=True):
        bands, shade = (
            band(r.simulated[name].sum(axis) / sizes, interval),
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
        draw.observed(ax, x, r.observed[name].sum(axis) / sizes, bands)
        ax.use_sticky_edges = False
        if by == "grade" and name == "defaults":  # PDs span several powers of ten
            ax.set_yscale("symlog", linthresh=1e-3, linscale=0.6)
            ax.set_ylim(-2e-4, None)
        draw.label_x(ax, labels, 30 if by == "grade" else 13)
        draw.in_percent(ax.yaxis)
    return draw.finish(
        figure, by.capitalize(), f"Share of obligors in one {r.fit.data.period}", r.fit.converged
    )


def backtest_rates(result: Backtest) -> Figure:
    whole = result.table.drop_duplicates(["period", "outcome"], keep="last")  # the rows for `all`
    figure, axes = draw.panels(list(_TITLES.values())[:2], 1, height=2)
    for ax, (_, rows) in zip(axes, whole.groupby("outcome"), strict=True):
        rates, x = rows[["observed", *BAND]].div(rows["obligors"], axis=0), np.arange(len(rows))
        draw.fan(ax, x, rates, 0, "predicted", f"{100 * result.interval:g}% predictive band")
        draw.observed(ax, x, rates["observed"].to_numpy(), rates)
        draw.label_x(ax, rows["period"].tolist(), 15)
        draw.in_percent(ax.yaxis)
    return draw.finish(figure, "Period", "Share of obligors", result.converged)


def challengers(result: Comparison) -> Figure:
    by_grade = dict(list(result.lifetime_pd.groupby("grade", sort=False)))
    styles = {name: i for i, name in enumerate(result.lifetime_pd["model"].unique())}
    figure, axes = draw.panels(list(map(str, by_grade)))
    for ax, curves in zip(axes, by_grade.values(), strict=True):
        for name, rows in curves.groupby("model", sort=False):
            draw.fan(ax, rows["years"], rows, styles[name], str(name))
        ax.set_ylim(bottom=0)
        draw.in_percent(ax.yaxis)
    return draw.finish(
        figure, "Years; shaded areas are credible bands", "Cumulative PD", result.converged
    )
