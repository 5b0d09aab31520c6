"""Finds the periods in a file of macro series, which may run down or across."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from bayes_rt.data.days import month_of
from bayes_rt.readers import dates, numbers, pipeline
from bayes_rt.readers.headers import candidates, key_of
from bayes_rt.readers.problems import NoHeaderError
from bayes_rt.readers.schemas.macro import ACROSS, DOWN, LONG
from bayes_rt.readers.sheets import Row, Sheet, open_sheet
from bayes_rt.readers.source import Source
from bayes_rt.readers.table import Table

_NAMES_A_SERIES = r"(?i)title|name|\bid\b|code|key"
_NAMES_THE_SERIES = r"(?i)(?:series )?(?:title|name|description):?"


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
        if _names_the_dates(row, below, {}):  # the rows below are records, whatever they look like
            if by_value := _years_by_parts(sheet, top):
                sheet = sheet.with_rows(by_value)
            break
    return _down(source, sheet, sheet.head())


def _has_pairs(table: Table) -> bool:
    """Whether series stand between the columns of dates."""
    places = sorted([table.places["date"], *table.rivals.get("date", [])])
    return any(
        b - a > 1 and table.columns[a + 1].says_only(r"^[^\pL]*$")
        for a, b in itertools.pairwise(places)
    )


def with_own_dates(table: Table) -> list[Table]:
    """The table; or if each series has a column of dates on its left, one for each of those."""
    if "value" in table or not _has_pairs(table):
        return [table]
    places, parts = sorted([table.places["date"], *table.rivals["date"]]), []
    for first, stop in itertools.pairwise([*places, len(table.columns)]):
        parts.append(part := table.part())
        part.columns, part.places, part.rivals = table.columns[first:stop], {"date": 0}, {}
        part.as_data, part.read_as, part.filters, part.ignored = set(), {}, [], []
        part.keep(~part["date"].equals(""))
    return parts


def _is_data(row: Row) -> bool:
    return sum(map(bool, row)) > 1 and any(map(dates.is_date, row))


def _has_periods_across(row: Row, below: Row) -> bool:
    """Periods at even steps, to the right of a heading, and without dates below them."""
    dated = [j for j, cell in enumerate(row) if dates.is_heading(cell)]
    is_named = "series" in candidates(row, LONG.fields, {})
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


def _years_by_parts(sheet: Sheet, top: int) -> list[Row] | None:
    """One series with its years down and their months or quarters across, as a row for each value.

    Rows such as `Series Id: X` above it give its names. It is also called `value`.
    """
    head = sheet.head()
    header = [cell for cell in head[top] if cell]
    parts = dates.parts_of_year("", header[1:]) if len(header) > 4 else None
    if not parts or not re.fullmatch(dates.YEAR_HEADER, key_of(header[0])):
        return None
    names = [row[1] for row in head[:top] if row[1:] and re.search(_NAMES_A_SERIES, row[0])]
    sheet.notes.append("Read with the years down and their parts across, one row for each value.")
    records = (row for row in itertools.islice(sheet.rows(), top + 1, None) if _is_data(row))
    values = (
        [row[0] + part, cell]
        for row in records
        for part, cell in zip(parts, row[1:], strict=False)
        if part and part[0] == parts[0][0]
    )
    return [["date", "value"], *(["name", name] for name in names), *values]


def _across(source: Source, sheet: Sheet, header: Row) -> Table:
    table = pipeline.read_table(source, ACROSS, lambda row: row == header, sheet=sheet)
    dated = [i for i, column in enumerate(table.columns) if dates.is_heading(column.header)]
    table.rivals = {}
    if "series" not in table:
        texts = [i for i in table.unused() if i < dated[0]]
        if not texts:
            raise table.error("no column names the series. Add one on the left.")
        table.places["series"] = max(texts, key=lambda i: len(table.columns[i].texts))
    table.keep(np.any([~table.columns[i].equals("") for i in dated], axis=0))  # not headings
    if not len(table):
        raise table.error("has no numbers under its periods. Export it again.")
    table.melt(dated, "value")
    table.notes.append("Read with the periods across.")
    return table


def _down(source: Source, sheet: Sheet, head: list[Row]) -> Table:
    """The header names the date column, or is the row of most distinct names above the data."""
    mapped = {field: own for field, own in source.mapped.items() if field == "date"}
    wide = [i for i, row in enumerate(head) if sum(map(bool, row)) > 1 and not _is_data(row)]
    if not any(map(_is_data, head[(wide or [len(head)])[0] :])):  # one series, and a blank corner
        wide = [i for i, row in enumerate(head) if any(row[1:]) and not _is_data(row)]
    named = [i for i in wide if candidates(head[i], DOWN.fields, mapped)]
    named = [i for i in named if _names_the_dates(head[i], _first_record(head, i)[1], mapped)]
    first, _, column = _first_record(head, (named or wide or [len(head)])[0])
    if first is None:
        raise NoHeaderError(
            f"{source.name}: no header above a column of periods or dates. Start with a header "
            "row, and put periods such as 2009, 2009 Q1 or 2009-03-31 in the first column."
            f"{sheet.hint}"
        )

    def merit(i: int) -> tuple[int, bool, int]:
        label = head[i][column] if column < len(head[i]) else ""
        return len(set(head[i])), not label or bool(re.fullmatch(_NAMES_THE_SERIES, label)), i

    top = max((i for i in named or wide if i < first), key=merit)
    is_long = {"series", "value"} <= {*candidates(head[top], LONG.fields, {}), *source.columns}
    schema = LONG if is_long else DOWN
    table = pipeline.read_table(source, schema, lambda row: row == head[top], sheet=sheet)
    if "date" not in table:
        table.places["date"] = column
    # Above the header, `Series id: X` is about the whole table, and not about its second column.
    above = [
        row
        for row in head[:top]
        if sum(map(bool, row[1:])) >= sum(map(bool, head[top][1:])) / 2 + 0.5
    ]
    table.metadata = [*above, *head[top + 1 : first]]
    _skip_labels(table, first)
    table.join_year_and_part("date")
    like = f"^(?:{dates.LIKE_A_DATE})$"  # further series may bring their own dates
    later = [i for i in table.unused_saying_only(like) if i > table.places["date"]]
    if later and later[-1] < len(table.columns) - 1 and not is_long:
        table.rivals["date"] = table.rivals.get("date", []) + later
        if not _has_pairs(table):
            del table.rivals["date"][-len(later) :]
    if table.rivals.get("date") and not _has_pairs(
        table
    ):  # such as a year beside `2009Q1`: the finest names the period
        places = [table.places["date"], *table.rivals["date"]]
        table.places["date"] = max(places, key=lambda i: len(table.columns[i].texts))
    table.rivals = {"date": table.rivals.get("date", [])}
    return table


def _names_the_dates(row: Row, record: Row, mapped: Mapping[str, Sequence[str]]) -> bool:
    """Unlike the metadata `Frequency, Month`, a header has its name for dates above a date."""
    places = candidates(row, DOWN.fields, mapped).get("date", [])
    first = next((j for j, cell in enumerate(record) if dates.is_date(cell)), None)
    cells = [record[j] for j in places if j < len(record)]
    is_named = first in places or any(
        dates.is_heading(cell) or dates.parts_of_year("", [cell, "M1"]) for cell in cells
    )
    return is_named and not _is_data(row)


def _first_record(head: list[Row], start: int) -> tuple[int | None, Row, int]:
    """Its number, its cells, and the column of the dates. A row of metadata may hold a date too,
    but
    elsewhere."""
    rows = {i: head[i] for i in range(start, len(head)) if _is_data(head[i])}
    leftmost = {i: list(map(dates.is_date, row)).index(True) for i, row in rows.items()}
    if not leftmost:
        return None, [], 0
    column = Counter(reversed(leftmost.values())).most_common(1)[0][0]
    first = min(i for i in leftmost if leftmost[i] <= column)
    return first, head[first], column


def _skip_labels(table: Table, first: int) -> None:
    """Metadata above the first record, and headings such as `Forecast` between the periods."""
    date, filled = table["date"], np.sum([~column.equals("") for column in table.columns], axis=0)
    is_word = ~np.array(list(map(dates.is_date, date.texts.to_pylist())))[date.codes]
    has_numbers = np.any([c.matches(r"^[-+(]?[\d.,]*\d[ %)]*\pL?$") for c in table.columns], axis=0)
    above = (table.rows <= first) & (date.matches(r"^\D*\pL\D*$") | ~has_numbers)
    between = is_word & ~has_numbers & ((filled == 1) | date.matches(r"^\D+$"))
    if (skipped := above | between).any() and not skipped.all():
        table.notes.append(f"Skipped the labels and metadata in {table.place(skipped)}.")
        table.keep(~skipped)
