"""NUTS, through nutpie, on a compiled model and one set of data."""

from __future__ import annotations

import ctypes
import dataclasses
import inspect
import math
import os
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from types import SimpleNamespace
from typing import Any

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from bayes_rt import limits
from bayes_rt.data.arrays import Array
from bayes_rt.errors import InputError
from bayes_rt.inference.backend import Inputs
from bayes_rt.inference.cache import Machine
from bayes_rt.inference.priors import STRAIGHT_LENGTH, Parameter
from bayes_rt.inference.tape import Tape
from bayes_rt.settings import Settings

_CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
_STATS = ("diverging", "energy", "n_steps", "step_size")


class Sampler(Settings):
    """How to sample.

    What is left at None is chosen for you, and raised if the fit has not converged.

    Parameters
    ----------
    draws, tune
        Kept and warm-up draws in each chain.
    chains
        At least two, so that convergence can be checked.
    seed
        The same seed gives the same numbers. Without one, a seed is drawn and recorded.
    target_accept
        Higher values take smaller steps, and remove divergences.
    cores
        Chains to run at once; it does not change the result.
    """

    draws: int | None = Field(default=None, ge=10)
    tune: int | None = Field(default=None, ge=10, le=100_000)
    chains: int = Field(default=4, ge=2, le=64)
    seed: int | None = Field(default=None, ge=0, lt=2**63)
    target_accept: float | None = Field(default=None, gt=0, lt=1)
    cores: int | None = Field(default=None, ge=1)

    @model_validator(mode="after")
    def _within_limits(self) -> Sampler:
        limits.check("draws", (self.draws or 0) * self.chains)
        return self


_share: ContextVar[int | None] = ContextVar("share", default=None)


@contextmanager
def core_share(cores: int | None) -> Iterator[None]:
    """Hold a task that runs beside others to its share of the machine."""
    token = _share.set(cores or _share.get())
    try:
        yield
    finally:
        _share.reset(token)


def available_cores() -> int:
    if share := _share.get():
        return share
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class Target:
    """A model's log density on the real line, for one set of data."""

    def __init__(
        self,
        machine: Machine,
        graph: dict[str, Any],
        inputs: Inputs,
        table: Mapping[str, Parameter],
    ) -> None:
        tape = self._tape = Tape(graph, inputs)
        self.machine, self.size, self.free = machine, tape.size, tape.free
        self.dims = {name: tuple(dims) for name, dims, _ in graph["reported"]}
        words = 8 + tape.first_constant + len(tape.constants) + len(tape.operands)
        self._workspaces = np.zeros((min(max(available_cores(), 2), 64), words))
        self.table = np.array(  # in the order that `machine._run` reads
            [
                *(tape.instructions.ctypes.data, len(tape.instructions)),
                tape.operands.ctypes.data,
                *(tape.constants.ctypes.data, len(tape.constants)),
                len(tape.operands),
                tape.series.ctypes.data,
                tape.reported.ctypes.data,
                *(tape.first_constant, tape.logp),
                0,  # the number of reported values wanted
                *(self._workspaces.ctypes.data, words, len(self._workspaces)),
            ],
            dtype=np.int64,
        )
        self._start = [
            np.concatenate(
                [
                    np.broadcast_to(
                        _start(table.get(name.removesuffix("_scaled")), level), shape
                    ).ravel()
                    for name, shape in tape.free.items()
                ]
            )
            for level in (0.3, 0.7)
        ]
        self._call = _CALL(machine.run)

    def initial_point(self, seed: int) -> Array:
        low, high = self._start
        return low + (high - low) * np.random.default_rng(seed).random(self.size)

    def logp(self, x: Array) -> tuple[float, Array]:
        """The log density and its gradient."""
        x, gradient, value = (
            np.array(x, dtype=float).reshape(self.size),
            np.empty(self.size),
            np.empty(1),
        )
        self._call(self.size, *(b.ctypes.data for b in (x, gradient, value, self.table)))
        return float(value[0]), gradient

    def reported(self, points: Array) -> dict[str, Array]:
        """The model's named values at points of shape (chain, draw, size)."""
        points = np.ascontiguousarray(points, dtype=float)
        sizes = [math.prod(shape) for shape in self._tape.shapes.values()]
        values, table = np.empty((*points.shape[:2], sum(sizes))), self.table.copy()
        table[10] = sum(sizes)
        table[:2] = self._tape.for_reported.ctypes.data, len(self._tape.for_reported)

        def fill(chain: int) -> None:
            logp = np.empty(1)
            rest = logp.ctypes.data, table.ctypes.data
            x, out = points[chain].ctypes.data, values[chain].ctypes.data
            for draw in range(points.shape[1]):
                self._call(
                    self.size, x + 8 * draw * self.size, out + 8 * draw * values.shape[2], *rest
                )

        # Threads pay only when a call outlasts the hand-over of the interpreter lock.
        with ThreadPoolExecutor(
            available_cores() if len(self._tape.operands) > 20_000 else 1
        ) as pool:
            list(pool.map(fill, range(len(points))))
        parts = np.split(values, np.cumsum(sizes)[:-1], axis=-1)
        return {
            name: part.reshape(*points.shape[:2], *shape)
            for (name, shape), part in zip(self._tape.shapes.items(), parts, strict=True)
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


def nuts(
    target: Target, sampler: Sampler, progress: bool
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Draws of the reported values, and sampler statistics, each of shape (chain, draw, ...)."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces ArviZ 1
        import nutpie
        import pyarrow as pa
        from nutpie.compile_pymc import CompiledPyMCModel

    fields: dict[str, Any] = dict.fromkeys(f.name for f in dataclasses.fields(CompiledPyMCModel))
    fields |= {
        "dims": {},
        "compiled_logp_func": SimpleNamespace(address=target.machine.run),
        "compiled_expand_func": SimpleNamespace(address=target.machine.copy),
        "initial_point_func": target.initial_point,
        "user_data": target.table,
        "n_expanded": target.size,
        "shape_info": (["x"], [slice(0, target.size)], [(target.size,)]),
        "_n_dim": target.size,
        "_shapes": {"x": (target.size,)},
        "_coords": {},
    }
    # The posteriors have ridges, which a diagonal mass matrix crawls along. With many parameters,
    # nutpie's own regularisation of the low-rank one is too weak for so few warm-up draws.
    cutoff, gamma = (2.0, 1e-5) if target.size <= 20 else (4.0, 0.1)
    options: dict[str, Any] = {"mass_matrix_eigval_cutoff": cutoff, "mass_matrix_gamma": gamma}
    has_choice = "adaptation" in inspect.signature(nutpie.sample).parameters
    options |= {"adaptation": "low_rank"} if has_choice else {"low_rank_modified_mass_matrix": True}
    # Not blocking: nutpie would answer Ctrl-C with a short trace that looks like a result.
    running = nutpie.sample(
        CompiledPyMCModel(**fields),
        draws=sampler.draws,
        tune=sampler.tune,
        chains=sampler.chains,
        cores=sampler.cores or min(sampler.chains, available_cores()),
        seed=(sampler.seed or 0) + 1,
        target_accept=sampler.target_accept,
        progress_bar=progress,
        blocking=False,
        return_raw_trace=True,
        **options,
    )
    try:
        draws, stats = running.wait().get_arrow_trace()
    except KeyboardInterrupt:
        running.cancel()
        raise
    except RuntimeError as error:
        raise InputError(
            f"The sampler could not start ({str(error).splitlines()[0]}). The priors may rule out "
            "the data: widen them, and check the scale's PDs."
        ) from None

    def kept(batches: Any, name: str) -> Array:
        columns = [pa.array(batch.column(name))[-(sampler.draws or 0) :] for batch in batches]
        flat = [column.flatten() if name == "x" else column for column in columns]
        return np.stack([column.to_numpy(zero_copy_only=False) for column in flat])

    points = kept(draws, "x").reshape(sampler.chains, -1, target.size)
    return target.reported(points), {name: kept(stats, name) for name in _STATS}
