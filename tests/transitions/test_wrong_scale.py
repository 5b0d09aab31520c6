"""The prior on the level of the PDs lets a few defaults overrule a wrong master scale."""

import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import bayes_rt as brt
from bayes_rt.data.observed import Observed
from bayes_rt.inference.distributions import Priors
from bayes_rt.inference.parameters import Parameter
from tests.shared import quick_fit

SCALE = brt.Scale(("A", "B", "C"), [0.002, 0.01, 0.04])
SURVIVORS = np.array([[180, 16, 1], [10, 160, 14], [1, 12, 75]])
FAMILIES = (brt.Structural, brt.Merton, brt.Ordinal)


def pooled(defaults):
    return brt.Transitions(SCALE, np.column_stack([SURVIVORS, defaults]))


def by_period(scale=SCALE):
    counts = np.stack([pooled([0, 2, 4]).pooled] * 3)
    return brt.Transitions(scale, counts, ("2001", "2002", "2003"))


def density(shift):
    return (stats.norm.pdf(shift, 0, 0.25) + stats.norm.pdf(shift, 0, 1.25)) / 2


def prior_on_shift(model, data):
    return model.prior_table(data).set_index("parameter").loc["pd_shift", "prior"]


@pytest.mark.parametrize("family", FAMILIES)
def test_only_the_third_revision_has_the_heavier_tails(family):
    mixture = "ContaminatedNormal(mu=0, sigma=0.25, wide_sigma=1.25, wide_share=0.5)"
    assert prior_on_shift(family(), by_period()) == mixture
    for revision in (1, 2):
        assert prior_on_shift(family(revision=revision), by_period()) == "Normal(mu=0, sigma=0.5)"


@pytest.mark.parametrize("family", [brt.Merton, brt.Ordinal])
def test_published_forms_and_scales_without_pds_keep_their_priors(family):
    assert prior_on_shift(family(as_published=True), by_period()) == "Normal(mu=0, sigma=0.5)"
    without_pds = by_period(brt.Scale(SCALE.grades))
    assert prior_on_shift(family(), without_pds) == "Normal(mu=0, sigma=1.25)"


def test_the_priors_mean_pd_stays_near_the_scales():
    """For a normal shift x with standard deviation s, the mean of exp(x) is exp(s^2 / 2)."""
    draws = brt.Structural().sample_prior(pooled([0, 0, 0]), draws=10_000, seed=1).sample.flat
    assert np.isfinite(draws["matrix"]).all()
    factor = (np.exp(0.25**2 / 2) + np.exp(1.25**2 / 2)) / 2
    assert draws["matrix"][:, 0, -1].mean() == pytest.approx(factor * SCALE.pd[0], rel=0.08)


def test_a_doubled_level_moves_the_whole_prior():
    observed = Observed(pooled([0, 2, 4]))
    doubled, same = brt.Structural().with_pd_level(observed, 2.0)
    assert same is observed  # so the draws can be reweighted
    prior, shift = doubled.parameter_table(observed)["pd_shift"].prior, np.linspace(-5, 5, 11)
    np.testing.assert_allclose(prior.twin.logpdf(shift), np.log(density(shift - np.log(2))))
    assert brt.Structural(**doubled.model_dump(mode="json")) == doubled


def test_the_mixtures_quantiles():
    prior = brt.Prior("ContaminatedNormal", mu=1, sigma=0.5, wide_sigma=2, wide_share=0.2)
    x = np.array([-7, 0, 1, 1.3, 6])
    levels = 0.8 * stats.norm.cdf(x, 1, 0.5) + 0.2 * stats.norm.cdf(x, 1, 2)
    np.testing.assert_allclose(prior.twin.ppf(levels), x, atol=1e-9)


@pytest.mark.parametrize("bad", [{"sigma": 0}, {"wide_sigma": -1}, {"wide_share": 1.5}])
def test_an_impossible_mixture_is_refused(bad):
    with pytest.raises(brt.InputError, match="not a distribution"):
        brt.Prior("ContaminatedNormal", **{"sigma": 1, "wide_sigma": 2, "wide_share": 0.5} | bad)


@pytest.mark.parametrize("lower", [-np.inf, 0.0])
def test_the_mixtures_density_in_pymc(lower):
    prior = brt.Prior("ContaminatedNormal", mu=1, sigma=0.5, wide_sigma=2, wide_share=0.2)
    parameter, x = Parameter(prior, "", lower), np.array([0.1, 1, 3, 40])
    with pm.Model():
        variable = Priors({"x": parameter}, lambda _, key: parameter.numbers[key]).variable("x")
    expected = np.log(0.8 * stats.norm.pdf(x, 1, 0.5) + 0.2 * stats.norm.pdf(x, 1, 2))
    np.testing.assert_allclose(pm.logp(variable, x).eval(mode="FAST_COMPILE"), expected)


def mean_pds_by_quadrature(defaults):
    """The pooled model's defaults are beta-binomial, given the shift and the spread."""
    shift = np.linspace(-7, 5, 241)[:, None, None]
    spread = 0.25 * np.exp(0.5 * stats.norm.ppf((np.arange(60) + 0.5) / 60))[:, None]
    centre, obligors = special.expit(special.logit(SCALE.pd) + shift), SURVIVORS.sum(1) + defaults
    a, b = 1 / spread**2, (1 - centre) / (centre * spread**2)
    likelihood = stats.betabinom.pmf(defaults, obligors, a, b).prod(-1, keepdims=True)
    weights = likelihood * density(shift)
    return (weights * (a + defaults) / (a + b + obligors)).sum((0, 1)) / weights.sum()


@pytest.mark.parametrize("defaults", [(0, 0, 0), (2, 7, 14)], ids=["none", "four times too many"])
def test_the_posterior_pds_are_those_of_quadrature(defaults):
    fit = quick_fit(brt.Structural(), pooled(defaults), draws=2000)
    found = fit.sample.flat["matrix"][..., -1].mean(0)
    np.testing.assert_allclose(found, mean_pds_by_quadrature(np.array(defaults)), rtol=0.05)
