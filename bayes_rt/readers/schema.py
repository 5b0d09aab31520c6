"""How a kind of table is declared. The declarations themselves are in `schemas`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from bayes_rt.data.arrays import Array

Kind = Literal[
    "text", "rating", "words", "flag", "count", "number", "rate", "money", "term", "date"
]
ANY_HEADER = "."  # the hint of a field that is known by its cells alone
UNKNOWN = float("nan")
_UNITS = {"rate": ("share",), "money": ("size", "currency"), "term": ("time",)}


class Range(NamedTuple):
    """The values that a field may have. `fault` says what is wrong with any other."""

    excludes: Callable[[Array], Array]
    fault: str


NOT_NEGATIVE = Range(lambda x: x < 0, "is negative. Correct it, or set it to 0.")
SHARE = Range(lambda x: (x < 0) | (x > 1), "must be from 0 to 100%. Correct it.")
POSITIVE_SHARE = Range(
    lambda x: (x <= 0) | (x > 1), "must be above 0 and at most 100%. Correct it."
)


@dataclass(frozen=True)
class Field:
    """A column that a reader looks for, under its own name or another.

    Parameters
    ----------
    holds, meaning
        The kind of its values, and what the manual says of it.
    names, weak
        Other names, comma-separated; and vague ones, which serve only if no better is there. The
        order of words, their case, and usual abbreviations do not matter.
    last_resort
        A pattern for the words of a header that serves if none of those names is there.
    filler, better
        Words that add nothing to its names; and words that, like `current`, mark the better of two
        columns of one name.
    hint, cells
        Patterns for the words of a header, and for every cell, of a column that may be this field
        although its name is unknown. See `Grid.suspects`.
    several
        Whether the reader itself weighs columns that fit equally well. If not, they are refused.
    per_time
        Whether a rate or an amount is for a length of time, which its header may state.
    usual, largest
        For a rate: a column could be in percent if its middle value is above the first, or any
        value above the second.
    within, blank
        The values that it may have; and the value of a blank cell, which is refused if None.
    is_steady
        Whether its typical size lasts from month to month, so that a jump means another unit.
    """

    holds: Kind
    meaning: str = ""
    names: str = ""
    weak: str = ""
    last_resort: str = ""
    filler: str = ""
    better: str = ""
    hint: str = ""
    cells: str = ""
    several: bool = False
    per_time: bool = False
    usual: float = 1
    largest: float = 1
    within: Range | None = None
    blank: float | None = None
    is_steady: bool = False

    @property
    def units(self) -> tuple[str, ...]:
        """The kinds of unit that its header may state. See `Unit`."""
        return (*_UNITS.get(self.holds, ()), *(["time"] if self.per_time else []))


@dataclass(frozen=True)
class Schema:
    """One kind of table.

    Parameters
    ----------
    required
        The fields that its header must have. With `a or b`, either will do.
    summed
        The field whose totals, if the file has any, must tie to its records.
    more_units
        A pattern for the names of further columns that may be given units.
    records
        What a row is, such as `loan`. With this, every column must be accounted for.
    """

    fields: Mapping[str, Field]
    required: tuple[str, ...] = ()
    summed: str | None = None
    more_units: str = ""
    records: str = ""

    def missing(self, found: Iterable[str]) -> list[str]:
        """The requirements that these fields do not meet, each by its first choice."""
        choices = (requirement.split(" or ") for requirement in self.required)
        return [either[0] for either in choices if set(found).isdisjoint(either)]

    def with_numbers(self, names: Iterable[str], required: bool = True) -> Schema:
        """With further columns of numbers that the user names, such as obligor drivers."""
        more = dict.fromkeys(names, Field("number"))
        needed = (*self.required, *(more if required else ()))
        return replace(self, fields={**self.fields, **more}, required=needed)

    def without_requiring(self, *names: str) -> Schema:
        return replace(self, required=tuple(r for r in self.required if r not in names))
