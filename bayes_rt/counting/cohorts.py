"""The cohort rules: from dated ratings to transitions.

Each obligor's records are reduced to one visit for each period that has any. Transitions follow
from consecutive visits, so the work grows with the records, and not with obligors times periods.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from bayes_rt import limits
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.days import iso, last_day, month_of
from bayes_rt.errors import InputError, count_of, listing, warn

Kind = Literal["events", "snapshots"]


@dataclass(frozen=True)
class Dated:
    """Records in any order. `row` is the row of the table that each comes from."""

    obligor: Array
    day: Array
    state: Array
    row: Array

    def where(self, keep: Array) -> Dated:
        return Dated(self.obligor[keep], self.day[keep], self.state[keep], self.row[keep])

    def plus(self, other: Dated) -> Dated:
        return Dated(
            *(np.r_[a, b] for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def in_order(self) -> tuple[Dated, Array]:
        """By obligor and day; and which records have a later one of their obligor."""
        ordered = self.where(np.lexsort((self.day, self.obligor)))
        return ordered, np.append(ordered.obligor[1:] == ordered.obligor[:-1], False)


@dataclass
class Ratings:
    """Records in order of obligor and day, one for each day. `row` is their place in the file."""

    obligor: Array
    day: Array
    state: Array
    row: Array | None
    k: int  # the number of grades

    @cached_property
    def months(self) -> Array:
        first = self.day.min()
        each_day = month_of(np.arange(first, self.day.max() + 1)).astype(np.int32)
        return each_day[self.day - first]

    @cached_property
    def busiest_days(self) -> tuple[Array, Array, Array]:
        """The days with performing ratings, their months, and their numbers of them."""
        first = self.day.min()
        counts = np.bincount(self.day[self.state < self.k] - first)
        days = np.flatnonzero(counts)
        return days + first, month_of(days + first), counts[days]


@dataclass
class Spells:
    """Runs of periods, `first` to `last`, in each of which an obligor goes from `start` to `end`.

    `before` and `after` are the positions in `Ratings` of the records at the two ends.
    """

    first: Array
    last: Array
    start: Array
    end: Array
    before: Array
    after: Array


def in_order(
    obligor: Array, day: Array, state: Array, k: int, tie_breaks: Sequence[Array], notes: list[str]
) -> Ratings:
    """Sort, and keep the worst of each day's ratings: default, then withdrawal, then the grades.

    Among equal ratings the highest of the first of `tie_breaks` is kept, and so on. Only with
    those is each record's `row` traced.
    """
    swap = np.array([*range(k), k + 1, k], dtype=np.int8)  # its own inverse
    origin = int(day.min())
    key = obligor.astype(np.int64) << 30 | (day - origin).astype(np.int64) << 8 | swap[state]
    row = None
    if not tie_breaks:
        key.sort()
    else:
        row = np.lexsort((*tie_breaks[::-1], key))
        key = key[row]
    last = np.append(key[1:] >> 8 != key[:-1] >> 8, True)
    if not last.all():
        repeats = int((key[1:] == key[:-1]).sum())
        conflicts = int((~last).sum()) - repeats
        if repeats:
            notes.append(f"Dropped {count_of(repeats, 'record')} that repeated another.")
        if conflicts:
            notes.append(
                f"Dropped {count_of(conflicts, 'record')}, because the obligor has a worse rating "
                "on the same day."
            )
        key, row = key[last], None if row is None else row[last]
    days = (key >> 8 & (1 << 22) - 1).astype(np.int32) + origin
    return Ratings((key >> 30).astype(np.int32), days, swap[key & 255], row, k)


def _closing_days(ratings: Ratings, k: int, length: int, shift: int) -> dict[int, int]:
    """The day of each period's closing snapshot: the last well-filled one in its final month."""
    days, months, counts = ratings.busiest_days
    final = np.unique(months[(months + shift + 1) % length == 0])
    sizes = np.array([counts[months == month].sum() for month in final])
    closing = {}
    for month, size in zip(final, sizes, strict=True):
        within = months == month
        day = int(days[within][counts[within] >= counts[within].max() / 2][-1])
        is_review = size <= 2 or day < last_day(month) - 6
        if not (is_review and size < 0.1 * np.median(sizes[sizes >= sizes.mean()])):
            closing[int((month + shift) // length)] = day
    for month in np.unique(ratings.months[ratings.state >= k]):  # everyone has gone
        end, (number, part) = int(last_day(month)), divmod(int(month) + shift, length)
        if part == length - 1 and number not in closing and (ratings.day == end).any():
            gone = (ratings.day == end).sum()
            if not len(sizes) or gone >= 0.1 * sizes[np.abs(final - month).argmin()]:
                closing[number] = end
    return closing


def _grace(ratings: Ratings) -> int:
    """Offices close on different days of the last week, unless snapshots are that frequent."""
    apart = np.diff(ratings.day[:100_000])[np.diff(ratings.obligor[:100_000]) == 0]
    return 0 if (apart < 20).sum() > len(apart) / 2 else 6


def spells(
    ratings: Ratings,
    k: int,
    period: str,
    kind: Kind,
    window: tuple[int | None, int | None],
    year_end: int,
    reach: float,
    notes: list[str],
) -> tuple[Spells, Array]:
    """All transitions, and the numbers of the periods to count, first to last in `window`.

    Events are known up to the day `reach`.
    """
    length, shift = calendar.months_in(period), calendar.shift(period, year_end)
    number = (ratings.months + shift) // length
    ends = np.append(
        (ratings.obligor[1:] != ratings.obligor[:-1]) | (number[1:] != number[:-1]), True
    )
    visit = np.flatnonzero(ends).astype(np.int32)  # the last record of each obligor and period
    defaulted = np.diff(np.cumsum(ratings.state == k, dtype=np.int32)[visit], prepend=0) > 0
    when, state = number[visit], ratings.state[visit]
    continues = np.append(ratings.obligor[visit[1:]] == ratings.obligor[visit[:-1]], False)

    first, last = int(when.min()) + 1, int(when.max())
    if kind == "snapshots":
        closing = _closing_days(ratings, k, length, shift)
        cutoff = np.array([closing.get(n, 2**30) for n in range(first - 1, last + 1)])
        cutoff -= _grace(ratings)
        state = np.where(ratings.day[visit] >= cutoff[when - first + 1], state, k + 1).astype(
            np.int8
        )
        continues &= np.append(np.diff(when) == 1, False)
        counted = _periods_between_snapshots(closing, period, shift, window, notes)
        is_seen = continues & np.roll(defaulted | (state <= k) | (ratings.state[visit] > k), -1)
        counted = _without_a_begun_snapshot(
            counted, when[state < k] + 1, is_seen[state < k], period, window[1] is None, notes
        )
    else:
        last = int(month_of(np.array(reach + 1)) + shift) // length - 1
        if window[1] is not None and window[1] > last:
            notes.append(
                f"Took the file as complete to the end of {calendar.label(window[1], period)}."
            )
        first, last = max(first, window[0] or first), last if window[1] is None else window[1]
        limits.check("periods", last - first + 1)
        counted = np.arange(first, last + 1)
    if not len(counted):
        raise InputError(
            f"The records run from {iso(ratings.day.min())} to "
            f"{iso(ratings.day.max())}, and give no whole {period} between two "
            f"{period} ends. Use a shorter period, or set start, end or year_end; snapshots must "
            "be taken in the last month of a period."
        )

    outcome = np.where(defaulted, k, state).astype(np.int8)
    live = state < k
    moving = np.flatnonzero(live & continues)
    rest = np.flatnonzero(live & ~continues if kind == "snapshots" else live)
    if kind == "snapshots":  # missing at the next period end
        rest_last, rest_end = when[rest] + 1, np.full(len(rest), k + 1, dtype=np.int8)
    else:  # the rating holds until the next record
        rest_last, rest_end = np.where(continues, np.roll(when, -1) - 1, last)[rest], state[rest]

    inside = np.isin(np.arange(when.min(), when.max() + 1), counted)[when - when.min()]
    entered = np.roll(live & continues, 1)
    last_counted = calendar.label(counted[-1], period)
    tallies = {  # the singular, the plural and the rest of each note
        (
            "record falls",
            "records fall",
            f"after {last_counted}, the last period counted. If the file is complete to a later "
            "period end, set end",
        ): (number > counted[-1]).sum(),
        ("record is", "records are", "followed by another in the same period"): (
            len(number) - len(visit)
        ),
        (
            "default counts",
            "defaults count",
            "although a cure or a withdrawal follows in the period",
        ): (inside & entered & defaulted & (ratings.state[visit] != k)).sum(),
        (
            "default record is",
            "default records are",
            "not counted, because the obligor had no performing grade at the period's start: it "
            "was in default already, or not yet rated",
        ): (inside & defaulted & ~entered).sum(),
        ("obligor is", "obligors are", "missing from a snapshot, and so taken as withdrawn"): (
            kind == "snapshots" and np.isin(rest_last, counted).sum()
        ),
    }
    if kind == "snapshots":
        _warn_of_unlisted(ratings.obligor[visit], (state < k) | (ratings.state[visit] >= k), period)
    notes += [f"{count_of(n, one, many)} {text}." for (one, many, text), n in tallies.items() if n]
    found = Spells(
        np.r_[when[moving + 1], when[rest] + 1],
        np.r_[when[moving + 1], rest_last],
        np.r_[state[moving], state[rest]],
        np.r_[outcome[moving + 1], rest_end],
        np.r_[visit[moving], visit[rest]],
        np.r_[visit[moving + 1], visit[rest]],
    )
    return found, counted


def _without_a_begun_snapshot(
    counted: Array, number: Array, is_seen: Array, period: str, may_drop: bool, notes: list[str]
) -> Array:
    """A snapshot that lacks far more of its cohort than the others do is probably incomplete.

    `number` is the period of each obligor in each cohort, and `is_seen` whether it has an outcome.
    """
    if not len(counted):
        return counted
    first, length = min(number.min(initial=counted[0]), counted[0]), counted[-1] + 1
    size, seen = (
        np.bincount(number - first, weights, length - first)[counted - first]
        for weights in (None, is_seen)
    )
    missing = 1 - seen / np.maximum(size, 1)
    for i in np.flatnonzero((size - seen >= 10) & (missing > 0.25)):
        others = np.delete(missing, i)[np.delete(size, i) > 0]
        usual, name = np.median(others) if len(others) else 0.2, calendar.label(counted[i], period)
        if missing[i] < usual + max(0.2, 4 * np.sqrt(usual * (1 - usual) / size[i])):
            continue
        fault = f"The snapshot of {name} lacks {missing[i]:.0%} of the obligors of the one before"
        if may_drop and len(others) and i == len(counted) - 1 and missing[i] > 0.5:
            notes.append(
                f"{fault}, so it is taken as incomplete, and {name} is left out. If they did "
                f"leave, "
                f'set end = "{name}".'
            )
            warn(notes[-1])
            return counted[:-1]
        warn(
            f"{fault}, who are taken as withdrawn. If it is incomplete, the default rates of "
            f"{name} are wrong: complete it, or set start or end."
        )
    return counted


def _warn_of_unlisted(obligor: Array, listed: Array, period: str) -> None:
    """Of obligors with records in three periods or more, and never in a closing snapshot."""
    periods, closes = np.bincount(obligor), np.bincount(obligor, listed)
    if unlisted := ((periods > 2) & (closes == 0)).sum():
        warn(
            f"{count_of(unlisted, 'obligor is', 'obligors are')} rated again and again but never "
            f"at a {period} end. Such obligors are not counted. If a rating holds until the next, "
            'set kind = "events".'
        )


def _periods_between_snapshots(
    closing: dict[int, int],
    period: str,
    shift: int,
    window: tuple[int | None, int | None],
    notes: list[str],
) -> Array:
    length = calendar.months_in(period)
    early = [day for n, day in closing.items() if day != last_day((n + 1) * length - shift - 1)]
    if early:
        notes.append(
            f"Took the snapshot of {listing([iso(day) for day in early], 4)} as a {period} end."
        )
    first = max(min(closing, default=0) + 1, window[0] or 0)
    span = range(first, min(max(closing, default=0), window[1] or 2**30) + 1)
    limits.check("periods", len(span))
    counted = [n for n in span if n in closing and n - 1 in closing]
    if counted and (skipped := [calendar.label(n, period) for n in span if n not in counted]):
        notes.append(f"Could not count {listing(skipped)}: a snapshot at one end is missing.")
        warn(notes[-1])
    return np.array(counted, dtype=int)


def count(found: Spells, k: int, counted: Array) -> Array:
    """Shape (period, grade, grade + 2)."""
    cell = found.start.astype(np.int32) * (k + 2) + found.end
    return by_period(found, cell, k * (k + 2), counted).reshape(-1, k, k + 2)


def count_by_segment(found: Spells, segment: Array, segments: int, k: int, counted: Array) -> Array:
    """`segment` is each spell's. Shape (segment, period, grade, grade + 2)."""
    cell = (segment.astype(np.int64) * k + found.start) * (k + 2) + found.end
    cells = by_period(found, cell, segments * k * (k + 2), counted)
    return cells.reshape(-1, segments, k, k + 2).swapaxes(0, 1)


def by_period(found: Spells, cell: Array, size: int, counted: Array) -> Array:
    """Each spell adds one to its cell, from its first period to its last. Shape (period, cell)."""
    span = counted[-1] - counted[0] + 1
    steps = np.zeros((span + 1) * size, dtype=np.int64)
    begin = np.clip(found.first - counted[0], 0, span)
    finish = np.maximum(np.clip(found.last + 1 - counted[0], 0, span), begin)
    steps += np.bincount(begin * size + cell, minlength=len(steps))
    steps -= np.bincount(finish * size + cell, minlength=len(steps))
    return steps.reshape(-1, size).cumsum(0)[counted - counted[0]]


def one_by_one(found: Spells) -> Spells:
    """Each spell as spells of one period."""
    lengths = np.maximum(found.last - found.first + 1, 0)
    limits.check("rows", lengths.sum(), "Obligors times periods")
    source = np.repeat(np.arange(len(lengths)), lengths)
    when = found.first[source] + np.arange(len(source)) - (np.cumsum(lengths) - lengths)[source]
    return Spells(
        when, when, *(a[source] for a in (found.start, found.end, found.before, found.after))
    )
