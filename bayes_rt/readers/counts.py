"""Counts in long form: one row for each cell."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_rt import limits
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import Labels
from bayes_rt.data.periods import Period
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import DOWNGRADED, Records, Transitions, Withdrawn
from bayes_rt.errors import listing
from bayes_rt.readers import dates
from bayes_rt.readers.source import Readable
from bayes_rt.readers.table import Table

_COLUMNS = {
    "from": "from grade, from rating, grade from, rating from, start, start grade, start rating, "
    "initial rating, initial grade, old rating, bop",
    "to": "to grade, to rating, grade to, rating to, end, end grade, end rating, final rating, "
    "final grade, new rating, eop",
    "count": "counts, n, number, obligors, frequency, freq, transitions, number of obligors",
    "period": "year, quarter, month, half, date, period end",
}


def read_counts(
    source: Readable,
    scale: Scale,
    *,
    period: Period = "year",
    withdrawn: Withdrawn = "exclude",
    labels: Labels | None = None,
    drivers: Sequence[str] = (),
) -> Transitions:
    """Read columns `from`, `to`, `count` and optionally `period`. Missing cells are zero.

    `drivers` names further columns to keep, as obligor-level drivers for the ordinal model.
    """
    table = Table(source, _COLUMNS | dict.fromkeys(drivers, ""), ["from", "to", "count", *drivers])
    resolver, k = (labels or Labels()).on(scale.grades), len(scale)
    count = table.numbers("count", whole=True)
    start, end = (table.states(role, resolver, np.nan_to_num(count)) for role in ("from", "to"))
    numbers = _period_numbers(table, period) if "period" in table else np.zeros(len(table), int)
    columns = {name: driver_column(table, name, needed=start < k) for name in drivers}
    others = [c for i, c in enumerate(table.columns) if i != table.roles["count"]]
    table.flag(
        table.repeats(*(column.codes for column in others)),
        "repeats the cell of an earlier row. Remove it, or add the two up in one row.",
    )
    table.finish()
    if not drivers and (merged := table.repeats(numbers, start, end).sum()):
        table.notes.append(f"Added {merged:,} row(s) to others for the same period and cell.")
    performing = start < k
    if not performing.all():
        dropped = count[~performing].sum()
        table.notes.append(f"Dropped {dropped:,.0f} transition(s) that start in D or NR.")
    table.note_unused()
    distinct, position = np.unique(numbers, return_inverse=True)
    if gaps := np.setdiff1d(np.arange(distinct[0], distinct[-1]), distinct).tolist():
        table.notes.append(f"No counts for {listing([calendar.label(n, period) for n in gaps])}.")
    table.notes.insert(0, f"Read {len(table):,} rows with {count.sum():,.0f} transitions.")
    records = Records(position, start, end, count, columns).where(performing & (count > 0))
    names = distinct if "period" in table else None
    return tabulate(records, scale, names, period, withdrawn, table.finish())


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


def tabulate(
    records: Records,
    scale: Scale,
    numbers: Array | None,
    period: Period,
    withdrawn: Withdrawn,
    notes: tuple[str, ...],
) -> Transitions:
    """Records as transitions. The records are kept, grouped, only if they have more columns."""
    k, periods = len(scale), 1 if numbers is None else len(numbers)
    limits.check("periods", periods)
    cell = (records.period.astype(np.int64) * k + records.start) * (k + 2) + records.end
    cells = np.bincount(cell, records.count, periods * k * (k + 2)).reshape(periods, k, k + 2)
    return Transitions(
        scale,
        cells[..., :-1],
        None if numbers is None else tuple(calendar.label(n, period) for n in numbers),
        period,
        cells[..., -1],
        withdrawn,
        _grouped(cell, records.count, records.columns, k) if records.columns else None,
        notes,
    )


def _grouped(cell: Array, count: Array, columns: Mapping[str, Array], k: int) -> Records:
    keys = pd.DataFrame(dict(enumerate([cell, *columns.values()])))
    total = pd.Series(count).groupby([keys[c] for c in keys], dropna=False).sum()
    cell, *values = (total.index.get_level_values(i).to_numpy() for i in range(keys.shape[1]))
    named = dict(zip(columns, values, strict=True))
    counts = total.to_numpy().astype(np.int64)
    return Records(cell // (k + 2) // k, cell // (k + 2) % k, cell % (k + 2), counts, named)


def _period_numbers(table: Table, period: Period) -> Array:
    """From the names of periods, or from dates at their ends."""
    column, length = table["period"], calendar.months_in(period)
    named = [dates.period_named(text) for text in column.texts.to_pylist()]
    found = {name[1] for name in named if name}
    if found - {period, "month"}:
        other = np.array([bool(name and name[1] != period) for name in named])[column.codes]
        kind = min(found - {period})
        table.flag(
            other, f'names a {kind}, but period is "{period}". Set period = "{kind}".', "period"
        )
        return np.zeros(len(table), int)
    days = table.days("period")
    months = dates.month_of(np.nan_to_num(days))
    table.flag(
        np.isfinite(days) & ((months + 1) % length > 0),
        f"does not end a {period}. Name each period after its end, or set period to its length.",
        "period",
    )
    return months // length
