"""The standard priors' formulas, held to SciPy's."""

import numpy as np
import pytest
from scipy import stats

import bayes_rt as brt

X = np.array([-np.inf, -3, -0.1, 0, 1e-9, 0.2, 0.9, 1, 4, 30, np.inf])
LEVELS = np.array([0, 1e-6, 0.3, 0.5, 0.99, 1])


@pytest.mark.parametrize(
    "prior",
    [
        brt.Prior("Normal", mu=1, sigma=2),
        brt.Prior("StudentT", nu=4, mu=1, sigma=2),
        brt.Prior("HalfNormal", sigma=0.5),
        brt.Prior("LogNormal", mu=-1, sigma=0.7),
        brt.Prior("Beta", alpha=2, beta=5),
        brt.Prior("Beta", alpha=1, beta=0.5),
    ],
    ids=str,
)
def test_each_formula_is_scipys(prior):
    ours, theirs = prior.formulas, prior.twin
    assert ours is not theirs and ours.support() == theirs.support()
    np.testing.assert_allclose(ours.cdf(X), theirs.cdf(X), rtol=1e-12)
    np.testing.assert_allclose(ours.logpdf(X[1:-1]), theirs.logpdf(X[1:-1]), rtol=1e-12)
    np.testing.assert_allclose(ours.ppf(LEVELS), theirs.ppf(LEVELS), rtol=1e-9)


def test_the_contaminated_normal_is_a_mixture():
    prior = brt.Prior("ContaminatedNormal", mu=1, sigma=0.5, wide_sigma=3, wide_share=0.1)
    narrow, wide = stats.norm(1, 0.5), stats.norm(1, 3)
    for found in (prior.formulas, prior.twin):
        np.testing.assert_allclose(found.cdf(X), 0.9 * narrow.cdf(X) + 0.1 * wide.cdf(X))
        density = 0.9 * narrow.pdf(X[1:-1]) + 0.1 * wide.pdf(X[1:-1])
        np.testing.assert_allclose(np.exp(found.logpdf(X[1:-1])), density)
        np.testing.assert_allclose(found.cdf(found.ppf(LEVELS)), LEVELS)


@pytest.mark.parametrize(
    "name, arguments",
    [
        ("Normal", {"sigma": 0}),
        ("StudentT", {"nu": 0}),
        ("HalfNormal", {"sigma": -1}),
        ("LogNormal", {"sigma": -1}),
        ("LogNormal", {"mu": 1000}),
        ("Beta", {"alpha": 0, "beta": 1}),
        ("Beta", {"alpha": 1, "beta": -1}),
        ("ContaminatedNormal", {"sigma": 1, "wide_sigma": 0, "wide_share": 0.1}),
        ("ContaminatedNormal", {"sigma": 1, "wide_sigma": 2, "wide_share": 1}),
    ],
)
def test_arguments_that_make_no_distribution_are_refused(name, arguments):
    with pytest.raises(brt.InputError, match="is not a distribution"):
        brt.Prior(name, **arguments)
