"""The distributions of the standard priors, with the methods that SciPy gives them.

`scipy.stats` takes longer to import than `bayes-rt check` takes without it. A test holds each of
these to its twin there.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array


class Distribution(Protocol):
    """With arguments that make no distribution, `ppf` gives NaN."""

    def support(self) -> tuple[float, float]: ...
    def cdf(self, x: Any) -> Array: ...
    def ppf(self, level: Any) -> Array: ...
    def logpdf(self, x: Any) -> Array: ...


@dataclass(frozen=True)
class Normal:
    mu: float
    sigma: float

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def cdf(self, x: Any) -> Array:
        return special.ndtr((x - self.mu) / self.sigma)

    def ppf(self, level: Any) -> Array:
        return self.mu + (self.sigma if self.sigma > 0 else np.nan) * special.ndtri(level)

    def logpdf(self, x: Any) -> Array:
        return -(((x - self.mu) / self.sigma) ** 2) / 2 - np.log(self.sigma * np.sqrt(2 * np.pi))


@dataclass(frozen=True)
class StudentT:
    nu: float
    mu: float
    sigma: float

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def cdf(self, x: Any) -> Array:
        return special.stdtr(self.nu, (x - self.mu) / self.sigma)

    def ppf(self, level: Any) -> Array:
        tail = np.minimum(level, 1 - level)
        distance = np.where(tail == 0, np.inf, np.abs(special.stdtrit(self.nu, tail)))
        return (
            self.mu + (self.sigma if self.sigma > 0 else np.nan) * np.sign(level - 0.5) * distance
        )

    def logpdf(self, x: Any) -> Array:
        kernel = -(self.nu + 1) / 2 * np.log1p(((x - self.mu) / self.sigma) ** 2 / self.nu)
        return kernel - special.betaln(self.nu / 2, 0.5) - np.log(self.sigma * np.sqrt(self.nu))


@dataclass(frozen=True)
class HalfNormal:
    sigma: float

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def cdf(self, x: Any) -> Array:
        return special.erf(np.maximum(x, 0) / self.sigma / np.sqrt(2))

    def ppf(self, level: Any) -> Array:
        return Normal(0, self.sigma).ppf((1 + level) / 2)

    def logpdf(self, x: Any) -> Array:
        return np.where(x >= 0, np.log(2) + Normal(0, self.sigma).logpdf(x), -np.inf)


@dataclass(frozen=True)
class LogNormal:
    mu: float
    sigma: float

    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def cdf(self, x: Any) -> Array:
        with np.errstate(divide="ignore"):
            return Normal(self.mu, self.sigma).cdf(np.log(np.maximum(x, 0)))

    def ppf(self, level: Any) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(Normal(self.mu, self.sigma).ppf(level))

    def logpdf(self, x: Any) -> Array:
        log = np.log(np.where(x > 0, x, 1))
        return np.where(x > 0, Normal(self.mu, self.sigma).logpdf(log) - log, -np.inf)


@dataclass(frozen=True)
class Beta:
    alpha: float
    beta: float

    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def cdf(self, x: Any) -> Array:
        return special.betainc(self.alpha, self.beta, np.clip(x, 0, 1))

    def ppf(self, level: Any) -> Array:
        is_valid = self.alpha > 0 and self.beta > 0
        return special.betaincinv(self.alpha if is_valid else np.nan, self.beta, level)

    def logpdf(self, x: Any) -> Array:
        inside = special.xlogy(self.alpha - 1, x) + special.xlog1py(self.beta - 1, -x)
        inside -= special.betaln(self.alpha, self.beta)
        return np.where((x >= 0) & (x <= 1), inside, -np.inf)


@dataclass(frozen=True)
class ContaminatedNormal:
    """A normal, mixed with a share of a wider one that has the same mean."""

    mu: float
    sigma: float
    wide_sigma: float
    wide_share: float

    @property
    def _parts(self) -> tuple[Normal, Normal]:
        return Normal(self.mu, self.sigma), Normal(self.mu, self.wide_sigma)

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def cdf(self, x: Any) -> Array:
        narrow, wide = (part.cdf(x) for part in self._parts)
        return (1 - self.wide_share) * narrow + self.wide_share * wide

    def ppf(self, level: Any) -> Array:
        """By bisection between the two parts' quantiles."""
        low, high = np.sort([part.ppf(level) for part in self._parts], axis=0)
        if np.isnan(high).all() or not 0 < self.wide_share < 1:
            return np.full(np.shape(level), np.nan)
        for _ in range(60):
            middle = (low + high) / 2
            is_below = self.cdf(middle) < level
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        return (low + high) / 2

    def logpdf(self, x: Any) -> Array:
        narrow, wide = (part.logpdf(x) for part in self._parts)
        return np.logaddexp(np.log1p(-self.wide_share) + narrow, np.log(self.wide_share) + wide)


BY_NAME = {
    kind.__name__: kind
    for kind in (Normal, StudentT, HalfNormal, LogNormal, Beta, ContaminatedNormal)
}
