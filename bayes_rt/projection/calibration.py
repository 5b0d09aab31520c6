"""Learns from the static pools how far matrix powers miss: the factors of `correction`.

A priori the log factor is a random walk in the log of the year, from 0 in the first, and alike in
neighbouring grades. The factor's mean is 1. The size of the steps is unknown too, and likely small,
so that without evidence the powers stand. The likelihood is normal in the pools' defaults, with the
covariance of `Expected`: a quasi-likelihood, linearised around its own posterior mean.

The draws are independent of the fit's, which errs towards wide bands.
"""

from __future__ import annotations

import numpy as np
import scipy
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.pools import Pools
from bayes_rt.projection import correction
from bayes_rt.projection.pools import Expected

# Equally likely standard deviations of the walk at year e: log-normal, with a median of 0.12.
_SIZES = 0.12 * np.exp(0.8 * special.ndtri((np.arange(25) + 0.5) / 25))
_REACH = 0.4  # the share of the scale over which grades are alike
_OWN = 0.1  # of each variance, taken as unshared: the correlations are only the model's


def draws(expected: Expected, pools: Pools, size: int, rng: np.random.Generator) -> Array:
    """Of the factors at the knots. Shape (draw, grade, knot)."""
    at_risk, seen = pools.at_risk.sum(0).ravel(), pools.defaults.sum(0).ravel()
    k, longest = pools.at_risk.shape[1:]
    each = expected.defaults.reshape(len(expected.defaults), -1)
    forward, covariance = each.mean(0) / np.maximum(at_risk, 1), np.atleast_2d(np.cov(each.T))
    design = np.kron(np.eye(k), correction.basis(np.arange(1, longest + 1)))
    correlation = (1 - _OWN) * expected.correlation + _OWN * np.eye(len(seen))
    root, logs = np.linalg.cholesky(_prior(k)), np.zeros(design.shape[1])
    centres = -np.outer(_SIZES**2, (root**2).sum(1)) / 2

    # The first year's noise is much of the later years', unless that year is itself a misfit.
    first = np.arange(len(seen)) % longest == 0
    variance = at_risk * forward * (1 - forward) + np.diag(covariance) + 1
    misfit = (seen - each.mean(0)) ** 2 / variance
    unused = first & (special.chdtrc(k, misfit[first].sum()) < 0.01)
    floor = np.diag(np.where(unused, 1e12, 0.25))  # counts are whole

    for _ in range(12):
        factor = np.exp(design @ logs)
        p = correction.applied(forward, factor)
        slope = (-at_risk * (1 - p) * np.log1p(-np.minimum(p, 1 - 1e-16)))[:, None] * design
        sd = np.sqrt(at_risk * p * (1 - p))
        noise = correlation * np.outer(sd, sd) + covariance * np.outer(factor, factor)
        white = scipy.linalg.cholesky(noise + floor, lower=True)
        x = scipy.linalg.solve_triangular(white, slope, lower=True)
        y = scipy.linalg.solve_triangular(white, seen - at_risk * p + slope @ logs, lower=True)
        # In these axes both the prior and the likelihood are diagonal, for any size of the walk.
        information, turn = np.linalg.eigh((x @ root).T @ (x @ root))
        axes, residuals = root @ turn, y - centres @ x.T
        variances, scores = 1 / (_SIZES[:, None] ** -2 + information), residuals @ x @ axes
        evidence = (scores**2 * variances + np.log(variances / _SIZES[:, None] ** 2)).sum(1)
        chances = special.softmax((evidence - (residuals**2).sum(1)) / 2)
        means = centres + (scores * variances) @ axes.T
        logs = logs + np.clip(chances @ means - logs, -0.5, 0.5)

    which = rng.choice(len(_SIZES), size, p=chances)
    # Turned there and back, the draws do not depend on the signs that LAPACK gives its axes.
    spread = rng.standard_normal((size, len(logs))) @ turn * np.sqrt(variances[which])
    return np.exp(means[which] + spread @ axes.T).reshape(size, k, -1)


def _prior(k: int) -> Array:
    """The covariance of the log factors, for a walk of size 1."""
    position, logs = np.linspace(0, 1, k), np.log(correction.KNOTS)
    alike = np.exp(-((np.subtract.outer(position, position) / _REACH) ** 2) / 2)
    return np.kron(0.95 * alike + 0.05 * np.eye(k), np.minimum.outer(logs, logs))
