"""The one table reader: a file's columns as ratings, numbers, rates, dates and flags."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_rt.data.arrays import Array
from bayes_rt.data.days import iso
from bayes_rt.data.labels import UNKNOWN, Resolver, fold
from bayes_rt.data.magnitudes import LARGEST
from bayes_rt.errors import InputError, collected, count_of
from bayes_rt.readers import dates, numbers
from bayes_rt.readers.asides import LABELS
from bayes_rt.readers.column import Column
from bayes_rt.readers.grid import ERROR, Grid
from bayes_rt.readers.headers import header_of, words_of
from bayes_rt.readers.schema import Field, Schema
from bayes_rt.readers.sheets import CODE_PAGES, Sheet
from bayes_rt.readers.source import Source
from bayes_rt.readers.units import PER_YEAR, SHARES, Unit

_EITHER_MARK = r"^-?[1-9]\d{0,2}[.,]\d{3}$"
PART_OF_YEAR = "part of the year"
_UNDECLARED = Field("number")


class Table(Grid):
    """What it had to decide is kept for a pin: `units_read` and `typical` by field, and the
    `decimal_marks` and the `date_order` that its cells showed."""

    def __init__(
        self, source: Source, schema: Schema, sheet: Sheet, columns: list[Column], rows: Array
    ) -> None:
        super().__init__(source, schema, sheet, columns, rows)
        self.units_read: dict[str, str] = {}
        self.typical: dict[str, float | str] = {}
        self.decimal_marks: set[str] = set()
        self.date_order: str | None = None

    def declared(self, field: str) -> Field:
        """A column such as `lgd_severe` is declared as `lgd` is."""
        fields = self.schema.fields
        return fields.get(field) or fields.get(field.split("_")[0], _UNDECLARED)

    def read(self, field: str, like: Sequence[str] = ()) -> Array:
        """A column as its schema declares it: rates as fractions, and dates as days since 1970."""
        declared = self.declared(field)
        optional = declared.blank is not None
        if declared.holds == "date":
            return self.days(field, optional=optional)
        if declared.holds == "rate":
            values = self.fractions(field, optional=optional, like=like)
        else:
            values = self.numbers(field, whole=declared.holds == "count", optional=optional)
        if declared.holds == "money":
            too_large = np.abs(values) > LARGEST
            problem = f"is above {LARGEST:g}, so the results would overflow. Correct it."
            self.flag(too_large, problem, field)
            values = np.where(too_large, 0, values)
        if declared.within:
            self.flag(declared.within.excludes(values), declared.within.fault, field)
        if declared.blank == 0 and (blank := self.blank(field)).any():
            self.notes.append(f"Took {count_of(blank.sum(), 'blank')} under {field} as 0.")
            values = np.where(blank, 0, values)
        return values

    def trial(self, field: str, position: int, read: Callable[[Table], Array]) -> Array | None:
        """What `read` would give if this column were the field; None if that has problems."""
        trial = self.part()
        trial.places[field], trial.notes, trial.decimal_marks = position, [], set()
        trial.read_as, trial.units_read, trial.typical = {}, {}, {}
        with collected():
            values = read(trial)
        return None if trial.problems else values

    def blank(self, field: str) -> Array:
        return self[field].blank()

    def choices(self, field: str, known: Mapping[str, int], valid: str) -> Array:
        """The number of each row's word; 0 without the column. `valid` lists the words."""
        if field not in self:
            return np.zeros(len(self), dtype=np.int8)

        def key_of(text: str) -> str:
            return re.sub(r"[ _-]", "", fold(text))

        known = {key_of(word): number for word, number in known.items()}
        keys = map(key_of, self[field].texts.to_pylist())
        values = np.array([known.get(key, -1) for key in keys], dtype=np.int8)[self[field].codes]
        remedy = f"Write {valid}, or {self.to_ignore(self[field])}."
        self.flag(values < 0, f"is not known. {remedy}", field)
        return np.maximum(values, 0)

    def text(self, field: str) -> Column:
        column = self[field]
        self.flag(column.equals(""), "is needed. Fill it in, or remove the row.", field)
        if pc.any(pc.starts_with(column.texts, "#")).as_py():
            self.flag(column.matches(numbers.ERROR), ERROR, field)
        return column

    def states(self, field: str, resolver: Resolver, weights: Array | None = None) -> Array:
        """Ratings as positions among the grades, default and withdrawal."""
        self.text(field)
        states, notes = self.require_on_scale(field, resolver, weights)
        self.notes += [note for note in notes if note not in self.notes]
        return states

    def require_on_scale(
        self, field: str, resolver: Resolver, weights: Array | None = None
    ) -> tuple[Array, list[str]]:
        """`states` with blanks allowed; and notes on the labels that were not read as typed."""
        column = self[field]
        labels = self._decoded(column.texts.to_pylist(), resolver)
        counts = np.bincount(column.codes, weights, len(labels)).clip(0, 1e15).astype(np.int64)
        counts = np.maximum(counts, 1) * np.array([bool(label) for label in labels])
        try:
            states, notes = resolver.states(labels, counts, "")
        except InputError as error:
            states, notes = np.array([resolver.state(label) for label in labels]), []
            bad = (states == UNKNOWN)[column.codes] & ~column.equals("")
            fault = f"{column.header} has{str(error).removeprefix(':')}"
            if bad.any():
                self.flag(bad, fault)
            else:
                self.refuse(fault)
        return states[column.codes], notes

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
        self.refuse(f"its code page may not be {guess}. Set encoding.")
        return labels

    @cached_property
    def _marks_in_file(self) -> set[str]:
        """Decimal marks shown by the text of the columns that hold nothing but numbers."""
        marks: set[str] = set()
        labels = {self.places.get(field) for field in LABELS}
        for i, column in enumerate(self.columns):
            texts = numbers.bare(column.written()[:5000])
            if i not in labels and numbers.matches(texts, r"^-?[\d.,]*$").all():
                marks |= numbers.marks_shown(texts)
        return marks

    def _decimal_mark(self, field: str, bare: Column, whole: bool) -> str:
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
            self.warn(
                f"{bare.header} has the text '{first}', read as "
                f"{first.replace(',', '')}. It {doubt}"
            )
        else:
            self.flag(bare.matches(_EITHER_MARK) & ~bare.is_stored(), doubt, field)
        return "."

    def _warn_of_other_mark(self, bare: Column, shown: str) -> None:
        """For text such as 125.375, which its column and the setting `decimal` read differently."""
        if (unclear := bare.matches(_EITHER_MARK) & ~bare.is_stored()).any():
            self.warn(
                f"{bare.header} '{bare.at(unclear.argmax())}' "
                f'is read with the decimal mark "{shown}", which other text in its column has, '
                f'although decimal = "{self.source.decimal}". The two readings are a thousand '
                "times apart. Store the column as numbers, or write all of it with one mark.",
                unclear,
            )

    def numbers(self, field: str, *, whole: bool = False, optional: bool = False) -> Array:
        """A column as numbers; NaN where an optional one is blank."""
        column = self[field]
        bare = column.bare()
        values = bare.values(mark := self._decimal_mark(field, bare, whole))
        if mark not in self.decimal_marks and numbers.matches(bare.written(), "[.,]").any():
            self.decimal_marks.add(mark)
        if self.declared(field).is_steady:
            sizes = np.abs(values[:: len(values) // 10_000 + 1])
            if (sizes > 0).any():
                self.typical[field] = float(f"{np.median(sizes[sizes > 0]):.2g}")
        bad = np.isnan(values)
        if optional and bad.any():
            bad &= ~column.blank()
        if bad.any():
            error = column.matches(numbers.ERROR)
            self.flag(error, ERROR, field)
            self.flag(bad & ~error, "is not a number in this column's format. Correct it.", field)
        if optional and self.sheet.hides_errors and column.equals("").any():
            self.warn(
                f"{column.header} has blanks, and in this format a failed formula "
                "looks like one. Save the workbook as .xlsx or CSV to be sure."
            )
        if whole:
            bad = (values < 0) | (values % 1 > 0) | (values > 1e15)
            self.flag(bad, "is not a whole number, zero or more. Correct it.", field)
        return values

    def setting(self, field: str) -> Unit:
        """The unit that the settings state."""
        return Unit.of(words_of(self.source.units.get(field, "")))

    def unit(self, field: str) -> Unit:
        """The unit that the settings, the cells or the header state."""
        column, stated = self[field], self.setting(field)
        signed = numbers.matches(column.texts, "%")
        if signed.any():
            plain = ~signed & numbers.matches(column.texts, "[1-9]")
            problem = "has no percent sign, as other rows do. Use one form."
            self.flag(plain[column.codes], problem, field)
            if stated.share not in (None, "percent"):
                self.refuse(f"{field} has percent signs. Remove its units setting.")
            stated = stated.over(Unit("percent"))
        return stated.over(header_of(column.header).unit)

    def fractions(
        self,
        field: str,
        *,
        optional: bool = False,
        like: Sequence[str] = (),
        said: str | None = None,
    ) -> Array:
        """A column of rates as fractions. This is the one rule for percent against fraction.

        The unit is that of the settings, the cells or the header; or else the one that the settings
        give the columns `like` it; or else what a title `said`. Without one, values that could be
        percent, by the field's `usual` and `largest`, are refused, and come back as NaN.
        """
        values, declared = self.numbers(field, optional=optional), self.declared(field)
        shared = (self.setting(other).share for other in like)
        unit = self.unit(field).share or next(filter(None, shared), said)
        time = self.per(field) if declared.per_time else None
        usual = declared.usual if time in (None, "year") else 0.6 / PER_YEAR[time or ""]
        per = f" per {stated}" if (stated := self.setting(field).time) else ""
        remedy = f'Set units = {{ {field} = "percent{per}" }} or "fraction{per}".'
        sizes = np.abs(values[np.isfinite(values)])
        self.read_as[field] = (unit or "fraction") + (f" per {time}" if time else "")
        if unit or sizes.any():
            self.units_read[field] = self.read_as[field]
        if unit is None and sizes.size:
            limit = usual if np.median(sizes) > usual else declared.largest
            self.flag(unclear := np.abs(values) > limit, f"could be in percent. {remedy}", field)
            if usual < sizes.max() <= min(limit, 1):
                self.warn(f"{field} reaches {sizes.max():g}, read as {sizes.max():.0%}. {remedy}")
            values = np.where(unclear, np.nan, values)
        if unit in ("percent", "bp"):
            self.notes.append(f"Read {field} in {unit}.")
            if sizes.any() and self._could_be_fractions(field, like, usual):
                self.refuse(
                    f"{'its title' if unit == said else f'the header {self[field].header!r}'} says "
                    f"{unit}, but its values look like fractions, as cells formatted as percent "
                    f"are stored. {remedy}"
                )
        return np.round(values / SHARES[unit], 15) if unit else values

    def per(self, field: str) -> str:
        """The length of time that a rate is for. An SMM is monthly by its name."""
        is_monthly = "smm" in header_of(self[field].header).usual
        return self.unit(field).time or ("month" if is_monthly else "year")

    def _could_be_fractions(self, field: str, like: Sequence[str], usual: float) -> bool:
        """Whether only a header says percent, over values that would be ordinary fractions."""
        alike = [other for other in {field, *like} if other in self]
        if any(self.setting(r).share or numbers.matches(self[r].texts, "%").any() for r in alike):
            return False
        sizes = np.abs(np.concatenate([self.numbers(other, optional=True) for other in alike]))
        return bool(np.nanmax(sizes) <= 1 and np.nanmedian(sizes) <= usual)

    def join_year_and_part(self, field: str) -> None:
        """A year in one column, and its quarter, half or month in another, name one period."""
        headers = {i: header_of(column.header) for i, column in enumerate(self.columns)}
        own = [self.places[field], *self.rivals.get(field, [])] if field in self else []
        free = [*own, *self.unused()]
        keys = {i: header.key for i, header in headers.items()}
        keys |= {i: headers[i].words.rpartition(" ")[2] for i in own if len(own) > 1}  # `Orig year`
        years = [i for i in free if re.fullmatch(dates.YEAR_HEADER, keys[i])]
        few = {
            i: self.columns[i].texts.to_pylist() for i in free if len(self.columns[i].texts) < 50
        }
        parts = {i: labels for i in few if (labels := dates.parts_of_year(keys[i], few[i]))}
        if not years or not parts or self.places.get(field, years[0]) not in (*years, *parts):
            return
        year, i = self.columns[years[0]], max(parts, key=lambda i: len(parts[i]))
        cells = pc.binary_join_element_wise(
            year.texts.take(year.filled_down().codes),
            pa.array(parts[i]).take(self.columns[i].codes),
            "",
        )
        self.columns[years[0]] = Column.of(year.header, cells)
        self.places |= {field: years[0], PART_OF_YEAR: i}
        self.rivals[field] = [j for j in self.rivals.get(field, []) if j not in (*years, *parts)]
        self.notes.append(f"Joined '{year.header}' and '{self.columns[i].header}' into periods.")

    def days(self, field: str, *, optional: bool = False) -> Array:
        """A column of dates as days since 1970; NaN where an optional one is blank."""
        column = self[field]
        column = column.respelled(pc.replace_substring_regex(column.texts, dates.TIME_OF_DAY, ""))
        known = self.source.date_order or self.date_order
        if known == "year-first":
            is_stated, known = known == self.source.date_order, None
            problem = 'does not start with its year, but date_order is "year-first". Change one.'
            self.flag(column.matches(dates.EITHER_WAY) & is_stated, problem, field)
        days, order, open_ = dates.parse(column.texts.to_pylist(), known, self.sheet.day_zero)
        if open_.any() and (order := self._order_in_file()):
            days, order, open_ = dates.parse(column.texts.to_pylist(), order, self.sheet.day_zero)
        if order and not known:
            self.notes.append(f"Read dates as {order}.")
        if order or column.matches(dates.YEAR_FIRST).any():
            self.date_order = order or self.date_order or "year-first"
        if self.declared(field).is_steady:
            self.typical[field] = "dates"
        if open_.any():
            remedy = 'Set date_order = "day-first" or "month-first".'
            self.flag(open_[column.codes], f"could be day-first or month-first. {remedy}", field)
        none = np.zeros(len(days), dtype=bool)
        if optional:
            none = numbers.is_missing(column.texts) | numbers.matches(column.texts, dates.NONE)
            none |= (days < dates.EARLIEST) | (days > dates.LATEST)
            days = np.where(none, np.nan, days)
        bad = np.isnan(days) & ~none
        if bad.any():
            kind = f"{order} date, as the others are" if order else "date"
            self.flag(bad[column.codes], f"is not a {kind}. Write it like 2024-12-31.", field)
        if np.isfinite(days).any():
            self.read_as[field] = f"{iso(np.nanmin(days))} to {iso(np.nanmax(days))}"
        return days[column.codes]

    def _order_in_file(self) -> str | None:
        """The order of day and month, if the file's other dates show one."""
        texts = (c.texts.filter(numbers.matches(c.texts, dates.EITHER_WAY)) for c in self.columns)
        orders = {dates.parse(some.to_pylist(), None)[1] for some in texts} - {None}
        return orders.pop() if len(orders) == 1 else None
