"""Charts of the checks, the backtest and the challengers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import BAND, band
from bayes_rt.figures.axes import Axis
from bayes_rt.figures.chart import BLACK, BLUE, GREY, Panel, Panels, Row, Rows, level, series

_TITLES = {
    "defaults": "Defaults",
    "downgrades": "Downgrades, defaults included",
    "upgrades": "Upgrades",
}
ONLY_WITH_DEFAULTS = (
    "Each panel has its own scale. A grade is left out if it had no default, and none was likely."
)
_DEFAULT_RATE = Axis("Default rate", "percent", from_zero=True)


def predictive_rates(
    observed: Mapping[str, Array],
    simulated: Mapping[str, Array],
    by: str,
    labels: Sequence[str],
    period: str,
    interval: float,
    converged: bool,
) -> Panels:
    """Rates by kind of outcome, of shapes (label,) and (draw, label). `by` names the labels."""
    x, panels, shade = np.arange(len(labels)), [], f"{level(interval)} predictive band"
    for name in (name for name in _TITLES if name in observed):
        bands = band(simulated[name], interval)
        panels.append(panel := Panel(_TITLES[name], labels))
        panel.add("area" if len(x) > 30 else "bars", x, bands["lower"], BLUE, shade, bands["upper"])
        panel.observed(x, observed[name], bands)
    y = Axis(f"Share of obligors in one {period}", "percent", from_zero=True)
    if by == "grade":  # PDs span several powers of ten
        y = Axis(f"{y.label} (square-root scale)", "percent", spacing="root")
    title = f"What happened against what the model expects, by {by}"
    return Panels(title, panels, Axis(by.capitalize()), y, converged, wide=True)


def _predicted(title: str, rows: pd.DataFrame, interval: float) -> Panel:
    """From counts in consecutive periods."""
    rates = rows[["observed", *BAND]].div(rows["obligors"].where(rows["obligors"] > 0), axis=0)
    panel, x = Panel(title, rows["period"].tolist()), np.arange(len(rows))
    panel.fan(x, rates, BLUE, "Predicted", f"{level(interval)} predictive band")
    panel.observed(x, rates["observed"], rates)
    return panel


def backtest_rates(table: pd.DataFrame, interval: float, converged: bool) -> Panels:
    whole = table.drop_duplicates(["period", "outcome"], keep="last")  # the rows for `all`
    panels = [_predicted(_TITLES[str(n)], rows, interval) for n, rows in whole.groupby("outcome")]
    title = "What the model predicted for each period, and what then happened"
    y = Axis("Share of obligors", "percent", from_zero=True)
    return Panels(title, panels, Axis("Period"), y, converged, wide=True)


def default_rates(table: pd.DataFrame, interval: float, converged: bool) -> Panels:
    """Each grade's, period by period: Yang and Du's figure 1. The table is in counts."""
    each = table.groupby("grade", sort=False)
    panels = [_predicted("All grades" if g == "all" else str(g), r, interval) for g, r in each]
    title = "Predicted and observed default rates, by grade"
    return Panels(title, panels, Axis("Period"), _DEFAULT_RATE, converged)


def with_a_default(table: pd.DataFrame) -> pd.DataFrame:
    """The grades in which a default was seen, or lies within a band. Others would show only the
    noise of the simulation."""
    has_one = (table["upper"] + table["observed"]).groupby(table["grade"]).transform("max") > 0
    return table[has_one | (table["grade"] == "all")]


def stress_beside_history(history: pd.DataFrame, stressed: pd.DataFrame, converged: bool) -> Panels:
    """Both have a `grade`, a `period` and its `number`. The history has each `source`'s `rate`, and
    the other a band for each `scenario`."""
    labels = pd.concat([history, stressed]).groupby("number")["period"].first()
    first = labels.index[0]
    names, panels = labels.reindex(range(first, labels.index[-1] + 1), fill_value="").tolist(), []
    for grade, ahead in stressed.groupby("grade", sort=False):
        panels.append(panel := Panel(str(grade), names))
        for source, past in history[history["grade"] == grade].groupby("source"):
            kind, style = ("trace", GREY) if source == "reference" else ("points", BLACK)
            panel.add(kind, past["number"] - first, past["rate"], style, f"Seen in the {source}")
        for i, (name, rows) in enumerate(ahead.groupby("scenario", sort=False)):
            panel.whiskers(rows["number"] - first, rows, series(i), str(name))
    title = "Each scenario's PDs beside the default rates of the past, by grade"
    return Panels(title, panels, Axis("Period"), _DEFAULT_RATE, converged)


def lifetime_curves(table: pd.DataFrame, interval: float, converged: bool) -> Panels:
    panels = []
    for grade, rows in table.groupby("grade", sort=False):
        panels.append(panel := Panel(str(grade)))
        panel.fan(rows["years"], rows, BLUE, "Predicted", f"{level(interval)} predictive band")
        panel.observed(rows["years"], rows["observed"], rows)
    x = Axis("Years since the cohort began", "whole")
    y = Axis("Cumulative default rate", "percent", from_zero=True)
    title = "Predicted and observed defaults over several years, by starting grade"
    return Panels(title, panels, x, y, converged)


def challengers(lifetime_pd: pd.DataFrame, converged: bool) -> Panels:
    styles = {name: series(i) for i, name in enumerate(lifetime_pd["model"].unique())}
    panels = []
    for grade, curves in lifetime_pd.groupby("grade", sort=False):
        panels.append(panel := Panel(str(grade)))
        for name, rows in curves.groupby("model", sort=False):
            panel.fan(rows["years"], rows, styles[name], str(name))
    x, y = Axis("Years", from_zero=True), Axis("Cumulative PD", "percent", from_zero=True)
    title = "Each model's long-run PDs with their credible bands, by grade"
    return Panels(title, panels, x, y, converged)


def scores(table: pd.DataFrame, converged: bool) -> Rows:
    """From `Comparison.table`."""
    rows = [
        Row(
            row.model,
            gap - 2 * row.difference_se,
            gap + 2 * row.difference_se,
            f"{gap:,.1f}",
            BLUE,
            gap,
        )
        for row in table.itertuples()
        for gap in [abs(row.difference)]
    ]
    title = "How far each model is behind the best, give or take two standard errors"
    return Rows(title, rows, Axis("Gap in the log score (lower is better)"), converged, rule=0)
