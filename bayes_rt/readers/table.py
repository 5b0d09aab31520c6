"""The one table reader: a file's columns as ratings, numbers, rates, dates and flags."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_rt.data.arrays import Array
from bayes_rt.data.days import iso
from bayes_rt.data.labels import UNKNOWN, Resolver
from bayes_rt.errors import InputError, collected, warn
from bayes_rt.readers import dates, numbers
from bayes_rt.readers.column import Column
from bayes_rt.readers.grid import ERROR, LABELS, Grid
from bayes_rt.readers.headers import header_of, words_of
from bayes_rt.readers.sheets import CODE_PAGES
from bayes_rt.readers.units import SHARES, Unit

_EITHER_MARK = r"^-?[1-9]\d{0,2}[.,]\d{3}$"


class Table(Grid):
    _order_found: str | None = None

    def trial(self, role: str, position: int, read: Callable[[], Array]) -> Array | None:
        """What `read` would give if this column had the role; None if that has problems."""
        saved = self.roles, self.problems, self.notes, self.read_as
        self.roles, self.problems, self.notes = self.roles | {role: position}, [], []
        self.read_as = {}
        try:
            with collected():
                values = read()
            return None if self.problems else values
        finally:
            self.roles, self.problems, self.notes, self.read_as = saved

    def blank(self, role: str) -> Array:
        return self[role].blank()

    def text(self, role: str) -> Column:
        column = self[role]
        self.flag(column.equals(""), "is needed. Fill it in, or remove the row.", role)
        if pc.any(pc.starts_with(column.texts, "#")).as_py():
            self.flag(column.matches(numbers.ERROR), ERROR, role)
        return column

    def states(self, role: str, resolver: Resolver, weights: Array | None = None) -> Array:
        """Ratings as positions among the grades, default and withdrawal."""
        column = self.text(role)
        labels = self._decoded(column.texts.to_pylist(), resolver)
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

    def _decoded(self, labels: list[str], resolver: Resolver) -> list[str]:
        """A few accents do not show a file's code page, but the scale's grades do."""
        guess = self.sheet.guessed_encoding
        if guess is None or all(resolver.state(x) != UNKNOWN for x in labels if not x.isascii()):
            return labels
        for page in CODE_PAGES:
            again = [x.encode(guess, "replace").decode(page, "replace") for x in labels]
            if all(resolver.state(label) != UNKNOWN for label in again if not label.isascii()):
                self.notes.append(f"Read the ratings as {page}, in which they are on the scale.")
                return again
        self.problems.append(f"{self.name}: its code page may not be {guess}. Set encoding.")
        return labels

    @cached_property
    def _marks_in_file(self) -> set[str]:
        """Decimal marks shown by the text of the columns that hold nothing but numbers."""
        marks: set[str] = set()
        labels = {self.roles.get(role) for role in LABELS}
        for i, column in enumerate(self.columns):
            texts = numbers.bare(column.written()[:5000])
            if i not in labels and numbers.matches(texts, r"^-?[\d.,]*$").all():
                marks |= numbers.marks_shown(texts)
        return marks

    def _decimal_mark(self, role: str, bare: Column, whole: bool) -> str:
        """Of the column's numbers that are written as text."""
        stated, texts = self.source.decimal, bare.written()
        if stated and self.sheet.delimiter:
            return stated
        marks = numbers.marks_shown(texts)
        if len(marks) == 1:
            shown = marks.pop()
            if stated and shown != stated:
                self._warn_of_other_mark(bare, shown)
            return shown
        if stated:
            return stated
        if marks:  # take the commoner; the other rows are then reported
            return max(".,", key=lambda mark: np.isfinite(numbers.parse(texts, mark)).sum())
        grouped = texts.filter(numbers.matches(texts, _EITHER_MARK))
        if not len(grouped):
            return "."
        first, is_plain = grouped[0].as_py(), self.sheet.delimiter in (None, ",")
        if "." in first and is_plain and "," not in self._marks_in_file:
            return "."
        if whole and (is_plain or not numbers.matches(grouped, r"[.,]000$").all()):
            return "," if "." in first else "."
        if len(self._marks_in_file) == 1:
            return next(iter(self._marks_in_file))
        doubt = 'could have a decimal mark or a thousands separator. Set decimal = "." or ",".'
        if not self._marks_in_file and any(column.is_stored().any() for column in self.columns):
            # Real numbers were most likely parsed from text with a point, but that is no proof.
            warn(
                f"{self.name}: {bare.header} has the text '{first}', read as "
                f"{first.replace(',', '')}. It {doubt}"
            )
        else:
            self.flag(bare.matches(_EITHER_MARK) & ~bare.is_stored(), doubt, role)
        return "."

    def _warn_of_other_mark(self, bare: Column, shown: str) -> None:
        """For text such as 125.375, which its column and the setting `decimal` read differently."""
        if (unclear := bare.matches(_EITHER_MARK) & ~bare.is_stored()).any():
            warn(
                f"{self.name}, {self.place(unclear)}: {bare.header} '{bare.at(unclear.argmax())}' "
                f'is read with the decimal mark "{shown}", which other text in its column has, '
                f'although decimal = "{self.source.decimal}". The two readings are a thousand '
                "times apart. Store the column as numbers, or write all of it with one mark."
            )

    def numbers(self, role: str, *, whole: bool = False, optional: bool = False) -> Array:
        """A column as numbers; NaN where an optional one is blank."""
        column = self[role]
        bare = column.bare()
        values = bare.values(self._decimal_mark(role, bare, whole))
        bad = np.isnan(values)
        if optional and bad.any():
            bad &= ~column.blank()
        if bad.any():
            error = column.matches(numbers.ERROR)
            self.flag(error, ERROR, role)
            self.flag(bad & ~error, "is not a number in this column's format. Correct it.", role)
        if optional and self.sheet.hides_errors and column.equals("").any():
            warn(
                f"{self.name}: {column.header} has blanks, and in this format a failed formula "
                "looks like one. Save the workbook as .xlsx or CSV to be sure."
            )
        if whole:
            bad = (values < 0) | (values % 1 > 0) | (values > 1e15)
            self.flag(bad, "is not a whole number, zero or more. Correct it.", role)
        return values

    def setting(self, role: str) -> Unit:
        """The unit that the settings state."""
        return Unit.of(words_of(self.source.units.get(role, "")))

    def unit(self, role: str) -> Unit:
        """The unit that the settings, the cells or the header state."""
        column, stated = self[role], self.setting(role)
        signed = numbers.matches(column.texts, "%")
        if signed.any():
            plain = ~signed & numbers.matches(column.texts, "[1-9]")
            problem = "has no percent sign, as other rows do. Use one form."
            self.flag(plain[column.codes], problem, role)
            if stated.share not in (None, "percent"):
                self.problems.append(
                    f"{self.name}: {role} has percent signs. Remove its units setting."
                )
            stated = stated.over(Unit("percent"))
        return stated.over(header_of(column.header).unit)

    def fractions(
        self, role: str, *, usual: float = 1, optional: bool = False, like: Sequence[str] = ()
    ) -> Array:
        """A column of rates as fractions.

        Without a stated unit, values above 1 are refused, and so is a column whose middle value is
        above `usual`: both could be percent. `like` are columns whose stated unit this one shares.
        """
        values = self.numbers(role, optional=optional)
        shared = (self.setting(other).share for other in like)
        unit = self.unit(role).share or next(filter(None, shared), None)
        per = f" per {time}" if (time := self.setting(role).time) else ""
        remedy = f'Set units = {{ {role} = "percent{per}" }} or "fraction{per}".'
        sizes = np.abs(values[np.isfinite(values)])
        self.read_as[role] = unit or "fraction"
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
            if sizes.any() and self._could_be_fractions(role, like, usual):
                self.problems.append(
                    f"{self.name}: the header '{self[role].header}' says {unit}, but its values "
                    f"look like fractions, as cells formatted as percent are stored. {remedy}"
                )
        return np.round(values / SHARES[unit], 15) if unit else values

    def _could_be_fractions(self, role: str, like: Sequence[str], usual: float) -> bool:
        """Whether only a header says percent, over values that would be ordinary fractions."""
        alike = [other for other in {role, *like} if other in self]
        if any(self.setting(r).share or numbers.matches(self[r].texts, "%").any() for r in alike):
            return False
        sizes = np.abs(np.concatenate([self.numbers(other, optional=True) for other in alike]))
        return bool(np.nanmax(sizes) <= 1 and np.nanmedian(sizes) <= usual)

    def join_year_and_part(self, role: str) -> None:
        """A year in one column, and its quarter, half or month in another, name one period."""
        headers = {i: header_of(column.header) for i, column in enumerate(self.columns)}
        own = [self.roles[role], *self.rivals.get(role, [])] if role in self else []
        free = [*own, *self.unused()]
        years = [i for i in free if re.fullmatch(dates.YEAR_HEADER, headers[i].key)]
        few = {
            i: self.columns[i].texts.to_pylist() for i in free if len(self.columns[i].texts) < 50
        }
        parts = {i: labels for i in few if (labels := dates.parts_of_year(headers[i].key, few[i]))}
        if not years or not parts or self.roles.get(role, years[0]) not in (*years, *parts):
            return
        year, i = self.columns[years[0]], max(parts, key=lambda i: len(parts[i]))
        cells = pc.binary_join_element_wise(
            year.texts.take(year.filled_down().codes),
            pa.array(parts[i]).take(self.columns[i].codes),
            "",
        )
        self.columns[years[0]] = Column.of(year.header, cells)
        self.roles |= {role: years[0], "part of the year": i}
        self.rivals[role] = [j for j in self.rivals.get(role, []) if j not in (*years, *parts)]
        self.notes.append(f"Joined '{year.header}' and '{self.columns[i].header}' into periods.")

    def days(self, role: str, *, optional: bool = False) -> Array:
        """A column of dates as days since 1970; NaN where an optional one is blank."""
        column = self[role]
        column = column.respelled(pc.replace_substring_regex(column.texts, dates.TIME_OF_DAY, ""))
        known = self.source.date_order or self._order_found
        days, order, open_ = dates.parse(column.texts.to_pylist(), known, self.sheet.day_zero)
        if open_.any() and (order := self._order_in_file()):
            days, order, open_ = dates.parse(column.texts.to_pylist(), order, self.sheet.day_zero)
        if order and not known:
            self.notes.append(f"Read dates as {order}.")
            self._order_found = order
        if open_.any():
            remedy = 'Set date_order = "day-first" or "month-first".'
            self.flag(open_[column.codes], f"could be day-first or month-first. {remedy}", role)
        none = np.zeros(len(days), dtype=bool)
        if optional:
            none = numbers.is_missing(column.texts) | numbers.matches(column.texts, dates.NONE)
            none |= (days < dates.EARLIEST) | (days > dates.LATEST)
            days = np.where(none, np.nan, days)
        bad = np.isnan(days) & ~none
        if bad.any():
            kind = f"{order} date, as the others are" if order else "date"
            self.flag(bad[column.codes], f"is not a {kind}. Write it like 2024-12-31.", role)
        if np.isfinite(days).any():
            self.read_as[role] = f"{iso(np.nanmin(days))} to {iso(np.nanmax(days))}"
        return days[column.codes]

    def _order_in_file(self) -> str | None:
        """The order of day and month, if the file's other dates show one."""
        texts = (c.texts.filter(numbers.matches(c.texts, dates.EITHER_WAY)) for c in self.columns)
        orders = {dates.parse(some.to_pylist(), None)[1] for some in texts} - {None}
        return orders.pop() if len(orders) == 1 else None
