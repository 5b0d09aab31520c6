"""The one picture on a report's first screen: a few figures, each with its band."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from bayes_rt.figures.axes import Axis
from bayes_rt.figures.chart import BLACK, BLUE, Row, Rows


def _rows(table: pd.DataFrame, texts: Sequence[str], ends_in_total: bool) -> list[Row]:
    return [
        Row(str(name), row["lower"], row["upper"], text, BLACK if is_total else BLUE, row["mean"])
        for i, ((name, row), text) in enumerate(zip(table.iterrows(), texts, strict=True), 1)
        for is_total in [ends_in_total and i == len(table)]
    ]


def amounts(
    title: str,
    table: pd.DataFrame,
    texts: Sequence[str],
    money: str,
    converged: bool,
    ends_in_total: bool = True,
) -> Rows:
    """`table` has a band for each label, and `money` names the unit of the amounts."""
    x = Axis(f"Amount, in {money}", "amount", from_zero=True)
    return Rows(title, _rows(table, texts, ends_in_total), x, converged)


def pds(
    table: pd.DataFrame, texts: Sequence[str], years: float, level: str, converged: bool
) -> Rows:
    """`table` has a band for each grade."""
    x = Axis(f"{years:.2g}-year PD (logarithmic scale)", "percent", spacing="log")
    return Rows(f"The PD by grade, with its {level} band", _rows(table, texts, False), x, converged)
