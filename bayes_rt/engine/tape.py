"""An exported graph and one set of data, as a list of vector instructions for `machine`.

A value that depends on the parameters is held as an array of addresses in the machine's memory.
Indexing, reshaping and broadcasting then only rearrange addresses, and all that depends on the data
alone is worked out here, once.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.engine.backend import NUMPY
from bayes_rt.engine.sampler import EngineError
from bayes_rt.engine.statement import Problem

(
    SUM, SUB, MUL, DIV, POW, MAX, SWITCH, LESS, EQUAL, EXP, LOG, LOG1P, SQRT, SINH, SIGMOID,
    SOFTPLUS, LOG_RISING, NORMAL_INTERVAL, LOG_NDTR, PROBIT_OF_LOGIT, T_INTERVAL, CHEBYSHEV,
) = range(22)  # fmt: skip

_KERNELS = {
    "log_rising": LOG_RISING,
    "normal_interval": NORMAL_INTERVAL,
    "log_ndtr": LOG_NDTR,
    "probit_of_logit": PROBIT_OF_LOGIT,
    "t_interval": T_INTERVAL,
}
# PyTensor's scalar operations: each on data, and as instructions `do(code, *values)`.
_ELEMENTWISE: dict[str, tuple[Any, Any]] = {
    "Add": (lambda *xs: functools.reduce(np.add, xs), SUM),
    "Sub": (np.subtract, SUB),
    "Mul": (
        lambda *xs: functools.reduce(np.multiply, xs),
        lambda do, *xs: functools.reduce(lambda a, b: do(MUL, a, b), xs),
    ),
    "TrueDiv": (np.true_divide, DIV),
    "Pow": (np.float_power, lambda do, x, y: do(MUL, x, x) if _is(y, 2) else do(POW, x, y)),
    "Neg": (np.negative, lambda do, x: do(MUL, x, -1)),
    "Sqr": (np.square, lambda do, x: do(MUL, x, x)),
    "Reciprocal": (lambda x: 1 / x, lambda do, x: do(DIV, 1, x)),
    "Abs": (np.abs, lambda do, x: do(MAX, x, do(MUL, x, -1))),
    "Minimum": (np.minimum, lambda do, x, y: do(SWITCH, do(LESS, x, y), x, y)),
    "Maximum": (np.maximum, MAX),
    "Exp": (np.exp, EXP),
    "Log": (np.log, LOG),
    "Log1p": (np.log1p, LOG1P),
    "Sqrt": (np.sqrt, SQRT),
    "Sinh": (np.sinh, SINH),
    "Sigmoid": (special.expit, SIGMOID),
    "Softplus": (NUMPY.softplus, SOFTPLUS),
    "GammaLn": (special.gammaln, None),
    "Sign": (np.sign, None),
    "IntDiv": (np.floor_divide, None),
    "Switch": (np.where, SWITCH),
    "LT": (np.less, LESS),
    "GT": (np.greater, lambda do, x, y: do(LESS, y, x)),
    "LE": (np.less_equal, lambda do, x, y: do(SUB, 1, do(LESS, y, x))),
    "GE": (np.greater_equal, lambda do, x, y: do(SUB, 1, do(LESS, x, y))),
    "EQ": (np.equal, EQUAL),
    "NEQ": (np.not_equal, lambda do, x, y: do(SUB, 1, do(EQUAL, x, y))),
    "AND": (np.logical_and, MUL),
    "OR": (np.logical_or, MAX),
    "Invert": (np.logical_not, lambda do, x: do(SUB, 1, x)),
}
_REDUCTIONS: dict[str, Any] = {
    "Sum": np.sum,
    "Max": np.max,
    "Min": np.min,
    "Prod": np.prod,
    "All": np.all,
    "Any": np.any,
}


@dataclass(frozen=True)
class _Cells:
    """Addresses. Negative ones count through the constants."""

    at: Array


Value = Any  # data as an array, or _Cells


def _is(value: Value, number: float) -> bool:
    return not isinstance(value, _Cells) and bool(np.all(value == number))


def _plain(value: Value) -> Array:
    return value.at if isinstance(value, _Cells) else np.asarray(value)


def _like(value: Value, array: Array) -> Value:
    return _Cells(np.asarray(array)) if isinstance(value, _Cells) else array


@dataclass(frozen=True)
class Instruction:
    """One result for each row of `operands`, stored from the address `start` on."""

    code: int
    start: int
    operands: Array
    series: Array | None = None  # Chebyshev coefficients, of shape (term, result)


class Tape:
    """Memory holds the free values, and then each instruction's results.

    Attributes
    ----------
    free
        The shape of each free variable.
    logp, reported
        The addresses of the log density, and of each reported value.
    """

    def __init__(self, graph: dict[str, Any], problem: Problem) -> None:
        self.instructions: list[Instruction] = []
        self._constants: list[Array] = []
        self._known: dict[tuple[Any, ...], Any] = {}  # PyMC's graph repeats some of its parts
        self.end = self._stored = 0
        inputs = problem.inputs
        named: dict[str, Value] = {f"data_{name}": v for name, v in problem.arrays.items()}
        named |= {dim: np.array(len(labels)) for dim, labels in inputs.coords.items()}
        self.free: dict[str, tuple[int, ...]] = {}
        for name, value_name, dims in graph["free"]:
            self.free[name] = tuple(len(inputs.coords[dim]) for dim in dims)
            named[value_name] = self._allocate(self.free[name])
        self.size = self.end
        self._values: dict[int, Value] = {
            number: named[name] if name else np.array(data)
            for number, name, data in graph["leaves"]
        }
        with np.errstate(all="ignore"):  # PyMC's graphs work out both sides of every switch
            for name, setting, arguments, result in graph["nodes"]:
                self._values[result] = self._node(
                    name, setting, [self._values[a] for a in arguments]
                )
        self.reported = {name: self._cells(self._values[n]) for name, _, n in graph["reported"]}
        self.logp = self._cells(self._values[graph["logp"]])
        self.constants = np.concatenate(self._constants)

    def _allocate(self, shape: tuple[int, ...]) -> _Cells:
        start, self.end = self.end, self.end + math.prod(shape)
        return _Cells(np.arange(start, self.end).reshape(shape))

    def _cells(self, value: Value) -> Array:
        if isinstance(value, _Cells):
            return value.at
        distinct, position = np.unique(np.asarray(value, dtype=float), return_inverse=True)
        key = ("constants", distinct.tobytes())
        if key not in self._known:
            self._known[key] = self._stored
            self._constants.append(distinct)
            self._stored += len(distinct)
        return -1 - (self._known[key] + position.reshape(np.shape(value)))

    def _emit(self, code: int, operands: Array, series: Array | None = None) -> _Cells:
        """One result from each run of operands along the last axis."""
        key = (
            code,
            operands.shape,
            operands.tobytes(),
            None if series is None else series.tobytes(),
        )
        if key not in self._known:
            runs = operands.reshape(math.prod(operands.shape[:-1]), operands.shape[-1])
            self.instructions.append(Instruction(code, self.end, runs, series))
            self._known[key] = self._allocate(operands.shape[:-1])
        return self._known[key]

    def _do(self, code: int, *values: Value) -> _Cells:
        return self._emit(code, np.stack(np.broadcast_arrays(*map(self._cells, values)), axis=-1))

    def _node(self, name: str, setting: Any, values: list[Value]) -> Value:
        varies = any(isinstance(value, _Cells) for value in values)
        if name == "Elemwise":
            return self._elementwise(setting, values, varies)
        if name == "Kernel":
            return self._kernel(setting, values)
        if name in _REDUCTIONS:
            axes = tuple(
                range(_plain(values[0]).ndim) if setting is None else np.ravel(setting).astype(int)
            )
            return (
                self._reduce(name, values[0].at, axes)
                if varies
                else _REDUCTIONS[name](values[0], axes)
            )
        if name == "CumOp":
            return self._cumsum(values[0].at, setting) if varies else np.cumsum(values[0], setting)
        if name in ("Join", "MakeVector"):
            if name == "Join" and setting is None:  # before PyTensor 3 the axis is an input
                setting, values = int(values[0]), values[1:]
            parts = [self._cells(value) if varies else value for value in values]
            joined = np.concatenate(parts, setting) if name == "Join" else np.array(parts)
            return _Cells(joined) if varies else joined
        if name == "Shape":
            shape = _plain(values[0]).shape
            return np.array(shape if setting is None else shape[setting], dtype=int)
        return _like(values[0], self._rearranged(name, setting, _plain(values[0]), values[1:]))

    def _rearranged(self, name: str, setting: Any, x: Array, more: list[Value]) -> Array:
        def index(part: Any) -> Any:
            if isinstance(part, list):
                return slice(*map(index, part))
            return None if part is None else int(self._values[part])

        if name == "Subtensor":
            return x[tuple(map(index, setting))]
        if name == "DimShuffle":
            kept = [axis for axis in setting if axis != "x"]
            shape = [1 if axis == "x" else x.shape[axis] for axis in setting]
            return x.transpose(*kept, *(set(range(x.ndim)) - set(kept))).reshape(shape)
        if name == "Take":
            (positions,) = more
            return x[positions]
        if name == "Reshape":
            return x.reshape(np.asarray(more[0], dtype=int))
        return np.broadcast_to(x, [int(n) for n in more]) if name == "Alloc" else x

    def _elementwise(self, name: str, values: list[Value], varies: bool) -> Value:
        if name in ("Cast", "Identity"):
            return values[0]
        if name == "Second":
            return _like(values[1], np.broadcast_arrays(*map(_plain, values))[1])
        on_data, instruction = _ELEMENTWISE.get(name.removeprefix("Scalar"), (None, None))
        if (instruction if varies else on_data) is None:
            raise EngineError(f"has no {name} operation")
        if not varies:
            return on_data(*values)
        if name == "Switch" and not isinstance(values[0], _Cells):
            return _Cells(np.where(values[0], self._cells(values[1]), self._cells(values[2])))
        if isinstance(instruction, int):
            return self._do(instruction, *values)
        return instruction(self._do, *values)

    def _kernel(self, name: str, values: list[Value]) -> _Cells:
        if name != "chebyshev":
            return self._do(_KERNELS[name], *values)
        point = np.broadcast_to(self._cells(values[0]), (values[1].shape[1], 1))
        return self._emit(CHEBYSHEV, point, values[1])

    def _reduce(self, name: str, at: Array, axes: tuple[int, ...]) -> Value:
        kept = [axis for axis in range(at.ndim) if axis not in axes]
        shape = [at.shape[axis] for axis in kept]
        runs = at.transpose(*kept, *axes).reshape(*shape, math.prod(at.shape[a] for a in axes))
        if name in ("Min", "All"):
            return self._do(MUL, self._emit(MAX, self._do(MUL, _Cells(runs), -1).at), -1)
        if name == "Sum" and not kept:
            runs = runs[runs != self._cells(0.0)]
        if runs.shape[-1] == 1:
            return _Cells(runs[..., 0])
        return self._emit({"Sum": SUM, "Max": MAX, "Any": MAX}[name], runs)

    def _cumsum(self, at: Array, axis: int | None) -> _Cells:
        """Each result adds one value to the result before it; the machine works in order."""
        runs = at.ravel() if axis is None else np.moveaxis(at, axis, -1)
        before = np.arange(self.end - 1, self.end - 1 + runs.size).reshape(runs.shape)
        before[..., :1] = self._cells(0.0)
        key = ("cumsum", runs.shape, runs.tobytes())
        if key not in self._known:
            self._known[key] = self._emit(SUM, np.stack([before, runs], axis=-1)).at
        result = self._known[key]
        return _Cells(result if axis is None else np.moveaxis(result, -1, axis))
