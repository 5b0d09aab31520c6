"""IFRS 9 stages, for loans whose tape gives none."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, model_validator

from bayes_rt.data.arrays import Array
from bayes_rt.data.arrears import buckets_of
from bayes_rt.data.loans import Loans
from bayes_rt.data.scale import Scale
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
    "in probation after a cure": 2,
    "the borrower has another loan in stage 2": 2,
    "the borrower has another loan in default": 3,
    "not past due beyond a backstop": 1,
}
TAPE, DEFAULTED, LONG_OVERDUE, OVERDUE, UNKNOWN, LOW_RISK, RELATIVE, ABSOLUTE, UNCHANGED = range(9)
POCI, FORBORNE, WATCHED, NEW = range(9, 13)
PROBATION, BORROWER, BORROWER_IN_DEFAULT, NOT_OVERDUE = range(13, 17)
STAGE_OF = np.array(list(REASONS.values()), dtype=np.int8)


class Compared(NamedTuple):
    """Each loan's PDs in the test, or NaN: over its remaining life, today and as was expected at
    origination; and over 12 months today."""

    now: Array
    expected: Array
    one_year: Array


class Stages(NamedTuple):
    """Each loan's position in `REASONS`, and its stage."""

    reason: Array
    stage: Array


def stage_of(reason: Array, loans: Loans) -> Array:
    return np.where(reason == TAPE, loans.stage, STAGE_OF[reason])


def with_borrower(loans: Loans, marked: Array) -> Array:
    """The loans whose borrower has one that is marked."""
    return (np.bincount(loans.obligor, marked) > 0)[loans.obligor]


class Staging(Settings):
    """The rule for a significant increase in credit risk (SICR), which puts a loan in stage 2.

    The PD over a loan's remaining life is compared with the PD for the same years that was expected
    at origination. Like is compared with like: the lender's own PDs at both dates, or else the
    model's PDs of the grades at both dates. Where the tape allows neither, the lender's PD at
    origination is compared with the model's today, with a warning. The standard thresholds are only
    a starting point, so set those of your own policy.

    Parameters
    ----------
    relative, minimum_increase
        A loan is in stage 2 if its PD is more than `relative` times the one expected, and has also
        risen by more than `minimum_increase`, a fraction.
    absolute
        A loan is also in stage 2 if its PD has risen by more than this fraction, since a high PD
        cannot double.
    low_risk_pd
        Loans with a 12-month PD at or below this are exempt from both tests. Unless you set it, no
        loan is exempt.
    stage2_days, stage3_days
        The backstops. A loan that is more days past due than this is in that stage, whatever its
        PD.
    origination_outlook
        The economic outlook in which a loan is taken to have been made. With `today`, both sides of
        the test have the same scenarios, and the state of the cycle plays no part. With `then`, a
        loan is compared with the point-in-time forecast of the time when it was made, so a turn of
        the cycle can move it. With `ttc`, loans are taken as made in an average year, so a bad
        outlook alone can move them.
    probation_months
        A loan stays out of stage 1 for this long after its `cure_date`, whatever the tape's stage.
    by_borrower
        Whether all of a borrower's loans take the worst stage among them.
    pd_test
        Whether PDs are compared at all. Unless you set this or one of the thresholds, they are
        compared on a scale of ratings, but not on a scale of arrears buckets, where the days past
        due decide.

    Examples
    --------
    A loan that is 20 days past due is in stage 2 once the backstop is lowered to 15 days.

    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> fit = brt.from_matrices(brt.Scale(["A", "B"]), [[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]])
    >>> loan = {"id": "L1", "grade": "B", "ead": 1000, "lgd": 0.5, "eir": 0.0, "maturity": 2}
    >>> loans = brt.read_loans(pd.DataFrame([loan | {"days_past_due": 20}]))
    >>> brt.ecl(fit, loans, staging=brt.Staging(stage2_days=15)).by_loan()["stage"].tolist()
    [2]
    """

    relative: float = Field(default=2, gt=1)
    minimum_increase: float = Field(default=0, ge=0, le=1)
    absolute: float = Field(default=0.2, gt=0, le=1)
    low_risk_pd: float | None = Field(default=None, ge=0, lt=1)
    stage2_days: int = Field(default=30, ge=0)
    stage3_days: int = Field(default=90, ge=0)
    origination_outlook: Literal["today", "then", "ttc"] = "today"
    probation_months: int = Field(default=0, ge=0)
    by_borrower: bool = False
    pd_test: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _thresholds_ask_for_the_test(cls, given: Any) -> Any:
        thresholds = {"relative", "minimum_increase", "absolute", "low_risk_pd"}
        if isinstance(given, dict) and thresholds & given.keys():
            return {"pd_test": True} | given
        return given

    def compares_pds(self, scale: Scale) -> bool:
        """Return whether this rule compares PDs for loans that are graded on `scale`."""
        return buckets_of(scale) is None if self.pd_test is None else self.pd_test

    def without_pds(self, loans: Loans, defaulted: Array, origination: Array | int) -> Array:
        """Apply the rules that need no PDs. A rule that is applied later outranks an earlier one.

        Parameters
        ----------
        loans
            The loan tape.
        defaulted
            Whether each loan's grade is default.
        origination
            Each loan's reason from its origination data alone.

        Returns
        -------
        numpy.ndarray
            Each loan's reason, as a position in `REASONS`; `UNCHANGED` where its PDs must decide.
        """
        reason = np.broadcast_to(origination, len(loans)).astype(np.int8)
        overdue = 0 if loans.days_past_due is None else loans.days_past_due
        is_poci = (reason == POCI) | loans.is_marked_poci
        in_probation = self._in_probation(loans)
        reason[in_probation] = PROBATION
        reason[loans.flag("watch_list")] = WATCHED
        reason[loans.flag("forborne")] = FORBORNE
        reason[overdue > self.stage2_days] = OVERDUE
        reason[is_poci] = POCI
        reason[overdue > self.stage3_days] = LONG_OVERDUE
        reason[loans.stage > 0] = TAPE
        reason[in_probation & (loans.stage == 1)] = PROBATION
        reason[is_poci & (loans.stage == 1)] = POCI  # never a 12-month ECL: IFRS 9, 5.5.13
        reason[defaulted | loans.flag("default")] = DEFAULTED
        if self.by_borrower:
            impaired = stage_of(reason, loans) == 3
            reason[~impaired & with_borrower(loans, impaired)] = BORROWER_IN_DEFAULT
        return reason

    def _in_probation(self, loans: Loans) -> Array:
        if self.probation_months:
            loans.require("cure_date")
            if loans.months_since_cure is not None:
                return loans.months_since_cure < self.probation_months
        return np.zeros(len(loans), dtype=bool)

    def decide(self, loans: Loans, without_pds: Array, pds: Compared) -> Stages:
        """Settle each loan's stage.

        Parameters
        ----------
        loans
            The loan tape.
        without_pds
            The reasons that `without_pds` returned.
        pds
            The PDs to compare, for the loans that those reasons leave open.

        Returns
        -------
        Stages
            Each loan's reason and its stage.
        """
        reason = np.where(without_pds == UNCHANGED, self.by_pds(*pds), without_pds)
        if self.by_borrower:
            stage = stage_of(reason, loans)
            reason[(stage == 1) & with_borrower(loans, stage == 2)] = BORROWER
        return Stages(reason, stage_of(reason, loans))

    def by_pds(self, now: Array, expected: Array, one_year: Array) -> Array:
        """Apply the thresholds to the loans' PDs.

        Parameters
        ----------
        now, expected
            The PD over each loan's remaining life: today's, and the one expected at origination.
        one_year
            Today's PD over 12 months, for the exemption of low-risk loans.

        Returns
        -------
        numpy.ndarray
            Each loan's reason, as a position in `REASONS`.
        """
        rise = now - expected
        reason = np.full(rise.shape, UNCHANGED, dtype=np.int8)
        reason[rise > self.absolute] = ABSOLUTE
        reason[(now > self.relative * expected) & (rise > self.minimum_increase)] = RELATIVE
        if self.low_risk_pd is not None:
            reason[np.broadcast_to(one_year <= self.low_risk_pd, rise.shape)] = LOW_RISK
        return reason

    def limit(self, now: Array, one_year: Array) -> Array:
        """Find the PD at origination below which a loan would be in stage 2.

        Parameters
        ----------
        now, one_year
            Today's PD over each loan's remaining life, and over 12 months.

        Returns
        -------
        numpy.ndarray
            That limit for each loan. It is 0 for a loan that is exempt.
        """
        relative = np.minimum(now / self.relative, now - self.minimum_increase)
        exempt = self.low_risk_pd is not None and one_year <= self.low_risk_pd
        return np.where(exempt, 0, np.maximum(relative, now - self.absolute))
