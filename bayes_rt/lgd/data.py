"""Workouts as the arrays that the model reads."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.workouts import CLOSED, CURED, OPEN, Workouts
from bayes_rt.lgd import equations as eq

ONE_BY_ONE = 1000  # workouts of one status; more are pooled into cells of nearly equal ones
_WIDTHS = (0.2, 0.4, 0.25)  # of a cell: in cover, in the credit factor and in log time


class Moments(NamedTuple):
    """Each cell's mean, and its sum of squares about that."""

    mean: Array
    squares: Array


class Cells(NamedTuple):
    """Workouts of one status. `cover` and `factor` are the drivers x and s; `time` is in logs."""

    count: Array  # type: ignore[assignment]
    lgd_class: Array
    cover: Array
    factor: Array
    time: Moments
    loss: Moments


class Guess(NamedTuple):
    value: Array
    precision: Array


class Rough(NamedTuple):
    """Each class's levels from its resolved workouts alone. They only guide the sampler."""

    cure: Guess
    closing: Guess
    loss: Guess
    scatter: Guess


@dataclass(frozen=True, eq=False)
class WorkoutData:
    """`factor` is the credit factor at each default, if there is a cycle."""

    workouts: Workouts
    factor: Array | None = None

    @property
    def coords(self) -> dict[str, tuple[str, ...]]:
        return {"lgd_class": self.workouts.classes}

    @cached_property
    def structure(self) -> dict[str, Any]:
        status = self.workouts.status
        names = ["cure_log_years", "cure_years_sd", "closing_years_sd", "loss_duration"]
        if self.has_cover:
            names += ["cure_cover", "loss_cover"]
        if self.factor is not None:
            names += ["cure_cycle", "loss_cycle"]
        if cures_cost := bool(self.workouts.lgd[status == CURED].any()):
            names += ["cured_loss", "cured_loss_sd"]
        return {
            "common_parameters": tuple(names),
            "cures_cost": cures_cost,
            "has_cured": CURED in status,
            "has_closed": CLOSED in status,
            "has_open": OPEN in status,
        }

    def __getattr__(self, name: str) -> Any:
        if name.startswith(("has_", "cures_", "common_")):
            return self.structure[name]
        raise AttributeError(name)

    @property
    def has_cover(self) -> bool:
        return self.workouts.cover is not None and bool(self.workouts.cover.any())

    @cached_property
    def _typical_cover(self) -> float:
        cover = self.workouts.cover
        return 0.0 if cover is None else float(eq.cover_driver(cover).mean())

    def driver_of(self, cover: Array) -> Array:
        """The driver x, which is 0 for a typical workout."""
        return eq.cover_driver(cover) - self._typical_cover

    @cached_property
    def drivers(self) -> tuple[Array, Array]:
        """Each workout's x and s."""
        zeros, cover = np.zeros(len(self.workouts)), self.workouts.cover
        x = zeros if cover is None else self.driver_of(cover)
        return x, zeros if self.factor is None else self.factor

    @cached_property
    def cured(self) -> Cells:
        return self._cells(CURED)

    @cached_property
    def closed(self) -> Cells:
        return self._cells(CLOSED)

    @cached_property
    def open(self) -> Cells:
        return self._cells(OPEN)

    def _cells(self, status: int) -> Cells:
        workouts, own = self.workouts, self.workouts.status == status
        columns = [values[own] for values in (*self.drivers, eq.log_time(workouts.years))]
        lgd_class, cell = workouts.lgd_class[own], np.arange(own.sum())
        if len(cell) > ONE_BY_ONE:
            keys = [np.round(v / width) for v, width in zip(columns, _WIDTHS, strict=True)]
            keys = keys[:2] if status == CURED else keys  # a cure's time enters only by its moments
            cell = np.unique([lgd_class, *keys], axis=1, return_inverse=True)[1].ravel()
        count = np.bincount(cell) * 1.0

        def moments(values: Array) -> Moments:
            mean = np.bincount(cell, values) / count
            return Moments(mean, np.bincount(cell, (values - mean[cell]) ** 2))

        cover, factor, time = map(moments, columns)
        classes = np.round(moments(lgd_class).mean).astype(np.int64)
        loss = moments(np.nan_to_num(workouts.lgd[own]))
        return Cells(count, classes, cover.mean, factor.mean, time, loss)

    @cached_property
    def rough(self) -> Rough:
        workouts, is_closed = self.workouts, self.workouts.status == CLOSED

        def by_class(values: Array) -> Array:
            return np.bincount(workouts.lgd_class, values, len(workouts.classes))

        def mean_and_variance(values: Array, usual: float, sd: float) -> tuple[Array, Array]:
            """Of the closed workouts, as if half a further one were as usual."""
            mean = (by_class(np.where(is_closed, values, 0)) + usual / 2) / (closed + 0.5)
            squares = by_class(np.where(is_closed, (values - mean[workouts.lgd_class]) ** 2, 0))
            return mean, (squares + sd**2) / (closed + 1)

        cured, closed = by_class(workouts.status == CURED), by_class(is_closed)
        cure = (cured + 0.25) / (cured + closed + 0.5)
        time, time_variance = mean_and_variance(eq.log_time(workouts.years), 0, 0.7)
        loss, variance = mean_and_variance(workouts.lgd, 0.5, 0.3)
        share = np.clip(loss / eq.LARGEST_MEAN_LOSS, 0.01, 0.99)
        return Rough(
            Guess(
                special.ndtri(cure),
                _slope(cure) ** 2
                * cured
                * closed
                / (cured + closed + 1e-9)
                / (cure * (1 - cure)) ** 2,
            ),
            Guess(time, closed / (time_variance + eq.LEAST_SD_OF_LOG_TIME**2)),
            Guess(
                special.ndtri(share),
                closed * (eq.LARGEST_MEAN_LOSS * _slope(share)) ** 2 / variance,
            ),
            Guess(np.log(variance) / 2, 2 * np.maximum(closed - 1, 0)),
        )


def _slope(share: Array) -> Array:
    """Of a share against its probit."""
    return np.exp(-(special.ndtri(share) ** 2) / 2) / np.sqrt(2 * np.pi)
