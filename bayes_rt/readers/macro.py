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
from bayes_rt.readers.table import Table, key_of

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
    """The header names the date column, or is the row of most distinct names above the data."""
    source = source_of(readable)
    names = {
        key_of(name) for name in [source.columns.get("date", "date"), *_COLUMNS["date"].split(",")]
    }

    def is_data(row: Row) -> bool:
        return sum(map(bool, row)) > 1 and any(map(dates.is_date, row))

    head = open_sheet(source, is_data).head()
    wide = [i for i, row in enumerate(head) if sum(map(bool, row)) > 1 and not is_data(row)]
    named = [i for i in wide if names & set(map(key_of, head[i]))]
    first = next(
        (i for i in range((named or wide or [len(head)])[0], len(head)) if is_data(head[i])), None
    )
    if first is None:
        raise InputError(
            f"{source.name}: no header above a column of periods or dates. Start with a header "
            "row, and put periods such as 2009, 2009 Q1 or 2009-03-31 in the first column."
        )
    above = [i for i in named or wide if i < first]
    top = max(above, key=lambda i: (len(set(head[i])), i))
    table = Table(source, _COLUMNS, [], lambda row: row == head[top])
    if "date" not in table:
        table.roles["date"] = [dates.is_date(cell) for cell in head[first]].index(True)
    between = table.rows <= first
    if between.any() and not any(
        numbers.matches(c.where(between).texts, r"^-?[\d.,]*\d$").any() for c in table.columns
    ):
        table.notes.append(f"Skipped {between.sum()} row(s) without numbers below the header.")
        table.keep(~between)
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
