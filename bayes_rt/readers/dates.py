"""Dates as people write them, as days since 1970."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence

import numpy as np

from bayes_rt.data import periods
from bayes_rt.data.arrays import Array
from bayes_rt.data.days import last_day, month_of
from bayes_rt.errors import InputError

TIME_OF_DAY = (
    r"(?:[Tt ,:]+\d{1,2}:\d{2}(?::\d{2}(?:[.,:]\d+)?)?|[ -]\d\d\.\d\d\.\d\d(?:\.\d+)?)"
    r"\s*(?:[AaPp][Mm])?\s*(?:[Zz]|UTC|GMT|[+-]\d{2}:?\d{0,2})?$"
)
# What systems write for "no date" and "still open", in words or as a day at the end of time.
NONE = (
    r"(?i)^(?:0[0./:-]*|000[01]-\d\d-\d\d|(?:1753|1904)-01-01|\d{5,}-\d\d-\d\d|9{8}|2958465|2957003"
    r"|current|open|active|present|infinity)$"
)
EARLIEST, LATEST = -25_000, 300_000  # 1901 and 2791
YEAR_FIRST = r"^\d{4}[-/.]\d\d?[-/.]\d"
EITHER_WAY = r"^\d\d?[-/.] ?\d\d?[-/.] ?\d{2,4}\b"
LIKE_A_DATE = (
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?\d\d(?:\d\d)?|\d{4}-\d\d"
    r"|(?:0[1-9]|1[0-2])[/.-]?(?:19|20)\d\d"
    r"|(?:19|20|[239]9)\d\d[01]\d[0-3]\d|\d\d?[-/. ]?\pL{3,9}[-/. ]*\d{2,4}"
    r"|\pL{3,9}[-. ]+(?:\d\d?,? )?\d{2,4})(?:[Tt :].*)?"
)
_IN_A_HEADING = (
    r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}|\d{4}[ -]?[qh][1-4]|[qh][1-4][ /-]?\d{4}"
    r"|(?:\d\d? )?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]* \d{4}|(?:fy)?\d{4}"
)
YEAR_HEADER = r"(?:calendar|reporting|fiscal|obs)?(?:year|yr)|yyyy|jahr|annee|ano|anno|jaar"
_PARTS = {
    "Q": r"quarter|qtr|q|quartal|trimestre|kwartaal",
    "H": r"half|halfyear|semester|halbjahr|semestre",
    "M": r"month|mth|mon|mm|monat|mois|mes|mese|maand",
}
_EPOCH = dt.date(1970, 1, 1).toordinal()
DAY_ZERO = dt.date(1899, 12, 30)  # of a spreadsheet's day numbers, unless the workbook has its own
_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Dutch
    "january januar janvier enero gennaio januari",
    "february februar février febrero febbraio februari",
    "march märz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
_WHOLE_YEAR = r"M13|Q05|S03|A01|ANNUAL(?: (?:AVG|AVERAGE))?"
_ROMAN = ("I", "II", "III", "IV")
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")


def _month(name: str) -> int:
    found = [i for i, names in enumerate(_MONTH_NAMES, 1) if f" {name}" in f" {names}"]
    return found[0] if len(name) >= 3 and len(found) == 1 else 0


def _day(year: str | int, month: str | int, day: str | int) -> float:
    year = periods.full_year(str(year))
    try:
        return (
            dt.date(int(year), int(month), int(day)).toordinal() - _EPOCH
            if int(year) > 1800
            else np.nan
        )
    except (ValueError, OverflowError):
        return np.nan


def period_named(text: str) -> tuple[int, periods.Period] | None:
    """`periods.parse`, and months by name, such as `Mar 2009`, `Dec-25` and `2025 JAN`."""
    text = periods.unmarked(text).lower()
    found = re.fullmatch(
        r"(?P<name>[^\W\d]+)\.?[ \-/']*(?P<year>\d{4}|\d\d)", text
    ) or re.fullmatch(r"(?P<year>\d{4})[ \-/]*(?P<name>[^\W\d]+)\.?", text)
    if found and (month := _month(found["name"])):
        return periods.full_year(found["year"]) * 12 + month - 1, "month"
    if found := re.fullmatch(r"([^\W\d]+) ?[-\u2013] ?([^\W\d]+) (\d{4})", text):  # Oct-Dec 2022
        first, last = _month(found[1]), _month(found[2])
        if first and last == first + 2 and last % 3 == 0:
            return int(found[3]) * 4 + last // 3 - 1, "quarter"
    return periods.parse(text)


def parts_of_year(header: str, texts: Sequence[str]) -> list[str] | None:
    """`Q1`, `H2` or `M12` for each text, if all name such a part of a year and no year.

    The whole year, which the US Bureau of Labor Statistics calls M13, has an empty label.
    """
    kind = next((k for k, name in _PARTS.items() if re.fullmatch(f"(?:{name})(?:no)?", header)), "")
    labels = []
    for text in (text.upper() for text in texts):
        text = str(_ROMAN.index(text) + 1) if kind and text in _ROMAN else text
        if re.fullmatch(_WHOLE_YEAR, text) or (kind, text) == ("M", "13"):
            labels.append("")
        elif month := _month(text.lower().rstrip(".")):
            labels.append(f"M{month}")
        elif found := re.fullmatch(r"([QHM]?)[A-Z]* ?0?([1-9]|1[0-2])(?:\.0)?([QH]?)", text):
            part = "H" if re.fullmatch(r"S0?[12]", text) else found[1] or found[3] or kind
            labels.append(f"{part}{found[2]}")
        else:
            return None
    return labels if any(labels) and all(x[0] in _PARTS for x in labels if x) else None


def readings(text: str, day_zero: dt.date = DAY_ZERO) -> tuple[float, float]:
    """The date if days come first, and if months do. NaN where there is no such date.

    The name of a period stands for its last day. Day numbers count from `day_zero`.
    """
    if found := _ISO.fullmatch(text):  # the usual case, at once
        return (_day(*found.groups()),) * 2
    text = _WEEKDAY.sub("", re.sub(TIME_OF_DAY, "", text).lower())
    if found := re.fullmatch(
        r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|((?:19|20|[239]9)\d\d|2100)(\d\d)(\d\d)", text
    ):
        day = _day(*filter(None, found.groups()))
        if not np.isnan(day) or found[1]:
            return day, day
    if found := re.fullmatch(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)|(\d\d)(\d\d)(\d{4})", text):
        first, second, year = filter(None, found.groups())
        return _day(year, second, first), _day(year, first, second)
    day = np.nan
    if found := re.fullmatch(r"([12])[.,](\d{3})e\+0?3", text):  # a year in scientific format
        text = found[1] + found[2]
    if named := period_named(text):
        day = float(last_day((named[0] + 1) * periods.MONTHS[named[1]] - 1))
    elif re.fullmatch(r"[1-7]\d{4}(?:[.,]\d+)?", text):
        day = int(text[:5]) + day_zero.toordinal() - _EPOCH
    else:
        parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text))
        names, digits = [p for p in parts if not p.isdecimal()], [p for p in parts if p.isdecimal()]
        if len(names) == 1 and len(digits) == 2:
            year, of_month = digits if len(digits[0]) == 4 else digits[::-1]
            day = _day(year, _month(names[0]), of_month)
    return day, day


def day_of(date: str | dt.date, setting: str) -> float:
    """A setting's date, which must have only one reading."""
    day, other = readings(str(date))
    if day != other:
        raise InputError(f"{setting} '{date}' is not clear. Write it like 2024-12-31.")
    return day


def is_date(text: str) -> bool:
    return not np.isnan(readings(text)).all()


def is_heading(text: str) -> bool:
    """Whether a header is a date. A spreadsheet's day number is more likely a figure."""
    return is_date(text) and not re.fullmatch(r"\d{5}(?:[.,]\d+)?|\d{4}[.,]\d+", text)


def parse(
    texts: Sequence[str], order: str | None, day_zero: dt.date = DAY_ZERO
) -> tuple[Array, str | None, Array]:
    """Days (NaN where unreadable), the order used, and which texts are open to both orders."""
    texts = _with_leading_zeros(texts)
    day_first, month_first = np.array([readings(text, day_zero) for text in texts]).reshape(-1, 2).T
    only_day = np.isfinite(day_first) & np.isnan(month_first)
    only_month = np.isfinite(month_first) & np.isnan(day_first)
    if order is None and (only_day.any() or only_month.any()):
        order = "day-first" if only_day.sum() >= only_month.sum() else "month-first"
    is_open = np.isfinite(day_first) & (day_first != month_first)
    if (
        order is None and is_open.any() and len(texts) > 3
    ):  # 01/01 to 01/12 of each year are months, not 12 days
        for name, days in (("day-first", day_first), ("month-first", month_first)):
            months = np.unique(month_of(days[np.isfinite(days)]))
            is_regular = len(months) > 3 and set(np.diff(months)) in ({1}, {3})
            if is_regular and months[-1] - months[0] >= 12 and len(months) == len(texts):
                order = name
    if order is None:
        return day_first, None, is_open
    return day_first if order == "day-first" else month_first, order, np.zeros(len(texts), bool)


def _with_leading_zeros(texts: Sequence[str]) -> Sequence[str]:
    """Stored as a number, the month 032028 becomes 32028, which is also a day number in 1987.

    So the column decides. Day numbers that all end like years can only be those of one winter,
    from 41900 to 42099.
    """
    figures = [text for text in texts if len(text) in (5, 6) and text.isdecimal()]
    if len(figures) < 2 or all(len(text) == 5 and text[0] == "4" for text in figures):
        return texts
    if not all(re.fullmatch(r"(?:0?[1-9]|1[0-2])(?:19|20)\d\d", text) for text in figures):
        return texts
    return [text.zfill(6) if len(text) == 5 and text.isdecimal() else text for text in texts]


def period_in(text: str) -> str:
    """The period that a heading such as `Migrations in 2021` names; empty if it names none.

    A span such as `2020-2021` is named after its end, unless it is longer than a year.
    """
    if is_heading(text := text.strip()):
        return text
    pattern = rf"(?i)(?<!\w)(?:{_IN_A_HEADING})(?!\w)"
    named = [each for each in re.findall(pattern, text[:300].replace("_", " ")) if is_heading(each)]
    days = [np.nanmax(readings(each)) for each in named]
    return named[int(np.argmax(days))] if named and np.ptp(days) <= 366 else ""
