"""Charts as HTML and inline SVG.

Horizontal positions are percentages, so a chart fills any width while its text keeps its size.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from markupsafe import Markup, escape

from bayes_rt.data.arrays import Array
from bayes_rt.figures.axes import Ruler
from bayes_rt.figures.chart import Chart, Heatmap, Mark, Panel, Panels, Rows, Style

_HEIGHT = {True: 140, False: 110}  # in pixels, of a wide panel and of a small one
_CHARACTERS = {True: (84, 38), False: (18, 18)}  # across each, on paper and on a phone
_SHAPES = {
    "s": "M-3-3h6v6h-6z",
    "^": "M0-4.5l4 7.5h-8z",
    "v": "M0 4.5l4-7.5h-8z",
    "D": "M0-4.5l4.5 4.5-4.5 4.5-4.5-4.5z",
    "X": "M-5-3l2-2 3 3 3-3 2 2-3 3 3 3-2 2-3-3-3 3-2-2 3-3z",
}


def drawn(chart: Chart) -> Markup:
    """All of it but the title. Every text is escaped."""
    if isinstance(chart, Panels):
        return Markup("".join(_panels(chart)))
    return Markup("".join(_rows(chart) if isinstance(chart, Rows) else _heatmap(chart)))


def _panels(chart: Panels) -> Iterator[str]:
    keys = (f"<span>{_key(mark)}{escape(mark.label)}</span>" for mark in chart.legend())
    yield f'<div class="legend">{" ".join(keys)}</div>'
    yield f'<div class="plot"><div class="y">{escape(chart.y.label)}</div>'
    yield f'<div class="panels{" wide" if chart.wide else ""}">'
    for panel in chart.panels:
        yield f"<div><b>{escape(panel.title)}</b>"
        yield from _panel(panel, *chart.rulers(panel), chart.wide)
        yield "</div>"
    yield f'</div></div><div class="x">{escape(chart.x.label)}</div>'


def _panel(panel: Panel, x: Ruler, y: Ruler, wide: bool) -> Iterator[str]:
    height = _HEIGHT[wide]

    def down(values: object) -> Array:
        return height * (1 - y.share(values))

    yield f'<svg class="axes{"" if y.ticks else " bare"}" height="{height}">'
    for at, label in y.ticks:
        level = f"{down(at)[0]:.0f}"
        yield f'<line class="grid" x2="100%" y1="{level}" y2="{level}"/>'
        yield f'<text class="left" x="-7" y="{level}">{escape(label)}</text>'
    for level_ in (height, *([] if panel.rule is None else down(panel.rule))):
        yield f'<line class="axis" x2="100%" y1="{level_:.0f}" y2="{level_:.0f}"/>'
    yield from _x_ticks(x, height, _CHARACTERS[wide])
    yield f'<svg viewBox="0 0 1000 {height}" preserveAspectRatio="none" overflow="visible">'
    points = []
    for mark in panel.marks:
        across, low, high = 1000 * x.share(mark.x), down(mark.y), down(mark.top)
        seen = np.isfinite(across + low + high)
        across, low, high = across[seen], low[seen], high[seen]
        if mark.kind == "points":
            radius = 3.2 if wide and len(across) < 40 else 2.4
            places = zip(across / 10, low, strict=True)
            points += [_marker(mark.style, f"{a:.1f}%", f"{b:.1f}", radius) for a, b in places]
        elif seen.any():
            yield _path(mark, across, low, high)
    yield f"</svg>{''.join(points)}</svg>"


def _x_ticks(x: Ruler, top: int, characters: tuple[int, int]) -> Iterator[str]:
    """Those that would not fit on a phone are `minor`, and hidden there."""
    stride = x.stride(characters[0])
    on_phone = stride * -(-x.stride(characters[1]) // stride)
    for i in range(0, len(x.ticks), stride):
        at, label = x.ticks[i]
        place, kind = f"{100 * x.share(at)[0]:.1f}%", " minor" if i % on_phone else ""
        label = label if len(label) <= 12 else f"{label[:11]}\u2026"
        yield f'<line class="axis" x1="{place}" x2="{place}" y1="{top}" y2="{top + 3}"/>'
        yield f'<text class="below{kind}" x="{place}" y="{top + 15}">{escape(label)}</text>'


def _path(mark: Mark, x: Array, low: Array, high: Array) -> str:
    def through(xs: Array, ys: Array) -> str:
        return " ".join(f"{a:.0f},{b:.1f}" for a, b in zip(xs.tolist(), ys.tolist(), strict=True))

    if mark.kind == "area":
        steps = f"M{through(x, high)} {through(x[::-1], low[::-1])}z"
    elif mark.kind in ("whiskers", "bars"):
        steps = "".join(f"M{a:.0f},{b:.1f}V{c:.1f}" for a, b, c in zip(x, low, high, strict=True))
    else:
        steps = f"M{through(x, low)}"
    return f'<path {_look(mark)} d="{steps}"/>'


def _look(mark: Mark) -> str:
    paint = "fill" if mark.kind == "area" else "stroke"
    look = f'class="{mark.kind}" {paint}="{mark.style.colour}"'
    if mark.style.dashes and mark.kind in ("line", "trace"):
        look += f' stroke-dasharray="{" ".join(map(str, mark.style.dashes))}"'
    return look


def _marker(style: Style, x: str, y: str, radius: float = 3.5) -> str:
    if style.marker == "o":
        return f'<circle cx="{x}" cy="{y}" r="{radius}" fill="{style.colour}"/>'
    shape = f'<path d="{_SHAPES[style.marker]}" fill="{style.colour}"/>'
    return f'<svg x="{x}" y="{y}" overflow="visible">{shape}</svg>'


def _key(mark: Mark) -> str:
    steps = {"area": "M0 1h24v10H0z", "bars": "M12 0v12"}.get(mark.kind, "M0 6h24")
    sample = f'<path {_look(mark)} d="{steps}"/>'
    sample = _marker(mark.style, "16", "6") if mark.kind == "points" else sample
    return f'<svg width="24" height="12">{sample}</svg>'


def _rows(chart: Rows) -> Iterator[str]:
    ruler = chart.ruler()

    def upright(at: float, kind: str) -> str:
        place = f"{100 * ruler.share(at)[0]:.1f}%"
        return f'<line class="{kind}" x1="{place}" x2="{place}" y2="100%"/>'

    behind = "".join(upright(at, "grid") for at, _ in ruler.ticks)
    behind += "" if chart.rule is None else upright(chart.rule, "axis")
    yield '<div class="rows">'
    for row in chart.rows:
        low, high = 100 * ruler.share([row.low, row.high])
        yield f"<span>{escape(row.label)}</span><svg>{behind}"
        if high > low:
            yield (
                f'<rect x="{low:.1f}%" width="{max(high - low, 0.4):.1f}%" y="22%" height="56%" '
                f'fill="{row.style.colour}" opacity="{1 if row.point is None else 0.3}"/>'
            )
        if row.point is not None:
            yield _marker(row.style, f"{100 * ruler.share(row.point)[0]:.1f}%", "50%", 5)
        yield f"</svg><b>{escape(row.text)}</b>"
    ticks = "".join(_x_ticks(ruler, 0, (36, 28)))
    yield f'<svg class="ticks"><line class="axis" x2="100%"/>{ticks}</svg>'
    yield f'<div class="x">{escape(chart.x.label)}</div></div>'


def _heatmap(chart: Heatmap) -> Iterator[str]:
    size = "small" if len(chart.rows) <= 8 else "medium" if len(chart.rows) <= 14 else "large"
    yield f'<div class="plot"><div class="y">{escape(chart.y_label)}</div>'
    yield f'<table class="heat {size}"><tr><th></th>'
    yield from (f"<th>{escape(name)}</th>" for name in chart.columns)
    for name, values, shades in zip(chart.rows, chart.values, chart.shades(), strict=True):
        yield f"</tr><tr><th>{escape(name)}</th>"
        for value, shade in zip(values, shades, strict=True):
            look = f"background:hsl(204 70% {98 - 70 * shade:.0f}%)"
            look += ";color:#fff" if shade > 0.75 else ""
            yield f'<td style="{look}">{chart.text(value)}</td>'
    yield f'</tr></table></div><div class="x">{escape(chart.x_label)}</div>'
