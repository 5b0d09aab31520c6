"""Searches for maximum-likelihood estimates."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bayes_rt.data.arrays import Array

MAX_SENSITIVITY = 3.0


def best_sensitivities(log_likelihood: Callable[[Array], Array], size: int) -> Array:
    """The r from 0 up that maximises each of `size` separate likelihoods.

    They need not be concave in r, so a grid over the whole range comes first, and is then refined.
    NaN where a likelihood is flat, or still rises at the end of the range.
    """
    grid = np.outer(np.linspace(0, 1, 31) ** 2, np.full(size, MAX_SENSITIVITY))
    each, flat = np.arange(size), None
    for _ in range(9):
        with np.errstate(all="ignore"):
            values = np.nan_to_num([log_likelihood(r) for r in grid], nan=-1e300, neginf=-1e300)
        if flat is None:
            flat = values.max(0) - values[-1] < 1e-6
        best = values.argmax(0)
        found = grid[best, each]
        low, high = (
            grid[np.maximum(best - 1, 0), each],
            grid[np.minimum(best + 1, len(grid) - 1), each],
        )
        grid = np.linspace(low, high, 7)
    return np.where(np.asarray(flat), np.nan, found)
