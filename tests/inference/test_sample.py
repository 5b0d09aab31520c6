"""`brt.sample` on models in stock PyMC, against posteriors that are exact or summed on a grid."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from scipy import special, stats

import bayes_rt as brt
from bayes_rt.errors import collected
from bayes_rt.inference.convergence import ess_and_r_hat
from tests.shared import assert_same_pds, small

RNG = np.random.default_rng(1)
X = np.column_stack([np.ones(60), RNG.normal(size=60)])
NOISE, UNIFORM = RNG.normal(size=60), RNG.uniform(size=60)
SIZES, GROUP = np.array([20, 35, 50, 80, 15, 60]), np.arange(60) % 3
DEFAULTS = np.array([1, 6, 3, 12, 0, 9])


def on_grid(log_density, **ranges):
    """The posterior means and standard deviations of two parameters."""
    a, b = np.meshgrid(*(np.linspace(*ends, 161) for ends in ranges.values()), indexing="ij")
    weights = special.softmax(log_density(a[..., None], b[..., None]).sum(-1))
    assert max(weights[[0, -1]].max(), weights[:, [0, -1]].max()) < 2e-5
    means = [(weights * v).sum() for v in (a, b)]
    sds = [np.sqrt((weights * (v - m) ** 2).sum()) for v, m in zip((a, b), means, strict=True)]
    return dict(zip(ranges, zip(means, sds, strict=True), strict=True))


def regression(observe, log_likelihood):
    """Standard normal priors on an intercept and a slope."""
    a, b = pm.Normal("a"), pm.Normal("b")
    observe(X @ pt.stack([a, b]))
    return on_grid(
        lambda a, b: log_likelihood(a + b * X[:, 1]) - (a**2 + b**2) / 2 / 60, a=(-3, 3), b=(-3, 3)
    )


def probit_regression():
    y = X @ [-0.5, 0.8] + NOISE > 0
    return regression(
        lambda score: pm.Bernoulli("y", pm.math.invprobit(score), observed=y),
        lambda score: stats.norm.logcdf(np.where(y, score, -score)),
    )


def logistic_regression():
    y = special.expit(X @ [0.3, 1.0]) > UNIFORM
    return regression(
        lambda score: pm.Bernoulli("y", logit_p=score, observed=y),
        lambda score: stats.bernoulli.logpmf(y, special.expit(score)),
    )


def beta_regression():
    y = special.expit(X @ [-0.4, 0.5] + NOISE)
    return regression(
        lambda score: pm.Beta("y", mu=pm.math.invlogit(score), nu=4, observed=y),
        lambda score: stats.beta.logpdf(y, 4 * special.expit(score), 4 * special.expit(-score)),
    )


def negative_binomial_regression():
    y = stats.poisson.ppf(UNIFORM, np.exp(X @ [0.5, 0.4]))
    return regression(
        lambda score: pm.NegativeBinomial("y", mu=pm.math.exp(score), alpha=3, observed=y),
        lambda score: stats.nbinom.logpmf(y, 3, 3 / (3 + np.exp(score))),
    )


def ordered_logit():
    cuts, y = np.array([-1.0, 1.0]), np.digitize(X[:, 1] + 1.5 * NOISE, [-1, 1])
    edges = np.r_[-np.inf, cuts, np.inf]
    return regression(
        lambda score: pm.OrderedLogistic("y", score, cuts, observed=y, compute_p=False),
        lambda s: np.log(special.expit(edges[y + 1] - s) - special.expit(edges[y] - s)),
    )


def censored_normal():
    y = np.clip(X @ [0.2, 0.7] + NOISE, -1, 1)

    def logs(mu):
        ends = [stats.norm.logcdf(-1, mu), stats.norm.logsf(1, mu)]
        return np.select([y == -1, y == 1], ends, stats.norm.logpdf(y, mu))

    return regression(
        lambda mu: pm.Censored("y", pm.Normal.dist(mu, 1), lower=-1, upper=1, observed=y), logs
    )


def censored_weibull():
    y = np.minimum(2 * (-np.log(UNIFORM)) ** (1 / 1.5), 2.5)
    shape, scale = pm.Gamma("shape", 3, 2), pm.LogNormal("scale", 0, 1)
    pm.Censored("y", pm.Weibull.dist(shape, scale), lower=None, upper=2.5, observed=y)

    def logs(shape, scale):
        law = stats.weibull_min(shape, scale=scale)
        prior = stats.gamma.logpdf(shape, 3, scale=0.5) + stats.lognorm.logpdf(scale, 1)
        return np.where(y < 2.5, law.logpdf(y), law.logsf(y)) + prior / 60

    return on_grid(logs, shape=(0.5, 3), scale=(1, 4))


def mixture():
    y = np.where(UNIFORM < 0.3, 3, 0) + NOISE
    weights, mu = pm.Dirichlet("weights", [2, 2]), pm.Normal("mu", 3, 1)
    pm.Deterministic("share", weights[1])
    pm.NormalMixture("y", weights, pt.stack([0, mu]), 1, observed=y)

    def logs(share, mu):
        both = (1 - share) * stats.norm.pdf(y) + share * stats.norm.pdf(y, mu)
        return np.log(both) + (stats.beta.logpdf(share, 2, 2) + stats.norm.logpdf(mu, 3)) / 60

    return on_grid(logs, share=(0.01, 0.8), mu=(0.5, 5.5))


def hierarchical_binomial():
    mean, size = pm.Beta("mean", 2, 10), pm.Gamma("size", 4, 0.2)
    rates = pm.Beta("rates", mean * size, (1 - mean) * size, shape=6)
    pm.Binomial("y", SIZES, rates, observed=DEFAULTS)

    def logs(mean, size):
        prior = stats.beta.logpdf(mean, 2, 10) + stats.gamma.logpdf(size, 4, scale=5)
        return stats.betabinom.logpmf(DEFAULTS, SIZES, mean * size, (1 - mean) * size) + prior / 6

    return on_grid(logs, mean=(0.01, 0.45), size=(0.2, 100))


def dirichlet_multinomial():
    y = np.array([[12, 5, 3], [20, 2, 0], [7, 7, 6], [15, 9, 1]])
    first, size = pm.Beta("first", 2, 2), pm.Gamma("size", 4, 0.4)
    p = pt.stack([first, 0.7 * (1 - first), 0.3 * (1 - first)])
    pm.DirichletMultinomial("y", y.sum(1), size * p, observed=y)

    def logs(first, size):
        alpha = (size * np.concatenate([first, 0.7 * (1 - first), 0.3 * (1 - first)], -1))[
            ..., None, :
        ]
        prior = stats.beta.logpdf(first, 2, 2) + stats.gamma.logpdf(size, 4, scale=2.5)
        return stats.dirichlet_multinomial.logpmf(y, alpha, y.sum(1)) + prior / 4

    return on_grid(logs, first=(0.1, 0.95), size=(0.1, 50))


def conjugate_multinomial():
    alpha = np.array([1, 2, 0.5, 3]) + (y := np.array([30, 4, 0, 9]))
    pm.Multinomial("y", y.sum(), pm.Dirichlet("p", alpha - y), observed=y)
    return {"p": (stats.dirichlet.mean(alpha), np.sqrt(stats.dirichlet.var(alpha)))}


def correlated_group_effects():
    """A normal linear model, with dimensions and data."""
    covariance, y = 0.5 + 0.5 * np.eye(3), NOISE + GROUP
    pm.modelcontext(None).add_coord("group", ["a", "b", "c"])
    effects = pm.MvNormal("effects", np.zeros(3), covariance, dims="group")
    pm.Normal("y", effects[pm.Data("of", GROUP)], 1, observed=y)
    posterior = np.linalg.inv(np.linalg.inv(covariance) + 20 * np.eye(3))
    return {"effects": (posterior @ np.bincount(GROUP, y), np.sqrt(np.diag(posterior)))}


def priors_with_constraints():
    """Without data, each has its prior's moments."""
    pm.LKJCholeskyCov("factor", n=2, eta=2, sd_dist=pm.LogNormal.dist(0, 0.2))
    pm.Deterministic("correlation", pm.modelcontext(None)["factor_corr"][0, 1])
    pm.ZeroSumNormal("zero_sum", shape=4)
    pm.GaussianRandomWalk("walk", 0, 1, init_dist=pm.Normal.dist(), steps=2)
    pm.TruncatedNormal("positive", 0, 1, lower=0)
    return {
        "correlation": (0, 5**-0.5),
        "zero_sum": (0, 0.75**0.5),
        "walk": (0, np.sqrt([1, 2, 3])),
        "positive": (stats.halfnorm.mean(), stats.halfnorm.std()),
    }


@pytest.mark.parametrize(
    "example",
    [
        *(probit_regression, logistic_regression, beta_regression, negative_binomial_regression),
        *(ordered_logit, censored_normal, censored_weibull, mixture, hierarchical_binomial),
        *(dirichlet_multinomial, conjugate_multinomial, correlated_group_effects),
        priors_with_constraints,
    ],
)
def test_the_fast_engine_gives_the_exact_posterior(example):
    with pm.Model():
        expected = example()
        trace = brt.sample(seed=1, progress=False)
    assert trace.posterior.attrs["engine"] == "fast"
    for name, (mean, sd) in expected.items():
        draws = trace.posterior[name].values
        error = sd / np.sqrt(ess_and_r_hat(draws)[0])
        assert (np.abs(draws.mean((0, 1)) - mean) < 4 * error).all(), name
        np.testing.assert_allclose(draws.std((0, 1)), sd, rtol=0.1, err_msg=name)


@pytest.mark.slow
def test_one_of_our_models_with_an_added_observation():
    """A normal observation of a parameter with a normal prior is the same as another prior."""
    data, family = small()[0], brt.Merton(priors={"pd_shift": brt.Prior("Normal", mu=0, sigma=0.5)})
    with family.build(data) as model:
        pm.Normal("study", model["pd_shift"], 0.5, observed=1.0)
    with collected():
        fit = family.from_trace(brt.sample(model, seed=1, tune=300, progress=False), data)
        equal = brt.Merton(priors={"pd_shift": brt.Prior("Normal", mu=0.5, sigma=0.125**0.5)})
        assert_same_pds(fit, expected := equal.fit(data, seed=1, progress=False))
    assert fit.sampler.engine == "fast"
    assert list(fit.sample.values) == list(expected.sample.values)


SHORT = {"draws": 50, "tune": 50, "chains": 2, "cores": 1, "progress": False, "seed": 1}


def test_the_trace_is_laid_out_as_pymcs():
    with pm.Model() as model:
        correlated_group_effects()
        pm.Deterministic("positive", pm.HalfNormal("spread", shape=2) > 1)
    with collected():
        ours = brt.sample(model, **SHORT)
        theirs = brt.sample(model, **SHORT, compile_kwargs={"mode": Mode("py", None)})
    assert (type(ours), theirs.posterior.attrs["engine"]) == (type(theirs), "pymc")
    assert "does not take compile_kwargs" in theirs.posterior.attrs["fallback_reason"]
    for group in ("posterior", "observed_data", "constant_data", "sample_stats"):
        for name, values in ours[group].data_vars.items():
            like = theirs[group][name]
            assert values.dims == like.dims
            assert all((values[dim] == like[dim]).all() for dim in values.dims)
            assert group == "sample_stats" or values.dtype == like.dtype
    assert set(ours.posterior.data_vars) == set(theirs.posterior.data_vars)
    assert (brt.sample(model, **SHORT).posterior["spread"] == ours.posterior["spread"]).all()


def test_one_chain_and_pymcs_names_for_the_arguments():
    with pm.Model() as model:
        pm.Normal("x", 3, 1, shape=30)
    trace = brt.sample(model, chains=1, draws=1501, random_seed=1, progressbar=False)
    assert (trace.posterior["x"].shape, trace.posterior.attrs["seed"]) == ((1, 1501, 30), 1)
    assert float(trace.posterior["x"].mean()) == pytest.approx(3, abs=0.02)


def test_a_discrete_variable_goes_to_pymc_with_the_reason():
    with pm.Model() as model:
        pm.Bernoulli("coin", 0.5)
    with pytest.warns(brt.BayesRtWarning, match="discrete variable coin"):
        trace = brt.sample(model, **SHORT)
    assert trace.posterior.attrs["engine"] == "pymc"
    assert set(np.unique(trace.posterior["coin"])) == {0, 1}


def test_chains_that_have_not_converged_are_warned_of():
    with pm.Model() as model:
        pm.Normal("x", 0, pm.math.exp(pm.Normal("v", 0, 5)), shape=5)
    with pytest.warns(brt.ConvergenceWarning):
        brt.sample(model, **SHORT)
    with pytest.raises(brt.InputError, match="by name"):
        brt.sample(1000)
