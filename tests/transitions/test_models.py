"""Each form of each model, as PyMC, the fast engine, the projection and 5c3b71c have it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bayes_rt as brt
from bayes_rt.compat import subclasses
from bayes_rt.data.observed import Condition
from bayes_rt.data.sample import Sample
from bayes_rt.engine import cache, graphs
from bayes_rt.engine.target import Target
from bayes_rt.inference import traces
from benchmarks import books, common, synthetic
from tests.shared import small

DATA, MACRO = small()
PDS = brt.read_pds(synthetic.pd_history(30, np.random.default_rng(0)), synthetic.scale(4))
POOLED = DATA.without_periods()
REFERENCE = synthetic.cycle("merton", 4, 6, 2000, seed=2)[0]
FORMS = {
    "structural as published": (brt.Structural(as_published=True), POOLED, None),
    "structural pooled": (brt.Structural(), POOLED, None),
    "structural cycle": (brt.Structural(), DATA, None),
    "structural macro": (brt.Structural(as_published=True), DATA, MACRO),
    "structural link": (
        brt.Structural(as_published=True, link="logit", subintervals=3),
        POOLED,
        None,
    ),
    "structural stationary": (
        brt.Structural(as_published=True, subintervals=3, subinterval_weights="stationary"),
        DATA,
        MACRO,
    ),
    "ordered": (brt.Ordered(slopes="by-grade"), DATA, MACRO),
    "structural continuous": (brt.Structural(interval_above=0.02), PDS, None),
    "structural reference": (brt.Structural(), brt.with_reference(DATA, REFERENCE), MACRO),
    "structural pooled reference": (brt.Structural(), brt.with_reference(POOLED, REFERENCE), None),
    "structural revision 1": (brt.Structural(revision=1), DATA, None),
    "structural revision 1 macro": (brt.Structural(revision=1), DATA, MACRO),
    "structural continuous as published": (brt.Structural(as_published=True), PDS, None),
    "merton downgrades as published": (
        brt.Merton(as_published=True, likelihood="downgrades"),
        DATA,
        None,
    ),
    "merton": (brt.Merton(), DATA, MACRO),
    "merton revision 1": (brt.Merton(revision=1), DATA, MACRO),
    "merton defaults alone": (brt.Merton(), common.defaults_alone(DATA), None),
    "merton as published": (brt.Merton(as_published=True, monotone=True), DATA, MACRO),
    "merton defaults": (brt.Merton(likelihood="defaults"), DATA, None),
    "ordinal": (brt.Ordinal(), DATA, MACRO),
    "ordinal forward": (brt.Ordinal(direction="forward"), DATA, None),
    "ordinal forward logit": (
        brt.Ordinal(
            as_published=True,
            direction="forward",
            link="logit",
            intercepts="free",
            sensitivities="common",
        ),
        DATA,
        MACRO,
    ),
}
# These forms' counts do not follow the matrices of one draw.
INDIRECT = ("structural pooled", "merton defaults", "merton downgrades as published")


def prepared(form):
    family, data, macro = FORMS[form]
    return family, family.prepared(family.observe(data, macro), "fast", progress=False)


def draws_at(family, observed, target, x):
    values = target.values(x[None, None])
    return Sample(values, target.dims, family.model_data(observed).coords)


@pytest.mark.parametrize("form", FORMS)
def test_the_model_is_that_of_the_last_release(form):
    """`compat` has that release's statements. Equal values and equal densities at one point mean
    that the likelihood and the prior add up to the same. The sampler's coordinates differ only for
    the shocks, which are affine in them, so their Jacobians are exact differences; and for the log
    of the weights' ratio, which is stretched."""
    family, observed = prepared(form)
    if getattr(family, "revision", 0) > 2:
        family = family.model_copy(update={"revision": 2})
    released = getattr(subclasses, f"{type(family).__name__}Statement")(**family.model_dump())
    ours, graph = (
        family.sampling_problem(observed).target(),
        graphs.log_density(released.graph(observed), False),
    )
    plain = {name: name.removesuffix("_raw").removesuffix("_scaled") for name in graph["inputs"]}
    plain |= {
        "period_effect_raw": "migration_shock" if "migration_shock" in ours.shapes else "shock"
    }
    plain |= {"default_effect_raw": "shock"}
    starts = {name: (np.zeros(ours.shapes[plain[name]]),) * 2 for name in graph["inputs"]}
    theirs = Target(cache.machine(), graph, starts)
    assert theirs.size == ours.size
    for seed in range(3):
        x = ours.initial_point(seed)
        same = np.concatenate([ours.named(x)[plain[name]].ravel() for name in starts])
        names = [name for name in ("shock", "migration_shock") if name in ours.shapes]
        position = ours.named(np.arange(ours.size))
        at = np.array([i for name in names for i in position[name]], dtype=int)
        order = np.concatenate([position[plain[name]].ravel() for name in starts])
        stretch = np.ones(ours.size)
        if (ratio := position.get("weight_ratio")) is not None:
            stretch[ratio] = x[ratio] / np.log(ours.values(x[None, None])["weight_ratio"][0, 0])
        points = np.vstack([x, x + np.eye(ours.size)[at]])
        now, then = (
            np.hstack([points[:, :0], *(target.values(own[None])[name][0] for name in names)])
            for target, own in ((ours, points * stretch), (theirs, points[:, order]))
        )
        jacobians = now[1:] - now[0], then[1:] - then[0]
        x *= stretch
        x[at] += np.linalg.solve(jacobians[0].T, then[0] - now[0])
        expected = theirs.logp(same)[0] + np.linalg.slogdet(jacobians[0])[1]
        expected -= np.linalg.slogdet(jacobians[1])[1] + np.log(stretch).sum()
        assert ours.logp(x)[0] == pytest.approx(expected, abs=1e-8)
        found = ours.values(x[None, None])
        for name, value in theirs.values(same[None, None]).items():
            if not name.endswith(("_raw", "_scaled")):
                np.testing.assert_allclose(found[name], value, rtol=1e-9, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("form", FORMS)
def test_the_plain_model_the_engine_and_the_projection_agree(form):
    family, observed = prepared(form)
    target = family.sampling_problem(observed).target()  # which holds itself to PyMC's density
    x = target.initial_point(4)
    steps = 1e-6 * np.eye(len(x))
    differences = [(target.logp(x + h)[0] - target.logp(x - h)[0]) / 2e-6 for h in steps]
    np.testing.assert_allclose(target.logp(x)[1], differences, rtol=1e-5, atol=1e-4)

    whole = draws_at(family, observed, target, x)
    sample = family.completed(whole.without(*family.latent_names), observed, 0)
    replayed = family.replayed(sample, observed, np.random.default_rng(0))
    assert {*replayed.free, *sample.values} >= {*whole.values}
    for name, values in replayed.free.items():
        np.testing.assert_allclose(values, whole.values[name], rtol=1e-6, atol=1e-8)
    if form not in INDIRECT and not observed.data.has_pds:
        expected = by_scipy(family, observed, sample.flat)
        assert replayed.log_likelihood.sum() == pytest.approx(expected, abs=1e-5)


def by_scipy(family, observed, draws):
    """The counts' log probability under the matrices that projection uses."""
    total = 0
    for t, counts in enumerate(observed.data.counts):
        shock = draws["shock"][:, t] if "shock" in draws else None
        if "migration_shock" in draws:  # the part of it that the default shock does not explain
            rho = draws["shock_correlation"]
            own = (draws["migration_shock"][:, t] - rho * shock) / np.sqrt(1 - rho**2)
            shock = np.column_stack([shock, own])
        if "mobility_shock" in draws:
            shock = np.column_stack([shock, draws["mobility_shock"][:, t]])
        condition = Condition(observed.drivers[t] if observed.names else None, shock)
        matrix, parts = family.matrices(draws, observed, condition)[0], []
        if "default_concentration" in draws:
            n, survive = counts[:, :-1], matrix[:, :-1].sum(1, keepdims=True)
            two, survivors = np.hstack([survive, matrix[:, -1:]]), matrix[:, :-1] / survive
            parts = [(np.column_stack([n.sum(1), counts[:, -1]]), two, "default_concentration")]
            parts += [(n, survivors, "grade_concentration")] if observed.data.moves_known else []
        for n, rows, noise in parts or [(counts, matrix, "grade_concentration")]:
            if noise in draws:
                alpha = draws[noise][0, :, None] * rows
                total += stats.dirichlet_multinomial.logpmf(n, alpha, n.sum(1)).sum()
            else:
                total += stats.multinomial.logpmf(n, n.sum(1), rows).sum()
    return total


@pytest.mark.parametrize("form", ["structural cycle", "merton as published", "ordinal"])
def test_the_samplers_coordinates_leave_the_posterior_as_it_is(form):
    """The engine's density is the plain model's, times a Jacobian taken by finite differences."""
    family, observed = prepared(form)
    target, model = family.sampling_problem(observed).target(), family.plain_graph(observed)
    x, steps = target.initial_point(1), 1e-6 * np.eye(target.size)

    def free(points):
        values = target.values(points[None])
        return np.hstack([values[name][0].reshape(len(points), -1) for name in target.shapes])

    jacobian = np.linalg.slogdet((free(x + steps) - free(x - steps)) / 2e-6)[1]
    names = [f"{rv.name}/logp" for rv in model.basic_RVs]
    logs = traces.conditionals(model, draws_at(family, observed, target, x).flat, *names)
    plain = sum(values.sum() for values in logs.values())
    assert target.logp(x)[0] == pytest.approx(plain + jacobian, abs=1e-5)


@pytest.mark.parametrize("form", ["structural reference", "merton as published", "ordinal"])
def test_our_prior_draws_are_pymcs(form):
    family, observed = prepared(form)
    rng = np.random.default_rng(0)
    ours, theirs = (
        family.draw_prior(observed, 2000, rng),
        traces.draw_prior(family.plain_graph(observed), 150, rng),
    )
    tests = [
        stats.ks_2samp(
            values.reshape(150, -1)[:, -1], ours.flat[name].reshape(2000, -1)[:, -1]
        ).pvalue
        for name, values in theirs.flat.items()
        if name in ours.flat and name != "a0"
    ]
    assert len(tests) > 10
    assert min(tests) * len(tests) > 0.01


@pytest.mark.parametrize("form", ["structural as published", "merton", "ordinal"])
@pytest.mark.parametrize("kept", ["diagonal", "one cell", "one grade", "few"])
def test_a_graph_serves_any_pattern_of_empty_cells(form, kept):
    family, data, macro = FORMS[form]
    family.sampling_problem(family.observe(data, macro)).target()  # the graph is made of full data
    period, grade, to = np.indices(data.moves.shape)
    keep = {
        "diagonal": grade == to,
        "one cell": (period == 0) & (grade == 1) & (to == 2),
        "one grade": grade == 3,
        "few": (period + 2 * grade + 3 * to) % 5 == 0,
    }[kept]
    observed = family.observe(replace(data, moves=data.moves * keep), macro)
    target, by_pymc = (
        family.sampling_problem(observed).target(),
        graphs.reference(family.graph(observed)),
    )
    x = target.initial_point(0)
    assert target.logp(x)[0] == pytest.approx(by_pymc(target.named(x)), rel=1e-7)


def test_pymc_can_differentiate_all_three_structural_parameters():
    family, observed = prepared("structural as published")
    model, target = family.graph(observed), family.sampling_problem(observed).target()
    x = target.initial_point(1)
    point = {model.rvs_to_values[model[name]].name: at for name, at in target.named(x).items()}
    slopes = model.dlogp([model[name] for name in target.shapes])
    found = model.compile_fn(slopes, inputs=model.value_vars, mode="FAST_COMPILE")(point)
    np.testing.assert_allclose(found, target.logp(x)[1], rtol=1e-6)


def test_a_bounded_prior_on_the_published_weights_keeps_its_bounds():
    prior = brt.Prior("Uniform", lower=0.5, upper=2)
    family = brt.Merton(as_published=True, priors={"weights": prior})
    target = family.sampling_problem(family.observe(DATA, MACRO)).target()
    points = np.random.default_rng(0).normal(0, 5, (1, 200, target.size))
    weights = target.values(points)["weights"]
    assert (weights.min(), weights.max()) == pytest.approx((0.5, 2), abs=1e-3)


def test_rounding_in_a_very_large_book_does_not_fail_the_gradient_check():
    family, data, macro = books.book(37)
    assert data.counts.sum() > 5e7
    target = family.sampling_problem(family.observe(data, macro)).target()
    assert np.isfinite(target.logp(target.initial_point(0))[1]).all()
