"""Fits that were made apart but saw the same years: how their shocks and errors correlate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.projection import chance, common_factor
from bayes_rt.projection.protocol import TransitionModel

PRIOR = (5, 2)  # of a beta distribution. It leans high, since a low correlation flatters the tail
_GRID = (np.arange(200) + 0.5) / 200


@dataclass(frozen=True, eq=False)
class YearlyShocks:
    """A fit's default shocks, averaged over each calendar year.

    Attributes
    ----------
    draws
        Shape (draw, year).
    covariance
        Of those averages, before any data. Shape (year, year).
    """

    years: Array
    draws: Array
    covariance: Array

    @classmethod
    def of(cls, fit: TransitionModel) -> YearlyShocks:
        """A fit without a cycle has no years."""
        if not fit.has_shock or "shock" not in fit.sample.values:
            return cls(np.zeros(0, dtype=int), np.zeros((fit.size, 0)), np.zeros((0, 0)))
        data, numbers = fit.data, fit.data.numbers
        middles = data.first_month(numbers) + (calendar.months_in(data.period) - 1) // 2
        years, year = np.unique(middles // 12, return_inverse=True)
        average = np.eye(len(years))[year] / np.bincount(year)
        lags = np.abs(np.subtract.outer(numbers, numbers))
        covariance = chance.autocorrelation(fit, 1)[:, 0].mean() ** lags
        return cls(years, fit.sample.flat["shock"] @ average, average.T @ covariance @ average)

    def within(self, years: Array) -> YearlyShocks:
        kept = np.isin(self.years, years)
        return YearlyShocks(self.years[kept], self.draws[:, kept], self.covariance[kept][:, kept])

    def evidence(self, years: Array) -> common_factor.Evidence:
        """On each of these years' news: the part of its shock that the years before leave open."""
        own = self.within(years)
        news = np.linalg.solve(np.linalg.cholesky(own.covariance), own.draws.T)
        place = np.eye(len(years))[years.searchsorted(own.years)]
        found = common_factor.Evidence.from_posterior(news.mean(1), np.atleast_2d(np.cov(news)))
        return common_factor.Evidence(place.T @ found.precision @ place, found.information @ place)


def shared_years(each: Sequence[YearlyShocks]) -> Array:
    """Those that two fits or more have seen."""
    years, fits = np.unique(np.concatenate([one.years for one in each]), return_counts=True)
    return years[fits > 1]


def posterior(each: Sequence[YearlyShocks]) -> pd.Series:
    """The probability of each value of the correlation between any two fits' shocks.

    Thin data say little of their shocks, and so leave the prior nearly as it is.
    """
    logs = (PRIOR[0] - 1) * np.log(_GRID) + (PRIOR[1] - 1) * np.log1p(-_GRID)
    years = shared_years(each)
    if units := [one.evidence(years) for one in each if np.isin(one.years, years).any()]:
        logs += common_factor.log_likelihood_ratio(units, np.outer(_GRID, np.ones(len(years))))
    return pd.Series(special.softmax(logs), _GRID)


def explained_by_shocks(values: Array, shocks: YearlyShocks) -> Array:
    """The part of a figure's draws that goes with the draws of these shocks, by least squares.

    Whether the observed years were good or bad is uncertain, and fits that saw the same years err
    in it together.
    """
    centred = shocks.draws - shocks.draws.mean(0)
    return centred @ np.linalg.lstsq(centred, values - values.mean(), rcond=None)[0]


def paired(keys: Array, common: Array, correlation: float, rng: np.random.Generator) -> Array:
    """Positions of a fit's draws, one for each of the standard normal `common`, in such an order
    that the `keys` of any two fits have this correlation of normal scores.

    All draws are used, and equally often if their number divides that of `common`. Equal keys come
    in a random order.
    """
    own = rng.standard_normal(len(common))
    scores = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own
    in_order = np.lexsort((rng.random(len(keys)), keys))
    return in_order[np.argsort(np.argsort(scores)) * len(keys) // len(common)]
