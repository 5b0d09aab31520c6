"""exp and log without a branch or a call, so that a loop over them compiles to vector instructions.

The C library's take one number at a time. Tests hold these to NumPy's.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
INNER: dict[str, Any] = {**OPTIONS, "no_cpython_wrapper": True}  # never called from Python
inlined: Any = njit(**INNER, forceinline=True, fastmath={"contract"})

_LOG_2 = math.log(2)
_LOG_2_HEAD = math.floor(_LOG_2 * 2**32) / 2**32  # its multiples are exact
_LOG_2_REST = 1.9082149292705877e-10
_ROUND = 1.5 * 2**52  # adding this leaves a whole number in the lowest bits
_ROUND_BITS, _ONE_BITS, _ROOT_HALF_BITS = np.array([_ROUND, 1, 0.5**0.5]).view(np.int64).tolist()
_FUSED = ("contract",)


def _cast(to: Any) -> Any:
    def typed(_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(to))

        return to(value), generate

    return intrinsic(typed)


bits, _from_bits = _cast(types.int64), _cast(types.float64)


def polynomial(terms: Sequence[float]) -> Any:
    """As a compiled function, by Estrin's scheme: in pairs, so that few steps wait for another."""

    def typed(_context: Any, x: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            power, sums = arguments[0], [context.get_constant(x, float(term)) for term in terms]
            while len(sums) > 1:
                pairs = [
                    builder.fadd(low, builder.fmul(high, power, flags=_FUSED), flags=_FUSED)
                    for low, high in zip(sums[::2], sums[1::2], strict=False)
                ]
                power, sums = builder.fmul(power, power), pairs + sums[2 * len(pairs) :]
            return sums[0]

        return x(x), generate

    return intrinsic(typed)


_exp_series = polynomial([1 / math.factorial(n) for n in range(13)])
_atanh_series = polynomial([2 / n for n in range(1, 20, 2)])


@inlined
def exp(x: float) -> float:
    """2^k e^r, for a whole k and a small r. Results below 1e-307 are 0."""
    shifted = x * (1 / _LOG_2) + _ROUND
    k = shifted - _ROUND
    r = x - k * _LOG_2_HEAD - k * _LOG_2_REST
    value = _exp_series(r) * _from_bits((bits(shifted) << 52) + _ONE_BITS)
    value = 0.0 if x < -708 else value
    return math.inf if x > 709 else value


@inlined
def log(x: float) -> float:
    """x is 2^k m, with m near 1; and log m is 2 atanh((m - 1) / (m + 1))."""
    scale = 2.0**64 if x < 1e-300 else 1.0
    word = bits(x * scale)
    power = np.int64(np.uint64(word + (_ONE_BITS - _ROOT_HALF_BITS)) >> np.uint64(52)) - 1023
    m = _from_bits(word - (power << 52))
    k = _from_bits(power + _ROUND_BITS) - (_ROUND + 64 if x < 1e-300 else _ROUND)
    s = (m - 1) / (m + 1)
    value = k * _LOG_2 + s * _atanh_series(s * s)
    value = value if x < math.inf else x
    value = -math.inf if x == 0 else value
    return math.nan if x < 0 else value


@inlined
def log1p(x: float) -> float:
    whole = 1 + x
    lost = (x - (whole - 1)) / whole  # in rounding the sum
    return log(whole) + (lost if abs(x) < 1 else 0.0)
