"""What differs from one future to another: the periods' shocks, and each grade's noise."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.random import dirichlet
from bayes_rt.engine.functions import TINY
from bayes_rt.projection.protocol import TransitionModel


class Shocks(NamedTuple):
    """The normal law of a period's independent shocks. Shape (draw, shock): see `Condition`."""

    mean: Array
    sd: Array

    @classmethod
    def standard(cls, fit: TransitionModel) -> Shocks:
        shape = fit.size, 2 if "migration_shock" in fit.sample.values else 1
        return cls(np.zeros(shape), np.ones(shape))

    def draw(self, rng: np.random.Generator) -> Array:
        return self.mean + self.sd * rng.standard_normal(self.mean.shape)


def independent(fit: TransitionModel, default: Array, migration: Array | None) -> Array:
    """Default and migration shocks of shape (draw, period), as (draw, period, shock)."""
    if "migration_shock" not in fit.sample.values:
        return default[..., None]
    rho = fit.sample.flat["shock_correlation"][:, None]
    return np.stack([default, (migration - rho * default) / np.sqrt(1 - rho**2)], axis=-1)


def fitted(fit: TransitionModel) -> Array:
    """The shocks of the data's periods. Shape (draw, period, shock)."""
    return independent(fit, fit.sample.flat["shock"], fit.sample.flat.get("migration_shock"))


def autocorrelation(fit: TransitionModel, periods: float, drivers_known: bool = True) -> Array:
    """The correlation of shocks so many periods apart. Shape (draw, 1)."""
    draws = fit.sample.flat
    name = "persistence" if drivers_known or not fit.observed.names else "factor_persistence"
    phi = draws[name] if "persistence" in draws else np.zeros(fit.size)
    return phi[:, None] ** (periods * fit.data.years)


def series(
    fit: TransitionModel,
    autocorrelations: Iterable[Array],
    rng: np.random.Generator,
    first: Shocks | None = None,
) -> Iterator[Array]:
    """Shocks period by period, each tied to the one before by the next of `autocorrelations`."""
    law = first or Shocks.standard(fit)
    yield (shock := law.draw(rng))
    for phi in autocorrelations:
        yield (shock := Shocks(phi * shock, np.sqrt(1 - phi**2)).draw(rng))


@dataclass(frozen=True)
class DirichletNoise:
    """Dirichlet concentrations of shape (draw, grade).

    With one for `default`, that comes first, and `row` is of the survivors' moves.
    """

    row: Array
    default: Array | None = None

    @classmethod
    def of(cls, fit: TransitionModel) -> DirichletNoise | None:
        draws = fit.sample.flat
        if not fit.has_shock or "grade_concentration" not in draws:
            return None
        return cls(draws["grade_concentration"], draws.get("default_concentration"))

    @property
    def of_default(self) -> Array:
        return self.row if self.default is None else self.default

    def around(self, matrices: Array, rng: np.random.Generator) -> Array:
        """One period's matrices, whose states are the grades once or twice over."""
        times = matrices.shape[1] // self.row.shape[1]
        row, default = (np.tile(c, times)[..., None] for c in (self.row, self.of_default))
        if self.default is None:
            return dirichlet(row * matrices, rng)
        two, survivors = split_default(matrices)
        two, survivors = dirichlet(default * two, rng), dirichlet(row * survivors + TINY, rng)
        return np.concatenate([survivors * two[..., :1], two[..., 1:]], axis=-1)


def split_default(rows: Array) -> tuple[Array, Array]:
    """Rows as the chances of survival and default, and the survivors' rows."""
    survive = rows[..., :-1].sum(-1, keepdims=True)
    return np.concatenate([survive, rows[..., -1:]], axis=-1), rows[..., :-1] / (survive + TINY)


def with_noise(fit: TransitionModel, matrices: Array, rng: np.random.Generator) -> Array:
    noise = DirichletNoise.of(fit)
    return matrices if noise is None else noise.around(matrices, rng)
