"""The sums behind ECL. None of them holds draws x loans x periods."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from bayes_rt import limits
from bayes_rt.cores import in_threads
from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import BAND, band
from bayes_rt.engine.functions import TINY
from bayes_rt.losses.loss_weights import LoanBatch
from bayes_rt.losses.portfolio import Part, Portfolio
from bayes_rt.losses.severity import LossCurves
from bayes_rt.progress import track
from bayes_rt.projection.paths import weighted_mean

MEASURES = ("12m", "lifetime", "staged")


@dataclass(frozen=True)
class Groups:
    """Loans fall into cells of one segment, stage, grade and pool of LGDs. A group is a set of
    cells."""

    names: list[str]
    cell: Array  # of each loan
    stage: Array  # of each cell
    grade: Array
    pool: Array
    member: Array  # (group, cell)

    @classmethod
    def of(cls, portfolio: Portfolio) -> Groups:
        segments, size = portfolio.loans.segment, 3 * (portfolio.k + 1)
        key = (portfolio.stage - 1).astype(np.int32) * (portfolio.k + 1) + portfolio.grade
        if segments is not None:
            limits.check("segments", len(segments.categories), portfolio.loans.source)
            key += segments.codes.astype(np.int32) * size
        pools = int(portfolio.severity.pool.max()) + 1
        key = key.astype(np.int64) * pools + portfolio.severity.pool
        cell, used = pd.factorize(key, sort=True)
        rest, pool = np.divmod(used, pools)
        segment, rest = np.divmod(rest, size)
        stage, grade = np.divmod(rest, portfolio.k + 1)
        member = {"total": stage >= 0} | {f"stage={s + 1}": stage == s for s in np.unique(stage)}
        member |= {f"grade={portfolio.fit.scale.outcomes[g]}": grade == g for g in np.unique(grade)}
        if segments is not None:
            member |= {
                f"segment={segments.categories[s]}": segment == s
                for s in segments.categories.argsort()
            }
        return cls(
            list(member), cell, stage + 1, grade, pool, np.array(list(member.values()), dtype=float)
        )

    @cached_property
    def curve(self) -> Array:
        """Of each cell: a number for its grade and pool, which decide its loss curve."""
        return np.unique(self.pool * (self.grade.max() + 1) + self.grade, return_inverse=True)[1]

    def sums(self, by_loan: Array) -> Array:
        return self.member @ np.bincount(self.cell, by_loan, self.member.shape[1])


class Valued(NamedTuple):
    """By scenario.

    Attributes
    ----------
    draws
        Shape (measure, group, draw).
    means
        Each loan's 12-month and lifetime ECL. Shape (2, loan).
    at_mean_lgds
        Draws of the staged total, with every LGD held at its posterior mean.
    """

    draws: dict[str, Array]
    means: dict[str, Array]
    at_mean_lgds: dict[str, Array]


def value(portfolio: Portfolio, groups: Groups) -> Valued:
    impaired, cells = np.flatnonzero(portfolio.stage == 3), len(groups.stage)
    found, priced_in = Valued({}, {}, {}), groups.sums(portfolio.loans.priced_in)
    for name, lgd in portfolio.lgd.items():
        lost = lgd[impaired] * portfolio.loans.exposure[impaired]
        row, factors = portfolio.severity.in_default(name, impaired)
        by_row = scipy.sparse.coo_array((lost, (groups.cell[impaired], row)), (cells, len(factors)))
        factors = factors * portfolio.factor
        found.draws[name] = np.tile(groups.member @ by_row @ factors, (len(MEASURES), 1, 1))
        found.draws[name][MEASURES.index("staged")] -= priced_in[:, None]
        found.means[name] = np.zeros((2, len(portfolio.loans)))
        found.means[name][:, impaired] = lost * factors.mean(1)[row]
        found.at_mean_lgds[name] = np.full(portfolio.fit.size, found.means[name][0].sum())
        found.at_mean_lgds[name] -= priced_in[0]
    for part in portfolio.parts():
        live = part.loans[portfolio.stage[part.loans] < 3]
        each = in_threads(partial(_mean_losses, portfolio, groups, part), portfolio.lgd)
        mean_loss = dict(zip(portfolio.lgd, each, strict=True))
        by_month = {id(lgd): np.zeros((cells, portfolio.months)) for lgd in portfolio.lgd.values()}
        for batch in portfolio.batches(live):
            at, weights, done = batch.loans, batch.weights(), set()
            for name, lgd in portfolio.lgd.items():
                own, means = lgd[at], found.means[name]
                if id(lgd) not in done:  # scenarios with the same LGDs share their weights
                    done.add(id(lgd))
                    add_by_month(by_month[id(lgd)], groups.cell[at], own, weights, batch.edges)
                means[:, at] = own * _loan_losses(batch, weights, mean_loss[name], groups)
        list(
            in_threads(partial(_add_draws, portfolio, groups, part, by_month, found), portfolio.lgd)
        )
    return found


def headline_means(portfolio: Portfolio) -> Array:
    """Each loan's 12-month and lifetime headline ECL, with no work for draws. Shape (2, loan)."""
    groups, impaired = Groups.of(portfolio), np.flatnonzero(portfolio.stage == 3)
    means = {name: np.zeros((2, len(portfolio.loans))) for name in portfolio.weights}
    for name, own in means.items():
        row, factors = portfolio.severity.in_default(name, impaired)
        lost = portfolio.lgd[name][impaired] * portfolio.loans.exposure[impaired]
        own[:, impaired] = lost * (factors * portfolio.factor).mean(1)[row]
    for part in portfolio.parts():
        curves = {name: _mean_losses(portfolio, groups, part, name) for name in means}
        for batch in portfolio.batches(part.loans[portfolio.stage[part.loans] < 3]):
            at, weights = batch.loans, batch.weights()
            for name, own in means.items():
                losses = _loan_losses(batch, weights, curves[name], groups)
                own[:, at] = portfolio.lgd[name][at] * losses
    return weighted_mean(means, portfolio.weights)


def _loan_losses(batch: LoanBatch, weights: Array, mean_loss: Array, groups: Groups) -> Array:
    """Over 12 months and over the life, for an own LGD of 1. Shape (2, loan)."""
    curve, year = groups.curve[groups.cell[batch.loans]], batch.first_year
    steps = np.diff(mean_loss[:, batch.edges]).take(curve, axis=0)
    first_year = np.einsum("ls,ls->l", weights[:, :year], steps[:, :year])
    return np.array([first_year, np.einsum("ls,ls->l", weights, steps)])


def _curves(
    portfolio: Portfolio, groups: Groups, part: Part, name: str
) -> Iterator[tuple[Array, LossCurves, int]]:
    """A part's performing cells of each grade and pool, their grade's curves, and their pool."""
    live = (groups.stage < 3) & (np.bincount(groups.cell[part.loans], None, len(groups.stage)) > 0)
    for grade in np.unique(groups.grade[live]).tolist():
        curves = portfolio.losses_by_month(part.survival[name], name, grade)
        of_grade = live & (groups.grade == grade)
        for pool in np.unique(groups.pool[of_grade]).tolist():
            yield of_grade & (groups.pool == pool), curves, pool


def _mean_losses(portfolio: Portfolio, groups: Groups, part: Part, name: str) -> Array:
    """The posterior mean of each cumulative loss curve. Shape (curve, month)."""
    found = np.zeros((groups.curve.max() + 1, portfolio.months + 1))
    for own, curves, pool in _curves(portfolio, groups, part, name):
        found[groups.curve[own.argmax()], 1:] = np.cumsum(curves.mean_of(pool))
    return found


def _add_draws(
    portfolio: Portfolio,
    groups: Groups,
    part: Part,
    by_month: dict[int, Array],
    found: Valued,
    name: str,
) -> None:
    """Add the cells' losses in one scenario, from their weights by month."""
    weights = by_month[id(portfolio.lgd[name])]
    for own, curves, pool in _curves(portfolio, groups, part, name):
        monthly = curves.of(pool)
        is_short, own_weights = groups.stage[own, None] == 1, weights[own]
        short, long = own_weights[:, :12] @ monthly[:12], own_weights @ monthly
        staged, touched = np.where(is_short, short, long), groups.member[:, own].any(1)
        member = groups.member[np.ix_(touched, own)]
        found.draws[name][:, touched] += member @ np.array([short, long, staged])
        counted = (own_weights * ((np.arange(portfolio.months) < 12) | ~is_short)).sum(0)
        mean_factor = monthly.mean(1) / (curves.mean_defaults + TINY)
        found.at_mean_lgds[name] += counted * mean_factor @ curves.defaults


def add_by_month(total: Array, row: Array, scale: Array, weights: Array, edges: Array) -> None:
    """Add each loan's scaled weights to its row of `total`, in every month of each step."""
    gather = scipy.sparse.csc_array(
        (scale, row, np.arange(len(row) + 1)), shape=(len(total), len(row))
    )
    total[:, : edges[-1]] += np.repeat(gather @ weights, np.diff(edges), axis=1)


def loan_bands(portfolio: Portfolio, interval: float, progress: bool) -> dict[str, Array]:
    """Each loan's credible band on its headline staged ECL."""
    bands = {name: np.zeros(len(portfolio.loans)) for name in BAND}
    total = len(portfolio.loans)
    shown = progress and total > 10_000
    each = track(_loan_draws(portfolio), "Loan bands", total, shown, lambda pair: len(pair[0]))
    for at, draws in each:
        for name, values in band(draws.T, interval).items():
            bands[name][at] = values - portfolio.loans.priced_in[at]
    return {name: bands[name] for name in BAND[1:]}


def _loan_draws(portfolio: Portfolio) -> Iterator[tuple[Array, Array]]:
    """Some loans at a time, and each one's headline staged ECL in each draw."""
    most, impaired = 500_000 // portfolio.fit.size + 1, np.flatnonzero(portfolio.stage == 3)
    in_default = {name: portfolio.severity.in_default(name, impaired) for name in portfolio.weights}
    for start in range(0, len(impaired), most):
        at, each = impaired[start : start + most], {}
        for name, (row, factors) in in_default.items():
            lost = portfolio.lgd[name][at, None] * portfolio.loans.exposure[at, None]
            each[name] = lost * factors[row[start : start + most]] * portfolio.factor
        yield at, weighted_mean(each, portfolio.weights)
    for part in portfolio.parts():
        live = part.loans[portfolio.stage[part.loans] < 3]
        for grade in np.unique(portfolio.grade[live]).tolist():
            curves = {n: portfolio.losses_by_month(part.survival[n], n, grade) for n in in_default}
            for pool, own in portfolio.by_pool(live[portfolio.grade[live] == grade]):
                so_far = {
                    n: np.pad(c.of(pool).cumsum(0), [(1, 0), (0, 0)]) for n, c in curves.items()
                }
                for batch in portfolio.batches(own, most):
                    at, weights = batch.loans, batch.weights()
                    weights[portfolio.stage[at] == 1, batch.first_year :] = 0
                    draws = np.zeros((len(at), portfolio.fit.size))
                    for name, share in portfolio.weights.items():
                        losses = weights * (share * portfolio.lgd[name][at, None])
                        draws += losses @ np.diff(so_far[name][batch.edges], axis=0)
                    yield at, draws
