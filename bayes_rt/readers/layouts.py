"""Reshaping a printed table into one with a single header, keeping the numbers of its rows."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.readers import numbers
from bayes_rt.readers.sheets import Row


def has_figures(row: Row) -> bool:
    return any(map(numbers.is_number, row)) and sum(map(bool, row)) > 1


def headings(rows: Sequence[Row], is_record: Sequence[bool], read: Callable[[Row], str]) -> Row:
    """For each row, what `read` makes of the heading of its block; empty if it has none.

    A heading is any row between the block and the one before it, and the last that reads counts.
    """
    found, heading, is_new_block = [], "", False
    for row, is_own in zip(rows, is_record, strict=True):
        if is_own:
            is_new_block = True
        elif any(row):
            heading, is_new_block = read(row) or ("" if is_new_block else heading), False
        found.append(heading)
    return found


def joined_header(rows: list[Row], at: int, keys: Sequence[int]) -> list[Row]:
    """With the header in the row `at` joined to its other rows, above or below it, if it has any.

    Those are blank in the `keys`, the columns that name a record. A cell that spans several
    columns stands only in the first, which leaves blank or repeated names in the other rows.
    """

    def is_part(i: int) -> bool:
        row = rows[i] if 0 <= i < len(rows) else []
        return any(row[max(keys) + 1 :]) and not any(row[j] for j in keys[-1:] if j < len(row))

    first = next(i for i in range(at, at - 3, -1) if i == at - 2 or not is_part(i - 1))
    last = at + (is_part(at + 1) and not any(rows[at + 1][: max(keys) + 1]))
    width = max(j + 1 for row in rows[first : last + 1] for j, cell in enumerate(row) if cell)
    parts = [(row + [""] * width)[:width] for row in rows[first : last + 1]]
    own = parts[at - first]
    if first == last or (all(own) and len(set(own)) == width):
        return rows
    for upper, lower in zip(parts[-2::-1], parts[:0:-1], strict=True):
        for j in range(max(keys) + 2, width):
            upper[j] = upper[j] or (upper[j - 1] if lower[j] and lower[j - 1] else "")
    header = [" ".join(filter(None, cells)) for cells in zip(*parts, strict=True)]
    header[: max(keys) + 1] = own[: max(keys) + 1]
    return [*rows[:first], *([] for _ in range(first, last)), header, *rows[last + 1 :]]


def stacked(rows: Sequence[Row], tops: Sequence[int], name: str, labels: Row) -> list[Row]:
    """Blocks, with headers in the rows `tops`, as one table. Its new column `name` has `labels`."""
    header = list(dict.fromkeys(cell for top in tops for cell in rows[top] if cell))
    found, own = [*rows[: tops[0]], [name, *header]], rows[tops[0]]
    for i in range(tops[0] + 1, len(rows)):
        if i in tops:
            own = rows[i]
        cells = dict(zip(own, rows[i], strict=False))
        is_record = i not in tops and has_figures(rows[i])
        found.append([labels[i], *(cells.get(cell, "") for cell in header)] if is_record else [])
    return found


def below_one_another(
    rows: Sequence[Row], top: int, name: str, columns: Sequence[tuple[str, str]]
) -> tuple[list[Row], Array]:
    """Blocks that stand side by side as one table; and the number in the file of each record.

    `columns` has each column's block, empty for one that all share, and its name in the block.
    """
    header = list(dict.fromkeys(own for _, own in columns))
    blocks = list(dict.fromkeys(block for block, _ in columns if block))
    found = [*rows[:top], [name, *header]]
    for block, row in itertools.product(blocks, rows[top + 1 :]):
        cells = {
            own: cell for (b, own), cell in zip(columns, row, strict=False) if b in ("", block)
        }
        found.append([block, *(cells.get(own, "") for own in header)] if has_figures(row) else [])
    return found, np.tile(np.arange(top + 1, len(rows)) + 1, len(blocks))
