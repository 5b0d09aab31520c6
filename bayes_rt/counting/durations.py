"""From dated rating actions to moves and time at risk.

A rating holds from the close of its day to the obligor's next record. A withdrawal, or the end of
the last period, ends it without a move.
"""

from __future__ import annotations

import numpy as np

from bayes_rt.counting.cohorts import Ratings
from bayes_rt.data.arrays import Array
from bayes_rt.data.days import month_of
from bayes_rt.data.durations import Durations
from bayes_rt.errors import count_of

_DAYS_A_YEAR = 365.25


def count(ratings: Ratings, opening: int | None, closes: Array) -> Durations:
    """Periods end on the days `closes`. The first takes all after the day `opening`, or all."""
    k, state = ratings.k, ratings.state
    opening = int(ratings.day.min()) if opening is None else opening
    span = int(closes[-1]) - opening
    # Days since the opening. The first and the last place gather all that lie outside.
    day = np.clip(ratings.day - opening, 0, span + 1)
    period = np.searchsorted(closes - opening, np.arange(span + 2))
    follows = ratings.obligor[1:] == ratings.obligor[:-1]
    ended = np.flatnonzero(follows & (state[:-1] < k))
    when, start, end = day[ended + 1], state[ended], state[ended + 1]

    def by_day(days: Array, states: Array) -> Array:
        return np.bincount(days * (k + 2) + states, minlength=(span + 2) * (k + 2))

    present = (by_day(day, state) - by_day(when, start)).reshape(-1, k + 2)[:span, :k].cumsum(0)
    years = np.zeros((len(closes), k))
    np.add.at(years, period[1:-1], present / _DAYS_A_YEAR)  # who holds a grade spends the next day

    moved = (when > 0) & (when <= span) & (end != start) & (end <= k)
    when, start, end = when[moved], start[moved], end[moved]
    cell = (period[when] * k + start) * (k + 1) + end
    moves = np.bincount(cell, minlength=years.size * (k + 1)).reshape(-1, k, k + 1)

    lost = day[1:][follows & (state[1:] == k) & (state[:-1] > k)]
    unseen = int(((lost > 0) & (lost <= span)).sum())
    warnings = (
        f"{count_of(unseen, 'default follows', 'defaults follow')} a withdrawal. The duration "
        "model does not count such defaults, so its PDs may be too low. If ratings are withdrawn "
        "because default is near, remove those withdrawals.",
    ) * bool(unseen)
    return Durations(moves, years, (*warnings, *_bunched(when[end < k] + opening)))


def _bunched(days: Array) -> tuple[str, ...]:
    """Changes that are all dated in one month of the year were found then, not made then."""
    if len(days) < 10:
        return ()
    months = month_of(np.arange(days.min(), days.max() + 1)) % 12
    share = np.bincount(months, np.bincount(days - days.min())).max() / len(days)
    return (
        f"{share:.0%} of the changes of grade are dated in one month of the year, as in snapshots. "
        "The duration model takes each on its date, and lets obligors move again at any time, so "
        "it misstates the PDs. Use a model of cohorts.",
    ) * bool(share > 0.8)
