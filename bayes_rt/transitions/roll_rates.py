"""Where the priors are centred on a scale of arrears: the roll rates of a typical retail book.

Each month an account misses its payment, and is then 30 days further behind; or it pays, and is
cured, or 30 days less behind, or as late as before. That is worked out day by day, so that it
serves any buckets and any period. The figures are round judgements, and the priors around them are
wide.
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
_CURES, _CATCHES_UP, _STAYS = 0.45, 0.2, 0.35  # among those that pay
_STRAYS = 0.005  # of any other move, as after a bankruptcy; as a share of the chance of missing


def typical(scale: Scale, years: float) -> Array:
    """The matrix for a period of that length. Shape (grade, grade + 1).

    If the scale has PDs, the chances of missing a payment are moved towards them.
    """
    starts, months = buckets_of(scale), 12 * years
    assert starts is not None
    rows = _by_bucket(starts, _shifts(scale), max(round(months), 1))
    stay = np.eye(*rows.shape)
    return rows if months >= 1 else stay + months * (rows - stay)


def _by_day(starts: Array, shifts: Array) -> Array:
    """A month's moves between numbers of days past due, with default last."""
    default = starts[-1]
    days, rows = np.arange(default), np.zeros((default + 1, default + 1))
    behind = np.minimum(-(-days // _MONTH), len(_MISSES) - 1)
    misses = special.expit(special.logit(_MISSES[behind]) + shifts[bucket(days, starts)])
    rows[days[1:], np.minimum(days[1:] + _MONTH, default)] = misses[1:]
    np.add.at(rows[0], np.minimum(np.arange(1, _MONTH + 1), default), misses[0] / _MONTH)
    for to, share in (
        (0 * days, _CURES),
        (np.maximum(days - _MONTH, 0), _CATCHES_UP),
        (days, _STAYS),
    ):
        rows[days, to] += share * (1 - misses)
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
