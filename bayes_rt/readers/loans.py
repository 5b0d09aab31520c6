"""Loan tapes, and their EAD schedules."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_rt import limits
from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import Labels, fold
from bayes_rt.data.loans import PROFILES, SCHEDULE_KEY, Loans
from bayes_rt.data.transitions import DOWNGRADED
from bayes_rt.errors import InputError, warn
from bayes_rt.readers import dates, numbers
from bayes_rt.readers.scale import GRADE_NAMES
from bayes_rt.readers.source import Readable
from bayes_rt.readers.table import Column, Table

_IDS = (
    "loan id, loan, loan number, loan no, account, account id, facility, facility id, contract id"
)
_AMOUNTS = "exposure, exposure at default, balance, outstanding, outstanding balance, drawn, amount"
_COLUMNS = {
    "id": _IDS,
    "grade": f"current rating, current grade, {GRADE_NAMES}",
    "ead": _AMOUNTS,
    "lgd": "loss given default",
    "eir": "effective interest rate, effective rate, interest rate, rate",
    "maturity": "maturity date, maturity years, years to maturity, remaining term, end date, "
    "remaining maturity, residual maturity, remaining years, maturity months, remaining months",
    "stage": "ifrs9 stage, ifrs stage",
    "profile": "repayment, repayment type, repayment profile, amortisation, amortization",
    "segment": "portfolio",
    "undrawn": "undrawn amount, undrawn commitment",
    "ccf": "credit conversion factor",
    "origination_grade": "origination rating, rating at origination, grade at origination, "
    "initial rating, initial grade, original rating, original grade",
    "origination_date": "start date, date of origination, originated",
    "days_past_due": "dpd, days overdue, days in arrears, arrears days",
}
_STAGES = {"": 0} | {
    f"{prefix}{n}{zero}": n
    for n in (1, 2, 3)
    for prefix in ("", "s", "stage")
    for zero in ("", ".0", ",0")
}
_PROFILES = {"": 0, "interestonly": 0, "straightline": 1} | {n: i for i, n in enumerate(PROFILES)}


def read_loans(
    source: Readable,
    *,
    reporting_date: str | dt.date | None = None,
    lgd: float | Mapping[str, float] | None = None,
    ccf: float | None = None,
    schedule: Readable | None = None,
    labels: Labels | None = None,
    drivers: Sequence[str] = (),
) -> Loans:
    """Read a loan tape. Every row is kept, or reported.

    Parameters
    ----------
    source
        Columns `id, grade, ead, lgd, eir, maturity`; docs/ecl.md lists the optional ones.
    reporting_date
        Needed where maturities, schedules or originations are dates.
    lgd, ccf
        For loans that have none of their own. An LGD may be given by grade.
    schedule
        Columns `id, time, ead`: the drawn amount from each time (a date, or years from now) on.
    drivers
        Columns that the ordinal model takes as obligor drivers.
    """
    required = ["id", "grade", "ead", "eir", "maturity", *["lgd"] * (lgd is None)]
    table = Table(source, _COLUMNS | dict.fromkeys(drivers, ""), required, more_units=r"lgd_.+")
    today = _reporting_day(reporting_date)
    ids, grades = table.text("id"), table.text("grade")
    if len(ids.texts) < len(table):
        table.flag(table.repeats(ids.codes), "repeats an id. Give each loan its own.", "id")
    ead = _amounts(table, "ead")
    eir = table.fractions("eir", usual=0.3)
    table.flag(eir <= -0.5, "is not a rate. Correct it.", "eir")
    months = _months_from_now(table, "maturity", today)
    table.flag(months > 12 * limits.LIMITS["years of horizon"][0], _TOO_LONG, "maturity")
    if (overdue := months <= 0).any():
        table.notes.append(f"{overdue.sum():,} loan(s) at or past maturity are given one month.")
        if overdue.sum() > max(0.1 * len(table), 5):
            warn(f"{table.name}: {table.notes[-1]} Check the maturities and reporting_date.")
    if np.median(months) > 40 * 12:
        warn(
            f"{table.name}: half the maturities exceed 40 years. If they are months, call the "
            "column 'maturity months'."
        )
    own_lgd = _shares(table, "lgd", _by_grade(lgd, grades))
    scenario_lgd = {}
    for i, column in enumerate(table.columns):
        if i not in table.roles.values() and (
            found := re.match(r"lgd[_ ]([^(\[%]*\w)", fold(column.header))
        ):
            table.roles[f"lgd_{found[1]}"] = i
            scenario_lgd[found[1]] = _shares(table, f"lgd_{found[1]}", own_lgd, like=["lgd"])
    undrawn = (
        _amounts(table, "undrawn", optional=True) if "undrawn" in table else np.zeros(len(table))
    )
    conversion = _shares(table, "ccf", np.where(undrawn > 0, np.nan if ccf is None else ccf, 0))
    stage, profile = _choices(table, "stage", _STAGES), _choices(table, "profile", _PROFILES)
    overdue_days = (
        _amounts(table, "days_past_due", optional=True) if "days_past_due" in table else None
    )
    age, values = _age(table, today), _drivers(table, drivers)
    table.note_unused()
    table.finish()
    names, planned = ids.strings(), None
    schedule_notes: tuple[str, ...] = ()
    if schedule is not None:
        planned, schedule_notes = _read_schedule(schedule, names, today)
    scheduled = np.isin(
        np.arange(len(table)), () if planned is None else planned[0] // SCHEDULE_KEY
    )
    table.flag(
        ~scheduled & (profile == PROFILES.index("schedule")), "has no schedule. Supply one.", "id"
    )
    table.notes.insert(
        0, f"Read {len(table):,} loans: {ead.sum():,.2f} drawn, {undrawn.sum():,.2f} undrawn."
    )
    notes = table.finish() + schedule_notes
    return Loans(
        id=names,
        grade=_categories(grades),
        ead=ead,
        lgd=own_lgd,
        eir=eir,
        months=np.maximum(months, 1).astype(np.int16),
        stage=stage,
        profile=np.where(scheduled, PROFILES.index("schedule"), profile).astype(np.int8),
        committed=undrawn * conversion,
        segment=_categories(table["segment"]) if "segment" in table else None,
        origination_grade=_categories(table["origination_grade"])
        if "origination_grade" in table
        else None,
        age=age,
        days_past_due=overdue_days,
        schedule=planned,
        scenario_lgd=scenario_lgd,
        drivers=values,
        reporting_month=None if today is None else int(dates.month_of(np.array(today + 1))),
        labels=labels or Labels(),
        source=table.name,
        notes=notes,
    )


_TOO_LONG = "is past the limit of 100 years. Give years left or a date, and cap open-ended loans."


def _categories(column: Column) -> pd.Categorical:
    return pd.Categorical.from_codes(column.codes, pd.Index(column.texts.to_pylist(), dtype=object))


def _reporting_day(date: str | dt.date | None) -> float | None:
    if date is None:
        return None
    day, other = dates.readings(str(date))
    if day != other:
        raise InputError(f"reporting_date '{date}' is not clear. Write it like 2024-12-31.")
    return day


def _amounts(table: Table, role: str, optional: bool = False) -> Array:
    values = table.numbers(role, optional=optional)
    table.flag(values < 0, "is negative. Correct it, or set it to 0.", role)
    if optional and (blank := table.blank(role).sum()):
        table.notes.append(f"Took {blank:,} blank {role} as 0.")
    return np.nan_to_num(values)


def _by_grade(lgd: float | Mapping[str, float] | None, grades: Column) -> Array:
    if not isinstance(lgd, Mapping):
        return np.full(len(grades.codes), np.nan if lgd is None else lgd, dtype=float)
    given = {fold(grade): value for grade, value in lgd.items()}
    return np.array([given.get(fold(g), np.nan) for g in grades.texts.to_pylist()])[grades.codes]


def _shares(table: Table, role: str, fallback: Array, like: Sequence[str] = ()) -> Array:
    """A column from 0 to 1, with `fallback` where it is blank or absent."""
    if ((fallback < 0) | (fallback > 1)).any() and not like:
        raise InputError(f"The setting {role} must be a fraction from 0 to 1.")
    values, blank = fallback, np.ones(len(table), dtype=bool)
    if role in table:
        own, blank = table.fractions(role, optional=True, like=like), table.blank(role)
        if table.unit(role) or (own < 0).any():  # otherwise values above 1 are reported already
            table.flag((own < 0) | (own > 1), "must be from 0 to 100%. Correct it.", role)
        values = np.where(blank, fallback, own)
    if not like:
        table.flag(
            blank & np.isnan(fallback),
            f"has no {role}. Fill it in, or set {role} for the tape.",
            "id",
        )
    return values


def _choices(table: Table, role: str, known: Mapping[str, int]) -> Array:
    if role not in table:
        return np.zeros(len(table), dtype=np.int8)
    keys = (re.sub(r"[ _-]", "", fold(text)) for text in table[role].texts.to_pylist())
    values = np.array([known.get(key, -1) for key in keys], dtype=np.int8)[table[role].codes]
    valid = "1, 2 or 3" if role == "stage" else "bullet, linear or annuity"
    table.flag(values < 0, f"is not known. Write {valid}.", role)
    return values


def _months_from_now(table: Table, role: str, today: float | None) -> Array:
    """Whole months, rounded up, from a column of years, months or dates."""
    column = table[role]
    plain = numbers.matches(column.texts, r"^[-+\x{2212}]?\d{0,3}(?:[.,]\d+)?(?:[eE]-\d+)?$")
    if plain[column.codes].mean() > 0.5:
        in_months = "month" in fold(column.header)
        if in_months:
            table.notes.append(f"Read {role} in months.")
        # Years printed to four decimals, such as 0.4167, mean a whole month.
        exact = table.numbers(role) * (1 if in_months else 12)
        return np.where(exact > 0, np.maximum(np.ceil(exact - 0.001), 1), np.ceil(exact))
    days = table.days(role)
    if today is None:
        table.problems.append(f"{table.name}: {role} holds dates. Set reporting_date.")
        return np.ones(len(table))
    return dates.months_between(np.array(today), np.nan_to_num(days, nan=today + 1))


def _age(table: Table, today: float | None) -> Array | None:
    if "origination_date" not in table or today is None:
        return None
    days = table.days("origination_date", optional=True)
    table.flag(days > today, "is after the reporting date. Correct one.", "origination_date")
    age = -dates.months_between(np.array(today), np.nan_to_num(days, nan=today))
    return np.where(np.isnan(days), np.nan, age)


def _drivers(table: Table, names: Sequence[str]) -> dict[str, Array]:
    values = {name: table.numbers(name) for name in names if name in table}
    if DOWNGRADED in values:
        table.flag(
            ~np.isin(np.nan_to_num(values[DOWNGRADED]), (0, 1)), "must be 0 or 1.", DOWNGRADED
        )
    return values


def _read_schedule(
    source: Readable, ids: Array, today: float | None
) -> tuple[tuple[Array, Array], tuple[str, ...]]:
    columns = {"id": _IDS, "time": "date, payment date, years, month, months", "ead": _AMOUNTS}
    table = Table(source, columns, list(columns))
    loan = pd.Index(ids).get_indexer(table.text("id").strings())
    table.flag(loan < 0, "is not on the loan tape. Correct it, or remove the row.", "id")
    table.flag(
        table.repeats(loan, table["time"].codes) & (loan >= 0),
        "is listed twice for its loan.",
        "time",
    )
    month, ead = _months_from_now(table, "time", today), _amounts(table, "ead")
    table.flag(month >= SCHEDULE_KEY, _TOO_LONG, "time")
    table.flag(month < 0, "is in the past. Remove the row: the tape gives today's amount.", "time")
    table.finish()
    keys = loan * SCHEDULE_KEY + month.astype(np.int64)
    table.flag(
        table.repeats(keys), "is in the month of an earlier row. Keep one row a month.", "time"
    )
    table.notes.insert(0, f"Read schedules for {len(np.unique(loan)):,} loans.")
    order = np.argsort(keys)
    return (keys[order], ead[order]), table.finish()
