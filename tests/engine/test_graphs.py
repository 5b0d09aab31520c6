"""Each model runs three ways, which must agree: PyMC's graph, the tape, and NumPy."""

from dataclasses import replace

import numpy as np
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from scipy import stats

import bayes_rt as brt
from bayes_rt.data.observed import Condition
from bayes_rt.data.sample import Sample
from bayes_rt.engine.fast import checked_target
from bayes_rt.engine.graph import Straight
from bayes_rt.projection import chance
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
INDIRECT = ("structural pooled", "structural continuous", "merton defaults")


def interpreted(model, output):
    return model.compile_fn(
        output, inputs=model.value_vars, on_unused_input="ignore", mode=Mode("py", None)
    )


def test_the_fast_engine_takes_a_log_density_of_32_terms():
    family, data = brt.Ordinal(), brt.with_reference(DATA, REFERENCE)
    observed = family.prepared(family.observe(data, MACRO), "fast", progress=False)
    model, target = family.graph(observed), checked_target(family.problem(observed))
    terms = model.logp(sum=False)
    assert len(terms) >= 32
    x = target.initial_point(1)
    point = {model.rvs_to_values[model[name]].name: v for name, v in target.named(x).items()}
    expected = sum(term.sum() for term in interpreted(model, terms)(point))
    assert target.logp(x)[0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("form", FORMS)
def test_pymc_the_tape_and_numpy_agree(form):
    family, data, macro = FORMS[form]
    observed, model = family.observe(data, macro), family.build(data, macro)
    observed = family.prepared(observed, "fast", progress=False)
    target = checked_target(family.problem(observed))
    logp = interpreted(model, [model.logp(), model.datalogp])
    for seed in (1, 2):
        x = target.initial_point(seed)
        point = {model.rvs_to_values[model[name]].name: v for name, v in target.named(x).items()}
        (value, gradient), (total, likelihood) = target.logp(x), logp(point)
        assert value == pytest.approx(total, rel=1e-7)
        differences = [
            (target.logp(x + h)[0] - target.logp(x - h)[0]) / 2e-6 for h in 1e-6 * np.eye(len(x))
        ]
        np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-4)

        sample = Sample(target.reported(x[None, None]), target.dims, model.coords)
        sample = family.completed(sample, observed, 0)
        if form not in INDIRECT:
            assert likelihood == pytest.approx(by_scipy(family, observed, sample.flat), abs=1e-5)
        replayed = family.replayed(sample, observed, np.random.default_rng(0))
        if replayed.counts is not None:
            assert likelihood == pytest.approx(replayed.log_likelihood.sum(), abs=1e-5)
        free = {**sample.values, **replayed.free}
        expected = interpreted(model, model.replace_rvs_by_values(model.free_RVs))(point)
        for variable, values in zip(model.free_RVs, expected, strict=True):
            np.testing.assert_allclose(free[variable.name][0, 0], values, rtol=1e-6, atol=1e-8)


def by_scipy(family, observed, draws):
    """The counts' log probability under the matrices that projection uses."""
    total = 0
    for t, counts in enumerate(observed.data.counts):
        shock = draws["shock"][:, t] if "shock" in draws else None
        if "migration_shock" in draws:  # the part of it that the default shock does not explain
            rho = draws["shock_correlation"]
            own = (draws["migration_shock"][:, t] - rho * shock) / np.sqrt(1 - rho**2)
            shock = np.column_stack([shock, own])
        condition = Condition(observed.drivers[t] if observed.names else None, shock)
        matrix, parts = family.matrices(draws, observed, condition)[0], []
        if "default_concentration" in draws:
            (two, survivors), n = chance.apart(matrix), counts[:, :-1]
            parts = [(np.column_stack([n.sum(1), counts[:, -1]]), two, "default_concentration")]
            parts += [(n, survivors, "grade_concentration")] if observed.data.moves_known else []
        for n, rows, noise in parts or [(counts, matrix, "grade_concentration")]:
            if noise in draws:
                alpha = draws[noise][0, :, None] * rows
                total += stats.dirichlet_multinomial.logpmf(n, alpha, n.sum(1)).sum()
            else:
                total += stats.multinomial.logpmf(n, n.sum(1), rows).sum()
    return total


@pytest.mark.parametrize("form", ["structural as published", "merton", "ordinal"])
@pytest.mark.parametrize("kept", ["diagonal", "one cell", "one grade", "few"])
def test_a_graph_serves_any_pattern_of_empty_cells(form, kept):
    family, data, macro = FORMS[form]
    checked_target(family.problem(family.observe(data, macro)))  # the graph is made of full data
    period, grade, to = np.indices(data.moves.shape)
    keep = {
        "diagonal": grade == to,
        "one cell": (period == 0) & (grade == 1) & (to == 2),
        "one grade": grade == 3,
        "few": (period + 2 * grade + 3 * to) % 5 == 0,
    }[kept]
    observed = family.observe(replace(data, moves=data.moves * keep), macro)
    problem = family.problem(observed)
    target, model = checked_target(problem), family.graph(observed)
    x = target.initial_point(0)
    point = {model.rvs_to_values[model[name]].name: v for name, v in target.named(x).items()}
    assert target.logp(x)[0] == pytest.approx(interpreted(model, model.logp())(point), rel=1e-7)


def test_pymc_can_differentiate_all_three_structural_parameters():
    family = FORMS["structural as published"][0]
    model, target = (
        family.build(POOLED),
        checked_target(family.problem(family.observe(POOLED, None))),
    )
    x = target.initial_point(1)
    point = {value.name: np.array(at) for value, at in zip(model.value_vars, x, strict=True)}
    np.testing.assert_allclose(
        interpreted(model, model.dlogp())(point), target.logp(x)[1], rtol=1e-6
    )


def test_the_straight_transform_covers_its_interval_once():
    transform, x = Straight(lambda: (-3.0, 2.0)), np.linspace(-40, 65, 4201)

    def at(method, values):
        return method(pt.as_tensor(values)).eval(mode=Mode("py", None))

    y, slope = at(transform.backward, x), np.exp(at(transform.log_jac_det, x))
    assert y[[0, -1]] == pytest.approx([-3, 2], abs=1e-12)
    assert y.max() <= 2
    np.testing.assert_allclose(slope, np.gradient(y, x), atol=1e-5)
    assert slope.sum() * (x[1] - x[0]) == pytest.approx(5, rel=1e-9)
    inner = np.abs(x - 12.5) < 22
    np.testing.assert_allclose(at(transform.forward, y[inner]), x[inner], atol=1e-8)


def test_rounding_in_a_very_large_book_does_not_fail_the_gradient_check():
    family, data, macro = books.book(37)
    assert data.counts.sum() > 5e7
    target = checked_target(family.problem(family.observe(data, macro)))
    assert np.isfinite(target.logp(target.initial_point(0))[1]).all()
