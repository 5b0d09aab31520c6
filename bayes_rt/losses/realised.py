"""The loss that a finite portfolio may realise, from systematic and idiosyncratic risk."""

from __future__ import annotations

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.losses.portfolio import Portfolio
from bayes_rt.losses.valuation import MEASURES, add_by_month
from bayes_rt.projection.survival import Survival

SIMULATED = 3000  # the largest borrowers, whose defaults are drawn one by one
_THEIR_LOANS = 30_000  # or as many of them as hold this many loans


def realised_loss(portfolio: Portfolio, name: str, rng: np.random.Generator) -> Array:
    """Discounted losses in one scenario, over each measure's horizon. Shape (measure, draw)."""
    size, obligor = portfolio.lgd[name] * portfolio.loans.exposure, portfolio.loans.obligor
    total = np.full((len(MEASURES), portfolio.fit.size), size[portfolio.stage == 3].sum())
    size = size * (portfolio.stage < 3)
    whole = np.bincount(obligor, size)
    order = np.argsort(-whole, kind="stable")[:SIMULATED]
    loans = np.bincount(obligor)[order]
    large = np.isin(obligor, order[np.cumsum(loans) - loans < _THEIR_LOANS])
    times = np.divide(whole[obligor], size, out=np.ones(len(size)), where=size > 0)
    systematic_seed, idiosyncratic_seed = rng.integers(2**63, size=2)
    for part in portfolio.parts():  # every part meets the same shocks
        shocks = np.random.default_rng(systematic_seed)
        survival = Survival(part.fit, portfolio.paths[name], portfolio.months, shocks)
        live = part.loans[portfolio.stage[part.loans] < 3]
        total += _one_by_one(portfolio, name, survival, live[large[live]], idiosyncratic_seed)
        if not large[live].all():
            total += _in_bulk(portfolio, name, survival, live[~large[live]], times, rng)
    return total * portfolio.factor


def _one_by_one(
    portfolio: Portfolio, name: str, survival: Survival, at: Array, idiosyncratic_seed: int
) -> Array:
    """A borrower has one uniform number in each draw. Its loan defaults when its PD passes that."""
    total, draws = np.zeros((len(MEASURES), portfolio.fit.size)), portfolio.fit.size
    for g in np.unique(portfolio.grade[at]):
        curve = survival.curve(g)
        for batch in portfolio.batches(at[portfolio.grade[at] == g], most=200):
            names = portfolio.loans.obligor[batch.loans]
            streams = (np.random.default_rng([idiosyncratic_seed, n]) for n in names)
            chance = np.array([stream.random(draws) for stream in streams])
            last, by_maturity = curve[batch.edges[-2:]]
            if batch.last_share is not None:
                by_maturity = last + batch.last_share[:, None] * (by_maturity - last)
            loan, draw = np.nonzero(chance < by_maturity)
            step = _steps_survived(curve, batch.edges, draw, chance[loan, draw])
            loss = portfolio.lgd[name][batch.loans[loan]] * batch.losses()[loan, step]
            early = step < batch.first_year
            staged = early | (portfolio.stage[batch.loans[loan]] == 2)
            for i, counts in enumerate([early, True, staged]):
                total[i] += np.bincount(draw, loss * counts, draws)
    return total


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
    moments = np.zeros((2, 2 * portfolio.k, portfolio.months))  # of w and w^2, by grade and stage
    squares = np.zeros((2, 2 * portfolio.k))  # of the loans' 12-month and lifetime means
    for batch in portfolio.batches(at):
        row = 2 * portfolio.grade[batch.loans].astype(np.int32) + portfolio.stage[batch.loans] - 1
        lgd = portfolio.lgd[name][batch.loans, None]
        losses = batch.weights() * lgd
        powers = losses, losses * batch.losses() * lgd * times[batch.loans, None]
        expected = losses * np.diff(survival.mean[:, batch.edges])[row // 2]
        for i, stop in enumerate((batch.first_year, None)):
            add_by_month(moments[i], row, np.ones(len(row)), powers[i], batch.edges)
            squares[i] += np.bincount(
                row, expected[:, :stop].sum(1) ** 2 * times[batch.loans], 2 * portfolio.k
            )
    mean, variance = np.zeros((2, len(MEASURES), portfolio.fit.size))
    for cell in np.flatnonzero(moments[0].any(1)).tolist():
        monthly = np.diff(survival.curve(cell // 2), axis=0)
        for i, lifetime in enumerate((0, 1, cell % 2)):
            stop = None if lifetime else 12
            first, second = moments[:, cell, :stop] @ monthly[:stop]
            mean[i] += first
            # Each loan's mean is taken to move with its grade's from draw to draw.
            variance[i] += (
                second - squares[lifetime, cell] * (first / max(first.mean(), 1e-300)) ** 2
            )
    scale = np.maximum(variance, 1e-12 * mean**2) / np.maximum(mean, 1e-300) + 1e-300
    return rng.gamma(mean / scale, scale)
