"""The fast engine: PyMC's graph on our own machine. It checks itself before it samples."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayes_rt.data.sample import Sample
from bayes_rt.engine import cache
from bayes_rt.engine.nutpie_bridge import nuts
from bayes_rt.engine.sampler import EngineError, Sampler
from bayes_rt.engine.statement import Problem
from bayes_rt.engine.target import Target

_POINTS = 3  # at which each check is made


def sample(problem: Problem, sampler: Sampler, progress: bool) -> Sample:
    """Draws of the reported values. Whatever goes wrong is an `EngineError`."""
    try:
        target = checked_target(problem, progress)
        points, stats = nuts(target, sampler, progress)
        return Sample(target.reported(points), target.dims, problem.inputs.coords, stats)
    except (EngineError, MemoryError):
        raise
    except Exception as error:  # most likely, a library has changed
        reason = str(error).partition("\n")[0].rstrip(".")
        raise EngineError(f"failed ({type(error).__name__}: {reason})") from error


def checked_target(problem: Problem, progress: bool = False) -> Target:
    """A new graph's log density is held to PyMC's, and each fit's gradient to differences."""
    machine = cache.machine(progress)

    def export_and_check() -> dict[str, Any]:
        from bayes_rt.engine.export import export

        graph, by_pymc = export(problem)
        target = Target(machine, graph, problem)
        for x in map(target.initial_point, range(_POINTS)):
            ours, theirs = target.logp(x)[0], by_pymc(target.named(x))
            if not np.isclose(ours, theirs, rtol=1e-7, atol=1e-5):
                raise EngineError(f"gave a log density of {ours:.9g} where PyMC has {theirs:.9g}")
        return graph

    target = Target(machine, cache.graph(problem, export_and_check), problem)
    for seed in range(_POINTS):
        _check_gradient(target, seed)
    return target


def _check_gradient(target: Target, seed: int) -> None:
    """Along one random direction for each free variable."""
    x, rng = target.initial_point(seed), np.random.default_rng([seed, 1])
    value, gradient = target.logp(x)
    for name, places in target.named(np.arange(target.size)).items():
        direction = np.zeros(target.size)
        direction[places] = rng.standard_normal(places.shape)
        slope, scale = gradient @ direction, np.abs(gradient) @ np.abs(direction)

        # Rounding spoils short steps, and a kink long ones, so one that agrees is enough.
        for step in (1e-5, 1e-7, 1e-3, 5e-3, 2e-2):
            above, below = (target.logp(x + h * direction)[0] for h in (step, -step))
            allowed = 1e-4 * (1 + scale) + 1e-14 * abs(value) / step
            if abs((above - below) / (2 * step) - slope) <= allowed:
                break
        else:
            raise EngineError(f"gave a gradient in {name} that finite differences do not confirm")
