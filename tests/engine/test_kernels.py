import numba
import numpy as np
import pytest
from scipy import special

from bayes_rt.engine import elementary, functions, kernels
from bayes_rt.transitions.structural import quantiles

X = np.array([-35.0, -8, -2.5, -0.3, 0, 0.7, 3, 9])
CASES = [
    (
        "log_rising",
        (np.array([1e-4, 0.3, 2, 9.5, 40, 1e5]), np.array([1.0, 30, 0.5, 500, 3, 20])),
        1,
    ),
    ("log_ndtr", (X,), 1),
    ("probit_of_logit", (X + 0.01,), 1),
    ("normal_interval", (X, X + 0.4), 2),
    *(("t_interval", (X, X + 0.4, np.array([df])), 3) for df in (1.1, 3.5, 200)),
    ("chebyshev", (np.array([0.3]), np.arange(12.0).reshape(6, 2)), 1),
]


@pytest.mark.parametrize(("name", "arguments", "partials"), CASES)
def test_kernels_match_scipy_and_finite_differences(name, arguments, partials):
    twin, (value, *slopes) = functions.KERNELS[name], getattr(kernels, name)(*arguments)
    np.testing.assert_allclose(value, twin(*arguments), rtol=1e-8, atol=1e-300)
    for i in range(partials):
        step = 1e-5 * (arguments[0] if name == "log_rising" else 1)
        up, down = (
            twin(*(a + sign * step * (j == i) for j, a in enumerate(arguments))) for sign in (1, -1)
        )
        assert (
            np.abs(slopes[i] - (up - down) / (2 * step))
            <= 1e-5 * np.abs(slopes[i]) + 1e-7 * np.abs(value)
        ).all()


@pytest.mark.parametrize("df", [1.05, 2.5, 17, 300])
def test_the_quantile_series_is_exact(df):
    pds = np.array([1e-8, 1e-4, 0.02, 0.31, 0.9])
    series = quantiles.from_series(quantiles.quantile_series(pds), np.array(df))
    np.testing.assert_allclose(series, special.stdtrit(df, pds), rtol=1e-8)


@numba.njit
def elementary_functions(x):
    return elementary.exp(x), elementary.log(x), elementary.log1p(x)


def test_exp_and_log_are_numpys():
    sizes = np.r_[np.geomspace(1e-320, 1e308, 999), np.linspace(0, 3, 301), 700, np.inf, np.nan]
    x = np.r_[sizes, -sizes]
    with np.errstate(all="ignore"):
        expected = np.array([np.exp(x), np.log(x), np.log1p(x)]).T
    np.testing.assert_allclose(list(map(elementary_functions, x)), expected, 2e-15, 1e-307)


def test_kernels_hold_far_into_the_tails():
    z = np.linspace(-37, 37, 2001)
    np.testing.assert_allclose(kernels.log_ndtr(z)[0], special.log_ndtr(z), rtol=1e-11)
    logit = special.log_ndtr(z) - special.log_ndtr(-z)
    np.testing.assert_allclose(kernels.probit_of_logit(logit)[0], z, atol=1e-11)
    a = np.geomspace(1e-300, 1e60, 999)
    for n in (0, 1, 7, 5000):
        terms = a[:, None] + np.arange(n)
        value, slope = kernels.log_rising(a, np.full(len(a), float(n)))
        np.testing.assert_allclose(value, np.log(terms).sum(1), rtol=1e-11, atol=1e-11)
        np.testing.assert_allclose(slope, (1 / terms).sum(1), rtol=1e-9)
