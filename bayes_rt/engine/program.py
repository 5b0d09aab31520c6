"""The part of a tape that leads to one output, and its gradient, laid out for `machine`.

Operands that do not lie side by side are first gathered, so that all arithmetic is on whole
vectors.
"""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.engine import codes as op
from bayes_rt.engine.preconditioner import Preconditioner
from bayes_rt.engine.tape import Step, Tape

# A workspace has planes of one size. A value's partial derivatives in up to three operands, and the
# output's derivative in it, have the value's own address in the next four. The last has constants.
_VALUE, _SLOPE, _ADJOINT, _CONSTANT = (plane << 40 for plane in (0, 1, 4, 5))
_FIRST = 8  # the lock has a cache line to itself


class _Row(NamedTuple):
    """For the codes that take indices, `a` is where they count from and `b` where they are kept."""

    code: int
    n: int
    width: int
    out: int
    a: int
    b: int = 0
    c: int = 0


class Program:
    """`table` is what the machine is handed.

    `threads` calls may run at once.
    """

    @classmethod
    def of(cls, tape: Tape, output: int, threads: int) -> Program:
        steps, used = tape.leading_to(np.array([output]))
        code = _Code(tape, used)
        for step in steps:
            code.forward(step)
        code.output = int(code.address[output])
        return cls(code, threads)

    def preconditioned(self, preconditioner: Preconditioner) -> Program:
        """The same density, of free values that are given in these coordinates."""
        code = self._forward.copy()
        code.enter(preconditioner)
        return Program(code, self._threads)

    def __init__(self, forward: _Code, threads: int) -> None:
        self._forward, self._threads, code = forward, threads, forward.copy()
        code.backward(code.output)
        results = _ADJOINT + code.input + np.arange(code.size)
        plane = (code.end // 512 + 1) * 512 + 88  # so that planes do not share cache sets

        def placed(addresses: Array) -> Array:
            return (addresses >> 40) * plane + (addresses & (_SLOPE - 1))

        self.rows = np.array(code.rows, dtype=np.int64).reshape(-1, 7)
        self.rows[:, 3:] = placed(self.rows[:, 3:])
        places = placed(np.concatenate(code.places)).astype(np.uint32)
        returned = placed(np.r_[code.output, results]).astype(np.uint32)
        constants = np.concatenate(code.constants)
        # Indices may point at constants, whose adjoints then go beyond them, and are never read.
        workspaces = np.zeros((threads, 9 * plane + len(constants) // 8 * 8 + 8))
        workspaces[:, 5 * plane : 5 * plane + len(constants)] = constants
        self._owned = places, returned, workspaces
        self.table = np.array(  # in the order that `machine` reads
            [
                *(self.rows.ctypes.data, len(self.rows), places.ctypes.data, plane),
                *(returned.ctypes.data, len(results), code.input),
                *(workspaces.ctypes.data, workspaces.strides[0], threads),
            ],
            dtype=np.int64,
        )


class _Code:
    """Writes the rows. `address` is where each of the tape's values lies in a workspace."""

    def __init__(self, tape: Tape, used: Array) -> None:
        self.size, self.input, self.output = tape.size, _FIRST, _FIRST
        self.rows: list[_Row] = []
        self.places: list[Array] = [np.zeros(0, dtype=np.int64)]
        self.constants: list[Array] = []
        self.end, self._placed, self._stored = _FIRST + tape.size, 0, 0
        self._vectors: dict[bytes, int] = {}
        self._by_address = tape.constants[::-1][used[tape.end :]]  # indices point at these
        self.address = np.zeros(len(used), dtype=np.int64)
        self.address[: tape.size] = _FIRST + np.arange(tape.size)
        self.address[tape.end :] = self._constant(self._by_address) + used[tape.end :].cumsum() - 1
        self._zero, self._one = (self._constant(np.array([value])) for value in (0.0, 1.0))

    def copy(self) -> _Code:
        own = copy.copy(self)
        own.rows, own.places, own.constants = [*self.rows], [*self.places], [*self.constants]
        own._vectors = dict(self._vectors)
        return own

    def _new(self, n: int) -> int:
        start = self.end if n < 16 else -(-self.end // 4) * 4
        self.end = start + n
        return start

    def _constant(self, values: Array) -> int:
        if (key := b"constant" + values.tobytes()) not in self._vectors:
            self._vectors[key] = _CONSTANT + self._stored
            self.constants.append(values.ravel())
            self._stored += values.size
        return self._vectors[key]

    def _indexed(self, code: int, out: int, at: Array) -> None:
        self.rows.append(_Row(code, len(at), at.shape[1], out, _VALUE, self._placed))
        self.places.append(at.ravel())
        self._placed += at.size

    def _vector(self, at: Array) -> int:
        """The start of these values, side by side."""
        if (at >= _CONSTANT).all():
            return self._constant(self._by_address[at - _CONSTANT])
        if (np.diff(at) == 1).all():
            return int(at[0])
        if (key := at.tobytes()) not in self._vectors:
            self._vectors[key] = out = self._new(len(at))
            if (at == at[0]).all():
                self.rows.append(_Row(op.FILL, len(at), 1, out, int(at[0])))
            else:
                self._indexed(op.GATHER, out, at[:, None])
        return self._vectors[key]

    def _applied(self, code: int, n: int, *operands: int | Array) -> int:
        """The address of a function of vectors, each an address or constant values."""
        at = [x if isinstance(x, int) else self._constant(x) for x in operands]
        self.rows.append(_Row(code, n, len(at), out := self._new(n), *at))
        return out

    def enter(self, preconditioner: Preconditioner) -> None:
        """`Preconditioner.points`, before all else. The output gains its log Jacobian, but for a
        constant."""
        later, self.rows, self.input = self.rows, [], self._new(self.size)
        n, rank, bend = len(preconditioner.centre), len(preconditioner.gains), preconditioner.skew
        vectors, gains = map(self._constant, (preconditioner.vectors, preconditioner.gains))
        self.rows.append(_Row(op.STRETCH, n, rank, u := self._new(n), self.input, vectors, gains))

        def of(code: int, *operands: int | Array) -> int:
            return self._applied(code, n, *operands)

        u = of(op.ADD, of(op.MUL, u, preconditioner.scale), preconditioner.centre)
        root = of(op.SQRT, of(op.ADD, of(op.MUL, u, u), np.ones(n)))
        x = of(op.MUL, of(op.ADD, u, of(op.MUL, root, bend.skew)), bend.width)
        shift = self._constant(bend.centre - bend.width * bend.skew)
        self.rows.append(_Row(op.ADD, n, 2, _FIRST, x, shift))
        logs = of(op.LOG1P, of(op.MUL, of(op.DIV, u, root), bend.skew))
        self.rows.append(_Row(op.ADD_TOTAL, n, 1, total := self._new(1), logs, self._zero))
        self.rows += later
        self.output = self._applied(op.ADD, 1, self.output, total)

    def forward(self, step: Step) -> None:
        n, width = step.operands.shape
        if step.code in (op.SUM, op.BETWEEN):
            out = self._new(n)
            self.address[step.results] = out + np.arange(n)
            at = self.address[step.operands]
            if step.code == op.SUM and n == 1 and (np.diff(np.sort(at[0])) == 1).all():
                self.rows.append(_Row(op.ADD_TOTAL, width, 1, out, int(at.min()), self._zero))
            else:
                self._indexed(step.code, out, at)
            return
        operands = [self._vector(column) for column in self.address[step.operands].T]
        if step.series is not None:
            operands, width = [*operands, self._constant(step.series)], len(step.series)
        self.address[step.results] = (out := self._new(n)) + np.arange(n)
        self.rows.append(_Row(step.code, n, width, out, *operands))

    def backward(self, output: int) -> None:
        """Append the chain rule, from the output back to the free values."""
        forward = self.rows[::-1]
        self.rows.append(_Row(op.FILL, self.end, 1, _ADJOINT, self._zero))
        self.rows.append(_Row(op.FILL, 1, 1, _ADJOINT + output, self._one))
        for row in forward:
            self.rows += self._adjoint(row)

    def _adjoint(self, row: _Row) -> list[_Row]:
        code, n, weight = row.code, row.n, _ADJOINT + row.out
        if code in (op.GATHER, op.SUM, op.BETWEEN):
            back = op.SCATTER_BETWEEN if code == op.BETWEEN else op.SCATTER
            return [row._replace(code=back, out=weight, a=_ADJOINT)]
        if code == op.STRETCH:  # it is symmetric, and nothing else reads its operand
            return [row._replace(out=_ADJOINT + row.a, a=weight)]
        if code == op.FILL:
            return [_Row(op.ADD_TOTAL, n, 1, _ADJOINT + row.a, weight, _ADJOINT + row.a)]
        rows = []
        if code == op.ADD_TOTAL:
            spread = self._new(n)
            rows, weight = [_Row(op.FILL, n, 1, spread, weight)], spread
        slopes = {op.MUL: (row.b, row.a), op.EXP: (row.out,)}.get(code)
        varying = {op.LESS: 0, op.EQUAL: 0, op.LOG_RISING: 1, op.CHEBYSHEV: 1}.get(code, row.width)
        for j, operand in enumerate((row.a, row.b, row.c)[:varying]):
            if operand >= _CONSTANT:
                continue
            total = _ADJOINT + operand
            if code in (op.ADD, op.SUB, op.ADD_TOTAL):
                rows.append(
                    _Row(op.TAKE_FROM if code == op.SUB and j else op.ADD_TO, n, 1, total, weight)
                )
            else:
                slope = slopes[j] if slopes else (j + 1) * _SLOPE + row.out
                rows.append(_Row(op.ADD_PRODUCT, n, 2, total, weight, slope))
        return rows
