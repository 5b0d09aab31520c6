"""One statement of a model, two ways to run it.

A family writes its formulas once, against `xp`, a namespace of array functions. `NUMPY`, here,
evaluates them. `graph.TENSOR` turns them into a PyMC graph.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, Protocol

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.inference.priors import Parameter

Tensor = Any  # a NumPy array or a PyTensor variable
Namespace = Any
Values = Mapping[str, Tensor]
Draws = Mapping[str, Array]  # every array has the draws along its first axis
Derived = dict[str, tuple[Array, tuple[str, ...]]]  # draws, and the names of their other axes

PLAIN = "concatenate cumsum exp log log1p minimum ones_like sinh sqrt zeros_like".split()
FAR = 1e60  # stands for infinity, where infinity would make a gradient NaN


def _interval(cdf: Any, low: Array, high: Array) -> Array:
    """Mass of a symmetric law between two points, without subtracting numbers close to 1."""
    side = np.where(low > 0, -1.0, 1.0)
    return side * (cdf(side * high) - cdf(side * low))


def _log_rising(a: Array, n: Array) -> Array:
    return np.where(n > 0, special.gammaln(a + n) - special.gammaln(np.where(n > 0, a, 1)), 0)


NUMPY = SimpleNamespace(
    **{name: getattr(np, name) for name in PLAIN},
    sigmoid=special.expit,
    softplus=lambda x: np.logaddexp(0, x),
    log_ndtr=special.log_ndtr,
    log_rising=_log_rising,
    probit_of_logit=lambda x: -np.sign(x) * special.ndtri_exp(-np.logaddexp(0, np.abs(x))),
    normal_interval=lambda low, high: _interval(special.ndtr, low, high),
    t_interval=lambda low, high, df: _interval(lambda x: special.stdtr(df, x), low, high),
    chebyshev=lambda u, terms: np.cos(np.arange(len(terms)) * np.arccos(np.clip(u, -1, 1))) @ terms,
)


@dataclass
class Inputs:
    """All that a graph takes from the data. Nothing else may vary, so one graph serves all data."""

    arrays: dict[str, Array] = field(default_factory=dict)
    coords: dict[str, Sequence[str]] = field(default_factory=dict)

    def __or__(self, other: Inputs) -> Inputs:
        return Inputs(self.arrays | other.arrays, self.coords | other.coords)


class Builder(Protocol):
    """What a family states its parameters with."""

    xp: Namespace
    data: Values

    def has(self, name: str) -> bool:
        """Whether this form of the model has the parameter."""

    def prior(
        self, name: str, dim: str | None = None, *, below: Tensor = None, times: Tensor = None
    ) -> Tensor:
        """A parameter with its prior from the family's table.

        `below` is a wall past which the likelihood is zero: the sampler stays under it, and the
        prior is not renormalised. With `times`, the sampler moves the product of the two.
        """

    def normal(self, name: str, mu: Tensor, sigma: Tensor, dim: str) -> Tensor:
        """A latent normal vector.

        If the data hold `<name>_guess` and `<name>_precision`, a rough estimate of it, the sampler
        moves it in units of its rough posterior: centred where the data are strong, non-centred
        where they are weak. That changes the speed, and not the posterior.
        """

    def half_normal(self, name: str, dim: str) -> Tensor:
        """A latent standard half-normal vector."""

    def report(self, name: str, value: Tensor, *dims: str) -> Tensor:
        """Keep `value` with the draws."""


class PriorDraw:
    """A builder that draws from the prior, in NumPy."""

    xp = NUMPY

    def __init__(
        self, inputs: Inputs, table: Mapping[str, Parameter], size: int, rng: np.random.Generator
    ) -> None:
        self.data: Values = inputs.arrays
        self.values: dict[str, list[Array]] = {}
        self.dims: dict[str, tuple[str, ...]] = {}
        self._coords, self._table, self._size, self._rng = inputs.coords, table, size, rng
        self._pool: dict[str, Array] = {}

    def has(self, name: str) -> bool:
        return name in self._table

    def prior(
        self, name: str, dim: str | None = None, *, below: Tensor = None, times: Tensor = None
    ) -> Tensor:
        dims = (dim,) if dim else ()
        if name not in self._pool:  # one call for all draws: SciPy's overhead is per call
            shape = (self._size, *(len(self._coords[d]) for d in dims))
            self._pool[name] = self._table[name].quantile(self._rng.random(shape))
        return self.report(name, self._pool[name][len(self.values.get(name, ()))], *dims)

    def normal(self, name: str, mu: Tensor, sigma: Tensor, dim: str) -> Tensor:
        return mu + sigma * self._rng.standard_normal(len(self._coords[dim]))

    def half_normal(self, name: str, dim: str) -> Tensor:
        return np.abs(self.normal(name, 0, 1, dim))

    def report(self, name: str, value: Tensor, *dims: str) -> Tensor:
        self.values.setdefault(name, []).append(value)
        self.dims[name] = dims
        return value
