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
from bayes_rt.engine import codes as op
from bayes_rt.engine.backend import NUMPY
from bayes_rt.engine.sampler import EngineError
from bayes_rt.engine.statement import Problem

_KERNELS = {
    "log_rising": op.LOG_RISING,
    "log_ndtr": op.LOG_NDTR,
    "probit_of_logit": op.PROBIT_OF_LOGIT,
    "t_interval": op.T_INTERVAL,
}
# PyTensor's scalar operations: each on data, and as instructions `do(code, *values)`.
_ELEMENTWISE: dict[str, tuple[Any, Any]] = {
    "Add": (lambda *xs: functools.reduce(np.add, xs), op.ADD),
    "Sub": (np.subtract, op.SUB),
    "Mul": (lambda *xs: functools.reduce(np.multiply, xs), op.MUL),
    "TrueDiv": (np.true_divide, op.DIV),
    "Pow": (np.float_power, lambda do, x, y: do(op.MUL, x, x) if _is(y, 2) else do(op.POW, x, y)),
    "Neg": (np.negative, lambda do, x: do(op.MUL, x, -1)),
    "Sqr": (np.square, lambda do, x: do(op.MUL, x, x)),
    "Reciprocal": (lambda x: 1 / x, lambda do, x: do(op.DIV, 1, x)),
    "Abs": (np.abs, lambda do, x: do(op.MAX, x, do(op.MUL, x, -1))),
    "Minimum": (np.minimum, lambda do, x, y: do(op.SWITCH, do(op.LESS, x, y), x, y)),
    "Maximum": (np.maximum, op.MAX),
    "Exp": (np.exp, op.EXP),
    "Log": (np.log, op.LOG),
    "Log1p": (np.log1p, op.LOG1P),
    "Sqrt": (np.sqrt, op.SQRT),
    "Sinh": (np.sinh, op.SINH),
    "Sigmoid": (special.expit, op.SIGMOID),
    "Softplus": (NUMPY.softplus, op.SOFTPLUS),
    "GammaLn": (special.gammaln, None),
    "Sign": (np.sign, None),
    "IntDiv": (np.floor_divide, None),
    "Switch": (np.where, op.SWITCH),
    "LT": (np.less, op.LESS),
    "GT": (np.greater, lambda do, x, y: do(op.LESS, y, x)),
    "LE": (np.less_equal, lambda do, x, y: do(op.SUB, 1, do(op.LESS, y, x))),
    "GE": (np.greater_equal, lambda do, x, y: do(op.SUB, 1, do(op.LESS, x, y))),
    "EQ": (np.equal, op.EQUAL),
    "NEQ": (np.not_equal, lambda do, x, y: do(op.SUB, 1, do(op.EQUAL, x, y))),
    "AND": (np.logical_and, op.MUL),
    "OR": (np.logical_or, op.MAX),
    "Invert": (np.logical_not, lambda do, x: do(op.SUB, 1, x)),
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
        """A function of each element. Elements with the same operands share their result."""
        if code in (op.ADD, op.MUL) and len(values) > 2:
            return self._do(code, self._do(code, *values[:2]), *values[2:])
        operands = np.stack(np.broadcast_arrays(*map(self._cells, values)), axis=-1)
        if operands.size > 32 and len(values) < 3:
            keys = operands[..., 0].ravel() * 2**32 + operands[..., -1].ravel()
            _, first, each = np.unique(keys, return_index=True, return_inverse=True)
            if len(first) < len(keys) / 2:
                at = self._emit(code, operands.reshape(len(keys), -1)[first]).at[each]
                return self._folded(code, values, at.reshape(operands.shape[:-1]))
        return self._folded(code, values, self._emit(code, operands).at)

    def _folded(self, code: int, values: tuple[Value, ...], at: Array) -> _Cells:
        """Without the products and sums that data make trivial, where those are most of them."""
        for data, other in (values, values[::-1]) if code in (op.ADD, op.MUL) else ():
            if not isinstance(data, _Cells):
                same = np.asarray(data) == (code == op.MUL)
                nothing = (np.asarray(data) == 0) & (code == op.MUL)
                if same.all() or nothing.mean() > 0.5:
                    at = np.where(nothing, self._cells(0.0), np.where(same, self._cells(other), at))
        return _Cells(at)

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
        if name == "normal_interval":  # neighbouring cells share an edge
            edges = np.stack([self._cells(value) for value in values], axis=-1)
            distinct, each = np.unique(edges, return_inverse=True)
            kinds = np.split(distinct, [distinct.searchsorted(0)])  # constants first
            parts = np.concatenate([self._emit(op.NORMAL_PART, at[:, None]).at for at in kinds])
            return self._emit(op.BETWEEN, parts[each.reshape(edges.shape)])
        if name != "chebyshev":
            return self._do(_KERNELS[name], *values)
        point = np.broadcast_to(self._cells(values[0]), (values[1].shape[1], 1))
        return self._emit(op.CHEBYSHEV, point, values[1])

    def _reduce(self, name: str, at: Array, axes: tuple[int, ...]) -> Value:
        kept = [axis for axis in range(at.ndim) if axis not in axes]
        shape = [at.shape[axis] for axis in kept]
        runs = at.transpose(*kept, *axes).reshape(*shape, math.prod(at.shape[a] for a in axes))
        if name in ("Min", "All"):
            return self._do(
                op.MUL, self._reduce("Max", self._do(op.MUL, _Cells(at), -1).at, axes), -1
            )
        if name == "Sum" and not runs.shape[-1]:
            return _Cells(self._cells(np.zeros(shape)))
        if name == "Sum":  # zeros go to the end of each run, and as many as can be are cut off
            is_zero = runs == self._cells(0.0)
            runs = np.take_along_axis(runs, np.argsort(is_zero, axis=-1, kind="stable"), -1)
            runs = runs[..., : (~is_zero).sum(-1).max(initial=1)]
            return _Cells(runs[..., 0]) if runs.shape[-1] == 1 else self._emit(op.SUM, runs)
        code = {"Max": op.MAX, "Any": op.MAX}[name]
        while (half := runs.shape[-1] - runs.shape[-1] // 2) < runs.shape[-1]:
            runs = self._do(code, _Cells(runs[..., :half]), _Cells(runs[..., -half:])).at
        return _Cells(runs[..., 0])

    def _cumsum(self, at: Array, axis: int | None) -> _Cells:
        """Each result adds one value to the result before it; the machine works in order."""
        runs = at.ravel() if axis is None else np.moveaxis(at, axis, -1)
        before = np.arange(self.end - 1, self.end - 1 + runs.size).reshape(runs.shape)
        before[..., :1] = self._cells(0.0)
        key = ("cumsum", runs.shape, runs.tobytes())
        if key not in self._known:
            self._known[key] = self._emit(op.SUM, np.stack([before, runs], axis=-1)).at
        result = self._known[key]
        return _Cells(result if axis is None else np.moveaxis(result, -1, axis))
