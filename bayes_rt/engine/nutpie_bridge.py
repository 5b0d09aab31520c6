"""NUTS, through nutpie, on a `Target`."""

from __future__ import annotations

import inspect
import warnings
from typing import Any

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.engine import internals
from bayes_rt.engine.sampler import STATS, Sampler
from bayes_rt.engine.target import Target


def nuts(target: Target, sampler: Sampler, progress: bool) -> tuple[Array, dict[str, Array]]:
    """Points of shape (chain, draw, size), and the sampler's statistics for each."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces ArviZ 1
        import nutpie
        import pyarrow as pa

    run, copy = target.machine.run, target.machine.copy
    model = internals.nutpie_model(
        run, copy, target.density.table, target.size, target.initial_point
    )
    # The posteriors have ridges, which a diagonal mass matrix crawls along. With many parameters,
    # nutpie's own regularisation of the low-rank one is too weak for so few warm-up draws.
    cutoff, gamma = (2.0, 1e-5) if target.size <= 20 else (4.0, 0.1)
    options: dict[str, Any] = {"mass_matrix_eigval_cutoff": cutoff, "mass_matrix_gamma": gamma}
    has_choice = "adaptation" in inspect.signature(nutpie.sample).parameters
    options |= {"adaptation": "low_rank"} if has_choice else {"low_rank_modified_mass_matrix": True}
    # Not blocking: nutpie would answer Ctrl-C with a short trace that looks like a result.
    running = nutpie.sample(
        model,
        draws=sampler.draws,
        tune=sampler.tune,
        chains=sampler.chains,
        cores=sampler.parallel_chains,
        seed=(sampler.seed or 0) + 1,
        target_accept=sampler.target_accept,
        progress_bar=progress,
        blocking=False,
        return_raw_trace=True,
        **options,
    )
    try:
        draws, stats = internals.nutpie_batches(running)
    except KeyboardInterrupt:
        running.cancel()
        raise

    def kept(batches: Any, name: str) -> Array:
        columns = [pa.array(batch.column(name))[-(sampler.draws or 0) :] for batch in batches]
        flat = [column.flatten() if name == "x" else column for column in columns]
        return np.stack([column.to_numpy(zero_copy_only=False) for column in flat])

    points = kept(draws, "x").reshape(sampler.chains, -1, target.size)
    return points, {name: kept(stats, name) for name in STATS}
