"""A tape's times: its own date, and each loan's age and remaining term."""

from __future__ import annotations

import datetime as dt
import re
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_rt import limits
from bayes_rt.data.arrays import Array
from bayes_rt.data.days import exact_months, iso, months_between
from bayes_rt.data.loans import rounded_up
from bayes_rt.errors import InputError, count_of
from bayes_rt.readers import dates, numbers
from bayes_rt.readers.column import Column
from bayes_rt.readers.headers import header_of, words_of
from bayes_rt.readers.table import Table
from bayes_rt.readers.units import PER_YEAR, Unit

_OR_REVOLVING = "; or for a credit line, give it the profile revolving and set revolving_life"
TOO_LONG = "is past the limit of 100 years. Give years left or a date, and cap open-ended loans."
_AS_OF = r"as (?:of|at)|snapshot|cut ?off|report|position|period|month end|stichtag"
_PLANNED = r"due|review|matur|expir|end|reset|repric|pay|renew|until"
_TITLE_DATE = r"(?i)\b(?:as (?:of|at)|at|per|date:?) +(\d[\d./-]{7,9}|\w+ \w+,? \d{4})"
_TENOR = r"^([\d.,]+) ?(\pL+)\.?$"  # 36M, 90 days


def reporting_day(table: Table, date: str | dt.date | None) -> float | None:
    """The reporting date, checked against the tape's own; or else the tape's own."""
    today = None if date is None else dates.day_of(date, "reporting_date")
    alike = [c for c in table.suspects("as_of") if len(c.texts) == 1 and len(table) > 2]
    titled = re.findall(_TITLE_DATE, " ".join(table.titles))
    if titled:
        alike.append(Column.of("as of, in the title", pa.array(titled[:1])))
    for column in table.all_for("as_of") or alike:
        readings = np.array(
            [dates.readings(text, table.sheet.day_zero) for text in column.texts[:1000].to_pylist()]
        )
        if np.isnan(readings).all():
            continue
        if today is None:
            if "as_of" in table and np.ptp(readings[np.isfinite(readings)]) == 0:
                today = float(np.nanmax(readings))
                table.notes.append(f"Took the reporting date, {iso(today)}, from the tape.")
            elif "as_of" in table and len(readings) > 1 and _is_as_of(column):
                table.warn(
                    f"'{column.header}' holds several dates, so the tape gives no "
                    "reporting date, and scenarios do not start from one. Set reporting_date."
                )
            continue
        apart = np.fmin(*np.abs(readings - today).T)
        if "as_of" not in table and not _is_as_of(column):
            is_planned = re.search(_PLANNED, words_of(column.header))
            if is_planned or np.nanmin(readings) < today + 31:  # nothing has happened after today
                continue
        if np.nanmax(apart) > 7 and (len(readings) < 4 or "as" in words_of(column.header)):
            table.warn(
                f"'{column.header}' is {column.texts[int(np.nanargmax(apart))]}, but "
                f"reporting_date is {iso(today)}, and terms and ages count from that. "
                f"Correct it, or {table.to_ignore(column)}."
            )
    return today


def _is_as_of(column: Column) -> bool:
    return bool(re.search(_AS_OF, words_of(column.header)))


def months_from_now(
    table: Table, field: str, today: float | None, optional: bool = False, unit: str | None = None
) -> tuple[Array, str]:
    """Months, not rounded, from a column of terms or dates; and its unit of time, or `date`."""
    column, unit = table[field], table.unit(field).time or unit
    filled = ~column.blank()

    def mostly(pattern: str) -> bool:
        return bool((column.matches(pattern) & filled).sum() >= filled.sum() / 2)

    has_units = field == "maturity" and not unit and "maturity_unit" in table
    if has_units and mostly(_number(5)) and (each := _units_by_row(table)) is not None:
        return table.numbers(field, optional=optional) * 12 / each, "day"
    if mostly(_number(5 if unit in ("day", "week") else 3)):
        unit = table.read_as[field] = table.units_read[field] = unit or "year"
        if unit != "year":
            table.notes.append(f"Read {field} in {unit}s.")
        whole = unit == "day" and mostly(r"^\d+$|[.,]\d{3}$")
        grouped = whole and column.matches(r"^[1-9]\d?[.,]\d{3}$").any()
        return table.numbers(field, optional=optional, whole=bool(grouped)) * 12 / PER_YEAR[
            unit
        ], unit
    if filled.any() and mostly(_TENOR) and not dates.is_date(column.at(filled.argmax())):
        count, words = (pc.replace_substring_regex(column.texts, _TENOR, n) for n in (r"\1", r"\2"))
        months = (numbers.parse(count, ".") * 12 / _per_year(words))[column.codes]
        problem = "is not a term. Write it like 90 days, 36M or 5 years."
        table.flag(np.isnan(months) & (filled | (not optional)), problem, field)
        return months, "day"
    days = table.days(field, optional=optional)
    if today is None:
        table.refuse(f"{field} holds dates. Set reporting_date.")
        return np.ones(len(table)), "date"
    known = np.isfinite(days)
    return np.where(known, exact_months(today, np.where(known, days, today)), np.nan), "date"


def _number(digits: int) -> str:
    """A pattern for a term with up to so many digits before its decimals. Dates have more."""
    return rf"^[-+\x{{2212}}]?(?:\d{{0,{digits}}}|\d\d?[ ,.]\d{{3}})(?:[.,]\d+)?(?:[eE]-\d+)?$"


def _units_by_row(table: Table) -> Array | None:
    """How many of each row's unit make a year, if the column `maturity_unit` holds units."""
    column = table["maturity_unit"]
    each = _per_year(column.texts)[column.codes]
    if np.isnan(each).all():
        return None
    table.flag(np.isnan(each) & ~table.blank("maturity"), "is no unit of time.", "maturity_unit")
    return each


def _per_year(words: Any) -> Array:
    times = (Unit.of(words_of(text)).time for text in words.to_pylist())
    return np.array([PER_YEAR.get(time or "", np.nan) for time in times])


def lives(
    table: Table,
    today: float | None,
    impaired: Array,
    ead: Array,
    revolving: Array,
    revolving_life: float | None,
) -> tuple[Array, Array]:
    """Each loan's remaining months, which are NaN only for an impaired loan that has none; and the
    months in the contract of each line that `revolving_life` lengthens."""
    longest = limits.LIMITS["years of horizon"][0]
    if revolving_life is not None and not 0 < revolving_life <= longest:
        raise InputError(f"revolving_life must be a number of years, above 0 and up to {longest}.")
    life = np.where(revolving, rounded_up(np.array(12 * (revolving_life or 0))), 0)
    months, field = np.full(len(table), np.nan), "id"
    if "maturity" in table and not table.blank("maturity").all():
        months, field = _maturity(table, today, impaired, ead, life), "maturity"
    contractual = np.where(months < life, months, np.nan)
    if revolving_life is not None:
        _report_revolving_life(table, months[revolving], life.max(), revolving_life)
        months = np.where(revolving, np.fmax(months, life), months)  # IFRS 9, 5.5.20
    lacking = np.isnan(months) & ~impaired & ~table.is_flagged(field)
    problem = "is needed." if field == "maturity" else "has no maturity."
    table.flag(lacking & ~revolving, f"{problem} Fill it in{_OR_REVOLVING}.", field)
    table.flag(lacking & revolving, f"{problem} Fill it in, or set revolving_life.", field)
    return months, contractual


def _report_revolving_life(table: Table, own: Array, life: float, years: float) -> None:
    """`own` are the revolving lines' own terms, and `life` the least that they last, in months."""
    if not len(own):
        table.warn("revolving_life has no effect, because no loan has the profile revolving.")
        return
    longer = (own >= life).sum()
    table.notes.append(
        f"{count_of(len(own) - longer, 'revolving line has', 'revolving lines have')} a life of "
        f"{count_of(years, 'year')}, valued as {count_of(life, 'month')}. Another "
        f"{count_of(longer, 'keeps its', 'keep their')} own maturity, which is no sooner."
    )
    if lengthened := (own < life).sum():
        table.notes.append(
            f"{count_of(lengthened, 'revolving line expires', 'revolving lines expire')} sooner "
            "than revolving_life. Such lines were lengthened to it. If a line does end at its "
            "term, give it the profile committed."
        )


def _maturity(table: Table, today: float | None, impaired: Array, ead: Array, life: Array) -> Array:
    """Each loan's own term in months. `life` is the least that it lasts, or 0.

    A line with a life has no term if that is so far off as to mean none.
    """
    _choose_maturity(table, today)
    months, unit = months_from_now(table, "maturity", today, optional=True)
    months = np.where((life > 0) & (months > np.maximum(12 * 50, life)), np.nan, months)
    table.flag(months > 12 * limits.LIMITS["years of horizon"][0], TOO_LONG, "maturity")
    if (past := (months <= 0) & (life == 0)).any():
        table.notes.append(
            f"{count_of(past.sum(), 'loan is', 'loans are')} at or past maturity, and so valued "
            "over one month."
        )
        overdue = past & ~impaired
        if overdue.sum() > max(0.1 * len(table), 5) or overdue.sum() == len(table) > 1:
            table.warn(f"{table.notes[-1]} Check the maturities and reporting_date.")
    months = np.where(past, 1, months)
    live = (months > life) & ~impaired
    if unit == "year" and live.any() and not table.unit("maturity").time:
        years = months[live][:: len(table) // 10_000 + 1] / 12
        titled = re.search(r"(?i)\bin (?:months|days|weeks)", " ".join(table.titles))
        if (
            titled
            or np.median(years) > 40
            or (not (years % 6).any() and 30 != np.median(years) >= 12)
        ):
            table.warn(
                f"'{table['maturity'].header}' is read in years, and reaches "
                f'{years.max():g}. Set units = {{ maturity = "years" }}, "months" or "days".'
            )
    if unit in ("day", "week", "date"):
        return months
    valued = np.where(_from_days(months, unit), months, rounded_up(months))
    if ead @ np.where(live, valued - 1.05 * months, 0) > 0:
        table.warn(
            "rounding the terms up to whole months lengthens them by over 5%. Give "
            "them in days, or as dates."
        )
    return valued


def _from_days(months: Array, unit: str) -> Array:
    """Which terms were worked out from days, as 0.0192 years are from 7. Each is judged alone."""
    years, written = months / 12, months / 12 * PER_YEAR[unit]
    slack = np.full(len(months), 1e-6)  # in years: the last decimal written, up to 0.02 days
    for decimals in (5, 4, 3):
        fits = np.isclose(written, np.round(written, decimals), rtol=1e-7, atol=0)
        slack[fits] = np.clip(10**-decimals / PER_YEAR[unit], 1e-6, 0.02 / 365)
    is_whole_days = np.zeros(len(months), dtype=bool)
    for days in (365, 365.25):
        is_whole_days |= np.abs(years - np.round(years * days) / days) <= slack
    is_whole_months = np.abs(months - np.round(months)) <= 0.001
    is_typed = np.isclose(years, np.round(years, 1))  # 1.2 is 438 days only by chance
    return is_whole_days & ~is_whole_months & ~is_typed


def _is_whole_term(header: str) -> bool:
    """`Term` may be the term at origination; `Remaining term` and `Term to maturity` are not."""
    words = set(header_of(header).usual)
    return bool(words & {"term", "tenor", "life"}) and not words & {"current", "maturity", "to"}


def _choose_maturity(table: Table, today: float | None) -> None:
    """Several columns may give the remaining term. They must agree, and a date comes first."""
    if "maturity" in table.source.columns:
        return table.require_one("maturity")
    headers = [column.header for column in table.columns]
    remaining = [
        i for i in table.alternatives("maturity") if "current" in header_of(headers[i]).usual
    ]
    places = [*table.positions("maturity"), *remaining]
    table.passed_over |= dict.fromkeys(places)  # but for the one that is chosen
    places = [i for i in places if not _is_whole_term(headers[i])] or places

    def months_in(i: int, unit: str | None = None) -> Array | None:
        return table.trial("maturity", i, partial(_months, today=today, unit=unit))

    def has_dates(i: int) -> bool:
        return bool(table.columns[i].matches(f"^(?:{dates.LIKE_A_DATE})$").any())

    def is_usable(i: int) -> bool:
        # One bad date must be reported, and not send every other loan to a coarser column.
        return months_in(i) is not None or (today is not None and has_dates(i))

    if places[1:]:
        places = [i for i in places if is_usable(i)] or places[:1]
        places.sort(key=lambda i: not has_dates(i))
    table.places["maturity"], table.rivals["maturity"] = places[0], []
    for i in places[1:]:
        readings = (months_in(i, unit) for unit in ("year", "month", "day"))
        first = months_in(places[0])
        if not any(_agree(first, other) for other in readings):
            table.rivals["maturity"].append(i)
    table.require_one("maturity")
    if _is_whole_term(header := headers[places[0]]):
        doubt = (
            f"'{header}' could be the term at origination, and not what remains. If "
            f'it is what remains, set columns = {{ maturity = "{header}" }}.'
        )
        (table.refuse if "origination_date" in table else table.warn)(doubt)


def _agree(first: Array | None, other: Array | None) -> bool:
    """Whether two columns of months could both be read, and give the same terms."""
    if first is None or other is None:
        return False
    first, other = np.maximum(first, 0), np.maximum(other, 0)
    return not (np.abs(other - first) > 1.1 + 0.02 * first).any()  # 30/360, and rounding


def _months(table: Table, today: float | None, unit: str | None) -> Array:
    return months_from_now(table, "maturity", today, True, unit)[0]


def age(table: Table, today: float | None) -> tuple[Array | None, Array]:
    """Whole months since origination, NaN where unknown; and which loans were made today."""
    field = "origination_date"
    tested_by = "origination_grade", "origination_pd", "origination_lifetime_pd"
    is_needed = any(name in table for name in tested_by) or field not in table
    if (
        not is_needed
        and table.trial(field, table.places[field], partial(_origination, today=today)) is None
    ):
        table.release(field)
    if field not in table or today is None:
        return None, np.zeros(len(table), dtype=bool)
    days = _origination(table, today)
    months = -months_between(np.array(today), np.nan_to_num(days, nan=today))
    return np.where(np.isnan(days), np.nan, months), days == today


def _origination(table: Table, today: float | None) -> Array:
    days = table.read("origination_date")
    if today is not None:
        table.flag(days > today, "is after the reporting date. Correct one.", "origination_date")
    return days
