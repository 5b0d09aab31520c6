"""Histories of ratings, and of continuous PDs."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import Labels, fold
from bayes_rt.data.periods import Period
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import DOWNGRADED, Records, Transitions, Withdrawn
from bayes_rt.errors import InputError, warn
from bayes_rt.readers import cohorts, dates, numbers
from bayes_rt.readers.counts import driver_column, tabulate
from bayes_rt.readers.scale import GRADE_NAMES
from bayes_rt.readers.source import Readable
from bayes_rt.readers.table import Column, Table

Moment = str | int | dt.date | None
_COLUMNS = {
    "id": "obligor, obligor id, customer, customer id, customer number, customer no, client, "
    "client id, borrower, borrower id, counterparty, counterparty id, issuer, issuer id, entity id",
    "date": "rating date, as of, as of date, effective date, reporting date, snapshot date, "
    "observation date, action date, rating action date, datum, time, period, year, quarter",
}


def read_history(
    source: Readable,
    scale: Scale,
    *,
    period: Period = "year",
    kind: cohorts.Kind | None = None,
    start: Moment = None,
    end: Moment = None,
    withdrawn: Withdrawn = "exclude",
    labels: Labels | None = None,
    drivers: Sequence[str] = (),
) -> Transitions:
    """Count transitions in a rating history, by the cohort rules.

    Parameters
    ----------
    source
        Columns `id`, `date` and `rating`; or `id` and one column of ratings for each date.
    kind
        In `events` a rating holds until the next record. In `snapshots` an obligor missing at a
        period end has left. Inferred, and noted, if not given.
    start, end
        The first and last period to count (`2009`, `2009Q1`); or dates, between which they lie.
    drivers
        Columns to keep as obligor-level drivers, at their values when each period starts.
        `downgraded`, for "downgraded in the last period", is worked out from the ratings.
    """
    own = [name for name in drivers if name != DOWNGRADED]
    columns = _COLUMNS | {"rating": f"grade, state, {GRADE_NAMES}"} | dict.fromkeys(own, "")
    table = _long_table(source, columns, "rating")
    if table.wide and kind is None:
        kind = "snapshots"
    states = table.states("rating", (labels or Labels()).on(scale.grades))
    values = {name: driver_column(table, name, needed=states < len(scale)) for name in own}
    tie_break = np.sum(list(values.values()), axis=0) if own else None
    counted = _count(table, states, len(scale), period, kind, (start, end), tie_break)
    if not drivers:
        cells = cohorts.count(counted.spells, len(scale), counted.numbers)
        names = tuple(calendar.label(n, period) for n in counted.numbers)
        notes = table.finish()
        return Transitions(
            scale, cells[..., :-1], names, period, cells[..., -1], withdrawn, None, notes
        )
    steps = cohorts.one_by_one(counted.spells)
    found = {name: column[counted.rows(steps.before)] for name, column in values.items()}
    if DOWNGRADED in drivers:
        found[DOWNGRADED] = _downgraded(steps, counted, len(scale))
    records = counted.records(steps, found)
    return tabulate(records, scale, counted.numbers, period, withdrawn, table.finish())


def read_pds(
    source: Readable,
    scale: Scale,
    *,
    start: Moment = None,
    end: Moment = None,
    withdrawn: Withdrawn = "exclude",
) -> Transitions:
    """Read year-end snapshots of continuous one-year PDs: columns `id`, `date` and `pd`.

    A PD of 1 is default. The structural model uses the PDs themselves. Other models, and the
    checks, use the grades of `scale` in which they lie.
    """
    table = _long_table(
        source, _COLUMNS | {"pd": "probability of default, pd 1y, one year pd"}, "pd"
    )
    pd = table.fractions("pd")
    table.flag((pd < 1e-12) | (pd > 1), "must be above 0 and at most 1. Floor PDs of 0.", "pd")
    if table.unit("pd") is None and (pd < 1).any() and np.median(pd[pd < 1]) > 0.15:
        warn(
            f"{table.name}: half the PDs are above 15%. "
            'Set units = { pd = "percent" } or "fraction".'
        )
    counted = _count(table, scale.grade_of(pd), len(scale), "year", "snapshots", (start, end), pd)
    steps = counted.spells
    ending = np.select(
        [steps.end == len(scale), steps.end > len(scale)],
        [1, np.nan],
        pd[counted.rows(steps.after)],
    )
    records = counted.records(steps, {"pd_start": pd[counted.rows(steps.before)], "pd_end": ending})
    unchanged = (records.columns["pd_start"] == records.columns["pd_end"]).sum()
    if unchanged > 0.05 * len(records.count):
        warn(
            f"{table.name}: {unchanged:,} PDs are exactly the same a year later, which continuous "
            "PDs are not. If they are grades' PDs or stale, set pd_intervals = true."
        )
    return tabulate(records, scale, counted.numbers, "year", withdrawn, table.finish())


def window(data: Transitions, start: Moment, end: Moment) -> Transitions:
    """The periods from `start` to `end` alone."""
    if start is None and end is None:
        return data
    first, last = _bound(start, data.period, "start"), _bound(end, data.period, "end")
    inside = (data.numbers >= (first or 0)) & (data.numbers <= (last or np.inf))
    if not inside.any():
        raise InputError(f"No period lies between start and end. The data hold {data!r}.")
    kept = data.select(np.array(data.periods)[inside].tolist())
    note = f"Left out {data.counts[~inside].sum():,} transition(s) before start or after end."
    return replace(kept, notes=(*data.notes, note))


class _History(Table):
    wide = False


def _long_table(source: Readable, columns: dict[str, str], value: str) -> _History:
    """The table, with a wide one turned long."""

    def is_wide(row: list[str]) -> bool:
        dated = [dates.is_date(cell) for cell in row]
        return (
            sum(dated) >= 2 and not dated[0] and not any(c.isdecimal() and len(c) == 5 for c in row)
        )

    table = _History(source, columns, list(columns), is_wide)
    if all(role in table for role in columns):
        return table
    dated = [column for column in table.columns if dates.is_date(column.header)]
    if len(columns) > 3:
        raise InputError(
            f"{table.name}: obligor drivers need a long file, with id, date and {value}."
        )
    ids = table["id"] if "id" in table else table.columns[0]
    table.flag(table.repeats(ids.codes), "repeats an id. Give each obligor one row.")
    offsets = np.cumsum([0, *(len(column.texts) for column in dated)])
    merged = pc.dictionary_encode(pa.concat_arrays([column.texts for column in dated]))
    codes = np.concatenate([c.codes + offset for c, offset in zip(dated, offsets, strict=False)])
    table.columns = [
        Column(ids.header, np.tile(ids.codes, len(dated)), ids.texts),
        Column(
            "the header",
            np.repeat(np.arange(len(dated)), len(table)),
            pa.array([c.header for c in dated]),
        ),
        Column(value, merged.indices.to_numpy()[codes], merged.dictionary),
    ]
    table.rows, table.wide = np.tile(table.rows, len(dated)), True
    table.roles = {"id": 0, "date": 1, value: 2}
    blank = numbers.matches(table[value].texts, r"^[-.]?$")[table[value].codes]
    table.keep(~blank)
    if not len(table):
        raise InputError(f"{table.name}: has no {value}s under its dates. Export it again.")
    table.notes.append(f"Read as a wide file, with a snapshot in each of {len(dated)} columns.")
    return table


@dataclass
class _Counted:
    ratings: cohorts.Ratings
    spells: cohorts.Spells
    numbers: Array

    def rows(self, positions: Array) -> Array:
        assert self.ratings.row is not None
        return self.ratings.row[positions]

    def records(self, steps: cohorts.Spells, columns: dict[str, Array]) -> Records:
        position, ones = self.numbers.searchsorted(steps.first), np.ones(len(steps.first), int)
        records = Records(position, steps.start, steps.end, ones, columns)
        return records.where(np.isin(steps.first, self.numbers))


def _count(
    table: Table,
    states: Array,
    k: int,
    period: Period,
    kind: cohorts.Kind | None,
    window: tuple[Moment, Moment],
    tie_break: Array | None,
) -> _Counted:
    if kind not in (None, "events", "snapshots"):
        raise InputError(f"kind must be 'events' or 'snapshots', not '{kind}'.")
    ids, days = table.text("id"), table.days("date")
    today = (dt.date.today() - dt.date(1970, 1, 1)).days
    table.flag(days > today + 100 * 365, "is not a real date. Remove or correct the row.", "date")
    table.finish()
    _warn_of_ids(table, ids)
    table.note_unused()
    table.notes.insert(0, f"Read {len(table):,} records of {len(ids.texts):,} obligors.")
    ratings = cohorts.in_order(ids.codes, days, states, k, tie_break, table.notes)
    if kind is None:
        kind, reason = cohorts.infer_kind(ratings, k)
        table.notes.append(f"Taken as {kind}, since {reason}. Set kind to decide.")
    bounds = _bound(window[0], period, "start"), _bound(window[1], period, "end")
    try:
        spells, counted = cohorts.spells(ratings, k, period, kind, bounds, table.notes)
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    if kind == "events" and window[1] is None:
        _warn_of_stray_last_date(table, ratings.day, period)
    return _Counted(ratings, spells, counted)


def _warn_of_ids(table: Table, ids: Column) -> None:
    if numbers.matches(ids.texts[:1000], r"^\d[.,]\d+E\+\d+$").any():
        warn(
            f"{table.name}: some ids look like 1.23E+11, so a spreadsheet may have merged "
            "obligors. Export ids as text."
        )


def _warn_of_stray_last_date(table: Table, days: Array, period: Period) -> None:
    """One mistyped year would add years in which every obligor seems to stay put."""
    last = days.max()
    others = days[days < last - 31]
    if len(others) >= max(50, 0.99 * len(days)) and last - others.max() > 2 * 365:
        warn(
            f"{table.name}: the last record, of {dates.iso(last)}, comes long after the rest, "
            f"which end on {dates.iso(others.max())}. Every {period} between counts as one "
            "without moves. Correct the date, or set end."
        )


def _bound(moment: Moment, period: Period, name: str) -> int | None:
    """The number of the first or last period to count."""
    if moment is None:
        return None
    text, length = fold(str(moment)), calendar.months_in(period)
    if named := calendar.parse(text):
        months = calendar.MONTHS[named[1]]
        return (
            -(-named[0] * months // length)
            if name == "start"
            else (named[0] + 1) * months // length - 1
        )
    day, other = dates.readings(text)
    if day != other:
        raise InputError(
            f"{name} '{moment}' is not clear. Write it like 2019, 2019Q1 or 2019-12-31."
        )
    if name == "start":  # 1 January opens the same year as 31 December does
        return int(dates.month_of(np.array(day - 1)) // length) + 1
    return int(dates.month_of(np.array(day + 1)) // length) - 1


def _downgraded(steps: cohorts.Spells, counted: _Counted, k: int) -> Array:
    """1 after a period with a downgrade, else 0. NaN where the file does not show that period."""
    obligor = counted.ratings.obligor[steps.before].astype(np.int64)
    key = obligor << 20 | steps.first
    fell = (steps.end > steps.start) & (steps.end < k)
    seen = np.isin(steps.first - 1, np.unique(steps.first[steps.end <= k]))
    return np.where(seen, np.isin(key - 1, key[fell]), np.nan)
