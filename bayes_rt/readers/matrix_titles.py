"""What a matrix's title says against reading it as one period's obligors."""

from __future__ import annotations

import re

from bayes_rt.data import periods as calendar
from bayes_rt.readers import dates
from bayes_rt.readers.headers import words_of
from bayes_rt.readers.units import Unit
from bayes_rt.readers.vocabulary import NUMBERS

_MONTHS = {"y": 12, "j": 12, "a": 12, "q": 3, "m": 1}
_SPAN = re.compile(
    rf"(?<!last )(?<!past )\b(\d{{1,3}}|{'|'.join(NUMBERS)})[- ]?"
    r"(years?|yrs?|y|jahres?n?|ans|quarters?|months?|m)\b"
    r"(?! (?:average|mean|history|window|sample|of data))"
)
_EVERY = {"annual": 12, "yearly": 12, "semi-annual": 6, "quarterly": 3, "monthly": 1}
_DATE = r"\d{1,2}[ -][a-z]{3,9}[ -]\d{4}|\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}|[a-z]{3,9} \d{4}"


def money(title: str) -> str | None:
    """What to say, if the title of a matrix of counts speaks of amounts."""
    words = words_of(title)
    if not re.search(r"\b(?:count|numbers?|obligors|anzahl)\b", words) and (
        Unit.of(words).currency is not None or re.search(r"\b(?:exposures?|ead|balances?)\b", words)
    ):
        return "Its title speaks of amounts, but each unit is counted as an obligor. Supply counts."
    return None


def other_span(title: str, period: str) -> str | None:
    """What to say, if the title speaks of another span than one `period`."""
    title, length = title.lower().replace("_", " "), calendar.months_in(period)
    spans = {
        found[0]: (NUMBERS.get(found[1]) or int(found[1])) * _MONTHS[found[2][0]]
        for found in _SPAN.finditer(title)
    }
    spans = spans or {w: n for w, n in _EVERY.items() if re.search(rf"(?<![\w-]){w}\b", title)}
    ends = re.search(rf"({_DATE})\s*(?:-|\u2013|to|and|vs\.?|until|bis)\s*({_DATE})", title)
    if not spans and ends and all(map(dates.is_date, ends.groups())):
        first, last = (max(d for d in dates.readings(end) if d == d) for end in ends.groups())
        months = round((last - first) / 30.44)
        spans = {ends[0]: length if months == length - 1 else months}  # January to December
    if not spans or length in spans.values():
        return None
    words, months = next(iter(spans.items()))
    return (
        f"Its title spans {months} months ({words}), but its moves are taken as those of one "
        f"{period}. If it compares the two ends of that span, as CEREP's exports do, every rate is "
        f"wrong: supply the matrix of one {period}."
    )
