"""The book at one reporting date, as the notes to the accounts see it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.losses import cecl, overlays
from bayes_rt.losses.overlays import STAGES, Overlay
from bayes_rt.losses.portfolio import Portfolio

IN_DEFAULT, POCI = STAGES.index("3"), STAGES.index("poci")


@dataclass(frozen=True, eq=False)
class MonthEnd:
    """A valuation, or what its results folder holds of it.

    Attributes
    ----------
    loans
        By id: `stage, poci, ecl, exposure, drawn, undrawn`; and where the tape has them, `segment`,
        `write_off` and the flag `written_off`.
    gross
        Each loan's drawn balance, or an estimate where that is unknown.
    is_older
        Whether it is the folder of a release before the disclosures. That has no write-offs and no
        undrawn amounts, and may lack some drawn amounts and marks of POCI. Unknown amounts are NaN.
    """

    date: str | None
    loans: pd.DataFrame
    given_overlays: tuple[Overlay, ...]
    gross: Array
    standard: str
    is_older: bool = False

    @classmethod
    def of(cls, portfolio: Portfolio, means: Array, given: Iterable[Overlay]) -> MonthEnd:
        """`means` is each loan's ECL."""
        loans = portfolio.loans
        columns = {
            "stage": portfolio.stage,
            "poci": portfolio.is_poci,
            "ecl": means,
            "exposure": loans.exposure,
            "drawn": loans.ead,
            "undrawn": 0.0 if loans.undrawn is None else loans.undrawn,
            **({} if loans.write_off is None else {"write_off": loans.write_off}),
            **({"written_off": loans.flag("written_off")} if "written_off" in loans.flags else {}),
            **({} if loans.segment is None else {"segment": loans.segment}),
        }
        table = pd.DataFrame(columns, pd.Index(loans.id, dtype=object))
        return cls(loans.reporting_date, table, tuple(given), loans.ead, portfolio.basis.standard)

    def completed(self, today: MonthEnd) -> MonthEnd:
        """With what today's tape can tell of an older folder, or of one under another standard.

        A loan is POCI for all its life, though CECL does not set it apart. One that performs at
        both dates, and had no stage, opens in today's. A book that shows no commitments at either
        date had none.
        """
        if not self.is_older and self.standard == today.standard:
            return self
        loans, now = self.loans, today.loans
        is_poci = loans["poci"] | loans.index.isin(now.index[now["poci"]])
        loans = loans.assign(poci=is_poci & (today.standard != cecl.CECL))
        if self.standard == cecl.CECL:
            is_in_stage_1 = loans.index.isin(now.index[now["stage"] == 1])
            loans["stage"] = loans["stage"].mask(is_in_stage_1 & (loans["stage"] == 2), 1)
        if (
            self.is_older
            and (loans["drawn"] == loans["exposure"]).all()
            and not now["undrawn"].any()
        ):
            loans["undrawn"] = 0.0
        return replace(self, loans=loans)

    @cached_property
    def stage(self) -> Array:
        """Each loan's position in `STAGES`."""
        is_poci, stage = (self.loans[name].to_numpy(dtype=int) for name in ("poci", "stage"))
        return np.where(is_poci, POCI, stage - 1)

    @cached_property
    def overlays(self) -> Array:
        """Their total in each of `STAGES`."""
        return overlays.by_stage(self.given_overlays, self.loans, self.stage)

    @property
    def name(self) -> str:
        return f"the results of {self.date}" if self.date else "the previous results"
