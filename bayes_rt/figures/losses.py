"""Charts of the ECL and of stress losses."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import band
from bayes_rt.figures.axes import Axis
from bayes_rt.figures.chart import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    Panel,
    Panels,
    Row,
    Rows,
    level,
    series,
)

_UNKNOWN = "the loans' currency"


def ecl_distribution(
    ecl: Array, realised: Array, interval: float, converged: bool, money: str = _UNKNOWN
) -> Panels:
    """`money` names the unit of the amounts."""
    draws = {
        "The expected credit loss": ecl,
        "The actual loss within 12 months, with that on loans in default already": realised,
    }
    low = min(np.quantile(v, 0.002) for v in draws.values())
    high = max(np.quantile(v, 0.995) for v in draws.values())
    edges, panels = np.linspace(low - 0.02 * abs(low), high + 0.02 * abs(high) + 1e-9, 60), []
    for title, values in draws.items():
        counts, ends = np.histogram(values, edges)[0], band(values, interval)
        heights = counts / (counts.max() or 1)
        panels.append(panel := Panel(title))
        span = [ends["lower"], ends["upper"]]
        panel.add("area", span, [0, 0], GREY, f"{level(interval)} band", [1, 1])
        panel.histogram("area", edges, heights, BLUE)
        panel.histogram("line", edges, heights, BLUE)
        panel.add("line", [values.mean()] * 2, [0, 1], BLACK, "Mean")
    title = "The expected loss, beside the loss that one year may bring"
    x, y = Axis(f"Discounted loss, in {money}", "amount"), Axis("How likely each amount is", "none")
    return Panels(title, panels, x, y, converged, wide=True)


def waterfall(steps: pd.Series, converged: bool, money: str = _UNKNOWN) -> Rows:
    """The first and last `steps` are balances, and the others lead from one to the other."""
    digits, rows, reached = 0 if steps.abs().max() >= 1000 else 2, [], 0.0
    for i, (name, value) in enumerate(steps.items()):
        if i in (0, len(steps) - 1):
            rows.append(Row(str(name), value, value, f"{value:,.{digits}f}", BLACK, value))
            reached = value
        elif value:
            low, high = sorted([reached, reached := reached + value])
            style = ORANGE if value > 0 else BLUE
            rows.append(Row(str(name), low, high, f"{value:+,.{digits}f}", style))
    x = Axis(f"ECL before overlays, in {money}", "amount")
    return Rows("From the previous ECL to today's, step by step", rows, x, converged)


def stress_fans(table: pd.DataFrame, interval: float) -> Panels:
    """`table` is what `stress` returns."""
    titles = {
        "forward_default_rate": "Default rate in each period",
        "cumulative_default_rate": "Cumulative default rate",
        "cumulative_loss": "Cumulative loss",
    }
    panels = []
    for measure, title in titles.items():
        if (own := table[table["measure"] == measure]).empty:
            continue
        panels.append(panel := Panel(title))
        for i, (name, rows) in enumerate(own.groupby("scenario", sort=False)):
            shade = "" if i else f"{level(interval)} credible band"
            panel.fan(np.arange(len(rows)), rows, series(i), str(name), shade)
            panel.x_names = rows.get("first_month", rows["period"]).tolist()
    x = Axis("First month of each period" if "first_month" in table else "Period")
    y = Axis("Share of the portfolio", "percent", from_zero=True)
    title = "What each scenario does to today's portfolio"
    return Panels(title, panels, x, y, table.attrs.get("converged", True))
