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


def trace(model: pm.Model, sampler: Sampler, progress: bool) -> Any:
    may_fork = not multiprocessing.current_process().daemon  # a Dask worker may not
    try:
        with _log_level(logging.INFO if progress else logging.ERROR):
            drawn = pm.sample(
                sampler.draws or 0,
                tune=sampler.tune or 0,
                chains=sampler.chains,
                cores=sampler.parallel_chains if may_fork else 1,
                random_seed=sampler.seed,
                target_accept=sampler.target_accept,
                nuts_sampler="pymc",
                progressbar=progress,
                compute_convergence_checks=False,
                model=model,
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


@contextlib.contextmanager
def _log_level(level: int) -> Iterator[None]:
    log = logging.getLogger("pymc")
    before = log.level
    log.setLevel(level)
    try:
        yield
    finally:
        log.setLevel(before)
