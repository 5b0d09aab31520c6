"""What a chart shows, apart from how it is drawn.

Each chart is described once. The report draws it as SVG, and `plotted` draws it with Matplotlib.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.figures.axes import Axis, Ruler

Bands: TypeAlias = pd.DataFrame | Mapping[str, Array]  # with `mean`, `lower` and `upper`


@dataclass(frozen=True)
class Style:
    """Series differ in their dashes and markers too, so that they survive grey print."""

    colour: str
    dashes: tuple[float, ...] = ()
    marker: Literal["o", "s", "^", "D", "v", "X"] = "o"


# Okabe and Ito's palette, which stays distinct under each kind of colour blindness.
BLUE, ORANGE = Style("#0072B2"), Style("#D55E00", (6, 3), "s")
GREY, BLACK = Style("#666666", (2, 2), "v"), Style("#000000")
OUTSIDE = Style(ORANGE.colour, marker="X")
_SERIES = (
    BLUE,
    ORANGE,
    Style("#009E73", (7, 2, 2, 2), "^"),
    Style("#CC79A7", (2, 2), "D"),
    Style("#000000", (11, 3), "v"),
    Style("#E69F00", (4, 5), "X"),
    Style("#56B4E9", (7, 2, 2, 2, 2, 2)),
)


def series(number: int) -> Style:
    """The style of a chart's first series, its second, and so on."""
    return _SERIES[number % len(_SERIES)]


def level(interval: float) -> str:
    """Such as 90%."""
    return f"{100 * interval:g}%"


@dataclass(frozen=True, eq=False)
class Mark:
    """An `area`, `whiskers` and `bars` reach from `y` up to `top`. A `trace` is a thin line."""

    kind: Literal["line", "trace", "points", "area", "whiskers", "bars"]
    x: Array
    y: Array
    top: Array
    style: Style
    label: str


@dataclass(eq=False)
class Panel:
    """One pair of axes. `rule` is a value of y that gets a line across, such as 0."""

    title: str = ""
    x_names: Sequence[str] = ()  # of the positions 0, 1, ..., where x is not a number
    rule: float | None = None
    marks: list[Mark] = field(default_factory=list)

    def add(
        self, kind: Any, x: Any, y: Any, style: Style, label: str = "", top: Any = None
    ) -> None:
        x, y, top = (np.asarray(v, dtype=float) for v in (x, y, y if top is None else top))
        if len(x):
            self.marks.append(Mark(kind, x, y, top, style, label))

    def fan(self, x: Any, bands: Bands, style: Style, label: str = "", shade: str = "") -> None:
        """The mean as a line, and the band around it."""
        is_single = len(x) == 1
        self.add("bars" if is_single else "area", x, bands["lower"], style, shade, bands["upper"])
        self.add("points" if is_single else "line", x, bands["mean"], style, label)

    def whiskers(self, x: Any, bands: Bands, style: Style, label: str = "") -> None:
        self.add("whiskers", x, bands["lower"], style, top=bands["upper"])
        self.add("points", x, bands["mean"], style, label)

    def observed(self, x: Any, values: Any, bands: Bands) -> None:
        """Dots, and crosses for those outside their band."""
        x, y, low, high = map(np.asarray, (x, values, bands["lower"], bands["upper"]))
        outside = (y < low - 1e-12) | (y > high + 1e-12)
        self.add("points", x[~outside], y[~outside], BLACK, "Observed")
        self.add("points", x[outside], y[outside], OUTSIDE, "Observed, outside the band")

    def histogram(
        self, kind: str, edges: Array, heights: Array, style: Style, label: str = ""
    ) -> None:
        """As an `area`, or as the `line` around it."""
        x, steps = np.repeat(edges, 2)[1:-1], np.repeat(heights, 2)
        self.add(kind, x, 0 * steps if kind == "area" else steps, style, label, steps)


@dataclass(frozen=True, eq=False)
class Panels:
    """Panels that share their axes' labels and one legend. Each has its own range.

    They stand one below another if `wide`, and otherwise side by side.
    """

    title: str
    panels: Sequence[Panel]
    x: Axis
    y: Axis
    converged: bool = True
    wide: bool = False

    def rulers(self, panel: Panel) -> tuple[Ruler, Ruler]:
        """Of x and y."""
        xs = np.concatenate([[], *(mark.x for mark in panel.marks)])
        ys = [[] if panel.rule is None else [panel.rule]]
        heights = np.concatenate([*ys, *(v for mark in panel.marks for v in (mark.y, mark.top))])
        x = Ruler.of_names(panel.x_names) if panel.x_names else self.x.ruler(xs, tight=True)
        return x, self.y.ruler(heights)

    def legend(self) -> list[Mark]:
        """A mark for each label."""
        return list({m.label: m for p in self.panels for m in p.marks if m.label}.values())

    def retitled(self, titles: Sequence[str]) -> Panels:
        pairs = zip(self.panels, titles, strict=True)
        return replace(self, panels=[replace(panel, title=title) for panel, title in pairs])


@dataclass(frozen=True)
class Row:
    """A bar from `low` to `high`. With a `point`, the bar is a band around that."""

    label: str
    low: float
    high: float
    text: str
    style: Style = BLUE
    point: float | None = None


@dataclass(frozen=True, eq=False)
class Rows:
    """Labelled rows along one axis. `rule` is a value that gets a line down all of them."""

    title: str
    rows: Sequence[Row]
    x: Axis
    converged: bool = True
    rule: float | None = None

    def ruler(self) -> Ruler:
        ends = [
            (row.low, row.high, row.low if row.point is None else row.point) for row in self.rows
        ]
        return self.x.ruler(np.r_[np.ravel(ends), [] if self.rule is None else [self.rule]])


@dataclass(frozen=True, eq=False)
class Heatmap:
    """Probabilities, shaded on a logarithmic scale from 0.01% up."""

    title: str
    values: Array
    rows: Sequence[str]
    columns: Sequence[str]
    x_label: str
    y_label: str
    converged: bool = True

    def shades(self) -> Array:
        """From 0 for the lightest to 1 for the darkest."""
        return 1 + np.log10(np.maximum(self.values, 1e-4)) / 4

    def text(self, value: float) -> str:
        """In percent. A large matrix has room only for its larger cells, or for none."""
        if len(self.rows) <= 12:
            return f"{100 * value:.2f}"
        if len(self.rows) > 26 or value < 0.001:
            return ""
        return f"{100 * value:.{int(value < 0.0995)}f}"


Chart = Panels | Rows | Heatmap
