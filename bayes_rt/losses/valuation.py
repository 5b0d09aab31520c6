"""The sums behind ECL. None of them holds draws x loans x periods."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bayes_rt import limits
from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import BAND, band
from bayes_rt.losses.book import Book, Part
from bayes_rt.progress import track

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
    def of(cls, book: Book) -> Groups:
        segments, size = book.loans.segment, 3 * (book.k + 1)
        key = (book.stage - 1).astype(np.int32) * (book.k + 1) + book.grade
        if segments is not None:
            limits.check("segments", len(segments.categories), book.loans.source)
            key += segments.codes.astype(np.int32) * size
        used = np.bincount(key) > 0
        segment, rest = np.divmod(np.flatnonzero(used), size)
        stage, grade = np.divmod(rest, book.k + 1)
        member = {"total": stage >= 0} | {f"stage={s + 1}": stage == s for s in np.unique(stage)}
        member |= {f"grade={book.fit.scale.outcomes[g]}": grade == g for g in np.unique(grade)}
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


def value(book: Book, groups: Groups) -> tuple[dict[str, Array], dict[str, Array]]:
    """By scenario: draws of shape (measure, group, draw), and means of shape (2, loan).

    A loan's two means are its 12-month and its lifetime ECL.
    """
    impaired, cells = np.flatnonzero(book.stage == 3), len(groups.stage)
    draws, means = {}, {}
    for name, lgd in book.lgd.items():
        lost = lgd[impaired] * book.loans.exposure[impaired]
        by_group = groups.member @ np.bincount(groups.cell[impaired], lost, cells)
        draws[name] = np.tile(np.outer(by_group, book.factor), (len(MEASURES), 1, 1))
        means[name] = np.zeros((2, len(book.loans)))
        means[name][:, impaired] = lost * book.factor.mean()
    for part in book.parts():
        mean_pd = {name: _mean_curves(book, part, name) for name in book.lgd}
        by_month = {id(lgd): np.zeros((cells, book.months)) for lgd in book.lgd.values()}
        for block in book.blocks(part.loans[book.stage[part.loans] < 3]):
            at, weights, year = block.loans, block.weights(), block.first_year
            cell, grade, done = groups.cell[at], book.grade[at], set()
            for name, lgd in book.lgd.items():
                own = lgd[at]
                if id(lgd) not in done:  # scenarios with the same LGDs share their weights
                    done.add(id(lgd))
                    add_by_month(by_month[id(lgd)], cell, own, weights, block.edges)
                steps = np.diff(mean_pd[name][:, block.edges]).take(grade, axis=0)
                means[name][0, at] = own * np.einsum("ls,ls->l", weights[:, :year], steps[:, :year])
                means[name][1, at] = own * np.einsum("ls,ls->l", weights, steps)
        for name, lgd in book.lgd.items():
            for g in np.unique(groups.grade[groups.stage < 3]):
                own = groups.grade == g
                weights, member = by_month[id(lgd)][own], groups.member[:, own]
                monthly = np.diff(part.survival[name].curve(g), axis=0)
                short, long = weights[:, :12] @ monthly[:12], weights @ monthly
                staged = np.where(groups.stage[own, None] == 1, short, long)
                draws[name] += member @ (np.array([short, long, staged]) * book.factor)
    return draws, means


def add_by_month(total: Array, row: Array, scale: Array, weights: Array, edges: Array) -> None:
    """Add each loan's scaled weights to its row of `total`, in every month of each step."""
    gather = sparse.csc_array((scale, row, np.arange(len(row) + 1)), shape=(len(total), len(row)))
    total[:, : edges[-1]] += np.repeat(gather @ weights, np.diff(edges), axis=1)


def _mean_curves(book: Book, part: Part, name: str) -> Array:
    survival = part.survival[name]
    if (book.factor == 1).all():
        return survival.mean
    return np.array([survival.curve(g) @ book.factor for g in range(book.k)]) / len(book.factor)


def loan_bands(book: Book, interval: float, progress: bool) -> dict[str, Array]:
    """Each loan's credible band on its headline staged ECL."""
    lgd = np.sum([share * book.lgd[name] for name, share in book.weights.items()], axis=0)
    bands = {name: v * lgd * book.loans.exposure for name, v in band(book.factor, interval).items()}
    total = int((book.stage < 3).sum())
    each = track(_loan_draws(book), "Loan bands", total, progress and total > 10_000, _loans_in)
    for at, draws in each:
        for name, values in band(draws.T, interval).items():
            bands[name][at] = values
    return {name: bands[name] for name in BAND[1:]}


def _loans_in(pair: tuple[Array, Array]) -> int:
    return len(pair[0])


def _loan_draws(book: Book) -> Iterator[tuple[Array, Array]]:
    """Some performing loans at a time, and each one's headline staged ECL in each draw."""
    for part in book.parts():
        live = part.loans[book.stage[part.loans] < 3]
        for g in np.unique(book.grade[live]):
            curves = {name: part.survival[name].curve(g) * book.factor for name in book.weights}
            for block in book.blocks(live[book.grade[live] == g], 500_000 // book.fit.size + 1):
                at, weights = block.loans, block.weights()
                weights[book.stage[at] == 1, block.first_year :] = 0
                draws = np.zeros((len(at), book.fit.size))
                for name, share in book.weights.items():
                    losses = weights * (share * book.lgd[name][at, None])
                    draws += losses @ np.diff(curves[name][block.edges], axis=0)
                yield at, draws
