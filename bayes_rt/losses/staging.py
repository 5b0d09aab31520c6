"""IFRS 9 stages, for loans whose tape gives none."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field

from bayes_rt.data.arrays import Array
from bayes_rt.data.loans import Loans
from bayes_rt.settings import Settings

# Each reason, and its stage; 0 is the tape's own.
REASONS = {
    "given on the tape": 0,
    "in default": 3,
    "past due beyond the stage 3 backstop": 3,
    "past due beyond the stage 2 backstop": 2,
    "no stage and no origination data": 1,
    "low credit risk": 1,
    "lifetime PD above the relative threshold": 2,
    "lifetime PD above the absolute threshold": 2,
    "no significant increase in lifetime PD": 1,
    "credit-impaired at origination": 2,
    "forborne": 2,
    "on the watch list": 2,
    "made on the reporting date": 1,
}
TAPE, DEFAULTED, LONG_OVERDUE, OVERDUE, UNKNOWN, LOW_RISK, RELATIVE, ABSOLUTE, UNCHANGED = range(9)
POCI, FORBORNE, WATCHED, NEW = range(9, 13)
STAGE_OF = np.array(list(REASONS.values()), dtype=np.int8)


class Staging(Settings):
    """When credit risk has increased significantly.

    The PD over a loan's remaining life is set against the PD for the same years that was expected
    at origination. Like is compared with like: the lender's own PDs at both dates, or else the
    model's PDs of the grades at both dates. Where the tape allows neither, the lender's PD at
    origination is set against the model's today, with a warning.

    Parameters
    ----------
    relative
        Stage 2 if the PD is more than this multiple of the one expected, and has risen by more
        than `minimum_increase`.
    absolute
        Stage 2 also if it has risen by more than this, since a high PD cannot double.
    low_risk_pd
        Loans with a 12-month PD at or below this are exempt from both tests. Off by default.
    stage2_days, stage3_days
        Backstops: more days past due than this decide the stage, whatever the PD.
    origination_outlook
        The outlook in which an origination grade is read. With `today`, both sides of the test
        have the same scenarios, and the state of the cycle plays no part. With `then`, a loan is
        set against the point-in-time forecast of the time when it was made, so that a turn of the
        cycle can move it. With `ttc`, loans are taken as made in an average year, so that a bad
        outlook alone can move them.
    """

    relative: float = Field(default=2, gt=1)
    minimum_increase: float = Field(default=0, ge=0, le=1)
    absolute: float = Field(default=0.2, gt=0, le=1)
    low_risk_pd: float | None = Field(default=None, ge=0, lt=1)
    stage2_days: int = Field(default=30, ge=0)
    stage3_days: int = Field(default=90, ge=0)
    origination_outlook: Literal["today", "then", "ttc"] = "today"

    def without_pds(self, loans: Loans, defaulted: Array, origination: Array | int) -> Array:
        """Each loan's reason, or `UNCHANGED` where its PDs must decide. A later rule outranks.

        `origination` is the reason from the loan's origination alone.
        """
        reason = np.broadcast_to(origination, len(loans)).astype(np.int8)
        overdue = 0 if loans.days_past_due is None else loans.days_past_due
        is_poci = (reason == POCI) | loans.is_marked_poci
        reason[loans.flag("watch_list")] = WATCHED
        reason[loans.flag("forborne")] = FORBORNE
        reason[overdue > self.stage2_days] = OVERDUE
        reason[is_poci] = POCI
        reason[overdue > self.stage3_days] = LONG_OVERDUE
        reason[loans.stage > 0] = TAPE
        reason[is_poci & (loans.stage == 1)] = POCI  # never a 12-month ECL: IFRS 9, 5.5.13
        reason[defaulted | loans.flag("default")] = DEFAULTED
        return reason

    def by_pds(self, now: Array, expected: Array, one_year: Array) -> Array:
        """Reasons, from remaining-lifetime PDs and the 12-month PD."""
        rise = now - expected
        reason = np.full(rise.shape, UNCHANGED, dtype=np.int8)
        reason[rise > self.absolute] = ABSOLUTE
        reason[(now > self.relative * expected) & (rise > self.minimum_increase)] = RELATIVE
        if self.low_risk_pd is not None:
            reason[np.broadcast_to(one_year <= self.low_risk_pd, rise.shape)] = LOW_RISK
        return reason

    def limit(self, now: Array, one_year: Array) -> Array:
        """The expected PD below which `by_pds` gives stage 2."""
        relative = np.minimum(now / self.relative, now - self.minimum_increase)
        exempt = self.low_risk_pd is not None and one_year <= self.low_risk_pd
        return np.where(exempt, 0, np.maximum(relative, now - self.absolute))
