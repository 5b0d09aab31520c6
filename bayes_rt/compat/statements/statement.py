"""How a model is stated, and the ways to run a statement in NumPy."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from bayes_rt.compat.statements import chains
from bayes_rt.compat.statements.backend import NUMPY, Draws, Inputs, Namespace, Tensor, Values
from bayes_rt.compat.statements.laws import Law
from bayes_rt.data.arrays import Array
from bayes_rt.inference.parameters import Parameter
from bayes_rt.inference.problem import checksum


class Builder(Protocol):
    """What a statement declares its parameters with."""

    @property
    def xp(self) -> Namespace: ...
    @property
    def data(self) -> Values: ...

    def prior(
        self, name: str, dim: str | None = None, *, below: Tensor = None, times: Tensor = None
    ) -> Tensor:
        """A parameter with its prior from the family's table.

        `below` is a wall past which the likelihood is zero: the sampler stays under it, and the
        prior is not renormalised. With `times`, the sampler moves the product of the two.
        """

    def normal(
        self, name: str, mu: Tensor, sigma: Tensor, dim: str, *, carry: Tensor = None
    ) -> Tensor:
        """A latent normal vector. The sampler moves it in the units of `rough_posterior`.

        With `carry` it is a Markov chain: that is each element's correlation with the one before.
        """

    def guess(self, rough: Callable[[], Values]) -> None:
        """Replace rough estimates of latent vectors that are still to be declared."""

    def half_normal(self, name: str, dim: str) -> Tensor:
        """A latent standard half-normal vector."""

    def report(self, name: str, value: Tensor, *dims: str) -> Tensor:
        """Keep `value` with the draws."""


class Statement(Protocol):
    """A model. It sees the data only as arrays, and its `repr` shows all its options."""

    def parameters(self, g: Builder) -> Values:
        """Declare the priors, and return what the likelihood needs."""

    def likelihood(self, p: Values, d: Values, xp: Namespace) -> Law | Tensor:
        """The law of `d["counts"]`, given the parameters; for other data, their log likelihood."""


@dataclass(frozen=True)
class Problem:
    """A statement, with its data and its priors."""

    statement: Statement
    inputs: Inputs
    priors: Mapping[str, Parameter]

    @cached_property
    def arrays(self) -> dict[str, Array]:
        """The data, with the priors' numbers among them so that those need no new graph."""
        arrays = dict(self.inputs.arrays)
        for name, parameter in self.priors.items():
            arrays |= {f"{name}.{key}": value for key, value in parameter.numbers.items()}
        return arrays

    @property
    def structure(self) -> list[object]:
        """All that shapes the graph."""
        return [
            repr(self.statement),
            {name: [p.prior.distribution, p.truncated] for name, p in self.priors.items()},
            {name: [array.ndim, array.dtype.kind] for name, array in self.arrays.items()},
        ]

    @property
    def checksum(self) -> Array:
        """Numbers that change with the structure or any array, and only slightly with rounding."""
        return checksum(repr(self.structure), self.arrays.values())


def rough_posterior(
    name: str, mu: Tensor, sigma: Tensor, d: Values, xp: Namespace
) -> tuple[Tensor, Tensor]:
    """The origin and unit in which the sampler moves a latent normal vector.

    If the data hold `<name>_guess` and `<name>_precision`, a rough estimate, the vector is centred
    where the data are strong and non-centred where they are weak. That changes the speed, and not
    the posterior.
    """
    if f"{name}_precision" not in d:
        return mu, sigma
    guess, precision = d[f"{name}_guess"], d[f"{name}_precision"]
    kept = 1 / (1 + precision * sigma**2)  # the prior's share
    return guess + kept * (mu - guess), sigma * xp.sqrt(kept)


class Guesses:
    """The part of a builder that holds the data, and the rough estimates among them."""

    def __init__(self, data: Values, problem: Problem) -> None:
        self.data, self._priors = dict(data), problem.priors

    def has(self, name: str) -> bool:
        """Whether this form of the model has the parameter."""
        return name in self._priors

    def guess(self, rough: Callable[[], Values]) -> None:
        self.data.update(rough())


class _Recorder(Guesses):
    xp = NUMPY

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.inputs.arrays, problem)
        self.values: dict[str, list[Array]] = {}
        self.dims: dict[str, tuple[str, ...]] = {}

    def _record(self, name: str, value: Tensor, *dims: str) -> Tensor:
        self.values.setdefault(name, []).append(value)
        self.dims[name] = dims
        return value


class PriorDraw(_Recorder):
    """A builder that draws from the prior, and records what is reported."""

    def __init__(self, problem: Problem, size: int, rng: np.random.Generator) -> None:
        super().__init__(problem)
        self._coords = problem.inputs.coords
        self._size, self._rng = size, rng
        self._pool: dict[str, Array] = {}

    def guess(self, rough: Callable[[], Values]) -> None:
        """The prior needs none."""

    def prior(
        self, name: str, dim: str | None = None, *, below: Tensor = None, times: Tensor = None
    ) -> Tensor:
        dims = (dim,) if dim else ()
        if name not in self._pool:  # one call for all draws: SciPy's overhead is per call
            shape = (self._size, *(len(self._coords[d]) for d in dims))
            self._pool[name] = self._priors[name].quantile(self._rng.random(shape))
        return self.report(name, self._pool[name][len(self.values.get(name, ()))], *dims)

    def normal(
        self, name: str, mu: Tensor, sigma: Tensor, dim: str, *, carry: Tensor = None
    ) -> Tensor:
        z = self._rng.standard_normal(len(self._coords[dim]))
        return mu + sigma * (z if carry is None else chains.draw(z, carry))

    def half_normal(self, name: str, dim: str) -> Tensor:
        return np.abs(self.normal(name, 0, 1, dim))

    def report(self, name: str, value: Tensor, *dims: str) -> Tensor:
        return self._record(name, value, *dims)


class Replay(_Recorder):
    """A builder that gives back draw number `at`, and records the sampler's own variables."""

    def __init__(self, problem: Problem, draws: Draws) -> None:
        super().__init__(problem)
        self._draws, self._given, self.at = draws, problem.inputs.arrays, 0

    def turn_to(self, at: int) -> None:
        self.at, self.data = at, dict(self._given)  # without the last draw's rough estimates

    def prior(
        self, name: str, dim: str | None = None, *, below: Tensor = None, times: Tensor = None
    ) -> Tensor:
        value = self._draws[name][self.at]
        if times is not None:
            self._record(f"{name}_scaled", value * times, *((dim,) if dim else ()))
        return value

    def normal(
        self, name: str, mu: Tensor, sigma: Tensor, dim: str, *, carry: Tensor = None
    ) -> Tensor:
        value = self._draws[name][self.at]
        centre, unit = rough_posterior(name, mu, sigma, self.data, NUMPY)
        raw = (value - centre) / unit
        if carry is not None:
            raw = chains.to_steps(raw, carry * (unit / sigma) ** 2)
        self._record(f"{name}_raw", raw, dim)
        return value

    def half_normal(self, name: str, dim: str) -> Tensor:
        return self._record(f"{name}_raw", self._draws[name][self.at], dim)

    def report(self, name: str, value: Tensor, *dims: str) -> Tensor:
        return value
