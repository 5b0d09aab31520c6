"""The staging test within each draw. It is `Portfolio`'s own, rearranged for loans times draws.

A loan is in stage 2 where the hazard expected at origination is below a limit that its grade and
maturity set. Most loans are far from it, and some of the draws are enough to show that.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayes_rt.cores import in_threads
from bayes_rt.data.arrays import Array
from bayes_rt.engine.functions import TINY
from bayes_rt.losses import staging
from bayes_rt.losses.origination import hazard
from bayes_rt.losses.portfolio import Part, Portfolio, Weighted, weighted_curve
from bayes_rt.progress import track
from bayes_rt.projection import paths

SCREEN = 200  # draws that tell which loans are borderline
_AT_ONCE = 4 * 10**8  # loans times draws whose stages are held together, as one bit each
Past = Mapping[int, tuple[Array, Array]]


def restaged(portfolio: Portfolio, progress: bool) -> tuple[Array, Array]:
    """Each loan's P(stage 2), and each draw's change in the headline ECL."""
    chance, change = (portfolio.stage == 2) * 1.0, np.zeros(portfolio.fit.size)
    tests = _by_borrower if portfolio.rule.by_borrower else _by_loan
    for part, at, test_of in tests(portfolio):
        task = partial(_of_one_grade, portfolio, part, test_of, chance)
        each = _by_grade(portfolio, at)
        shown = progress and len(at) > 10**5
        change += sum(track(in_threads(task, each), "Staging by draw", len(each), shown))
    return chance, change


def _by_grade(portfolio: Portfolio, at: Array) -> list[Array]:
    return [at[portfolio.grade[at] == g] for g in np.unique(portfolio.grade[at])]


def _by_loan(portfolio: Portfolio) -> Iterator[tuple[Part, Array, TestOf]]:
    for part, tested in portfolio.tested_parts():
        for at, test_of in _tests(portfolio, part, tested):
            yield part, at, test_of


def _by_borrower(portfolio: Portfolio) -> Iterator[tuple[Part, Array, TestOf]]:
    """In each draw, a borrower's loans are in stage 2 if any one of them would be on its own."""
    alone, loans, size = copy.copy(portfolio), portfolio.loans, portfolio.fit.size
    alone.stage = np.where(portfolio.reason == staging.BORROWER, 1, portfolio.stage)
    borderline, bits = [np.zeros(0, dtype=int)], [np.zeros((0, -(-size // 8)), dtype=np.uint8)]
    for _, tested, test_of in _by_loan(alone):
        for at in _by_grade(portfolio, tested):
            test = test_of(portfolio.grade[at[0]])
            if len(at := at[test.is_borderline(at)]):
                chunks = np.array_split(at, min(len(at) * size // 10**6 + 1, len(at)))
                borderline.append(at)
                bits += [np.packbits(test.raised(chunk), axis=1) for chunk in chunks]
    is_borderline = np.isin(np.arange(len(loans)), at := np.concatenate(borderline))
    is_settled = staging.with_borrower(loans, (alone.stage > 1) & ~is_borderline)
    is_open = staging.with_borrower(loans, is_borderline) & ~is_settled
    if not is_open.any():
        return
    borrowers, row = np.unique(loans.obligor[at], return_inverse=True)
    any_loan = np.zeros((len(borrowers), bits[0].shape[1]), dtype=np.uint8)
    np.bitwise_or.at(any_loan, row, np.concatenate(bits))
    for part in portfolio.parts():
        if len(own := part.loans[is_open[part.loans]]):
            rows = borrowers.searchsorted(loans.obligor[own])
            yield part, own, _Decided(portfolio, own, any_loan[rows]).of


def _tests(portfolio: Portfolio, part: Part, tested: Array) -> Iterator[tuple[Array, TestOf]]:
    """The loans that are tested in one way, and their test for each of today's grades."""
    by_grade = portfolio.origination.by_grade(tested)
    if not by_grade.all():
        yield tested[~by_grade], partial(_Test.of, portfolio, portfolio.booked(part), None)
    if not len(at := tested[by_grade]):
        return
    today = portfolio.for_test_by_grade(part)
    if portfolio.rule.origination_outlook != "then":
        yield at, partial(_Test.of, portfolio, today, _past(portfolio, part, today, at))
        return
    at = at[np.argsort(portfolio.origination.age[at], kind="stable")]
    for block in np.array_split(at, len(at) * portfolio.fit.size // _AT_ONCE + 1):
        decided = _by_vintage(portfolio, part, today, np.sort(block))
        yield decided.loans, decided.of


def _of_one_grade(
    portfolio: Portfolio, part: Part, test_of: TestOf, chance: Array, at: Array
) -> Array:
    """The change in each draw. The loans' `chance` goes from their stage to their P(stage 2)."""
    grade, change = portfolio.grade[at[0]], np.zeros(portfolio.fit.size)
    test = test_of(grade)
    if not len(borderline := at[test.is_borderline(at)]):
        return change
    monthly: dict[int, tuple[Array, Array]] = {}  # scenarios with the same LGDs share a sum
    for name, share in portfolio.weights.items():
        lgd, before = monthly.get(id(portfolio.lgd[name]), (portfolio.lgd[name], 0))
        # The change is small, so these loans can share one mix of their pools of LGDs.
        sizes = (lgd * portfolio.loans.exposure)[borderline]
        curves = portfolio.losses_by_month(part.survival[name], name, grade)
        mixed = curves.of_a_mix(np.bincount(portfolio.severity.pool[borderline], sizes + TINY))
        monthly[id(lgd)] = lgd, before + (share * mixed).astype(np.float32)
    for batch in portfolio.batches(borderline, 10**6 // portfolio.fit.size + 1):
        own, later = batch.loans, batch.edges[batch.first_year :]
        first, each = test.distinct(own)
        raised = test.raised(own[first])
        moved = raised - (portfolio.stage[own[first], None] == 2).astype(np.float32)
        chance[own] = (np.count_nonzero(raised, axis=1) / portfolio.fit.size)[each]
        weights = np.repeat(batch.weights()[:, batch.first_year :], np.diff(later), axis=1)
        for lgd, steps in monthly.values():
            losses = ((each == np.arange(len(first))[:, None]) * lgd[own]) @ weights
            beyond = losses.astype(np.float32) @ steps[later[0] : later[-1]]
            change += np.einsum("ld,ld->d", beyond, moved)
    return change


def _past(portfolio: Portfolio, part: Part, today: Weighted, at: Array) -> Past:
    """By origination grade: the hazard up to each age, and the outlook's factor for each term."""
    survival, found = portfolio.from_origination(part), {}
    for g in np.unique(portfolio.origination.grade[at]).tolist():
        outlook = np.ones((portfolio.months + 1, 1))
        if portfolio.rule.origination_outlook == "today":
            outlook = hazard(weighted_curve(today, g)) / hazard(part.survival[paths.TTC].curve(g))
        found[g] = hazard(survival.curve(g)), outlook
    return found


@dataclass(frozen=True)
class _Test:
    """For one grade. `now` and `limit` are hazards, of shape (month, draw).

    Without a `past`, the loans are set against their PDs of origination.
    """

    portfolio: Portfolio
    now: Array
    limit: Array
    past: Past | None

    @classmethod
    def of(cls, portfolio: Portfolio, today: Weighted, past: Past | None, grade: int) -> _Test:
        now = weighted_curve(today, grade)
        return cls(portfolio, hazard(now), hazard(portfolio.rule.limit(now, now[12])), past)

    def raised(self, at: Array) -> Array:
        """Whether each loan is in stage 2. Shape (loan, draw)."""
        return np.greater(*self.sides(at))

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
        limit = self.limit[months, draws]
        if self.past is None:
            like = self.now[12, draws]
            if own is not None:
                like = np.where(np.isnan(own[at, None]), like, hazard(own[at, None]))
            return limit, then.by_pd(at, self.now[months, draws], like)
        expected = np.empty(limit.shape)
        for g in np.unique(then.grade[at]).tolist():
            (so_far, outlook), rows = self.past[g], then.grade[at] == g
            age, left = then.age[at[rows]], months[rows]
            since = so_far[age + left, draws]
            since -= so_far[age, draws]
            since *= outlook[left if np.ptp(left) else left[0], draws]
            expected[rows] = since
        return limit, expected


def _by_vintage(portfolio: Portfolio, part: Part, today: Weighted, loans: Array) -> _Decided:
    """The test against the forecasts of the time.

    Forecasts come vintage by vintage, while losses are summed by grade and maturity.
    """
    bits = np.zeros((len(loans), -(-portfolio.fit.size // 8)), dtype=np.uint8)
    grades, grade = np.unique(portfolio.grade[loans], return_inverse=True)
    limits = np.array([_Test.of(portfolio, today, None, g).limit for g in grades])
    for rows, expected in portfolio.forecast_then(part, loans, by_draw=True):
        raised = limits[grade[rows], portfolio.loans.months[loans[rows]]] > expected
        bits[rows] = np.packbits(raised, axis=1)
    return _Decided(portfolio, loans, bits)


class _Decided:
    """For `loans` in rising order, whether each is in stage 2 in each draw, kept as a bit."""

    def __init__(self, portfolio: Portfolio, loans: Array, bits: Array) -> None:
        self.loans, self._size, self._bits = loans, portfolio.fit.size, bits
        always = np.packbits(np.ones(self._size, dtype=bool))
        is_raised = portfolio.stage[loans] == 2
        self._differs = np.where(is_raised, (bits != always).any(1), bits.any(1))

    def of(self, grade: int) -> _Decided:
        return self

    def distinct(self, at: Array) -> tuple[Array, Array]:
        return np.arange(len(at)), np.arange(len(at))

    def is_borderline(self, at: Array) -> Array:
        return self._differs[self.loans.searchsorted(at)]

    def raised(self, at: Array) -> Array:
        bits = self._bits[self.loans.searchsorted(at)]
        return np.unpackbits(bits, axis=1, count=self._size).view(bool)


TestOf = Callable[[int], _Test | _Decided]
