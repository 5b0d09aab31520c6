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
    """For each loan: its grade then (`k` if unknown), its age in months, and what is compared.

    The test compares like with like, by the first of these that a loan allows:

    1. The lender's own PDs at both dates. `own_then` and `own_now` are those, over the remaining
       life, and `own_one_year` is today's over 12 months. They are NaN for the other loans.
    2. For a loan that is graded by its one-year PD, that PD and `pd`, the one at origination.
    3. The model's PDs of the grades at both dates. Then `pd` and `lifetime_pd` are both NaN.
    4. Failing those, the lender's `lifetime_pd` or `pd` at origination with the model's today.
       Such a loan `is_mismatched`.

    `reason` is its stage's reason from these alone: `UNCHANGED` if its PDs can be tested.
    """

    grade: Array
    age: Array
    pd: Array
    lifetime_pd: Array
    reason: Array
    own_then: Array
    own_now: Array
    own_one_year: Array
    is_mismatched: Array

    @classmethod
    def of(cls, loans: Loans, today: Array, then: Array | None, k: int) -> Origination:
        """`today` and `then` are positions among the `k` grades, default and withdrawal."""
        pd, lifetime_pd, age, grading_pd = (
            _or_nan(loans, given)
            for given in (loans.origination_pd, loans.origination_lifetime_pd, loans.age, loans.pd)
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

        own_then, own_now, own_one_year = _own_pds(loans)
        by_grading_pd = np.isfinite(grading_pd) & np.isfinite(pd)
        is_mismatched = has_pd & np.isnan(own_now) & ~by_grading_pd & (grade == k)
        return cls(
            grade,
            np.nan_to_num(age).astype(np.int32),
            np.where(by_grading_pd | is_mismatched, pd, np.nan),
            np.where(is_mismatched, lifetime_pd, np.nan),
            reason,
            own_then,
            own_now,
            own_one_year,
            is_mismatched,
        )

    def by_grade(self, at: Array) -> Array:
        return np.isnan(self.pd[at]) & np.isnan(self.lifetime_pd[at])

    def by_pd(self, at: Array, now: Array, one_year: Array) -> Array:
        """The expected hazard of loans that have a PD of origination, from today's hazards."""
        given = self.lifetime_pd[at, None]
        return np.where(np.isnan(given), now * hazard(self.pd[at, None]) / one_year, hazard(given))


def _or_nan(loans: Loans, column: Array | None) -> Array:
    return np.broadcast_to(np.nan, len(loans)) if column is None else column


def _own_pds(loans: Loans) -> tuple[Array, Array, Array]:
    """The lender's remaining-lifetime PDs at origination and today, and its 12-month PD today.

    A PD over one horizon gives that over another at a constant hazard: 1 - (1 - pd)^years.
    """
    if loans.current_pd is None and loans.current_lifetime_pd is None:
        return (_or_nan(loans, None),) * 3
    years = (loans.months - (0 if loans.unused_month is None else loans.unused_month)) / 12
    one_year, lifetime = _or_nan(loans, loans.current_pd), _or_nan(loans, loans.current_lifetime_pd)
    has_lifetime = np.isfinite(lifetime)

    def over(pd: Array, times: Array) -> Array:
        return -np.expm1(-hazard(pd) * times)

    then = np.where(
        has_lifetime,
        _or_nan(loans, loans.origination_lifetime_pd),
        over(_or_nan(loans, loans.origination_pd), years),
    )
    now = np.where(has_lifetime, lifetime, over(one_year, years))
    return then, now, np.where(np.isnan(one_year), over(lifetime, 1 / years), one_year)
