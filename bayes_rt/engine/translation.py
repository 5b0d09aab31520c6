"""PyTensor's operations as steps on a tape. All that depends on the data alone is worked out
here."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.engine import codes as op
from bayes_rt.engine.functions import FAR, KERNELS
from bayes_rt.engine.sampler import EngineError
from bayes_rt.engine.tape import Cells, Tape, Value

Graph = dict[str, Any]  # see `export`
Shapes = Mapping[str, tuple[int, ...]]


def translate(
    graph: Graph, shapes: Shapes, data: Callable[[str], Array] | None = None
) -> tuple[Tape, dict[str, Array]]:
    """A tape whose free values have these shapes, and the addresses of the graph's outputs.

    `data` gives the arrays that a portable graph knows only by name.
    """
    tape = Tape(sum(map(math.prod, shapes.values())))
    free = unpacked(np.arange(tape.size), shapes)
    values: dict[int, Value] = {n: Cells(tape, free[name]) for name, n in graph["inputs"].items()}
    values |= {n: np.array(value, dtype=dtype) for n, value, dtype in graph["constants"]}
    values |= {n: np.asarray(data(name)) for name, n in graph["data"] if data}
    with np.errstate(all="ignore"):  # PyMC's graphs work out both sides of every switch
        for name, setting, arguments, results, perform in graph["nodes"]:
            given = [values[n] for n in arguments]
            if perform and not _varies(*given):
                found = perform(given)
            elif name in _MOVES_ELEMENTS and perform and not _varies(*given[1:]):
                moved = perform([given[0].at.astype(float), *given[1:]])
                found = [Cells(tape, at.astype(int)) for at in moved]
            else:
                found = [_operation(name, _OPERATIONS)(tape, setting, *given)]
            values.update(zip(results, found, strict=True))
    return tape, {name: tape.addresses(values[n]) for name, n in graph["outputs"].items()}


def unpacked(values: Array, shapes: Shapes) -> dict[str, Array]:
    """The last axis, cut into named arrays."""
    parts = np.split(values, np.cumsum([*map(math.prod, shapes.values())], dtype=int), axis=-1)
    return {
        name: part.reshape((*values.shape[:-1], *shape))
        for (name, shape), part in zip(shapes.items(), parts, strict=False)
    }


def _operation(name: str, known: Mapping[str, Callable[..., Value]]) -> Callable[..., Value]:
    if name not in known:
        raise EngineError(f"has no {name} operation")
    return known[name]


def _varies(*values: Value) -> bool:
    return any(isinstance(value, Cells) for value in values)


def _plain(value: Value) -> Array:
    return value.at if isinstance(value, Cells) else np.asarray(value)


def _fixed(value: Value) -> Array:
    if isinstance(value, Cells):
        raise EngineError("has no indices or shapes that depend on the parameters")
    return np.asarray(value)


# Functions of each element


def _step(code: int) -> Callable[..., Cells]:
    return lambda *values: next(v for v in values if _varies(v)).tape.apply(code, *values)


_exp, _log, _log1p, _sqrt = _step(op.EXP), _step(op.LOG), _step(op.LOG1P), _step(op.SQRT)
_sinh, _sin, _sigmoid = _step(op.SINH), _step(op.SIN), _step(op.SIGMOID)
_maximum, _equal = _step(op.MAX), _step(op.EQUAL)
_log_ndtr, _probit_of_logit = _step(op.LOG_NDTR), _step(op.PROBIT_OF_LOGIT)


def _switch(condition: Value, a: Value, b: Value) -> Cells:
    tape = next(value for value in (condition, a, b) if _varies(value)).tape
    if _varies(condition):
        return tape.apply(op.SWITCH, condition, a, b)
    return Cells(tape, np.where(condition, tape.addresses(a), tape.addresses(b)))


def _minimum(x: Value, y: Value) -> Cells:
    return _switch(x < y, x, y)


def _expm1(x: Cells) -> Cells:
    near = _maximum(x, -1)  # the product would be infinity times zero far below
    return _switch(x < -1, _exp(x) - 1, 2 * _sinh(near / 2) * _exp(near / 2))


def _normal_interval(low: Value, high: Cells) -> Cells:
    """Neighbouring cells share an edge, whose cdf is worked out once."""
    tape = high.tape
    edges = np.stack(np.broadcast_arrays(tape.addresses(low), high.at), axis=-1)
    distinct, each = np.unique(edges, return_inverse=True)
    kinds = np.split(distinct, [distinct.searchsorted(0)])  # constants first
    parts = np.concatenate([tape.emit(op.NORMAL_PART, at[:, None]).at for at in kinds])
    return tape.emit(op.BETWEEN, parts[each.reshape(edges.shape)])


_ELEMENTWISE: dict[str, Callable[..., Value]] = {
    "Add": lambda *xs: functools.reduce(operator.add, xs),
    "Sub": operator.sub,
    "Mul": lambda *xs: functools.reduce(operator.mul, xs),
    "TrueDiv": operator.truediv,
    "Pow": lambda x, y: x * x if not _varies(y) and (y == 2).all() else _step(op.POW)(x, y),
    "Neg": operator.neg,
    "Sqr": lambda x: x * x,
    "Sqrt": _sqrt,
    "Reciprocal": lambda x: 1 / x,
    "Abs": lambda x: _maximum(x, -x),
    "Sign": lambda x: (x > 0) - (x < 0),
    "Minimum": _minimum,
    "Maximum": _maximum,
    "Clip": lambda x, low, high: _switch(x < low, low, _switch(x > high, high, x)),
    "Exp": _exp,
    "Exp2": lambda x: _exp(x * math.log(2)),
    "Expm1": _expm1,
    "Log": _log,
    "Log2": lambda x: _log(x) / math.log(2),
    "Log10": lambda x: _log(x) / math.log(10),
    "Log1p": _log1p,
    "Log1mexp": lambda x: _switch(x < -math.log(2), _log1p(-_exp(x)), _log(-_expm1(x))),
    "Sin": _sin,
    "Cos": lambda x: _sin(x + math.pi / 2),
    "Tan": lambda x: _sin(x) / _sin(x + math.pi / 2),
    "ArcTan": _step(op.ARCTAN),
    "ArcTanh": lambda x: (_log1p(x) - _log1p(-x)) / 2,
    "Sinh": _sinh,
    "Cosh": lambda x: (_exp(x) + _exp(-x)) / 2,
    "Tanh": lambda x: 2 * _sigmoid(2 * x) - 1,
    "Sigmoid": _sigmoid,
    "Softplus": _step(op.SOFTPLUS),
    "GammaLn": _step(op.LOG_GAMMA),
    "Gamma": lambda x: _exp(_step(op.LOG_GAMMA)(x)),
    "Erf": lambda x: 2 * _normal_interval(-FAR, x * math.sqrt(2)) - 1,
    "Erfc": lambda x: 2 * _normal_interval(-FAR, x * -math.sqrt(2)),
    "Erfcx": lambda x: 2 * _exp(x * x + _log_ndtr(x * -math.sqrt(2))),
    "Erfinv": lambda x: _probit_of_logit(_log1p(x) - _log1p(-x)) / math.sqrt(2),
    "Erfcinv": lambda x: _probit_of_logit(_log((2 - x) / x)) / math.sqrt(2),
    "Switch": _switch,
    "LT": operator.lt,
    "GT": operator.gt,
    "LE": lambda x, y: 1 - (x > y),
    "GE": lambda x, y: 1 - (x < y),
    "EQ": _equal,
    "NEQ": lambda x, y: 1 - _equal(x, y),
    "AND": operator.mul,
    "OR": _maximum,
    "Invert": lambda x: 1 - x,
    "IsNan": lambda x: 1 - _equal(x, x),
    "IsInf": lambda x: _equal(x, math.inf) + _equal(x, -math.inf),
}


def _elementwise(tape: Tape, setting: list[Any], *values: Value) -> Value:
    name, function, dtype = setting
    if name == "Second":
        return _rearranged(lambda x, shape: np.broadcast_arrays(shape, x)[1])(
            tape, _plain(values[0]), values[1]
        )
    if name in ("Cast", "Identity") and not _varies(*values):
        return np.asarray(values[0], dtype)
    if name in ("Cast", "Identity"):
        return values[0]
    if _varies(*values) or not function:
        cells = values if _varies(*values) else [Cells(tape, tape.addresses(v)) for v in values]
        return _operation(name, _ELEMENTWISE)(*cells)
    library, _, function = function.rpartition(".")
    on_data = getattr(special if library else np, function)
    if np.dtype(dtype).kind == "f":
        values = tuple(np.asarray(value, float) for value in values)
    return functools.reduce(on_data, values) if name in ("Add", "Mul") else on_data(*values)


def _kernel(tape: Tape, name: str, *values: Value) -> Value:
    if not _varies(*values):
        return KERNELS[name](*values)
    if name == "normal_interval":
        return _normal_interval(values[0], Cells(tape, tape.addresses(values[1])))
    if name == "chebyshev":
        point = np.broadcast_to(values[0].at, (values[1].shape[1], 1))
        return tape.emit(op.CHEBYSHEV, point, values[1])
    return tape.apply(getattr(op, name.upper()), *values)


# Operations along axes


def _runs(x: Cells, axes: Any) -> Cells:
    """With these axes, or all, as one last axis."""
    axes = range(x.at.ndim) if axes is None else np.ravel(axes).astype(int) % max(x.at.ndim, 1)
    kept = [axis for axis in range(x.at.ndim) if axis not in axes]
    shape = *(x.at.shape[axis] for axis in kept), math.prod(x.at.shape[axis] for axis in axes)
    return Cells(x.tape, x.at.transpose(*kept, *axes).reshape(shape))


def _in_pairs(combine: Callable[[Cells, Cells], Cells], runs: Cells, empty: float) -> Cells:
    """Reduce the last axis, by halving it."""
    while (size := runs.at.shape[-1]) != 1:
        pad = np.full((*runs.at.shape[:-1], size % 2 if size else 2), runs.tape.addresses(empty))
        runs = Cells(runs.tape, np.concatenate([runs.at, pad], axis=-1))
        runs = combine(runs[..., ::2], runs[..., 1::2])
    return runs[..., 0]


def _reduction(on_data: Any, combine: Any = None, empty: float = 0) -> Callable[..., Value]:
    def reduce(_: Tape, axes: Any, x: Value) -> Value:
        if not _varies(x):
            return on_data(x, None if axes is None else tuple(np.ravel(axes).astype(int)))
        return _in_pairs(combine, _runs(x, axes), empty) if combine else _runs(x, axes).sum(-1)

    return reduce


def _log_sum_exp(x: Cells, axes: Any, keep: bool = False) -> Cells:
    runs = _runs(x, axes)
    most = _maximum(_in_pairs(_maximum, runs, -math.inf), -FAR)
    found = most + _log(_exp(runs - most[..., None]).sum(-1))
    return Cells(x.tape, np.expand_dims(found.at, axes)) if keep and axes is not None else found


def _cumulative(tape: Tape, setting: list[Any], x: Value) -> Value:
    mode, axis = setting
    if not _varies(x):
        return (np.cumsum if mode == "add" else np.cumprod)(x, axis)
    runs = x.at.ravel() if axis is None else np.moveaxis(x.at, axis, -1)
    if mode == "add":
        at = tape.cumsum(runs).at
    else:
        products, lag = Cells(tape, runs), 1
        while lag < runs.shape[-1]:
            later = products[..., lag:] * products[..., :-lag]
            products = Cells(tape, np.concatenate([products.at[..., :lag], later.at], axis=-1))
            lag *= 2
        at = products.at
    return Cells(tape, at if axis is None else np.moveaxis(at, -1, axis))


def _dot(_: Tape, __: Any, a: Value, b: Value) -> Value:
    """As NumPy's `matmul`."""
    if _plain(b).ndim == 1:
        return (a * b).sum(-1)
    return (a[..., None] * (b if _plain(a).ndim == 1 else b[..., None, :, :])).sum(-2)


def _cholesky(tape: Tape, lower: bool, a: Cells) -> Cells:
    factor = Cells(tape, np.full(a.at.shape, tape.zero))
    for j in range(a.at.shape[-1]):
        rest = a[..., j:, j] - (factor[..., j:, :j] * factor[..., j : j + 1, :j]).sum(-1)
        factor.at[..., j:, j] = (rest / _sqrt(rest[..., :1])).at
    return factor if lower else Cells(tape, factor.at.swapaxes(-1, -2))


def _solve_triangular(tape: Tape, setting: list[Any], a: Value, b: Value) -> Cells:
    lower, is_vector = setting
    way = slice(None, None, 1 if lower else -1)
    a, b = a[..., way, way], (b[..., None] if is_vector else b)[..., way, :]
    shape = np.broadcast_shapes(_plain(a)[..., :1].shape, _plain(b).shape)
    x = Cells(tape, np.full(shape, tape.zero))
    for i in range(shape[-2]):
        known = (a[..., i, :i, None] * x[..., :i, :]).sum(-2)
        x.at[..., i, :] = ((b[..., i, :] - known) / a[..., i, i, None]).at
    return x[..., way, 0] if is_vector else x[..., way, :]


# Operations that only move elements


def _rearranged(function: Callable[..., Array]) -> Callable[..., Value]:
    """`function` takes the array, the setting and any further inputs."""

    def rearrange(tape: Tape, setting: Any, x: Value, *more: Value) -> Value:
        moved = np.asarray(function(_plain(x), setting, *map(_fixed, more)))
        return Cells(tape, moved) if _varies(x) else moved

    return rearrange


def _indexed(x: Array, pattern: list[Any], *indices: Array) -> Array:
    def index(part: Any) -> Any:
        if isinstance(part, list):
            return slice(*map(index, part))
        return None if part is None else indices[part][()]

    return x[tuple(map(index, pattern))]


def _shuffled(x: Array, order: list[Any]) -> Array:
    kept = [axis for axis in order if axis != "x"]
    shape = [1 if axis == "x" else x.shape[axis] for axis in order]
    return x.transpose(*kept, *(set(range(x.ndim)) - set(kept))).reshape(shape)


def _updated(tape: Tape, setting: list[Any], x: Value, y: Value, *indices: Value) -> Cells:
    """x[indices] = y, or x[indices] += y, where an index may repeat."""
    pattern, replaces = setting
    at = np.array(tape.addresses(x))
    targets = _indexed(np.arange(at.size).reshape(at.shape), pattern, *map(_fixed, indices))
    targets, new = (part.ravel() for part in np.broadcast_arrays(targets, tape.addresses(y)))
    while len(targets):
        turn = slice(None) if replaces else np.unique(targets, return_index=True)[1]
        own = Cells(tape, new[turn])
        at.flat[targets[turn]] = (own if replaces else own + Cells(tape, at.flat[targets[turn]])).at
        targets, new = np.delete(targets, turn), np.delete(new, turn)
    return Cells(tape, at)


def _joined(tape: Tape, axis: int | None, *values: Value) -> Value:
    if axis is None:  # before PyTensor 3 the axis is an input
        axis, values = int(values[0]), values[1:]
    if not _varies(*values):
        return np.concatenate(values, axis)
    return Cells(tape, np.concatenate([tape.addresses(value) for value in values], axis))


def _checked(_: Tape, __: Any, value: Value, *conditions: Value) -> Value:
    """PyMC gives parameters outside their range a log density of minus infinity."""
    holds = functools.reduce(operator.mul, conditions)
    return _switch(holds, value, -math.inf) if _varies(holds, value) else value


_MOVES_ELEMENTS = ("ExtractDiag", "JoinDims", "Repeat", "Split", "SplitDims")  # by PyTensor's code
_OPERATIONS: dict[str, Callable[..., Value]] = {
    "Elemwise": _elementwise,
    "Kernel": _kernel,
    "CheckParameterValue": _checked,
    "Sum": _reduction(np.sum),
    "Prod": _reduction(np.prod, operator.mul, 1),
    "All": _reduction(np.all, operator.mul, 1),
    "Any": _reduction(np.any, _maximum, 0),
    "Max": _reduction(np.max, _maximum, -math.inf),
    "Min": _reduction(np.min, _minimum, math.inf),
    "LogSumExp": lambda _, axes, x: _log_sum_exp(x, axes),
    "LogSoftmax": lambda _, axes, x: x - _log_sum_exp(x, axes, keep=True),
    "Softmax": lambda _, axes, x: _exp(x - _log_sum_exp(x, axes, keep=True)),
    "LogAddExp": lambda _, __, x, y: _maximum(x, y) + _log1p(_exp(-_maximum(x - y, y - x))),
    "CumOp": _cumulative,
    "Dot": _dot,
    "Cholesky": _cholesky,
    "SolveTriangular": _solve_triangular,
    "Shape": lambda _, i, x: np.array(_plain(x).shape if i is None else _plain(x).shape[i], int),
    "Subtensor": _rearranged(_indexed),
    "IncSubtensor": _updated,
    # Before PyTensor 3, a slice beside an array of indices is a value of its own.
    "MakeSlice": lambda _, __, *ends: np.array(slice(*(_fixed(end)[()] for end in ends))),
    "DimShuffle": _rearranged(_shuffled),
    "Reshape": _rearranged(lambda x, _, shape: x.reshape(shape.astype(int))),
    "Alloc": _rearranged(lambda x, _, *shape: np.broadcast_to(x, [*map(int, shape)])),
    "Join": _joined,
    "MakeVector": lambda tape, _, *xs: _joined(tape, 0, np.zeros(0, int), *(x[None] for x in xs)),
}
