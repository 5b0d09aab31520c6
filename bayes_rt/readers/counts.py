"""Counts in long form: one row for each cell."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_rt.counting import plausible
from bayes_rt.counting.records import by_segment, tabulate
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.days import last_day, month_of
from bayes_rt.data.labels import Labels, Resolver
from bayes_rt.data.periods import Period
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import DOWNGRADED, Records, Transitions, Withdrawn
from bayes_rt.errors import count_of, listing
from bayes_rt.readers import asides, dates, pipeline, segments
from bayes_rt.readers.grid import choose_rows
from bayes_rt.readers.headers import header_of
from bayes_rt.readers.problems import NoHeaderError
from bayes_rt.readers.schema import Schema
from bayes_rt.readers.schemas.summaries import COUNTS
from bayes_rt.readers.source import Readable
from bayes_rt.readers.table import Table

_VIEWS = "horizon|measure|metric|statistic|scenario|agency|source|version|basis|weight"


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
    """Read counts of rating transitions, with one row for each move.

    Parameters
    ----------
    source
        A path, a DataFrame or a `Source`, with the columns `from`, `to` and `count`, and optionally
        `period` and `segment`. A move without a row counts as zero. On a scale of one grade, `from`
        is not needed.
    scale
        The master scale, from `read_scale`.
    period
        The time that one transition covers: `year`, `half`, `quarter` or `month`.
    withdrawn
        What to do with obligors whose rating is withdrawn. `exclude` leaves them out of that
        period, which gives the higher default rate. `stay` keeps them in their grade.
    labels
        How ratings, defaults and withdrawals are written, if not in the usual way.
    drivers
        Further columns to keep, as obligor drivers for the ordinal model.
    year_end
        The month, from 1 to 12, in which a year ends. Unless you set it, it is that of the dates in
        the file, or else 12.

    Returns
    -------
    Transitions
        The counts, ready to fit. Their `notes` say what was read, dropped and changed.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> table = pd.DataFrame({"from": "A", "to": ["A", "B", "D"], "count": [90, 9, 1]})
    >>> brt.read_counts(table, brt.Scale(["A", "B"])).pooled.tolist()
    [[90, 9, 1], [0, 0, 0]]
    """
    table = graded_table(source, COUNTS.with_numbers(drivers), "from", scale)
    resolver, k = (labels or Labels()).on(scale.grades), len(scale)
    numbers, year_end = period_numbers(table, period, year_end)
    count = table.read("count")
    start, end = (grades(table, field, resolver, count) for field in ("from", "to"))
    columns = {name: driver_column(table, name, needed=start < k) for name in drivers}
    table.flag(
        table.repeats_but_for("count"),
        "repeats the cell of an earlier row. Remove it, or add the two up in one row.",
    )
    table.finish()
    if not drivers:
        note_merged(table, numbers, start, end)
    table.notes.insert(
        0, f"Read {count_of(len(table), 'row')} with {count_of(count.sum(), 'transition')}."
    )
    records = Records(numbers, start, end, count, columns)
    data = transitions(table, records, scale, period, withdrawn, year_end)
    return plausible.checked(replace(data, notes=pipeline.close(table)), table.name)


def graded_table(source: Readable, schema: Schema, grade: str, scale: Scale) -> Table:
    """On a scale of one grade, the table may lack the field `grade`."""
    try:
        table = pipeline.read_table(source, schema)
    except NoHeaderError:
        if len(scale) > 1:
            raise
        table = pipeline.read_table(source, schema.without_requiring(grade))
    segments.require_usable(table)
    segments.fill_merged_cells(table)
    return table


def grades(table: Table, field: str, resolver: Resolver, obligors: Array) -> Array:
    """Each row's state, which without the column is the scale's only grade."""
    if field not in table:
        return np.zeros(len(table), dtype=np.int8)
    return table.states(field, resolver, np.nan_to_num(obligors))


def transitions(
    table: Table,
    records: Records,
    scale: Scale,
    period: Period,
    withdrawn: Withdrawn,
    year_end: int | None,
    moves_known: bool = True,
) -> Transitions:
    """From records whose periods are calendar numbers; with notes on the table.

    The records follow the table's rows, once or several times over.
    """
    performing = records.start < len(scale)
    if dropped := records.count[~performing].sum():
        table.notes.append(
            f"Dropped {count_of(dropped, 'transition')} that started in default (D) or without a "
            "rating (NR)."
        )
    numbers, position = np.unique(records.period, return_inverse=True)
    if gaps := np.setdiff1d(np.arange(numbers[0], numbers[-1]), numbers).tolist():
        table.notes.append(f"No counts for {listing([calendar.label(n, period) for n in gaps])}.")
    counted = performing & (records.count > 0)
    records = replace(records, period=position).where(counted)
    data = tabulate(records, scale, numbers if "period" in table else None, period, withdrawn)
    data = replace(data, year_end=12 if year_end is None else year_end, moves_known=moves_known)
    table.notes.append(f"Counted {data!r}.")
    if not table.problems and (found := segments.of_rows(table)):
        segment = np.resize(found.codes, len(counted))[counted]
        cells = by_segment(records, segment, (len(found.names), len(numbers), len(scale)))
        data = segments.split(table, data, found.names, cells)
    return data


def note_merged(table: Table, *keys: Array) -> None:
    """Rows with the same keys are added up, unless they may be views of the same obligors."""
    if not (merged := table.repeats(*keys).sum()):
        return
    table.notes.append(f"Added {count_of(merged, 'row')} to others for the same period and cell.")
    for column in table.unused_or_segment().values():
        is_view = re.search(_VIEWS, header_of(column.header).words)
        has_few = len(column.texts) < 50 or column in table.all_for("segment")
        if has_few and len(column.texts) > 1 and (is_view or column.matches(asides.TOTAL).any()):
            table.refuse(
                f"the same obligors may be in several rows of a cell. "
                f"{choose_rows(column)} To add all up, {table.to_ignore(column)}."
            )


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


def period_numbers(table: Table, period: Period, year_end: int | None) -> tuple[Array, int | None]:
    """From the names of periods, or from dates at their ends; and the year end. 0 without any."""
    if "period" not in table:
        return np.zeros(len(table), int), year_end
    table.join_year_and_part("period")
    table.require_one("period")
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
