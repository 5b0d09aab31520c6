"""A model's log density on the real line, for one set of data, as the machine works it out."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy import special

from bayes_rt.cores import available_cores
from bayes_rt.data.arrays import Array
from bayes_rt.engine.cache import Machine
from bayes_rt.engine.frame import Frame
from bayes_rt.engine.priors import STRAIGHT_LENGTH, Parameter
from bayes_rt.engine.program import Program
from bayes_rt.engine.statement import Problem
from bayes_rt.engine.tape import Tape

_CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


class Target:
    def __init__(self, machine: Machine, graph: dict[str, Any], problem: Problem) -> None:
        tape, threads = Tape(graph, problem), min(max(available_cores(), 2), 64)
        self.machine, self.size, self.free = machine, tape.size, tape.free
        self.dims = {name: tuple(dims) for name, dims, _ in graph["reported"]}
        self.density = Program(tape, tape.logp.ravel(), threads, gradient=True)
        self._tape, self._threads = tape, threads
        wanted = np.concatenate([at.ravel() for at in tape.reported.values()])
        self._report = Program(tape, wanted, threads, gradient=False)
        self._shapes = {name: at.shape for name, at in tape.reported.items()}
        priors = {name: problem.priors.get(name.removesuffix("_scaled")) for name in tape.free}
        self._start = [
            np.concatenate(
                [np.broadcast_to(_start(priors[n], level), tape.free[n]).ravel() for n in priors]
            )
            for level in (0.3, 0.7)
        ]
        self._call = _CALL(machine.run.address)

    def density_in(self, frame: Frame) -> Program:
        return Program(
            self._tape, self._tape.logp.ravel(), self._threads, gradient=True, frame=frame
        )

    def initial_point(self, seed: int) -> Array:
        low, high = self._start
        return low + (high - low) * np.random.default_rng(seed).random(self.size)

    def named(self, x: Array) -> dict[str, Array]:
        """A point as the free variables, each on the sampler's scale."""
        return _unpacked(x, self.free)

    def logp(self, x: Array) -> tuple[float, Array]:
        """The log density and its gradient."""
        x = np.array(x, dtype=float).reshape(self.size)
        gradient, value = np.empty(self.size), np.empty(1)
        self._call(self.size, *(b.ctypes.data for b in (x, gradient, value, self.density.table)))
        return float(value[0]), gradient

    def reported(self, points: Array) -> dict[str, Array]:
        """The model's named values at points of shape (chain, draw, size)."""
        points = np.ascontiguousarray(points, dtype=float)
        values = np.empty((*points.shape[:2], sum(map(math.prod, self._shapes.values()))))

        def fill(chain: int) -> None:
            unused = np.empty(1)
            rest = unused.ctypes.data, self._report.table.ctypes.data
            x, out = points[chain].ctypes.data, values[chain].ctypes.data
            for draw in range(points.shape[1]):
                self._call(
                    self.size, x + 8 * draw * self.size, out + 8 * draw * values.shape[2], *rest
                )

        # Threads pay only when a call outlasts the hand-over of the interpreter lock.
        with ThreadPoolExecutor(available_cores() if self._report.work > 10_000 else 1) as pool:
            list(pool.map(fill, range(len(points))))
        return _unpacked(values, self._shapes)


def _unpacked(values: Array, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Array]:
    parts = np.split(values, np.cumsum(list(map(math.prod, shapes.values())))[:-1], axis=-1)
    return {
        name: part.reshape((*values.shape[:-1], *shape))
        for (name, shape), part in zip(shapes.items(), parts, strict=True)
    }


def _start(parameter: Parameter | None, level: float) -> Array:
    """A prior's quantile, on the sampler's scale. Latent values are roughly standard normal."""
    if parameter is None:
        return special.ndtri(level)
    (lower, upper), value = parameter.bounds, parameter.quantile(level)
    if np.isfinite(lower).all() and np.isfinite(upper).all():
        share = (value - lower) / (upper - lower)
        return STRAIGHT_LENGTH * share if parameter.straight else special.logit(share)
    if np.isfinite(lower).all() or np.isfinite(upper).all():
        return np.log(np.minimum(value - lower, upper - value))
    return value
