"""Finds the periods in a file of macro series, which may run down or across."""

from __future__ import annotations

import copy
import itertools

import numpy as np

from bayes_rt.data.days import month_of
from bayes_rt.errors import InputError
from bayes_rt.readers import dates, numbers
from bayes_rt.readers.grid import NoHeaderError
from bayes_rt.readers.headers import Role, candidates
from bayes_rt.readers.sheets import Row, Sheet, open_sheet
from bayes_rt.readers.source import Source
from bayes_rt.readers.table import Table

_DATE = Role(
    "observation date, period, time, time period, datum, reference period, reference date",
    "year, quarter, month",
    several=True,
)
_ROLES = {
    "date": _DATE,
    "series": Role(
        "indicator, variable, series name, indicator name, variable name, subject descriptor",
        "series id, series code, name, subject, measure, item, description, mnemonic",
        several=True,
    ),
    "value": Role("obs value, observation value"),
    "unit": Role("units, unit of measure, unit measure", several=True),
}


def series_table(source: Source) -> Table:
    """A table with `date`, and either a column for each series, or `series` and `value`."""
    sheet = open_sheet(source, _is_data)
    head = sheet.head()
    for top, row in enumerate(head):
        below = head[top + 1] if head[top + 1 :] else []
        if labels := _years_over_parts(row, below):
            rows = list(sheet.rows())
            rows[top : top + 2] = [[], labels]
            return _across(source, sheet.with_rows(rows), labels)
        if _has_periods_across(row, below):
            return _across(source, sheet, row)
    return _down(source, sheet, head)


def _has_pairs(table: Table) -> bool:
    """Whether series stand between the columns of dates."""
    places = sorted([table.roles["date"], *table.rivals.get("date", [])])
    return any(
        b - a > 1 and table.columns[a + 1].says_only(r"^[^\pL]*$")
        for a, b in itertools.pairwise(places)
    )


def with_own_dates(table: Table) -> list[Table]:
    """The table; or if each series has a column of dates on its left, one for each of those."""
    if "value" in table or not _has_pairs(table):
        return [table]
    places, parts = sorted([table.roles["date"], *table.rivals["date"]]), []
    for first, stop in itertools.pairwise([*places, len(table.columns)]):
        parts.append(part := copy.copy(table))
        part.columns, part.roles, part.rivals = table.columns[first:stop], {"date": 0}, {}
        part.as_data, part.read_as, part.filters, part.ignored = set(), {}, [], []
        part.keep(~part["date"].equals(""))
    return parts


def _is_data(row: Row) -> bool:
    return sum(map(bool, row)) > 1 and any(map(dates.is_date, row))


def _has_periods_across(row: Row, below: Row) -> bool:
    """Periods at even steps, to the right of a heading, and without dates below them."""
    dated = [j for j, cell in enumerate(row) if dates.is_heading(cell)]
    is_named = "series" in candidates(row, _ROLES, {})
    if (
        not dated
        or (dated[0] == 0 and not is_named)
        or any(map(numbers.is_number, row[: dated[0]]))
    ):
        return False
    if all(j < len(below) and dates.is_heading(below[j]) for j in dated):
        return False
    if len(dated) == 1:
        return is_named and not _is_data(below)
    months = month_of(np.array([np.nanmax(dates.readings(row[j])) for j in dated]))
    steps = np.abs(np.diff(months))
    return bool(np.median(steps) <= 12 and len({row[j] for j in dated}) > 1)


def _years_over_parts(row: Row, below: Row) -> Row | None:
    """One header from a row of years above a row of their quarters or months."""
    years = [j for j, cell in enumerate(row) if cell]
    years = [j for j in years if (dates.period_named(row[j]) or (0, ""))[1] == "year"]
    if not years or years[0] == 0 or len(below) < years[0] + 2:
        return None
    cells = [cell for cell in below[years[0] :] if cell]
    if not cells or not (parts := dates.parts_of_year("", cells)):
        return None
    names = [a or b for a, b in zip(below[: years[0]], row, strict=False)]
    return names + [row[max(y for y in years if y <= j)] + p for j, p in enumerate(parts, years[0])]


def _across(source: Source, sheet: Sheet, header: Row) -> Table:
    roles = {role: _ROLES[role] for role in ("series", "unit")}
    table = Table(source, roles, [], lambda row: row == header, more_units=".*", sheet=sheet)
    dated = [i for i, column in enumerate(table.columns) if dates.is_heading(column.header)]
    table.rivals = {}
    if "series" not in table:
        texts = [i for i in table.unused() if i < dated[0]]
        if not texts:
            raise InputError(f"{source.name}: no column names the series. Add one on the left.")
        table.roles["series"] = max(texts, key=lambda i: len(table.columns[i].texts))
    table.keep(np.any([~table.columns[i].equals("") for i in dated], axis=0))  # not headings
    if not len(table):
        raise InputError(f"{source.name}: has no numbers under its periods. Export it again.")
    table.melt(dated, "value")
    table.notes.append("Read with the periods across.")
    return table


def _down(source: Source, sheet: Sheet, head: list[Row]) -> Table:
    """The header names the date column, or is the row of most distinct names above the data."""
    mapped = {"date": source.columns["date"]} if "date" in source.columns else {}
    wide = [i for i, row in enumerate(head) if sum(map(bool, row)) > 1 and not _is_data(row)]
    named = [i for i in wide if candidates(head[i], {"date": _DATE}, mapped)]
    start = (named or wide or [len(head)])[0]
    first = next((i for i in range(start, len(head)) if _is_data(head[i])), None)
    if first is None:
        raise NoHeaderError(
            f"{source.name}: no header above a column of periods or dates. Start with a header "
            "row, and put periods such as 2009, 2009 Q1 or 2009-03-31 in the first column."
            f"{sheet.hint}"
        )
    top = max((i for i in named or wide if i < first), key=lambda i: (len(set(head[i])), i))
    is_long = {"series", "value"} <= candidates(
        head[top], _ROLES, {}
    ).keys() | source.columns.keys()
    roles = _ROLES if is_long else {"date": _DATE}
    table = Table(source, roles, [], lambda row: row == head[top], more_units=".*", sheet=sheet)
    if "date" not in table:
        table.roles["date"] = [dates.is_date(cell) for cell in head[first]].index(True)
    between = table.rows <= first
    if between.any() and not any(
        numbers.matches(c.where(between).texts, r"^-?[\d.,]*\d$").any() for c in table.columns
    ):
        table.notes.append(f"Skipped {between.sum()} row(s) without numbers below the header.")
        for i, column in enumerate(table.columns):
            table.read_as[f"unit {i}"] = " ".join(column.where(between).texts.to_pylist())
        table.keep(~between)
    table.join_year_and_part("date")
    like = f"^(?:{dates.LIKE_A_DATE})$"  # further series may bring their own dates
    later = [i for i in table.unused_saying_only(like) if i > table.roles["date"]]
    if later and later[-1] < len(table.columns) - 1 and not is_long:
        table.rivals["date"] = table.rivals.get("date", []) + later
        if not _has_pairs(table):
            del table.rivals["date"][-len(later) :]
    if table.rivals.get("date") and not _has_pairs(
        table
    ):  # such as a year beside `2009Q1`: the finest names the period
        places = [table.roles["date"], *table.rivals["date"]]
        table.roles["date"] = max(places, key=lambda i: len(table.columns[i].texts))
    table.rivals = {"date": table.rivals.get("date", [])}
    return table
