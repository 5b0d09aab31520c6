"""Maximum-likelihood estimates, against statsmodels and general constrained optimisers."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import bayes_rt as brt
from bayes_rt.transitions.estimation.search import best_sensitivities
from benchmarks import synthetic
from tests.shared import assert_recovered, quick_fit, scenario

DATA, MACRO = synthetic.cycle("merton", 3, 14, 3000, seed=3, r=np.array([0.5, 0.15, 0.3]), share=1)


def estimate(model, data=DATA, macro=MACRO):
    return model.maximum_likelihood(model.observe(data, macro))


def signed(**signs):
    return replace(MACRO, drivers={n: brt.Driver(column=n, sign=s) for n, s in signs.items()})


def drivers():
    return brt.Merton().observe(DATA, MACRO).drivers


def slsqp(cost, start, *constraints):
    rules = [{"type": kind, "fun": rule} for kind, rule in constraints]
    options = {"ftol": 1e-13, "maxiter": 500}
    return optimize.minimize(cost, start, method="SLSQP", constraints=rules, options=options).x


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_the_ordered_model_is_that_of_statsmodels(link):
    found, grade = estimate(brt.Ordered(link=link, slopes="by-grade")), 2
    t, outcome = np.indices(DATA.counts[:, grade].shape).reshape(2, -1)
    each = DATA.counts[:, grade].ravel()
    theirs = OrderedModel(outcome.repeat(each), drivers()[t.repeat(each)], distr=link)
    theirs = theirs.fit(method="newton", disp=False)
    np.testing.assert_allclose(found.parameters["coefficient"][4:], theirs.params[:2], rtol=1e-4)
    np.testing.assert_allclose(found.errors["coefficient"][4:], theirs.bse[:2], rtol=0.03)


def test_common_slopes_maximise_the_ordered_likelihood_and_the_posterior_agrees():
    def cost(x):
        b = np.cumsum(np.c_[x[2:5], -np.exp(x[5:]).reshape(3, 2)], axis=1)
        worse = stats.logistic.cdf(b + (drivers() @ x[:2])[:, None, None])
        cells = -np.diff(worse, prepend=1, append=0)
        return -(DATA.counts * np.log(cells + 1e-300)).sum() / 1000

    best = slsqp(cost, np.zeros(11))[:2]
    np.testing.assert_allclose(estimate(brt.Ordered()).parameters["coefficient"], best, rtol=2e-3)
    fit = quick_fit(brt.Ordered(), DATA, MACRO)
    assert_recovered(fit, {"coefficient": best}, within=0.5)
    np.testing.assert_allclose(fit.matrices().mean(0), fit.mle.matrix, atol=0.01)
    curves = fit.lifetime_pd(2, {"bad": scenario([2.0], start=2008)}).cumulative.mean("draw")
    assert (curves.sel(scenario="bad") > curves.sel(scenario="ttc")).all()
    row = fit.summary().set_index("parameter").loc["coefficient[growth]"]
    assert row["mle_se"] == pytest.approx(row["sd"], rel=0.2)
    assert row["mle_p"] == pytest.approx(2 * stats.norm.sf(abs(row["mle"]) / row["mle_se"]))


def test_the_ordered_model_needs_drivers():
    with pytest.raises(brt.InputError, match="regression on macro drivers"):
        brt.Ordered().fit(DATA)


@pytest.mark.parametrize("model", [brt.Merton(), brt.Ordinal()])
def test_weights_and_their_errors_are_those_of_a_probit_regression(model):
    """With defaults in one grade alone, step 1 is a plain probit."""
    moves = DATA.moves.copy()
    moves[:, :2, -1] = 0
    history = MACRO.history.table * [4, 1]
    macro = replace(MACRO, history=replace(MACRO.history, table=history))
    found = estimate(model, replace(DATA, moves=moves), macro)
    outcomes = np.c_[moves[:, 2, -1], moves[:, 2, :-1].sum(1)]
    family = sm.families.Binomial(sm.families.links.Probit())
    theirs = sm.GLM(outcomes, sm.add_constant(history.to_numpy() * [1, -1]), family).fit()
    a, covariance = theirs.params[1:], theirs.cov_params()[1:, 1:]
    slope = np.array([a[1], -a[0]]) / a.sum() ** 2  # of a[0] / a.sum(): constraint 3.3b
    np.testing.assert_allclose(found.parameters["index_share"], a / a.sum(), rtol=2e-3)
    error = np.sqrt(slope @ covariance @ slope)
    np.testing.assert_allclose(found.errors["index_share"], error, rtol=0.03)


def test_pooling_neighbours_gives_the_weighted_mean():
    peaks, weights = np.array([0.2, 0.4, 0.2, 0.1, 0, 0.5]), np.array([1, 1, 1, 1, 0, 1])
    r = best_sensitivities(lambda r: -weights * (r - peaks) ** 2, 6, [np.arange(6)])
    np.testing.assert_allclose(r, [0.2, *[0.7 / 3] * 3, np.nan, 0.5], atol=1e-4)


def test_monotone_merton_sensitivities_solve_the_constrained_problem():
    found = estimate(brt.Merton(monotone=True)).parameters
    n, lost = DATA.counts.sum(-1), DATA.counts[..., -1]
    b, index = stats.norm.ppf(lost.sum(0) / n.sum(0)), drivers() @ found["index_weight"]

    def cost(r):
        pd = stats.norm.cdf(b * np.sqrt(1 + r**2) + r * index[:, None])
        return -stats.binom.logpmf(lost, n, pd).sum() / 100

    best = slsqp(cost, np.full(3, 0.2), ("ineq", np.diff))
    assert np.diff(slsqp(cost, best)).min() < -0.05
    np.testing.assert_allclose(found["index_sensitivity"], best, atol=1e-3)
    assert (np.diff(found["grade_sensitivity"]) >= 0).all()


@pytest.mark.parametrize("intercepts", ["long-run", "free"])
def test_monotone_ordinal_sensitivities_solve_the_constrained_problem(intercepts):
    found = estimate(brt.Ordinal(monotone=True, intercepts=intercepts)).parameters
    stops, at_risk = DATA.counts[..., 1:], np.cumsum(DATA.counts, axis=-1)[..., 1:]
    c, index = stats.norm.ppf(stops.sum(0) / at_risk.sum(0)), drivers() @ found["index_weight"]
    # Default in G1 to G3, downgrade in G1 and G2, stay in G2 and G3, and upgrade in G3.
    group = np.array([[3, 3, 0], [5, 4, 1], [7, 6, 2]])

    def cost(x):
        r = x[group]
        b = x[8:].reshape(3, 3) if intercepts == "free" else c * np.sqrt(1 + r**2)
        p = stats.norm.cdf(b + r * index[:, None, None]).clip(1e-12, 1 - 1e-12)
        return -stats.binom.logpmf(stops, at_risk, p).sum() / 1000

    order = ("ineq", lambda x: np.r_[x[[1, 2, 4, 5]] - x[[0, 1, 3, 6]], x[:8]])
    best = slsqp(cost, np.r_[np.full(8, 0.2), c.ravel()], order)[:8]
    assert best[3] == pytest.approx(best[4], abs=1e-6)  # the order binds
    np.testing.assert_allclose(found["index_sensitivity"], best, atol=2e-3)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (brt.Merton(), "index_weight"),
        (brt.Ordinal(), "index_weight"),
        (brt.Ordered(), "coefficient"),
        (brt.Structural(as_published=True), "a0_fall"),
    ],
)
def test_a_weight_that_points_the_wrong_way_is_held_at_zero(model, name):
    held = estimate(model, macro=signed(stress="+", growth="+")).parameters[name]
    alone = estimate(model, macro=signed(stress="+")).parameters[name]
    np.testing.assert_allclose(held, [*alone, 0], atol=2e-3)


@pytest.mark.parametrize("model", [brt.Merton(), brt.Ordinal()])
def test_one_driver_that_points_the_wrong_way_has_no_effect(model):
    found = estimate(model, macro=signed(stress="-")).parameters
    assert not (found.get("index_sensitivity", np.zeros(1)) > 0).any()


def test_the_order_of_yang_and_du_leaves_the_diagonal_and_the_columns_free():
    counts = np.array(
        [[50, 4, 9, 2, 3], [30, 20, 12, 14, 1], [6, 3, 60, 8, 5], [1, 5, 4, 40, 2]], dtype=float
    )
    data = brt.Transitions(synthetic.scale(4), counts[None], ("2020",))

    def order(x):
        p = x.reshape(4, 5)
        rows = -np.diff(p[0, 1:4]), -np.diff(p[1, 2:4]), np.diff(p[2, :2]), np.diff(p[3, :3])
        return np.r_[*rows, np.diff(p[:, 4]), x - 1e-4]

    best = slsqp(
        lambda x: -counts.ravel() @ np.log(np.abs(x)) / 100,
        np.full(20, 0.2),
        ("ineq", order),
        ("eq", lambda x: x.reshape(4, 5).sum(1) - 1),
    ).reshape(4, 5)
    ours, stricter = (
        estimate(brt.Merton(ml_thresholds=name), data, None).matrix
        for name in ("paper", "constrained")
    )
    np.testing.assert_allclose(ours, best, atol=1e-5)
    assert ours[1, 0] > ours[1, 1] and stricter[1, 0] <= stricter[1, 1] + 1e-9


def test_data_without_a_cycle_give_no_credit_index():
    found = estimate(brt.Merton(), replace(DATA, moves=DATA.moves[[0] * 14]))
    assert "index_weight" not in found.parameters and "show no cycle" in found.notes[-1]


def test_coefficients_that_the_data_cannot_tell_apart_have_no_estimate():
    moves = DATA.moves.copy()
    moves[2:, 0] = 0
    found = estimate(
        brt.Ordered(slopes="by-grade"), replace(DATA, moves=moves), signed(stress=None, growth=None)
    )
    assert np.isnan(found.parameters["coefficient"]).tolist() == [True] * 2 + [False] * 4
    twice = replace(MACRO, drivers=dict.fromkeys("ab", brt.Driver(column="stress")))
    found = brt.Merton().sample_prior(DATA, twice, draws=10).mle
    assert "index_weight" not in found.parameters and "a sum of others" in found.notes[-1]
