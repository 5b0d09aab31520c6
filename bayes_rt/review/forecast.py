"""What a fit predicts for one period's obligors, before it sees that period's shock and noise."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition
from bayes_rt.data.rows import classes
from bayes_rt.data.transitions import Transitions
from bayes_rt.projection import common_factor, likelihood, paths
from bayes_rt.projection.chance import DirichletNoise, fitted
from bayes_rt.projection.cycle import Cycle
from bayes_rt.projection.innovations import between_segments
from bayes_rt.projection.past_shocks import given_the_others
from bayes_rt.projection.protocol import Shocks
from bayes_rt.transitions.fit import Fit

# For each shock. The migrations' likelihood is the more normal.
_NODES = {1: (7,), 2: (5, 3), 3: (5, 3, 3)}


@dataclass(frozen=True, eq=False)
class Forecast:
    """`classes` pair the fit as some obligors see it with their counts, (grade, grade + 1)."""

    label: str
    number: int | None
    fit: Fit
    drivers: Array | None
    classes: list[tuple[Fit, Array]]
    noise: DirichletNoise | None

    @property
    def counts(self) -> Array:
        return np.sum([counts for _, counts in self.classes], axis=0)

    @property
    def shocks(self) -> Shocks:
        """Their distribution, given the fit's other periods. After those, it is the booked one."""
        if (
            self.number is not None
            and self.fit.data.periods
            and self.number > self.fit.observed.span[-1]
        ):
            if not paths.starts_from_the_cycle(self.fit):
                return Shocks.standard(self.fit)
            return Cycle(self.fit, self.number).forecast(drivers_known=True)
        return given_the_others(self.fit, self.number)

    def given(self, shock: Array | None) -> Iterator[tuple[Array, Array]]:
        """Each class's matrices and counts. Without a shock, it is averaged out."""
        for view, counts in self.classes:
            yield (
                view.by_grade(view.matrices(self.drivers, shock if view.has_shock else None)),
                counts,
            )

    def expected(self, shock: Array | None = None) -> Array:
        """Expected counts. Shape (draw, grade, grade + 1)."""
        return np.sum([p * n.sum(1, keepdims=True) for p, n in self.given(shock)], axis=0)

    def simulate(self, shock: Array, rng: np.random.Generator) -> Array:
        """Counts at this shock, with new noise in each draw. Shape (draw, grade, grade + 1)."""
        total = np.zeros((), dtype=int)
        for p, counts in self.given(shock):
            rows = p if self.noise is None else self.noise.around(p, rng)
            total = total + rng.multinomial(counts.sum(1), rows / rows.sum(-1, keepdims=True))
        return total

    def predicted(self, rng: np.random.Generator) -> Array:
        """`simulate`, at shocks that are drawn from their distribution."""
        return self.simulate(self.shocks.draw(rng), rng)

    def log_likelihood(self) -> Array:
        """Of the counts in each draw, with the shocks and the noise integrated out."""
        return self.integrated()[0] if self.fit.has_shock else self._given_shock(None)

    def integrated(self) -> tuple[Array, Array, Array]:
        """`log_likelihood`; and the mean and the covariance of the standardised shocks, given the
        counts."""
        (mean, sd), data = self.shocks, self.fit.data
        start = np.zeros(mean.shape)
        if data.periods and self.number in data.numbers:  # near the shock that was fitted to it
            start = (fitted(self.fit)[:, data.numbers == self.number][:, 0] - mean) / sd
        return _log_mean(lambda z: self._given_shock(mean + sd * z), start)

    def _given_shock(self, shock: Array | None) -> Array:
        moves_known, each = self.fit.data.moves_known, self.given(shock)
        logs = [likelihood.log_sequence_with(self.noise, n, p, moves_known) for p, n in each]
        return np.sum(logs, axis=0) + log_orderings(self.counts)


@dataclass(frozen=True, eq=False)
class SegmentedForecast(Forecast):
    """Each segment has a forecast of its own, and their shocks are correlated."""

    segments: list[Forecast]

    def predicted(self, rng: np.random.Generator) -> Array:
        correlation, total = between_segments(self.fit), np.zeros((), dtype=int)
        common = np.sqrt(correlation) * rng.standard_normal(correlation.shape)
        for own in self.segments:
            z = common + np.sqrt(1 - correlation) * rng.standard_normal(correlation.shape)
            mean, sd = own.shocks
            total = total + own.simulate(mean + sd * z, rng)
        return total

    def log_likelihood(self) -> Array:
        """Of each obligor's own outcome, plus the constant of the pooled counts. So it compares
        with that of a pooled fit."""
        logs, evidence = np.full(self.fit.size, log_orderings(self.counts)), []
        for own in (own for own in self.segments if own.counts.any()):
            if self.fit.has_shock:
                alone, *posterior = own.integrated()
                evidence.append(common_factor.Evidence.from_posterior(*posterior))
            else:
                alone = own.log_likelihood()
            logs += alone - log_orderings(own.counts)
        if evidence:
            logs += common_factor.log_likelihood_ratio(evidence, between_segments(self.fit))
        return logs


def _log_mean(log: Callable[[Array], Array], start: Array) -> tuple[Array, Array, Array]:
    """The log of the mean of exp(log(z)), over standard normal z of shape (draw, axis); and the
    peak with its covariance.

    Large cohorts pin z down, so the nodes go where Newton's method finds the peak. Along the axes
    of its covariance the integrand is all but a product, so each axis has a Gauss-Hermite rule of
    its own. A test holds the result to that of the whole grid.
    """

    def joint(z: Array) -> Array:
        return log(z) - (z**2).sum(1) / 2

    peak, covariance = likelihood.peak(log, start, tolerance=4)
    root, at_peak = np.linalg.cholesky(covariance), joint(peak)
    total = at_peak + np.log(np.diagonal(root, axis1=1, axis2=2)).sum(1)
    for axis, size in enumerate(_NODES[start.shape[1]]):
        nodes, weights = hermegauss(size)
        logs = [joint(peak + x * root[..., axis]) if abs(x) > 1e-9 else at_peak for x in nodes]
        weights = weights * np.exp(nodes**2 / 2) / np.sqrt(2 * np.pi)
        total += special.logsumexp(logs, axis=0, b=weights[:, None]) - at_peak
    return total, peak, covariance


def log_orderings(counts: Array) -> float:
    """The multinomial coefficients: the same constant for every family."""
    return float(special.gammaln(counts.sum(1) + 1).sum() - special.gammaln(counts + 1).sum())


def forecasts(fit: Fit, data: Transitions | None = None, most: int = 1000) -> list[Forecast]:
    """One for each period of `data`, by default the fit's own, from at most `most` draws."""
    fit, data = replace(fit.thinned(most), view=Condition()), data or fit.data
    if fit.segments:
        return _of_segments(fit, data)
    drivers, found = drivers_in(fit, data), []
    views = [(fit.for_obligor(own), n) for own, n in classes(data, fit.obligor_columns)]
    for t, label in enumerate(data.periods or ["all periods"]):
        present = [(view, counts[t]) for view, counts in views if counts[t].any()]
        present = present or [(fit, 0 * data.counts[t])]
        number = int(data.numbers[t]) if data.periods else None
        found.append(Forecast(label, number, fit, drivers[t], present, DirichletNoise.of(fit)))
    return found


def _of_segments(fit: Fit, data: Transitions) -> list[Forecast]:
    assert data.segments is not None
    names, found = data.segments.names, list[Forecast]()
    each = (forecasts(fit.for_segment(name), data.of_segment(name), fit.size) for name in names)
    for parts in zip(*each, strict=True):
        first, views = parts[0], [pair for part in parts for pair in part.classes]
        keys = first.label, first.number, fit, first.drivers
        found.append(SegmentedForecast(*keys, views, None, list(parts)))
    return found


def drivers_in(fit: Fit, data: Transitions) -> list[Array | None]:
    """Each period's macro drivers, as a projection takes them."""
    observed = fit.observed
    if observed.macro is None:
        return [None] * len(data.counts)
    return list(paths.as_projected(fit, observed.macro.values(data.numbers, data.period)))


def outcome_masks(data: Transitions) -> dict[str, Array]:
    """The cells that make up each kind of outcome that the data show. Shape (grade, grade + 1)."""
    k = len(data.scale)
    steps = np.arange(k + 1) - np.arange(k)[:, None]
    default = np.broadcast_to(np.arange(k + 1) == k, steps.shape)
    if not data.moves_known or k == 1:
        return {"defaults": default}
    return {
        "defaults": default,
        "downgrades": steps > 0,
        "upgrades": steps < 0,
        "jumps": (np.abs(steps) > 1) & ~default,
    }
