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
from bayes_rt.errors import InputError, count_of

PROFILES = ("bullet", "linear", "annuity", "schedule")
SCHEDULE_KEY = 2048  # more than the months of the longest loan


def counted(marked: Array) -> str:
    """Count the loans that are marked, in words such as `1 loan` or `12 loans`."""
    return count_of(marked.sum(), "loan")


def rounded_up(months: Array) -> Array:
    """Years printed to four decimals, such as 0.4167, mean a whole month."""
    return np.where(months > 0, np.maximum(np.ceil(months - 0.001), 1), np.ceil(months))


def in_whole_months(months: Array) -> tuple[Array, Array]:
    """Terms rounded up, and the share of each one's last month that comes after its maturity."""
    whole = rounded_up(months)
    return whole.astype(np.int16), np.where(whole - months > 0.001, whole - months, 0)


@dataclass(frozen=True, eq=False, repr=False)
class Loans:
    """A loan book, as `read_loans` returns it. Pass it to `ecl` or `stress`.

    Each array has one element for each loan, in the tape's order, and cannot be changed. Rates and
    PDs are fractions. An attribute for an optional column is None if the tape lacks that column.

    Attributes
    ----------
    id, grade, segment, borrower
        Each loan's id, grade, segment and borrower, as text.
    ead, lgd, eir
        The drawn amount, the loss given default, and the effective interest rate per year.
    months
        The months to maturity, rounded up.
    unused_month
        The share of the last of those months that comes after maturity.
    stage
        The tape's stage: 1, 2 or 3, or 0 where the tape gives none.
    profile
        How the loan is repaid: 0 for bullet, 1 for linear, 2 for annuity and 3 for a schedule.
    undrawn, committed
        The whole undrawn amount, and that amount times its credit conversion factor (CCF).
    origination_grade, age
        The grade when the loan was made, and the whole months since; NaN where that is unknown.
    days_past_due, most_days_past_due
        How late the loan is. Where the tape gives ranges, such as 31-60, these are their lower and
        upper ends.
    schedule
        The repayment schedules, as sorted keys `loan * SCHEDULE_KEY + month` and the drawn amount
        from that month on.
    reporting_date, reporting_month
        The reporting date as text, and the calendar number of the first month after it.
    flags
        Yes-or-no marks by name: `default`, `forborne`, `watch_list`, `poci` and `written_off`;
        `new`, for a loan made on the reporting date; `incomplete`, for one that lacks a rate or a
        maturity; and `by_instalment`, for one whose profile comes from its instalment.
    origination_pd, origination_lifetime_pd
        The lender's own PDs at origination, over one year and over the life that now remains; NaN
        where unknown.
    current_pd, current_lifetime_pd
        The lender's own PDs today, where staging compares them with those two; NaN elsewhere.
    drivers, origination_drivers
        The obligor drivers by name, today and at origination; NaN where unknown.
    scenario_lgd, unreadable_lgd
        By `NAME`, the values of a column `lgd_NAME`, or else what is wrong with it. They matter
        only if there is a scenario of that name.
    pd
        The one-year PD of a loan without a grade; NaN for the others.
    prepayment
        The share of the exposure that is prepaid in a year.
    booked_ecl, write_off
        The allowance in the ledger, NaN where blank; and the amount written off since the previous
        results.
    lgd_class, collateral, months_in_default
        What an LGD model needs. The last is NaN where unknown, and so is `lgd` where the tape has
        none.
    amortisation
        The months in which a loan's instalments would repay it; NaN where that is its maturity.
    ecl_at_purchase
        For a loan that was credit-impaired at origination, the lifetime ECL that was in its price.
    months_since_cure
        The whole months since the loan's last default ended; NaN without a cure date.
    cancellable
        Whether the lender may cancel the undrawn amount at will.
    contractual_months
        The term of a line that `revolving_life` has lengthened; NaN for the other loans.
    faults
        By column, what is wrong with `cure_date` or `cancellable`, should a valuation need it.
    unit
        What an amount of 1 stands for, such as 1,000 on a tape in thousands.
    currency
        The code or sign of the amounts' currency, where it is known.
    labels, source, notes
        How the ratings are written, the name of the tape, and what was assumed in reading it.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> loan = {"id": "L1", "grade": "B", "ead": 1000, "lgd": 0.5, "eir": 0.0, "maturity": 2}
    >>> loans = brt.read_loans(pd.DataFrame([loan | {"undrawn": 400, "ccf": 0.5}]))
    >>> loans.months.tolist(), loans.exposure.tolist()
    ([24], [1200.0])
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
    currency: str | None = field(default=None, kw_only=True)
    collateral: Array | None = None
    months_in_default: Array | None = None
    undrawn: Array | None = None
    ecl_at_purchase: Array | None = None
    months_since_cure: Array | None = None
    cancellable: Array | None = None
    contractual_months: Array | None = None
    faults: Mapping[str, str] = field(default_factory=dict)
    unit: float = 1

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __len__(self) -> int:
        return len(self.ead)

    def flag(self, name: str) -> Array:
        """Return whether each loan has the flag `name`. If the tape lacks it, no loan has."""
        return self.flags.get(name, np.zeros(len(self), dtype=bool))

    def require(self, column: str) -> None:
        """Raise an `InputError` if an optional `column`, which is now needed, could not be read."""
        if column in self.faults:
            raise InputError(self.faults[column])

    @property
    def lgd_classes(self) -> Any:
        """Each loan's LGD class, or else its segment, as a Categorical; None without either."""
        return self.segment if self.lgd_class is None else self.lgd_class

    @cached_property
    def exposure(self) -> Array:
        """Each loan's exposure today: its drawn amount, plus its undrawn amount times the CCF."""
        return self.ead + self.committed

    @property
    def is_marked_poci(self) -> Array:
        """Whether a flag or an ECL at purchase marks each loan as impaired at origination."""
        return self.flag("poci") | (self.ecl_at_purchase is not None and self.ecl_at_purchase > 0)

    @cached_property
    def priced_in(self) -> Array:
        """Each loan's loss that was in its price, and so needs no allowance (IFRS 9, 5.5.13)."""
        if self.ecl_at_purchase is None:
            return np.zeros(len(self))
        return np.where(self.exposure > 0, self.ecl_at_purchase, 0)

    @cached_property
    def obligor(self) -> Array:
        """Each loan's borrower, as a number from 0. A loan that names none has its own."""
        if self.borrower is None:
            return np.arange(len(self))
        codes = self.borrower.codes
        return pd.factorize(np.where(codes < 0, -1 - np.arange(len(self)), codes))[0]

    def __repr__(self) -> str:
        return f"{count_of(len(self), 'loan')} with an exposure of {self.exposure.sum():,.2f}"
