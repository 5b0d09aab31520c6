"""What a fit expects of the static pools: of those cohorts, in those years."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.pools import Pools
from bayes_rt.data.rows import classes
from bayes_rt.data.transitions import Transitions
from bayes_rt.projection import chance, correction
from bayes_rt.projection.protocol import FittedModel

DRAWS = 500


@dataclass(frozen=True, eq=False)
class Expected:
    """Defaults summed over the cohorts, given how many were at risk.

    Attributes
    ----------
    defaults
        Their mean in each draw. Shape (draw, grade, year).
    correlation
        Of the noise about that mean, between all pairs of a grade and a year. One default is in the
        third year of one cohort and the fourth of the cohort before, perhaps in another grade.
    """

    defaults: Array
    correlation: Array

    @classmethod
    def of(cls, fit: FittedModel, pools: Pools, rng: np.random.Generator) -> Expected:
        fit, seed = fit.thinned(DRAWS).for_prediction().thinned(DRAWS), rng.integers(2**63)
        groups = classes(fit.data, fit.obligor_columns)
        starts = fit.data.period_of(_first_months(fit.data, pools))[: len(pools.at_risk)]
        weights = _shares_of_classes(fit.data, [counts for _, counts in groups], starts)
        alive: Array = np.zeros(())
        mix: Array = np.zeros(())
        for (drivers, _), weight in zip(groups, weights[..., None], strict=True):
            view = fit.for_obligor(drivers)
            own = _followed(view, pools, _years(view, pools, np.random.default_rng(seed)))
            alive, mix = alive + weight * own[0], mix + weight[..., None] * own[1]
        before = np.concatenate([np.ones_like(alive[..., :1]), alive[..., :-1]], axis=-1)
        forward = np.clip(1 - alive / np.maximum(before, 1e-300), 0, 1)
        factors = correction.factors(fit, np.arange(1, alive.shape[-1] + 1))
        forward = correction.applied(forward, factors[:, None])
        covariance = _covariance(pools.at_risk, forward.mean(0), shares(mix + 1e-300))
        sd = np.sqrt(np.diag(covariance)) + 1e-12
        correlation = covariance / np.outer(sd, sd)
        values, vectors = np.linalg.eigh(np.where(np.eye(len(sd)), 1, correlation))
        correlation = vectors * np.maximum(values, 0) @ vectors.T  # noise can make one negative
        sd = np.sqrt(np.diag(correlation))
        return cls((forward * pools.at_risk).sum(1), correlation / np.outer(sd, sd))


def _first_months(data: Transitions, pools: Pools) -> Array:
    """Of each year from the first cohort's to the last one seen."""
    last = max(pools.calendar[pools.at_risk.any(1)].max(), pools.calendar[-1, 0])
    return 12 * np.arange(pools.first, last + 1) - calendar.shift("year", data.year_end)


def _shares_of_classes(data: Transitions, counts: list[Array], starts: Array) -> Array:
    """As each cohort began, or else over all periods. Shape (class, cohort, grade)."""
    sizes = np.array(counts).sum(-1)
    usual = 1e-6 * sizes.sum(1, keepdims=True) + 1e-12
    sizes = usual + (starts[:, None] == (data.numbers if data.periods else [-1])) @ sizes
    return sizes / sizes.sum(0)


def _years(fit: FittedModel, pools: Pools, rng: np.random.Generator) -> Iterator[Array]:
    """The survivors' part of each year's matrices.

    A period of the data has its drivers and its fitted shocks, and any other has new shocks.
    """
    data, steps = fit.data, round(1 / fit.data.years)
    numbers = (data.period_of(_first_months(data, pools))[:, None] + np.arange(steps)).ravel()
    places = {number: t for t, number in enumerate(data.numbers)} if data.periods else {}
    own = rng.spawn(1)[0]
    new = chance.series(fit, (chance.autocorrelation(fit, 1, False) for _ in numbers), own)
    fitted = chance.fitted(fit) if fit.has_shock else None

    def matrices(number: int) -> Array:
        t, shock = places.get(number), next(new)
        if fitted is None:
            return fit.matrices() if t is None else _as_in(fit, t, own)
        drivers = fit.observed.drivers[t] if t is not None and fit.observed.names else None
        return chance.with_noise(
            fit, fit.matrices(drivers, shock if t is None else fitted[:, t]), rng
        )

    for year in numbers.reshape(-1, steps):
        product = matrices(year[0])[..., :-1]
        for number in year[1:]:
            product = product @ matrices(number)[..., :-1]
        yield product


def _as_in(fit: FittedModel, t: int, rng: np.random.Generator) -> Array:
    """For a fit without shocks: its matrices, with the odds of defaults, downgrades and upgrades
    moved by as much as the period's were above or below the data's usual."""
    counts, matrices, k = fit.data.counts, fit.matrices(), len(fit.data.scale)
    usual = counts[t].sum(1, keepdims=True) * shares(counts.sum(0) + 1e-9)
    kind = np.column_stack([np.sign(np.arange(k) - np.arange(k)[:, None]) + 1, np.full(k, 3)])
    seen, expected = (np.bincount(kind.ravel(), n.ravel(), 4) + 1 for n in (counts[t], usual))
    ratios = rng.gamma(seen, 1 / expected, (fit.size, 4))
    grade = np.arange(matrices.shape[1]) % k
    return shares(matrices * ratios[:, kind[grade][:, np.r_[grade, k]]])


def _followed(fit: FittedModel, pools: Pools, years: Iterator[Array]) -> tuple[Array, Array]:
    """Each pool's survival to the end of each year, of shape (draw, cohort, grade, year); and the
    mean share of it in each grade as the year begins, of shape (cohort, grade, year, grade)."""
    size, k, longest = pools.at_risk.shape
    states = fit.matrices().shape[1]
    there = np.tile(np.eye(states)[fit.start_states], (fit.size, size, 1, 1))
    alive, mix = np.ones((fit.size, size, k, longest)), np.zeros((size, k, longest, k))
    for t, matrix in enumerate(years):
        c = np.arange(max(t - longest + 1, 0), min(t + 1, size))
        mix[c, :, t - c] = there[:, c].mean(0).reshape(len(c), k, -1, k).sum(2)
        there[:, c] = there[:, c] @ matrix[:, None]
        alive[:, c, :, t - c] = there[:, c].sum(-1).swapaxes(0, 1)
    return alive, mix


def _covariance(at_risk: Array, forward: Array, mix: Array) -> Array:
    """Two pools share the defaults of the obligors who were in both: those of the earlier pool who
    had reached the later one's grade as it began."""
    size, k, longest = at_risk.shape
    each = at_risk * forward * (1 - forward) / np.maximum(at_risk[..., :1], 1)  # per starter
    covariance = np.zeros((k, longest, k, longest))
    for lag in range(min(size, longest)):
        both = at_risk[: size - lag, :, lag, None] * mix[: size - lag, :, lag]
        still_seen = at_risk[: size - lag, :, lag:] > 0
        shared = np.einsum("cgh,cha,cga->agh", both, each[lag:, :, : longest - lag], still_seen)
        year = np.arange(longest - lag)
        covariance[:, year + lag, :, year] = shared
        covariance[:, year, :, year + lag] = shared.swapaxes(1, 2)
    return covariance.reshape(k * longest, -1)
