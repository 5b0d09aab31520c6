"""What differs from one future to another: the periods' shocks, and each grade's noise."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.random import dirichlet
from bayes_rt.engine.functions import TINY
from bayes_rt.projection.innovations import Economy, innovations
from bayes_rt.projection.protocol import TransitionModel


def independent(fit: TransitionModel, default: Array, migration: Array | None) -> Array:
    """Default and migration shocks of shape (draw, period), as (draw, period, shock). A mobility
    shock comes last, and is 0."""
    if "migration_shock" not in fit.sample.values:
        return default[..., None]
    rho = fit.sample.flat["shock_correlation"][:, None]
    columns = [default, (migration - rho * default) / np.sqrt(1 - rho**2)]
    if "mobility_shock" in fit.sample.values:
        columns.append(np.zeros(default.shape))
    return np.stack(columns, axis=-1)


def fitted(fit: TransitionModel) -> Array:
    """The shocks of the data's periods. Shape (draw, period, shock)."""
    draws = fit.sample.flat
    shocks = independent(fit, draws["shock"], draws.get("migration_shock"))
    if "mobility_shock" in draws:
        shocks[..., 2] = draws["mobility_shock"]
    return shocks


def autocorrelation(fit: TransitionModel, periods: float, drivers_known: bool = True) -> Array:
    """The correlation of shocks so many periods apart. Shape (draw, shock or 1)."""
    draws = fit.sample.flat
    name = "persistence" if drivers_known or not fit.observed.names else "factor_persistence"
    phi = draws[name] if "persistence" in draws else np.zeros(fit.size)
    phi = phi[:, None]
    if "mobility_shock" in draws:
        phi = np.hstack([phi, phi, draws["mobility_persistence"][:, None]])
    return phi ** (periods * fit.data.years)


def series(
    fit: TransitionModel,
    autocorrelations: Iterable[Array],
    rng: np.random.Generator,
    economy: Economy | None = None,
) -> Iterator[Array]:
    """Shocks period by period, each tied to the one before by the next of `autocorrelations`."""
    news = innovations(fit, rng, economy)
    yield (shock := next(news))
    for phi in autocorrelations:
        yield (shock := phi * shock + np.sqrt(1 - phi**2) * next(news))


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
    survive = np.einsum("...j->...", rows[..., :-1])[..., None]  # `sum` is slow on a short axis
    return np.concatenate([survive, rows[..., -1:]], axis=-1), rows[..., :-1] / (survive + TINY)


def with_noise(fit: TransitionModel, matrices: Array, rng: np.random.Generator) -> Array:
    noise = DirichletNoise.of(fit)
    return matrices if noise is None else noise.around(matrices, rng)
