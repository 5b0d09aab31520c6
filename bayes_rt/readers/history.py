"""Histories of ratings, and of continuous PDs."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_rt.counting import cohorts, durations, plausible, static_pools, timeline, unfinished
from bayes_rt.counting.cohorts import Dated
from bayes_rt.counting.records import tabulate
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.days import iso, last_day, month_of
from bayes_rt.data.durations import Durations
from bayes_rt.data.labels import Labels, Resolver
from bayes_rt.data.periods import Period
from bayes_rt.data.pools import Pools
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import DOWNGRADED, Records, Transitions, Withdrawn
from bayes_rt.data.unfinished import UnfinishedPeriod
from bayes_rt.errors import InputError, collected, count_of
from bayes_rt.readers import (
    account,
    arrears,
    history_columns,
    history_defaults,
    numbers,
    pipeline,
    segments,
    standing,
)
from bayes_rt.readers.counts import driver_column
from bayes_rt.readers.schemas.history import ARREARS, HISTORY, PDS
from bayes_rt.readers.source import Readable
from bayes_rt.readers.table import Table
from bayes_rt.readers.window import Moment, Rules

_LONGEST = 150  # years of pools; their size grows with its square
_SAME_DEFAULT = 366  # days after a default in which a sign of trouble is taken to be of that one
_SHORTEST = 21  # days of an unfinished period that are worth counting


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
    year_end: int | None = None,
) -> Transitions:
    """Read a history of dated ratings, and count its transitions by the cohort method.

    An obligor belongs to a period's cohort if it has a performing grade as the period begins. Its
    outcome is default if it defaults at any time in the period, and otherwise its last rating.

    Parameters
    ----------
    source
        A path, a DataFrame or a `Source`, with the columns `id`, `date` and `rating`; or with `id`
        and one column of ratings for each date. With a column `segment`, an obligor counts in the
        segment that it had as the period began. A scale of one grade needs no `rating`, and on a
        scale of arrears `days_past_due` may take its place.
    scale
        The master scale, from `read_scale`.
    period
        The time that one transition covers: `year`, `half`, `quarter` or `month`.
    kind
        In `events`, a rating holds until the obligor's next record. In `snapshots`, an obligor that
        is missing at a period end has left. Unless you set it, it is inferred, with a note.
    start, end
        The first and last period to count, such as `2009` or `"2009Q1"`; or dates, between which
        the periods lie.
    withdrawn
        What to do with obligors whose rating is withdrawn. `exclude` leaves them out of that
        period, which gives the higher default rate. `stay` keeps them in their grade.
    labels
        How ratings, defaults and withdrawals are written, if not in the usual way.
    drivers
        Columns to keep as obligor drivers, at their values when each period starts. The name
        `downgraded`, for "downgraded in the last period", is worked out from the ratings.
    year_end
        The month, from 1 to 12, in which a year ends. Unless you set it, it is that of the
        snapshots, or else 12.

    Returns
    -------
    Transitions
        The counts by period, ready to fit. Their `notes` say what was read, dropped and changed.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> history = pd.DataFrame({
    ...     "id": ["x", "y", "x", "y"],
    ...     "date": ["2023-12-31", "2023-12-31", "2024-12-31", "2024-12-31"],
    ...     "rating": ["A", "B", "B", "D"],
    ... })
    >>> brt.read_history(history, brt.Scale(["A", "B"]), kind="snapshots").to_frame()
      period from to  count
    0   2024    A  B      1
    1   2024    B  D      1
    """
    own = [name for name in drivers if name != DOWNGRADED]
    resolver = (labels or Labels()).on(scale.grades)
    schema = HISTORY if resolver.starts is None else ARREARS
    table, is_wide = history_columns.rated_table(source, schema.with_numbers(own), scale)
    if schema is ARREARS:
        arrears.rate(table, resolver, is_wide)
    states = history_defaults.states(table, resolver)
    values = {name: driver_column(table, name, needed=states < len(scale)) for name in own}
    tie_breaks = [np.sum(list(values.values()), axis=0)] if own else []
    are_snapshots = is_wide or arrears.DAYS in table  # days past due hold for one day only
    rules = Rules(period, kind or ("snapshots" if are_snapshots else None), start, end, year_end)
    counted = _count(table, states, resolver, rules, tie_breaks)
    if not drivers:
        cells = cohorts.count(counted.spells, len(scale), counted.numbers)
        names = tuple(calendar.label(n, period) for n in counted.numbers)
        data = Transitions(scale, cells[..., :-1], names, period, cells[..., -1], withdrawn)
    else:
        steps = cohorts.one_by_one(counted.spells)
        found = {name: column[counted.rows(steps.before)] for name, column in values.items()}
        if DOWNGRADED in drivers:
            found[DOWNGRADED] = _downgraded(steps, counted, len(scale))
        data = tabulate(counted.records(steps, found), scale, counted.numbers, period, withdrawn)
    return plausible.checked(counted.closed(data, table), table.name)


def read_pds(
    source: Readable,
    scale: Scale,
    *,
    start: Moment = None,
    end: Moment = None,
    withdrawn: Withdrawn = "exclude",
    year_end: int | None = None,
) -> Transitions:
    """Read year-end snapshots of each obligor's one-year PD, where there are no grades.

    The structural model uses the PDs themselves. Other models, and the checks, use the grades of
    the scale in which the PDs lie.

    Parameters
    ----------
    source
        A path, a DataFrame or a `Source`, with the columns `id`, `date` and `pd`. A PD of 1 is
        default.
    scale
        A master scale with PDs.
    start, end
        The first and last year to count; or dates, between which the years lie.
    withdrawn
        What to do with obligors whose rating is withdrawn. `exclude` leaves them out of that
        period, which gives the higher default rate. `stay` keeps them in their grade.
    year_end
        The month, from 1 to 12, in which a year ends. Unless you set it, it is that of the dates in
        the file, or else 12.

    Returns
    -------
    Transitions
        The counts by grade and year, with the PDs themselves in `records`.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> snapshots = pd.DataFrame({
    ...     "id": ["x", "y", "x", "y"],
    ...     "date": ["2023-12-31", "2023-12-31", "2024-12-31", "2024-12-31"],
    ...     "pd": [0.004, 0.05, 0.03, 1],
    ... })
    >>> brt.read_pds(snapshots, brt.Scale(["A", "B"], pd=[0.005, 0.04])).pooled.tolist()
    [[0, 1, 0], [0, 0, 1]]
    """
    table = history_columns.long_table(source, PDS)[0]
    pd = table.read("pd")
    pd[standing.marked(table, "default", pd == 1)] = 1
    if table.unit("pd").share is None and (pd < 1).any() and np.median(pd[pd < 1]) > 0.15:
        table.warn('half the PDs are above 15%. Set units = { pd = "percent" } or "fraction".')
    rules = Rules("year", "snapshots", start, end, year_end)
    counted = _count(table, scale.grade_of(pd), Labels().on(scale.grades), rules, [pd])
    steps = counted.spells
    ending = np.select(
        [steps.end == len(scale), steps.end > len(scale)],
        [1, np.nan],
        pd[counted.rows(steps.after)],
    )
    records = counted.records(steps, {"pd_start": pd[counted.rows(steps.before)], "pd_end": ending})
    unchanged = (records.columns["pd_start"] == records.columns["pd_end"]).sum()
    if unchanged > 0.05 * len(records.count):
        table.warn(
            f"{unchanged:,} PDs are exactly the same a year later, which continuous "
            "PDs are not. If they are grades' PDs or stale, set pd_intervals = true."
        )
    return counted.closed(tabulate(records, scale, counted.numbers, "year", withdrawn), table)


@dataclass
class _Counted:
    ratings: cohorts.Ratings
    spells: cohorts.Spells
    numbers: Array
    year_end: int
    kind: cohorts.Kind
    reach: float
    durations: Durations | None
    rules: Rules
    in_default: Array  # by row of the file: whether its obligor is seen to default, then or later
    segment: segments.RowSegments | None

    def closed(self, data: Transitions, table: Table) -> Transitions:
        table.notes.append(f"Counted {data!r}.")
        data = replace(data, unfinished=self._unfinished(data, table.notes))
        if self.segment:
            names, own = self.segment.names, self.segment.codes[self.rows(self.spells.before)]
            k = len(data.scale)
            cells = cohorts.count_by_segment(self.spells, own, len(names), k, self.numbers)
            data = segments.split(table, data, names, cells)
        notes = pipeline.close(table, in_default=self.in_default)
        history_defaults.warn_of_other_signs(table, self.in_default)
        account.decide(table.source, {"kind": self.kind})
        data = replace(data, notes=notes, year_end=self.year_end)
        return replace(data, pools=self._pools(data), durations=self.durations)

    def _unfinished(self, data: Transitions, notes: list[str]) -> UnfinishedPeriod | None:
        number, k = int(self.numbers[-1]) + 1, len(data.scale)
        opening, close = (int(self.rules.close(n)) for n in (number - 1, number))
        reach = self.reach if self.rules.end is None else self.rules.end_day()
        segment, size = np.zeros(len(self.ratings.day), dtype=np.int8), 1
        if self.segment:
            segment, size = self.segment.codes[self.ratings.row], len(self.segment.names)
        until = int(min(reach, close))
        found = unfinished.count(self.ratings, self.kind, opening, until, segment, size)
        if found is None or found[1] - opening < _SHORTEST:
            return None
        (cells, seen), stays = found, np.eye(k, k + 1, dtype=int) * (data.withdrawn == "stay")
        notes.append(
            f"{calendar.label(number, data.period)} is unfinished, so the model is not fitted to "
            f"it. Its {count_of(cells[..., k].sum(), 'default')} and its moves up to {iso(seen)} "
            "inform only the state of the cycle."
        )
        counts = cells[..., :-1] + stays * cells[..., -1:]
        share = (seen - opening) / (close - opening)
        return UnfinishedPeriod(number, share, counts.sum(0), counts if self.segment else None)

    def _pools(self, data: Transitions) -> Pools | None:
        """These go by whole years, whatever the period."""
        found, years = self.spells, data.whole_years
        if not (len(years) and len(found.first)) or years[-1] - years[0] >= _LONGEST:
            return None
        if data.period != "year":
            rules = "year", self.kind, (int(years[0]), int(years[-1])), self.year_end, self.reach
            try:
                with collected():  # the counts' own warnings have been given
                    found, seen = cohorts.spells(self.ratings, len(data.scale), *rules, [])
            except InputError:
                return None
            years = np.intersect1d(years, seen)
        return static_pools.count(found, data.scale, years, data.withdrawn) if len(years) else None

    def rows(self, positions: Array) -> Array:
        assert self.ratings.row is not None
        return self.ratings.row[positions]

    def records(self, steps: cohorts.Spells, columns: dict[str, Array]) -> Records:
        position, ones = self.numbers.searchsorted(steps.first), np.ones(len(steps.first), int)
        records = Records(position, steps.start, steps.end, ones, columns)
        return records.where(np.isin(steps.first, self.numbers))


def _count(
    table: Table, states: Array, resolver: Resolver, rules: Rules, tie_breaks: list[Array]
) -> _Counted:
    k, ids = len(resolver.grades), table.text("id")
    written = table.read("date")
    today = (dt.date.today() - dt.date(1970, 1, 1)).days
    unreal = written > today + 100 * 365
    table.flag(unreal, "is not a real date. Remove or correct the row.", "date")
    for field in ("default_date", "cure_date"):  # now, to report their problems with the others
        if field in table and "default_date" in table:
            table.read(field)
    history_columns.doubt_default_dates(table, (states == k).any())
    pipeline.validate(table)
    records = Dated(
        ids.codes, written.astype(np.int32), states, np.arange(len(table), dtype=np.int32)
    )
    if numbers.matches(ids.texts[:1000], r"^\d[.,]\d+E\+\d+$").any():
        table.warn(
            "some ids look like 1.23E+11, so a spreadsheet may have merged "
            "obligors. Export ids as text."
        )
    table.notes.insert(
        0, f"Read {count_of(len(table), 'record')} of {count_of(len(ids.texts), 'obligor')}."
    )
    records, rules = _without_strays(table, records, rules)
    if arrears.DAYS in table and rules.kind == "snapshots":
        records = arrears.at_month_ends(table, records)
    records = history_defaults.without_replaced_withdrawals(table, records, k)
    history_columns.require_one_rater(table, records)
    if segment := segments.of_rows(table):
        tie_breaks = [*tie_breaks, segment.precedence()]

    def in_order(records: Dated) -> tuple[cohorts.Ratings, list[str]]:
        notes: list[str] = []
        ties = [values[records.row] for values in tie_breaks]
        found = cohorts.in_order(records.obligor, records.day, records.state, k, ties, notes)
        return replace(found, row=records.row[found.row] if ties else None), notes

    days = records.day if rules.kind == "events" else timeline.at_month_ends(records.day)
    ordered = replace(records, day=days)
    ratings, notes = in_order(ordered)
    kind, reason = (rules.kind, "") if rules.kind else timeline.infer_kind(ratings)
    looks_ahead = "default_ahead" in table and not rules.kind and not (states == k).any()
    if looks_ahead and np.mean(last_day(month_of(days)) - days < 7) > 0.95:
        kind, reason = "snapshots", "a flag looks ahead from each of its month ends"
    if len(ratings.day) < 0.9 * len(days):
        history_columns.require_one_book(table, records)
    if segment and len(ratings.day) < len(days):
        history_columns.warn_of_two_segments(table, records, segment, k)
    history_columns.doubt_end_dates(table, records, kind == "snapshots")
    if "previous" in table and (kind == "events" or history_columns.has_moves(table)):
        history_columns.check_moves(table, records, resolver)
    reach = records.day.max()
    has_ends = "until" in table and rules.kind != "snapshots"
    if has_ends and (
        spells := history_columns.with_spell_ends(table, records, k, kind == "snapshots")
    ):
        (records, reach), kind, reason = spells, "events", "its ratings have end dates"
    if kind == "snapshots" and days is not records.day:
        table.notes.append("Took snapshots from the first days of a quarter as closing the last.")
        records, reach = ordered, days.max()
    if "default_date" in table:
        records = history_defaults.with_default_dates(table, records, k)
    if rules.kind is None:
        table.notes.append(
            f"Took the records as {kind}, since {reason}. To decide that yourself, set kind."
        )
    if kind == "snapshots" and rules.year_end is None:
        rules = replace(rules, year_end=timeline.infer_year_end(ratings, rules.period))
    if rules.shift:
        table.notes.append(f"Years end in month {rules.year_end}, and are named after their ends.")
    if "default_ahead" in table:
        records = history_defaults.with_defaults_ahead(
            table, records, k, rules.period, rules.shift, kind == "snapshots"
        )
    if kind == "snapshots":
        records = history_defaults.with_defaults_at_exits(table, records, k)
    table.finish()
    last_default = np.full(len(ids.texts), np.iinfo(np.int32).min, dtype=records.day.dtype)
    np.maximum.at(
        last_default, records.obligor[records.state == k], records.day[records.state == k]
    )
    in_default = (states == k) | (last_default[ids.codes] >= written - _SAME_DEFAULT)
    if records.day is not ordered.day:  # added records must not carry the file past its end
        until = max(reach, rules.last_day() or reach) if kind == "events" else reach
        ratings, notes = in_order(records.where(records.day <= until))
    table.notes += notes
    year_end = rules.year_end or 12
    try:
        found, counted = cohorts.spells(
            ratings, k, rules.period, kind, rules.bounds(), year_end, reach, table.notes
        )
    except InputError as error:
        raise table.error(str(error)) from None
    at_risk = None
    if kind == "events":
        opening, first = rules.close(counted[0] - 1), rules.bounds()[0]
        timeline.check_events(table.name, ratings.day, opening, reach, rules.last_day())
        since = None if first is None else max(int(rules.close(first - 1)), int(ratings.day.min()))
        at_risk = durations.count(ratings, since, rules.close(counted))
    return _Counted(
        ratings, found, counted, year_end, kind, reach, at_risk, rules, in_default, segment
    )


def _without_strays(table: Table, records: Dated, rules: Rules) -> tuple[Dated, Rules]:
    """One mistyped year would add many in which every obligor seems to stay put."""
    first, last = timeline.body_of(records.day)
    early, late = records.day < first, records.day > max(last, rules.last_day() or last)
    absurd = records.day < first - 25 * timeline.YEAR
    for stray, fate in (
        (absurd, "is not counted"),
        (early & ~absurd & (rules.start is None), "opens no cohort"),
        (late & (rules.end is None), "is not counted"),
    ):
        if stray.any():
            table.notes.append(
                f"The date {iso(records.day[stray][0])} in {table.place(stray)} lies far "
                f"from the rest, {iso(first)} to {iso(last)}, and {fate}."
            )
            table.warn(f"{table.notes[-1]} Correct it, or set start and end.")
    if (early & ~absurd).any() and rules.start is None:
        rules = replace(rules, start=iso(first))
    dropped = absurd | (late & (rules.end is None))
    return (records.where(~dropped) if dropped.any() else records), rules


def _downgraded(steps: cohorts.Spells, counted: _Counted, k: int) -> Array:
    """1 after a period with a downgrade, else 0. NaN where the file does not show that period."""
    obligor = counted.ratings.obligor[steps.before].astype(np.int64)
    key = obligor << 20 | steps.first
    fell = (steps.end > steps.start) & (steps.end < k)
    seen = np.isin(steps.first - 1, np.unique(steps.first[steps.end <= k]))
    return np.where(seen, np.isin(key - 1, key[fell]), np.nan)
