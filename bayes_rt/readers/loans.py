"""Loan tapes."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_rt.data.arrays import Array
from bayes_rt.data.days import iso
from bayes_rt.data.labels import Labels, fold
from bayes_rt.data.loans import PROFILES, SCHEDULE_KEY, Loans
from bayes_rt.data.magnitudes import LARGEST, require_computable
from bayes_rt.data.periods import month_after
from bayes_rt.data.transitions import DOWNGRADED
from bayes_rt.errors import InputError, warn
from bayes_rt.readers import flags
from bayes_rt.readers.column import Column
from bayes_rt.readers.headers import Role, candidates, header_of
from bayes_rt.readers.source import Readable, source_of
from bayes_rt.readers.table import Table
from bayes_rt.readers.tape import amounts, behaviour, ledger, own_pds, terms
from bayes_rt.readers.tape.roles import ROLES
from bayes_rt.readers.tape.schedule import read_schedule
from bayes_rt.readers.units import PER_YEAR

_STAGES = {"": 0, "poci": 0} | {
    f"{prefix}{written}": n
    for n in (1, 2, 3)
    for prefix in ("", "s", "st", "stg", "stage", "ifrs9stage", "stufe", "bucket", "b")
    for written in (n, f"0{n}", f"{n}.0", f"{n},0", f"{n}a", f"{n}b", "i" * n)
}
_REVOLVING = len(PROFILES)  # a bullet that may have no maturity
_PROFILES = {
    **{"": 0, "interestonly": 0, "straightline": 1},
    **{name: i for i, name in enumerate(PROFILES)},
    # A committed line ends at its term, whatever revolving_life says.
    **dict.fromkeys(("committed", "committedline", "committedrevolving", "committedrcf"), 0),
    **dict.fromkeys(("revolving", "revolver", "rcf", "overdraft", "creditcard"), _REVOLVING),
}
# The cells by which a column with this role would change a stage.
_MATTERS = {"stage": "(?i)[23]|ii", "days_past_due": "[1-9]", "origination_grade": "."}


def read_loans(
    source: Readable,
    *,
    reporting_date: str | dt.date | None = None,
    lgd: float | Mapping[str, float] | None = None,
    ccf: float | None = None,
    schedule: Readable | None = None,
    labels: Labels | None = None,
    drivers: Sequence[str] = (),
    currencies: Mapping[str, float] | None = None,
    revolving_life: float | None = None,
    prepayment: float | Mapping[str, float] | None = None,
) -> Loans:
    """Read a loan tape. Every row is kept, or reported.

    Parameters
    ----------
    source
        Columns `id, grade, ead, lgd, eir, maturity`; docs/ecl.md lists the optional ones.
    reporting_date
        Needed where maturities, schedules or originations are dates, unless the tape has its own.
    lgd, ccf
        For loans that have none of their own. An LGD may be given by grade.
    schedule
        Columns `id, time, ead`: the drawn amount from each time (a date, or years from now) on. Or
        `id, time, repayment`.
    drivers
        Columns that the ordinal model takes as obligor drivers.
    currencies
        What one unit of each currency on the tape is worth in the currency to report.
    revolving_life
        In years: the least that a loan with the profile `revolving` lasts. A line with the profile
        `committed` ends at its maturity.
    prepayment
        The yearly rate for loans that have none of their own. It may be given by segment.
    """
    labels = labels or Labels()
    required = ["id", "grade", "ead", "eir", "maturity", *(["lgd"] if lgd is None else [])]
    then = [f"origination_{name}" for name in drivers if name != DOWNGRADED]
    wanted = ROLES | dict.fromkeys([*drivers, *then], Role())

    def is_header(row: Sequence[str]) -> bool:
        found = set(candidates(row, wanted, source_of(source).columns))
        found |= {"grade"} if "pd" in found else set()
        return found | ({"maturity"} if revolving_life else set()) >= set(required)

    table = Table(source, wanted, required, is_header, more_units=r"lgd_.+", summed="ead")
    own_pds.sort_by_horizon(table)
    ledger.find_write_off_amounts(table)
    certain = flags.certain_to_default(table)
    ids, (grades, pds) = table.text("id"), _grades_or_pds(table, labels)
    if len(ids.texts) < len(table):
        remedy = f"repeats an id. Give each loan its own.{table.filter_remedy(ids.codes)}"
        table.flag(table.repeats(ids.codes), remedy, "id")
    today = terms.reporting_day(table, reporting_date)
    in_default = np.array([labels.means_default(g) for g in grades.texts.to_pylist()])[grades.codes]
    in_default |= pds is not None and pds == 1
    stage, overdue, marks = _standing(table, in_default)
    marks["written_off"] = ledger.written_off(table)
    marks["default"] |= marks["written_off"]
    marks["default"] |= _dated_defaults(table, today, (stage == 0) & ~in_default)
    impaired = in_default | marks["default"] | (stage == 3)
    if overdue is not None:
        impaired |= (stage == 0) & (overdue > 90)
    if (performing := certain & ~impaired).any():
        warn(
            f"{table.name}: {performing.sum():,} loan(s), such as '{ids.at(performing.argmax())}', "
            "seem to have a PD of 100%, but are valued by their grade, as performing. Mark any "
            'that are in default in a column default, or set units = { pd = "percent" } if 1 is 1%.'
        )

    if pds is not None:
        lacking = grades.equals("") & np.isnan(pds)
        table.flag(lacking & ~impaired, "is needed without a grade. Fill one in.", "pd")
        pds = np.where(lacking, 1, pds)

    def ccf_of(undrawn: Array) -> Array:
        return _shares(table, "ccf", np.where(undrawn > 0, np.nan if ccf is None else ccf, 0))

    drawn, undrawn, conversion = amounts.exposure(table, ccf_of, ccf is not None or "ccf" in table)
    rate = amounts.exchange_rates(table, currencies)
    is_nil = drawn + undrawn == 0  # such a loan has no ECL, whatever its terms
    eir, profile = _yearly_rate(table, impaired | is_nil), _profiles(table)
    revolving = profile == _REVOLVING
    months = terms.lives(table, today, impaired | is_nil, drawn, revolving, revolving_life)
    marks["incomplete"] = (np.isnan(eir) | np.isnan(months)) & (impaired | ~is_nil)
    months = np.nan_to_num(months, nan=1)
    whole_months = terms.rounded_up(months)
    unused_month = np.where(whole_months - months > 0.001, whole_months - months, 0)
    age, marks["new"] = terms.age(table, today)
    own_lgd = _shares(table, "lgd", _by_grade(lgd, grades, is_nil))
    scenario_lgd, unreadable_lgd = _scenario_lgds(table, own_lgd)
    values, prepaid = _drivers(table, drivers), behaviour.prepayment(table, prepayment)
    borrower, booked = ledger.borrowers(table), ledger.booked(table, rate)
    write_off = ledger.write_offs(table, rate)
    unstaged = (stage == 0) & ~in_default & ~marks["default"]
    has_grade = np.ones(len(table), dtype=bool) if pds is None else np.isnan(pds)
    origination_pd, current_pd = own_pds.then_and_now(table, "pd", unstaged & has_grade)
    origination_lifetime, current_lifetime = own_pds.then_and_now(table, "lifetime_pd", unstaged)
    for role, is_used in (
        ("pd", pds is not None or current_pd is not None),
        ("lifetime_pd", current_lifetime is not None),
    ):
        if not is_used and role not in drivers:
            table.release(role)
    first_values = {r: table.numbers(r, optional=True) for r in then if r in table}
    table.finish()
    for role, money in (("booked_ecl", booked), ("write_off", write_off)):
        if money is not None:
            require_computable(money[~np.isnan(money)], f"{table.name}: {role}", "Correct it.")

    names, planned = ids.strings(), None
    schedule_notes: tuple[str, ...] = ()
    scheduled = np.zeros(len(table), dtype=bool)
    if schedule is not None:
        size = amounts.tape_size(table)
        keys, balances, schedule_notes = read_schedule(schedule, names, drawn, today, size)
        planned = keys, balances * np.broadcast_to(rate, len(table))[keys // SCHEDULE_KEY]
        scheduled[keys // SCHEDULE_KEY] = True
    by_schedule = PROFILES.index("schedule")
    table.flag(~scheduled & (profile == by_schedule), "has no schedule. Supply one.", "id")
    drawn, undrawn = drawn * rate, undrawn * rate
    table.notes.insert(
        0, f"Read {len(table):,} loans: {drawn.sum():,.2f} drawn, {undrawn.sum():,.2f} undrawn."
    )
    return Loans(
        id=names,
        grade=_categories(grades),
        ead=drawn,
        lgd=own_lgd,
        eir=np.nan_to_num(eir),
        months=whole_months.astype(np.int16),
        stage=stage,
        profile=np.where(scheduled, by_schedule, profile % _REVOLVING).astype(np.int8),
        committed=undrawn * conversion,
        segment=_categories(table["segment"]) if "segment" in table else None,
        origination_grade=_categories(table["origination_grade"])
        if "origination_grade" in table
        else None,
        age=age,
        days_past_due=overdue,
        schedule=planned,
        scenario_lgd=scenario_lgd,
        drivers=values,
        reporting_month=None if today is None else month_after(iso(today)),
        labels=labels,
        source=table.name,
        notes=table.close() + schedule_notes,
        unused_month=unused_month if unused_month.any() else None,
        flags={name: marked for name, marked in marks.items() if marked.any()},
        origination_pd=origination_pd,
        origination_lifetime_pd=origination_lifetime,
        current_pd=current_pd,
        current_lifetime_pd=current_lifetime,
        origination_drivers={r.removeprefix("origination_"): v for r, v in first_values.items()},
        unreadable_lgd=unreadable_lgd,
        borrower=borrower,
        pd=pds,
        prepayment=prepaid,
        booked_ecl=booked,
        write_off=write_off,
        reporting_date=None if today is None else iso(today),
    )


def _grades_or_pds(table: Table, labels: Labels) -> tuple[Column, Array | None]:
    """The grades; and the PDs of the loans that have none, if there are such loans."""
    none = Column.of("grade", pa.array([""])).taken(np.zeros(len(table), dtype=int))
    (grades, *_) = table.all_for("grade") or [none]
    unrated = {"", *map(fold, labels.withdrawn_codes)}
    ungraded = np.array([fold(g) in unrated for g in grades.texts.to_pylist()])[grades.codes]
    if "pd" not in table or not ungraded.any():
        return table.text("grade"), None
    for column in table.unused().values() if "grade" not in table else ():
        if "rating" in header_of(column.header).usual and not header_of(column.header).is_elsewhere:
            table.doubt("grade", column)
    return grades, np.where(ungraded, own_pds.read(table, "pd"), np.nan)


def _standing(table: Table, in_default: Array) -> tuple[Array, Array | None, dict[str, Array]]:
    """Each loan's stage (0 if none is given), its days past due, and its flags."""
    stage = _choices(table, "stage", _STAGES, "1, 2 or 3")
    impaired = in_default | (stage == 3)
    marks = {"default": flags.read(table, "default", impaired)}
    marks["poci"] = flags.read(table, "poci", impaired | (stage == 2))
    marks |= {role: flags.read(table, role, stage > 0) for role in ("forborne", "watch_list")}
    if "stage" in table:
        marks["poci"] |= table["stage"].matches("(?i)^poci$")
    for role in ("stage", "days_past_due", "origination_grade"):
        for column in table.suspects(role) if role not in table else ():
            if (column.matches(_MATTERS[role]) & (stage == 0)).any():
                table.doubt(role, column)
    for column in table.unused().values() if "stage" not in table else ():
        if column.says_only(r"(?i)^stage[ _]?[123]$") and not header_of(column.header).is_elsewhere:
            table.doubt("stage", column)
    overdue = None
    if "days_past_due" in table:
        unit = table.unit("days_past_due").time or "day"
        overdue = table.numbers("days_past_due", optional=True)
        table.flag(overdue < 0, "is negative. Correct it, or set it to 0.", "days_past_due")
        if blank := np.isnan(overdue).sum():
            table.notes.append(f"Took {blank:,} blank days_past_due as 0.")
        overdue = np.nan_to_num(overdue) * {"week": 7, "month": 30}.get(unit, 1)
        table.read_as["days_past_due"] = unit
    return stage, overdue, marks


def _dated_defaults(table: Table, today: float | None, unstaged: Array) -> Array:
    """Loans with a default date and no cure, unless a stage or a flag says how they stand now."""
    found = np.zeros(len(table), dtype=bool)
    if "default" in table or not unstaged.any():
        table.release("default_date")
    elif "default_date" not in table:
        for column in table.suspects("default_date"):
            table.doubt("default_date", column)
    elif header_of(table["default_date"].header).words.startswith("last"):
        table.release("default_date")
    else:
        latest = np.inf if today is None else today
        found = unstaged & (table.days("default_date", optional=True) <= latest)
        if "cure_date" in table:
            found &= ~(table.days("cure_date", optional=True) <= latest)
        elif found.any():
            warn(
                f"{table.name}: {found.sum():,} loan(s) with a default date are taken as still in "
                "default. If some were cured, add a column cure_date or default."
            )
    return found


def _categories(column: Column) -> pd.Categorical:
    return pd.Categorical.from_codes(column.codes, pd.Index(column.texts.to_pylist(), dtype=object))


def _yearly_rate(table: Table, impaired: Array) -> Array:
    per = table.unit("eir").time or "year"
    usual = 0.3 if per == "year" else 0.6 / PER_YEAR[per]
    rate = table.fractions("eir", usual=usual, optional=True)
    table.flag(table.blank("eir") & ~impaired, "is needed. Fill it in.", "eir")
    table.flag(rate <= -0.5, "is not a rate. Correct it.", "eir")
    table.read_as["eir"] += f" per {per}"
    for column in table.unused().values() if not table.unit("eir").time else ():
        words = header_of(column.header).words
        is_basis = re.search(r"(?:rate|interest).*(?:basis|unit|period|type|per)\b", words)
        if is_basis and column.matches("(?i)month|week|daily|per day|^p[.]?m").any():
            warn(
                f"{table.name}: eir is read as a rate per year, but see '{column.header}'. Set "
                'units = { eir = "percent per month" }, or whichever it is.'
            )
    if per == "year" or table.problems:
        return rate
    with np.errstate(over="ignore"):
        yearly = (1 + rate) ** PER_YEAR[per] - 1
    problem = f"compounds to no possible yearly rate. Check that it is per {per}."
    table.flag((yearly <= -0.5) | (yearly > LARGEST), problem, "eir")
    if table.problems:
        return rate
    table.notes.append(f"Compounded eir per {per} to at most {np.nanmax(yearly):.1%} a year.")
    if np.nanmedian(yearly) > 0.6 and not table.setting("eir").time:
        stated = f"{table.unit('eir').share or 'fraction'} per {per}"
        warn(f'{table.name}: {table.notes[-1]} Set units = {{ eir = "{stated}" }}, or per year.')
    return yearly


def _by_grade(lgd: float | Mapping[str, float] | None, grades: Column, is_nil: Array) -> Array:
    if not isinstance(lgd, Mapping):
        return np.where(is_nil, 0, np.nan) if lgd is None else np.full(len(is_nil), float(lgd))
    given = {fold(grade): value for grade, value in lgd.items()}
    return np.array([given.get(fold(g), np.nan) for g in grades.texts.to_pylist()])[grades.codes]


def _shares(table: Table, role: str, fallback: Array, like: Sequence[str] = ()) -> Array:
    """A column from 0 to 1, with `fallback` where it is blank or absent."""
    if ((fallback < 0) | (fallback > 1)).any() and not like:
        raise InputError(f"The setting {role} must be a fraction from 0 to 1.")
    values, blank = fallback, np.ones(len(table), dtype=bool)
    if role in table:
        own, blank = table.fractions(role, optional=True, like=like), table.blank(role)
        if table.unit(role).share or (own < 0).any():  # else values above 1 are reported already
            table.flag((own < 0) | (own > 1), "must be from 0 to 100%. Correct it.", role)
        values = np.where(blank, fallback, own)
        if role == "lgd" and blank.any():
            table.notes.append(f"{blank.sum():,} loan(s) without an lgd take the setting's.")
    if not like:
        problem = f"has no {role}. Fill it in, or set {role} for the tape."
        table.flag(blank & np.isnan(fallback), problem, "id")
    return values


def _scenario_lgds(table: Table, own: Array) -> tuple[dict[str, Array], dict[str, str]]:
    """The columns `lgd_NAME`. One that holds no LGDs matters only if a scenario has its name."""
    lgds, unreadable, earlier = {}, {}, table.problems
    for i, column in table.unused().items():
        if found := re.match(r"lgd[_ ]([^(\[%]*\w)", fold(column.header)):
            role, table.problems = f"lgd_{found[1]}", []
            table.roles[role] = i
            values = _shares(table, role, own, like=["lgd"])
            if table.problems:
                unreadable[found[1]] = "\n".join(table.problems)
                del table.roles[role]
            else:
                lgds[found[1]] = values
    table.problems = earlier
    return lgds, unreadable


def _choices(table: Table, role: str, known: Mapping[str, int], valid: str) -> Array:
    if role not in table:
        return np.zeros(len(table), dtype=np.int8)
    keys = (re.sub(r"[ _-]", "", fold(text)) for text in table[role].texts.to_pylist())
    values = np.array([known.get(key, -1) for key in keys], dtype=np.int8)[table[role].codes]
    remedy = f'Write {valid}, or set ignore = ["{table[role].header}"].'
    table.flag(values < 0, f"is not known. {remedy}", role)
    return values


def _profiles(table: Table) -> Array:
    for column in table.suspects("profile") if "profile" not in table else ():
        if column.matches("(?i)linear|annuity|straight|amorti").any():
            table.doubt("profile", column)
    valid = "bullet, linear, annuity, revolving or committed"
    found = _choices(table, "profile", _PROFILES, valid)
    if "revolving" in table:
        flagged = table["revolving"].matches(f"(?i)^(?:{flags.YES})$") & (found == 0)
        if "profile" in table:
            flagged &= ~table["profile"].matches("(?i)^committed")
        found[flagged] = _REVOLVING
    return found


def _drivers(table: Table, names: Sequence[str]) -> dict[str, Array]:
    values = {name: table.numbers(name) for name in names if name in table}
    if DOWNGRADED in values:
        table.flag(
            ~np.isin(np.nan_to_num(values[DOWNGRADED]), (0, 1)), "must be 0 or 1.", DOWNGRADED
        )
    return values
