"""Calendar periods, numbered as `year * periods in a year + periods gone by in that year`."""

from __future__ import annotations

import re
from typing import Literal

from bayes_rt.errors import InputError, suggest

Period = Literal["year", "half", "quarter", "month"]
MONTHS: dict[str, int] = {"year": 12, "half": 6, "quarter": 3, "month": 1}

_LABELS: list[tuple[Period, re.Pattern[str]]] = [
    ("year", re.compile(r"(?:FY ?)?(?P<year>[12]\d{3})(?:\.0)?")),
    ("half", re.compile(r"(?P<year>\d{4})[ \-/_]*[HS](?P<part>[12])")),
    ("half", re.compile(r"H(?P<part>[12])[ \-/_]*(?P<year>\d{4})")),
    ("quarter", re.compile(r"(?P<year>\d{4})[ \-/_:]*Q(?P<part>[1-4])")),
    ("quarter", re.compile(r"Q(?P<part>[1-4])[ \-/_]*(?P<year>\d{4})")),
    ("quarter", re.compile(r"(?P<part>[1-4])Q[ \-/_]*(?P<year>\d{4})")),
    ("month", re.compile(r"(?P<year>\d{4})[\-/M](?P<part>0?[1-9]|1[0-2])")),
    ("month", re.compile(r"(?P<year>(?:19|20)\d{2})(?P<part>0[1-9]|1[0-2])")),
    ("month", re.compile(r"(?P<part>0?[1-9]|1[0-2])[\-/.](?P<year>\d{4})")),
]


def months_in(period: str) -> int:
    if period not in MONTHS:
        raise InputError(f"Unknown period '{period}'. {suggest(str(period), MONTHS)}")
    return MONTHS[period]


def label(number: int, period: str) -> str:
    """`2009`, `2009H1`, `2009Q1` or `2009-01`."""
    year, part = divmod(int(number), 12 // months_in(period))
    suffix = {"year": "", "half": f"H{part + 1}", "quarter": f"Q{part + 1}"}
    return f"{year}{suffix.get(period, f'-{part + 1:02d}')}"


def parse(text: str) -> tuple[int, Period] | None:
    """The number and length of the period that `text` names, if it names one."""
    for period, pattern in _LABELS:
        if found := pattern.fullmatch(text.strip().upper()):
            part = int(found.groupdict().get("part", 1))
            return int(found["year"]) * (12 // MONTHS[period]) + part - 1, period
    return None


def number_of(text: str | int, period: str) -> int:
    parsed = parse(str(text))
    if parsed is None or parsed[1] != period:
        example = label(2009 * 12 // months_in(period), period)
        raise InputError(f"'{text}' does not name a {period}. Write it like {example}.")
    return parsed[0]
