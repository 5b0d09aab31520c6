"""What was expected of each loan when it was made: the other side of the staging test.

PDs here have shape (loan, draw). Posterior means are a single draw.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.loans import Loans
from bayes_rt.errors import InputError
from bayes_rt.losses import staging

Curves = Callable[[Array, Array], Array]  # the cumulative PD of each grade after so many months


def hazard(pd: Array) -> Array:
    return -np.log1p(-np.clip(pd, 1e-300, 1 - 1e-16))


@dataclass(frozen=True)
class Origination:
    """For each loan: its grade then (`k` if unknown), its age in months, and its PDs or NaN.

    `reason` is its stage's reason from these alone: `UNCHANGED` if its PDs can be tested.
    """

    grade: Array
    age: Array
    pd: Array
    lifetime_pd: Array
    reason: Array

    @classmethod
    def of(cls, loans: Loans, today: Array, then: Array | None, k: int) -> Origination:
        """`today` and `then` are positions among the `k` grades, default and withdrawal."""
        nothing = np.broadcast_to(np.nan, len(loans))
        pd, lifetime_pd, age = (
            nothing if given is None else given
            for given in (loans.origination_pd, loans.origination_lifetime_pd, loans.age)
        )
        then = np.full(len(loans), k + 1, dtype=np.int8) if then is None else then
        has_pd = np.isfinite(pd) | np.isfinite(lifetime_pd)
        if loans.age is None and ((then < k) & ~has_pd & (loans.stage == 0)).any():
            raise InputError(
                f"{loans.source}: staging by origination_grade needs each loan's age. Add an "
                "origination_date column and set reporting_date, or give each loan's stage."
            )
        grade = np.where(np.isnan(age) | (then > k), k, then).astype(np.int8)
        reason = np.where(has_pd | (grade < k), staging.UNCHANGED, staging.UNKNOWN)
        reason[loans.flag("new") & ((then == today) | (then > k))] = staging.NEW
        reason[(then == k) | (pd == 1)] = staging.POCI
        return cls(grade, np.nan_to_num(age).astype(np.int32), pd, lifetime_pd, reason)

    def by_grade(self, at: Array) -> Array:
        return np.isnan(self.pd[at]) & np.isnan(self.lifetime_pd[at])

    def expected(
        self, at: Array, left: Array, now: Array, one_year: Array, past: Curves, outlook: Curves
    ) -> Array:
        """The PD over the `left` months that remain, as expected at origination.

        An origination PD scales today's curve, whose PDs are `now` and `one_year`, to that level.
        An origination grade follows its `past` curve from its age on, times the `outlook`.
        """
        found = self.by_pd(at, hazard(now), hazard(one_year))
        if (own := self.by_grade(at)).any():
            grade, age, months = self.grade[at][own], self.age[at][own], left[own]
            found[own] = hazard(past(grade, age + months)) - hazard(past(grade, age))
            found[own] *= outlook(grade, months)
        return -np.expm1(-found)

    def by_pd(self, at: Array, now: Array, one_year: Array) -> Array:
        """The expected hazard of loans that have a PD of origination, from today's hazards."""
        given = self.lifetime_pd[at, None]
        return np.where(np.isnan(given), now * hazard(self.pd[at, None]) / one_year, hazard(given))


def outlook(weighted: Curves, through_the_cycle: Curves) -> Curves:
    """By how much the scenarios multiply a grade's hazard."""
    return lambda *at: hazard(weighted(*at)) / hazard(through_the_cycle(*at))
