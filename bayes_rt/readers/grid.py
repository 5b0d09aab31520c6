"""A file's columns, bound to the fields of a schema; and the problems that are found in them."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import fold
from bayes_rt.errors import InputError, listing, suggest, warn
from bayes_rt.readers import numbers
from bayes_rt.readers.column import Column
from bayes_rt.readers.headers import candidates, header_of
from bayes_rt.readers.problems import FileError, Problem, place_of
from bayes_rt.readers.schema import Schema
from bayes_rt.readers.sheets import Row, Sheet
from bayes_rt.readers.source import Source

ERROR = "is a spreadsheet's error, and not a blank. Mend the formula, or type the value."
_NOT_CALCULATED = (
    "is a formula that was never calculated. Open the workbook in a spreadsheet program, "
    "recalculate all of it (Excel: Ctrl+Alt+F9; LibreOffice: Ctrl+Shift+F9) and save it; or write "
    "values in place of the formulas."
)


def fitting(headers: Row, schema: Schema, source: Source) -> dict[str, list[int]]:
    """For each field, the columns that the settings give it, or else those that fit it best."""
    ignored = set(map(fold, source.ignore))
    shown = ["" if fold(header) in ignored else header for header in headers]
    return candidates(shown, schema.fields, source.mapped)


class Grid:
    """Problems are collected, with their rows, and `finish` reports them together.

    Attributes
    ----------
    rows
        The number in the file of each row.
    places, rivals
        The position of each field's column; and those of further columns that fit it as well.
    as_data
        Columns whose header is data, such as a series' name.
    passed_over
        Columns that are understood but not needed, with their field if they have one.
    read_as
        Each field's unit or range, for the account.
    """

    def __init__(
        self, source: Source, schema: Schema, sheet: Sheet, columns: list[Column], rows: Array
    ) -> None:
        self.source, self.name, self.schema, self.sheet = source, source.name, schema, sheet
        self.columns, self.rows, self.notes = columns, rows, list(sheet.notes)
        self.headers = [column.header for column in columns]  # as in the file, whatever follows
        self.header_row, self.layout, self.records = 1, "rows", len(rows)
        self.titles: list[str] = []
        self.metadata: list[Row] = []  # rows that describe the columns
        self.problems: list[Problem] = []
        self.places: dict[str, int] = {}
        self.rivals: dict[str, list[int]] = {}
        self.as_data: set[int] = set()
        self.passed_over: dict[int, str | None] = {}
        self.read_as: dict[str, str] = {}
        self.ignored: list[int] = []
        self.filters: list[int] = []
        self.supplied: set[str] = set()

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, field: str) -> bool:
        return field in self.places

    def __getitem__(self, field: str) -> Column:
        return self.columns[self.places[field]]

    def __setitem__(self, field: str, column: Column) -> None:
        """Put other cells in the field's place, or give it a new column."""
        if field in self:
            self.columns[self.places[field]] = column
        else:
            self.places[field] = len(self.columns)
            self.columns.append(column)

    def supply(self, field: str, column: Column) -> None:
        """Give the field a column that the reader has worked out, and that the file lacks."""
        self.supplied.add(field)
        self[field] = column

    def position(self, header: str) -> int:
        """Of the column that a setting names."""
        headers = [column.header for column in self.columns]
        if fold(header) not in map(fold, headers):
            raise InputError(f"{self.name}: no column '{header}'. {suggest(header, headers)}")
        return list(map(fold, headers)).index(fold(header))

    def bind(self) -> None:
        source = self.source
        watched = source.pinned.watched if source.pinned else ()
        ignored = {fold(self.headers[self.position(h)]) for h in source.ignore if h not in watched}
        self.ignored = [i for i, header in enumerate(self.headers) if fold(header) in ignored]
        self.filters = [self.position(header) for header in source.rows]
        for header in (header for own in source.mapped.values() for header in own):
            self.position(header)
        for field, (first, *others) in fitting(self.headers, self.schema, source).items():
            self.places[field] = first
            self.rivals[field] = [i for i in others if not self.columns[i].same_as(self[field])]
            self.passed_over |= dict.fromkeys({*others} - {*self.rivals[field]})  # mere copies
            if not self.schema.fields[field].several:
                self.require_one(field)

    def adopt(self, field: str, position: int) -> None:
        """Give the field a further column, or its first."""
        if field in self:
            self.rivals.setdefault(field, []).append(position)
        else:
            self.places[field], self.rivals[field] = position, []

    def release(self, field: str, *, is_understood: bool = True) -> None:
        """Leave the field's columns unused after all: not needed, or else not this field."""
        if is_understood:
            self.passed_over |= dict.fromkeys(self.positions(field), field)
        self.places.pop(field, None)
        self.rivals.pop(field, None)

    def positions(self, field: str) -> list[int]:
        """Of the field's column and its rivals; none if it has none."""
        return [self.places[field], *self.rivals.get(field, [])] if field in self else []

    def all_for(self, *fields: str) -> list[Column]:
        return [self.columns[i] for field in fields for i in self.positions(field)]

    def used(self) -> set[int]:
        return {*self.places.values(), *self.filters, *self.as_data}.union(*self.rivals.values())

    def unused(self) -> dict[int, Column]:
        """The columns that have no field, and that no setting names."""
        known = {*self.used(), *self.ignored}
        return {i: column for i, column in enumerate(self.columns) if i not in known}

    def unused_or_segment(self) -> dict[int, Column]:
        """A column of segments may hold anything, such as totals, raters or `Defaulted`."""
        return self.unused() | {i: self.columns[i] for i in self.positions("segment")}

    def alternatives(self, field: str) -> list[int]:
        """Unused columns that would be the field, were there no better."""
        only = {field: self.schema.fields[field]}
        return [i for i, column in self.unused().items() if candidates([column.header], only, {})]

    def suspects(self, field: str) -> list[Column]:
        """Unused columns whose header and cells suggest the field."""
        wanted, found = self.schema.fields[field], []
        for column in self.unused().values() if wanted.hint else ():
            header = header_of(column.header)
            if header.is_elsewhere and not header_of(field).is_elsewhere:
                continue
            hinted = re.search(wanted.hint, " ".join(header.usual))
            if hinted and column.says_only(f"(?i)^(?:{wanted.cells})$"):
                found.append(column)
        return found

    def unused_saying_only(self, pattern: str) -> dict[int, Column]:
        """By `Column.says_only`. Patterns are slow to compile, so all are first tried at once."""
        unused = self.unused()
        if not unused:
            return {}
        samples = [column.texts[:20].cast(pa.string()) for column in unused.values()]
        owners = np.repeat(list(unused), list(map(len, samples)))
        possible = np.unique(owners[numbers.matches(pa.concat_arrays(samples), pattern)]).tolist()
        return {i: unused[i] for i in possible if unused[i].says_only(pattern)}

    def keep(self, keep: Array) -> None:
        if not keep.all():
            self.columns, self.rows = [c.where(keep) for c in self.columns], self.rows[keep]

    def part(self, keep: Array | None = None) -> Self:
        """A copy with problems of its own, of some of the rows or of all."""
        part = copy.copy(self)
        part.columns, part.places, part.problems = list(self.columns), dict(self.places), []
        if keep is not None:
            part.keep(keep)
        return part

    def melt(self, dated: Sequence[int], field: str) -> None:
        """Turn the columns headed by dates into rows, with the fields `date` and `field`."""
        parts, others = [self.columns[i] for i in dated], len(self.columns) - len(dated)
        kept = sorted(set(range(len(self.columns))) - set(dated))
        for problem in self.failed_headers():  # each may be one of the dates
            raise self.error(problem)
        headings = Column.of("the header", pa.array([part.header for part in parts]))
        self.columns = [
            *(self.columns[i].taken(np.tile(np.arange(len(self)), len(parts))) for i in kept),
            headings.taken(np.repeat(np.arange(len(parts)), len(self))),
            Column.stacked("the cell", parts),
        ]
        self.headers = [self.headers[i] for i in kept if i < len(self.headers)]
        self.rows, self.layout = np.tile(self.rows, len(parts)), "periods across"
        self.places = {name: kept.index(i) for name, i in self.places.items() if i in kept}
        self.places |= {"date": others, field: others + 1}
        self.filters = [kept.index(i) for i in self.filters if i in kept]
        self.ignored = [kept.index(i) for i in self.ignored if i in kept]
        self.rivals, self.passed_over = {}, {}

    def repeats(self, *keys: Array) -> Array:
        """The rows whose keys an earlier row has."""
        return pd.DataFrame(dict(enumerate(keys))).duplicated().to_numpy()

    def repeats_but_for(self, *fields: str) -> Array:
        """The rows that agree with an earlier one in all other columns."""
        others = set(range(len(self.columns))) - {self.places.get(field) for field in fields}
        return self.repeats(*(self.columns[i].codes for i in others))

    def separating(self, *keys: Array) -> list[Column]:
        """The columns of few values that tell apart the rows that share these keys."""
        spare = [*self.unused().values(), *self.all_for("as_of", "segment")]
        few = [column for column in spare if 1 < len(column.texts) <= min(50, len(self) / 2)]
        found = [column for column in few if not self.repeats(*keys, column.codes).any()]
        return sorted(found, key=lambda column: len(column.texts))

    def filter_remedy(self, *keys: Array) -> str:
        return "".join(f" {choose_rows(column)}" for column in self.separating(*keys)[:1])

    def to_ignore(self, *columns: Column) -> str:
        """The remedy by which the user says that these columns do not matter."""
        headers = ", ".join(f'"{column.header}"' for column in columns)
        if self.source.pinned and columns[0].header in self.source.pinned.watched:
            return f"take {headers} out of watched, under pinned"
        return f"set ignore = [{headers}]"

    def place(self, mask: Array) -> str:
        return place_of(np.unique(self.rows[mask]))

    def refuse(self, text: str) -> None:
        """Record a problem of the whole file."""
        self.problems.append(Problem(self.name, text))

    def flag(self, bad: Array, text: str, field: str | Column | None = None) -> None:
        """Record a problem in the rows where `bad` is true, quoting the first such cell."""
        if not bad.any():
            return
        name = None
        if field is not None:
            column = self[field] if isinstance(field, str) else field
            cell = column.at(bad.argmax())[:60]
            if cell == numbers.NOT_CALCULATED:  # the cause of whatever else seems wrong
                text = _NOT_CALCULATED
            name = column.header or (field if isinstance(field, str) else "the cell")
            text = f"{name} {repr(cell) if cell else 'is empty, and'} {text}"
        self.problems.append(Problem(self.name, text, np.unique(self.rows[bad]), name))

    def is_flagged(self, field: str | Column) -> Array:
        """The rows whose cell has a problem already, so that it needs no second one."""
        column = self[field] if isinstance(field, str) else field
        own = [p.rows for p in self.problems if p.rows is not None and p.column == column.header]
        return np.isin(self.rows, np.concatenate(own)) if own else np.zeros(len(self), dtype=bool)

    def warn(self, text: str, rows: Array | None = None) -> None:
        warn(str(Problem(self.name, text, None if rows is None else np.unique(self.rows[rows]))))

    def doubt(self, field: str, column: Column, reason: str = "") -> None:
        """Refuse, since an unused column would change the result if it were this field."""
        self.refuse(
            f"the column '{column.header}' {reason or f'may give {field}'}, and is not used. To "
            f'use it, set columns = {{ {field} = "{column.header}" }}; if it is something else, '
            f"{self.to_ignore(column)}."
        )

    def ambiguity(self, field: str) -> str:
        headers = [column.header for column in self.all_for(field)]
        return (
            f"the columns {listing(list(map(repr, headers)))} could each be {field}. Choose one, "
            f'as with columns = {{ {field} = "{headers[0]}" }}.'
        )

    def require_one(self, field: str, more: str = "") -> None:
        if self.rivals.get(field):
            self.refuse(self.ambiguity(field) + more)

    def failed_headers(self) -> list[str]:
        """A text for each column that has an error in place of its name."""
        headers = pa.array([column.header for column in self.columns], pa.string())
        failed = numbers.matches(headers, numbers.KNOWN_ERROR)
        return [
            f"the header of column {i + 1}, {column.header!r}, "
            + (_NOT_CALCULATED if column.header == numbers.NOT_CALCULATED else ERROR)
            for i, column in self.unused().items()
            if failed[i]
        ]

    @contextmanager
    def apart(self) -> Iterator[list[Problem]]:
        """Gather a block's problems in a list of their own, for the caller to weigh."""
        earlier, self.problems = self.problems, []
        try:
            yield self.problems
        finally:
            self.problems = earlier

    def error(self, text: str) -> FileError:
        """For a problem after which nothing more can be read; with those found before it."""
        return FileError.of([*self.problems, Problem(self.name, text)])

    def finish(self) -> None:
        """Raise all problems together."""
        if self.problems:
            raise FileError.of(self.problems)


def choose_rows(column: Column) -> str:
    values = column.texts.to_pylist()
    return (
        f"The column '{column.header}' holds {listing(values)}: choose one, as with "
        f'rows = {{ "{column.header}" = "{values[0]}" }}.'
    )
