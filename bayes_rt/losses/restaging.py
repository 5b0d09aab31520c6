"""The staging test within each draw. It is `Portfolio`'s own, rearranged for loans times draws.

A loan is in stage 2 where the hazard expected at origination is below a limit that its grade and
maturity set. Most loans are far from it, and some of the draws are enough to show that.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayes_rt.cores import in_threads
from bayes_rt.data.arrays import Array
from bayes_rt.losses import staging
from bayes_rt.losses.later_losses import LaterLosses, later_losses
from bayes_rt.losses.origination import hazard
from bayes_rt.losses.portfolio import Part, Portfolio, Weighted, weighted_curve
from bayes_rt.projection import paths

SCREEN = 200  # draws that tell which loans are borderline
_AT_ONCE = 4 * 10**8  # loans times draws whose stages are held together, as one bit each
_IN_CACHE = 150_000  # cells times draws
_LARGEST = 1e30  # of a factor, which single precision must hold


def restaged(portfolio: Portfolio) -> tuple[Array, Array]:
    """Each loan's P(stage 2), and each draw's change in the headline ECL."""
    chance, change = (portfolio.stage == 2) * 1.0, np.zeros(portfolio.fit.size)
    tests = _by_borrower if portfolio.rule.by_borrower else _by_loan
    for part, tested, test_of in tests(portfolio):
        each = in_threads(partial(_borderline, portfolio, test_of), _by_grade(portfolio, tested))
        if borderline := [(at, test) for at, test in each if len(at)]:
            later = later_losses(portfolio, part, [at for at, _ in borderline])
            task = partial(_of_one_grade, portfolio, chance)
            change += sum(in_threads(task, zip(borderline, later, strict=True)))
    return chance, change


def _borderline(portfolio: Portfolio, test_of: TestOf, at: Array) -> tuple[Array, Test]:
    """Those of one grade's loans that a draw may put in another stage, and their test."""
    test = test_of(portfolio.grade[at[0]])
    return at[test.is_borderline(at)], test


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
    portfolio: Portfolio, chance: Array, given: tuple[tuple[Array, Test], LaterLosses]
) -> Array:
    """The change in each draw. The loans' `chance` goes from their stage to their P(stage 2).

    The loans that share a test make a cell, and the draws meet only the cells.
    """
    (at, test), later = given
    (first, cell), draws = test.distinct(at), portfolio.fit.size
    is_raised = portfolio.stage[at[first]] == 2
    loadings = np.array([np.bincount(cell, column) for column in later.loadings.T])
    loadings = (loadings * np.where(is_raised, -1, 1)).astype(np.float32)
    moves, total = np.empty(len(first)), np.zeros(later.scores.shape, dtype=np.float32)
    for start in range(0, len(first), size := _IN_CACHE // draws + 1):
        cells = slice(start, start + size)
        moved = (test.raised(at[first[cells]]) != is_raised[cells, None]).astype(np.float32)
        moves[cells] = moved @ np.ones(draws, dtype=np.float32)
        total += loadings[:, cells] @ moved
    chance[at] = (np.where(is_raised, draws - moves, moves) / draws)[cell]
    return np.einsum("cd,cd->d", total, later.scores)


def _past(portfolio: Portfolio, part: Part, today: Weighted, at: Array) -> _Past:
    survival, grades = portfolio.from_origination(part), np.unique(portfolio.origination.grade[at])
    has_outlook = portfolio.rule.origination_outlook == "today"
    so_far = np.empty((len(grades), survival.months + 1, portfolio.fit.size), dtype=np.float32)
    shape = len(grades), portfolio.months + 1, portfolio.fit.size
    outlook = np.empty(shape, dtype=np.float32) if has_outlook else None
    for i, g in enumerate(grades.tolist()):
        so_far[i] = hazard(survival.curve(g))
        if outlook is not None:
            ratio = hazard(weighted_curve(today, g)) / hazard(part.survival[paths.TTC].curve(g))
            outlook[i] = np.minimum(ratio, _LARGEST)
    return _Past(grades, so_far, outlook)


@dataclass(frozen=True)
class _Past:
    """For each of the origination `grades`: the hazard up to each age, and the outlook's factor for
    each term. Shape (grade, month, draw)."""

    grades: Array
    so_far: Array
    outlook: Array | None

    def expected(self, grade: Array, age: Array, left: Array) -> Array:
        """The hazard over each loan's remaining life. Shape (loan, draw)."""
        row = self.grades.searchsorted(grade)
        since = self.so_far[row, age + left]
        since -= self.so_far[row, age]
        if self.outlook is not None:
            since *= self.outlook[row, left]
        return since

    @cached_property
    def screen(self) -> _Past:
        outlook = None if self.outlook is None else _screened(self.outlook)
        return _Past(self.grades, _screened(self.so_far), outlook)


def _screened(values: Array) -> Array:
    return np.ascontiguousarray(values[..., :: max(values.shape[-1] // SCREEN, 1)])


@dataclass(frozen=True)
class _Test:
    """For one grade. `now` and `limit` are hazards, of shape (month, draw).

    The loans are set against their `past`, or else against their PDs of origination.
    """

    portfolio: Portfolio
    now: Array | None
    limit: Array
    past: _Past | None

    @classmethod
    def of(cls, portfolio: Portfolio, today: Weighted, past: _Past | None, grade: int) -> _Test:
        now = weighted_curve(today, grade)
        limit = hazard(portfolio.rule.limit(now, now[12]))
        if past is None:
            return cls(portfolio, hazard(now), limit, None)
        return cls(portfolio, None, limit.astype(np.float32), past)

    def raised(self, at: Array) -> Array:
        """Whether each loan is in stage 2. Shape (loan, draw)."""
        return np.greater(*self.sides(at))

    def distinct(self, at: Array) -> tuple[Array, Array]:
        """Loans that share an origination grade, a term and an age share a test."""
        if self.past is None:
            return np.arange(len(at)), np.arange(len(at))
        then, months = self.portfolio.origination, self.portfolio.loans.months[at]
        keys = (then.grade[at].astype(np.int64) << 40) + (months.astype(np.int64) << 20)
        cell, cells = pd.factorize(keys + then.age[at], sort=True)
        first = np.empty(len(cells), dtype=int)
        first[cell] = np.arange(len(at))
        return first, cell

    def is_borderline(self, at: Array) -> Array:
        """Whether a draw may put each loan in another stage than it has."""
        now, past = (
            None if self.now is None else _screened(self.now),
            self.past and self.past.screen,
        )
        screen = _Test(self.portfolio, now, _screened(self.limit), past)
        (first, cell), borderline = self.distinct(at), []
        for chunk in np.array_split(at[first], len(first) // 500 + 1):
            limit, expected = screen.sides(chunk)
            side = (limit - expected) / (limit + expected + np.finfo(limit.dtype).tiny)
            low, high = side.min(1), side.max(1)
            room = np.where(self.portfolio.stage[chunk] == 2, low, -high)
            borderline.append(room <= (high - low) * 0.6)
        return np.concatenate(borderline)[cell]

    def sides(self, at: Array) -> tuple[Array, Array]:
        """The limit and the expected hazard. Shape (loan, draw)."""
        then, loans = self.portfolio.origination, self.portfolio.loans
        limit = self.limit[months := loans.months[at]]
        if self.past is not None:
            return limit, self.past.expected(then.grade[at], then.age[at], months)
        assert self.now is not None
        like = self.now[12]
        if loans.pd is not None:
            like = np.where(np.isnan(own := loans.pd[at, None]), like, hazard(own))
        return limit, then.by_pd(at, self.now[months], like)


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


Test = _Test | _Decided
TestOf = Callable[[int], Test]
