"""The one forecaster: from a fit and a path, to each step's matrices and to cumulative PDs."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.engine.functions import TINY
from bayes_rt.projection import chance, correction, credit_factor, remembered
from bayes_rt.projection.credit_factor import CreditFactor
from bayes_rt.projection.cycle import Cycle
from bayes_rt.projection.innovations import Economy, of_segment
from bayes_rt.projection.paths import Path
from bayes_rt.projection.protocol import Shocks, TransitionModel


class Forecaster:
    """The matrices along a path. PD curves, staging, the ECL, the stress, the realised loss and the
    backtest all come from here.

    If it `keeps_pds`, it can tell afterwards the credit factor that lay behind its steps. In a
    group, its simulated futures share the shocks of an `economy`.
    """

    def __init__(
        self,
        fit: TransitionModel,
        path: Path,
        keeps_pds: bool = False,
        economy: Economy | None = None,
    ) -> None:
        self.fit, self.path, self.economy = fit, path, economy
        self._kept: list[tuple[Array, Array]] | None = [] if keeps_pds else None
        has_state = path.origin is not None and fit.has_shock and "shock" in fit.sample.values
        self.cycle = Cycle(fit, path.origin or 0, path.seen) if has_state else None
        self._last_known: tuple[int, Array] | None = None

    def is_long_run_from(self, step: int) -> bool:
        is_over = step >= len(self.path.known) and not self.path.tilt(step)
        return is_over and (self.cycle is None or step >= self.cycle.lasts)

    def _shocks(self, period: int, drivers_known: bool) -> Shocks:
        return (
            self.cycle.forecast(period, drivers_known) if self.cycle else Shocks.standard(self.fit)
        )

    def _expected(self, period: int) -> Array:
        """Of a calendar period, with its shocks averaged out."""
        tilt, total = self.path.tilt(period), np.zeros(())
        if tilt < 1:
            total = self.cycle.matrices(period) if self.cycle else self.fit.matrices()
        if not tilt:
            return total
        at = min(period, len(self.path.known) - 1)
        if self._last_known is None or self._last_known[0] != at:
            known = self.path.known[at]
            if self.cycle and "drivers" in known:
                known = known | dict(
                    zip(("shock", "shock_sd"), self._shocks(at, True), strict=True)
                )
            self._last_known = at, remembered.matrices(self.fit, **known)
        return tilt * self._last_known[1] + (1 - tilt) * total

    def _realised(self, period: int, standard: Array) -> Array:
        """Of a calendar period, with shocks so many standard deviations from their means."""
        tilt, total = self.path.tilt(period), np.zeros(())
        if tilt < 1:
            mean, sd = self._shocks(period, False)
            total = (1 - tilt) * self.fit.matrices(shock=mean + sd * standard)
        if tilt:
            mean, sd = self._shocks(at := min(period, len(self.path.known) - 1), True)
            total = total + tilt * self.fit.matrices(
                shock=mean + sd * standard, **self.path.known[at]
            )
        return total

    def _autocorrelation(self, period: int) -> Array:
        """Of a period's shocks with those before, given the state."""
        drivers_known = period < len(self.path.known)
        before, now = (self._shocks(t, drivers_known).sd for t in (period - 1, period))
        return chance.autocorrelation(self.fit, 1, drivers_known) * before / now

    def steps(
        self, rng: np.random.Generator | None = None
    ) -> Iterator[tuple[Array, Array | float]]:
        """Each step's matrices, and the share of their defaults that fall in its first calendar
        period.

        With `rng` they lie along a new series of shocks, with new noise, in each draw. A step has
        one shock, also where it spans two calendar periods, so that its tails do not depend on the
        month.
        """
        elapsed = self.path.elapsed

        def joined(now: Array, later: Array) -> tuple[Array, Array | float]:
            if not elapsed:
                return now, 1.0
            both = (1 - elapsed) * now + elapsed * later
            return both, (1 - elapsed) * (now[..., -1:] + TINY) / (both[..., -1:] + TINY)

        if rng is None or not self.fit.has_shock:
            periods = map(self._expected, itertools.count())
            pairs = itertools.pairwise(periods) if elapsed else ((now, now) for now in periods)
            for step, (matrices, early) in enumerate(itertools.starmap(joined, pairs)):
                self._keep(matrices, step)
                yield matrices, early
            return
        # The shocks are drawn apart from the noise, so that one seed is one future for any obligor.
        own, rng = rng.spawn(1)[0], of_segment(self.fit, rng)
        autocorrelations = map(self._autocorrelation, itertools.count(1))
        shocks = chance.series(self.fit, autocorrelations, own, self.economy)
        for step, standard in enumerate(shocks):
            now = self._realised(step, standard)
            matrices, early = joined(now, self._realised(step + 1, standard) if elapsed else now)
            self._keep(matrices, None)
            yield chance.with_noise(self.fit, matrices, rng), early

    def _keep(self, matrices: Array, step: int | None) -> None:
        """A step's PDs, and the standard deviation of its factor. Without a step, that is known."""
        if self._kept is not None:
            variance, elapsed = np.zeros(self.fit.size), self.path.elapsed
            if step is not None:
                variance = (1 - elapsed) * self._variance(step) + elapsed * self._variance(step + 1)
            self._kept.append((credit_factor.one_period_pds(self.fit, matrices), np.sqrt(variance)))

    def _variance(self, period: int) -> Array:
        """Of the credit factor in a calendar period. Drivers that are known take their part out."""
        variance = self._shocks(period, False).sd[:, 0] ** 2
        at, tilt = min(period, len(self.path.known) - 1), self.path.tilt(period)
        if tilt and "drivers" in self.path.known[at]:
            given = self.fit.whole_factor(self.path.known[at]["drivers"], self._shocks(at, True))
            variance = tilt * given.sd[:, 0] ** 2 + (1 - tilt) * variance
        return variance

    @cached_property
    def _long_run(self) -> tuple[Array, Array]:
        pds = credit_factor.one_period_pds(self.fit, self.fit.matrices())
        return pds, credit_factor.sensitivities(self.fit)

    def credit_factor(self, grade: int, steps: range) -> CreditFactor:
        """In these steps. Those that have not been taken are of the long run."""
        assert self._kept is not None
        pds, sensitivities = self._long_run
        kept = [
            self._kept[t] if t < len(self._kept) else (pds, np.ones(self.fit.size)) for t in steps
        ]
        pd, sd = np.array([pd[grade] for pd, _ in kept]), np.array([sd for _, sd in kept])
        origins = credit_factor.origins_of_defaults(self.fit, grade, steps), pds, sensitivities
        return CreditFactor(pds[grade], sensitivities[grade], pd, sd, origins)


def expected_matrices(fit: TransitionModel, path: Path) -> Iterator[Array]:
    """Each step's matrices, with its shock averaged out."""
    return (matrices for matrices, _ in Forecaster(fit, path).steps())


def realised_matrices(
    fit: TransitionModel, path: Path, rng: np.random.Generator
) -> Iterator[Array]:
    """Each step's matrices, along a new series of shocks, with new noise, in each draw."""
    return (matrices for matrices, _ in Forecaster(fit, path).steps(rng))


def cumulative_pd(
    fit: TransitionModel, path: Path, steps: int, rng: np.random.Generator | None = None
) -> Array:
    """The PD by the end of 0, 1, ... `steps` steps. Shape (draw, grade, steps + 1).

    With `rng`, along one simulated future in each draw; otherwise averaged over futures.
    """
    return default_timing(Forecaster(fit, path), steps, rng)[0]


def default_timing(
    forecaster: Forecaster, steps: int, rng: np.random.Generator | None = None
) -> tuple[Array, Array | None]:
    """`cumulative_pd`; and where steps span two calendar periods, the share of each one's defaults
    that fall in the first. Shape (draw, grade, step)."""
    fit, path = forecaster.fit, forecaster.path
    simulate = rng is not None and fit.has_shock
    coming, long_run = forecaster.steps(rng), fit.matrices()
    alive = np.eye(long_run.shape[1])[fit.start_states][None]
    marginal = np.zeros((fit.size, len(fit.start_states), steps + 1))
    early = np.full(marginal[..., 1:].shape, 1 - path.elapsed) if path.elapsed else None
    default = long_run[..., -1:]
    for step in range(steps):
        if simulate or not forecaster.is_long_run_from(step):
            matrix, share = next(coming)
            marginal[..., step + 1] = (alive @ matrix[..., -1:])[..., 0]
            if early is not None:
                first = (alive @ (share * matrix[..., -1:]))[..., 0]
                early[..., step] = first / (marginal[..., step + 1] + TINY)
            alive = alive @ matrix[..., :-1]
        else:  # one matrix from here on, so its powers need only act on the default column
            marginal[..., step + 1] = (alive @ default)[..., 0]
            default = long_run[..., :-1] @ default
    cumulative = np.minimum(np.cumsum(marginal, axis=-1), 1)  # only rounding can pass 1
    return correction.of_curves(fit, cumulative), early
