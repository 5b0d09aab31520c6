"""The fast engine refuses what it cannot prove."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import bayes_rt as brt
from bayes_rt.engine import cache, fast, internals, translation
from bayes_rt.engine.export import interpreted
from bayes_rt.engine.sampler import EngineError, Sampler
from tests.shared import small

POOLED = small()[0].without_periods()
SHORT = Sampler(draws=10, tune=10, chains=2, seed=1, target_accept=0.8)


def draw(family):
    return family.draw_posterior(family.observe(POOLED, None), SHORT, False)


def test_a_wrong_operation_is_caught_by_pymc(monkeypatch):
    monkeypatch.setattr(cache, "graph", lambda _, make: make())
    monkeypatch.setitem(translation._ELEMENTWISE, "Sigmoid", translation._ELEMENTWISE["Exp"])
    with pytest.raises(EngineError, match="where PyMC has"):
        draw(brt.Structural())


def test_an_unknown_operation_is_named(monkeypatch):
    monkeypatch.delitem(translation._ELEMENTWISE, "Sinh")
    with pytest.raises(EngineError, match="no Sinh operation"):
        draw(brt.Structural())


def test_internals_that_have_moved_are_an_engine_error(monkeypatch):
    def moved(*_):
        raise ImportError("cannot import name 'CompiledPyMCModel'")

    monkeypatch.setattr(internals, "nutpie_model", moved)
    with pytest.raises(EngineError, match="ImportError: cannot import"):
        draw(brt.Structural())


UNARY = """abs arctan arctanh cos cosh erf erfc erfcinv erfcx erfinv exp exp2 expm1 gamma gammaln
log log10 log1p log2 reciprocal sigmoid sign sin sinh softplus sqr sqrt tan tanh""".split()
INDEX, MATRIX = np.array([2, 0, 2]), np.array([[2.0, 0, 0], [1, 3, 0], [-1, 0.5, 1]])
EXPRESSIONS = {
    **{name: getattr(pt, name) for name in UNARY},
    "far tails": lambda x: [
        pt.erfcx(30 * x),
        pt.log(pt.erfc(20 * x)),
        pt.expm1(-900 * x),
        pt.gammaln(1e3 * x),
    ],
    "log1mexp": lambda x: [pt.log1mexp(-1e-9 * x), pt.log1mexp(-3 * x)],
    "powers": lambda x: [x**x, 2**x, x**3],
    "bounds": lambda x: [
        pt.clip(x, 0.4, 0.6),
        pt.minimum(x, x.T),
        pt.switch((x > 0.5) | (x <= x.T), x, 0),
    ],
    "reductions": lambda x: [
        x.prod(0),
        x.max(1),
        x.min(),
        x.mean(),
        x.var(0),
        x.cumsum(0),
        x.cumprod(1),
    ],
    "softmax": lambda x: [
        pt.special.softmax(x, 0),
        pt.special.log_softmax(x, -1),
        pt.logsumexp(-2e3 * x, 1),
        pt.logaddexp(x, x.T),
    ],
    "products": lambda x: [
        x @ x,
        MATRIX @ x[0],
        x[0] @ x,
        x[0] @ x[1],
        x[None] @ x,
        pt.outer(x[0], x[1]),
        pt.einsum("ij,j->i", x, x[0]),
    ],
    "indices": lambda x: [
        x[INDEX],
        x[:, INDEX],
        x[INDEX, INDEX[::-1]],
        x[1:, INDEX],
        x[MATRIX > 0],
        x[INDEX, None],
        pt.diag(x),
        pt.diag(x[0]),
        pt.repeat(x, 2, 0),
    ],
    "updates": lambda x: [
        x[0].set(x[1]),
        x[INDEX].inc(x),
        pt.zeros(3)[INDEX].inc(x[0]),
        x[:, 1:].inc(1),
    ],
    "algebra": lambda x: [
        pt.linalg.cholesky(x @ x.T + np.eye(3)),
        pt.linalg.solve_triangular(MATRIX, x, lower=True),
        pt.linalg.solve_triangular(pt.triu(x), x[0], lower=False),
    ],
}


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_each_operation_gives_pytensors_value_in_the_machine_and_in_numpy(name):
    with pm.Model() as model:
        values = EXPRESSIONS[name](pm.Beta("x", 2, 2, shape=(3, 3)))
        values = values if isinstance(values, list) else [values]
        flat = pm.Deterministic("y", pt.concatenate([value.ravel() for value in values]))
        pm.Potential("p", pt.sin(pt.arange(flat.size) + 1.0) @ flat / 100)
    target, _ = fast.target_of(model)  # which checks the machine's density and gradient
    found = target.values(target.initial_point(5)[None, None])
    point = {model["x"]: found["x"][0, 0]}
    with np.errstate(divide="ignore"):
        expected = interpreted([flat], point)[0]
    finite = np.isfinite(expected)  # PyTensor's own log of a sum of exponentials underflows
    np.testing.assert_allclose(found["y"][0, 0, finite], expected[finite], rtol=1e-9, atol=1e-13)


def test_a_parameter_outside_its_range_has_no_density():
    with pm.Model() as model:
        pm.Binomial("y", 3, pm.Normal("p", 0.5, 0.1), observed=3)
    target, _ = fast.target_of(model)
    assert np.isfinite(target.logp([0.9])[0])
    assert target.logp([1.1])[0] == -np.inf
