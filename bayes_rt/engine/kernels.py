"""Special functions with their derivatives, in plain Numba.

PyTensor lacks the t distribution's derivative in df, and its special functions call into SciPy by
address, which cannot be cached on disk. Each kernel takes vectors and returns the value, then one
partial derivative for each leading argument. The inlined ones take one number, and have no branch
but a choice between values, so that the machine's loops over them vectorise.
Tests hold them to SciPy and to finite differences.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import njit
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.engine.elementary import OPTIONS, exp, inlined, log, log1p, polynomial

kernel: Any = njit(**OPTIONS)
_PEAK = 1 / math.sqrt(2 * math.pi)
_MIDDLE = 4.0  # of the map from z in (0, infinity) to t in (-1, 1)
_ROOM = 200  # powers of 2 that keep a ratio of products from underflowing


def _mills_terms() -> Array:
    def smooth(t: Any) -> Any:
        z = _MIDDLE * (1 + t) / (1 - t)
        return special.erfcx(z / math.sqrt(2)) / 2 * (z + _MIDDLE)

    return np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebinterpolate(smooth, 19))


_mills_series = polynomial(_mills_terms().tolist())


@inlined
def _mills(z: float) -> float:
    """The normal tail beyond z, over exp(-z^2 / 2), for z of 0 or more."""
    w = 1 / (z + _MIDDLE)
    return w * _mills_series(1 - 2 * _MIDDLE * w)


@inlined
def normal_part(x: float) -> tuple[float, float]:
    """The normal cdf, less 1 where x is positive; and the density.

    Far tails stay accurate, and the sign, even of a zero, tells whether 1 was taken off.
    """
    bell = exp(-0.5 * x * x)
    tail = bell * _mills(abs(x))
    return -tail if x > 0 else tail, _PEAK * bell


@inlined
def log_ndtr_at(x: float) -> tuple[float, float]:
    bell, ratio = exp(-0.5 * x * x), _mills(abs(x))
    tail = bell * ratio
    mass = 1 - tail if x > 0 else ratio
    rest = (1 - mass) - tail if x > 0 else -0.5 * x * x  # the first was lost in rounding
    return log(mass) + rest, _PEAK * (bell if x > 0 else 1.0) / mass


@inlined
def _halley(z: float, p: float) -> float:
    """The step from z towards the point whose normal tail is p."""
    step = (_mills(abs(z)) - p * exp(0.5 * z * z)) * (1 / _PEAK)
    return step / (1 - 0.5 * z * step)


@inlined
def probit_of_logit_at(x: float) -> tuple[float, float]:
    p = 1 / (1 + exp(abs(x)))
    t = math.sqrt(-2 * log(p))
    z = abs(t - (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t)))  # Hastings' start
    z = abs(z + _halley(z, p))
    z += _halley(z, p)
    return z if x > 0 else -z, (1 - p) * _mills(abs(z)) * (1 / _PEAK)


@inlined
def _stirling(x: float) -> tuple[float, float]:
    """What lgamma(x) and digamma(x) add to their leading terms, for x of 8 or more."""
    w = 1 / x
    v = w * w
    return (
        w * (1 / 12 - v * (1 / 360 - v * (1 / 1260 - v * (1 / 1680 - v * (1 / 1188))))),
        -0.5 * w - v * (1 / 12 - v * (1 / 120 - v * (1 / 252 - v * (1 / 240 - v * (1 / 132))))),
    )


@inlined
def _eight_factors(x: float) -> tuple[float, float]:
    """x (x + 1) ... (x + 7), and the derivative of its log. The outer pairs have a common part."""
    u = x * (x + 7)
    outer, inner = u * (u + 12), (u + 6) * (u + 10)
    product = outer * inner
    return product, (2 * x + 7) * ((2 * u + 12) * inner + (2 * u + 16) * outer) / product


@inlined
def log_gamma_at(x: float) -> tuple[float, float]:
    """lgamma(x) and digamma(x), for x of 0 or more. A small x is first raised by 8."""
    product, product_slope = _eight_factors(x)
    raised = x + 8 if x < 8 else x
    (rest, slope), log_raised = _stirling(raised), log(raised)
    value = (raised - 0.5) * log_raised - raised - math.log(_PEAK) + rest
    value -= log(product) if x < 8 else 0.0
    return math.nan if x < 0 else value, log_raised + slope - (product_slope if x < 8 else 0.0)


@inlined
def log_rising_at(a: float, n: float) -> tuple[float, float]:
    """lgamma(a + n) - lgamma(a), and its derivative in a. A small a is first raised by 8."""
    (below, below_slope), (above, above_slope) = _eight_factors(a), _eight_factors(a + n)
    mend, mend_slope = (
        log(below * 2.0**_ROOM / above) - _ROOM * math.log(2),
        below_slope - above_slope,
    )
    low = a + 8 if a < 8 else a
    (rest_low, psi_low), (rest_high, psi_high) = _stirling(low), _stirling(low + n)
    ratio = log1p(n * (1 / low))
    value = (low - 0.5) * ratio + n * (log(low + n) - 1) + (rest_high - rest_low)
    value, slope = value + (mend if a < 8 else 0.0), ratio + (psi_high - psi_low)
    slope += mend_slope if a < 8 else 0.0
    return value if n > 0 else 0.0, slope if n > 0 else 0.0


@kernel
def log_rising(a: Array, n: Array) -> tuple[Array, Array]:
    value, slope = np.empty(a.size), np.empty(a.size)
    for i in range(a.size):
        value[i], slope[i] = log_rising_at(a[i], n[i])
    return value, slope


@kernel
def _between(low: float, high: float, at_low: float, at_high: float) -> tuple[float, float]:
    """Mass between two points of a symmetric law, from the tails beyond them: whole + part."""
    if low >= 0:
        return 0.0, at_low - at_high
    if high <= 0:
        return 0.0, at_high - at_low
    return 1.0, -at_low - at_high


@kernel
def normal_interval(low: Array, high: Array) -> tuple[Array, Array, Array]:
    value, by_low, by_high = np.empty(low.size), np.empty(low.size), np.empty(low.size)
    for i in range(low.size):
        (below, density), (above, by_high[i]) = normal_part(low[i]), normal_part(high[i])
        value[i], by_low[i] = (1.0 * (high[i] > 0) - (low[i] > 0)) + (above - below), -density
    return value, by_low, by_high


@kernel
def log_ndtr(x: Array) -> tuple[Array, Array]:
    value, slope = np.empty(x.size), np.empty(x.size)
    for i in range(x.size):
        value[i], slope[i] = log_ndtr_at(x[i])
    return value, slope


@kernel
def probit_of_logit(x: Array) -> tuple[Array, Array]:
    value, slope = np.empty(x.size), np.empty(x.size)
    for i in range(x.size):
        value[i], slope[i] = probit_of_logit_at(x[i])
    return value, slope


@kernel
def _series_terms(top: float, bottom: float, bottom_moves: float, size: int) -> Array:
    """The ratios (top)_n / (bottom)_n of rising factorials, and their derivatives in df / 2."""
    terms = np.empty((size, 2))
    term, log_slope = 1.0, 0.0
    for n in range(size):
        terms[n, 0], terms[n, 1] = term, term * log_slope
        term *= (top + n) / (bottom + n)
        log_slope += 1 / (top + n) - bottom_moves / (bottom + n)
    return terms


@kernel
def _t_tails(x: Array, df: float) -> Array:
    """The t distribution's mass beyond |x|, its derivative in df, and the density.

    The mass is half the incomplete beta function I_u(df/2, 1/2) at u = df / (df + x^2), summed as
    a hypergeometric series in u, or near the centre in 1 - u.
    """
    a, switch = df / 2, min(df, 12.0)
    log_ratio, ratio_slope = log_rising_at(a, 0.5)
    constant = log_ratio - 0.5 * math.log(math.pi * df)
    outer = _series_terms(a + 0.5, a + 1, 1.0, int(40 / math.log1p(switch / df)) + 8)
    inner = _series_terms(a + 0.5, 1.5, 0.0, 90)
    result = np.empty((x.size, 3))
    for i in range(x.size):
        if i and x[i] == x[i - 1]:
            for j in range(3):
                result[i, j] = result[i - 1, j]
            continue
        square = x[i] * x[i]
        u, log_u = df / (df + square), -math.log1p(square / df)
        density = math.exp(constant + (a + 0.5) * log_u)
        far = square >= switch
        terms, base = (outer, u) if far else (inner, square / (df + square))
        total, slope, power = 0.0, 0.0, 1.0
        for n in range(terms.shape[0]):
            total += terms[n, 0] * power
            slope += terms[n, 1] * power
            if terms[n, 0] * power < 1e-16 * total:
                break
            power *= base
        mass = abs(x[i]) * density * total
        log_slope = 0.5 * (log_u + ratio_slope + slope / total)
        if far:
            tail, by_df = mass / df, mass / df * (log_slope - 1 / df)
        else:
            tail, by_df = 0.5 - mass, -mass * log_slope
        result[i, 0] = tail
        result[i, 1] = by_df + abs(x[i]) * density / (2 * df)  # u moves with df too
        result[i, 2] = density
    return result


@kernel
def t_interval(low: Array, high: Array, df: Array) -> tuple[Array, Array, Array, Array]:
    n = low.size
    value, by_low, by_high, by_df = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    nu = df[0] if 0 < df[0] < 1e4 else 1.0  # the caller's range is narrower; this bars NaN
    edges = np.empty(2 * n)  # in this order, the edge that neighbouring cells share repeats
    for i in range(n):
        edges[2 * i], edges[2 * i + 1] = high[i], low[i]
    tails = _t_tails(edges, nu)
    at_low, at_high = tails[1::2], tails[::2]
    for i in range(n):
        whole, part = _between(low[i], high[i], at_low[i, 0], at_high[i, 0])
        value[i], by_low[i], by_high[i] = whole + part, -at_low[i, 2], at_high[i, 2]
        by_df[i] = _between(low[i], high[i], at_low[i, 1], at_high[i, 1])[1]
    return value, by_low, by_high, by_df


@kernel
def chebyshev(u: Array, coefficients: Array) -> tuple[Array, Array]:
    """Chebyshev series at the one point u[0]. `coefficients` has shape (term, series)."""
    value, slope = np.zeros(coefficients.shape[1]), np.zeros(coefficients.shape[1])
    before, term, slope_before, term_slope = u[0], 1.0, 1.0, 0.0  # T(-1) is T(1)
    for k in range(coefficients.shape[0]):
        for i in range(coefficients.shape[1]):
            value[i] += coefficients[k, i] * term
            slope[i] += coefficients[k, i] * term_slope
        slope_before, term_slope = term_slope, 2 * term + 2 * u[0] * term_slope - slope_before
        before, term = term, 2 * u[0] * term - before
    return value, slope
