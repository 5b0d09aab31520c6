"""Charts of the LGD model."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.figures.axes import Axis
from bayes_rt.figures.chart import BLUE, GREY, Panel, Panels


def by_year(table: pd.DataFrame, converged: bool) -> Panels:
    """From the table `lgd_by_year`, for its largest classes."""
    panels = []
    for name in table.groupby("lgd_class")["workouts"].sum().nlargest(6).index:
        rows = table[table["lgd_class"] == name]
        years = range(rows["year"].min(), rows["year"].max() + 1)
        panels.append(panel := Panel(str(name), list(map(str, years))))
        x = rows["year"] - years[0]
        panel.add("bars", x, rows["lower"], BLUE, "Band for the resolved cases", rows["upper"])
        panel.add("line", x, rows["expected_lgd"], BLUE, "Expected, open cases included")
        panel.observed(x, rows["realised_lgd"], rows)
    title = "Realised against expected LGDs, by class"
    return Panels(title, panels, Axis("Year of default"), Axis("Mean LGD", "percent"), converged)


def loss_shape(observed: Array, simulated: Array, converged: bool) -> Panels:
    """Of closed workouts. The outermost bars hold all that lies beyond them."""
    edges, panel = np.linspace(-0.1, 1.2, 14), Panel()
    seen, made = (
        np.histogram(losses.clip(edges[0], edges[-1]), edges)[0] / max(len(losses), 1)
        for losses in (observed, simulated)
    )
    panel.histogram("area", edges, seen, GREY, "The real workouts")
    panel.histogram("line", edges, made, BLUE, "Simulated by the model")
    x, y = Axis("Loss, as a share of the exposure", "percent"), Axis("Share of workouts", "percent")
    return Panels("How much the closed workouts lost", [panel], x, y, converged, wide=True)
