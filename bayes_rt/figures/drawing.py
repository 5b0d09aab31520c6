"""What all figures share: colours, panels, axes and bands."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_rt.data.arrays import Array

# Okabe and Ito's palette, which stays distinct under each kind of colour blindness.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#666666"
COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
LINES = ("-", "--", "-.", ":")
WIDTH = 9.0


class Chart(Figure):
    """A figure that shows itself in a notebook, without pyplot."""

    def _repr_png_(self) -> bytes:
        import io

        self.savefig(buffer := io.BytesIO(), format="png", dpi=110)
        return buffer.getvalue()


def plain(text: object) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


def panels(
    titles: Sequence[str], columns: int = 0, height: float = 2.0
) -> tuple[Figure, list[Axes]]:
    columns = min(columns or (4 if len(titles) <= 12 else 5), len(titles))
    rows = math.ceil(len(titles) / columns)
    figure = Chart(
        figsize=(WIDTH, min(height * rows, 11 if rows < 8 else 1.4 * rows) + 0.7),
        layout="constrained",
    )
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(len(titles))]
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(plain(title), fontsize=10, loc="left")
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=9)
        ax.grid(axis="y", color="#E4E4E4", linewidth=0.6)
        ax.set_axisbelow(True)
        ax.locator_params(nbins=4)
    return figure, axes


def finish(figure: Figure, x: str, y: str, converged: bool = True, legend: bool = True) -> Figure:
    """Label the axes, gather one legend, and mark a failed fit."""
    figure.supxlabel(x, fontsize=10)
    figure.supylabel(y, fontsize=10)
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if entries and legend:
        columns = 4 if max(map(len, entries)) < 26 else 3
        figure.legend(
            entries.values(),
            entries,
            loc="outside upper center",
            ncols=columns,
            frameon=False,
            fontsize=9,
        )
    if not converged:
        figure.text(
            0.5,
            0.5,
            "NOT CONVERGED",
            ha="center",
            va="center",
            fontsize=40,
            color=ORANGE,
            alpha=0.4,
            rotation=15,
        )
    return figure


def in_percent(axis: Any) -> None:
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{100 * value:.6g}%"))


def in_amounts(axis: Any) -> None:
    def short(value: float, _: object) -> str:
        size, unit = next(
            ((s, u) for s, u in ((1e9, "bn"), (1e6, "m"), (1e3, "k")) if abs(value) >= s), (1, "")
        )
        return f"{value / size:.6g}{unit}"

    axis.set_major_formatter(ticker.FuncFormatter(short))


def label_x(ax: Axes, labels: Sequence[str], most: int = 30) -> None:
    """Names at 0, 1, ...; every n-th of them if there are more than `most`."""
    at = range(0, len(labels), math.ceil(len(labels) / most))
    crowded = sum(len(str(labels[i])) + 1 for i in at) > 95 / ax.get_gridspec().ncols  # type: ignore[union-attr]
    ax.set_xticks(at, [plain(labels[i]) for i in at], rotation=90 * crowded)


def fan(
    ax: Axes,
    x: Any,
    bands: pd.DataFrame | dict[str, Array],
    style: int = 0,
    label: str = "",
    shade: str = "",
) -> None:
    """The mean as a line, and the band around it."""
    colour, line = COLOURS[style % len(COLOURS)], LINES[style % len(LINES)]
    ax.plot(
        x,
        bands["mean"],
        line,
        color=colour,
        linewidth=1.6,
        label=plain(label),
        marker="o" if len(x) == 1 else None,
    )
    ax.fill_between(
        x, bands["lower"], bands["upper"], color=colour, alpha=0.18, linewidth=0, label=shade
    )


def whiskers(
    ax: Axes, x: Any, bands: pd.DataFrame | dict[str, Array], style: int = 0, label: str = ""
) -> None:
    colour = COLOURS[style % len(COLOURS)]
    ax.vlines(x, bands["lower"], bands["upper"], color=colour, linewidth=2)
    ax.plot(x, bands["mean"], "os^Dv"[style % 5], color=colour, markersize=5, label=plain(label))


def observed(ax: Axes, x: Array, values: Array, bands: pd.DataFrame | dict[str, Array]) -> None:
    """Dots, and crosses for those outside their band."""
    outside = np.asarray((values < bands["lower"] - 1e-12) | (values > bands["upper"] + 1e-12))
    ax.plot(x[~outside], values[~outside], "o", color="black", markersize=3.5, label="observed")
    if outside.any():
        ax.plot(
            x[outside], values[outside], "X", color=ORANGE, markersize=7, label="observed, outside"
        )
