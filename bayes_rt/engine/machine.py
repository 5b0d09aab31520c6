"""Runs a `Program`: instructions on vectors of numbers, one after another.

This is the only code that is ever compiled, and it serves every model. An instruction is a code, a
length and addresses. A function stores its partial derivatives beside its results, a `plane` apart.
"""

from __future__ import annotations

import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import carray, types
from numba.core import cgutils
from numba.extending import intrinsic

from bayes_rt.engine import codes as op
from bayes_rt.engine import kernels
from bayes_rt.engine.elementary import INNER, bits, exp, log, log1p

Pointer = Any
part: Any = numba.njit(**INNER, fastmath={"contract"})


def _pointer_to(kind: Any) -> Any:
    def typed(_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

        return types.CPointer(kind)(address), generate

    return intrinsic(typed)


_numbers, _places, _words = map(_pointer_to, (types.float64, types.uint32, types.int64))


def _exchange_atomically(_context: Any, pointer: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw("xchg", arguments[0], arguments[1], "seq_cst")

    return types.int64(pointer, types.int64), generate


_exchange: Any = intrinsic(_exchange_atomically)


def _call_by_address(_context: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        values = cgutils.unpack_tuple(builder, given[1])
        kind = ir.FunctionType(context.get_value_type(types.int64), [v.type for v in values])
        return builder.call(builder.inttoptr(given[0], kind.as_pointer()), values)

    return types.int64(address, arguments), generate


_call: Any = intrinsic(_call_by_address)


@part
def _arithmetic(code: int, n: int, out: Pointer, a: Pointer, b: Pointer) -> None:
    if code == op.MUL:
        for k in range(n):
            out[k] = a[k] * b[k]
    elif code == op.ADD:
        for k in range(n):
            out[k] = a[k] + b[k]
    elif code == op.SUB:
        for k in range(n):
            out[k] = a[k] - b[k]
    elif code == op.ADD_TO:
        for k in range(n):
            out[k] += a[k]
    elif code == op.TAKE_FROM:
        for k in range(n):
            out[k] -= a[k]
    elif code == op.ADD_PRODUCT:  # the unused side of a switch may have no derivative
        for k in range(n):
            product = a[k] * b[k]
            out[k] += product if a[k] != 0 else 0.0
    else:
        value = a[0]
        for k in range(n):
            out[k] = value


@numba.njit(**INNER, fastmath={"reassoc"})
def _total(n: int, a: Pointer) -> float:
    total = 0.0
    for k in range(n):
        total += a[k]
    return total


@numba.njit(**INNER, fastmath={"reassoc", "contract"})
def _stretch(n: int, rank: int, out: Pointer, a: Pointer, vectors: int, gains: Pointer) -> None:
    """a, plus its part along each of some vectors times that one's gain."""
    for k in range(n):
        out[k] = a[k]
    for j in range(rank):
        vector, along = _numbers(vectors + 8 * n * j), 0.0
        for k in range(n):
            along += vector[k] * a[k]
        along *= gains[j]
        for k in range(n):
            out[k] += along * vector[k]


@part
def _indexed(code: int, n: int, width: int, own: Pointer, base: Pointer, at: Pointer) -> None:
    """`own` has one number for each run of `width` places, which count from `base`."""
    if code == op.GATHER:
        for k in range(n):
            own[k] = base[at[k]]
    elif code == op.SCATTER and width == 1:
        for k in range(n):
            base[at[k]] += own[k]
    elif code == op.SUM and width == 2:
        for k in range(n):
            own[k] = base[at[2 * k]] + base[at[2 * k + 1]]
    elif code == op.BETWEEN:  # see `kernels.normal_part`
        for k in range(n):
            low, high = base[at[2 * k]], base[at[2 * k + 1]]
            own[k] = ((bits(low) >> 63) - (bits(high) >> 63)) + (high - low)
    elif code == op.SCATTER_BETWEEN:
        for k in range(n):
            base[at[2 * k]] -= own[k]
            base[at[2 * k + 1]] += own[k]
    elif code == op.SCATTER:  # last first: a cumulative sum uses its own results
        for k in range(n - 1, -1, -1):
            weight = own[k]
            for j in range(k * width, (k + 1) * width):
                base[at[j]] += weight
    else:
        for k in range(n):
            total = 0.0
            for j in range(k * width, (k + 1) * width):
                total += base[at[j]]
            own[k] = total


@part
def _function(
    code: int, n: int, out: Pointer, by_a: Pointer, by_b: Pointer, a: Pointer, b: Pointer
) -> None:
    if code == op.DIV:
        for k in range(n):
            inverse, value = 1 / b[k], a[k] / b[k]
            out[k], by_a[k], by_b[k] = value, inverse, -value * inverse
    elif code == op.EXP:
        for k in range(n):
            out[k] = exp(a[k])
    elif code == op.LOG:
        for k in range(n):
            out[k], by_a[k] = log(a[k]), 1 / a[k]
    elif code == op.LOG1P:
        for k in range(n):
            out[k], by_a[k] = log1p(a[k]), 1 / (1 + a[k])
    elif code == op.SQRT:
        for k in range(n):
            root = math.sqrt(a[k])
            out[k], by_a[k] = root, 0.5 / root
    elif code == op.LOG_RISING:
        for k in range(n):
            out[k], by_a[k] = kernels.log_rising_at(a[k], b[k])
    elif code == op.NORMAL_PART:
        for k in range(n):
            out[k], by_a[k] = kernels.normal_part(a[k])
    elif code == op.LOG_NDTR:
        for k in range(n):
            out[k], by_a[k] = kernels.log_ndtr_at(a[k])
    elif code == op.LOG_GAMMA:
        for k in range(n):
            out[k], by_a[k] = kernels.log_gamma_at(a[k])
    else:
        for k in range(n):
            out[k], by_a[k] = kernels.probit_of_logit_at(a[k])


@part
def _rare(code: int, n: int, out: Pointer, plane: int, a: Pointer, b: Pointer, c: Pointer) -> None:
    """Functions that few models apply to many numbers, so their loop is not vectorised."""
    for k in range(n):
        x, by_a, by_b, by_c = a[k], 0.0, 0.0, 0.0
        if code == op.SWITCH:
            value, by_b, by_c = (b[k], 1.0, 0.0) if x != 0 else (c[k], 0.0, 1.0)
        elif code == op.MAX:
            value, by_a, by_b = (b[k], 0.0, 1.0) if b[k] > x else (x, 1.0, 0.0)
        elif code == op.LESS:
            value = 1.0 * (x < b[k])
        elif code == op.EQUAL:
            value = 1.0 * (x == b[k])
        elif code == op.POW:
            value = x ** b[k]
            by_a, by_b = b[k] * x ** (b[k] - 1), value * math.log(abs(x))
        elif code == op.SINH:
            value = math.sinh(x)
            by_a = math.sqrt(1 + value * value)
        elif code == op.SIN:
            value, by_a = math.sin(x), math.cos(x)
        elif code == op.ARCTAN:
            value, by_a = math.atan(x), 1 / (1 + x * x)
        else:
            small = math.exp(-abs(x))
            sigmoid = (1 if x > 0 else small) / (1 + small)
            if code == op.SIGMOID:
                value, by_a = sigmoid, small / ((1 + small) * (1 + small))
            else:
                value, by_a = (x if x > 0 else 0.0) + math.log1p(small), sigmoid
        out[k], out[k + plane], out[k + 2 * plane], out[k + 3 * plane] = value, by_a, by_b, by_c


@part
def _series(
    code: int, n: int, terms: int, out: Pointer, plane: int, a: Pointer, b: Pointer, c: Pointer
) -> None:
    if code == op.T_INTERVAL:
        value, by_a, by_b, by_c = kernels.t_interval(carray(a, n), carray(b, n), carray(c, n))
        for k in range(n):
            out[k + 2 * plane], out[k + 3 * plane] = by_b[k], by_c[k]
    else:
        value, by_a = kernels.chebyshev(carray(a, n), carray(b, (terms, n)))
    for k in range(n):
        out[k], out[k + plane] = value[k], by_a[k]


def _run(size: Any, x: Any, result: Any, logp: Any, table: Any) -> int:
    """nutpie's signature and return codes. `Program` lays out the table.

    Chains share the table, so each call claims a workspace, whose first word is its lock.
    """
    rows, places, plane, wanted = _words(table[0]), table[2], table[3], _places(table[4])
    slot = 0
    while _exchange(_words(table[7] + table[8] * slot), 1):
        slot = (slot + 1) % table[9]
    start = table[7] + table[8] * slot
    memory = _numbers(start)
    for k in range(np.int64(size)):
        memory[table[6] + k] = x[k]

    for i in range(0, 7 * table[1], 7):
        code, n, width, at = rows[i], rows[i + 1], rows[i + 2], start + 8 * rows[i + 3]
        out, a = _numbers(at), _numbers(start + 8 * rows[i + 4])
        b, c = _numbers(start + 8 * rows[i + 5]), _numbers(start + 8 * rows[i + 6])
        if code < op.ADD_TOTAL:
            _arithmetic(code, n, out, a, b)
        elif code == op.ADD_TOTAL:
            out[0] = b[0] + _total(n, a)
        elif code == op.STRETCH:
            _stretch(n, width, out, a, start + 8 * rows[i + 5], c)
        elif code < op.DIV:
            _indexed(code, n, width, out, a, _places(places + 4 * rows[i + 5]))
        elif code < op.SWITCH:
            _function(code, n, out, _numbers(at + 8 * plane), _numbers(at + 16 * plane), a, b)
        elif code < op.T_INTERVAL:
            _rare(code, n, out, plane, a, b, c)
        else:
            _series(code, n, width, out, plane, a, b, c)

    logp[0], status = memory[wanted[0]], 0
    for k in range(table[5]):
        result[k] = memory[wanted[k + 1]]
        status = status if math.isfinite(result[k]) else 3
    _exchange(_words(start), 0)
    return status if math.isfinite(logp[0]) else 4


def _copy(size: Any, _size: Any, x: Any, out: Any, _table: Any) -> int:
    for k in range(size):
        out[k] = x[k]
    return 0


def _trajectory(
    run: int, table: int, size: int, state: int, steps: int, step: float, pull: float
) -> float:
    """Leapfrog steps, in place. Returns the largest rise in energy on the way.

    `state` has the position, the gradient, the momentum and each axis's scale, and then the log
    density. With a `pull` of 1, the motion under a standard normal density is a rotation, which is
    taken exactly. Only the rest of the gradient then kicks the momentum.
    """
    z, gradient = _numbers(state), _numbers(state + 8 * size)
    p, scale = _numbers(state + 16 * size), _numbers(state + 24 * size)
    logp, worst, first = _numbers(state + 32 * size), 0.0, 0.0
    cos, sin = (math.cos(step), math.sin(step)) if pull else (1.0, step)
    for k in range(size):
        first += p[k] * p[k] / 2
    first -= logp[0]
    for _ in range(steps):
        for k in range(size):
            kicked = p[k] + step / 2 * (scale[k] * gradient[k] + pull * z[k])
            z[k], p[k] = cos * z[k] + sin * scale[k] * kicked, cos * kicked - pull * sin * z[k]
        if _call(run, (size, z, gradient, logp, table)):
            return math.inf
        energy = -logp[0]
        for k in range(size):
            p[k] += step / 2 * (scale[k] * gradient[k] + pull * z[k])
            energy += p[k] * p[k] / 2
        worst = energy - first if energy - first > worst else worst
    return worst


def entry_points() -> tuple[Any, Any, Any]:
    """C functions that run a program, that copy a draw, and that follow a trajectory."""
    doubles = types.CPointer(types.float64)
    run = types.int64(types.uint64, doubles, doubles, doubles, types.CPointer(types.int64))
    copy = types.int64(types.uint64, types.uint64, doubles, doubles, types.voidptr)
    trajectory = types.float64(*[types.int64] * 5, types.float64, types.float64)
    return (
        numba.cfunc(run, error_model="numpy")(_run),
        numba.cfunc(copy)(_copy),
        numba.cfunc(trajectory, error_model="numpy", fastmath={"reassoc"})(_trajectory),
    )
