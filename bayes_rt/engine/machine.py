"""Runs a program forwards for the log density, and backwards for its gradient.

This is the only code that is ever compiled, and it serves every model. Each instruction stores its
results with their partial derivatives, so one loop does the whole backward pass.
"""

from __future__ import annotations

import math
from typing import Any

import numba
import numpy as np
from numba import carray, types
from numba.extending import intrinsic

from bayes_rt.data.arrays import Array
from bayes_rt.engine import kernels
from bayes_rt.engine import tape as op
from bayes_rt.engine.kernels import kernel


@kernel
def _arithmetic(code: int, memory: Array, at: Array, out: Array, slope: Array) -> None:
    if code == op.SUM:
        for k in range(out.size):
            total = 0.0
            for j in range(at.shape[1]):
                total += memory[at[k, j]]
            out[k] = total
    elif code == op.MUL:
        for k in range(out.size):
            a, b = memory[at[k, 0]], memory[at[k, 1]]
            out[k], slope[k, 0], slope[k, 1] = a * b, b, a
    elif code == op.MAX:
        for k in range(out.size):
            best = 0
            for j in range(at.shape[1]):
                slope[k, j] = 0.0
                if memory[at[k, j]] > memory[at[k, best]]:
                    best = j
            out[k], slope[k, best] = memory[at[k, best]], 1.0
    elif code == op.SWITCH:
        for k in range(out.size):
            first = memory[at[k, 0]] != 0
            out[k] = memory[at[k, 1 if first else 2]]
            slope[k, 0], slope[k, 1], slope[k, 2] = 0.0, first, not first
    else:
        for k in range(out.size):
            a, b = memory[at[k, 0]], memory[at[k, 1]]
            if code == op.SUB:
                value, by_a, by_b = a - b, 1.0, -1.0
            elif code == op.DIV:
                value, by_a, by_b = a / b, 1 / b, -(a / b) / b
            elif code == op.POW:
                value, by_a, by_b = a**b, b * a ** (b - 1), a**b * math.log(abs(a))
            else:
                value, by_a, by_b = 1.0 * (a < b if code == op.LESS else a == b), 0.0, 0.0
            out[k], slope[k, 0], slope[k, 1] = value, by_a, by_b


@kernel
def _function(code: int, memory: Array, at: Array, out: Array, slope: Array) -> None:
    for k in range(out.size):
        x = memory[at[k, 0]]
        if code == op.EXP:
            value = by_x = math.exp(x)
        elif code == op.LOG:
            value, by_x = math.log(x), 1 / x
        elif code == op.LOG1P:
            value, by_x = math.log1p(x), 1 / (1 + x)
        elif code == op.SQRT:
            value = math.sqrt(x)
            by_x = 0.5 / value
        elif code == op.SINH:
            value = math.sinh(x)
            by_x = math.sqrt(1 + value * value)
        else:
            small = math.exp(-abs(x))
            sigmoid = (1 if x > 0 else small) / (1 + small)
            if code == op.SIGMOID:
                value, by_x = sigmoid, small / (1 + small) ** 2
            else:
                value, by_x = (x if x > 0 else 0.0) + math.log1p(small), sigmoid
        out[k], slope[k, 0] = value, by_x


@kernel
def _special(code: int, memory: Array, at: Array, out: Array, slope: Array, series: Array) -> None:
    x = np.empty((at.shape[1], out.size))
    for j in range(at.shape[1]):
        for k in range(out.size):
            x[j, k] = memory[at[k, j]]
    second, third = np.zeros(out.size if code == op.LOG_RISING else 0), np.zeros(0)
    if code == op.LOG_RISING:
        value, first = kernels.log_rising(x[0], x[1])
    elif code == op.NORMAL_INTERVAL:
        value, first, second = kernels.normal_interval(x[0], x[1])
    elif code == op.LOG_NDTR:
        value, first = kernels.log_ndtr(x[0])
    elif code == op.PROBIT_OF_LOGIT:
        value, first = kernels.probit_of_logit(x[0])
    elif code == op.T_INTERVAL:
        value, first, second, third = kernels.t_interval(x[0], x[1], x[2])
    else:
        value, first = kernels.chebyshev(x[0], series)
    for k in range(out.size):
        out[k], slope[k, 0] = value[k], first[k]
    for k in range(second.size):
        slope[k, 1] = second[k]
    for k in range(third.size):
        slope[k, 2] = third[k]


def _address_as_pointer(_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), generate


_pointer: Any = intrinsic(_address_as_pointer)


def _exchange_atomically(_context: Any, address: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(
            arguments[0], context.get_value_type(types.CPointer(types.int64))
        )
        return builder.atomic_rmw("xchg", pointer, arguments[1], "seq_cst")

    return types.int64(types.int64, types.int64), generate


_exchange: Any = intrinsic(_exchange_atomically)


def _run(size: Any, x: Any, gradient: Any, logp: Any, table: Any) -> int:
    """nutpie's signature and return codes. `Program` lays out the table.

    Chains share the table, so each call claims a workspace, whose first word is its lock. Fresh
    memory for each call would double the time of a large program.
    """
    slot = 0
    while _exchange(table[11] + 8 * table[12] * slot, 1):
        slot = (slot + 1) % table[13]
    lock = table[11] + 8 * table[12] * slot
    memory = carray(_pointer(lock + 8), table[8] + table[4], np.float64)
    code = _evaluate(size, x, gradient, logp, table, memory, lock + 8 + 8 * memory.size)
    _exchange(lock, 0)
    return code


@kernel
def _evaluate(
    size: int, x: Any, gradient: Any, logp: Any, table: Any, memory: Array, first_slope: int
) -> int:
    instructions = carray(_pointer(table[0]), (table[1], 7), np.int64)
    constants = carray(_pointer(table[3]), table[4], np.float64)
    first_constant, result = table[8], table[9]
    slopes = carray(_pointer(first_slope), table[5], np.float64)
    for k in range(size):
        memory[k] = x[k]
    for k in range(constants.size):
        memory[first_constant + k] = constants[k]

    for i in range(instructions.shape[0]):
        row = instructions[i]
        code, shape, out = row[0], (row[1], row[2]), memory[row[3] : row[3] + row[1]]
        at = carray(_pointer(table[2] + 4 * row[4]), shape, np.uint32)
        slope = carray(_pointer(first_slope + 8 * row[4]), shape, np.float64)
        if code < op.EXP:
            _arithmetic(code, memory, at, out, slope)
        elif code < op.LOG_RISING:
            _function(code, memory, at, out, slope)
        else:
            series = carray(_pointer(table[6] + 8 * row[5]), (row[6], row[1]), np.float64)
            _special(code, memory, at, out, slope, series)
    logp[0] = memory[result]
    if table[10]:  # the reported values are wanted, in place of the gradient
        wanted = carray(_pointer(table[7]), table[10], np.uint32)
        for k in range(wanted.size):
            gradient[k] = memory[wanted[k]]
        return 0

    operands = carray(_pointer(table[2]), table[5], np.uint32)
    for k in range(memory.size):  # the memory now holds derivatives of the log density
        memory[k] = 0.0
    memory[result] = 1.0
    for i in range(instructions.shape[0] - 1, -1, -1):
        row = instructions[i]
        is_sum, width = row[0] == op.SUM, np.uint64(row[2])
        for k in range(row[1] - 1, -1, -1):
            weight = memory[np.uint64(row[3] + k)]
            if weight != 0:  # the unused side of a switch may have no derivative
                first = np.uint64(row[4] + k * row[2])
                for j in range(first, first + width):
                    memory[operands[j]] += weight if is_sum else weight * slopes[j]
    for k in range(size):
        gradient[k] = memory[k]
        if not math.isfinite(memory[k]):
            return 3
    return 0 if math.isfinite(logp[0]) else 4


def _copy(size: Any, _size: Any, x: Any, out: Any, _table: Any) -> int:
    for k in range(size):
        out[k] = x[k]
    return 0


def entry_points() -> tuple[Any, Any]:
    """C functions that run a program, and that copy a draw."""
    doubles = types.CPointer(types.float64)
    run = types.int64(types.uint64, doubles, doubles, doubles, types.CPointer(types.int64))
    copy = types.int64(types.uint64, types.uint64, doubles, doubles, types.voidptr)
    return numba.cfunc(run, error_model="numpy")(_run), numba.cfunc(copy)(_copy)
