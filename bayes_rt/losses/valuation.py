"""The sums behind ECL. None of them holds draws x loans x periods."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bayes_rt import limits
from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import BAND, band
from bayes_rt.losses.portfolio import Part, Portfolio
from bayes_rt.progress import track
from bayes_rt.projection.paths import weighted_mean

MEASURES = ("12m", "lifetime", "staged")


@dataclass(frozen=True)
class Groups:
    """Loans fall into cells of one segment, stage and grade. A group is a set of cells."""

    names: list[str]
    cell: Array  # of each loan
    stage: Array  # of each cell
    grade: Array
    member: Array  # (group, cell)

    @classmethod
    def of(cls, portfolio: Portfolio) -> Groups:
        segments, size = portfolio.loans.segment, 3 * (portfolio.k + 1)
        key = (portfolio.stage - 1).astype(np.int32) * (portfolio.k + 1) + portfolio.grade
        if segments is not None:
            limits.check("segments", len(segments.categories), portfolio.loans.source)
            key += segments.codes.astype(np.int32) * size
        used = np.bincount(key) > 0
        segment, rest = np.divmod(np.flatnonzero(used), size)
        stage, grade = np.divmod(rest, portfolio.k + 1)
        member = {"total": stage >= 0} | {f"stage={s + 1}": stage == s for s in np.unique(stage)}
        member |= {f"grade={portfolio.fit.scale.outcomes[g]}": grade == g for g in np.unique(grade)}
        if segments is not None:
            member |= {
                f"segment={segments.categories[s]}": segment == s
                for s in segments.categories.argsort()
            }
        cell = (np.cumsum(used, dtype=np.int32) - 1)[key]
        return cls(
            list(member), cell, stage + 1, grade, np.array(list(member.values()), dtype=float)
        )

    def sums(self, by_loan: Array) -> Array:
        return self.member @ np.bincount(self.cell, by_loan, self.member.shape[1])


def value(portfolio: Portfolio, groups: Groups) -> tuple[dict[str, Array], dict[str, Array]]:
    """By scenario: draws of shape (measure, group, draw), and means of shape (2, loan).

    A loan's two means are its 12-month and its lifetime ECL.
    """
    impaired, cells = np.flatnonzero(portfolio.stage == 3), len(groups.stage)
    draws, means = {}, {}
    for name, lgd in portfolio.lgd.items():
        lost = lgd[impaired] * portfolio.loans.exposure[impaired]
        by_group = groups.member @ np.bincount(groups.cell[impaired], lost, cells)
        draws[name] = np.tile(np.outer(by_group, portfolio.factor), (len(MEASURES), 1, 1))
        means[name] = np.zeros((2, len(portfolio.loans)))
        means[name][:, impaired] = lost * portfolio.factor.mean()
    for part in portfolio.parts():
        mean_pd = {name: _mean_curves(portfolio, part, name) for name in portfolio.lgd}
        by_month = {id(lgd): np.zeros((cells, portfolio.months)) for lgd in portfolio.lgd.values()}
        for batch in portfolio.batches(part.loans[portfolio.stage[part.loans] < 3]):
            at, weights, year = batch.loans, batch.weights(), batch.first_year
            cell, grade, done = groups.cell[at], portfolio.grade[at], set()
            for name, lgd in portfolio.lgd.items():
                own = lgd[at]
                if id(lgd) not in done:  # scenarios with the same LGDs share their weights
                    done.add(id(lgd))
                    add_by_month(by_month[id(lgd)], cell, own, weights, batch.edges)
                steps = np.diff(mean_pd[name][:, batch.edges]).take(grade, axis=0)
                means[name][0, at] = own * np.einsum("ls,ls->l", weights[:, :year], steps[:, :year])
                means[name][1, at] = own * np.einsum("ls,ls->l", weights, steps)
        for name, lgd in portfolio.lgd.items():
            for g in np.unique(groups.grade[groups.stage < 3]):
                own = groups.grade == g
                weights, member = by_month[id(lgd)][own], groups.member[:, own]
                monthly = np.diff(part.survival[name].curve(g), axis=0)
                short, long = weights[:, :12] @ monthly[:12], weights @ monthly
                staged = np.where(groups.stage[own, None] == 1, short, long)
                draws[name] += member @ (np.array([short, long, staged]) * portfolio.factor)
    return draws, means


def add_by_month(total: Array, row: Array, scale: Array, weights: Array, edges: Array) -> None:
    """Add each loan's scaled weights to its row of `total`, in every month of each step."""
    gather = sparse.csc_array((scale, row, np.arange(len(row) + 1)), shape=(len(total), len(row)))
    total[:, : edges[-1]] += np.repeat(gather @ weights, np.diff(edges), axis=1)


def _mean_curves(portfolio: Portfolio, part: Part, name: str) -> Array:
    survival, factor = part.survival[name], portfolio.factor
    if (factor == 1).all():
        return survival.mean
    return np.array([survival.curve(g) @ factor for g in range(portfolio.k)]) / len(factor)


def loan_bands(portfolio: Portfolio, interval: float, progress: bool) -> dict[str, Array]:
    """Each loan's credible band on its headline staged ECL."""
    lgd = weighted_mean(portfolio.lgd, portfolio.weights)
    bands = {
        name: v * lgd * portfolio.loans.exposure
        for name, v in band(portfolio.factor, interval).items()
    }
    total = int((portfolio.stage < 3).sum())
    shown = progress and total > 10_000
    each = track(_loan_draws(portfolio), "Loan bands", total, shown, lambda pair: len(pair[0]))
    for at, draws in each:
        for name, values in band(draws.T, interval).items():
            bands[name][at] = values
    return {name: bands[name] for name in BAND[1:]}


def _loan_draws(portfolio: Portfolio) -> Iterator[tuple[Array, Array]]:
    """Some performing loans at a time, and each one's headline staged ECL in each draw."""
    for part in portfolio.parts():
        live = part.loans[portfolio.stage[part.loans] < 3]
        for g in np.unique(portfolio.grade[live]):
            curves = {
                name: part.survival[name].curve(g) * portfolio.factor for name in portfolio.weights
            }
            most = 500_000 // portfolio.fit.size + 1
            for batch in portfolio.batches(live[portfolio.grade[live] == g], most):
                at, weights = batch.loans, batch.weights()
                weights[portfolio.stage[at] == 1, batch.first_year :] = 0
                draws = np.zeros((len(at), portfolio.fit.size))
                for name, share in portfolio.weights.items():
                    losses = weights * (share * portfolio.lgd[name][at, None])
                    draws += losses @ np.diff(curves[name][batch.edges], axis=0)
                yield at, draws
