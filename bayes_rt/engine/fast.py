"""The fast engine: PyMC's graph on our own machine. It proves itself before it samples."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.engine import cache
from bayes_rt.engine.nutpie_bridge import nuts
from bayes_rt.engine.sampler import EngineError, Sampler
from bayes_rt.engine.target import Starts, Target
from bayes_rt.engine.translation import Graph

if TYPE_CHECKING:
    import pymc as pm

Reference = Callable[[Mapping[str, Array]], float]

_POINTS = 3  # at which each check is made
_JITTER = 1.0  # around a model's initial point, as in `pm.sample`


@contextmanager
def as_engine_error() -> Iterator[None]:
    """Whatever goes wrong in the fast engine is a reason to use `pm.sample`."""
    try:
        yield
    except (EngineError, MemoryError):
        raise
    except Exception as error:  # most likely, a library has changed
        reason = str(error).partition("\n")[0].rstrip(".")
        raise EngineError(f"failed ({type(error).__name__}: {reason})") from error


def sample(
    model: pm.Model, sampler: Sampler, progress: bool
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Draws of any model's named variables, and the sampler's statistics."""
    with as_engine_error():
        target, by_pymc = target_of(model, progress)
        points, stats = nuts(target, sampler, progress)
        _check_density(target, by_pymc, points[:_POINTS, -1])  # far from the starting points
        return target.values(points), stats


def target_of(model: pm.Model, progress: bool = False) -> tuple[Target, Reference]:
    """A checked target, and PyMC's own log density."""
    cache.compile_ahead(progress)
    from bayes_rt.engine import graphs

    graph, by_pymc = graphs.log_density(model, portable=False), graphs.reference(model)
    starts = {n: (x - _JITTER, x + _JITTER) for n, x in graphs.initial_point(model).items()}
    target = Target(cache.machine(progress), graph, starts)
    _check_density(target, by_pymc, map(target.initial_point, range(_POINTS)))
    _check_gradient(target)
    return target, by_pymc


def cached_target(
    key: object,
    build: Callable[[], pm.Model],
    data: Callable[[str], Array],
    starts: Callable[[Graph], Starts],
    progress: bool = False,
) -> Target:
    """A checked target, for a model whose graph serves all data and is kept under `key`.

    Only a new graph is built, and held to PyMC's. Every target's gradient is checked.
    """
    cache.compile_ahead(progress)

    def export_and_check() -> Graph:
        from bayes_rt.engine import graphs

        graph = graphs.log_density(model := build(), portable=True)
        by_pymc = graphs.reference(model)
        target = Target(cache.machine(progress), graph, starts(graph), data)
        _check_density(target, by_pymc, map(target.initial_point, range(_POINTS)))
        return graph

    graph = cache.graph(key, export_and_check)
    target = Target(cache.machine(progress), graph, starts(graph), data)
    _check_gradient(target)
    return target


def _check_density(target: Target, by_pymc: Reference, points: Iterable[Array]) -> None:
    for x in points:
        ours, theirs = target.logp(x)[0], by_pymc(target.named(x))
        if not np.isclose(ours, theirs, rtol=1e-7, atol=1e-5):
            raise EngineError(f"gave a log density of {ours:.9g} where PyMC has {theirs:.9g}")


def _check_gradient(target: Target) -> None:
    """Against finite differences, along one random direction for each free variable."""
    for seed in range(_POINTS):
        x, rng = target.initial_point(seed), np.random.default_rng([seed, 1])
        value, gradient = target.logp(x)
        # With millions of counts, the terms are far larger than their sum, and so is their
        # rounding.
        nudges = 1e-11 * rng.standard_normal((8, target.size))
        rounding = max(abs(target.logp(x + h)[0] - value - gradient @ h) for h in nudges)
        for name, places in target.named(np.arange(target.size)).items():
            direction = np.zeros(target.size)
            direction[places] = rng.standard_normal(places.shape)
            slope, scale = gradient @ direction, np.abs(gradient) @ np.abs(direction)

            # Rounding spoils short steps, and a kink long ones, so one that agrees is enough.
            for step in (1e-5, 1e-7, 1e-3, 5e-3, 2e-2):
                above, below = (target.logp(x + h * direction)[0] for h in (step, -step))
                allowed = 1e-4 * (1 + scale) + (2 * rounding + 1e-14 * abs(value)) / step
                if abs((above - below) / (2 * step) - slope) <= allowed:
                    break
            else:
                raise EngineError(
                    f"gave a gradient in {name} that finite differences do not confirm"
                )
