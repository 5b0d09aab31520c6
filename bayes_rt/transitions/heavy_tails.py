"""Macro drivers whose history has heavier tails than a normal variable's.

The long-run matrix averages over a normal credit factor. A spread's crisis year can lie three
standard deviations out, where a normal factor is found once in 700 years. A straight line through
the calm years then overshoots it, and most of all in the best grades, whose PDs are the most convex
in the factor. So such a driver is first brought nearer to normal, by Johnson's transformation.
"""

from __future__ import annotations

import numpy as np

from bayes_rt.data.arrays import Array

_NORMAL_KURTOSIS = 3.0
_LEAST = 1e-6  # a curvature that stands for a straight line
_MOST = 2.0  # no curvature would mend a driver that flags a few periods


def curvatures(history: Array) -> Array:
    """For each standardised driver x, the c at which asinh(c x) has a normal variable's kurtosis.

    It is 0, which leaves x as it is, where the tails are no heavier than normal.
    """
    return np.array([_curvature(column) for column in history.T])


def _curvature(x: Array) -> float:
    def excess_kurtosis(curvature: float) -> float:
        bent = np.arcsinh(curvature * x)
        return float(np.mean(((bent - bent.mean()) / bent.std()) ** 4)) - _NORMAL_KURTOSIS

    if excess_kurtosis(_LEAST) <= 0:
        return 0.0
    if excess_kurtosis(_MOST) >= 0:
        return _MOST
    low, high = _LEAST, _MOST
    while high - low > 1e-13:  # `check` comes here, and SciPy's solvers are slow to import
        middle = (low + high) / 2
        low, high = (middle, high) if excess_kurtosis(middle) > 0 else (low, middle)
    return (low + high) / 2


def drawn_in(drivers: Array, history: Array, curvature: Array) -> Array:
    """asinh(c x) of standardised drivers, standardised again over their history.

    Beyond the history's range it goes on along its tangent: how far to trust a driver there is left
    to the projection's `extrapolation`.
    """
    c, inside = np.maximum(curvature, _LEAST), np.clip(drivers, history.min(0), history.max(0))
    bent = np.arcsinh(c * inside) + c * (drivers - inside) / np.hypot(1, c * inside)
    bent_history = np.arcsinh(c * history)
    return (bent - bent_history.mean(0)) / bent_history.std(0)
