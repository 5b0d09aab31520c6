"""Units that share a factor, against the dense normal distribution of all their shocks."""

import numpy as np
import pytest
from scipy import linalg, stats

from bayes_rt.projection import common_factor, correlation
from bayes_rt.projection.common_factor import Evidence
from bayes_rt.projection.correlation import YearlyShocks

C = np.array([0.6, 0.2, 1.0])


def observed_with_noise(rng, units):
    """Each unit sees y = z + noise."""
    roots = rng.normal(size=(units, 3, 3))
    noises, ys = roots @ roots.transpose(0, 2, 1) + 0.1 * np.eye(3), rng.normal(size=(units, 3))
    precisions = np.linalg.inv(noises)
    prior = np.kron(np.ones((units, units)), np.diag(C)) + np.diag(np.tile(1 - C, units))
    each = [Evidence(p, p @ y) for p, y in zip(precisions, ys, strict=True)]
    return each, prior, linalg.block_diag(*noises), ys.ravel()


def test_the_likelihood_ratio_is_that_of_the_joint_normal():
    each, prior, noise, y = observed_with_noise(np.random.default_rng(0), 4)
    logs = [stats.multivariate_normal(cov=k + noise).logpdf(y) for k in (prior, np.eye(12))]
    assert common_factor.log_likelihood_ratio(each, C) == pytest.approx(logs[0] - logs[1])


def test_each_unit_learns_from_all_as_the_joint_normal_does():
    each, prior, noise, y = observed_with_noise(np.random.default_rng(1), 4)
    gain = prior @ np.linalg.inv(prior + noise)
    for g, (mean, covariance) in enumerate(common_factor.given_all(each, C)):
        own = slice(3 * g, 3 * g + 3)
        assert mean == pytest.approx((gain @ y)[own])
        assert covariance == pytest.approx((prior - gain @ prior)[own, own])


@pytest.mark.parametrize("truth", [0.2, 0.8])
def test_noisy_shocks_do_not_weaken_the_estimated_correlation(truth):
    rng, years, each = np.random.default_rng(2), np.arange(1900, 2020), []
    common = rng.normal(size=len(years))
    for _ in range(6):
        z = np.sqrt(truth) * common + np.sqrt(1 - truth) * rng.normal(size=len(years))
        mean = (z + rng.normal(size=len(years))) / 2  # half of its variance stays unknown
        draws = mean + np.sqrt(0.5) * rng.normal(size=(20_000, len(years)))
        each.append(YearlyShocks(years, draws, np.eye(len(years))))
    found = correlation.posterior(each)
    assert found @ found.index == pytest.approx(truth, abs=0.13)


def test_fits_without_a_shared_year_leave_the_prior():
    draws = np.random.default_rng(3).normal(2, 0.1, size=(100, 3))
    each = [YearlyShocks(first + np.arange(3), draws, np.eye(3)) for first in (2000, 2010)]
    found = correlation.posterior(each)
    assert found @ found.index == pytest.approx(5 / 7, abs=1e-3)


def test_paired_draws_are_all_used_and_have_the_correlation():
    rng = np.random.default_rng(4)
    common, keys = rng.normal(size=8000), [rng.normal(size=n) for n in (8000, 4000)]
    orders = [correlation.paired(k, common, 0.6, rng) for k in keys]
    assert (np.bincount(orders[1]) == 2).all()
    found = np.corrcoef([k[order] for k, order in zip(keys, orders, strict=True)])[0, 1]
    assert found == pytest.approx(0.6, abs=0.03)
