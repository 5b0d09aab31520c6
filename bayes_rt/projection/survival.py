"""Survival by month, with a constant hazard inside each period of the calendar."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.projection import curves, forecaster, paths
from bayes_rt.projection.credit_factor import CreditFactor
from bayes_rt.projection.innovations import Economy
from bayes_rt.projection.protocol import TransitionModel


class Survival:
    """One scenario's curves in each draw. With `rng`, along one simulated future in each.

    Only if it `keeps_factor` can it tell the `credit_factor`.
    """

    def __init__(
        self,
        fit: TransitionModel,
        path: paths.Path,
        months: int,
        rng: np.random.Generator | None = None,
        keeps_factor: bool = False,
        economy: Economy | None = None,
    ) -> None:
        self.months, self._length = months, calendar.months_in(fit.data.period)
        steps, own = (
            curves.steps_in(fit, months / 12),
            forecaster.Forecaster(fit, path, keeps_factor, economy),
        )
        cumulative, early = forecaster.default_timing(own, steps, rng)
        self._forecaster = own if keeps_factor else None
        with np.errstate(divide="ignore"):
            logs = np.maximum(np.log1p(-cumulative), -700)  # e^-700 stands for no survivors
        self._logs = np.ascontiguousarray(logs.transpose(1, 2, 0))  # (grade, step, draw)
        self._elapsed, self._early = (
            path.elapsed,
            None if early is None else early.transpose(1, 2, 0),
        )

    def step_of(self, month: Array) -> Array:
        """The step that holds the month which begins after so many months."""
        return month // self._length

    def credit_factor(self, grade: int) -> CreditFactor | None:
        """In each step, for the obligors that start in this grade."""
        if self._forecaster is None:
            return None
        return self._forecaster.credit_factor(grade, range(self._logs.shape[1] - 1))

    def log_at(self, grade: Array | int, month: Array) -> Array:
        """Shape (*month.shape, draw)."""
        period = np.maximum(month - 1, 0) // self._length
        part = ((month - period * self._length) / self._length)[..., None]
        if self._early is not None:  # the step's hazard changes where a calendar period ends
            early, first = self._early[grade, period], 1 - self._elapsed
            later = np.maximum(part - first, 0) / self._elapsed
            part = early * np.minimum(part / first, 1) + (1 - early) * later
        before = self._logs[grade, period]
        return before + part * (self._logs[grade, period + 1] - before)

    def pd_at(self, grade: Array | int, month: Array) -> Array:
        """The cumulative PD. Shape (*month.shape, draw)."""
        return -np.expm1(self.log_at(grade, month))

    def curve(self, grade: int) -> Array:
        """The cumulative PD after 0, 1, ... months. Shape (month, draw)."""
        if self._early is not None:
            return self.pd_at(grade, np.arange(self.months + 1))
        # The same, in place, since a month end asks for it hundreds of times.
        logs, parts = self._logs[grade], np.arange(1, self._length + 1)[:, None] / self._length
        curve = np.empty((1 + (len(logs) - 1) * self._length, logs.shape[1]))
        curve[0], by_period = logs[0], curve[1:].reshape(len(logs) - 1, self._length, -1)
        np.multiply(parts, np.diff(logs, axis=0)[:, None], out=by_period)
        by_period += logs[:-1, None]
        return np.negative(np.expm1(curve, out=curve), out=curve)[: self.months + 1]

    @cached_property
    def mean(self) -> Array:
        """The posterior mean of each grade's `curve`. Shape (grade, month)."""
        return np.array([self.curve(grade).mean(1) for grade in range(len(self._logs))])
