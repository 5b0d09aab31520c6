"""A file's header and rows: which column has which role, and which rows are records.

Problems are collected, with their rows, and `finish` reports them together.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import fold
from bayes_rt.errors import InputError, listing, suggest, warn
from bayes_rt.readers import account, asides, numbers
from bayes_rt.readers.column import Column
from bayes_rt.readers.headers import ANY_HEADER, Role, candidates, header_of
from bayes_rt.readers.sheets import Row, Sheet, open_sheet
from bayes_rt.readers.source import Readable, source_of

LABELS = ("id", "grade", "rating", "from", "to", "date", "period")
ERROR = "is a spreadsheet's error, and not a blank. Mend the formula, or type the value."
_NOT_CALCULATED = (
    "is a formula that was never calculated. Open the workbook in a spreadsheet program, "
    "recalculate all of it (Excel: Ctrl+Alt+F9; LibreOffice: Ctrl+Shift+F9) and save it; or write "
    "values in place of the formulas."
)


class NoHeaderError(InputError):
    pass


class Grid:
    """A file's columns under our names.

    Parameters
    ----------
    wanted
        The roles to look for.
    required
        Those that the header must have.
    is_header
        Another way to know the header, for files whose column names are data.
    more_units
        A pattern for further columns that may be given units.
    summed
        The role whose totals, if the file has any, must tie to its records.
    sheet, lines
        The rows, if they are at hand already; and their numbers in the file, if those differ.
    """

    def __init__(
        self,
        readable: Readable,
        wanted: Mapping[str, Role],
        required: Sequence[str],
        is_header: Callable[[Row], bool] | None = None,
        *,
        more_units: str = "",
        summed: str | None = None,
        sheet: Sheet | None = None,
        lines: Sequence[int] | None = None,
    ) -> None:
        self.source = source_of(readable)
        self.name, self.wanted = self.source.name, wanted
        self.problems: list[str] = []
        self.roles: dict[str, int] = {}
        self.rivals: dict[str, list[int]] = {}  # further columns that fit a role as well
        self.as_data: set[int] = set()  # columns whose header is data, such as a series' name
        self.read_as: dict[str, str] = {}  # each role's unit, for the account
        for setting in ("columns", "units"):
            for role in getattr(self.source, setting).keys() - wanted.keys():
                if setting == "columns" or not re.fullmatch(more_units, role):
                    raise InputError(
                        f"{self.name}: {setting} names '{role}'. {suggest(role, wanted)}"
                    )

        def knows(row: Row) -> bool:
            return bool(is_header and is_header(row)) or (
                0 < len(required) <= len(row) and set(required) <= self.candidates(row).keys()
            )

        self.sheet = sheet or open_sheet(self.source, knows)
        self.notes, head = list(self.sheet.notes), self.sheet.head()
        top = next((i for i, row in enumerate(head) if knows(row)), None)
        if top is None:
            raise self.no_header(head, required)
        self.titles = [" ".join(row).strip() for row in head[:top] if any(row)]
        if self.titles:
            self.notes.append(f"Skipped {len(self.titles)} title row(s) above the header.")
        body = self.sheet.body(top, len(head[top]))
        with ThreadPoolExecutor(pa.cpu_count()) as pool:
            self.columns = list(pool.map(Column.of, head[top], body.columns, body.stored))
        self.rows = np.arange(len(self.columns[0].codes), dtype=np.int32) + top + 2
        if lines is not None:
            self.rows = np.array(lines)
        self.ignored = [self.position(header) for header in self.source.ignore]
        self.filters = [self.position(header) for header in self.source.rows]
        self._assign()
        self._keep_records(required, body.overlong, summed)
        self._keep_chosen_rows()
        self._rows_kept = len(self)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def __getitem__(self, role: str) -> Column:
        return self.columns[self.roles[role]]

    def position(self, header: str) -> int:
        """Of the column that a setting names."""
        headers = [column.header for column in self.columns]
        if fold(header) not in map(fold, headers):
            raise InputError(f"{self.name}: no column '{header}'. {suggest(header, headers)}")
        return list(map(fold, headers)).index(fold(header))

    def candidates(self, headers: Row) -> dict[str, list[int]]:
        ignored = set(map(fold, self.source.ignore))
        shown = ["" if fold(header) in ignored else header for header in headers]
        return candidates(shown, self.wanted, self.source.columns)

    def _assign(self) -> None:
        for header in self.source.columns.values():
            self.position(header)
        for role, (first, *others) in self.candidates([c.header for c in self.columns]).items():
            self.roles[role] = first
            self.rivals[role] = [i for i in others if not self.columns[i].same_as(self[role])]
            if self.rivals[role] and not self.wanted[role].several:
                raise self.ambiguous(role)

    def ambiguous(self, role: str) -> InputError:
        headers = [self.columns[i].header for i in (self.roles[role], *self.rivals[role])]
        return InputError(
            f"{self.name}: the columns {listing(list(map(repr, headers)))} could each be {role}. "
            f'Choose one, as with columns = {{ {role} = "{headers[0]}" }}.'
        )

    def no_header(self, head: list[Row], required: Sequence[str]) -> InputError:
        if not any(map(any, head)):
            return InputError(f"{self.name}: is empty. Export it again.")
        best = max(head, key=lambda row: (len(self.candidates(row)), sum(map(bool, row))))
        missing = [role for role in required or self.wanted if role not in self.candidates(best)]
        wanted = [self.source.columns.get(role, role) for role in missing or self.wanted]
        mapping = ", ".join(f'{role} = "its name"' for role in missing or wanted)
        return NoHeaderError(
            f"{self.name}, row {head.index(best) + 1}: no column for {listing(wanted)} among "
            f"{listing([repr(cell[:40]) for cell in best], 40)}. Add a header row, rename the "
            f"column, or map it with columns = {{ {mapping} }}.{self.sheet.hint}"
        )

    def _keep_records(self, required: Sequence[str], overlong: Array, summed: str | None) -> None:
        """Drop empty rows, repeated headers, comments, notes at the foot, and totals."""
        empty = [column.equals("") for column in self.columns]
        filled = len(empty) - np.sum(empty, axis=0, dtype=np.int16)
        header = np.all([column.equals(column.header) for column in self.columns], axis=0)
        needed = [role for role in required if role in self]
        labels = {role: self[role] for role in needed if role in LABELS}
        gaps = np.any([empty[self.roles[r]] for r in needed] or [filled < len(empty)], axis=0)
        if not labels:  # a table of series, or a matrix: its first column names its rows
            labels = {"row": self.columns[0]}
        totals = asides.totals(self.columns, labels, gaps & (filled > 0)) & ~header
        if summed:  # a bare figure below the records
            bare = np.all([column.equals("") for column in labels.values()], axis=0)
            totals |= bare & ~empty[self.roles[summed]]
            possible = asides.possible_totals(self.columns) & ~totals & ~header
            if possible.any() and (~possible & ~totals & (filled > 1)).sum() > 1:
                wrong, values = self._untied(summed, totals | possible)
                totals |= possible & ~wrong & (values > 0)
        aside = asides.notes(self.columns, filled, gaps, totals)
        for what, rows in (("repeated header", header), ("note", aside), ("total", totals)):
            if rows.any():
                first = next(filter(None, (c.at(rows.argmax()) for c in self.columns)), "")
                self.notes.append(f"Skipped the {what} in {self.place(rows)} ('{first[:40]}').")
        keep = (filled > 0) & ~header & ~aside
        self.flag(
            np.isin(np.arange(len(self)), overlong) & keep & ~totals if len(overlong) else overlong,
            "more cells than the header has. Quote cells that hold the delimiter.",
        )
        self.keep(keep)
        if summed and totals.any():
            self._tie(summed, totals[keep])
        self.keep(~totals[keep])
        self.finish()
        if not len(self):
            raise InputError(
                f"{self.name}: has a header but no rows. Export it again with its data."
            )

    def _untied(self, role: str, is_total: Array) -> tuple[Array, Array]:
        """The totals that do not tie, and the column's values, with either decimal mark."""
        groups = [column for column in self.columns if len(column.texts) <= 1000]
        readings = list(map(self[role].bare().values, ".,"))
        legible = max(np.isfinite(values).sum() for values in readings)
        return min(
            (
                (asides.untied(values, is_total, groups), values)
                for values in readings
                if np.isfinite(values).sum() == legible
            ),
            key=lambda pair: pair[0].sum(),
        )

    def _tie(self, role: str, is_total: Array) -> None:
        wrong, values = self._untied(role, is_total)
        self.flag(
            wrong,
            "is a total, but not of the rows that it could cover; all of them add up to "
            f"{np.nansum(values[~is_total]):,.2f}. Rows may be missing: export the file again, or "
            "correct or remove the total.",
            role,
        )
        if tied := np.isfinite(values[is_total]).sum():
            self.notes.append(f"{tied:,} total(s) of {self[role].header} tie to the rows.")

    def _keep_chosen_rows(self) -> None:
        """A row with an error where its value should be may be one of the chosen."""
        undecided = []
        for i, values in zip(self.filters, self.source.rows.values(), strict=True):
            column = self.columns[i]
            if (np.bincount(column.codes[~column.equals("")]) <= 1).all():  # merged cells
                column = column.filled_down()
            texts = column.texts.to_pylist()
            folded, wanted = np.array(list(map(fold, texts))), list(map(fold, values))
            keep, errors = np.isin(folded, wanted)[column.codes], column.errors()
            if errors.any() and not keep[errors].any():
                undecided.append(i)
                self.keep(keep | errors)  # another of the filters may still leave them out
            else:
                for value in (value for value in values if fold(value) not in folded):
                    raise InputError(
                        f"{self.name}: no row has '{value}' under '{column.header}'. "
                        f"{suggest(value, texts[:1000])}"
                    )
                self.keep(keep)
            self.notes.append(
                f"Kept the rows whose {column.header} is {listing(values)}, and left out "
                f"{(~keep).sum():,}."
            )
        for i in undecided:
            self._flag_errors(self.columns[i])
        self.finish()

    def keep(self, keep: Array) -> None:
        if not keep.all():
            self.columns, self.rows = [c.where(keep) for c in self.columns], self.rows[keep]

    def melt(self, dated: Sequence[int], role: str) -> None:
        """Turn the columns headed by dates into rows, with the roles `date` and `role`."""
        parts, others = [self.columns[i] for i in dated], len(self.columns) - len(dated)
        kept = sorted(set(range(len(self.columns))) - set(dated))
        for problem in self._failed_headers():  # each may be one of the dates
            raise InputError(problem)
        headings = Column.of("the header", pa.array([part.header for part in parts]))
        self.columns = [
            *(self.columns[i].taken(np.tile(np.arange(len(self)), len(parts))) for i in kept),
            headings.taken(np.repeat(np.arange(len(parts)), len(self))),
            Column.stacked("the cell", parts),
        ]
        self.rows = np.tile(self.rows, len(parts))
        self.roles = {name: kept.index(i) for name, i in self.roles.items() if i in kept}
        self.roles |= {"date": others, role: others + 1}
        self.filters = [kept.index(i) for i in self.filters if i in kept]
        self.ignored, self.rivals = [kept.index(i) for i in self.ignored if i in kept], {}

    def unused(self) -> dict[int, Column]:
        """The columns that have no role, and that no setting names."""
        known = {*self._used(), *self.ignored}
        return {i: column for i, column in enumerate(self.columns) if i not in known}

    def _used(self) -> set[int]:
        return {*self.roles.values(), *self.filters, *self.as_data}.union(*self.rivals.values())

    def release(self, role: str) -> None:
        """Leave the role's columns unused after all."""
        self.roles.pop(role, None)
        self.rivals.pop(role, None)

    def all_for(self, role: str) -> list[Column]:
        """The role's column and its rivals; none if it has none."""
        places = [self.roles[role], *self.rivals.get(role, [])] if role in self else []
        return [self.columns[i] for i in places]

    def alternatives(self, role: str) -> list[int]:
        """Unused columns that would have the role, were there no better."""
        only = {role: self.wanted[role]}
        return [i for i, column in self.unused().items() if candidates([column.header], only, {})]

    def suspects(self, role: str) -> list[Column]:
        """Unused columns whose header and cells suggest the role."""
        wanted, found = self.wanted[role], []
        for column in self.unused().values() if wanted.hint else ():
            header = header_of(column.header)
            if header.is_elsewhere and not header_of(role).is_elsewhere:
                continue
            hinted = re.search(wanted.hint, " ".join(header.usual))
            is_named = hinted and wanted.hint != ANY_HEADER
            if is_named and column.equals(numbers.NOT_CALCULATED).any():
                warn(
                    f"{self.name}: the column '{column.header}' is not used, and cannot be checked "
                    "since its formulas were never calculated. Recalculate and save the workbook, "
                    f'or set ignore = ["{column.header}"].'
                )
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

    def doubt(self, role: str, column: Column, reason: str = "") -> None:
        """Refuse, since an unused column would change the result if it had this role."""
        self.problems.append(
            f"{self.name}: the column '{column.header}' {reason or f'may give {role}'}, and is not "
            f'used. To use it, set columns = {{ {role} = "{column.header}" }}; if it is something '
            f'else, set ignore = ["{column.header}"].'
        )

    def place(self, mask: Array) -> str:
        rows = np.unique(self.rows[mask])
        more = f" and {len(rows) - 8:,} more" if len(rows) > 8 else ""
        return f"row{'s' if len(rows) > 1 else ''} {listing(rows[:8].tolist())}{more}"

    def flag(self, bad: Array, problem: str, role: str | None = None) -> None:
        """Record a problem in the rows where `bad` is true, quoting the first such cell."""
        if bad.any():
            shown = ""
            if role:
                cell = self[role].at(bad.argmax())[:60]
                if cell == numbers.NOT_CALCULATED:  # the cause of whatever else seems wrong
                    problem = _NOT_CALCULATED
                shown = f"{self[role].header or role} {repr(cell) if cell else 'is empty, and'} "
            self.problems.append(f"{self.name}, {self.place(bad)}: {shown}{problem}")

    def _flag_errors(self, column: Column) -> None:
        if (errors := column.errors()).any():
            cell = column.at(errors.argmax())
            self.flag(errors, f"{column.header} {cell!r} {_explained(cell)}")

    def _failed_headers(self) -> list[str]:
        """A problem for each column that has an error in place of its name."""
        headers = pa.array([column.header for column in self.columns], pa.string())
        failed = numbers.matches(headers, numbers.KNOWN_ERROR)
        return [
            f"{self.name}: the header of column {i + 1}, {column.header!r}, "
            f"{_explained(column.header)}"
            for i, column in self.unused().items()
            if failed[i]
        ]

    def repeats(self, *keys: Array) -> Array:
        """The rows whose keys an earlier row has."""
        return pd.DataFrame(dict(enumerate(keys))).duplicated().to_numpy()

    def separating(self, *keys: Array) -> list[Column]:
        """The columns of few values that tell apart the rows that share these keys."""
        spare = [*self.unused().values(), *self.all_for("as_of"), *self.all_for("segment")]
        few = [column for column in spare if 1 < len(column.texts) <= min(50, len(self) / 2)]
        found = [column for column in few if not self.repeats(*keys, column.codes).any()]
        return sorted(found, key=lambda column: len(column.texts))

    def filter_remedy(self, *keys: Array) -> str:
        return "".join(f" {choose_rows(column)}" for column in self.separating(*keys)[:1])

    def finish(self) -> None:
        """Raise all problems together."""
        if self.problems:
            raise InputError("\n".join(dict.fromkeys(self.problems)))

    def close(self, unchecked: Sequence[str] = ()) -> tuple[str, ...]:
        """Finish, give an account of the reading, and return the notes.

        An error cell is refused in any column that has a role, but for the `unchecked` roles.
        """
        self.finish()
        for role in self.roles:
            if role not in unchecked:
                for column in self.all_for(role):
                    self._flag_errors(column)
        self.finish()
        for problem in self._failed_headers()[:1]:
            warn(f"{problem} The column is not used.")
        parts, renamed = [], []
        for role, i in sorted(self.roles.items(), key=lambda pair: pair[1]):
            header, unit = self.columns[i].header, self.read_as.get(role)
            if role in self.wanted and fold(header) != role:
                renamed.append(f"'{header}' as {role}")
            name = role if role in self.wanted else ""
            parts.append((f"column '{header}'", ", ".join(filter(None, [name, unit])) or role))
        used = self._used()
        unused = [repr(c.header) for i, c in enumerate(self.columns) if i not in used and c.header]
        if unused:
            parts.append(("unused columns", ", ".join(unused)))
        parts.append(("rows", f"{self._rows_kept:,} kept"))
        account.record(self.name, [*parts, *(("note", note) for note in self.notes)])
        notes = list(self.notes)
        if renamed:
            notes.append(f"Took the column {listing(renamed, 20)}.")
        if unused:
            notes.append(f"Did not use the column {listing(unused, 20)}.")
        return tuple(f"{self.name}: {note}" for note in notes)


def _explained(error: str) -> str:
    return _NOT_CALCULATED if error == numbers.NOT_CALCULATED else ERROR


def choose_rows(column: Column) -> str:
    values = column.texts.to_pylist()
    return (
        f"The column '{column.header}' holds {listing(values)}: choose one, as with "
        f'rows = {{ "{column.header}" = "{values[0]}" }}.'
    )
