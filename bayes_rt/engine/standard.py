"""The `pymc` engine: `pm.sample`, with PyMC's own NUTS. It needs nothing of the fast engine."""

from __future__ import annotations

import contextlib
import logging
import multiprocessing
from collections.abc import Iterator
from typing import Any

import pymc as pm

from bayes_rt.engine.sampler import Sampler
from bayes_rt.errors import InputError


def trace(model: pm.Model, sampler: Sampler, progress: bool, **options: Any) -> Any:
    """`options` are further arguments of `pm.sample`."""
    usual: dict[str, Any] = {"nuts_sampler": "pymc", "compute_convergence_checks": False}
    if model.continuous_value_vars and "step" not in options:
        usual["target_accept"] = sampler.target_accept
    try:
        with _log_level(logging.INFO if progress else logging.ERROR):
            drawn = pm.sample(
                sampler.draws or 0,
                tune=sampler.tune or 0,
                chains=sampler.chains,
                **_processes(sampler.parallel_chains),
                random_seed=sampler.seed,
                progressbar=progress,
                model=model,
                **usual | options,
            )
    except pm.exceptions.SamplingError as error:
        raise InputError(
            f"The sampler could not start ({str(error).splitlines()[0]}). The priors may rule out "
            "the data: widen them, and check the scale's PDs."
        ) from None
    sizes = drawn.posterior.sizes
    if (sizes["chain"], sizes["draw"]) != (sampler.chains, sampler.draws):
        raise KeyboardInterrupt  # PyMC answers Ctrl-C with a short trace that looks like a result
    return drawn


def _processes(cores: int) -> dict[str, Any]:
    """How `pm.sample` may run its chains side by side, from this process."""
    if multiprocessing.current_process().daemon:  # such as a Dask worker: it may have no children
        return {"cores": 1}
    standard = multiprocessing.get_all_start_methods()  # the system's usual one comes first
    if multiprocessing.get_start_method(allow_none=True) in (None, *standard):
        return {"cores": cores}
    # A loky worker starts processes in its own way, which cannot pass on PyMC's shared memory. A
    # spawned child would inherit that way, so only a fork will do.
    return {"cores": cores, "mp_ctx": "fork"} if standard[0] == "fork" else {"cores": 1}


@contextlib.contextmanager
def _log_level(level: int) -> Iterator[None]:
    log = logging.getLogger("pymc")
    before = log.level
    log.setLevel(level)
    try:
        yield
    finally:
        log.setLevel(before)
