"""The words by which cells say how a loan stands, and the headers of columns that do not matter.

No list of words is complete. So these only decide what can be read without asking: a word or a
header that is not here is named to the user.
"""

from __future__ import annotations

import math
import re
from functools import lru_cache
from typing import NamedTuple

from bayes_rt.data.labels import fold
from bayes_rt.readers.headers import header_of

YES = r"1(?:[.,]0+)?(?:e\+0+)?|-1|y|yes|t|true|x|j|ja|wahr|oui|vrai|si|sí"
NO = (
    r"0(?:[.,]0+)?(?:e\+0+)?|n|no|f|false|nein|nee|falsch|non|faux|performing|normal|current|active"
    r"|live|standard|pass|ok|cured|no[nt]?[ _-]?(?:in )?(?:default(?:ed)?|forborne|poci|impaired)"
)
REPAYMENTS = ("bullet", "linear", "annuity", "revolving", "committed")
WRITTEN_OFF = r"(?:writ(?:ten|e)|charged?)[ _-]?off|w[/-]off|^w/o$|abgeschrieben"
SAYS = {
    "default": r"(?:in[ _-])?default(?:ed)?|^def$|non[ _-]?performing|np[lea]|non[ _-]?accrual"
    rf"|(?:credit[ _-])?impaired|{WRITTEN_OFF}|ausgefallen|ausfall|doubtful|bankrupt(?:cy)?"
    r"|insolven(?:t|cy)|unlikely to pay|utp|foreclos(?:ed|ure)|repossess(?:ed|ion)|bad debt"
    r"|chapter (?:7|11)|receivership|distressed exchange",
    "written_off": WRITTEN_OFF,
    "forborne": r"(?:performing[ _-])?forborne|forbearance|restructured",
    "watch_list": r"(?:on[ _-])?watch(?:[ _-]?list(?:ed)?)?",
    "poci": r"poci",
    "withdrawn": r"withdraw(?:n|al)",
}
LATE = (
    r"dpd|past[ _-]?due|overdue|arrears?|delinq\w*|late|behind|missed|verzug|r.ckstand|.berf.llig"
    r"|mora|vencid[oa]|impay\w*|retard|achterstand"
)
# Trouble whose degree the word alone does not give.
_TROUBLE = (
    r"collections?|in recovery|recoveries|work[ _-]?out|litigation|legal action|liquidation|in "
    r"administration|sub[ _-]?standard|special mention|^loss$|^legal$|castigad[oa]|incobrable|"
    r"contentieux|douteux|d.faut|sofferenz[ae]|inadempienz[ae]"
)
_BUCKET = r"^(?:(?:3[01]|6[01]|9[01]) ?(?:-|to) ?(?:59|60|89|90|1[0-9]\d)|90 ?\+|> ?90)(?: days)?$"
_START, _END = r"(?:^|[^a-z])", r"(?:[^a-z]|$)"  # unlike \b, these part words from digits and _
# For a first, quick look at a whole column.
SPEAKS = rf"(?i){_START}(?:{SAYS['default']}|{SAYS['forborne']}|{LATE}|{_TROUBLE}){_END}|{_BUCKET}"
_HEALTHY = (
    rf"{NO}|(?:fully )?(?:performing|paid|repaid|prepaid)(?: off| up| in full)?|up to date|on time"
    r"|(?:paying|paid|pays) as agreed|in order"
    r"|(?:in )?good(?: standing)?|accru(?:al|ing)|regular|open|closed|matured|settled|redeemed|new"
    r"|issued|approved|disbursed|(?:un)?drawn|in (?:repayment|force)|clean|satisfactory|healthy"
    r"|none|rated|final|valid|assigned|(?:re)?affirmed|confirmed|(?:up|down)grade?d?|stage ?1"
)
_DENIED = r"(?:\b(?:no[nt]?|never|neither|nor|without|other than|ex|near|pre|post)\b\W*(?:\w+ )?)$"
_NOT_NOW = r"\b(?:cured|former\w*|previous\w*|was|until|risk of|potential\w*|probab\w+)\b"
NUMBERS = {
    word: n
    for n, word in enumerate(
        "one two three four five six seven eight nine ten eleven twelve".split(), 1
    )
} | {
    "fifteen": 15,
    "twenty": 20,
    "thirty": 30,
    "fifty": 50,
    "sixty": 60,
    "eighty": 80,
    "ninety": 90,
}
_DAYS_IN = {"d": 1, "t": 1, "w": 7, "m": 30, "p": 30, "i": 30, "c": 30}
_UNIT = r"days?|d\b|tage|weeks?|months?|m\b|payments?|instal+ments?|cycles?"

_DESCRIPTIVE = frozenset(
    "name surname address street city town postcode postal zip county region province state "
    "country domicile branch office officer manager analyst rm industry sector nace naics sic "
    "purpose product comment comments note notes remark remarks description memo phone telephone "
    "email lei isin cusip ticker cik vat tax user channel department desk team division row index "
    "unnamed segment portfolio outlook".split()
)
_NEUTRAL = frozenset(
    "id code type of by borrower customer client obligor counterparty issuer company entity loan "
    "account facility relationship legal business credit rating line first last full free text "
    "centre center sales booking current sub".split()
)
_AS_GRANTED = r"(?:original|approved|disbursed|granted) (?:loan )?(?:amount|balance|principal|term)"


class Standing(NamedTuple):
    """What a cell says. `marks` are keys of `SAYS`, and `days` the least and most days past due."""

    marks: frozenset[str] = frozenset()
    days: tuple[float, float] | None = None
    is_known: bool = True
    is_troubled: bool = False


@lru_cache(maxsize=65_536)
def standing_of(cell: str, is_about_arrears: bool = False) -> Standing:
    """Under a header that `is_about_arrears`, a bare `31-60` is days."""
    text = _in_digits(fold(cell[:500].replace("_", " ")))

    def says(pattern: str) -> bool | None:
        """False where the words are denied, as in `not in default`, and None without them."""
        found = list(re.finditer(rf"(?<![a-z])(?:{pattern})(?![a-z])", text))
        stated = (not re.search(_DENIED, text[: match.start()]) for match in found)
        return any(stated) and not re.search(_NOT_NOW, text) if found else None

    said = {mark: says(pattern) for mark, pattern in SAYS.items()}
    marks, late = frozenset(mark for mark in said if said[mark]), says(LATE)
    days = None
    is_bare = re.fullmatch(rf"(?:[\d\W]|to|over|plus|{_UNIT})+", text) and re.search(r"\d", text)
    if late or (is_bare and (is_about_arrears or re.search(rf"{_BUCKET}|days", text))):
        days = _days_in(text)
    is_troubled = bool(marks - {"withdrawn", "watch_list"} or (days and days[1]) or says(_TROUBLE))
    is_denied = False in (*said.values(), late) and not is_troubled
    is_healthy = re.fullmatch(_HEALTHY, text.replace("-", " ")) or re.fullmatch(NO, text)
    return Standing(marks, days, bool(marks or days or is_denied or is_healthy), is_troubled)


def _in_digits(text: str) -> str:
    """`thirty-one` as `31`."""
    return re.sub(
        rf"\b(?:{'|'.join(NUMBERS)})(?:[ -](?:one|nine))?\b",
        lambda found: str(sum(NUMBERS[word] for word in re.split("[ -]", found[0]))),
        text,
    )


def _days_in(text: str) -> tuple[float, float]:
    """`30-59` and `90+` are the trade's names for more than 30 and more than 90 days."""
    unit = re.search(rf"(?<![a-z])(?:{_UNIT})", text)
    each = _DAYS_IN[unit[0][0]] if unit else 1
    figures = [int(figure) * each for figure in re.findall(r"(?<!\d)\d{1,3}(?!\d)", text)]
    if not figures or re.search(r"\d{4}|\d[/.]\d", text):  # a date is no number of days
        return 1, math.inf
    low: float = figures[0]
    if len(figures) > 1:
        high = max(figures[1] + each - 1, low)
    elif re.search(r"<|\b(?:under|below|less|up to)\b", text):
        return min(low, 1), low
    elif re.search(r"[+>≥]|\b(?:over|above|more|plus)\b", text):
        high = math.inf
    else:  # `30 days late` may name a bucket of a month
        return low, low + 29 * (low in (30, 60, 90))
    return low + (low > 0 and low % 30 == 0), high


def is_harmless(header: str) -> bool:
    """Whether a header names something that only describes a record, such as a branch."""
    usual = [word for word in header_of(header).usual if not word.isdecimal()]
    if re.fullmatch(_AS_GRANTED, " ".join(usual)):
        return True
    return not _DESCRIPTIVE.isdisjoint(usual) and set(usual) <= _DESCRIPTIVE | _NEUTRAL
