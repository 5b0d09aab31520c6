"""A book's borrowers as the realised loss needs them: the large one by one, the rest in bulk.

None of this depends on the draws, so every scenario with the same LGDs shares it.
"""

from __future__ import annotations

import threading
from dataclasses import dataclass

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.losses.basis import by_curves
from bayes_rt.losses.portfolio import Portfolio
from bayes_rt.losses.valuation import add_by_month
from bayes_rt.projection.paths import Path
from bayes_rt.projection.survival import Survival

_THEIR_LOANS = 30_000  # at most, of the large borrowers
_lock = threading.Lock()


@dataclass(frozen=True)
class Large:
    """Each loan's discounted EADs by step lie end to end in `at_risk`, from its `first`.

    `last_share` is how much of its last step comes before its maturity.
    """

    loans: Array
    first: Array
    last_share: Array
    at_risk: Array

    @classmethod
    def of(cls, portfolio: Portfolio, at: Array) -> Large:
        loans, steps = [np.zeros(0, dtype=int)], [0]
        last_share, at_risk = [np.zeros(0)], [np.zeros(0)]
        for batch in portfolio.batches(at):
            size = len(batch.loans)
            loans.append(batch.loans)
            steps += [len(batch.edges) - 1] * size
            last_share.append(np.ones(size) if batch.last_share is None else batch.last_share)
            at_risk.append(batch.losses().ravel())
        first = np.cumsum(steps)[:-1]
        return cls(np.concatenate(loans), first, *map(np.concatenate, (last_share, at_risk)))


@dataclass(frozen=True)
class Bulk:
    """Sums over the small loans of each grade, pool and stage, which are the columns of `cells`.

    A loan's square counts as many times as its borrower is larger than it. That is exact where a
    borrower's loans differ only in size, and too much otherwise.

    Attributes
    ----------
    losses, squares
        Of a default in each month, and their squares. Shape (cell, month).
    herfindahl
        The sum of the squared shares of the cell's long-run expected loss, over 12 months and over
        the life. Shape (2, cell).
    """

    cells: Array
    losses: Array
    squares: Array
    herfindahl: Array

    @classmethod
    def of(cls, portfolio: Portfolio, at: Array, lgd: Array, times: Array, pds: Array) -> Bulk:
        """`pds` are each grade's cumulative ones by month."""
        keys = portfolio.grade, portfolio.severity.pool, portfolio.stage
        shape = [int(key.max()) + 1 for key in keys]
        cell = np.ravel_multi_index(keys, shape)
        used = np.flatnonzero(np.bincount(cell[at]))
        cell = used.searchsorted(cell)
        losses, squares = np.zeros((2, len(used), portfolio.months))
        expected = np.zeros((2, len(cell)))
        for batch in portfolio.batches(at):
            own, edges, year, weights = batch.loans, batch.edges, batch.first_year, batch.weights()
            add_by_month(losses, cell[own], lgd[own], weights, edges)
            squared = weights**2
            if batch.last_share is not None:
                squared[:, -1] /= batch.last_share
            add_by_month(squares, cell[own], lgd[own] ** 2 * times[own], squared, edges)
            defaults, rows = np.diff(pds[:, edges]).T, np.arange(len(own))
            for each, steps in zip(expected, (slice(year), slice(None)), strict=True):
                each[own] = (weights[:, steps] @ defaults[steps])[rows, portfolio.grade[own]]
        herfindahl = [
            np.bincount(cell[at], each**2 * times[at]) / (np.bincount(cell[at], each) ** 2 + 1e-300)
            for each in expected[:, at] * lgd[at]
        ]
        return cls(np.array(np.unravel_index(used, shape)).T, losses, squares, np.array(herfindahl))


def by_size(portfolio: Portfolio, lgd: Array, most: int) -> list[tuple[Large, Bulk | None]]:
    """The performing loans of each set of curves. At `most` so many borrowers are large."""
    with _lock:
        if (key := (id(lgd), most)) not in portfolio.for_all_draws:
            portfolio.for_all_draws[key] = lgd, _by_size(portfolio, lgd, most)
        return portfolio.for_all_draws[key][1]


def _by_size(portfolio: Portfolio, lgd: Array, most: int) -> list[tuple[Large, Bulk | None]]:
    size, obligor = lgd * portfolio.loans.exposure * (portfolio.stage < 3), portfolio.loans.obligor
    whole, loans = np.bincount(obligor, size), np.bincount(obligor)
    rank = max(len(whole) - max(most, 1), 0)
    order = np.flatnonzero(whole >= np.partition(whole, rank)[rank])
    order = order[np.argsort(-whole[order], kind="stable")[:most]]
    is_large = np.isin(obligor, order[np.cumsum(loans[order]) - loans[order] < _THEIR_LOANS])
    times = np.divide(whole[obligor], size, out=np.ones(len(size)), where=size > 0)
    found: list[tuple[Large, Bulk | None]] = []
    for fit, at in by_curves(portfolio.loans, portfolio.basis.fit):
        live, bulk = at[portfolio.stage[at] < 3], None
        if len(small := live[~is_large[live]]):
            pds = Survival(fit.thinned(500), Path(), portfolio.months).mean
            bulk = Bulk.of(portfolio, small, lgd, times, pds)
        found.append((Large.of(portfolio, live[is_large[live]]), bulk))
    return found
