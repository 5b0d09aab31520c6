"""What the model would have forecast for each loan when it was made, from the cycle of that time.

A forecast is made at the start of each of the model's periods, and today. Its outlook is the factor
by which it multiplies the through-the-cycle hazard over the months that a loan now has left. A loan
made between two forecasts takes the geometric mean of their outlooks, weighted by the months: a
lender in November has seen most of the year, whose shock must not come as news in December.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, lru_cache

import numpy as np

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.engine.functions import TINY
from bayes_rt.errors import InputError
from bayes_rt.losses.origination import hazard
from bayes_rt.projection import paths
from bayes_rt.projection.protocol import FittedModel
from bayes_rt.projection.survival import Survival

# A monthly model has hundreds of vintages, and the older one is, the less is left of its outlook.
# So only the latest periods are forecast in every draw, and those over `OLD_MONTHS` ago in few.
RECENT_PERIODS, DRAWS_OF_OLDER = 12, 200
OLD_MONTHS, DRAWS_OF_OLDEST = 48, 40
VIEW_MONTHS = 12  # today's macro view is taken to have formed over so many months


def first_fitted_month(fit: FittedModel) -> int:
    return int(fit.data.first_month(fit.observed.span[0]))


def require_a_cycle(fit: FittedModel) -> None:
    if paths.starts_from_the_cycle(fit):
        return
    if fit.has_shock and "shock" in fit.sample.values:
        cause = 'this fit starts from an average year. Set start = "latest" under [projection]'
    else:
        cause = "this fit has no cycle. Fit a model with a period shock to counts by period"
    raise InputError(
        'origination_outlook = "then" needs the state of the cycle when each loan was made, but '
        f'{cause}, or set origination_outlook to "today" or "ttc".'
    )


class Vintages:
    """Forecasts for obligors with the drivers of `fit`, up to the month `today`.

    Parameters
    ----------
    grade, age, left
        Each loan's origination grade, its age in months, and the months that it has left.
    by_draw
        Whether results are for each draw, or for the posterior mean as a single draw.
    """

    def __init__(
        self, fit: FittedModel, today: int, grade: Array, age: Array, left: Array, by_draw: bool
    ) -> None:
        self.fit, self.today, self.by_draw = fit, today, by_draw
        self.grade, self.age, self.left = grade, age, left.astype(int)
        self._length = calendar.months_in(fit.data.period)
        self._thinned = cache(fit.thinned)

    def expected_hazards(self, macro_view: Callable[[int], Array]) -> Iterator[tuple[Array, Array]]:
        """Some of the loans' positions at a time, and their hazards of shape (loan, draw).

        `macro_view` gives the factor by which today's scenarios multiply a grade's point-in-time
        hazard over 0, 1, ... months. The views of the past are unknown, but last month's was all
        but today's, so the youngest loans take a part of it.
        """
        data, made = self.fit.data, self.today - self.age
        oldest = int((self.age + self.left).max()) + self._length

        @cache
        def long_run(fit: FittedModel) -> Survival:
            return Survival(fit, paths.Path(), oldest)

        @cache
        def long_run_hazard(fit: FittedModel, g: int) -> Array:
            return self._hazard(long_run(fit).curve(g))

        forecast, view = lru_cache(2)(self._forecast), cache(macro_view)

        def log_outlook(month: int, g: int, terms: Array) -> Array:
            if month <= first_fitted_month(self.fit):  # no state is known, so it is the average
                return np.zeros((len(terms), 1))
            (fit, survival), ages = forecast(month), self.today - month + np.r_[0, terms]
            then, usual = self._hazard(survival.pd_at(g, ages)), long_run_hazard(fit, g)[ages]
            logs = np.log((then[1:] - then[0] + TINY) / (usual[1:] - usual[0] + TINY))
            if not self.by_draw:
                return logs
            # A draw that was left out takes the outlook of a neighbour.
            return logs.take(np.arange(self.fit.size) * fit.size // self.fit.size, axis=1)

        starts = data.first_month(data.period_of(made))
        for start in np.unique(starts).tolist():
            vintage, end = np.flatnonzero(starts == start), min(start + self._length, self.today)
            for g in np.unique(self.grade[vintage]).tolist():
                alike = vintage[self.grade[vintage] == g]
                terms, term = np.unique(self.left[alike], return_inverse=True)
                before, so_far = log_outlook(start, g, terms), long_run_hazard(self.fit, g)
                news = None
                if (made[alike] > start).any():
                    news = log_outlook(end, g, terms) - before
                for rows in np.array_split(np.arange(len(alike)), self._chunks(len(alike))):
                    at, logs = alike[rows], before[term[rows]]
                    age, left = self.age[at], self.left[at]
                    if news is not None:
                        logs = logs + (made[at, None] - start) / (end - start) * news[term[rows]]
                    expected = (so_far[age + left] - so_far[age]) * np.exp(logs)
                    if (age < VIEW_MONTHS).any():
                        expected *= view(g)[left] ** np.maximum(1 - age[:, None] / VIEW_MONTHS, 0)
                    yield at, expected

    def _chunks(self, loans: int) -> int:
        return loans * self.fit.size // 10**6 + 1 if self.by_draw else 1

    def _hazard(self, pds: Array) -> Array:
        return hazard(pds if self.by_draw else pds.mean(-1, keepdims=True))

    def _forecast(self, month: int) -> tuple[FittedModel, Survival]:
        """The draws that it is made on, and the forecast from the start of a month."""
        age = self.today - month
        fit = self.fit
        if age > RECENT_PERIODS * self._length:
            fit = self._thinned(DRAWS_OF_OLDEST if age > OLD_MONTHS else DRAWS_OF_OLDER)
        near = np.abs(self.age - age) < self._length
        return fit, Survival(fit, point_in_time(fit, month), age + int(self.left[near].max()))


def point_in_time(fit: FittedModel, month: int) -> paths.Path:
    """From the state of the cycle at the start of a month, with no macro view."""
    return paths.resolve(fit, None, 0, month)[paths.PIT]
