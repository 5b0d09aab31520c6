"""The state of the credit cycle, and its forecast. Every point-in-time figure starts here.

Each posterior draw has the shocks of the last fitted period, so no filter is needed. From there
they decay towards the average at the fitted persistence, and their variance grows back to 1.

Where a period's macro drivers are known, the shock is the part of the credit factor that they leave
unexplained. Where they are not, it is the whole factor, and the drivers' part decays with the rest.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.unfinished import UnfinishedPeriod
from bayes_rt.projection import chance, common_factor, likelihood, remembered
from bayes_rt.projection.innovations import between_segments
from bayes_rt.projection.past_shocks import given_the_others
from bayes_rt.projection.protocol import Shocks, TransitionModel

# Matrices are worked out this many years ahead, and interpolated in between. Today's state counts
# as gone at the first of the horizons by which so little of it is left.
_HORIZONS, _LITTLE = (10, 20, 40, 80), 0.03
_KNOTS = (0, 0.25, 0.5, 1, 2, 3, 5, *_HORIZONS)
_informed: WeakKeyDictionary[Any, dict[Any, tuple[Array, Array]]] = WeakKeyDictionary()  # by sample


@dataclass(frozen=True)
class Cycle:
    """The cycle as it is seen in the period with the calendar number `origin`.

    `elapsed` is the share of that period before the reporting date. Without such a date, an
    unfinished period counts in full.
    """

    fit: TransitionModel
    origin: int
    elapsed: float | None = None
    _matrices: dict[int, Array] = field(default_factory=dict)
    _states: dict[bool, tuple[int, Shocks]] = field(default_factory=dict, init=False)

    def forecast(self, ahead: int = 0, drivers_known: bool = False) -> Shocks:
        """The distribution of the shocks so many periods after the origin."""
        if drivers_known not in self._states:
            self._states[drivers_known] = self.state(drivers_known)
        number, state = self._states[drivers_known]
        return self._decayed(state, self.origin + ahead - number, drivers_known)

    def state(self, drivers_known: bool = False) -> tuple[int, Shocks]:
        """The last period that the data tell of by then, and its shocks."""
        number, shocks = self._last_whole_period(drivers_known)
        unfinished = self.fit.data.unfinished
        if self.elapsed and self.origin in self.fit.observed.span:
            current, known = self.origin, self.elapsed
            after = replace(self, origin=current + 1)._last_whole_period(drivers_known)[1]
        elif unfinished is not None and number < unfinished.number <= self.origin:
            current, known = unfinished.number, 1.0
            if self.elapsed is not None and current == self.origin:
                known = min(self.elapsed / unfinished.share, 1)
            after = self._after_unfinished(unfinished, drivers_known)
        else:
            return number, shocks
        if not known:
            return number, shocks

        # Where the data run past the reporting date, their news is taken to have come evenly.
        before = self._decayed(shocks, current - number, drivers_known)
        variance = (1 - known) * before.sd**2 + known * after.sd**2
        return current, Shocks((1 - known) * before.mean + known * after.mean, np.sqrt(variance))

    def _after_unfinished(self, unfinished: UnfinishedPeriod, drivers_known: bool) -> Shocks:
        number, shocks = self._last_whole_period(drivers_known)
        before = self._decayed(shocks, unfinished.number - number, drivers_known)
        if not (drivers_known and self.fit.observed.names):
            return self._informed(before)

        # A scenario's drivers are a view of the rest of the period, and do not explain the months
        # so far. So those months inform the whole factor, and the shock takes its share of the
        # news.
        whole = self._decayed(self._last_whole_period(False)[1], unfinished.number - number, False)
        seen = self._informed(whole)
        weight = self.fit.whole_factor(self.fit.observed.long_run[-1], Shocks.standard(self.fit)).sd
        slope = np.minimum(weight * before.sd / whole.sd, 1) * before.sd / whole.sd
        variance = before.sd**2 - slope**2 * (whole.sd**2 - seen.sd**2)
        return Shocks(before.mean + slope * (seen.mean - whole.mean), np.sqrt(variance))

    def _last_whole_period(self, drivers_known: bool) -> tuple[int, Shocks]:
        """It is the portfolio's own, or a later one of its reference."""
        fit, span = self.fit, self.fit.observed.span
        if (last := span.searchsorted(self.origin) - 1) < 0:
            return self.origin - 1, Shocks.standard(fit)
        number = int(span[last])
        if number in fit.data.numbers:
            fitted = chance.fitted(fit)[:, fit.data.numbers.searchsorted(number)]
            shocks = Shocks(fitted, np.zeros(fitted.shape))
        else:
            shocks = given_the_others(fit, number)
        if fit.observed.names and not drivers_known:
            return number, fit.whole_factor(fit.observed.long_run[last], shocks)
        return number, shocks

    def _decayed(self, shocks: Shocks, periods: int, drivers_known: bool) -> Shocks:
        phi = chance.autocorrelation(self.fit, periods, drivers_known)
        return Shocks(phi * shocks.mean, np.sqrt(1 - phi**2 * (1 - shocks.sd**2)))

    def _informed(self, before: Shocks) -> Shocks:
        """By the unfinished period, in each draw. A segment learns from the others' counts too."""
        fit = self.fit
        if others := [own for own in fit.siblings() if own.data.unfinished is not None]:
            known = _informed.setdefault(others[0].sample, {})
            if (key := ("together", others[0].data.unfinished, fit.segment)) not in known:
                each = [
                    common_factor.Evidence.from_posterior(*Cycle(own, self.origin)._news())
                    for own in others
                ]
                together = common_factor.given_all(each, between_segments(fit))
                known |= {
                    (*key[:2], own.segment): v for own, v in zip(others, together, strict=True)
                }
            peak, covariance = known[key]
        else:
            peak, covariance = self._news()
        sd = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
        return Shocks(before.mean + before.sd * peak, before.sd * sd)

    def _news(self) -> tuple[Array, Array]:
        """The mean and the covariance of the unfinished period's standardised shocks, given this
        fit's counts of it: a normal approximation at the peak."""
        fit, known = self.fit.for_average_obligor(), _informed.setdefault(self.fit.sample, {})
        unfinished = fit.data.unfinished
        assert unfinished is not None
        if unfinished not in known:
            number, last = self._last_whole_period(False)
            before = self._decayed(last, unfinished.number - number, False)
            noise = chance.DirichletNoise.of(fit)

            def log(z: Array) -> Array:
                rows = fit.by_grade(fit.matrices(shock=before.mean + before.sd * z))
                return likelihood.of_unfinished(noise, unfinished, rows)

            known[unfinished] = likelihood.peak(log, np.zeros(before.mean.shape), tolerance=0.01)
        return known[unfinished]

    @cached_property
    def lasts(self) -> int:
        """The number of periods until the forecast is the long run."""
        for years in _HORIZONS:
            periods = round(years / self.fit.data.years)
            if np.abs(chance.autocorrelation(self.fit, periods, False)).mean(0).max() < _LITTLE:
                break
        return periods

    def exact_matrices(self, ahead: int) -> Array:
        """Of the period so many after the origin, with no macro view and its shocks averaged
        out."""
        if ahead >= self.lasts:
            return self.fit.matrices()
        if ahead not in self._matrices:
            mean, sd = self.forecast(ahead)
            self._matrices[ahead] = remembered.matrices(self.fit, shock=mean, shock_sd=sd)
        return self._matrices[ahead]

    def matrices(self, ahead: int) -> Array:
        """`exact_matrices`, interpolated in what is left of the state, which is far quicker."""
        knots = np.unique(np.round(np.array(_KNOTS) / self.fit.data.years).astype(int))
        if ahead in knots or ahead >= self.lasts:
            return self.exact_matrices(ahead)
        before, after = knots[knots.searchsorted(ahead) - 1 :][:2].tolist()
        left, left_after = (
            chance.autocorrelation(self.fit, t - before, False) for t in (ahead, after)
        )
        share = ((left - left_after) / (1 - left_after))[:, :1, None]
        return share * self.exact_matrices(before) + (1 - share) * self.exact_matrices(after)
