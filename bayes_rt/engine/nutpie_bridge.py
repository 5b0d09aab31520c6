"""NUTS, through nutpie, on a `Target`."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayes_rt.cores import one_blas_thread
from bayes_rt.data.arrays import Array
from bayes_rt.engine import internals
from bayes_rt.engine.preconditioner import Preconditioner
from bayes_rt.engine.program import Program
from bayes_rt.engine.sampler import STATS, Sampler
from bayes_rt.engine.target import Target
from bayes_rt.progress import has_bars, now_and_then

FEW = 20  # parameters, whose ridges nutpie learns well enough by itself
_PILOTS = 6
_STATS = (*STATS, "logp", "depth", "mean_tree_accept")

Draws = tuple[Array, dict[str, Array]]


def nuts(
    target: Target, sampler: Sampler, progress: bool, preconditioner: Preconditioner | None = None
) -> Draws:
    """Points of shape (chain, draw, size), and the sampler's statistics for each.

    With many parameters, all chains share a preconditioner. Unless one is given, the first two
    fifths of the warm-up are a pilot that finds it.
    """
    tune = sampler.tune or 0
    if target.size <= FEW or tune < 60:
        options = _low_rank(2.0, 1e-5) if target.size <= FEW else {}
        return _run(target, target.density, target.initial_point, sampler, progress, options)
    with one_blas_thread():
        preconditioner = preconditioner or _pilot(target, sampler)
        density, start = (
            target.preconditioned(preconditioner),
            partial(_near_the_centre, target.size),
        )
        rest = sampler.model_copy(update={"tune": tune - 2 * (tune // 5)})
        z, stats = _run(target, density, start, rest, progress, {})
        return preconditioner.points(z), stats


def _pilot(target: Target, sampler: Sampler) -> Preconditioner:
    """Short trajectories, repeated with their own preconditioner until they have settled."""
    fifth, density, start = (sampler.tune or 0) // 5, target.density, target.initial_point
    preconditioner, short = None, {"tune": fifth, "draws": fifth, "target_accept": 0.7}
    for stage in range(_PILOTS):
        pilot = sampler.model_copy(update=short | {"seed": (sampler.seed or 0) ^ (stage + 1) << 32})
        z, _ = _run(target, density, start, pilot, False, {"maxdepth": 4 + stage // 2})
        draws = z if preconditioner is None else preconditioner.points(z)
        preconditioner = Preconditioner.around(draws.reshape(-1, target.size), target.gradient)
        if has_settled(draws):
            break
        density, start = (
            target.preconditioned(preconditioner),
            partial(_near_the_centre, target.size),
        )
    assert preconditioner is not None
    return preconditioner


def _near_the_centre(size: int, seed: int) -> Array:
    return np.random.default_rng(seed).uniform(-1, 1, size)


def has_settled(draws: Array) -> bool:
    """Whether no parameter differs more between half chains than within them."""
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    return bool((halves.mean(1).var(0) < halves.var(1).mean(0)).all())


def _nutpie() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces ArviZ 1
        import nutpie

    return nutpie


def _low_rank(cutoff: float, gamma: float) -> dict[str, Any]:
    options: dict[str, Any] = {"mass_matrix_eigval_cutoff": cutoff, "mass_matrix_gamma": gamma}
    if "adaptation" in inspect.signature(_nutpie().sample).parameters:
        return options | {"adaptation": "low_rank"}
    return options | {"low_rank_modified_mass_matrix": True}


def _run(
    target: Target,
    density: Program,
    start: Callable[[int], Array],
    sampler: Sampler,
    progress: bool,
    options: dict[str, Any],
) -> Draws:
    import pyarrow as pa

    nutpie, machine = _nutpie(), target.machine
    model = internals.nutpie_model(machine.run, machine.copy, density.table, target.size, start)
    state = [f"Sampling {sampler.chains} chains"]

    def note(chains: Any) -> None:
        done, total = np.sum([(c.finished_draws, c.total_draws) for c in chains], axis=0)
        state[0] = f"Sampling: {done:,} of {total:,} draws"

    if progress and "progress_callback" in inspect.signature(nutpie.sample).parameters:
        options = options | {"progress_callback": note}
    # Not blocking: nutpie would answer Ctrl-C with a short trace that looks like a result.
    running = nutpie.sample(
        model,
        draws=sampler.draws,
        tune=sampler.tune,
        chains=sampler.chains,
        cores=sampler.parallel_chains,
        seed=(sampler.seed or 0) + 1,
        target_accept=sampler.target_accept,
        progress_bar=progress and has_bars(),
        blocking=False,
        return_raw_trace=True,
        **options,
    )
    try:
        with now_and_then(lambda: state[0], progress):
            draws, stats = internals.nutpie_batches(running)
    except KeyboardInterrupt:
        running.cancel()
        raise

    def kept(batches: Any, name: str) -> Array:
        columns = [pa.array(batch.column(name))[-(sampler.draws or 0) :] for batch in batches]
        flat = [column.flatten() if name == "x" else column for column in columns]
        return np.stack([column.to_numpy(zero_copy_only=False) for column in flat])

    points = kept(draws, "x").reshape(sampler.chains, -1, target.size)
    return points, {name: kept(stats, name) for name in _STATS}
