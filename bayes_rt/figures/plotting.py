"""The way to Matplotlib, which is slow to import and seldom needed."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bayes_rt.figures.chart import Chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plotted(chart: Chart) -> Figure:
    from bayes_rt.figures import drawing

    return drawing.figure_of(chart)
