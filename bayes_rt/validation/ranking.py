"""How well the grades tell defaulters from survivors: the area under the ROC curve (AUC)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayes_rt.data.arrays import Array, shares
from bayes_rt.validation import arguments
from bayes_rt.validation.result import Result, tails

_LEVELS = (np.arange(400) + 0.5) / 400  # of the initial AUC's posterior, to average over


def auc(defaults: Array, survivors: Array) -> Array:
    """The chance that a defaulter had a worse grade than a survivor; ties count half."""
    return (shares(defaults) * _better(survivors)).sum(-1)


def _better(counts: Array) -> Array:
    return shares(counts).cumsum(-1) - shares(counts) / 2


def _spreads(defaults: Array, survivors: Array) -> tuple[float, float]:
    """The variance among defaulters, and among survivors, of the share of their pairs that the
    grades put in the right order."""
    area = auc(defaults, survivors)
    return (
        float(shares(defaults) @ (_better(survivors) - area) ** 2),
        float(shares(survivors) @ (1 - _better(defaults) - area) ** 2),
    )


def auc_variance(defaults: Array, survivors: Array) -> float:
    """DeLong, DeLong and Clarke-Pearson, "Comparing the areas under two or more correlated receiver
    operating characteristic curves" (1988)."""
    of_defaults, of_survivors = _spreads(defaults, survivors)
    return float(of_defaults / (defaults.sum() - 1) + of_survivors / (survivors.sum() - 1))


def _posterior(defaults: Array, survivors: Array) -> tuple[float, float]:
    """The parameters of the beta distribution with the AUC's posterior mean and variance.

    The defaulters' and the survivors' mix of grades each have a Dirichlet prior that is worth one
    obligor, spread as all the obligors are. So the prior expects no power to rank.
    """
    prior = shares(defaults + survivors)
    bad, good = defaults + prior, survivors + prior
    mean, (of_bad, of_good) = float(auc(bad, good)), _spreads(bad, good)
    of_pairs = mean * (1 - mean) - shares(bad) @ shares(good) / 4
    m, n = bad.sum(), good.sum()
    variance = (of_pairs + n * of_bad + m * of_good) / ((m + 1) * (n + 1))
    size = mean * (1 - mean) / variance - 1
    return mean * size, (1 - mean) * size


def _obstacle(obligors: Array, defaults: Array) -> str:
    if not obligors.any():
        return "There were no obligors."
    if not defaults.any():
        return "There were no defaults to rank."
    if (defaults == obligors).all():
        return "Every obligor defaulted."
    return "All the obligors were in one grade." if np.count_nonzero(obligors) == 1 else ""


def auc_estimate(obligors: ArrayLike, defaults: ArrayLike, interval: float = 0.9) -> Result:
    """Measure how well the grades rank risk: the area under the ROC curve (AUC).

    It is the chance that a defaulter had a worse grade than a survivor. Ties count half.

    Parameters
    ----------
    obligors, defaults
        The numbers in each grade as the year began, best first. Those that later left are among
        the obligors.
    interval
        The probability that the credible band holds.

    Returns
    -------
    Result
        The statistic is the AUC, and the band is of the true AUC. The Gini is 2 AUC - 1.

    Examples
    --------
    >>> from bayes_rt import validation
    >>> round(validation.auc_estimate([100, 75, 40], [2, 4, 9]).statistic, 3)
    0.764
    """
    n, d = arguments.cohort(obligors, defaults)
    arguments.require_fraction("interval", interval)
    if reason := _obstacle(n, d):
        return Result(reason=reason)
    lower, upper = special.betaincinv(*_posterior(d, n - d), tails(interval)).tolist()
    return Result(float(auc(d, n - d)), lower=lower, upper=upper)


def auc_change_test(
    obligors: ArrayLike,
    defaults: ArrayLike,
    initial_obligors: ArrayLike,
    initial_defaults: ArrayLike,
) -> Result:
    """Test whether the AUC has fallen since the initial sample.

    S = (initial AUC - AUC) / s, where s is DeLong's standard error of today's AUC. The p-value is
    1 - Phi(S).

    Parameters
    ----------
    obligors, defaults
        The numbers in each grade, best first, for the year that is tested.
    initial_obligors, initial_defaults
        The same for the initial sample, such as the data that the rating system was built on.

    Returns
    -------
    Result
        The statistic is S. The p-value takes the initial AUC as known. The `probability` of a fall
        allows for the uncertainty of both, and takes the samples as independent.

    Examples
    --------
    >>> from bayes_rt import validation
    >>> validation.auc_change_test([100, 75, 40], [2, 4, 9], [100, 75, 40], [0, 1, 12]).status()
    'amber'
    """
    n, d = arguments.cohort(obligors, defaults)
    n0, d0 = arguments.cohort(initial_obligors, initial_defaults)
    if reason := _obstacle(n, d):
        return Result(reason=reason)
    if reason := _obstacle(n0, d0):
        return Result(reason=f"The initial sample has no AUC. {reason}")
    before = special.betaincinv(*_posterior(d0, n0 - d0), _LEVELS)
    has_fallen = float(special.betainc(*_posterior(d, n - d), before).mean())
    if min(d.sum(), (n - d).sum()) < 2:
        reason = "The AUC's standard error needs two defaults and two survivors."
        return Result(reason=reason, probability=has_fallen)
    if (error := np.sqrt(auc_variance(d, n - d))) < 1e-12:
        reason = (
            "The grades separate defaulters from survivors perfectly, so the standard error is "
            "zero."
        )
        return Result(reason=reason, probability=has_fallen)
    s = float((auc(d0, n0 - d0) - auc(d, n - d)) / error)
    return Result(s, float(special.ndtr(-s)), probability=has_fallen)
