"""A loan book."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import Labels

PROFILES = ("bullet", "linear", "annuity", "schedule")
SCHEDULE_KEY = 2048  # more than the months of the longest loan


@dataclass(frozen=True, eq=False, repr=False)
class Loans:
    """What `read_loans` returns: one array element for each loan. Grades are still text.

    Attributes
    ----------
    months
        To maturity, rounded up.
    stage
        1, 2 or 3, or 0 where the tape gives none.
    profile
        Positions in `PROFILES`.
    committed
        The undrawn amount times its CCF.
    age
        Whole months since origination; NaN where unknown.
    schedule
        Sorted keys `loan * SCHEDULE_KEY + month`, and the drawn amount from that month on.
    reporting_month
        The calendar number of the first month after the reporting date.
    unused_month
        The share of the last of `months` that comes after maturity.
    flags
        By name: `default`, `forborne`, `watch_list`, `poci`; `new`, for a loan made on the
        reporting date; `incomplete`, for one that lacks a rate or a maturity; `written_off`; and
        `by_instalment`, for one whose profile comes from its instalment.
    origination_pd, origination_lifetime_pd
        Over one year, and over the life that now remains; NaN where unknown.
    current_pd, current_lifetime_pd
        The lender's own PDs today, where staging compares them with those two; NaN elsewhere.
    origination_drivers
        The obligor drivers' values at origination; NaN where unknown.
    unreadable_lgd
        What is wrong with a column `lgd_NAME`, should there be a scenario `NAME`.
    pd
        The one-year PD of a loan without a grade; NaN for the others.
    prepayment
        The share of the exposure that is prepaid in a year.
    booked_ecl, write_off
        The allowance in the ledger, NaN where blank; and the amount written off since last time.
    lgd_class, collateral, months_in_default
        For an LGD model. The last is NaN where unknown, and so is `lgd` where the tape has none.
    most_days_past_due
        Where the tape gives ranges, such as 31-60: their upper ends. `days_past_due` has the lower.
    amortisation
        The months in which a loan's instalments would repay it; NaN where that is its maturity.
    """

    id: Array
    grade: pd.Categorical
    ead: Array
    lgd: Array
    eir: Array
    months: Array
    stage: Array
    profile: Array
    committed: Array
    segment: pd.Categorical | None = None
    origination_grade: pd.Categorical | None = None
    age: Array | None = None
    days_past_due: Array | None = None
    schedule: tuple[Array, Array] | None = None
    scenario_lgd: Mapping[str, Array] = field(default_factory=dict)
    drivers: Mapping[str, Array] = field(default_factory=dict)
    reporting_month: int | None = None
    labels: Labels = field(default_factory=Labels)
    source: str = "the loans"
    notes: tuple[str, ...] = ()
    unused_month: Array | None = None
    flags: Mapping[str, Array] = field(default_factory=dict)
    origination_pd: Array | None = None
    origination_lifetime_pd: Array | None = None
    origination_drivers: Mapping[str, Array] = field(default_factory=dict)
    unreadable_lgd: Mapping[str, str] = field(default_factory=dict)
    borrower: pd.Categorical | None = None
    lgd_class: pd.Categorical | None = field(default=None, kw_only=True)
    pd: Array | None = None
    prepayment: Array | None = None
    booked_ecl: Array | None = None
    write_off: Array | None = None
    reporting_date: str | None = None
    current_pd: Array | None = None
    current_lifetime_pd: Array | None = None
    most_days_past_due: Array | None = None
    amortisation: Array | None = None
    collateral: Array | None = None
    months_in_default: Array | None = None

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __len__(self) -> int:
        return len(self.ead)

    def flag(self, name: str) -> Array:
        return self.flags.get(name, np.zeros(len(self), dtype=bool))

    @property
    def lgd_classes(self) -> Any:
        """Each loan's LGD class, or else its segment, as a Categorical; None without either."""
        return self.segment if self.lgd_class is None else self.lgd_class

    @cached_property
    def exposure(self) -> Array:
        """The exposure at default, today."""
        return self.ead + self.committed

    @cached_property
    def obligor(self) -> Array:
        """A number from 0 for each borrower. A loan that names none is its own."""
        if self.borrower is None:
            return np.arange(len(self))
        codes = self.borrower.codes
        return pd.factorize(np.where(codes < 0, -1 - np.arange(len(self)), codes))[0]

    def __repr__(self) -> str:
        return f"{len(self):,} loans with an exposure of {self.exposure.sum():,.2f}"
