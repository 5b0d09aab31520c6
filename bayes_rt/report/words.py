"""How numbers, money, dates and names are written for a reader."""

from __future__ import annotations

import calendar
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayes_rt.errors import listing

Format = Callable[[Any], str]
NONE, _HARD_SPACE = "\u2013", "\u00a0"
_SIZES = {1e3: "thousands", 1e6: "millions", 1e9: "billions"}
_SCENARIOS = {
    "ttc": "Through the cycle",
    "pit": "Point in time",
    "weighted": "Weighted over the scenarios",
}
# What a message may quote from a spec or a file: a setting, a section, a file or a column.
_LITERAL = re.compile(
    r"`[^`]*`|\b\w+ = (?:\"[^\"]*\"|\[[^\]]*\]|\{[^}]*\}|true|false|[\d.]*\d)"
    r"|\[[a-z_.]+\]|--[a-z-]+"
    r"|(?<![\w/.-])[\w/.-]+\.(?:csv|xlsx?|toml|json|nc|md|parquet)\b|\b[A-Za-z0-9]+_\w+"
)


def quoted(message: str) -> str:
    """With backticks around the names that a user types, which the page then sets as code."""
    return _LITERAL.sub(lambda found: f"`{found[0].strip('`')}`", message)


def unmarked(text: str) -> str:
    """For a terminal or a spreadsheet."""
    return text.replace("`", "").replace(_HARD_SPACE, " ")


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def uncapitalised(text: str) -> str:
    """For the middle of a sentence. An abbreviation keeps its capitals."""
    return text if text[1:2].isupper() else text[:1].lower() + text[1:]


def joined(items: Iterable[object], most: int = 8) -> str:
    """Such as `a, b and c`."""
    items = list(items)
    return (
        f"{listing(items[:-1], most)} and {items[-1]}"
        if 1 < len(items) <= most
        else listing(items, most)
    )


def date(iso: str | None, unknown: str = "") -> str:
    """Such as 31 December 2024."""
    if not iso:
        return unknown
    year, month, day = map(int, iso[:10].split("-"))
    return f"{day} {calendar.month_name[month]} {year}"


def span(first: str | None, last: str | None) -> str:
    """Between two reporting dates, either of which may be unknown."""
    return f"from {date(first, 'the previous results')} to {date(last, 'these')}"


def weights(scenarios: Mapping[str, float | None]) -> str:
    """Such as `baseline (80%) and severe (20%)`."""
    return joined(
        f"{name.replace('_', ' ')} ({'no weight' if weight is None else stated(weight)})"
        for name, weight in scenarios.items()
    )


def scenario(name: str, own: Iterable[str] = ()) -> str:
    """As a label. `own` are the user's scenarios, one of which may be called pit."""
    if name in _SCENARIOS and name not in own:
        return _SCENARIOS[name]
    return f"{capital(name.replace('_', ' '))} scenario"


def group(name: str) -> str:
    """A group of loans, such as `stage=1`, as a label."""
    kind, _, label = name.partition("=")
    return "Total" if name == "total" else f"{kind.capitalize()} {label or '(none)'}"


def count(value: float) -> str:
    return f"{value:,.0f}"


def number(value: float) -> str:
    """Three significant digits."""
    return _significant(value, 3)


def plain(value: float) -> str:
    """Up to three significant digits, for a value that was given and not estimated."""
    written = number(value)
    return written.rstrip("0").rstrip(".") if "." in written else written


def rough(value: float) -> str:
    """Two significant digits, for an estimated parameter."""
    return _significant(value, 2)


def _significant(value: float, digits: int) -> str:
    if not math.isfinite(value):
        return NONE
    if abs(value) < 1e-6:
        return "0"
    size = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:,.{max(digits - 1 - size, 0)}f}"


def percent(share: float) -> str:
    """Two significant digits, which is all that an estimated rate supports."""
    if not math.isfinite(share):
        return NONE
    if 0 < share < 1e-6:
        return "<0.0001%"
    return f"{100 * share:.1f}%" if 0.985 < share < 1 else f"{_significant(100 * share, 2)}%"


def stated(share: float) -> str:
    """A share that the user chose, as they gave it."""
    return f"{100 * share:.6g}%"


def whole_percent(share: float) -> str:
    return f"{share:.0%}"


def signed_percent(share: float) -> str:
    return "0%" if not share else f"{share:+.{int(abs(share) < 0.0995)}%}"


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else ">0.999" if value > 0.999 else f"{value:.3f}"


def yes_or_no(flag: object) -> str:
    return "Yes" if flag else "No"


def ranges(rows: pd.DataFrame, write: Format, prefix: str = "") -> list[str | None]:
    """Each row's band, as `lower to upper`."""
    ends = zip(rows[f"{prefix}lower"], rows[f"{prefix}upper"], strict=True)
    return [None if pd.isna(low) else f"{write(low)} to {write(high)}" for low, high in ends]


def with_band(rows: pd.DataFrame, write: Format) -> list[str]:
    """Cells with the mean on one line, and its band below."""
    return [f"{write(m)}\n{own}" for m, own in zip(rows["mean"], ranges(rows, write), strict=True)]


def step_of(band: Any) -> float:
    """The last digit that a band supports: the second of its half-width, or of its mean if that is
    smaller. Without a width, every digit counts, and the step is 0."""
    width, mean = (band["upper"] - band["lower"]) / 2, abs(band["mean"])
    if not width > 1e-9 * mean:
        return 0.0
    return second_digit(min(width, mean or width))


def second_digit(value: float) -> float:
    """What a 1 in the second digit is worth: 1,000 for 76,543."""
    return 10.0 ** (math.floor(math.log10(abs(value))) - 1) if value else 0.0


@dataclass(frozen=True)
class Money:
    """Writes one run's amounts.

    Tables keep the tape's unit, so that they tie to the CSV files. Sentences give whole amounts,
    with their currency.

    Attributes
    ----------
    unit
        What an amount of 1 stands for: 1,000 on a tape in thousands.
    total
        The ECL. If it is small, exact amounts have two decimals.
    """

    currency: str | None = None
    unit: float = 1
    total: float = math.inf

    @property
    def name(self) -> str:
        """Of the tables' unit, such as `thousands of EUR`."""
        currency = self.currency or "the loans' currency"
        return f"{_SIZES[self.unit]} of {currency}" if self.unit in _SIZES else currency

    @property
    def note(self) -> str:
        return f"Amounts are in {self.name}."

    def cell(self, value: float) -> str:
        """With every digit, for a table that must tie."""
        digits = 0 if abs(self.total) >= 1000 else 2
        return f"{round(value, digits) + 0.0:,.{digits}f}"

    def change(self, value: float) -> str:
        cell = self.cell(value)
        return f"+{cell}" if value > 0 and cell.strip("0.") else cell

    def rounded(self, value: float, step: float) -> str:
        if not step:
            return self.cell(value)
        digits = max(-round(math.log10(step)), 0)
        return f"{round(value / step) * step + 0.0:,.{min(digits, 6)}f}"

    def means(self, rows: pd.DataFrame) -> list[str]:
        """Each rounded as far as its band asks."""
        return [self.rounded(row["mean"], step_of(row)) for row in rows.to_dict("records")]

    def ranges(self, rows: pd.DataFrame) -> list[str]:
        return [
            " to ".join(self.rounded(row[end], step_of(row)) for end in ("lower", "upper"))
            for row in rows.to_dict("records")
        ]

    def with_band(self, rows: pd.DataFrame) -> list[str]:
        return ["\n".join(pair) for pair in zip(self.means(rows), self.ranges(rows), strict=True)]

    def exactly(self, value: float) -> str:
        """For a sentence, as the next two are."""
        return self._with_currency(self._whole([value], 0)[0])

    def about(self, value: float, step: float | None = None) -> str:
        """To two significant digits, unless a `step` is given."""
        return self._with_currency(
            self._whole([value], second_digit(value) if step is None else step)[0]
        )

    def between(self, band: Any) -> str:
        ends = self._whole([band["lower"], band["upper"]], step_of(band))
        return self._with_currency(" to ".join(ends))

    def _whole(self, values: Sequence[float], step: float) -> list[str]:
        whole, step = Money(total=self.total * self.unit), step * self.unit
        largest = max(map(abs, values)) * self.unit
        for size, word in ((1e9, "billion"), (1e6, "million")):
            if largest >= 10 * size and step >= size / 100:
                each = (whole.rounded(value * self.unit / size, step / size) for value in values)
                return [f"{figure}{_HARD_SPACE}{word}" for figure in each]
        return [whole.rounded(value * self.unit, step) for value in values]

    def _with_currency(self, figure: str) -> str:
        if not self.currency:
            return figure
        return f"{self.currency}{_HARD_SPACE if self.currency[-1].isalpha() else ''}{figure}"
