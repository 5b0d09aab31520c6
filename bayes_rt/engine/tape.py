"""A calculation as a list of vector instructions.

A value that depends on the parameters is held as `Cells`: an array of addresses in memory.
Indexing, reshaping and broadcasting then only rearrange addresses.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.engine import codes as op

Value = Any  # data as an array, or Cells
_LONG = 16  # terms, from which a sum of their own is quicker than gathering them with others


def _operator(code: int, reflected: bool = False) -> Callable[[Cells, Value], Cells]:
    return lambda x, y: x.tape.apply(code, *((y, x) if reflected else (x, y)))


@dataclass(frozen=True, eq=False)
class Cells:
    """Addresses on a tape. Negative ones count through its constants."""

    tape: Tape
    at: Array

    __array_ufunc__ = None  # so that NumPy leaves `array + cells` to us
    __add__, __radd__ = _operator(op.ADD), _operator(op.ADD, reflected=True)
    __sub__, __rsub__ = _operator(op.SUB), _operator(op.SUB, reflected=True)
    __mul__, __rmul__ = _operator(op.MUL), _operator(op.MUL, reflected=True)
    __truediv__, __rtruediv__ = _operator(op.DIV), _operator(op.DIV, reflected=True)
    __lt__, __gt__ = _operator(op.LESS), _operator(op.LESS, reflected=True)

    def __neg__(self) -> Cells:
        return self * -1

    def __getitem__(self, index: Any) -> Cells:
        return Cells(self.tape, np.asarray(self.at[index]))

    def sum(self, axis: int) -> Cells:
        return self.tape.sum(np.moveaxis(self.at, axis, -1))


class Step(NamedTuple):
    """An instruction: one of the `results` for each row of `operands`."""

    code: int
    results: Array
    operands: Array
    series: Array | None = None  # Chebyshev coefficients, of shape (term, result)

    @property
    def is_cumulative(self) -> bool:
        """Whether it reads its own results, as a cumulative sum does."""
        return bool(self.operands.max() >= self.results[0])


class Tape:
    """Memory holds the `size` free values, and then each step's results, up to `end`."""

    def __init__(self, size: int) -> None:
        self.size = self.end = size
        self.steps: list[Step] = []
        self._constants: list[Array] = []
        self._stored = 0
        self._known: dict[tuple[Any, ...], Any] = {}  # PyMC's graph repeats some of its parts
        self.zero = int(self.addresses(0.0))

    @property
    def constants(self) -> Array:
        return np.concatenate(self._constants)

    def addresses(self, value: Value) -> Array:
        if isinstance(value, Cells):
            return value.at
        distinct, position = np.unique(np.asarray(value, dtype=float), return_inverse=True)
        places = np.arange(len(distinct)) + self._stored
        places = self._known.setdefault(("constants", distinct.tobytes()), places)
        if len(places) and places[0] == self._stored:
            self._constants.append(distinct)
            self._stored += len(distinct)
        return np.asarray(-1 - places[position].reshape(np.shape(value)))

    def emit(self, code: int, operands: Array, series: Array | None = None) -> Cells:
        """One result from each run of operands along the last axis."""
        key = code, operands.shape, operands.tobytes(), series is None or series.tobytes()
        if key not in self._known:
            results = self.end + np.arange(math.prod(operands.shape[:-1]))
            if len(results):
                self.steps.append(Step(code, results, operands.reshape(len(results), -1), series))
            self.end += len(results)
            self._known[key] = Cells(self, results.reshape(operands.shape[:-1]))
        return self._known[key]

    def apply(self, code: int, *values: Value) -> Cells:
        """A function of each element. Elements with the same operands share their result."""
        operands = np.stack(np.broadcast_arrays(*map(self.addresses, values)), axis=-1)
        if operands.size > 32 and len(values) < 3:
            keys = operands[..., 0].ravel() * 2**32 + operands[..., -1].ravel()
            _, first, each = np.unique(keys, return_index=True, return_inverse=True)
            if len(first) < len(keys) / 2:
                at = self.emit(code, operands.reshape(len(keys), -1)[first]).at[each]
                return self._folded(code, values, at.reshape(operands.shape[:-1]))
        return self._folded(code, values, self.emit(code, operands).at)

    def _folded(self, code: int, values: tuple[Value, ...], at: Array) -> Cells:
        """Without the products and sums that data make trivial, where those are most of them."""
        if code not in (op.ADD, op.MUL):
            return Cells(self, at)
        for data, other in (values, values[::-1]):
            if not isinstance(data, Cells) and at.size:
                same = np.asarray(data) == (code == op.MUL)
                nothing = (np.asarray(data) == 0) & (code == op.MUL)
                if same.all() or nothing.mean() > 0.5:
                    at = np.where(nothing, self.zero, np.where(same, self.addresses(other), at))
        return Cells(self, at)

    def sum(self, runs: Array) -> Cells:
        """Along the last axis. Zeros go to the end of each run, and are cut off where they can
        be."""
        if not runs.shape[-1]:
            return Cells(self, np.full(runs.shape[:-1], self.zero))
        is_zero = runs == self.zero
        runs = np.take_along_axis(runs, np.argsort(is_zero, axis=-1, kind="stable"), -1)
        runs = runs[..., : (~is_zero).sum(-1).max(initial=1)]
        return Cells(self, runs[..., 0]) if runs.shape[-1] == 1 else self.emit(op.SUM, runs)

    def cumsum(self, runs: Array) -> Cells:
        """Along the last axis. Each result adds one value to the result before it."""
        key = "cumsum", runs.shape, runs.tobytes()
        if key not in self._known:
            before = np.arange(self.end - 1, self.end - 1 + runs.size).reshape(runs.shape)
            before[..., :1] = self.zero
            self._known[key] = self.emit(op.SUM, np.stack([before, runs], axis=-1))
        return self._known[key]

    def flattened(self, total: int) -> int:
        """The same sum of sums, taken once over its innermost terms.

        A log density adds up each row, then each variable, and then the model. Those partial sums
        would cost as much as the terms do.
        """
        constants = self.constants[::-1]
        weights = np.zeros(self.end + len(constants))
        weights[total] = 1
        for step in reversed(self.steps):
            held = weights[step.results] != 0
            if held.any() and step.code in (op.ADD, op.SUB, op.SUM) and not step.is_cumulative:
                signs = (1, -1) if step.code == op.SUB else np.ones(step.operands.shape[1])
                np.add.at(
                    weights, step.operands[held], np.outer(weights[step.results[held]], signs)
                )
                weights[step.results] = 0
        fixed = np.flatnonzero(weights[self.end :])
        terms = [self.addresses(np.array([weights[self.end + fixed] @ constants[fixed]]))]
        factors = [np.ones(1)]
        for results in [np.arange(self.size), *(step.results for step in self.steps)]:
            at = results[weights[results] != 0]
            if len(at) >= _LONG and np.ptp(weights[at]) == 0:
                terms.append(self.sum(at[None]).at)
                factors.append(weights[at[:1]])
            else:
                terms.append(at)
                factors.append(weights[at])
        return int((Cells(self, np.concatenate(terms)) * np.concatenate(factors)).sum(0).at)

    def leading_to(self, outputs: Array) -> tuple[list[Step], Array]:
        """The steps with only the results that the outputs need; and which addresses are used.

        A model gives the probability of every cell, but most cells hold no count. This is what
        makes the plain model run as fast as a sparse one.
        """
        used = np.zeros(self.end + self._stored, dtype=bool)
        used[: self.size] = used[outputs] = True
        steps = []
        for step in reversed(self.steps):
            kept, count = used[step.results[0] : step.results[-1] + 1], 0
            while count < (count := kept.sum()):  # a cumulative sum uses its own results
                used[step.operands[kept]] = True
            if count:
                series = None if step.series is None else step.series[:, kept]
                steps.append(Step(step.code, step.results[kept], step.operands[kept], series))
        return steps[::-1], used
