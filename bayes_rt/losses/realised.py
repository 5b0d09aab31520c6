"""The loss that a finite portfolio may realise, from systematic and idiosyncratic risk."""

from __future__ import annotations

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.losses import borrowers
from bayes_rt.losses.portfolio import Portfolio, by_curves
from bayes_rt.losses.severity import LossCurves
from bayes_rt.losses.valuation import MEASURES
from bayes_rt.projection.innovations import Economy
from bayes_rt.projection.survival import Survival

SIMULATED = 3000  # the largest borrowers, whose defaults are drawn one by one
_AT_ONCE = 250_000  # loans times draws


def realised_loss(
    portfolio: Portfolio, name: str, rng: np.random.Generator, economy: Economy | None = None
) -> Array:
    """Discounted losses in one scenario, over each measure's horizon. Shape (measure, draw)."""
    lgd, impaired = portfolio.lgd[name], np.flatnonzero(portfolio.stage == 3)
    expected = lgd[impaired] * portfolio.loans.exposure[impaired]
    scatter_rng = rng.spawn(1)[0]  # apart, so that the same borrowers default with or without it
    total = np.zeros((len(MEASURES), portfolio.fit.size))
    total += portfolio.severity.realised_in_default(name, impaired, expected, scatter_rng)
    total *= portfolio.factor
    systematic_seed, idiosyncratic_seed = rng.integers(2**63, size=2)
    fits = (fit for fit, _ in by_curves(portfolio.loans, portfolio.fit))
    for fit, (large, bulk) in zip(fits, borrowers.by_size(portfolio, lgd, SIMULATED), strict=True):
        shocks = np.random.default_rng(systematic_seed)  # all meet the same shocks
        survival = portfolio.survival_of(fit, name, shocks, economy)
        total += _one_by_one(portfolio, name, survival, large, idiosyncratic_seed, scatter_rng)
        if bulk is not None:
            total += _in_bulk(portfolio, name, survival, bulk, rng)
    return total


def _one_by_one(
    portfolio: Portfolio,
    name: str,
    survival: Survival,
    large: borrowers.Large,
    idiosyncratic_seed: int,
    rng: np.random.Generator,
) -> Array:
    draws, loans = portfolio.fit.size, large.loans
    grades, pools = portfolio.grade[loans], portfolio.severity.pool[loans]
    lgd, is_stage_2 = portfolio.lgd[name][loans], portfolio.stage[loans] == 2
    totals = np.zeros(3 * draws)  # in 12 months; later, in stage 1; later, in stage 2
    for grade in np.unique(grades).tolist():
        curves = portfolio.losses_by_month(survival, name, grade)
        timing = _Timing(curves.cumulative_pd)
        for pool in np.unique(pools[grades == grade]).tolist():
            own, factors = np.flatnonzero((grades == grade) & (pools == pool)), curves.by_step(pool)
            for some in np.array_split(own, min(len(own) * draws // _AT_ONCE + 1, len(own))):
                loan, draw, step = _defaults(portfolio, large, some, timing, idiosyncratic_seed)
                period = curves.steps[month := step * portfolio.step]
                s = np.zeros(()) if curves.credit is None else curves.credit.mean[period, draw]
                loss = lgd[loan] * large.at_risk[large.first[loan] + step] * factors[period, draw]
                loss *= portfolio.severity.scatter(name, pool, s, draw, rng)
                kind = (month >= 12) * (1 + is_stage_2[loan])
                totals += np.bincount(kind * draws + draw, loss, len(totals))
    early, later_in_stage_1, later_in_stage_2 = totals.reshape(3, draws)
    staged = early + later_in_stage_2
    return np.array([early, staged + later_in_stage_1, staged])


def _defaults(
    portfolio: Portfolio, large: borrowers.Large, some: Array, timing: _Timing, seed: int
) -> tuple[Array, Array, Array]:
    """Each default's position among the `large` loans, its draw, and its step.

    A borrower has one uniform number in each draw. Its loan defaults when its PD passes that.
    """
    at, curve = large.loans[some], timing.curve
    chance = np.empty((len(at), curve.shape[1]))
    for row, name in zip(chance, portfolio.loans.obligor[at].tolist(), strict=True):
        np.random.default_rng([seed, name]).random(out=row)
    months = portfolio.loans.months[at]
    last_step, by_maturity = (months - 1) // portfolio.step, curve[months]
    if (large.last_share[some] < 1).any():
        before = curve[last_step * portfolio.step]
        by_maturity = before + large.last_share[some, None] * (by_maturity - before)
    places = np.flatnonzero(chance < by_maturity)
    draw = places - (loan := places // curve.shape[1]) * curve.shape[1]
    step = timing.months_survived(draw, chance.take(places)) // portfolio.step
    return some[loan], draw, np.minimum(step, last_step[loan])


class _Timing:
    """When a default falls, on a cumulative PD `curve` of shape (month, draw)."""

    def __init__(self, curve: Array) -> None:
        self.curve, self._powers = curve, (len(curve) - 1).bit_length()
        self._padded = np.full((2**self._powers, curve.shape[1]), np.inf)
        self._padded[: len(curve)] = curve

    def months_survived(self, draw: Array, chance: Array) -> Array:
        """By bisection, in each default's own draw of the curve."""
        flat, draws, place = self._padded.ravel(), self.curve.shape[1], draw.copy()
        for power in reversed(range(self._powers)):
            ahead = 2**power * draws
            place += (flat[ahead:].take(place) <= chance) * ahead
        return place // draws


def _in_bulk(
    portfolio: Portfolio,
    name: str,
    survival: Survival,
    bulk: borrowers.Bulk,
    rng: np.random.Generator,
) -> Array:
    """Many small loans: a gamma distribution with the mean and variance of their sum."""
    severity, (grades, pools, stages) = portfolio.severity, bulk.cells.T
    mean, variance = np.zeros((2, len(MEASURES), portfolio.fit.size))
    for grade in np.unique(grades).tolist():
        curves = LossCurves(severity, name, survival, grade, np.ones(portfolio.fit.size))
        for pool in np.unique(pools[grades == grade]).tolist():
            own, monthly = (grades == grade) & (pools == pool), curves.of(pool)
            squared = monthly
            if not severity.is_exact:
                factor = curves.by_step(pool)[curves.steps]
                squared = monthly * factor * (1 + severity.variation(name, pool))
            horizons = []
            for months, herfindahl in zip((slice(12), slice(None)), bulk.herfindahl, strict=True):
                first = bulk.losses[own, months] @ monthly[months]
                second = bulk.squares[own, months] @ squared[months]
                # Each loan is taken to keep its share of its cell's mean from draw to draw.
                horizons.append([first, second - herfindahl[own, None] * first**2])
            short, long = np.array(horizons)
            moments = np.array([short, long, np.where(stages[own, None] == 1, short, long)]).sum(2)
            mean, variance = mean + moments[:, 0], variance + moments[:, 1]
    scale = np.maximum(variance, 1e-12 * mean**2) / np.maximum(np.abs(mean), 1e-300) + 1e-300
    return np.sign(mean) * rng.gamma(np.abs(mean) / scale, scale) * portfolio.factor
