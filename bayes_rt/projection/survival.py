"""Survival by month, with a constant hazard inside each of the model's periods."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.projection import curves, paths
from bayes_rt.projection.protocol import TransitionModel


class Survival:
    """One scenario's curves in each draw. With `rng`, along one simulated future in each."""

    def __init__(
        self,
        fit: TransitionModel,
        path: paths.Path,
        months: int,
        rng: np.random.Generator | None = None,
    ) -> None:
        self.months, self._length = months, calendar.months_in(fit.data.period)
        cumulative = paths.cumulative_pd(fit, path, curves.steps_in(fit, months / 12), rng)
        with np.errstate(divide="ignore"):
            logs = np.maximum(np.log1p(-cumulative), -700)  # e^-700 stands for no survivors
        self._logs = np.ascontiguousarray(logs.transpose(1, 2, 0))  # (grade, period, draw)

    def log_at(self, grade: Array | int, month: Array) -> Array:
        """Shape (*month.shape, draw)."""
        period = np.maximum(month - 1, 0) // self._length
        part = ((month - period * self._length) / self._length)[..., None]
        before = self._logs[grade, period]
        return before + part * (self._logs[grade, period + 1] - before)

    def pd_at(self, grade: Array | int, month: Array) -> Array:
        """The cumulative PD. Shape (*month.shape, draw)."""
        return -np.expm1(self.log_at(grade, month))

    def curve(self, grade: int) -> Array:
        """The cumulative PD after 0, 1, ... months. Shape (month, draw)."""
        return self.pd_at(grade, np.arange(self.months + 1))

    @cached_property
    def mean(self) -> Array:
        """The posterior mean of each grade's `curve`. Shape (grade, month)."""
        return np.array([self.curve(grade).mean(1) for grade in range(len(self._logs))])
