"""A model function with its data and priors, sampled without importing PyMC where that can be done.

The function is called with NumPy arrays to give a `pm.Model` for users. It is called once more with
each array as a named shared variable, as `pm.Data` would make it. That graph serves all data, so it
is kept on disk.
"""

from __future__ import annotations

import functools
import operator
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.random import markov_chain
from bayes_rt.data.sample import Sample
from bayes_rt.engine import cache, fast, hamiltonian
from bayes_rt.engine.evaluation import evaluate
from bayes_rt.engine.sampler import STATS, STRAIGHT_LENGTH, Sampler
from bayes_rt.engine.target import Starts, Target
from bayes_rt.engine.translation import Graph, translate, unpacked
from bayes_rt.inference.parameters import Parameter

if TYPE_CHECKING:
    import pymc as pm

# How the variables are drawn whose priors are not in the table, from their parameters.
_LATENT: dict[str, Callable[..., Array]] = {
    "normal": lambda mu, sigma, rng, shape: rng.normal(mu, sigma, shape),
    "halfnormal": lambda mu, sigma, rng, shape: mu + np.abs(rng.normal(0, sigma, shape)),
    "MarkovChain": lambda mu, sigma, a, rng, _: markov_chain(mu, sigma, a, rng),
}


class ProblemData(Protocol):
    """All that a model function takes from the data. Its other attributes are arrays, or groups of
    arrays."""

    @property
    def coords(self) -> Mapping[str, Sequence[str]]:
        """The labels of each dimension."""

    @property
    def structure(self) -> Mapping[str, Any]:
        """The attributes that are not arrays, and on which the form of a model may depend."""


@dataclass(frozen=True)
class Problem:
    """What there is to sample.

    Parameters
    ----------
    function
        Takes the data and the `Priors`, and returns the model.
    coordinates
        Takes that model and the data, and returns the sampler's `Coordinates` by variable name.
    options
        All else that shapes the model. Its `repr` must show that.
    is_built_in
        Whether all the code is the package's. Only then can the graph be kept.
    latent
        The variables that a sample leaves out.
    """

    function: Callable[[Any, Any], pm.Model]
    coordinates: Callable[[pm.Model, Any], Mapping[str, Any]]
    data: ProblemData
    priors: Mapping[str, Parameter]
    options: Any
    is_built_in: bool
    latent: tuple[str, ...] = ()

    def model(self, reparameterised: bool = True, portable: bool = False) -> pm.Model:
        """A fresh model. In a `portable` one, the data and the priors' numbers can change."""
        import pymc as pm
        import pytensor

        from bayes_rt.engine.reparameterisation import reparameterise
        from bayes_rt.inference.distributions import Priors

        used: dict[str, Any] = {}

        def array(name: str) -> Any:
            if name not in used:
                used[name] = (
                    pytensor.shared(self._array(name), name) if portable else self._array(name)
                )
            return used[name]

        data = _ByName(self.data, "data", array)
        with pytensor.config.change_flags(floatX="float64", traceback__limit=0):
            model = self.function(
                data, Priors(self.priors, lambda n, key: array(f"prior.{n}.{key}"))
            )
            arrays = list(used.values())
            if reparameterised:
                model = reparameterise(model, self.coordinates(model, data))
            if not portable:  # a trace keeps this, and so shows what it is of
                pm.Data("checksum", checksum(self._structure, arrays), model=model)
        return model

    def _array(self, name: str) -> Array:
        """What a portable graph knows by this name."""
        if name in self.data.coords:
            return np.array(len(self.data.coords[name]))
        kind, _, path = name.partition(".")
        if kind == "data":
            return np.asarray(operator.attrgetter(path)(self.data))
        parameter, key = path.split(".")
        return self.priors[parameter].numbers[key]

    @property
    def _structure(self) -> str:
        priors = {
            name: [p.prior.distribution, p.truncated, {k: v.ndim for k, v in p.numbers.items()}]
            for name, p in self.priors.items()
        }
        return repr([self.options, self.data.structure, priors])

    def _shapes(self, graph: Graph) -> dict[str, tuple[int, ...]]:
        coords = self.data.coords
        return {
            name: tuple(len(coords[d]) for d in graph["dims"][name]) for name in graph["inputs"]
        }

    def _sample(self, values: dict[str, Array], dims: Any, stats: Mapping[str, Array]) -> Sample:
        return Sample(values, {name: tuple(dims[name]) for name in values}, self.data.coords, stats)

    def target(self, progress: bool = False) -> Target:
        if not self.is_built_in:
            return fast.target_of(self.model(), progress)[0]
        build = functools.partial(self.model, portable=True)
        return fast.cached_target(self._structure, build, self._array, self._starts, progress)

    def draw_posterior(self, sampler: Sampler, progress: bool) -> Sample:
        """By the fast engine. Whatever goes wrong is an `EngineError`."""
        with fast.as_engine_error():
            target = self.target(progress)
            points, stats = hamiltonian.sample(target, sampler, progress)
            values = target.values(points, leaving_out=self.latent)
        return self._sample(values, target.dims, {name: stats[name] for name in STATS})

    def _starts(self, graph: Graph) -> Starts:
        """Chains start between the 30% and 70% points of each prior."""

        def end(name: str, level: float, shape: tuple[int, ...]) -> Array:
            found = _on_samplers_scale(self.priors.get(name), level, graph["transforms"][name])
            return np.broadcast_to(found, shape)

        shapes = self._shapes(graph)
        return {name: (end(name, 0.3, s), end(name, 0.7, s)) for name, s in shapes.items()}

    def _conditionals(self) -> Graph:
        def export() -> Graph:
            from bayes_rt.engine.graphs import conditionals

            return conditionals(self.model(reparameterised=False, portable=True), portable=True)

        return cache.graph(["prior", self._structure], export) if self.is_built_in else export()

    def draw_prior(self, size: int, rng: np.random.Generator) -> Sample:
        """Each variable in turn, given those before it. Nothing is compiled."""
        graph = self._conditionals()
        tape, outputs = translate(graph, self._shapes(graph), self._array)
        points = np.zeros((size, tape.size))
        for name, at in unpacked(np.arange(tape.size), self._shapes(graph)).items():
            if name in self.priors:
                points[:, at] = self.priors[name].quantile(rng.random((size, *at.shape)))
            elif at.size:
                own = {key: x for key, x in outputs.items() if key.startswith(f"{name}/")}
                given = evaluate(tape, own, points).values()
                points[:, at] = _LATENT[graph["distributions"][name]](
                    *given, rng, (size, *at.shape)
                )
        kept = {name: outputs[name] for name in graph["dims"] if name not in self.latent}
        values = {name: v[None] for name, v in evaluate(tape, kept, points).items()}
        return self._sample(values, graph["dims"], {})


def checksum(options: str, arrays: Iterable[Array]) -> Array:
    """Numbers that change with the options or any array, and only slightly with rounding."""
    sums = [np.arcsinh(1.0 * a).ravel() @ np.cos(np.arange(a.size)) for a in arrays]
    return np.array([*zlib.crc32(options.encode()).to_bytes(4), *sums])


class _ByName:
    """Stands for the data, and asks `array` for each array by its dotted name."""

    def __init__(self, data: Any, path: str, array: Callable[[str], Any]) -> None:
        self._data, self._path, self._array = data, path, array

    def __getattr__(self, name: str) -> Any:
        value, path = getattr(self._data, name), f"{self._path}.{name}"
        if name == "coords" or name in getattr(self._data, "structure", ()):
            return value
        if isinstance(value, np.ndarray | np.floating | float):
            return self._array(path)
        if isinstance(value, int | str | None):
            raise TypeError(
                f"{path} shapes the model, so it must be listed in the data's structure"
            )
        return _ByName(value, path, self._array)


def _on_samplers_scale(parameter: Parameter | None, level: float, transform: str) -> Array:
    """A prior's quantile. The variables that are not in the table are roughly standard normal."""
    if parameter is None:
        return special.ndtri(level)
    (lower, upper), value = parameter.bounds, parameter.quantile(level)
    if np.isfinite(lower).all() and np.isfinite(upper).all():
        share = (value - lower) / (upper - lower)
        return STRAIGHT_LENGTH * share if transform == "straight" else special.logit(share)
    if np.isfinite(lower).all() or np.isfinite(upper).all():
        return np.log(np.minimum(value - lower, upper - value))
    return value
