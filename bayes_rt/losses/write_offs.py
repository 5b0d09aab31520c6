"""What was written off between two valuations, whether the tape gives amounts or only a flag."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.loans import Loans


@dataclass(frozen=True)
class WriteOffs:
    """Each array has one element for each of today's loans.

    Attributes
    ----------
    amount
        Written off in the period. A negative amount is a recovery.
    share
        The share of the earlier exposure that was written off.
    inferred
        Where the amount is the fall in the balance, because the tape has only a flag.
    repeated
        Where the tape's amount is left out, because the earlier results had it already.
    """

    amount: Array
    share: Array
    inferred: Array
    repeated: Array

    @classmethod
    def of(cls, loans: Loans, then: pd.DataFrame, same_loans: bool) -> WriteOffs | None:
        """`then` is the earlier table by loan, in today's order. None if the tape shows none."""
        if loans.write_off is None and "written_off" not in loans.flags:
            return None
        given, was = _given(loans), then["exposure"].to_numpy(dtype=float)
        was_gone = (then["stage"] == 3).to_numpy() & (was == 0) & (loans.exposure == 0)
        repeated = (given != 0) & (same_loans | (was_gone & (given > 0)))
        fall = np.maximum(_fall(loans, then), 0)
        inferred = loans.flag("written_off") & (given == 0) & (fall > 0) & (not same_loans)
        # An undrawn commitment lapses with the loan, but only the drawn balance is a loss.
        drawn_fall = then["drawn"].to_numpy(dtype=float) - loans.ead
        estimate = np.where(np.isnan(drawn_fall), fall, np.maximum(drawn_fall, 0))
        given = np.where(repeated, 0, given)
        exposure_lost = np.where(inferred, fall, np.clip(given, 0, fall))
        share = np.divide(exposure_lost, was, out=np.zeros(len(loans)), where=was > 0)
        return cls(np.where(inferred, estimate, given), share, inferred, repeated)


def _given(loans: Loans) -> Array:
    return np.zeros(len(loans)) if loans.write_off is None else loans.write_off


def _fall(loans: Loans, then: pd.DataFrame) -> Array:
    """In each loan's exposure; 0 for a new loan."""
    return np.nan_to_num(then["exposure"].to_numpy(dtype=float) - loans.exposure)


def notes(written: WriteOffs | None, gone: pd.DataFrame) -> Iterator[str]:
    """`gone` are the earlier loans that have left the tape."""
    if written and written.inferred.any():
        yield (
            f"{written.inferred.sum():,} loan(s) are marked written off without an amount, so the "
            f"fall in their balance, {written.amount[written.inferred].sum():,.2f}, counts as "
            "written off. If some of it was repaid, give the amounts in a column write_off."
        )
    if written and written.repeated.any():
        yield (
            f"The write_off of {written.repeated.sum():,} loan(s) belongs to an earlier period, "
            "and is left out of the charge."
        )
    if len(impaired := gone[(gone["stage"] == 3) & (gone["exposure"] > 0)]):
        yield (
            f"{len(impaired):,} loan(s) in default have left the tape, which releases their ECL "
            f"of {impaired['ecl'].sum():,.2f}. If they were written off, the charge is too low: "
            "keep them on the tape for this month, with an ead of 0 and their write_off."
        )


def warnings(written: WriteOffs | None, loans: Loans, then: pd.DataFrame) -> Iterator[str]:
    given, fall, flagged = _given(loans), _fall(loans, then), loans.flag("written_off")
    was_there = then["ecl"].notna().to_numpy()
    if stale := (was_there & (given > 0) & (fall < given / 2)).sum():
        yield (
            f"{stale:,} loan(s) have a write_off that their exposure has not fallen by. Give only "
            "what was written off since the previous results, and take it off ead."
        )
    closed = (fall > 0) & (loans.exposure == 0)
    if vanished := (closed & (then["stage"] == 3).to_numpy() & (given == 0) & ~flagged).sum():
        yield (
            f"{vanished:,} loan(s) in default have fallen to 0, and count as repaid. If they were "
            "written off, give the amounts in a column write_off."
        )
    sized = closed & (given > 0)
    if sized.any() and given[sized].sum() < fall[sized].sum() / 200:
        yield (
            f"{sized.sum():,} loan(s) have fallen to 0 from {fall[sized].sum():,.2f}, with a "
            f"write_off of only {given[sized].sum():,.2f}, so the rest counts as repaid. If "
            'write_off has another unit than ead, state it: units = { write_off = "thousands" }.'
        )
    if (owing := flagged & (given == 0) & (loans.exposure > 0)).any():
        yield (
            f"{owing.sum():,} loan(s) are marked written off without an amount, and still have an "
            f"exposure of {loans.exposure[owing].sum():,.2f}. The charge counts only the fall in "
            "their balance as written off. Give the amounts in a column write_off, and take them "
            "off ead."
        )
    if written and (unknown := (written.inferred & then["drawn"].isna().to_numpy()).sum()):
        yield (
            f"The earlier exposure of {unknown:,} loan(s) that are marked written off may include "
            "undrawn amounts, which would overstate the charge. Give the amounts in a column "
            "write_off."
        )
