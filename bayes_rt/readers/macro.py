"""Macro histories and scenarios."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.macro import Driver, Macro, MacroSeries, Scenario
from bayes_rt.data.periods import Period
from bayes_rt.errors import InputError
from bayes_rt.readers import dates, numbers
from bayes_rt.readers.sheets import Row, open_sheet
from bayes_rt.readers.source import Readable, source_of
from bayes_rt.readers.table import Table

_COLUMNS = {"date": "observation date, period, year, quarter, month, time, time period, datum"}


def read_macro(source: Readable, drivers: Mapping[str, Driver]) -> Macro:
    """Read a macro history: a column of periods or dates, then one column for each series."""
    checked = {n: d if isinstance(d, Driver) else Driver(**d) for n, d in drivers.items()}
    return Macro(read_series(source), checked)


def read_scenario(
    source: Readable,
    weight: float | None = None,
    *,
    lgd: float | Mapping[str, float] | None = None,
    history: Readable | None = None,
) -> Scenario:
    """Read a scenario, laid out like the history. See `Scenario` for the arguments."""
    past = None if history is None else read_series(history)
    return Scenario(read_series(source), weight, lgd=lgd, history=past)


def read_series(readable: Readable) -> MacroSeries:
    table = _table(readable)
    number, period = _periods(table)
    table.flag(
        table.repeats(number),
        f"falls in the same {period} as an earlier row. Keep one row a {period}: average daily "
        "or weekly series to months, and give each scenario its own file.",
        "date",
    )
    series, unreadable = {}, {}
    table.finish()
    for i, column in enumerate(table.columns):
        if i != table.roles["date"] and column.header:
            table.roles[f"#{i}"] = i
            values = table.numbers(f"#{i}", optional=True)
            if column.header in series:
                table.problems.append(
                    f"{table.name}: two columns are called '{column.header}'. Rename one."
                )
            if table.problems:  # matters only if a driver uses this column
                unreadable[column.header], table.problems = "\n".join(table.problems), []
            elif numbers.matches(column.texts, "%").any():
                table.notes.append(f"Read '{column.header}' in percentage points.")
            series[column.header] = values
    first, last = (calendar.label(n, period) for n in (number.min(), number.max()))
    table.notes.insert(
        0, f"Read {len(series) - len(unreadable)} series by {period}, {first} to {last}."
    )
    frame = pd.DataFrame(series, index=number).sort_index()
    return MacroSeries(frame, period, table.name, table.finish(), unreadable)


def _table(readable: Readable) -> Table:
    """The header is the last filled row above the first that holds a date."""
    source = source_of(readable)

    def is_data(row: Row) -> bool:
        return sum(map(bool, row)) > 1 and any(map(dates.is_date, row[:3]))

    head = open_sheet(source, is_data).head()
    first = next(
        (i for i, row in enumerate(head) if is_data(row) and any(map(any, head[:i]))), None
    )
    above = [row for row in head[:first] if sum(map(bool, row)) > 1] if first else []
    if not above:
        raise InputError(
            f"{source.name}: no header above a column of periods or dates. Start with a header "
            "row, and put periods such as 2009, 2009 Q1 or 2009-03-31 in the first column."
        )
    table = Table(source, _COLUMNS, [], lambda row: row == above[-1])
    if "date" not in table:
        dated = [dates.is_date(cell) for cell in head[first or 0]]
        table.roles["date"] = dated.index(True)
    return table


def _periods(table: Table) -> tuple[Array, Period]:
    """Each row's calendar number, and the frequency that the labels or the dates show."""
    named = [dates.period_named(text) for text in table["date"].texts.to_pylist()]
    kinds = {name[1] for name in named if name}
    days = table.days("date")
    if len(kinds) > 1:
        table.problems.append(
            f"{table.name}: mixes {' and '.join(sorted(kinds))} labels. Use one kind."
        )
    table.finish()
    months = dates.month_of(days)
    if kinds - {"month"}:
        period = kinds.pop()
    else:
        step = np.gcd.reduce(np.append(np.diff(np.unique(months)), 12))
        period = next(
            p for p in ("year", "half", "quarter", "month") if step % calendar.MONTHS[p] == 0
        )
    return months // calendar.MONTHS[period], period
