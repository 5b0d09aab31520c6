"""The column `segment` of a history, of counts or of defaults."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from bayes_rt import limits
from bayes_rt.data.arrays import Array
from bayes_rt.data.segments import BLANK, Segments, misspelling_of, same_name
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import listing
from bayes_rt.readers import asides
from bayes_rt.readers.table import Table

_TELLING = r"\d+|[<>≤≥+]|-$"  # unlike other punctuation, these tell `<1m` from `>1m`


@dataclass(frozen=True)
class RowSegments:
    """The segments' names, and the position among them of each row's."""

    names: tuple[str, ...]
    codes: Array

    def precedence(self) -> Array:
        """By row. Of an obligor's records that agree in all else, the highest gives its segment."""
        is_vague = [name == BLANK or bool(re.match(asides.TOTAL, name)) for name in self.names]
        return np.where(is_vague, -1, np.arange(len(self.names)))[self.codes]


def require_usable(table: Table) -> None:
    """A column that cannot give the segments is left unused, since a pooled fit needs none."""
    if "segment" in table and (fault := _fault(table)):
        table.warn(f"{fault} The counts are not split by segment.")
        table.release("segment")


def fill_merged_cells(table: Table) -> None:
    """In a table by grade, each segment may be named only once, at the top of its rows."""
    if "segment" not in table:
        return
    column = table["segment"]
    named = np.flatnonzero(~column.equals(""))
    heads_rows = len(named) > 1 and named[0] == 0 and np.diff(named, append=len(table)).min() > 1
    if heads_rows and len(named) == len(column.texts) - 1:
        table["segment"] = column.filled_down().where(np.ones(len(table), dtype=bool))
        table.notes.append("Took each segment's name to hold for the rows below it.")


def of_rows(table: Table) -> RowSegments | None:
    """None if the table has no segments."""
    if "segment" not in table:
        return None
    column = table["segment"]
    spellings = [text or BLANK for text in column.texts.to_pylist()]
    if spellings == [BLANK]:
        return None
    names = _merged(table, spellings, np.bincount(column.codes, minlength=len(spellings)))
    distinct = sorted(set(names), key=lambda name: (name == BLANK, name.casefold(), name))
    codes = np.array([distinct.index(name) for name in names], dtype=np.int32)
    return RowSegments(tuple(distinct), codes[column.codes])


def _fault(table: Table) -> str:
    column, most = table["segment"], limits.LIMITS["segments"][0]
    if table.rivals.get("segment"):
        return table.ambiguity("segment")
    if (errors := column.errors()).any():
        return f"'{column.header}' has a spreadsheet's error in {table.place(errors)}. Mend it."
    if len(column.texts) > most:
        return (
            f"'{column.header}' names {len(column.texts):,} segments, and the limit is {most}. "
            f"Merge some, or {table.to_ignore(column)}."
        )
    return ""


def _merged(table: Table, spellings: list[str], rows: Array) -> list[str]:
    """Each spelling's segment, which is named as most of its rows have it."""
    kept: dict[tuple[str, ...], list[str]] = {}
    names, changes = {}, []
    for _, spelling in sorted(zip(-rows, spellings, strict=True)):
        alike = kept.setdefault(tuple(re.findall(_TELLING, spelling)), [])
        if name := same_name(spelling, alike):
            changes.append(f"'{spelling}' as '{name}'")
        else:
            if spelling != BLANK and (other := misspelling_of(spelling, alike)):
                table.warn(
                    f"the segments '{other}' and '{spelling}' are spelled nearly alike, and are "
                    "counted apart. If they are one segment, correct the file."
                )
            alike.append(spelling)
        names[spelling] = name or spelling
    if changes:
        table.notes.append(f"Read the segment {listing(changes, 25)}.")
    return [names[spelling] for spelling in spellings]


def split(table: Table, data: Transitions, names: tuple[str, ...], cells: Array) -> Transitions:
    """`data` with its segments, but for those in which nobody is counted.

    `cells` has the shape (segment, period, grade, grade + 2), with default and withdrawal last.
    """
    sizes, so_far = cells.sum((1, 2, 3)), data.unfinished
    keep = sizes > 0
    if so_far is not None and so_far.by_segment is not None:
        keep |= so_far.by_segment.any((1, 2))
        so_far = replace(so_far, by_segment=so_far.by_segment[keep])
    if not keep.any():
        return data
    names, cells = tuple(np.array(names, dtype=object)[keep]), cells[keep]
    table.notes.append(f"Split the counts by segment: {listing(names, 25)}.")
    if BLANK in names:
        table.notes.append(
            f"Rows without a segment are counted as the segment {BLANK}. It has "
            f"{cells[names.index(BLANK)].sum():,.0f} of the {sizes.sum():,.0f} obligor-periods."
        )
    for name, own in zip(names, cells, strict=True):
        if len(names) > 2 and np.array_equal(2 * own, cells.sum(0)):
            table.warn(
                f"the segment '{name}' is the sum of the others, so every obligor may be counted "
                "twice. If it is their total, remove its rows, or choose the others with rows."
            )
    segments = Segments(names, cells[..., :-1], cells[..., -1])
    return replace(data, segments=segments, unfinished=so_far)
