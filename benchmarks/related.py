"""Synthetic populations that are related to S&P's and differ from it. None is a sample of it.

Each has S&P's pooled matrix, with its own level of PDs, errors by grade, mobility and errors by
cell. One factor moves it: the real macro history, and a shock that is correlated with what that
history leaves of S&P's default rate.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

import bayes_rt as brt
from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.observed import Observed
from benchmarks import common, synthetic

_SHARE, _SHOCKS_CORRELATE = 0.7, 0.8  # lambda; and with S&P's shock


@dataclass(frozen=True)
class Population:
    """`weights` give the standardised credit index, and `factor` is s in each of S&P's years."""

    matrix: Array
    default_r: float
    r: float
    weights: Array
    factor: Array

    @classmethod
    def drawn(cls, rng: np.random.Generator, times: float = 1) -> Population:
        """With `times` as many defaults again."""
        sp, k = common.sp(), len(common.sp().scale)
        drivers = Observed(sp, common.sp_macro()).drivers
        rates = (sp.pooled[:, -1] + 0.5) / sp.pooled.sum(1)
        pds = times * rates * rng.lognormal(0, 0.25) * rng.lognormal(0, 0.15, k)
        pds = np.minimum(pds, 0.7)[:, None]
        up, down = rng.lognormal(0, 0.2, 2)
        changes = np.where(np.tri(k), up, down) * rng.lognormal(0, 0.3, (k, k))
        rows = shares((sp.pooled[:, :-1] + 0.5) * np.where(np.eye(k), 1, changes))
        weights = rng.lognormal(0, 0.4, 2)
        weights /= (drivers @ weights).std()
        seen = special.ndtri(shares(sp.counts)[..., -1] @ shares(sp.pooled.sum(1)))
        left = seen - seen.mean() - drivers @ np.linalg.lstsq(drivers, seen)[0]
        own = np.sqrt(1 - _SHOCKS_CORRELATE**2) * rng.standard_normal(len(left))
        shock = _SHOCKS_CORRELATE * left / left.std() + own
        factor = _SHARE * drivers @ weights + np.sqrt(1 - _SHARE**2) * shock
        default_r, r = np.array([0.33, 0.17]) * rng.lognormal(0, 0.2, 2)
        return cls(np.hstack([rows * (1 - pds), pds]), default_r, r, weights, factor)

    def given(self, s: float) -> Array:
        pds = self.matrix[:, -1:]
        two = synthetic.merton_matrix(np.hstack([1 - pds, pds]), self.default_r, s)
        rows = synthetic.merton_matrix(self.matrix[:, :-1] / (1 - pds), self.r, s)
        return np.hstack([rows * two[:, :1], two[:, 1:]])

    def expected(self, mean: float = 0, sd: float = 1) -> Array:
        nodes, weights = np.polynomial.hermite_e.hermegauss(21)
        return np.average([self.given(mean + sd * z) for z in nodes], 0, weights)

    def pd_along(self, drivers: Array) -> Array:
        """The cumulative PD over the years of a scenario's standardised drivers."""
        steps = [self.expected(_SHARE * x @ self.weights, np.sqrt(1 - _SHARE**2)) for x in drivers]
        return 1 - np.linalg.multi_dot([step[:, :-1] for step in steps]).sum(1)

    def counts(
        self, years: range, size: int, rng: np.random.Generator, mix: Array | None = None
    ) -> brt.Transitions:
        """`size` transitions over these years, by default at S&P's mix of grades."""
        sp = common.sp()
        mix = shares(sp.pooled.sum(1)) if mix is None else mix
        cells = np.outer(np.ones(len(years)), mix) / len(years)
        sizes = rng.multinomial(size, cells.ravel()).reshape(cells.shape)
        rows = shares(np.array([self.given(self.factor[year - 2000]) for year in years]))
        return brt.Transitions(sp.scale, rng.multinomial(sizes, rows), tuple(map(str, years)))
