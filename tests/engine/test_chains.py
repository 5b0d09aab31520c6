import numpy as np
import pytest
from scipy import stats

from bayes_rt.engine import chains
from bayes_rt.engine.backend import NUMPY


@pytest.mark.parametrize("size", [1, 3, 20])
def test_the_density_and_the_steps(size):
    z, carry = np.random.default_rng(0).normal(size=size), np.r_[0, np.full(size - 1, 0.8)]
    covariance = 0.8 ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    density = stats.multivariate_normal(cov=covariance).logpdf(z)
    assert chains.log_density(z, carry, NUMPY).sum() == pytest.approx(density)
    values = chains.from_steps(z, carry, NUMPY)
    np.testing.assert_allclose(values[:8], (np.linalg.cholesky(covariance) @ z)[:8])
    np.testing.assert_allclose(chains.to_steps(values, carry), z)
    jacobian = np.linalg.slogdet(chains.from_steps(np.eye(size), carry, NUMPY))[1]
    assert jacobian == pytest.approx(np.log(1 - carry**2).sum() / 2)
