"""No column goes unnoticed. One that is not used is harmless, or ignored, or named in a warning."""

from __future__ import annotations

import re

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.errors import count_of, listing
from bayes_rt.readers import numbers, vocabulary
from bayes_rt.readers.column import Column
from bayes_rt.readers.headers import candidates, header_of
from bayes_rt.readers.table import Table

# A header, and the cells that then speak of trouble although they are no words.
_SIGNS = (
    (
        rf"^(?!.*\b(?:probability|pd|lgd|loss given|exposure|ead|rate)\b).*\b(?:"
        rf"{vocabulary.SAYS['default']}|{vocabulary.LATE}|bad|wo)\b",
        rf"(?i)^(?:{vocabulary.YES})$|[1-9]",
    ),
    (r"^(?!.*\b(?:previous|opening)\b).*\bstage\b", "3"),
)
_EARLIER = frozenset({"previous", "original", "opening"})  # values of a column that is used


def account_for(table: Table, in_default: Array | None, exposure: Array | None) -> list[int]:
    """Warn of the unused columns. Returns those that got a warning of their own."""
    watched = table.source.pinned.watched if table.source.pinned else ()
    unknown, unsettled = [], []
    for i, column in table.unused().items():
        if i in table.passed_over or not len(column.filled_texts()):
            continue
        speaks = troubled(column)
        if (at_stake := speaks if in_default is None else speaks & ~in_default).any():
            unsettled.append(i)
            _warn_of_trouble(table, i, at_stake, exposure)
        elif column.header not in watched and (
            speaks.any() or column.errors().any() or not _is_harmless(table, column)
        ):
            unknown.append(i)
    if unknown:
        names = listing([_name(table, i) for i in unknown], len(unknown))
        subject = f"column {names} is" if len(unknown) == 1 else f"columns {names} are"
        table.warn(
            f"the {subject} not used, and could matter. If a column matters, map it, as with "
            f'columns = {{ our_name = "its name" }}; docs/reference/columns.md has our names. '
            "If it does "
            f"not matter, {table.to_ignore(*(table.columns[i] for i in unknown))}."
        )
    return unsettled


def troubled(column: Column) -> Array:
    """The rows in which a column speaks of arrears, default or write-off."""
    found = numbers.matches(column.texts, vocabulary.SPEAKS).copy()
    for i in np.flatnonzero(found)[:2000]:  # beyond those, a denial is taken at its worst
        found[i] = vocabulary.standing_of(column.texts[i].as_py()).is_troubled
    for header, cells in _SIGNS:
        if re.search(header, " ".join(header_of(column.header).usual)):
            found |= numbers.matches(column.texts, cells)
    return found[column.codes]


def at_stake(table: Table, rows: Array, exposure: Array | None) -> str:
    """Such as `3 loans, with an exposure of 1,250.00`."""
    count = len(np.unique(table.rows[rows]))
    amount = "" if exposure is None else f", with an exposure of {exposure[rows].sum():,.2f}"
    return count_of(count, table.schema.records) + amount


def _warn_of_trouble(table: Table, position: int, rows: Array, exposure: Array | None) -> None:
    column = table.columns[position]
    cells = [repr(text[:40]) for text in column.where(rows).texts[:4].to_pylist()]
    if column.says_only(r"\pL\pL"):
        use = f'If it is their status at the time, set columns = {{ status = "{column.header}" }}'
        if "action" in table.schema.fields:
            use += ", and if it is why they leave, map it as action"
    else:
        use = "If it shows how they stand on the row's date, map it or add a column default"
    table.warn(
        f"the column {_name(table, position)} is not used, but speaks of arrears, default or "
        f"write-off ({listing(cells)}) for {at_stake(table, rows, exposure)}, not taken as in "
        f"default. {use}. If it does not matter, {table.to_ignore(column)}.",
        rows,
    )


def _name(table: Table, position: int) -> str:
    header = table.columns[position].header
    return repr(header) if header else f"number {position + 1}, which has no header,"


def _is_harmless(table: Table, column: Column) -> bool:
    if column.header:
        words = header_of(column.header).usual
        of_today = " ".join(word for word in words if word not in _EARLIER)
        is_earlier = not _EARLIER.isdisjoint(words) and "rating" not in words and "pd" not in words
        return vocabulary.is_harmless(column.header) or (
            is_earlier and any(f in table for f in candidates([of_today], table.schema.fields, {}))
        )
    return len(column.texts) == len(column.codes) and column.says_only(r"^\d+$")  # row numbers
