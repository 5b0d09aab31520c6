"""A pin states every reading of a file, and what the file looked like. It must look so again."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from bayes_rt.data.labels import fold
from bayes_rt.errors import InputError, listing
from bayes_rt.readers import account
from bayes_rt.readers.source import Source
from bayes_rt.readers.table import Table

AGAIN = "If the change is meant, pin it again with bayes-rt check SPEC --pin FILE."
# Well below the steps between units: 100 for percent, 12 for months and 1,000 for thousands.
_LARGEST_JUMP = {"rate": 20, "term": 8, "money": 200}


def other_columns(source: Source, headers: Sequence[str]) -> str:
    """How these headers differ from the pinned ones; empty if they do not, or without a pin."""
    if source.pinned is None:
        return ""
    if len(headers) == 1 < len(source.pinned.columns) and source.delimiter:
        return f"its delimiter is no longer {source.delimiter!r}, as when it was pinned. {AGAIN}"
    now, then = (Counter(map(fold, filter(None, own))) for own in (headers, source.pinned.columns))
    shown = {fold(header): repr(header) for header in (*source.pinned.columns, *headers)}
    changes = [
        f"{what}: {listing([shown[header] for header in which], 40)}."
        for what, which in (("New", now - then), ("Missing", then - now))
        if which
    ]
    return f"its columns are not the pinned ones. {' '.join(changes)} {AGAIN}" if changes else ""


def require_columns(source: Source, headers: Sequence[str]) -> None:
    if difference := other_columns(source, headers):
        raise InputError(f"{source.name}: {difference}")


def require_sizes(table: Table) -> None:
    """A stated unit would hide that the file now has fractions where it had percent."""
    for field, then in table.source.pinned.typical.items() if table.source.pinned else ():
        now = table.typical.get(field, then)
        if isinstance(now, str) or isinstance(then, str):
            is_changed = now != then
        else:
            jump = _LARGEST_JUMP.get(table.declared(field).holds, float("inf"))
            is_changed = not now / jump < then < now * jump
        if is_changed:
            has, had = (x if isinstance(x, str) else f"values around {x:g}" for x in (now, then))
            table.refuse(
                f"'{table[field].header if field in table else field}' holds {has}, and held "
                f"{had} when it was pinned, so its unit may have changed. Check its units. {AGAIN}"
            )


def readings(table: Table, unsettled: Sequence[int]) -> dict[str, Any]:
    """The settings `columns`, `units` and `ignore`, as this table was read.

    The `unsettled` columns speak of trouble, and only the user can say that they do not matter.
    """
    bound = {field: table.positions(field) for field in table.places}
    taken_places = {i for places in bound.values() for i in places}
    for i, field in table.passed_over.items():
        if field and i not in taken_places:  # it may be needed next month
            bound.setdefault(field, []).append(i)
    headers = Counter(map(fold, filter(None, table.headers)))
    columns = {}
    for field, places in bound.items():
        own = [table.columns[i].header for i in places]
        if field in table.schema.fields and all(headers[fold(header)] == 1 for header in own):
            columns[field] = own if len(own) > 1 else own[0]
    known = {*unsettled, *(i for places in bound.values() for i in places)}
    others = [column.header for i, column in table.unused().items() if i not in known]
    taken = {fold(table.columns[i].header) for i in (*known, *table.used())}
    others = [header for header in others if header in table.headers and fold(header) not in taken]
    return {
        "columns": table.source.columns | columns,
        "units": table.source.units | table.units_read,
        "ignore": list(dict.fromkeys([*table.source.ignore, *others])),
    }


def settle(source: Source, tables: Sequence[Table], settings: Mapping[str, Any]) -> None:
    """Refuse a file whose layout is not the pinned one, and put its reading on the account.

    `tables` are the parts of the file that were read, and `settings` are further ones to state.
    """
    first, sheet, then = tables[0], tables[0].sheet, source.pinned
    own = (header for table in tables for header in table.headers)
    headers = first.headers if len(tables) == 1 else list(dict.fromkeys(own))
    require_columns(source, headers)
    if then and then.layout != first.layout:
        raise first.error(f"its layout has changed, from {then.layout} to {first.layout}. {AGAIN}")
    if then and then.header_row not in (None, first.header_row):
        raise first.error(
            f"its header has moved from row {then.header_row} to row {first.header_row}. {AGAIN}"
        )
    marks = set().union(*(table.decimal_marks for table in tables))
    marks = marks or ({"."} if sheet.delimiter == "," else set())
    orders = {table.date_order for table in tables} - {None}
    watched = [header for header in settings.get("ignore", ()) if header not in source.ignore]
    found = {
        "sheet": sheet.name if len({table.sheet.name for table in tables}) == 1 else None,
        "delimiter": sheet.delimiter,
        "encoding": sheet.encoding,
        "decimal": source.decimal or (marks.pop() if len(marks) == 1 else None),
        "date_order": source.date_order or (orders.pop() if len(orders) == 1 else None),
        "pinned": {
            "columns": [header for header in headers if header],
            "layout": first.layout,
            "header_row": first.header_row,
            "typical": first.typical,
            "watched": watched,
        },
    }
    account.decide(source, found | dict(settings))
