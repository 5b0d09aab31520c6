"""Current expected credit losses (ASC 326): the lifetime loss on every loan, over its contract.

The valuation is the usual one, with every performing loan held in stage 2. Its tables then lose
their stages.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Final, Literal

import numpy as np
import pandas as pd

from bayes_rt.data.loans import Loans, counted, in_whole_months
from bayes_rt.losses.staging import Staging

Standard = Literal["ifrs9", "cecl"]
IFRS9: Final = "ifrs9"
CECL: Final = "cecl"
STATUS_CHANGES = "status_changes"  # the cause of a movement that stands for `stage_changes`

_AS_FLAGS = {"stage": "in_default", "earlier_stage": "was_in_default", "worst_stage": "in_default"}
_OF_STAGING = (
    "reason",
    "p_stage_2",
    "pd_lifetime_at_origination",
    "pd_source",
    "months_since_cure",
)


def as_valued(loans: Loans, rule: Staging) -> Loans:
    """Without what only IFRS 9 counts: lives beyond the contract, and cancellable lines."""
    loans.require("cancellable")
    overdue = loans.days_past_due is not None and loans.days_past_due > rule.stage3_days
    in_default = np.where(loans.stage > 0, loans.stage == 3, overdue)
    if loans.cancellable is not None:
        loans = replace(loans, committed=np.where(loans.cancellable, 0, loans.committed))
    if (contractual := loans.contractual_months) is not None:
        lives = loans.months - (0 if loans.unused_month is None else loans.unused_month)
        months, unused = in_whole_months(np.where(np.isnan(contractual), lives, contractual))
        loans = replace(loans, months=months, unused_month=unused)
    return replace(
        loans,
        stage=np.where(in_default, 3, 2).astype(np.int8),
        flags={name: marks for name, marks in loans.flags.items() if name != "poci"},
        ecl_at_purchase=None,
        origination_grade=None,
        origination_pd=None,
    )


def notes(tape: Loans) -> Iterator[str]:
    """What `as_valued` has done to this tape."""
    if tape.cancellable is not None and (left_out := tape.cancellable & (tape.committed > 0)).any():
        yield (
            f"The undrawn amounts of {counted(left_out)} can be cancelled at will, and so "
            f"have no allowance. They would add {tape.committed[left_out].sum():,.2f} to the "
            "exposure."
        )
    elif tape.cancellable is None and tape.committed.any():
        yield (
            "All undrawn amounts have an allowance. If you may cancel some of them at will, mark "
            "those in a column cancellable."
        )
    if tape.contractual_months is not None:
        yield (
            "Under CECL a revolving line ends at its own maturity, so revolving_life lengthens "
            "none of them. It is used only for lines that have no maturity."
        )
    if tape.ecl_at_purchase is not None:
        yield (
            "The ECL at purchase is not taken off. Under CECL, a loan that was bought with "
            "deteriorated credit carries its whole allowance."
        )


def without_stages(table: pd.DataFrame) -> pd.DataFrame:
    """Any table of a valuation or a movement, as CECL shows it.

    A reconciliation keeps only its rows of totals, and a loan's stage becomes a flag of default.
    """
    kept = pd.Series(True, table.index)
    for column in table.columns.intersection(["measure", "figure"]):
        kept &= ~table[column].str.contains("stage|share_by_exposure")
    if "group" in table:
        kept &= ~table["group"].str.startswith("stage=")
    if "line" in table:
        kept &= ~table["line"].str.startswith(("to_stage", "transfers"))
    if "line" in table or "cause" in table:
        kept &= table["stage"] == "total"
    table = table[kept].reset_index(drop=True)
    if "cause" in table:
        return table.assign(cause=table["cause"].map(_renamed))
    if "line" in table:
        return table
    flags = {name: (table[name] == 3) * 1 for name in _AS_FLAGS if name in table}
    table = table.assign(**flags).drop(columns=table.columns.intersection(_OF_STAGING))
    return table.rename(columns=_AS_FLAGS).rename(columns=_renamed)


def _renamed(cause: str) -> str:
    return cause if "=" in cause else cause.replace("stage_changes", STATUS_CHANGES)


def with_stages(by_loan: pd.DataFrame) -> pd.DataFrame:
    """A table by loan of either standard, with the stages in which its loans were valued."""
    return by_loan if "stage" in by_loan else by_loan.assign(stage=2 + by_loan["in_default"])
