"""The contaminated normal distribution for SciPy, which lacks it."""

from __future__ import annotations

import numpy as np
from scipy import stats

from bayes_rt.data.arrays import Array
from bayes_rt.inference import closed_forms


class ContaminatedNormal(stats.rv_continuous):
    """A standard normal, mixed with a `share` of one that is `ratio` times as wide."""

    def _argcheck(self, ratio: Array, share: Array) -> Array:
        return (ratio > 0) & (share > 0) & (share < 1)

    def _logpdf(self, x: Array, ratio: Array, share: Array) -> Array:
        return _standard(ratio, share).logpdf(x)

    def _pdf(self, x: Array, ratio: Array, share: Array) -> Array:
        return np.exp(self._logpdf(x, ratio, share))

    def _cdf(self, x: Array, ratio: Array, share: Array) -> Array:
        return _standard(ratio, share).cdf(x)

    def _ppf(self, level: Array, ratio: Array, share: Array) -> Array:
        return _standard(ratio, share).ppf(level)


def _standard(ratio: Array, share: Array) -> closed_forms.ContaminatedNormal:
    """SciPy repeats a prior's arguments for each point."""
    return closed_forms.ContaminatedNormal(0, 1, np.ravel(ratio)[0], np.ravel(share)[0])
