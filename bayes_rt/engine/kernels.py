"""Special functions with their derivatives, in plain Numba.

PyTensor lacks the t distribution's derivative in df, and its special functions call into SciPy by
address, which cannot be cached on disk. Each kernel takes vectors and returns the value, then one
partial derivative for each leading argument. Tests hold them to SciPy and to finite differences.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import njit

from bayes_rt.data.arrays import Array

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
kernel: Any = njit(**_OPTIONS)
_ROOT_HALF = math.sqrt(0.5)
_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


@kernel
def _stirling(x: float) -> tuple[float, float]:
    """What lgamma(x) and digamma(x) add to their leading terms, for x of 10 or more."""
    w = 1 / x
    v = w * w
    return (
        w * (1 / 12 - v * (1 / 360 - v * (1 / 1260 - v * (1 / 1680 - v / 1188)))),
        -w / 2 - v * (1 / 12 - v * (1 / 120 - v * (1 / 252 - v * (1 / 240 - v / 132)))),
    )


@kernel
def _log_rising(a: float, n: float) -> tuple[float, float]:
    """lgamma(a + n) - lgamma(a), and its derivative in a."""
    product, slope = 1.0, 0.0
    if n <= 12 and n == math.floor(n) and a < 1e20:
        for k in range(int(n)):
            slope = slope * (a + k) + product
            product *= a + k
        return math.log(product), slope / product
    if not a > 0:
        return -math.inf, math.inf
    b, top, top_slope = a + n, 1.0, 0.0
    while a < 10:  # lgamma(a) = lgamma(a + 1) - log(a)
        slope, product = slope * a + product, product * a
        a += 1
    while b < 10:
        top_slope, top = top_slope * b + top, top * b
        b += 1
    (rest_a, psi_a), (rest_b, psi_b) = _stirling(a), _stirling(b)
    gap = n if product == 1 and top == 1 else b - a
    ratio = math.log1p(gap / a)
    value = (a - 0.5) * ratio + gap * (math.log(b) - 1) + rest_b - rest_a
    if product != top:
        value += math.log(product / top)
    return value, ratio + psi_b - psi_a + slope / product - top_slope / top


@kernel
def log_rising(a: Array, n: Array) -> tuple[Array, Array]:
    value, slope = np.empty(a.size), np.empty(a.size)
    for i in range(a.size):
        value[i], slope[i] = _log_rising(a[i], n[i])
    return value, slope


@kernel
def _normal_tail(x: float) -> tuple[float, float]:
    """The standard normal's mass beyond |x|, and its density."""
    if abs(x) > 38:
        return 0.0, 0.0
    return 0.5 * math.erfc(abs(x) * _ROOT_HALF), math.exp(-0.5 * x * x - _LOG_ROOT_2PI)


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
    last, tail_low, density_low = math.nan, 0.0, 0.0
    for i in range(low.size):
        # Neighbouring cells share an edge.
        tail_high, density = (tail_low, density_low) if high[i] == last else _normal_tail(high[i])
        tail_low, density_low = _normal_tail(low[i])
        last = low[i]
        whole, part = _between(low[i], high[i], tail_low, tail_high)
        value[i], by_low[i], by_high[i] = whole + part, -density_low, density
    return value, by_low, by_high


@kernel
def log_ndtr(x: Array) -> tuple[Array, Array]:
    value, slope = np.empty(x.size), np.empty(x.size)
    for i in range(x.size):
        z = x[i]
        if z < -30:  # Mills' ratio
            v = 1 / (z * z)
            slope[i] = -z / (1 - v * (1 - 3 * v * (1 - 5 * v * (1 - 7 * v))))
            value[i] = -0.5 * z * z - _LOG_ROOT_2PI - math.log(slope[i])
            continue
        tail, density = _normal_tail(z)
        if z <= 0:
            value[i], slope[i] = math.log(tail), density / tail
        else:
            small = -tail * (1 + tail * (0.5 + tail / 3))
            value[i] = small if tail < 1e-5 else math.log1p(-tail)
            slope[i] = density / (1 - tail)
    return value, slope


@kernel
def probit_of_logit(x: Array) -> tuple[Array, Array]:
    value, slope = np.empty(x.size), np.empty(x.size)
    for i in range(x.size):
        p = 1 / (1 + math.exp(abs(x[i])))
        t = math.sqrt(-2 * math.log(p))
        z = t - (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t))  # Hastings' start
        density = 0.0
        for _ in range(3):  # Halley's method
            density = math.exp(-0.5 * z * z - _LOG_ROOT_2PI)
            step = (0.5 * math.erfc(z * _ROOT_HALF) - p) / density
            z += step / (1 - 0.5 * z * step)
        value[i], slope[i] = (z if x[i] > 0 else -z), p * (1 - p) / density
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
    log_ratio, ratio_slope = _log_rising(a, 0.5)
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
