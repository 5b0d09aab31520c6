"""The pieces of a page, and how numbers are written in them. The template escapes all text."""

from __future__ import annotations

import base64
import io
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayes_rt.review import finding

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Format = Callable[[Any], str]


@dataclass(frozen=True)
class Block:
    """`kind` picks the part of the template that shows it."""

    kind: str
    text: str = ""
    content: Any = None


def text(words: str) -> Block:
    return Block("text", words)


def heading(words: str) -> Block:
    return Block("heading", words)


def bullets(lines: Iterable[str]) -> Block:
    return Block("bullets", content=list(dict.fromkeys(lines)))


def picture(figure: Figure, reading: str) -> Block:
    """`reading` says how to read it."""
    import matplotlib

    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "bayes_rt"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, in its own fonts
        figure.savefig(
            buffer := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None}
        )
    return Block("picture", reading, base64.b64encode(buffer.getvalue()).decode())


def table(
    frame: pd.DataFrame,
    caption: str,
    formats: Mapping[str, Format] | None = None,
    rest: Format | None = None,
) -> Block:
    """Numbers take their column's format, or else `rest`, or else `number`."""
    numeric = [
        pd.api.types.is_numeric_dtype(c) and not pd.api.types.is_bool_dtype(c)
        for _, c in frame.items()
    ]
    writers = [
        (formats or {}).get(name, (rest or number) if is_number else str)
        for name, is_number in zip(frame, numeric, strict=True)
    ]
    rows = [
        [
            ("\u2013" if pd.isna(value) else write(value))
            for write, value in zip(writers, row, strict=True)
        ]
        for row in frame.itertuples(index=False)
    ]
    headers = [str(name).replace("_", " ") for name in frame]
    return Block("table", caption, {"headers": headers, "numeric": numeric, "rows": rows})


def findings(frame: pd.DataFrame) -> Block:
    return Block("findings", content=list(frame.itertuples()))


def checks(table: pd.DataFrame, *prefixes: str) -> Block:
    """The checks whose names begin so. One that passes for many subjects takes one row."""
    table = table[table["check"].str.startswith(prefixes)].copy()
    passes = table["status"] == "pass"
    many = passes & (passes.groupby(table["check"]).transform("sum") > 2)
    table.loc[many, "message"] += " (One of several passes; see checks.csv.)"
    return findings(table[~(many & table.duplicated(["check", "status"]))])


def side_by_side(frame: pd.DataFrame, column: str, header: str, level: str) -> Block:
    """The table of `comparison.side_by_side`, with a column for each fit."""
    columns: dict[str, Any] = {"figure": frame["figure"].unique()}
    for name, rows in frame.groupby(column, sort=False):
        is_ecl = rows["figure"] == "ECL"
        written = [*with_band(rows[is_ecl], amount), *with_band(rows[~is_ecl], percent)]
        columns[header.format(name)] = written
    caption = f"Means, and {level} credible bands. PDs are through the cycle."
    return table(pd.DataFrame(columns), caption)


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 or value == 0 else f"{value:.3g}"


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 or value == 0 else f"{value:,.2f}"


def change(value: float) -> str:
    return f"+{amount(value)}" if value > 0 else amount(value)


def group(name: str) -> str:
    return name.replace("=", " ", 1)


def percent(value: float) -> str:
    return finding.percent(value) if math.isfinite(value) else "\u2013"


def with_band(rows: pd.DataFrame, write: Format, prefix: str = "") -> list[str]:
    """`mean (lower to upper)`, or with a prefix that band alone."""
    ends = [
        f"{write(low)} to {write(high)}"
        for low, high in zip(rows[f"{prefix}lower"], rows[f"{prefix}upper"], strict=True)
    ]
    return (
        ends
        if prefix
        else [f"{write(mean)} ({end})" for mean, end in zip(rows["mean"], ends, strict=True)]
    )
