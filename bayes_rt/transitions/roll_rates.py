"""Where the priors are centred on a scale of arrears: the roll rates of a typical retail book.

Each month an account misses its payment, and is then 30 days further behind; or it pays, and is
cured, or less behind, or as late as before. That is worked out day by day, so that it serves any
buckets and any period. The figures are round judgements, and the priors around them are wide.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.arrears import bucket, buckets_of
from bayes_rt.data.scale import Scale

_MONTH = 30
_MISSES = np.array([0.02, 0.3, 0.5, 0.65])  # the chance of missing a payment, by months behind
_CURES = 0.4  # the share of those that pay who clear all arrears
_CATCHES_UP = (0.35, 0.17, 0.08)  # and who end 0, 1 and 2 months less behind
_STRAYS = 0.01  # of any other move, as after a bankruptcy; as a share of the chance of missing
_STRAY_SD = 8.0  # of the log odds of such a move


def typical(scale: Scale, years: float) -> Array:
    """The matrix for a period of that length. Shape (grade, grade + 1).

    If the scale has PDs, the chances of missing a payment are moved towards them.
    """
    starts, months = buckets_of(scale), 12 * years
    assert starts is not None
    rows = _by_bucket(starts, _shifts(scale), max(round(months), 1))
    stay = np.eye(*rows.shape)
    return rows if months >= 1 else stay + months * (rows - stay)


def stray_variance(scale: Scale, years: float) -> Array:
    """Prior variance to add to the log odds of each cell. Shape (grade, grade + 1).

    A move further forward than the days of a period allow never happens in one book, and is common
    enough in another. Under a narrow prior, a model with a cycle would read that as good or bad
    times, and so shift every long-run roll rate the other way.
    """
    if (starts := buckets_of(scale)) is None:
        return np.zeros((len(scale), len(scale) + 1))
    days_needed = starts - (starts[1:, None] - 1)
    return np.where(days_needed > round(12 * years) * _MONTH, _STRAY_SD**2, 0.0)


def _by_day(starts: Array, shifts: Array) -> Array:
    """A month's moves between numbers of days past due, with default last."""
    default = starts[-1]
    days, rows = np.arange(default), np.zeros((default + 1, default + 1))
    behind = np.minimum(-(-days // _MONTH), len(_MISSES) - 1)
    misses = special.expit(special.logit(_MISSES[behind]) + shifts[bucket(days, starts)])
    rows[days[1:], np.minimum(days[1:] + _MONTH, default)] = misses[1:]
    np.add.at(rows[0], np.minimum(np.arange(1, _MONTH + 1), default), misses[0] / _MONTH)
    rows[days, 0] += _CURES * (1 - misses)
    for months, share in enumerate(_CATCHES_UP):
        rows[days, np.maximum(days - months * _MONTH, 0)] += share * (1 - misses)
    rows[np.ix_(days, starts)] += _STRAYS * misses[:, None]
    rows[default, default] = 1
    return shares(rows)


def _by_bucket(starts: Array, shifts: Array, months: int) -> Array:
    """Within a bucket, each day counts by the time that a new account will spend on it."""
    rows = _by_day(starts, shifts)
    member = np.eye(len(starts))[bucket(np.arange(len(rows)), starts)]
    visits = np.linalg.inv(np.eye(starts[-1]) - rows[:-1, :-1])[0]
    ends = np.linalg.matrix_power(rows, months)[:-1] @ member
    return shares((member[:-1, :-1].T * visits) @ ends)


@lru_cache(maxsize=16)
def _shifts(scale: Scale) -> Array:
    """Of each bucket's log odds of missing a payment."""
    starts, none = buckets_of(scale), np.zeros(len(scale))
    if starts is None or scale.pd is None or not scale.pd.any():
        return none
    from scipy import optimize

    given = scale.pd > 0
    wanted = special.logit(scale.pd[given])

    def misfit(shifts: Array) -> Array:
        gaps = special.logit(_by_bucket(starts, shifts, 12)[given, -1]) - wanted
        return np.r_[gaps, 0.02 * shifts]  # the least shifts that will do

    return optimize.least_squares(misfit, none, bounds=(-6, 6)).x
