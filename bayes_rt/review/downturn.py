"""How well macro drivers predict a downturn's default rates: Yang and Du, table 2.

As in the paper, the fits have seen the downturn.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import InputError
from bayes_rt.review.forecast import forecasts
from bayes_rt.transitions.fit import Fit

Span = tuple[str | int, str | int]


def periods_in(data: Transitions, span: Span) -> Array:
    """Whether each of the data's periods is in the downturn, and has obligors."""
    if isinstance(span, str) or len(span) != 2:
        raise InputError('downturn must be its first and last period, such as ["2008", "2009"].')
    first, last = (calendar.number_of(end, data.period) for end in span)
    inside = (first <= data.numbers) & (data.numbers <= last) & data.counts.any((1, 2))
    if not inside.any() or first < data.numbers[0] or last > data.numbers[-1]:
        raise InputError(
            f"The downturn, {span[0]} to {span[1]}, must lie in the data: {data!r}. Give its first "
            "and its last period."
        )
    if not data.counts[inside, :, -1].any():
        raise InputError("The downturn holds no default. Choose another, or remove it.")
    return inside


def errors(defaults: Array, data: Transitions, inside: Array) -> tuple[float, float]:
    """Of the portfolio's default rate in the downturn, from each period's expected defaults: the
    mean absolute deviation, and R-squared."""
    obligors = data.counts.sum((1, 2))[inside]
    realised = data.counts[inside, :, -1].sum(1) / obligors
    error, spread = defaults[inside] / obligors - realised, realised.var()
    return np.abs(error).mean(), 1 - (error**2).mean() / spread if spread > 0 else np.nan


def expected_defaults(fit: Fit) -> Array:
    """In each period, given its drivers but not its shock."""
    return np.array([f.expected()[..., -1].sum(1).mean() for f in forecasts(fit, most=500)])


def rough_defaults(data: Transitions, drivers: Array, signs: Array) -> Array:
    """The same, from a probit regression with one slope for all grades; NaN on a wrong sign."""
    n, lost = data.counts.sum(-1), data.counts[..., -1]
    level = special.ndtri((lost.sum(0) + 0.01) / (n.sum(0) + 0.02))
    x = np.column_stack([np.ones(len(n)), drivers])
    a = np.zeros(x.shape[1])
    for _ in range(25):  # Fisher scoring
        z = np.clip(level + (x @ a)[:, None], -8, 8)
        p, density = special.ndtr(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        ratio = density / (p * special.ndtr(-z))
        information = (x.T * (n * ratio * density).sum(1)) @ x
        step = np.linalg.lstsq(information, ((lost - n * p) * ratio).sum(1) @ x, rcond=None)[0]
        if np.abs(step).max() < 1e-5:
            break
        a += step / max(1, 2 * np.abs(step).max())
    return (n * p).sum(1) if (a[1:] * signs >= 0).all() else np.full(len(n), np.nan)
