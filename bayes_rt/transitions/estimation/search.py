"""Searches for maximum-likelihood sensitivities."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from bayes_rt.data.arrays import Array

MAX_SENSITIVITY = 3.0
Likelihoods = Callable[[Array], Array]  # several log likelihoods, each of its own r alone


def best_sensitivities(logs: Likelihoods, size: int, rising: Sequence[Array] = ()) -> Array:
    """The r from 0 up that maximises each of `size` separate likelihoods.

    Along each list of positions in `rising`, r must not fall: neighbours that break the order come
    to share one r. NaN where a likelihood is flat, or still rises at the end of the range.
    """
    block = np.arange(size)

    def by_block(r: Array) -> Array:
        return np.bincount(block, logs(r[block]), size)

    r, unbounded, flat = _peaks(by_block, size)
    pairs = [pair for chain in rising for pair in itertools.pairwise(chain[~flat[chain]])]
    while broken := [(i, j) for i, j in pairs if r[block[i]] > r[block[j]]]:
        for i, j in broken:
            block[block == block[j]] = block[i]
        r, unbounded, _ = _peaks(by_block, size)
    return np.where(unbounded, np.nan, r)[block]


def _peaks(logs: Likelihoods, size: int) -> tuple[Array, Array, Array]:
    """The best r; whether the range's end is as good; and whether every r is.

    The likelihoods need not be concave, so a grid over the whole range comes first.
    """

    def on(grid: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num([logs(r) for r in grid], nan=-1e300, neginf=-1e300)

    grid, each = (
        np.outer(np.linspace(0, 1, 31) ** 2, np.full(size, MAX_SENSITIVITY)),
        np.arange(size),
    )
    values = on(grid)
    unbounded, flat = values.max(0) - values[-1] < 1e-6, np.ptp(values, axis=0) < 1e-6
    for _ in range(8):
        low, high = (np.clip(values.argmax(0) + step, 0, len(grid) - 1) for step in (-1, 1))
        grid = np.linspace(grid[low, each], grid[high, each], 7)
        values = on(grid)
    best = grid[values.argmax(0), each]
    return np.where(best > 1e-4, best, 0), unbounded, flat  # near 0, rounding picks the peak
