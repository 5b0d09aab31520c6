"""Units as a header or a setting states them: `% per month`, `days`, `EUR '000`."""

from __future__ import annotations

import re
from dataclasses import dataclass, fields

CURRENCIES = (
    "aed ars aud bgn brl cad chf clp cny czk dkk egp eur gbp ghs hkd huf idr ils inr isk jpy kes "
    "krw kzt lkr mxn myr ngn nok nzd pkr pln qar ron rsd rub sar sek sgd thb twd tzs uah ugx usd "
    "vnd zar"
).replace(" ", "|")
SHARES = {"fraction": 1, "percent": 100, "bp": 10_000}  # how many make a whole
PER_YEAR = {"day": 365, "week": 365 / 7, "month": 12, "quarter": 4, "year": 1}
SIZES = {"ones": 1, "thousands": 1e3, "millions": 1e6, "billions": 1e9}

# A lone `m` is months or millions. It is kept as both, and a column takes the one that suits it.
_WORDS = {
    "share": {
        "percent": "%|pct|percent|percentage(?: points?)?|perc|per cent|prozent",
        "bp": "bps?|basis points?",
        "fraction": "fractions?|decimals?",
    },
    "time": {
        "year": "years?|yearly|yrs?|y|annual(?:ly|ised|ized)?|annum|p ?a|jahre?n?|ans|anos",
        "day": "days?|daily|dys|d|tagen?|jours?|dias?|giorni|dagen|diem",
        "week": "weeks?|weekly|wks?|w|wochen?|semaines?|semanas?",
        "month": "months?|monthly|mn?ths?|mos?|mons?|m|p ?m|pcm|mensem|monate?n?|mois|mes|meses"
        "|mesi|maanden|mensue?a?l",
        "quarter": "quarters?|quarterly|qtrs?|p q",
    },
    "size": {
        "ones": "ones",
        "thousands": f"thousands?|000(?: s)?|k|tsd|[kt](?:{CURRENCIES})",
        "millions": f"millions?|m|mn|mm|mio|mln|m(?:{CURRENCIES})",
        "billions": "billions?|bn|bln|mrd",
    },
    "currency": {code.upper(): f"[ktm]?{code}" for code in CURRENCIES.split("|")}
    | {"": "[$\u20ac\u00a3\u00a5\u20b9]"},
}
_BEFORE = {"time": r"(?<!\d )", "size": r"(?<![1-9] )"}  # `3M Euribor` is not per month
_PATTERNS = {
    kind: {
        name: re.compile(rf"{_BEFORE.get(kind, '')}(?<!\S)(?:{words})(?!\S)")
        for name, words in names.items()
    }
    for kind, names in _WORDS.items()
}


@dataclass(frozen=True)
class Unit:
    """Keys of `SHARES`, `PER_YEAR` and `SIZES`, and a currency's code. None where not stated."""

    share: str | None = None
    time: str | None = None
    size: str | None = None
    currency: str | None = None

    @classmethod
    def of(cls, words: str) -> Unit:
        """From lower-case words with spaces between them."""
        found = {
            kind: next((name for name, shown in names.items() if shown.search(words)), None)
            for kind, names in _PATTERNS.items()
        }
        return cls(**found)

    def over(self, other: Unit) -> Unit:
        """This unit, with what it leaves open taken from `other`."""
        return Unit(*(getattr(self, f.name) or getattr(other, f.name) for f in fields(self)))


def without(words: str, *kinds: str) -> str:
    """The words, less those that state a unit of these kinds."""
    for kind in kinds:
        for pattern in _PATTERNS[kind].values():
            words = pattern.sub("", words)
    return " ".join(words.split())
