import numpy as np
import pytest
from arviz_stats.base import array_stats

from bayes_rt.inference.convergence import ess_and_r_hat


@pytest.mark.parametrize("shape", [(4, 501), (2, 10), (3, 60)])
def test_ess_and_r_hat_are_arvizs(shape):
    rng = np.random.default_rng(0)
    values, carry = rng.standard_normal((*shape, 40)), np.linspace(-0.9, 0.999, 40)
    for t in range(1, shape[1]):
        values[:, t] += carry * values[:, t - 1]
    values[..., ::3] = values[..., ::3].round()
    values[0, :, ::7] += 3
    ess, r_hat = ess_and_r_hat(np.concatenate([values, np.ones((*shape, 1))], axis=-1))
    each = np.moveaxis(values, -1, 0)
    np.testing.assert_allclose(ess, [*array_stats.ess(each, method="bulk"), np.nan], rtol=1e-6)
    np.testing.assert_allclose(r_hat, [*array_stats.rhat(each), np.nan], rtol=1e-6)
