"""Pluto and Tasche, "Estimating Probabilities of Default for Low Default Portfolios" (2005).

A grade is pooled with all worse ones, into n obligors with d defaults. Its bound is the PD at which
d defaults or fewer have a probability of 1 - confidence. In a year with the credit factor S, a PD p
becomes Phi((Phi^-1(p) + sqrt(rho) S) / sqrt(1 - rho)), and defaults are binomial.

The chance of d defaults or fewer at a rate r is the chance that B ~ Beta(d + 1, n - d) exceeds r.
So the bound is a quantile of the PD at which the rate over all the years equals B. That has three
sources of chance: the years' common level of S, which is integrated exactly; B, on a grid; and the
years' departures from their level, on a fixed Sobol sequence.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayes_rt.data.arrays import Array, shares
from bayes_rt.errors import InputError
from bayes_rt.validation import arguments

_PATHS, _MOST_YEARS = 8192, 200
_PANEL_PATHS = 1024  # fewer, since every run makes this bound
_WORST_YEAR = np.r_[np.arange(-9, 4, 0.5), 4, 6, 9, 15, 30, 100]  # probits of the PD, as a grid


def pluto_tasche(
    obligors: ArrayLike,
    defaults: ArrayLike,
    confidence: float = 0.9,
    correlation: float = 0,
    years: int = 1,
    persistence: float = 0,
) -> Array:
    """Work out Pluto and Tasche's most prudent upper bound on each grade's one-year PD.

    It assumes only that a grade is no riskier than those below it. The same arguments always give
    the same result.

    Parameters
    ----------
    obligors
        The number in each grade, best first, at the start of the first year. They are followed as
        one cohort, so these are not obligor-years. For those, see `pluto_tasche_of_panel`.
    defaults
        How many of them defaulted in all the years together.
    confidence
        The confidence level of the bound, as a fraction.
    correlation
        The asset correlation between two obligors.
    years
        For how long the cohort was followed.
    persistence
        The correlation between the credit factors of one year and the next.

    Returns
    -------
    numpy.ndarray
        A fraction for each grade. It is 1 if no obligor of that grade or a worse one survived.

    Examples
    --------
    >>> from bayes_rt import validation
    >>> validation.pluto_tasche([100, 400, 300], [0, 2, 1], correlation=0.12).round(4).tolist()
    [0.0249, 0.0276, 0.0318]
    """
    n, d = arguments.cohort(obligors, defaults)
    if years not in range(1, _MOST_YEARS + 1):
        raise InputError(f"years must be a whole number from 1 to {_MOST_YEARS}, not {years}.")

    def yearly_rate(probits: Array) -> Array:
        """The constant yearly PD under which as many would survive all these years."""
        return -np.expm1(special.log_ndtr(-probits).mean(-1))

    factor = _credit_factor(int(years), persistence, _PATHS)
    return _bounds(n, d, int(years), confidence, correlation, factor, yearly_rate)


def pluto_tasche_of_panel(
    obligors: ArrayLike,
    defaults: ArrayLike,
    confidence: float = 0.9,
    correlation: float = 0,
    persistence: float = 0,
) -> Array:
    """The most prudent bound for a portfolio that obligors join and leave, and that is regraded.

    Each obligor-year is one trial. Its chance of default is the mean of the years' PDs, weighted by
    the size of the portfolio in each.

    Parameters
    ----------
    obligors
        Obligor-years, of shape (year, grade), best grade first. A year without data holds zeros.
    defaults
        The number of defaults in each grade, in all the years together.
    confidence, correlation, persistence
        As for `pluto_tasche`.

    Returns
    -------
    numpy.ndarray
        The bound on each grade's one-year PD.

    Examples
    --------
    >>> from bayes_rt import validation
    >>> validation.pluto_tasche_of_panel([[50, 200], [50, 200]], [0, 0]).round(4).tolist()
    [0.0046, 0.0057]
    """
    by_year = arguments.counts("obligors", obligors, 2)
    n, d = arguments.cohort(by_year.sum(0), defaults)
    weights = shares(by_year.sum(1))
    factor = _credit_factor(len(by_year), persistence, _PANEL_PATHS)
    return _bounds(n, d, 1, confidence, correlation, factor, lambda x: special.ndtr(x) @ weights)


def _credit_factor(years: int, persistence: float, paths: int) -> tuple[float, Array]:
    """The years' factors, as the sum of two independent parts: the standard deviation of their
    common level, and paths of the departures from it, of shape (path, year)."""
    arguments.require_fraction("persistence", persistence, may_be_zero=True)
    if years == 1:
        return 1.0, np.zeros((1, 1))
    from scipy.stats import qmc  # slow to import, and `validate` does without it

    covariance = persistence ** np.abs(np.subtract.outer(np.arange(years), np.arange(years)))
    of_level = (1 + persistence) / (years * (1 - persistence) + 2 * persistence)
    # Unlike eigenvectors, this root is the same on every machine.
    root = np.linalg.cholesky((covariance - of_level) + 1e-12 * np.eye(years))
    points = qmc.Sobol(years, scramble=False).random(paths) + 0.5 / paths
    return float(np.sqrt(of_level)), special.ndtri(points) @ root.T


def _bounds(
    obligors: Array,
    defaults: Array,
    years_each: int,
    confidence: float,
    correlation: float,
    factor: tuple[float, Array],
    yearly_rate: Callable[[Array], Array],
) -> Array:
    """Each obligor is at risk for `years_each` years. `yearly_rate` takes the probits of the years'
    PDs, along the last axis, to one PD for them all."""
    arguments.require_fraction("confidence", confidence)
    arguments.require_fraction("correlation", correlation, may_be_zero=True)
    n, d = (np.cumsum(each[::-1])[::-1] for each in (obligors, defaults))
    bounds, known = np.ones(len(n)), n > d

    def rates_at(levels: Array) -> Array:
        """Quantiles of B, as yearly rates. Shape (grade, level)."""
        b = special.betaincinv(d[known, None] + 1, (n - d)[known, None], levels)
        return -np.expm1(special.log1p(-b) / years_each)

    if not correlation or not known.any():
        bounds[known] = rates_at(np.array([confidence]))[:, 0]
        return bounds
    loading = np.sqrt(correlation / (1 - correlation))
    level_sd, departures = loading * factor[0], loading * factor[1]
    scores = np.arange(-7, 7, np.clip(2 * level_sd, 0.004, 0.25))  # finer if less is smoothed
    weights = shares(np.exp(-(scores**2) / 2)) / len(departures)
    targets = _probit(rates_at(special.ndtr(scores)))
    # For each path, grade and value of B: the common probit at which the path's rate equals B.
    grids = _WORST_YEAR - departures.max(1, keepdims=True)
    rates = _probit(yearly_rate(grids[..., None] + departures[:, None]))
    needed = np.array([np.interp(targets, *path) for path in zip(rates, grids, strict=True)])
    quantiles = [_quantile(each, weights, level_sd, confidence) for each in needed.swapaxes(0, 1)]
    bounds[known] = special.ndtr(np.sqrt(1 - correlation) * np.array(quantiles))
    return bounds


def _probit(rates: Array) -> Array:
    return special.ndtri(np.clip(rates, 1e-300, 1 - 1e-15))


def _quantile(means: Array, weights: Array, sd: float, level: float) -> float:
    """Of a mixture of normal distributions that share one standard deviation."""
    from scipy.optimize import brentq

    # Near neighbours are merged at their centre of mass, which makes the search quick.
    weights = np.broadcast_to(weights, means.shape).ravel()
    bins = ((means.ravel() - means.min()) / max(sd / 50, 1e-4)).astype(int)
    mass, moment = np.bincount(bins, weights), np.bincount(bins, weights * means.ravel())
    centres, mass = moment[mass > 0] / mass[mass > 0], mass[mass > 0]
    ends = centres[0] - 10 * sd - 1, centres[-1] + 10 * sd + 1
    return float(brentq(lambda x: special.ndtr((x - centres) / sd) @ mass - level, *ends))
