"""Each model runs three ways, which must agree: PyMC's graph, the tape, and NumPy."""

import numpy as np
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode

import bayes_rt as brt
from bayes_rt.inference.graph import Straight
from bayes_rt.inference.observed import Condition
from bayes_rt.review.forecast import log_sequence
from benchmarks import synthetic
from tests.shared import small

DATA, MACRO = small()
PDS = brt.read_pds(synthetic.pd_history(30, np.random.default_rng(0)), synthetic.scale(4))
POOLED = DATA.without_periods()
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
    "structural continuous": (brt.Structural(interval_above=0.02), PDS, None),
    "merton": (brt.Merton(), DATA, MACRO),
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
INDIRECT = (
    "structural pooled",
    "structural continuous",
    "merton defaults",
)  # not the counts' own law


def interpreted(model, output):
    return model.compile_fn(
        output, inputs=model.value_vars, on_unused_input="ignore", mode=Mode("py", None)
    )


@pytest.mark.parametrize("form", FORMS)
def test_pymc_the_tape_and_numpy_agree(form):
    family, data, macro = FORMS[form]
    observed, model = family.observe(data, macro), family.build(data, macro)
    target = family.target(observed)
    logp = interpreted(model, [model.logp(), model.potentiallogp])
    gaps = []
    for seed in (1, 2):
        x = target.initial_point(seed)
        parts = np.split(
            x, np.cumsum([np.prod(shape, dtype=int) for shape in target.free.values()])
        )
        point = {
            model.rvs_to_values[model[name]].name: part.reshape(shape)
            for (name, shape), part in zip(target.free.items(), parts, strict=False)
        }
        (value, gradient), (total, likelihood) = target.logp(x), logp(point)
        assert value == pytest.approx(total, rel=1e-7)
        differences = [
            (target.logp(x + h)[0] - target.logp(x - h)[0]) / 2e-6 for h in 1e-6 * np.eye(len(x))
        ]
        np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-4)
        if form not in INDIRECT:
            gaps.append(
                likelihood - from_matrices(family, observed, target.reported(x[None, None]))
            )
    assert not gaps or gaps[0] == pytest.approx(gaps[1], abs=1e-6)  # equal, up to one constant


def from_matrices(family, observed, reported):
    draws = {name: values[0] for name, values in reported.items()}
    draws |= {
        name: v
        for name, (v, _) in family.derived(draws, observed, np.random.default_rng(0), True).items()
    }
    total = 0
    for t, counts in enumerate(observed.data.counts):
        condition = Condition(
            observed.drivers[t] if observed.names else None,
            draws["shock"][:, t] if "shock" in draws else None,
        )
        total += log_sequence(
            counts, family.matrices(draws, observed, condition), draws.get("grade_concentration")
        )[0]
    return total


def test_pymc_can_differentiate_all_three_structural_parameters():
    family = FORMS["structural as published"][0]
    model, target = family.build(POOLED), family.target(family.observe(POOLED, None))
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
