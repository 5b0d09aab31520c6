"""How large an error a test that passes could have missed.

Each figure is the factor by which a rate would have to exceed the model's for the test to warn half
the time. It holds the fit still. A fit that follows its data would hide more, so it is a floor.
"""

from __future__ import annotations

import numpy as np
import scipy
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.review.finding import WARN_BELOW

TOO_WEAK = 2  # a test that could miss a doubling has no power


def typical(factors: Array, weights: Array) -> float:
    """The geometric mean of a test's comparisons, weighted by the events that they expect."""
    used = (weights > 0) & np.isfinite(factors)
    if not used.any():
        return np.inf
    return float(np.exp(np.average(np.log(factors[used]), weights=weights[used])))


def of_counts(mean: Array, variance: Array) -> float:
    """For two-sided tests of counts, taken as negative binomial, that share one level."""
    level, mean = WARN_BELOW / 2 / max(mean.size, 1), np.maximum(mean, 1e-9)
    p = np.minimum(mean / np.maximum(variance, 1e-9), 1 - 1e-6)
    return typical((scipy.stats.nbinom.isf(level, mean * p / (1 - p), p) + 1) / mean, mean)


def of_swings(usual: Array, level: float, events: float) -> float:
    """For a chi-squared statistic of rates between periods, with these replicates.

    Rates with a coefficient of variation c add c^2 for each event. The factor is that of a period
    as bad as one in twenty.
    """
    room = max(np.quantile(usual, 1 - level) - usual.mean(), 0)
    return float(1 + special.ndtri(0.95) * np.sqrt(room / events)) if events > 0 else np.inf
