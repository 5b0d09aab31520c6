"""Tukey's contaminated normal distribution, which SciPy lacks."""

from __future__ import annotations

import numpy as np
from scipy import special, stats

from bayes_rt.data.arrays import Array


class ContaminatedNormal(stats.rv_continuous):
    """A standard normal, mixed with a `share` of one that is `ratio` times as wide."""

    def _argcheck(self, ratio: Array, share: Array) -> Array:
        return (ratio > 0) & (share > 0) & (share < 1)

    def _logpdf(self, x: Array, ratio: Array, share: Array) -> Array:
        narrow, wide = stats.norm.logpdf(x), stats.norm.logpdf(x, scale=ratio)
        return np.logaddexp(np.log1p(-share) + narrow, np.log(share) + wide)

    def _pdf(self, x: Array, ratio: Array, share: Array) -> Array:
        return np.exp(self._logpdf(x, ratio, share))

    def _cdf(self, x: Array, ratio: Array, share: Array) -> Array:
        return (1 - share) * special.ndtr(x) + share * special.ndtr(x / ratio)

    def _ppf(self, level: Array, ratio: Array, share: Array) -> Array:
        """By bisection between the two parts' quantiles. SciPy's own search is not vectorised."""
        low, high = np.sort([special.ndtri(level), ratio * special.ndtri(level)], axis=0)
        for _ in range(60):
            middle = (low + high) / 2
            is_below = self._cdf(middle, ratio, share) < level
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return (low + high) / 2
