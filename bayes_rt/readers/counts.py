"""Counts in long form: one row for each cell."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_rt.counting import plausible
from bayes_rt.counting.records import tabulate
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.days import last_day, month_of
from bayes_rt.data.labels import Labels
from bayes_rt.data.periods import Period
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import DOWNGRADED, Records, Transitions, Withdrawn
from bayes_rt.errors import listing
from bayes_rt.readers import asides, dates
from bayes_rt.readers.grid import choose_rows
from bayes_rt.readers.headers import Role, header_of
from bayes_rt.readers.source import Readable
from bayes_rt.readers.table import Table

_VIEWS = "horizon|measure|metric|statistic|scenario|agency|source|version|basis|weight"
PERIOD = Role("year, quarter, month, half, date, period end", several=True)
_COLUMNS = {
    "from": Role(
        "from grade, from rating, start, start grade, start rating, initial rating, initial grade, "
        "old rating, bop, grade from, rating from",
        "opening rating, starting rating, rating before",
    ),
    "to": Role(
        "to grade, to rating, end, end grade, end rating, final rating, final grade, new rating, "
        "eop, grade to, rating to",
        "closing rating, ending rating, rating after",
    ),
    "count": Role("counts, n, number, obligors, frequency, freq, transitions, number of obligors"),
    "period": PERIOD,
}


def read_counts(
    source: Readable,
    scale: Scale,
    *,
    period: Period = "year",
    withdrawn: Withdrawn = "exclude",
    labels: Labels | None = None,
    drivers: Sequence[str] = (),
    year_end: int | None = None,
) -> Transitions:
    """Read columns `from`, `to`, `count` and optionally `period`. Missing cells are zero.

    `drivers` names further columns to keep, as obligor-level drivers for the ordinal model.
    `year_end` is the month in which a year ends: by default that of the periods' dates, or else 12.
    """
    wanted = _COLUMNS | dict.fromkeys(drivers, Role())
    table = Table(source, wanted, ["from", "to", "count", *drivers], summed="count")
    settle_period(table)
    resolver, k = (labels or Labels()).on(scale.grades), len(scale)
    count = table.numbers("count", whole=True)
    start, end = (table.states(role, resolver, np.nan_to_num(count)) for role in ("from", "to"))
    numbers = np.zeros(len(table), int)
    if "period" in table:
        numbers, year_end = period_numbers(table, period, year_end)
    columns = {name: driver_column(table, name, needed=start < k) for name in drivers}
    others = [c for i, c in enumerate(table.columns) if i != table.roles["count"]]
    table.flag(
        table.repeats(*(column.codes for column in others)),
        "repeats the cell of an earlier row. Remove it, or add the two up in one row.",
    )
    table.finish()
    if not drivers:
        note_merged(table, numbers, start, end)
    performing = start < k
    if not performing.all():
        dropped = count[~performing].sum()
        table.notes.append(f"Dropped {dropped:,.0f} transition(s) that start in D or NR.")
    distinct, position = np.unique(numbers, return_inverse=True)
    note_gaps(table, distinct, period)
    table.notes.insert(0, f"Read {len(table):,} rows with {count.sum():,.0f} transitions.")
    records = Records(position, start, end, count, columns).where(performing & (count > 0))
    names = distinct if "period" in table else None
    data = tabulate(records, scale, names, period, withdrawn)
    table.notes.append(f"Counted {data!r}.")
    data = replace(data, notes=table.close(), year_end=12 if year_end is None else year_end)
    return plausible.checked(data, table.name)


def note_merged(table: Table, *keys: Array) -> None:
    """Rows with the same keys are added up, unless they may be views of the same obligors."""
    if not (merged := table.repeats(*keys).sum()):
        return
    table.notes.append(f"Added {merged:,} row(s) to others for the same period and cell.")
    for column in table.unused().values():
        is_view = re.search(_VIEWS, header_of(column.header).words)
        if 1 < len(column.texts) < 50 and (is_view or column.matches(asides.TOTAL).any()):
            table.problems.append(
                f"{table.name}: the same obligors may be in several rows of a cell. "
                f'{choose_rows(column)} To add all up, set ignore = ["{column.header}"].'
            )


def note_gaps(table: Table, numbers: Array, period: Period) -> None:
    if gaps := np.setdiff1d(np.arange(numbers[0], numbers[-1]), numbers).tolist():
        table.notes.append(f"No counts for {listing([calendar.label(n, period) for n in gaps])}.")


def driver_column(table: Table, name: str, needed: Array) -> Array:
    """An obligor driver. A blank in the built-in flag means that the last period was not seen."""
    values = table.numbers(name, optional=True)
    if name != DOWNGRADED:
        table.flag(
            needed & table.blank(name), "is needed for a performing grade. Fill it in.", name
        )
    else:
        table.flag(np.isfinite(values) & ~np.isin(values, (0, 1)), "must be 0 or 1.", name)
    return values


def settle_period(table: Table) -> None:
    """A year beside its quarter is one column; other rivals are refused."""
    if "period" in table:
        table.join_year_and_part("period")
        if table.rivals["period"]:
            raise table.ambiguous("period")


def period_numbers(table: Table, period: Period, year_end: int | None) -> tuple[Array, int | None]:
    """From the names of periods, or from dates at their ends; and the year end."""
    column, length = table["period"], calendar.months_in(period)
    named = [dates.period_named(text) for text in column.texts.to_pylist()]
    found = {name[1] for name in named if name}
    if found - {period, "month"}:
        other = np.array([bool(name and name[1] != period) for name in named])[column.codes]
        kind = min(found - {period})
        table.flag(
            other, f'names a {kind}, but period is "{period}". Set period = "{kind}".', "period"
        )
        return np.zeros(len(table), int), year_end
    days = table.days("period")
    months = month_of(np.nan_to_num(days))
    if period not in found:  # dates, which may end a fiscal year
        ends = np.unique(months % length)
        at_month_ends = (last_day(months) - days < 7).all()
        if year_end is None and len(ends) == 1 and ends[0] != length - 1 and at_month_ends:
            year_end = int(months[0] % 12) + 1
            table.notes.append(f"Years end in month {year_end}, and are named after their ends.")
        months = months + calendar.shift(period, year_end or 12)
    table.flag(
        np.isfinite(days) & ((months + 1) % length > 0),
        f"does not end a {period}. Name each period after its end, or set period to its length.",
        "period",
    )
    return months // length, year_end
