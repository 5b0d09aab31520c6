"""Tail probabilities far smaller than one in the number of draws.

A check makes hundreds of comparisons, so it has to tell one in a thousand from one in a million.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array


def at_least(
    x: int, n: int, p: Array, concentration: Array | None, rng: np.random.Generator
) -> Array:
    """P(X >= x) in each draw, for binomial X; for beta-binomial X, an unbiased estimate of it."""
    if x <= 0:
        return np.ones(len(p))
    p, y = np.clip(p, 1e-300, 1 - 1e-16), n - x + 1
    if concentration is None:
        return special.betainc(x, y, p)
    # X >= x when Ga Gy > Gb Gx, for gamma variables of these shapes. The two with the smaller
    # shapes make the tail, so they are integrated out and only the other two are simulated.
    a, b = concentration * p, concentration * (1 - p)
    ga, gb, gx, gy = (rng.standard_gamma(shape, len(p)) + 1e-300 for shape in (a, b, x, y))
    if a.mean() + x < b.mean() + y:
        return special.betainc(x, a, gy / (gy + gb))
    return special.betainc(b, y, ga / (ga + gx))


def upper_tail(replicates: Array, observed: Array) -> Array:
    """P(replicate >= observed), over the first axis. Past the replicates, the tail is taken as
    exponential, which errs towards passing."""
    size = len(replicates)
    top = np.sort(replicates, axis=0)[-max(size // 25, 2) :]
    excess = (top[1:] - top[0]).mean(0) + 0.5
    beyond = len(top) / size * np.exp(-np.maximum(observed - top[0], 0) / excess)
    reached = (replicates >= observed).sum(0)
    return np.where(reached >= 5, reached / size, np.maximum(beyond, reached / size))


def two_sided(replicates: Array, observed: Array) -> Array:
    tails = upper_tail(replicates, observed), upper_tail(-replicates, -observed)
    return np.minimum(2 * np.minimum(*tails), 1)
