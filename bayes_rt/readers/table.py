"""The one table reader: finds the header, drops what is not data, and parses columns.

Columns are kept as codes into their distinct texts, so each spelling is parsed once. Problems are
collected, with their rows, and `finish` reports them together.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import UNKNOWN, Resolver, fold
from bayes_rt.errors import InputError, listing, suggest, warn
from bayes_rt.readers import dates, numbers
from bayes_rt.readers.encoding import encode
from bayes_rt.readers.sheets import Row, open_sheet
from bayes_rt.readers.source import Readable, source_of

Synonyms = Mapping[str, str]  # our name for a column: other names for it, comma-separated
_UNITS = {"percent": r"%|\b(?:pct|percent|percentage|perc)\b", "bp": r"\bbps?\b|basis points"}
_TOTAL = r"(?i)^(?:grand |sub)?(?:totals?|sum|summe|gesamt)\b"
_SPACES = " \t\r\n\u00a0\u2007\u202f\u200b\ufeff\u3000"


@lru_cache(maxsize=4096)
def key_of(header: str) -> str:
    """A header without case, punctuation or unit."""
    words = re.sub(r"[_\W]+", " ", re.sub(r"\(.*?\)|\[.*?\]", "", fold(header)))
    return re.sub("|".join([r"\bin (?=pct|percent|bp|$)", *_UNITS.values(), " "]), "", words)


@dataclass
class Column:
    header: str
    codes: Array
    texts: Any  # an Arrow array of distinct, trimmed texts

    @classmethod
    def of(cls, header: str, cells: Any) -> Column:
        raw = cls(header, *encode(cells))
        trimmed = pc.utf8_trim(raw.texts, _SPACES)
        if pc.any(pc.starts_with(trimmed, '="')).as_py():  # how exports keep zeros in Excel
            trimmed = pc.replace_substring_regex(trimmed, '^="(.*)"$', r"\1")
        return raw.respelled(trimmed)

    def respelled(self, texts: Any) -> Column:
        if texts.equals(self.texts):
            return self
        merged = pc.dictionary_encode(texts)
        return Column(self.header, merged.indices.to_numpy()[self.codes], merged.dictionary)

    def where(self, keep: Array) -> Column:
        codes = self.codes[keep]
        used = np.bincount(codes, minlength=len(self.texts)) > 0
        return Column(self.header, (np.cumsum(used) - 1)[codes], self.texts.filter(used))

    def equals(self, text: str) -> Array:
        return self.codes == pc.index(self.texts, text).as_py()

    def at(self, row: int | np.integer) -> str:
        return str(self.texts[self.codes[row]].as_py())

    def strings(self) -> Array:
        return self.texts.to_numpy(zero_copy_only=False)[self.codes]


class Table:
    """A file's columns under our names.

    Parameters
    ----------
    synonyms
        The columns to look for.
    required
        Those that the header must have.
    is_header
        Another way to know the header, for files whose column names are data.
    more_units
        A pattern for further columns that may be given units.
    """

    def __init__(
        self,
        readable: Readable,
        synonyms: Synonyms,
        required: Sequence[str],
        is_header: Callable[[Row], bool] | None = None,
        more_units: str = "",
    ) -> None:
        self.source = source_of(readable)
        self.name = self.source.name
        self.problems: list[str] = []
        self._synonyms, self._date_order = synonyms, self.source.date_order
        for setting in ("columns", "units"):
            for role in getattr(self.source, setting).keys() - synonyms.keys():
                if setting == "units" and re.fullmatch(more_units, role):
                    continue
                raise InputError(
                    f"{self.name}: {setting} names '{role}'. {suggest(role, synonyms)}"
                )

        def knows(row: Row) -> bool:
            return bool(is_header and is_header(row)) or (
                bool(required) and set(required) <= self._candidates(row).keys()
            )

        sheet = open_sheet(self.source, knows)
        self.notes, self._delimiter, head = sheet.notes, sheet.delimiter, sheet.head()
        top = next((i for i, row in enumerate(head) if knows(row)), None)
        if top is None:
            raise self._no_header(head, required)
        headers = head[top]
        if titles := sum(any(row) for row in head[:top]):
            self.notes.append(f"Skipped {titles} title row(s) above the header.")
        body = sheet.body(top, len(headers))
        self.columns = [Column.of(*pair) for pair in zip(headers, body.columns, strict=True)]
        self.rows = np.arange(len(self.columns[0].codes), dtype=np.int32) + top + 2
        self.roles = self._assign(headers)
        overlong = np.zeros(len(self), dtype=bool)
        overlong[body.overlong] = True
        self._tidy(required, overlong)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def __getitem__(self, role: str) -> Column:
        return self.columns[self.roles[role]]

    def _candidates(self, headers: Row) -> dict[str, list[int]]:
        """For each of our names, the columns that answer to it best."""
        keys, folded = [key_of(h) for h in headers], [fold(h) for h in headers]
        mapped = {fold(header) for header in self.source.columns.values()}
        found = {}
        for role, others in self._synonyms.items():
            if role in self.source.columns:
                hits = [i for i, h in enumerate(folded) if h == fold(self.source.columns[role])]
            else:
                free = [i for i, h in enumerate(folded) if h not in mapped and keys[i]]
                names = others.replace(" ", "").split(",")
                hits = [i for i in free if keys[i] == key_of(role)]
                hits = hits or [i for i in free if keys[i] in names]
            if hits:
                found[role] = hits
        return found

    def _assign(self, headers: Row) -> dict[str, int]:
        found = self._candidates(headers)
        for role in self.source.columns.keys() - found.keys():
            wanted = self.source.columns[role]
            raise InputError(f"{self.name}: no column '{wanted}'. {suggest(wanted, headers)}")
        for role, hits in found.items():
            if len(hits) > 1:
                raise InputError(
                    f"{self.name}: the columns {listing([repr(headers[i]) for i in hits])} could "
                    f'each be {role}. Remove one, or choose with columns = {{ {role} = "..." }}.'
                )
        renamed = [f"'{headers[i]}' as {r}" for r, (i,) in found.items() if fold(headers[i]) != r]
        if renamed:
            self.notes.append(f"Took the column {listing(renamed, 20)}.")
        return {role: hits[0] for role, hits in found.items()}

    def _no_header(self, head: list[Row], required: Sequence[str]) -> InputError:
        if not any(map(any, head)):
            return InputError(f"{self.name}: is empty. Export it again.")
        best = max(head, key=lambda row: (len(self._candidates(row)), sum(map(bool, row))))
        missing = [
            role for role in required or self._synonyms if role not in self._candidates(best)
        ]
        wanted = [self.source.columns.get(role, role) for role in missing or self._synonyms]
        return InputError(
            f"{self.name}, row {head.index(best) + 1}: no column for {listing(wanted)} among "
            f"{listing([repr(cell[:40]) for cell in best], 20)}. Add a header row, rename the "
            f'column, or map it with columns = {{ {(missing or wanted)[0]} = "its name" }}.'
        )

    def _tidy(self, required: Sequence[str], overlong: Array) -> None:
        """Drop empty rows, repeated headers, comments, and totals and notes at the foot."""
        filled = np.sum([~column.equals("") for column in self.columns], axis=0, dtype=np.int16)
        header = np.all([column.equals(column.header) for column in self.columns], axis=0)
        aside = np.zeros(len(self), dtype=bool)
        for row in np.flatnonzero(filled == 1)[:10_000]:
            aside[row] = self.columns[0].at(row).startswith("#")
        for row in reversed(range(len(self))):
            if filled[row] and not aside[row]:
                if not self._is_footer(row, required):
                    break
                aside[row] = True
        for what, rows in (("repeated header", header), ("footer or comment", aside)):
            if rows.any():
                first = next(filter(None, (c.at(rows.argmax()) for c in self.columns)), "")
                self.notes.append(f"Skipped the {what} in {self._rows(rows)} ('{first[:40]}').")
        keep = (filled > 0) & ~header & ~aside
        self.flag(
            overlong & keep, "more cells than the header has. Quote cells that hold the delimiter."
        )
        self.keep(keep)
        self.finish()
        if not len(self):
            raise InputError(
                f"{self.name}: has a header but no rows. Export it again with its data."
            )

    def _is_footer(self, row: int, required: Sequence[str]) -> bool:
        cells = [column.at(row) for column in self.columns]
        words = [cell for cell in cells if re.search(r"[^\W\d]{2}", cell)]
        gaps = any(not self[role].at(row) for role in required if role in self)
        if words and re.match(_TOTAL, words[0]):
            return gaps or all(re.match(_TOTAL, word) for word in words)
        lone = [cell for cell in cells if cell]
        if len(lone) == 1 and (len(cells) > 1 or ":" in lone[0]):
            return bool(
                re.search(r"[^\W\d]{3}.*[ :]|[ :].*[^\W\d]{3}|^[-=*_`]{3}|^(?i:end|eof)$", lone[0])
            )
        return (
            bool(re.match(r"(?i)(?:source|note|generated|exported|printed)s?\b.*[ :]", lone[0]))
            and gaps
        )

    def keep(self, keep: Array) -> None:
        if not keep.all():
            self.columns, self.rows = [c.where(keep) for c in self.columns], self.rows[keep]

    def _rows(self, mask: Array) -> str:
        rows = self.rows[mask]
        more = f" and {len(rows) - 8:,} more" if len(rows) > 8 else ""
        return f"row{'s' * (len(rows) > 1)} {listing(rows[:8].tolist())}{more}"

    def flag(self, bad: Array, problem: str, role: str | None = None) -> None:
        """Record a problem in the rows where `bad` is true, quoting the first such cell."""
        if bad.any():
            cell = self[role].at(bad.argmax())[:60] if role else ""
            shown = (
                f"{self[role].header or role} {f'{cell!r}' if cell else 'is empty, and'} "
                if role
                else ""
            )
            self.problems.append(f"{self.name}, {self._rows(bad)}: {shown}{problem}")

    def finish(self) -> tuple[str, ...]:
        """Raise all problems together, or return the notes."""
        if self.problems:
            raise InputError("\n".join(self.problems))
        return tuple(f"{self.name}: {note}" for note in self.notes)

    def note_unused(self) -> None:
        unused = [c.header for i, c in enumerate(self.columns) if i not in self.roles.values()]
        if unused := [repr(header) for header in unused if header]:
            self.notes.append(f"Did not use the column {listing(unused, 20)}.")

    def blank(self, role: str) -> Array:
        return numbers.is_missing(self[role].texts)[self[role].codes]

    def repeats(self, *keys: Array) -> Array:
        """The rows whose keys an earlier row has."""
        return pd.DataFrame(dict(enumerate(keys))).duplicated().to_numpy()

    def text(self, role: str) -> Column:
        self.flag(self[role].equals(""), "is needed. Fill it in, or remove the row.", role)
        return self[role]

    def states(self, role: str, resolver: Resolver, weights: Array | None = None) -> Array:
        """Ratings as positions among the grades, default and withdrawal."""
        column = self.text(role)
        labels = column.texts.to_pylist()
        counts = np.bincount(column.codes, weights, len(labels)).astype(np.int64)
        counts = np.maximum(counts, 1) * np.array([bool(label) for label in labels])
        try:
            states, notes = resolver.states(labels, counts, "")
        except InputError as error:
            states, notes = np.array([resolver.state(label) for label in labels]), []
            bad = (states == UNKNOWN)[column.codes] & ~column.equals("")
            self.flag(bad, f"{column.header} has{str(error).removeprefix(':')}")
        self.notes += [note for note in notes if note not in self.notes]
        return states[column.codes]

    @cached_property
    def _marks_in_file(self) -> set[str]:
        """Decimal marks shown by the columns that hold nothing but numbers."""
        marks: set[str] = set()
        labels = {self.roles.get(role) for role in ("id", "grade", "rating", "from", "to")}
        for i, column in enumerate(self.columns):
            texts = numbers.bare(column.texts[:5000])
            if i not in labels and numbers.matches(texts, r"^-?[\d.,]*$").all():
                marks |= numbers.marks_shown(texts)
        return marks

    def _decimal_mark(self, role: str, texts: Any, whole: bool) -> str:
        if self.source.decimal and self._delimiter:
            return self.source.decimal
        grouped = numbers.matches(texts, r"^-?[1-9]\d{0,2}[.,]\d{3}$")
        marks = numbers.marks_shown(texts)
        if not marks and grouped.any():
            first = texts[int(grouped.argmax())].as_py()
            if "." in first and self._delimiter in (None, ",") and "," not in self._marks_in_file:
                return "."
            if whole and (
                self._delimiter in (None, ",")
                or not numbers.matches(texts, r"[.,]000$")[grouped].all()
            ):
                return "," if "." in first else "."
            marks = {self.source.decimal} if self.source.decimal else self._marks_in_file
            if len(marks) != 1:
                problem = (
                    'could have a decimal mark or a thousands separator. Set decimal = "." or ",".'
                )
                self.flag(grouped[self[role].codes], problem, role)
        if len(marks) > 1:  # take the commoner; the other rows are then reported
            return max(".,", key=lambda mark: np.isfinite(numbers.parse(texts, mark)).sum())
        return next(iter(marks), ".")

    def numbers(self, role: str, *, whole: bool = False, optional: bool = False) -> Array:
        """A column as numbers; NaN where an optional one is blank."""
        column = self[role]
        texts = numbers.bare(column.texts)
        values = numbers.parse(texts, self._decimal_mark(role, texts, whole))
        bad = np.isnan(values) & ~(optional & numbers.is_missing(column.texts))
        self.flag(bad[column.codes], "is not a number in this column's format. Correct it.", role)
        if whole:
            bad = (values < 0) | (values % 1 > 0) | (values > 1e15)
            self.flag(bad[column.codes], "is not a whole number, zero or more. Correct it.", role)
        return values[column.codes]

    def unit(self, role: str) -> str | None:
        """The unit that the settings, the cells or the header state."""
        column = self[role]
        signed = numbers.matches(column.texts, "%")
        header = fold(column.header).replace("_", " ")
        named = next((unit for unit, shown in _UNITS.items() if re.search(shown, header)), None)
        if not signed.any():
            return self.source.units.get(role) or named
        plain = ~signed & numbers.matches(column.texts, "[1-9]")
        self.flag(plain[column.codes], "has no percent sign, as other rows do. Use one form.", role)
        if self.source.units.get(role, "percent") != "percent":
            self.problems.append(
                f"{self.name}: {role} has percent signs. Remove its units setting."
            )
        return "percent"

    def fractions(
        self, role: str, *, usual: float = 1, optional: bool = False, like: Sequence[str] = ()
    ) -> Array:
        """A column of rates as fractions.

        Without a stated unit, values above 1 are refused, and so is a column whose middle value is
        above `usual`: both could be percent. `like` are columns whose stated unit this one shares.
        """
        values = self.numbers(role, optional=optional)
        unit = self.unit(role) or next(filter(None, map(self.source.units.get, like)), None)
        remedy = f'Set units = {{ {role} = "percent" }} or "fraction".'
        sizes = np.abs(values[np.isfinite(values)])
        if unit is None and sizes.size:
            limit = usual if np.median(sizes) > usual else 1
            self.flag(np.abs(values) > limit, f"could be in percent. {remedy}", role)
            if usual < sizes.max() <= limit:
                warn(
                    f"{self.name}: {role} reaches {sizes.max():g}, read as {sizes.max():.0%}. "
                    f"{remedy}"
                )
        if unit in ("percent", "bp"):
            self.notes.append(f"Read {role} in {unit}.")
            stated = role in self.source.units or numbers.matches(self[role].texts, "%").any()
            if self._delimiter is None and not stated and sizes.size and 0 < sizes.max() <= usual:
                self.problems.append(
                    f"{self.name}: the header '{self[role].header}' says {unit}, but its values "
                    f"look like fractions, as cells formatted as percent are stored. {remedy}"
                )
        return (
            np.round(values / {"percent": 100, "bp": 10_000}.get(unit or "", 1), 15)
            if unit
            else values
        )

    def days(self, role: str, *, optional: bool = False) -> Array:
        """A column of dates as days since 1970; NaN where an optional one is blank."""
        column = self[role]
        column = column.respelled(pc.replace_substring_regex(column.texts, dates.TIME_OF_DAY, ""))
        days, order, open_ = dates.parse(column.texts.to_pylist(), self._date_order)
        if order and not self._date_order:
            self.notes.append(f"Read dates as {order}.")
            self._date_order = order  # type: ignore[assignment]
        if open_.any():
            remedy = 'Set date_order = "day-first" or "month-first".'
            self.flag(open_[column.codes], f"could be day-first or month-first. {remedy}", role)
        bad = np.isnan(days) & ~(optional & numbers.is_missing(column.texts))
        if bad.any():
            kind = f"{order} date, as the others are" if order else "date"
            self.flag(bad[column.codes], f"is not a {kind}. Write it like 2024-12-31.", role)
        return days[column.codes]
