"""The short trajectories and their coordinates, held to plain NumPy and to closed forms."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from bayes_rt.engine import fast, hamiltonian, nutpie_bridge
from bayes_rt.engine.preconditioner import Preconditioner, Skew
from bayes_rt.engine.sampler import Sampler
from bayes_rt.inference.convergence import ess_and_r_hat

SHAPES, LINKED = np.linspace(2, 30, 15), 10
SIZE = len(SHAPES) + LINKED
SAMPLER = Sampler(draws=2000, tune=300, seed=1, target_accept=0.8)


@pytest.fixture(scope="module")
def target():
    """Skewed parameters, and a random walk, whose levels are highly correlated."""
    with pm.Model() as model:
        pm.Gamma("rate", SHAPES, 1, shape=len(SHAPES))
        walk = pm.Flat("walk", shape=LINKED)
        pm.Potential("steps", -(walk[0] ** 2 + ((walk[1:] - walk[:-1]) ** 2).sum()) / 2)
    return fast.target_of(model)[0]


def any_preconditioner():
    rng = np.random.default_rng(0)
    vectors = np.ascontiguousarray(np.linalg.qr(rng.normal(size=(SIZE, 3)))[0].T)
    skew = Skew(rng.normal(1, 0.2, SIZE), rng.uniform(0.3, 0.6, SIZE), rng.uniform(-0.6, 0.6, SIZE))
    gains = np.array([0.8, -0.4, 2])
    return Preconditioner(rng.normal(0, 0.1, SIZE), rng.uniform(0.3, 1, SIZE), vectors, gains, skew)


def test_the_coordinates_are_one_to_one():
    change, z = any_preconditioner(), np.random.default_rng(1).normal(0, 3, (5, SIZE))
    np.testing.assert_allclose(change.coordinates(change.points(z)), z, atol=1e-10)


def test_the_preconditioned_density_counts_the_jacobian(target):
    change, steps = any_preconditioner(), 1e-5 * np.eye(SIZE)
    density = target.preconditioned(change)

    def plain(z):
        jacobian = (change.points(z + steps) - change.points(z - steps)) / 2e-5
        return target.logp(change.points(z))[0] + np.linalg.slogdet(jacobian)[1]

    a, b = np.random.default_rng(2).normal(size=(2, SIZE))
    (at_a, gradient), (at_b, _) = target.logp(a, density), target.logp(b, density)
    assert at_a - at_b == pytest.approx(plain(a) - plain(b), abs=1e-6)
    slopes = [(plain(a + 100 * h) - plain(a - 100 * h)) / 2e-3 for h in steps]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("preconditioned", [True, False])
def test_a_trajectory_is_the_plain_integrator(target, preconditioned):
    density = target.preconditioned(any_preconditioner()) if preconditioned else target.density
    z, scale, h = np.full(SIZE, 0.5), np.linspace(0.2, 0.5, SIZE), 0.01
    chain = hamiltonian.Chain(target, np.random.default_rng(3))
    chain.start(density, z, None if preconditioned else scale)
    chance, _, diverged = chain.move(steps=6, step=h)

    def kick(z):
        gradient = target.logp(z, density)[1]
        return h / 2 * (gradient + z if preconditioned else scale * gradient)

    p = np.random.default_rng(3).standard_normal(SIZE)
    before = p @ p / 2 - target.logp(z, density)[0]
    for _ in range(6):
        p = p + kick(z)
        if preconditioned:
            z, p = np.cos(h) * z + np.sin(h) * p, np.cos(h) * p - np.sin(h) * z
        else:
            z = z + h * scale * p
        p = p + kick(z)
    after = p @ p / 2 - target.logp(z, density)[0]
    np.testing.assert_allclose(chain.z, z, rtol=1e-10)
    assert chance == pytest.approx(min(np.exp(before - after), 1)) and not diverged


def test_a_diverging_trajectory_is_counted_and_refused(target):
    chain = hamiltonian.Chain(target, np.random.default_rng(4))
    chain.start(target.density, np.ones(SIZE), np.full(SIZE, 50.0))
    chance, _, diverged = chain.move(steps=5, step=1)
    assert diverged and chance == 0 and (chain.z == 1).all()


def assert_is_the_posterior(target, points):
    """Each parameter falls below its exact quantiles as often as it should."""
    found = target.values(points)
    walk = stats.norm(0, np.sqrt(1 + np.arange(LINKED)))
    levels = np.concatenate([stats.gamma(SHAPES).cdf(found["rate"]), walk.cdf(found["walk"])], -1)
    for level in (0.05, 0.5, 0.95):
        below = 1.0 * (levels < level)
        error = np.sqrt(level * (1 - level) / ess_and_r_hat(below)[0])
        assert np.abs((below.mean((0, 1)) - level) / error).max() < 4


def test_the_draws_are_from_the_exact_posterior(target, monkeypatch):
    monkeypatch.delattr(nutpie_bridge, "nuts")
    points, found = hamiltonian.sample(target, SAMPLER, progress=False)
    assert_is_the_posterior(target, points)
    assert not found["diverging"].any()
    alone, _ = hamiltonian.sample(target, SAMPLER.model_copy(update={"cores": 1}), progress=False)
    np.testing.assert_array_equal(alone, points)


def test_nuts_takes_over_where_the_trajectories_do_not_mix(target, monkeypatch):
    monkeypatch.setattr(hamiltonian, "_LENGTH", 0.01)
    monkeypatch.setattr(hamiltonian, "_MOST_AUTOCORRELATION", 0.05)
    points, found = hamiltonian.sample(target, SAMPLER, progress=False)
    assert "depth" in found
    assert_is_the_posterior(target, points)
