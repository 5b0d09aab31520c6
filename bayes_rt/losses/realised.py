"""The loss that a finite portfolio may realise, from systematic and idiosyncratic risk."""

from __future__ import annotations

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.losses.loss_weights import LoanBatch
from bayes_rt.losses.portfolio import Portfolio, by_curves
from bayes_rt.losses.severity import LossCurves
from bayes_rt.losses.valuation import MEASURES, add_by_month
from bayes_rt.projection.innovations import Economy
from bayes_rt.projection.survival import Survival

SIMULATED = 3000  # the largest borrowers, whose defaults are drawn one by one
_THEIR_LOANS = 30_000  # or as many of them as hold this many loans


def realised_loss(
    portfolio: Portfolio, name: str, rng: np.random.Generator, economy: Economy | None = None
) -> Array:
    """Discounted losses in one scenario, over each measure's horizon. Shape (measure, draw)."""
    size, obligor = portfolio.lgd[name] * portfolio.loans.exposure, portfolio.loans.obligor
    total, impaired = (
        np.zeros((len(MEASURES), portfolio.fit.size)),
        np.flatnonzero(portfolio.stage == 3),
    )
    scatter_rng = rng.spawn(1)[0]  # apart, so that the same borrowers default with or without it
    total += portfolio.severity.realised_in_default(name, impaired, size[impaired], scatter_rng)
    total, size = total * portfolio.factor, size * (portfolio.stage < 3)
    whole = np.bincount(obligor, size)
    order = np.argsort(-whole, kind="stable")[:SIMULATED]
    loans = np.bincount(obligor)[order]
    large = np.isin(obligor, order[np.cumsum(loans) - loans < _THEIR_LOANS])
    times = np.divide(whole[obligor], size, out=np.ones(len(size)), where=size > 0)
    systematic_seed, idiosyncratic_seed = rng.integers(2**63, size=2)
    for fit, at in by_curves(portfolio.loans, portfolio.fit):  # all meet the same shocks
        shocks = np.random.default_rng(systematic_seed)
        survival = portfolio.survival_of(fit, name, shocks, economy)
        live = at[portfolio.stage[at] < 3]
        total += _one_by_one(
            portfolio, name, survival, live[large[live]], idiosyncratic_seed, scatter_rng
        )
        if not large[live].all():
            total += _in_bulk(portfolio, name, survival, live[~large[live]], times, rng)
    return total


def _one_by_one(
    portfolio: Portfolio,
    name: str,
    survival: Survival,
    at: Array,
    idiosyncratic_seed: int,
    rng: np.random.Generator,
) -> Array:
    """A borrower has one uniform number in each draw. Its loan defaults when its PD passes that."""
    total, draws = np.zeros((len(MEASURES), portfolio.fit.size)), portfolio.fit.size
    for grade in np.unique(portfolio.grade[at]).tolist():
        curves = portfolio.losses_by_month(survival, name, grade)
        for pool, own in portfolio.by_pool(at[portfolio.grade[at] == grade]):
            found = [
                _defaults(portfolio, curves, b, idiosyncratic_seed)
                for b in portfolio.batches(own, 200)
            ]
            loan, draw, month, at_risk = map(np.concatenate, zip(*found, strict=True))
            step = curves.steps[month]
            s = np.zeros(()) if curves.credit is None else curves.credit.mean[step, draw]
            loss = portfolio.lgd[name][loan] * at_risk * curves.by_step(pool)[step, draw]
            loss *= portfolio.severity.scatter(name, pool, s, draw, rng)
            early = month < 12
            for i, counts in enumerate([early, True, early | (portfolio.stage[loan] == 2)]):
                total[i] += np.bincount(draw, loss * counts, draws)
    return total


def _defaults(
    portfolio: Portfolio, curves: LossCurves, batch: LoanBatch, seed: int
) -> tuple[Array, ...]:
    """Each default's loan, its draw, the month in which its step begins, and its discounted EAD."""
    curve, names = curves.cumulative_pd, portfolio.loans.obligor[batch.loans]
    chance = np.array([np.random.default_rng([seed, n]).random(curve.shape[1]) for n in names])
    last, by_maturity = curve[batch.edges[-2:]]
    if batch.last_share is not None:
        by_maturity = last + batch.last_share[:, None] * (by_maturity - last)
    loan, draw = np.nonzero(chance < by_maturity)
    step = _steps_survived(curve, batch.edges, draw, chance[loan, draw])
    return batch.loans[loan], draw, batch.edges[step], batch.losses()[loan, step]


def _steps_survived(curve: Array, edges: Array, draw: Array, chance: Array) -> Array:
    """By bisection, in each default's own draw of the curve."""
    step, last = np.zeros(len(draw), dtype=int), len(edges) - 2
    for power in reversed(range(last.bit_length())):
        further = np.minimum(step + 2**power, last)
        step = np.where(curve[edges[further], draw] <= chance, further, step)
    return step


def _in_bulk(
    portfolio: Portfolio,
    name: str,
    survival: Survival,
    at: Array,
    times: Array,
    rng: np.random.Generator,
) -> Array:
    """Many small loans: a gamma distribution with the mean and variance of their sum.

    A loan's variance counts as many `times` as its borrower is larger than it. That is exact where
    a borrower's loans differ only in size, and too much otherwise.
    """
    pools, severity = int(portfolio.severity.pool.max()) + 1, portfolio.severity
    rows = 2 * portfolio.k * pools  # by grade, pool and stage
    moments = np.zeros((2, rows, portfolio.months))  # of w and w^2
    squares = np.zeros((2, rows))  # of the loans' 12-month and lifetime means
    for batch in portfolio.batches(at):
        own, grade = batch.loans, portfolio.grade[batch.loans].astype(np.int32)
        row = 2 * (grade * pools + severity.pool[own]) + portfolio.stage[own] - 1
        lgd = portfolio.lgd[name][own, None]
        losses = batch.weights() * lgd
        powers = losses, losses * batch.losses() * lgd * times[own, None]
        expected = losses * np.diff(survival.mean[:, batch.edges])[grade]
        for i, stop in enumerate((batch.first_year, None)):
            add_by_month(moments[i], row, np.ones(len(row)), powers[i], batch.edges)
            squares[i] += np.bincount(row, expected[:, :stop].sum(1) ** 2 * times[own], rows)
    mean, variance = np.zeros((2, len(MEASURES), portfolio.fit.size))
    for grade in np.unique(portfolio.grade[at]).tolist():
        curves = LossCurves(severity, name, survival, grade, np.ones(portfolio.fit.size))
        for pool, _ in portfolio.by_pool(at[portfolio.grade[at] == grade]):
            factor = curves.by_step(pool)[curves.steps]
            monthly = curves.defaults * factor
            squared = monthly * factor * (1 + severity.variation(name, pool))
            for row in 2 * (grade * pools + pool) + np.arange(2):
                for i, lifetime in enumerate((0, 1, row % 2)):
                    stop = None if lifetime else 12
                    weights = moments[:, row, :stop]
                    first, usual = (
                        weights[0] @ monthly[:stop],
                        weights[0] @ curves.mean_defaults[:stop],
                    )
                    mean[i] += first
                    # Each loan's mean is taken to move with its grade's from draw to draw.
                    variance[i] += weights[1] @ squared[:stop]
                    variance[i] -= squares[lifetime, row] * (first / max(usual, 1e-300)) ** 2
    scale = np.maximum(variance, 1e-12 * mean**2) / np.maximum(np.abs(mean), 1e-300) + 1e-300
    return np.sign(mean) * rng.gamma(np.abs(mean) / scale, scale) * portfolio.factor
