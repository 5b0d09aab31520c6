"""The staging test within each draw. It is `Portfolio`'s own, rearranged for loans times draws.

A loan is in stage 2 where the hazard expected at origination is below a limit that its grade and
maturity set. Most loans are far from it, and some of the draws are enough to show that.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayes_rt.cores import in_threads
from bayes_rt.data.arrays import Array
from bayes_rt.losses.origination import hazard
from bayes_rt.losses.portfolio import Part, Portfolio
from bayes_rt.progress import track
from bayes_rt.projection import paths

SCREEN = 200  # draws that tell which loans are borderline
Past = Mapping[int, tuple[Array, Array]]


def restaged(portfolio: Portfolio, progress: bool) -> tuple[Array, Array]:
    """Each loan's P(stage 2), and each draw's change in the headline ECL."""
    chance, change = (portfolio.stage == 2) * 1.0, np.zeros(portfolio.fit.size)
    for part, tested in portfolio.tested_parts():
        task = partial(_of_one_grade, portfolio, part, _past(portfolio, part, tested), chance)
        each = [tested[portfolio.grade[tested] == g] for g in np.unique(portfolio.grade[tested])]
        shown = progress and len(tested) > 10**5
        change += sum(track(in_threads(task, each), "Staging by draw", len(each), shown))
    return chance, change


def _of_one_grade(portfolio: Portfolio, part: Part, past: Past, chance: Array, at: Array) -> Array:
    """The change in each draw. The loans' `chance` goes from their stage to their P(stage 2)."""
    grade, change = portfolio.grade[at[0]], np.zeros(portfolio.fit.size)
    test = _Test.of(portfolio, part, grade, past)
    curves: dict[int, tuple[Array, Array]] = {}  # scenarios with the same LGDs share a sum
    for name, share in portfolio.weights.items():
        lgd, before = curves.get(id(portfolio.lgd[name]), (portfolio.lgd[name], 0))
        curves[id(lgd)] = lgd, before + share * part.survival[name].curve(grade) * portfolio.factor
    monthly = [(lgd, np.diff(c, axis=0).astype(np.float32)) for lgd, c in curves.values()]
    for batch in portfolio.batches(at[test.is_borderline(at)], 10**6 // portfolio.fit.size + 1):
        own, later = batch.loans, batch.edges[batch.first_year :]
        first, each = test.distinct(own)
        raised = np.greater(*test.sides(own[first]))
        moved = raised - chance[own[first], None].astype(np.float32)
        chance[own] = (np.count_nonzero(raised, axis=1) / portfolio.fit.size)[each]
        weights = np.repeat(batch.weights()[:, batch.first_year :], np.diff(later), axis=1)
        for lgd, steps in monthly:
            losses = ((each == np.arange(len(first))[:, None]) * lgd[own]) @ weights
            beyond = losses.astype(np.float32) @ steps[later[0] : later[-1]]
            change += np.einsum("ld,ld->d", beyond, moved)
    return change


def _weighted(part: Part, weights: Mapping[str, float], grade: int) -> Array:
    return np.sum([w * part.survival[name].curve(grade) for name, w in weights.items()], axis=0)


def _past(portfolio: Portfolio, part: Part, tested: Array) -> Past:
    """By origination grade: the hazard up to each age, and the outlook's factor for each term."""
    then, survival, found = portfolio.origination, portfolio.from_origination(part), {}
    for g in np.unique(then.grade[tested[then.by_grade(tested)]]).tolist():
        outlook = np.ones((portfolio.months + 1, 1))
        if portfolio.rule.origination_outlook == "today":
            outlook = hazard(_weighted(part, portfolio.weights, g))
            outlook /= hazard(_weighted(part, {paths.TTC: 1}, g))
        found[g] = hazard(survival.curve(g)), outlook
    return found


@dataclass(frozen=True)
class _Test:
    """For one grade. `now` and `limit` are hazards, of shape (month, draw)."""

    portfolio: Portfolio
    now: Array
    limit: Array
    past: Past

    @classmethod
    def of(cls, portfolio: Portfolio, part: Part, grade: int, past: Past) -> _Test:
        now = _weighted(part, portfolio.weights, grade)
        return cls(portfolio, hazard(now), hazard(portfolio.rule.limit(now, now[12])), past)

    def distinct(self, at: Array) -> tuple[Array, Array]:
        """Loans that share an origination grade, an age and a term share a test."""
        then, months = self.portfolio.origination, self.portfolio.loans.months[at]
        keys = (then.age[at].astype(np.int64) << 32) + (months.astype(int) << 8) + then.grade[at]
        return np.unique(np.where(then.by_grade(at), keys, -1 - at), True, True)[1:]

    def is_borderline(self, at: Array) -> Array:
        """Whether a draw may put each loan in another stage than it has."""
        (first, each), size = self.distinct(at), self.portfolio.fit.size
        some, borderline = slice(None, None, max(size // SCREEN, 1)), []
        for chunk in np.array_split(at[first], len(first) // 500 + 1):
            limit, expected = self.sides(chunk, some)
            side = (limit - expected) / (limit + expected)
            side *= np.where(self.portfolio.stage[chunk, None] == 2, 1, -1)
            borderline.append(side.min(1) <= np.ptp(side, axis=1) * 0.6)
        return np.concatenate(borderline)[each]

    def sides(self, at: Array, draws: slice = slice(None)) -> tuple[Array, Array]:
        """The limit and the expected hazard. Shape (loan, draw)."""
        then, months, own = (
            self.portfolio.origination,
            self.portfolio.loans.months[at],
            self.portfolio.loans.pd,
        )
        limit, by_grade = self.limit[months, draws], then.by_grade(at)
        expected = np.empty(limit.shape)
        if not by_grade.all():
            rest = at[~by_grade]
            like = self.now[12, draws]
            if own is not None:
                like = np.where(np.isnan(own[rest, None]), like, hazard(own[rest, None]))
            expected[~by_grade] = then.by_pd(rest, self.now[months[~by_grade], draws], like)
        for g in np.unique(then.grade[at[by_grade]]).tolist():
            (so_far, outlook), rows = self.past[g], by_grade & (then.grade[at] == g)
            age, left = then.age[at[rows]], months[rows]
            since = so_far[age + left, draws]
            since -= so_far[age, draws]
            since *= outlook[left if np.ptp(left) else left[0], draws]
            expected[rows] = since
        return limit, expected
