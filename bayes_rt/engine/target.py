"""A model's log density on the real line, for one set of data, as the machine works it out."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Mapping

import numpy as np

from bayes_rt.cores import available_cores
from bayes_rt.data.arrays import Array
from bayes_rt.engine.cache import Machine
from bayes_rt.engine.evaluation import evaluate
from bayes_rt.engine.preconditioner import Preconditioner
from bayes_rt.engine.program import Program
from bayes_rt.engine.sampler import EngineError
from bayes_rt.engine.translation import Graph, translate, unpacked

Starts = Mapping[str, tuple[Array, Array]]  # each free variable's range, on the sampler's scale

_CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
_TRIES = 100  # for a starting point at which the density and its gradient are finite


class Target:
    """`graph` is a model's `log_density`, and `data` gives its arrays if it is portable."""

    def __init__(
        self,
        machine: Machine,
        graph: Graph,
        starts: Starts,
        data: Callable[[str], Array] | None = None,
    ) -> None:
        self.shapes = {name: np.shape(low) for name, (low, _) in starts.items()}
        self._tape, self._outputs = translate(graph, self.shapes, data)
        self._logp = self._tape.flattened(int(self._outputs.pop("")))
        self._threads = min(max(available_cores(), 2), 64)
        self._low, self._high = (
            np.concatenate([np.ravel(ends[side]) for ends in starts.values()]) for side in (0, 1)
        )
        self._call = _CALL(machine.run.address)
        self.machine, self.size, self.dims = machine, self._tape.size, graph["dims"]
        self.density = Program.of(self._tape, self._logp, self._threads)

    def preconditioned(self, preconditioner: Preconditioner) -> Program:
        return self.density.preconditioned(preconditioner)

    def initial_point(self, seed: int) -> Array:
        rng = np.random.default_rng(seed)
        for _ in range(_TRIES):
            x = self._low + (self._high - self._low) * rng.random(self.size)
            if np.isfinite(np.r_[self.logp(x)]).all():
                return x
        raise EngineError("found no starting point at which the log density is finite")

    def named(self, x: Array) -> dict[str, Array]:
        """A point as the free variables, each on the sampler's scale."""
        return unpacked(x, self.shapes)

    def logp(self, x: Array, density: Program | None = None) -> tuple[float, Array]:
        """The log density and its gradient; or those of a `preconditioned` density."""
        x = np.array(x, dtype=float).reshape(self.size)
        gradient, value = np.empty(self.size), np.empty(1)
        table = (density or self.density).table
        self._call(self.size, *(b.ctypes.data for b in (x, gradient, value, table)))
        return float(value[0]), gradient

    def gradient(self, x: Array) -> Array:
        return self.logp(x)[1]

    def values(self, points: Array, leaving_out: tuple[str, ...] = ()) -> dict[str, Array]:
        """The model's named variables at points of shape (chain, draw, size)."""
        wanted = {name: at for name, at in self._outputs.items() if name not in leaving_out}
        found = evaluate(self._tape, wanted, points.reshape(-1, self.size))
        return {name: v.reshape(*points.shape[:2], *v.shape[1:]) for name, v in found.items()}
