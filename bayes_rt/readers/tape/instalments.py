"""The run-off that a loan's regular instalment implies."""

from __future__ import annotations

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.loans import PROFILES
from bayes_rt.errors import count_of
from bayes_rt.readers.headers import header_of, words_of
from bayes_rt.readers.table import Table
from bayes_rt.readers.tape import amounts
from bayes_rt.readers.units import PER_YEAR, Unit

BULLET, LINEAR, ANNUITY = map(PROFILES.index, ("bullet", "linear", "annuity"))
_FREQUENCIES = {"semi": 2, "half": 2, "fortnight": 26, "biweek": 26, "bi week": 26}


def run_off(
    table: Table, drawn: Array, eir: Array, months: Array, is_open: Array
) -> tuple[Array, Array]:
    """Each loan's profile, and the months in which its instalments would repay it.

    Only the loans whose profile `is_open` get one. The months are NaN where they are the loan's
    own, but for rounding. Where they are more, the rest is a balloon at maturity.
    """
    table.require_one("instalment")
    paid = np.abs(amounts.beside_the_balance(table, "instalment"))  # a ledger's sign is no matter
    words = set(header_of(table["instalment"].header).usual)
    is_principal = "principal" in words and not words & {"interest", "i"}
    force, (per_year, is_stated) = np.log1p(eir) * (not is_principal), _frequency(table)
    is_open = is_open & (paid > 0) & (drawn > 0) & np.isfinite(force * per_year)
    implied = _months_to_repay(drawn, paid, force, per_year)
    if not is_stated and is_open.any() and np.median((implied / months)[is_open]) < 0.6:
        table.refuse(
            f"paid monthly, '{table['instalment'].header}' would repay most loans long before they "
            'mature. Say how often it is paid, as with units = { instalment = "per quarter" } or '
            f'"per month", or {table.to_ignore(table["instalment"])}.'
        )
    runs_off = is_open & np.isfinite(implied)
    differs = runs_off & (np.abs(implied - months) > 12 / per_year + 0.03 * months)
    table.notes.append(
        f"Instalments give the run-off of {count_of(runs_off.sum(), 'loan')}, {differs.sum():,} "
        "of them with a balloon or repaid before maturity. Another "
        f"{count_of((is_open & ~runs_off).sum(), 'pays', 'pay')} no more than the interest, and "
        "such loans are bullets."
    )
    profile = np.where(runs_off, LINEAR if is_principal else ANNUITY, BULLET)
    return profile, np.where(differs, implied, np.nan)


def _months_to_repay(drawn: Array, paid: Array, force: Array, per_year: Array) -> Array:
    """The n of the annuity formula, drawn = paid (1 - (1 + i)^-n) / i. Infinite if there is
    none."""
    with np.errstate(all="ignore"):
        interest = np.expm1(force / per_year) * drawn / paid  # its share of an instalment
        months = np.where(
            force == 0, 12 * drawn / paid / per_year, -12 * np.log1p(-interest) / force
        )
    return np.where((interest < 0.99) & np.isfinite(months), months, np.inf)


def _frequency(table: Table) -> tuple[Array, bool]:
    """Each loan's instalments a year, and whether the file or a setting says so."""
    if "instalment_frequency" in table and not table.unit("instalment").time:
        column = table["instalment_frequency"]
        each = np.array(list(map(_per_year, column.texts.to_pylist())))[column.codes]
        unknown = np.isnan(each) & table["instalment"].matches("[1-9]")
        unknown &= ~column.matches("(?i)bullet|maturity")
        problem = "is no frequency. Write weekly, monthly, quarterly, half-yearly or yearly."
        table.flag(unknown, problem, column)
        return each, True
    by_header = _per_year(table["instalment"].header)
    stated = PER_YEAR.get(table.setting("instalment").time or "", by_header)
    if not np.isfinite(stated):
        table.units_read["instalment"] += " per month"
    return np.full(len(table), np.nan_to_num(stated, nan=12)), bool(np.isfinite(stated))


def _per_year(text: str) -> float:
    words = words_of(text)
    named = [times for start, times in _FREQUENCIES.items() if f" {start}" in f" {words}"]
    if named:
        return 24 if "month" in words else named[0]
    return PER_YEAR.get(
        {"q": "quarter", "a": "year"}.get(words) or Unit.of(words).time or "", np.nan
    )
