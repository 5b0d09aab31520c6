"""Loan tapes."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_rt.data.arrays import Array
from bayes_rt.data.arrears import buckets_of
from bayes_rt.data.days import iso
from bayes_rt.data.labels import Labels, fold
from bayes_rt.data.loans import PROFILES, SCHEDULE_KEY, Loans, in_whole_months
from bayes_rt.data.magnitudes import LARGEST
from bayes_rt.data.periods import month_after
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import DOWNGRADED
from bayes_rt.errors import InputError, count_of
from bayes_rt.readers import pipeline, standing
from bayes_rt.readers.column import Column
from bayes_rt.readers.headers import header_of
from bayes_rt.readers.problems import FileError
from bayes_rt.readers.schemas.tape import TAPE
from bayes_rt.readers.source import Readable
from bayes_rt.readers.table import Table
from bayes_rt.readers.tape import (
    accounting,
    amounts,
    behaviour,
    buckets,
    denomination,
    instalments,
    ledger,
    own_pds,
    staging,
    terms,
)
from bayes_rt.readers.tape.schedule import read_schedule
from bayes_rt.readers.units import PER_YEAR
from bayes_rt.readers.vocabulary import REPAYMENTS, YES

_REVOLVING = len(PROFILES)  # a bullet that may have no maturity
_PROFILES = {
    **{"": 0, "interestonly": 0, "straightline": 1},
    **{name: i for i, name in enumerate(PROFILES)},
    # A committed line ends at its term, whatever revolving_life says.
    **dict.fromkeys(("committed", "committedline", "committedrevolving", "committedrcf"), 0),
    **dict.fromkeys(("revolving", "revolver", "rcf", "overdraft", "creditcard"), _REVOLVING),
}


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
    scale: Scale | None = None,
    needs_lgd: bool | None = None,
) -> Loans:
    """Read a loan tape, with one row for each loan. Every row is kept, or else reported.

    Parameters
    ----------
    source
        A path, a DataFrame or a `Source`, with the columns `id, grade, ead, lgd, eir, maturity`:
        the drawn amount, the loss given default, the effective interest rate, and a date or the
        years that remain. The manual lists the optional columns.
    reporting_date
        The day of the valuation, such as `"2024-12-31"`. It is needed where maturities, schedules
        or originations are dates, unless the tape has its own.
    lgd, ccf
        The LGD and the credit conversion factor, as fractions, for loans that have none of their
        own. The LGD may be given by grade.
    schedule
        A table of repayment schedules. With the columns `id, time, ead`, it gives the drawn amount
        from each time on, where a time is a date or years from now. With `id, time, repayment`, it
        gives the principal that is repaid.
    labels
        How ratings, defaults and withdrawals are written, if not in the usual way.
    drivers
        The columns that the ordinal model takes as obligor drivers.
    currencies
        What one unit of each currency on the tape is worth in the currency to report.
    revolving_life
        The least that a loan with the profile `revolving` lasts, in years. A line with the profile
        `committed` ends at its maturity.
    prepayment
        The yearly rate of prepayment, as a fraction, for loans that have none of their own. It may
        be given by segment.
    scale
        With the master scale, grades that are not on it are reported with the tape's other
        problems. With a scale of arrears buckets, `days_past_due` may stand for the grade.
    needs_lgd
        Whether each loan must have an LGD. With an LGD model it need not. Unless you set this, a
        tape may lack the column, but may not have blanks in it.

    Returns
    -------
    Loans
        The book, ready for `ecl`. Its `notes` say what was assumed.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> loan = {"id": "L1", "grade": "B", "ead": 1000, "lgd": 0.5, "eir": 0.0, "maturity": 2}
    >>> brt.read_loans(pd.DataFrame([loan, loan | {"id": "L2", "ead": 500}]))
    2 loans with an exposure of 1,500.00
    """
    labels = labels or Labels()
    then = [f"origination_{name}" for name in drivers if name != DOWNGRADED]
    in_buckets = scale is not None and buckets_of(scale) is not None
    schema = TAPE.with_numbers([*drivers, *then], required=False).without_requiring(
        *(["lgd"] if lgd is not None or not needs_lgd else []),
        *(["maturity"] if revolving_life else []),
        *(["grade or pd"] if in_buckets else []),
    )
    table = pipeline.read_table(source, schema)
    _settle_columns(table)
    if scale is not None and in_buckets:
        buckets.release_other_grades(table, labels, scale)
    certain = own_pds.certain_to_default(table)
    ids, (grades, pds) = table.text("id"), _grades_or_pds(table, labels, scale, in_buckets)
    if len(ids.texts) < len(table):
        remedy = f"repeats an id. Give each loan its own.{table.filter_remedy(ids.codes)}"
        table.flag(table.repeats(ids.codes) & ~ids.equals(""), remedy, "id")
    today = terms.reporting_day(table, reporting_date)
    in_default = np.array([labels.means_default(g) for g in grades.texts.to_pylist()])[grades.codes]
    in_default |= pds is not None and pds == 1
    months_in_default = staging.months_in_default(table, today)
    stands = staging.read(table, in_default, today)
    if in_buckets and stands.days is None and "grade" not in table:
        table.refuse(
            "has neither days past due nor a bucket. Add a column days_past_due, or map one with "
            'columns = { days_past_due = "its name" }.'
        )
    stage, marks, impaired = stands.stage, stands.marks, stands.impaired
    if (performing := certain & ~impaired).any():
        table.warn(
            f"{count_of(performing.sum(), 'loan seems', 'loans seem')} to have a PD of 100%, such "
            f"as '{ids.at(performing.argmax())}'. Such loans are valued by their grade, as "
            "performing. Mark any that are in default in a column default, or set units = "
            f'{{ pd = "percent" }} if 1 is 1%.'
        )

    if pds is not None:
        lacking = grades.equals("") & table.blank("pd")
        table.flag(lacking & ~impaired, "is needed without a grade. Fill one in.", "pd")
        pds = np.where(lacking, 1, pds)

    def ccf_of(undrawn: Array) -> Array:
        return _shares(table, "ccf", np.where(undrawn > 0, np.nan if ccf is None else ccf, 0))

    profile = _profiles(table)
    revolving, has_ccf = profile == _REVOLVING, ccf is not None or "ccf" in table
    drawn, undrawn, conversion = amounts.exposure(table, ccf_of, has_ccf, revolving)
    rate = amounts.exchange_rates(table, currencies, drawn)
    currency = denomination.of_table(table, currencies or {}).currency
    is_nil = drawn + undrawn == 0  # such a loan has no ECL, whatever its terms
    eir = _yearly_rate(table, impaired | is_nil)
    months, contractual = terms.lives(
        table, today, impaired | is_nil, drawn, revolving, revolving_life
    )
    marks["incomplete"] = (np.isnan(eir) | np.isnan(months)) & (impaired | ~is_nil)
    months = np.nan_to_num(months, nan=1)
    whole_months, unused_month = in_whole_months(months)
    age, marks["new"] = terms.age(table, today)
    if needs_lgd is None:
        needs_lgd = "lgd" in table or lgd is not None
    own_lgd = _shares(table, "lgd", _by_grade(lgd, grades, is_nil), is_needed=needs_lgd)
    collateral = ledger.collateral(table, rate)
    scenario_lgd, unreadable_lgd = _scenario_lgds(table, own_lgd)
    values, prepaid = _drivers(table, drivers), behaviour.prepayment(table, prepayment)
    borrower, booked = ledger.borrowers(table), ledger.booked(table, rate)
    write_off = ledger.write_offs(table, rate)
    at_purchase, faults = ledger.ecl_at_purchase(table, rate, marks["poci"]), dict[str, str]()
    since_cure = accounting.months_since_cure(table, today, faults)
    cancellable = accounting.cancellable(table, faults)
    unstaged = (stage == 0) & ~in_default & ~marks["default"]
    has_grade = np.ones(len(table), dtype=bool) if pds is None else np.isnan(pds)
    origination_pd, current_pd = own_pds.then_and_now(table, "pd", unstaged & has_grade)
    origination_lifetime, current_lifetime = own_pds.then_and_now(table, "lifetime_pd", unstaged)
    for field, is_used in (
        ("pd", pds is not None or current_pd is not None),
        ("lifetime_pd", current_lifetime is not None),
    ):
        if not is_used and field not in drivers:
            table.release(field)
    first_values = {r: table.numbers(r, optional=True) for r in then if r in table}

    names, planned = ids.strings(), None
    schedule_notes: tuple[str, ...] = ()
    scheduled = np.zeros(len(table), dtype=bool)
    if schedule is not None and len(ids.texts) == len(table):
        try:
            keys, balances, schedule_notes = read_schedule(
                schedule, names, drawn, today, amounts.tape_size(table)
            )
        except FileError as error:
            raise FileError.of([*table.problems, *error.problems]) from None
        planned = keys, balances * np.broadcast_to(rate, len(table))[keys // SCHEDULE_KEY]
        scheduled[keys // SCHEDULE_KEY] = True
    by_schedule, amortisation = PROFILES.index("schedule"), None
    if planned or schedule is None:
        table.flag(~scheduled & (profile == by_schedule), "has no schedule. Supply one.", "id")
    if "instalment" in table:
        is_open = ~(revolving | scheduled | impaired) & (undrawn == 0)
        is_open &= "profile" not in table or table["profile"].equals("")
        implied, amortisation = instalments.run_off(table, drawn, eir, months, is_open)
        marks["by_instalment"] = implied > 0
        profile = np.where(is_open, implied, profile)
    elif "profile" not in table:
        _say_bullets(table, ~(revolving | scheduled | impaired | is_nil) & (months > 1), in_buckets)
    drawn, undrawn = drawn * rate, undrawn * rate
    table.notes.insert(
        0, f"Read {len(table):,} loans: {drawn.sum():,.2f} drawn, {undrawn.sum():,.2f} undrawn."
    )
    exposure = drawn + undrawn * conversion
    notes = pipeline.close(table, in_default=impaired, exposure=exposure)
    standing.warn_of_unknown_words(table, impaired | is_nil, exposure)
    least_days, most_days = (None, None) if stands.days is None else stands.days
    loans = Loans(
        id=names,
        grade=_categories(grades),
        ead=drawn,
        lgd=own_lgd,
        eir=np.nan_to_num(eir),
        months=whole_months,
        stage=stage,
        profile=np.where(scheduled, by_schedule, profile % _REVOLVING).astype(np.int8),
        committed=undrawn * conversion,
        segment=_categories(table["segment"]) if "segment" in table else None,
        origination_grade=_categories(table["origination_grade"])
        if "origination_grade" in table
        else None,
        age=age,
        days_past_due=least_days,
        most_days_past_due=most_days if np.any(most_days != least_days) else None,
        amortisation=amortisation,
        currency=currency,
        lgd_class=_categories(table["lgd_class"]) if "lgd_class" in table else None,
        collateral=collateral,
        months_in_default=months_in_default,
        schedule=planned,
        scenario_lgd=scenario_lgd,
        drivers=values,
        reporting_month=None if today is None else month_after(iso(today)),
        labels=labels,
        source=table.name,
        notes=notes + schedule_notes,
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
        undrawn=undrawn if undrawn.any() else None,
        ecl_at_purchase=at_purchase,
        months_since_cure=since_cure,
        cancellable=cancellable,
        contractual_months=contractual if np.isfinite(contractual).any() else None,
        faults=faults,
        unit=amounts.tape_size(table),
    )
    return loans if scale is None else buckets.on_buckets(loans, scale)


def _settle_columns(table: Table) -> None:
    """Where a header alone does not tell a column's field, its cells do."""
    own_pds.sort_by_horizon(table)
    ledger.find_write_off_amounts(table)
    standing.bind_statuses(table)
    if shared := set(table.positions("profile")) & set(table.positions("instalment")):
        is_amount = table.columns[shared.pop()].says_only(r"\d")  # under the header `Repayment`
        table.release("profile" if is_amount else "instalment", is_understood=False)
    if "instalment" in table and not table["instalment"].matches(r"\d").any():
        table.release("instalment", is_understood=False)


def _grades_or_pds(
    table: Table, labels: Labels, scale: Scale | None, in_buckets: bool
) -> tuple[Column, Array | None]:
    """The grades; and the PDs of the loans that have none, if there are such loans."""
    none = Column.of("grade", pa.array([""])).taken(np.zeros(len(table), dtype=int))
    (grades, *_) = table.all_for("grade") or [none]
    for field in ("grade", "origination_grade"):
        if scale is not None and field in table:
            table.require_on_scale(field, labels.on(scale.grades))
    if in_buckets and ("days_past_due" in table or "grade" not in table):
        return grades, None  # the days give the bucket
    unrated = {"", *map(fold, labels.withdrawn_codes)}
    ungraded = np.array([fold(g) in unrated for g in grades.texts.to_pylist()])[grades.codes]
    if "pd" not in table or not ungraded.any():
        return table.text("grade"), None
    for column in table.unused().values() if "grade" not in table else ():
        if "rating" in header_of(column.header).usual and not header_of(column.header).is_elsewhere:
            table.doubt("grade", column)
    return grades, np.where(ungraded, own_pds.read(table, "pd"), np.nan)


def _categories(column: Column) -> pd.Categorical:
    return pd.Categorical.from_codes(column.codes, pd.Index(column.texts.to_pylist(), dtype=object))


def _yearly_rate(table: Table, impaired: Array) -> Array:
    per, rate = table.per("eir"), table.read("eir")
    table.flag(table.blank("eir") & ~impaired, "is needed. Fill it in.", "eir")
    rate = np.where(rate > -0.5, rate, np.nan)
    for column in table.unused().values() if not table.unit("eir").time else ():
        words = header_of(column.header).words
        is_basis = re.search(r"(?:rate|interest).*(?:basis|unit|period|type|per)\b", words)
        if is_basis and column.matches("(?i)month|week|daily|per day|^p[.]?m").any():
            table.warn(
                f"eir is read as a rate per year, but see '{column.header}'. Set "
                'units = { eir = "percent per month" }, or whichever it is.'
            )
    if per == "year" or np.isnan(rate).all():
        return rate
    with np.errstate(over="ignore"):
        yearly = (1 + rate) ** PER_YEAR[per] - 1
    problem = f"compounds to no possible yearly rate. Check that it is per {per}."
    table.flag(impossible := (yearly <= -0.5) | (yearly > LARGEST), problem, "eir")
    if impossible.any():
        return rate
    table.notes.append(f"Compounded eir per {per} to at most {np.nanmax(yearly):.1%} a year.")
    if np.nanmedian(yearly) > 0.6 and not table.setting("eir").time:
        stated = f"{table.unit('eir').share or 'fraction'} per {per}"
        table.warn(f'{table.notes[-1]} Set units = {{ eir = "{stated}" }}, or per year.')
    return yearly


def _by_grade(lgd: float | Mapping[str, float] | None, grades: Column, is_nil: Array) -> Array:
    if not isinstance(lgd, Mapping):
        return np.where(is_nil, 0, np.nan) if lgd is None else np.full(len(is_nil), float(lgd))
    given = {fold(grade): value for grade, value in lgd.items()}
    return np.array([given.get(fold(g), np.nan) for g in grades.texts.to_pylist()])[grades.codes]


def _shares(
    table: Table, field: str, fallback: Array, like: Sequence[str] = (), is_needed: bool = True
) -> Array:
    """A column from 0 to 1, with `fallback` where it is blank or absent."""
    if ((fallback < 0) | (fallback > 1)).any() and not like:
        raise InputError(f"The setting {field} must be a fraction from 0 to 1.")
    values, blank = fallback, np.ones(len(table), dtype=bool)
    if field in table:
        own, blank = table.read(field, like), table.blank(field)
        values = np.where(blank, fallback, own)
        if field == "lgd" and blank.any() and is_needed:
            table.notes.append(
                f"{count_of(blank.sum(), 'loan has', 'loans have')} no LGD on the tape, so the "
                "setting lgd is used instead."
            )
    if is_needed and not like:
        problem = f"has no {field}. Fill it in, or set {field} for the tape."
        table.flag(blank & np.isnan(fallback), problem, "id")
    return values


def _scenario_lgds(table: Table, own: Array) -> tuple[dict[str, Array], dict[str, str]]:
    """The columns `lgd_NAME`. One that holds no LGDs matters only if a scenario has its name."""
    lgds, unreadable = {}, {}
    for i, column in table.unused().items():
        if found := re.match(r"lgd[_ ]([^(\[%]*\w)", fold(column.header)):
            table.adopt(field := f"lgd_{found[1]}", i)
            with table.apart() as problems:
                values = _shares(table, field, own, like=["lgd"])
            if problems:
                unreadable[found[1]] = str(FileError.of(problems))
                table.release(field, is_understood=False)
            else:
                lgds[found[1]] = values
    return lgds, unreadable


def _profiles(table: Table) -> Array:
    for column in table.suspects("profile") if "profile" not in table else ():
        if column.matches("(?i)linear|annuity|straight|amorti").any():
            table.doubt("profile", column)
    valid = (
        "bullet, linear, annuity, revolving or committed; or say which a word of your own means, "
        'as with meanings = { Amortising = "annuity" }'
    )
    own = {
        word: _PROFILES[meant]
        for word, meant in table.source.meanings.items()
        if meant in REPAYMENTS
    }
    found = table.choices("profile", _PROFILES | own, valid)
    if "revolving" in table:
        flagged = table["revolving"].matches(f"(?i)^(?:{YES})$") & (found == 0)
        if "profile" in table:
            flagged &= ~standing.with_meanings(table, table["profile"]).matches("(?i)^committed")
        found[flagged] = _REVOLVING
    return found


def _say_bullets(table: Table, assumed: Array, is_retail: bool) -> None:
    """Most retail loans are repaid in instalments, so there this is a warning."""
    if not assumed.any():
        return
    message = (
        f"Took {count_of(assumed.sum(), 'loan')} as repaid in one sum at maturity, which "
        "overstates the ECL of any that is repaid in instalments. To settle it, add a column "
        "profile that says annuity, linear or bullet."
    )
    if is_retail:
        table.warn(message)
    else:
        table.notes.append(message)


def _drivers(table: Table, names: Sequence[str]) -> dict[str, Array]:
    values = {name: table.numbers(name) for name in names if name in table}
    if DOWNGRADED in values:
        table.flag(
            ~np.isin(np.nan_to_num(values[DOWNGRADED]), (0, 1)), "must be 0 or 1.", DOWNGRADED
        )
    return values
