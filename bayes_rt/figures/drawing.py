"""Charts, drawn by Matplotlib. This is what the `plot` methods return."""

from __future__ import annotations

import io
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_rt.figures import chart as described
from bayes_rt.figures.axes import Ruler

BLUE, ORANGE, GREY = (s.colour for s in (described.BLUE, described.ORANGE, described.GREY))
COLOURS = tuple(described.series(number).colour for number in range(7))
LINES = ("-", "--", "-.", ":")
WIDTH = 9.0
_CHARACTERS = 95  # that fit across a figure


class Chart(Figure):
    """A figure that shows itself in a notebook, without pyplot."""

    def _repr_png_(self) -> bytes:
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
        figsize=(WIDTH, min(height * rows, 11 if rows < 8 else 1.4 * rows) + 0.9),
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


def finish(figure: Figure, x: str, y: str, converged: bool = True, title: str = "") -> Figure:
    """Label the axes, gather one legend under the title, and mark a failed fit."""
    figure.supxlabel(plain(x), fontsize=10)
    figure.supylabel(plain(y), fontsize=10)
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(
            entries.values(),
            entries,
            loc="outside upper center",
            ncols=4 if max(map(len, entries)) < 26 else 3,
            frameon=False,
            fontsize=9,
            title=plain(title),
            title_fontsize=12,
        )
    elif title:
        figure.suptitle(plain(title), fontsize=12)
    if not converged:
        stamp: dict[str, Any] = {"fontsize": 40, "color": ORANGE, "alpha": 0.4, "rotation": 15}
        figure.text(0.5, 0.5, "NOT CONVERGED", ha="center", va="center", **stamp)
    return figure


def in_percent(axis: Any) -> None:
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{100 * value:.6g}%"))


def figure_of(chart: object) -> Figure:
    if isinstance(chart, described.Panels):
        return _panels(chart)
    if isinstance(chart, described.Rows):
        return _rows(chart)
    assert isinstance(chart, described.Heatmap)
    return _heatmap(chart)


def _lay(ax: Axes, name: str, ruler: Ruler, characters: int) -> None:
    """The ruler along the axis `x` or `y`."""
    if ruler.spacing == "log":
        getattr(ax, f"set_{name}scale")("log")
    elif ruler.spacing == "root":
        root = (lambda values: np.sqrt(np.maximum(values, 0)), np.square)
        getattr(ax, f"set_{name}scale")("function", functions=root)
    ticks = ruler.ticks[:: ruler.stride(characters)]
    getattr(ax, f"set_{name}ticks")([at for at, _ in ticks], [plain(words) for _, words in ticks])
    getattr(ax, f"set_{name}lim")(ruler.low, ruler.high)
    ax.minorticks_off()


def _panels(chart: described.Panels) -> Figure:
    figure, axes = panels([panel.title for panel in chart.panels], 1 if chart.wide else 0)
    for ax, panel in zip(axes, chart.panels, strict=True):
        for mark in panel.marks:
            _mark(ax, mark)
        if panel.rule is not None:
            ax.axhline(panel.rule, color=GREY, linewidth=0.8)
        x, y = chart.rulers(panel)
        _lay(ax, "x", x, _CHARACTERS // ax.get_gridspec().ncols)  # type: ignore[union-attr]
        _lay(ax, "y", y, 1000)
    return finish(figure, chart.x.label, chart.y.label, chart.converged, chart.title)


def _mark(ax: Axes, mark: described.Mark) -> None:
    style = mark.style
    look: dict[str, Any] = {"color": style.colour, "label": plain(mark.label)}
    if mark.kind == "area":
        ax.fill_between(mark.x, mark.y, mark.top, alpha=0.22, linewidth=0, **look)
    elif mark.kind == "bars":
        ax.vlines(mark.x, mark.y, mark.top, alpha=0.3, linewidth=9, **look)
    elif mark.kind == "whiskers":
        ax.vlines(mark.x, mark.y, mark.top, linewidth=2, **look)
    elif mark.kind == "points":
        size = 7 if style.marker == "X" else 4.5
        ax.plot(mark.x, mark.y, style.marker, markersize=size, clip_on=False, **look)
    elif mark.kind == "trace":
        ax.plot(mark.x, mark.y, linewidth=0.7, **look)
    else:
        dashes = [length / 1.6 for length in style.dashes]
        ax.plot(mark.x, mark.y, linestyle=(0, dashes) if dashes else "-", linewidth=1.6, **look)


def _rows(chart: described.Rows) -> Figure:
    figure, (ax,) = panels([""], 1, height=0.32 * len(chart.rows))
    for i, row in enumerate(chart.rows):
        alpha = 1 if row.point is None else 0.3
        ax.barh(i, row.high - row.low, 0.6, row.low, color=row.style.colour, alpha=alpha)
        if row.point is not None:
            ax.plot(row.point, i, row.style.marker, color=row.style.colour, clip_on=False)
        ax.text(1.02, i, plain(row.text), transform=ax.get_yaxis_transform(), va="center")
    if chart.rule is not None:
        ax.axvline(chart.rule, color="black", linewidth=0.8)
    labels = [plain(textwrap.fill(row.label, 44)) for row in chart.rows]
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    _lay(ax, "x", chart.ruler(), _CHARACTERS // 2)
    return finish(figure, chart.x.label, "", chart.converged, chart.title)


def _heatmap(chart: described.Heatmap) -> Figure:
    size, shades = len(chart.rows), chart.shades()
    figure, (ax,) = panels([""], height=min(1.5 + 0.3 * size, 8))
    ax.imshow(shades, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    ax.grid(False)
    _lay(ax, "x", Ruler.of_names(chart.columns), _CHARACTERS + 20)
    ax.set_yticks(range(size), map(plain, chart.rows))
    for (i, j), value in np.ndenumerate(chart.values):
        if words := chart.text(value):
            colour, points = "white" if shades[i, j] > 0.65 else "black", 9 if size <= 12 else 7
            ax.text(j, i, words, ha="center", va="center", fontsize=points, color=colour)
    return finish(figure, chart.x_label, chart.y_label, chart.converged, chart.title)
