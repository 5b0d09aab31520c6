"""Calendar periods, numbered as `year * periods in a year + periods gone by in that year`."""

from __future__ import annotations

import re
from datetime import date, timedelta
from typing import Literal

from bayes_rt.errors import InputError, suggest

Period = Literal["year", "half", "quarter", "month"]
MONTHS: dict[str, int] = {"year": 12, "half": 6, "quarter": 3, "month": 1}

_YEAR = r"(?P<year>\d{4}|\d\d)"
_LABELS: list[tuple[Period, re.Pattern[str]]] = [
    ("year", re.compile(r"(?:[FC]Y ?|YR?)?(?P<year>[12]\d{3})(?:\.0)?")),
    ("year", re.compile(r"[FC]Y[ ']?(?P<year>\d\d)")),
    ("half", re.compile(r"(?P<year>\d{4})[ \-/_]*[HS](?P<part>[12])")),
    ("half", re.compile(rf"H(?P<part>[12])[ \-/_']*{_YEAR}")),
    ("half", re.compile(rf"(?P<part>[12])H[ \-/_']*{_YEAR}")),
    ("quarter", re.compile(rf"{_YEAR}[ \-/_:.]*[QT]0?(?P<part>[1-4])")),
    ("quarter", re.compile(rf"[QT](?P<part>[1-4])[ \-/_.']*{_YEAR}")),
    ("quarter", re.compile(rf"(?P<part>[1-4])Q[ \-/_']*{_YEAR}")),
    ("month", re.compile(r"(?P<year>\d{4})(?:[\-/]|[ \-]?M)(?P<part>0?[1-9]|1[0-2])")),
    ("month", re.compile(r"(?P<year>(?:19|20)\d{2})(?P<part>0[1-9]|1[0-2])")),
    ("month", re.compile(r"(?P<part>0?[1-9]|1[0-2])[\-/.](?P<year>\d{4})")),
    ("month", re.compile(r"(?P<part>0[1-9]|1[0-2])(?P<year>(?:19|20)\d{2})")),
]
_STATUS = r"[AEFP]|ACT(?:UAL)?|EST(?:\.|IMATE)?|FC(?:ST)?|FORECAST|PROJ(?:\.|ECTION|ECTED)?"
_MARK = re.compile(rf"(?<=\d)\s*(?:{_STATUS}|\((?:{_STATUS})\)|\*+|\[YR\d+\])$")


def unmarked(text: str) -> str:
    """In capitals, and without a mark for actual or forecast: `2025f` is `2025`."""
    return _MARK.sub("", text.strip().upper().replace("\u2019", "'"))


def full_year(digits: str) -> int:
    return int(digits) + (0 if len(digits) != 2 else 2000 if int(digits) < 70 else 1900)


def months_in(period: str) -> int:
    if period not in MONTHS:
        raise InputError(f"Unknown period '{period}'. {suggest(str(period), MONTHS)}")
    return MONTHS[period]


def check_year_end(month: int) -> None:
    if month not in range(1, 13):
        raise InputError(f"year_end must be the number of a month, 1 to 12, not {month!r}.")


def shift(period: str, year_end: int) -> int:
    """The months by which a fiscal year's periods end before the calendar's of the same name."""
    return (12 - year_end) % months_in(period)


def label(number: int, period: str) -> str:
    """`2009`, `2009H1`, `2009Q1` or `2009-01`."""
    year, part = divmod(int(number), 12 // months_in(period))
    suffix = {"year": "", "half": f"H{part + 1}", "quarter": f"Q{part + 1}"}
    return f"{year}{suffix.get(period, f'-{part + 1:02d}')}"


def parse(text: str) -> tuple[int, Period] | None:
    """The number and length of the period that `text` names, if it names one."""
    for period, pattern in _LABELS:
        if found := pattern.fullmatch(unmarked(text)):
            part = int(found.groupdict().get("part", 1))
            return full_year(found["year"]) * (12 // MONTHS[period]) + part - 1, period
    return None


def number_of(text: str | int, period: str) -> int:
    parsed = parse(str(text))
    if parsed is None or parsed[1] != period:
        example = label(2009 * 12 // months_in(period), period)
        raise InputError(f"'{text}' does not name a {period}. Write it like {example}.")
    return parsed[0]


def month_after(day: str | date) -> int:
    """The calendar number of the month that holds the day after this one."""
    try:
        after = date.fromisoformat(str(day)[:10]) + timedelta(days=1)
    except (ValueError, OverflowError):
        raise InputError(f"'{day}' is not a date. Write it like 2025-12-31.") from None
    return 12 * after.year + after.month - 1
