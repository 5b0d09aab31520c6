import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

from bayes_rt.engine.export import interpreted
from bayes_rt.engine.graphs import initial_point
from bayes_rt.engine.reparameterisation import Straight, partly_centred, reparameterise
from bayes_rt.inference.distributions import MarkovChain


def test_the_straight_transform_covers_its_interval_once():
    transform, x = Straight(lambda: (-3.0, 2.0)), np.linspace(-40, 65, 4201)

    def at(method, values):
        return interpreted([method(pt.as_tensor(values))], {})[0]

    y, slope = at(transform.backward, x), np.exp(at(transform.log_jac_det, x))
    assert y[[0, -1]] == pytest.approx([-3, 2], abs=1e-12)
    assert y.max() <= 2
    np.testing.assert_allclose(slope, np.gradient(y, x), atol=1e-5)
    assert slope.sum() * (x[1] - x[0]) == pytest.approx(5, rel=1e-9)
    inner = np.abs(x - 12.5) < 22
    np.testing.assert_allclose(at(transform.forward, y[inner]), x[inner], atol=1e-8)


@pytest.mark.parametrize("size", [1, 3, 20])
def test_a_markov_chain_is_a_multivariate_normal_in_any_coordinates(size):
    rng, lags = (
        np.random.default_rng(0),
        np.abs(np.subtract.outer(np.arange(size), np.arange(size))),
    )
    with pm.Model(coords={"t": range(size)}) as plain:
        chain = MarkovChain("z", 1.0, 2.0, np.r_[0, np.full(size - 1, 0.8)], dims="t")
    z, normal = rng.normal(size=size), stats.multivariate_normal(np.ones(size), 4 * 0.8**lags)
    assert interpreted([pm.logp(chain, z)], {})[0] == pytest.approx(normal.logpdf(z))

    model = reparameterise(plain, {"z": partly_centred(chain, rng.normal(size=size), 0.3)})
    value, (natural,) = model.value_vars[0], model.replace_rvs_by_values([model["z"]])
    at_zero, *columns = (interpreted([natural], {value: x})[0] for x in [0 * z, *np.eye(size)])
    jacobian = np.array(columns).T - at_zero[:, None]
    expected = normal.logpdf(at_zero + jacobian @ z) + np.linalg.slogdet(jacobian)[1]
    assert interpreted([model.logp()], {value: z})[0] == pytest.approx(expected)
    assert at_zero + jacobian @ initial_point(model)["z"] == pytest.approx(np.ones(size))


def test_a_chain_given_its_guesses_is_nearly_standard_normal_for_the_sampler():
    size, precision, guess = 40, 0.5, np.sin(np.arange(40) / 3)
    with pm.Model(coords={"t": range(size)}) as plain:
        chain = MarkovChain("z", 0.0, 1.0, np.r_[0, np.full(size - 1, 0.9)], dims="t")
    model = reparameterise(plain, {"z": partly_centred(chain, guess, precision)})
    value, (natural,) = model.value_vars[0], model.replace_rvs_by_values([model["z"]])
    centre, *columns = (interpreted([natural], {value: x})[0] for x in [0 * guess, *np.eye(size)])
    jacobian = np.array(columns).T - centre[:, None]

    prior = 0.9 ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    posterior_precision = np.linalg.inv(prior) + precision * np.eye(size)
    np.testing.assert_allclose(
        centre, np.linalg.solve(posterior_precision, precision * guess), atol=0.1
    )
    widths = np.linalg.eigvalsh(jacobian.T @ posterior_precision @ jacobian) ** -0.5
    assert 0.9 < widths.min() <= widths.max() < 1.25
