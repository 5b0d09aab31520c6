"""The loss that this finite book may realise: future shocks, and each loan's own luck."""

from __future__ import annotations

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.losses.book import Book
from bayes_rt.losses.valuation import MEASURES, add_by_month
from bayes_rt.projection.survival import Survival

SIMULATED = 3000  # the largest borrowers, whose defaults are drawn one by one
_THEIR_LOANS = 30_000  # or as many of them as hold this many loans


def realised_loss(book: Book, name: str, rng: np.random.Generator) -> Array:
    """Discounted losses in one scenario, over each measure's horizon. Shape (measure, draw)."""
    size, obligor = book.lgd[name] * book.loans.exposure, book.loans.obligor
    total = np.full((len(MEASURES), book.fit.size), size[book.stage == 3].sum())
    size = size * (book.stage < 3)
    whole = np.bincount(obligor, size)
    order = np.argsort(-whole, kind="stable")[:SIMULATED]
    loans = np.bincount(obligor)[order]
    large = np.isin(obligor, order[np.cumsum(loans) - loans < _THEIR_LOANS])
    times = np.divide(whole[obligor], size, out=np.ones(len(size)), where=size > 0)
    future, luck = rng.integers(2**63, size=2)
    for part in book.parts():  # every part meets the same shocks
        survival = Survival(part.fit, book.paths[name], book.months, np.random.default_rng(future))
        live = part.loans[book.stage[part.loans] < 3]
        total += _one_by_one(book, name, survival, live[large[live]], luck)
        if not large[live].all():
            total += _in_bulk(book, name, survival, live[~large[live]], times, rng)
    return total * book.factor


def _one_by_one(book: Book, name: str, survival: Survival, at: Array, luck: int) -> Array:
    """A borrower has one uniform number in each draw. Its loan defaults when its PD passes that."""
    total, draws = np.zeros((len(MEASURES), book.fit.size)), book.fit.size
    for g in np.unique(book.grade[at]):
        curve = survival.curve(g)
        for block in book.blocks(at[book.grade[at] == g], most=200):
            names = book.loans.obligor[block.loans]
            chance = np.array([np.random.default_rng([luck, n]).random(draws) for n in names])
            last, by_maturity = curve[block.edges[-2:]]
            if block.last_share is not None:
                by_maturity = last + block.last_share[:, None] * (by_maturity - last)
            loan, draw = np.nonzero(chance < by_maturity)
            step = _steps_survived(curve, block.edges, draw, chance[loan, draw])
            loss = book.lgd[name][block.loans[loan]] * block.losses()[loan, step]
            early = step < block.first_year
            for i, counts in enumerate([early, True, early | (book.stage[block.loans[loan]] == 2)]):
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
    book: Book, name: str, survival: Survival, at: Array, times: Array, rng: np.random.Generator
) -> Array:
    """Many small loans: a gamma distribution with the mean and variance of their sum.

    A loan's variance counts as many `times` as its borrower is larger than it. That is exact where
    a borrower's loans differ only in size, and too much otherwise.
    """
    moments = np.zeros((2, 2 * book.k, book.months))  # of w and w^2, by grade and stage
    squares = np.zeros((2, 2 * book.k))  # of the loans' 12-month and lifetime means
    for block in book.blocks(at):
        row = 2 * book.grade[block.loans].astype(np.int32) + book.stage[block.loans] - 1
        lgd = book.lgd[name][block.loans, None]
        losses = block.weights() * lgd
        powers = losses, losses * block.losses() * lgd * times[block.loans, None]
        expected = losses * np.diff(survival.mean[:, block.edges])[row // 2]
        for i, stop in enumerate((block.first_year, None)):
            add_by_month(moments[i], row, np.ones(len(row)), powers[i], block.edges)
            squares[i] += np.bincount(
                row, expected[:, :stop].sum(1) ** 2 * times[block.loans], 2 * book.k
            )
    mean, variance = np.zeros((2, len(MEASURES), book.fit.size))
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
