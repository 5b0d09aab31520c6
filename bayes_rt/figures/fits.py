"""Charts of a fit and its PD curves."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import band
from bayes_rt.figures.axes import Axis
from bayes_rt.figures.chart import BLACK, BLUE, ORANGE, Heatmap, Panel, Panels, level, series

_MEASURES = {  # a title, and the label of the axis
    "cumulative": ("The chance of having defaulted by each year", "Cumulative PD"),
    "forward": ("The chance of default in each period, having survived so far", "Forward PD"),
    "marginal": ("The chance of default in each period, seen from today", "Marginal PD"),
    "survival": ("The chance of not having defaulted by each year", "Survival"),
}


def pd_fans(curves: xr.DataArray, measure: str, interval: float, converged: bool) -> Panels:
    """`curves` has dimensions (scenario, draw, grade, years)."""
    rows = {}
    for name in curves["scenario"].values.tolist():
        bands = band(curves.sel(scenario=name).values, interval)
        for i, grade in enumerate(curves["grade"].values.tolist()):
            columns = {"years": curves["years"].values} | {end: v[i] for end, v in bands.items()}
            rows[name, grade] = pd.DataFrame(columns)
    table = pd.concat(rows, names=["scenario", "grade"]).reset_index()
    return pd_curves(table, measure, interval, converged)


def pd_curves(
    table: pd.DataFrame, measure: str, interval: float, converged: bool, shaded: int | None = None
) -> Panels:
    """The same from a table with the columns `scenario, grade, years`, and a band.

    If `shaded` is given, only so many scenarios show their bands.
    """
    panels = []
    for grade, own in table.groupby("grade", sort=False):
        panels.append(panel := Panel(str(grade)))
        for i, (name, rows) in enumerate(own.groupby("scenario", sort=False)):
            shade = "" if i else f"{level(interval)} credible band"
            if shaded is None or i < shaded or len(rows) == 1:
                panel.fan(rows["years"], rows, series(i), str(name), shade)
            else:
                panel.add("line", rows["years"], rows["mean"], series(i), str(name))
    title, label = _MEASURES[measure]
    x, y = Axis("Years from today", from_zero=True), Axis(label, "percent", measure != "survival")
    return Panels(f"{title}, by today's grade", panels, x, y, converged)


def matrix(mean: Array, outcomes: Sequence[str], period: str, converged: bool) -> Heatmap:
    title = f"The chance of each move within one {period}, in percent"
    labels = "Grade at the end (D is default)", "Grade at the start"
    return Heatmap(title, mean, outcomes[:-1], outcomes, *labels, converged)


def priors(pairs: Mapping[str, tuple[Array, Array]], converged: bool) -> Panels:
    """Each pair is a parameter's prior and posterior draws."""
    panels = []
    for name, (prior, posterior) in pairs.items():
        ends = np.r_[np.quantile(prior, [0.02, 0.93]), np.quantile(posterior, [0.003, 0.98])]
        edges = np.linspace(ends.min(), ends.max() + 1e-9 * (1 + abs(ends.max())), 25)
        before, after = (np.histogram(draws, edges)[0] for draws in (prior, posterior))
        panels.append(panel := Panel(name))
        panel.histogram("area", edges, after / (after.max() or 1), BLUE, "After the data")
        panel.histogram("trace", edges, before / (before.max() or 1), BLACK, "Before the data")
    x, y = Axis("Value of the parameter"), Axis("How likely each value is", "none")
    return Panels("What the data changed about each parameter", panels, x, y, converged)


def traces(shown: Mapping[str, Array], converged: bool) -> Panels:
    """Each parameter's draws have shape (chain, draw)."""
    panels = []
    for name, posterior in shown.items():
        at = np.arange(0, posterior.shape[1], max(posterior.shape[1] // 60, 1))
        panels.append(panel := Panel(name))
        for chain, draws in enumerate(posterior[:7]):
            panel.add("trace", at, draws[at], series(chain), f"Chain {chain + 1}")
    x, y = Axis("Number of the draw", "whole"), Axis("Value of the parameter")
    return Panels("The values that each chain of the sampler visited", panels, x, y, converged)


def credit_cycle(
    draws: Mapping[str, Array], periods: Sequence[str], unit: str, interval: float, converged: bool
) -> Panels:
    """Each series of `draws` has shape (draw, period)."""
    panels, shade = [], f"{level(interval)} credible band"
    for title, values in draws.items():
        panels.append(panel := Panel(title, periods, rule=0))
        panel.fan(np.arange(len(periods)), band(values, interval), BLUE, "Best estimate", shade)
    title, y = "How good or bad each past period was", Axis(f"{unit} (higher is worse)")
    return Panels(title, panels, Axis("Period"), y, converged, wide=True)


def cycle_outlook(tables: Mapping[str, pd.DataFrame], interval: float, converged: bool) -> Panels:
    """Each table has a band for consecutive periods, its `source`, and whether it is `today`'s."""
    panels = []
    for title, table in tables.items():
        x, ahead = np.arange(len(table)), (table["source"] == "forecast").to_numpy()
        panels.append(panel := Panel(title, table["period"].tolist(), rule=0))
        panel.fan(x[~ahead], table[~ahead], BLUE, "Read from the data", f"{level(interval)} band")
        joined = np.r_[ahead[1:], True]  # so that the forecast leaves from the last state
        panel.fan(x[joined], table[joined], ORANGE, "Forecast")
        today = table["today"].to_numpy()
        panel.whiskers(x[today], table[today], BLACK, "The period now beginning")
    title = "The credit cycle so far, and its forecast"
    y = Axis("Standard deviations (higher is worse)")
    return Panels(title, panels, Axis("Period"), y, converged, wide=True)


def sensitivities(
    draws: Mapping[str, tuple[Array, Array]],
    grades: Sequence[str],
    interval: float,
    converged: bool,
) -> Panels:
    """Each series is its positions among the grades, and draws of shape (draw, position)."""
    panel = Panel("", grades)
    for i, (label, (x, values)) in enumerate(draws.items()):
        shifted = x + 0.18 * (i - (len(draws) - 1) / 2)
        panel.whiskers(shifted, band(values, interval), series(i), label.capitalize())
    title = f"How strongly each grade follows the cycle, with {level(interval)} credible bands"
    y = Axis("Sensitivity", from_zero=True)
    return Panels(title, [panel], Axis("Grade"), y, converged, wide=True)
