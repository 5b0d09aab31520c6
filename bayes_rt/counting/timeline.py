"""What a history's dates say about it: its kind, its year end, and dates that do not belong."""

from __future__ import annotations

import numpy as np

from bayes_rt.counting.cohorts import Kind, Ratings
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.days import iso, last_day, month_of
from bayes_rt.errors import InputError, warn

YEAR = 366


def body_of(days: Array) -> tuple[float, float]:
    """The first and last day of the records, less a few that lie far from all the rest."""
    first = days.min()
    counts = np.bincount(days - first)
    distinct = np.flatnonzero(counts)
    gaps, before = np.diff(distinct), np.cumsum(counts[distinct])[:-1]
    if len(days) < 12 or len(gaps) < 2:
        return first, days.max()
    few = max(2, 0.01 * len(days))
    inner = gaps[(before > few) & (len(days) - before > few)].max(initial=0)
    early = (gaps > 25 * YEAR) & (before < len(days) / 2)
    early |= (gaps > max(5 * YEAR, 3 * inner)) & (before <= few)
    late = (gaps > max(YEAR, 3 * inner)) & (len(days) - before <= few)
    start = distinct[np.flatnonzero(early)[-1] + 1] if early.any() else 0
    return first + start, first + distinct[late.argmax() if late.any() else -1]


def at_month_ends(days: Array) -> Array:
    """A snapshot from the first days of a quarter closes the quarter before. The same if none."""
    first = int(days.min())
    offsets, span = days - first, np.arange(first, int(days.max()) + 1)
    months, counts = month_of(span), np.bincount(offsets)
    end_before, month = last_day(months - 1), months - months[0] + 1
    early = np.bincount(month, counts * (span - end_before <= 5))
    opens = (early[month] > 0.1 * np.bincount(month, counts).max()) & (months % 3 == 0)
    opens &= early[month] > 5 * np.maximum(early[month - 1], np.append(early, 0)[month + 1])
    moved = opens & (span - end_before <= 5)
    return np.where(moved, end_before, span)[offsets] if moved.any() else days


def _main_month(ratings: Ratings) -> tuple[int, Array]:
    """The month of the year, from 0, with most ratings, or December if close; and all counts."""
    _, months, counts = ratings.busiest_days
    each = np.bincount(months % 12, counts, 12)
    return 11 if each[11] >= each.max() / 2 else int(each.argmax()), each


def infer_kind(ratings: Ratings) -> tuple[Kind, str]:
    """Snapshots list the whole book in one week of each year, and repeat unchanged ratings."""
    days, months, counts = ratings.busiest_days
    main, each = _main_month(ratings)
    running = np.r_[0, np.cumsum(counts)]
    in_week = running[np.searchsorted(days, days + 7)] - running[:-1]
    own = months % 12 == main
    starts = np.flatnonzero(np.diff(months[own], prepend=-1))
    if not own.any() or np.maximum.reduceat(in_week[own], starts).sum() < 0.8 * each[main]:
        return "events", "its records fall on scattered dates"
    if len(counts) > 3 and counts.max() == 1 and ratings.obligor[0] != ratings.obligor[-1]:
        return "events", "no two obligors share a date"
    follows = ratings.obligor[1:] == ratings.obligor[:-1]
    if (follows & (ratings.state[1:] == ratings.state[:-1])).sum() < 0.1 * follows.sum():
        return "events", "its records are nearly all changes of rating"
    if each[main] < 0.95 * each.sum():
        month = ratings.months - main
        first, last = np.flatnonzero(np.r_[True, ~follows]), np.flatnonzero(np.r_[~follows, True])
        due = month[last] // 12 - (month[first] - 1) // 12
        listed = np.add.reduceat(month % 12 == 0, first, dtype=np.int32)
        if (listed[due > 0] == 0).mean() > 0.05 or listed.sum() < 0.75 * due.sum():
            return "events", "its obligors are rated at different times of the year"
    return "snapshots", "its records share their dates and repeat unchanged ratings"


def infer_year_end(ratings: Ratings, period: str) -> int:
    """The month of the snapshots, if they close no calendar period."""
    main, each = _main_month(ratings)
    length = calendar.months_in(period)
    return 12 if each[length - 1 :: length].max() >= each.max() / 2 else main + 1


def check_events(
    name: str, days: Array, opening: Array, reach: float, last_counted: float | None
) -> None:
    """Time without records counts as time in which nobody moved, which is rarely so."""
    distinct = np.flatnonzero(np.bincount(days - days.min())) + days.min()
    distinct = np.union1d(np.maximum(distinct, opening), reach)
    gaps = np.diff(distinct)
    if len(days) >= 50 and gaps.any() and gaps.max() > max(1.5 * YEAR, 5 * np.median(gaps)):
        span = [iso(day) for day in distinct[gaps.argmax() :][:2]]
        warn(
            f"{name}: has no record between {span[0]} and {span[1]}. That time counts as one "
            "in which nobody moved or defaulted. If records are missing, set start or end."
        )
    if last_counted is not None and (silence := last_counted - distinct[-1]) > YEAR:
        message = (
            f"{name}: the records stop on {iso(distinct[-1])}, but end is "
            f"{iso(last_counted)}. The time between would count as one in which nobody moved "
            "or defaulted. Set an earlier end, or add the later records."
        )
        longest = gaps.max(initial=0)
        if silence > 2 * max(YEAR, longest) or (len(days) >= 50 and silence > 5 * longest):
            raise InputError(message)
        warn(message)
