"""The moves that a history shows after its last whole period."""

from __future__ import annotations

import numpy as np

from bayes_rt.counting.cohorts import Kind, Ratings
from bayes_rt.data.arrays import Array
from bayes_rt.data.days import month_of

_GRACE = 6  # days by which the records of one snapshot may differ


def count(
    ratings: Ratings, kind: Kind, opening: int, reach: int, segment: Array, segments: int
) -> tuple[Array, int] | None:
    """What had become, by the last day seen, of the cohort of the day `opening`; and that day.

    `segment` is each record's. The counts have the shape (segment, grade, grade + 2), with default
    and then withdrawal last. Events are seen up to `reach`, and snapshots up to the last one by
    then that lists half of the cohort or more.
    """
    if reach <= opening:
        return None
    k, obligor, day = ratings.k, ratings.obligor, ratings.day
    start, rated_on, record = _state_on(ratings, opening)
    cohort = start < k
    if kind == "snapshots":
        cohort &= month_of(rated_on) == month_of(np.array(opening))
        days, records = np.unique(day[(day > opening) & (day <= reach)], return_counts=True)
        within_grace = (
            np.cumsum(records) - np.r_[0, np.cumsum(records)][days.searchsorted(days - _GRACE)]
        )
        if not (full := days[2 * within_grace >= cohort.sum()]).size:
            return None
        reach = int(full[-1])
    end, rated_on, _ = _state_on(ratings, reach)
    if kind == "snapshots":
        end[rated_on < reach - _GRACE] = k + 1
    end[obligor[(ratings.state == k) & (day > opening) & (day <= reach)]] = k  # whatever follows
    cell = ((segment[record] * k + start) * (k + 2) + end)[cohort]
    return np.bincount(cell, minlength=segments * k * (k + 2)).reshape(segments, k, k + 2), reach


def _state_on(ratings: Ratings, day: int) -> tuple[Array, Array, Array]:
    """The state, the date and the position of each obligor's latest record by that day.

    An obligor that has none counts as withdrawn.
    """
    so_far, size = ratings.day <= day, int(ratings.obligor[-1]) + 1
    last = so_far & ~np.append(so_far[1:] & (np.diff(ratings.obligor) == 0), False)
    record = np.full(size, -1)
    record[ratings.obligor[last]] = np.flatnonzero(last)
    state = np.where(record >= 0, ratings.state[record].astype(int), ratings.k + 1)
    return state, np.where(record >= 0, ratings.day[record], 0), record
