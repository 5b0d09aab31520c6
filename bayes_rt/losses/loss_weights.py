"""Each loan's discounted loss, should it default in each step: EAD(start) x discount(end).

ECL is linear in the survival curve, so these weights are all that the draws need of a loan.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.loans import PROFILES, SCHEDULE_KEY, Loans


@dataclass(frozen=True)
class LoanBatch:
    """Loans of one maturity and profile. `edges` are the months at which steps begin and end."""

    loans: Array
    edges: Array
    exposure: Array  # (loan, step), or (loan, 1) if constant
    discount: Array  # (loan, step)
    last_share: Array | None = None  # (loan,): how much of the last step comes before maturity

    @property
    def first_year(self) -> int:
        """The number of steps in the first 12 months."""
        return int(np.searchsorted(self.edges[:-1], 12))

    def losses(self) -> Array:
        """What a default in each step loses, before the LGD."""
        return self.exposure * self.discount

    def weights(self) -> Array:
        """`losses`, times the share of the step's defaults that come before maturity."""
        weights = self.losses()
        if self.last_share is not None:
            weights[:, -1] *= self.last_share
        return weights


def batches(
    loans: Loans, which: Array, step: int, mid: bool, most: int = 8192
) -> Iterator[LoanBatch]:
    """The loans at the positions `which`, in batches small enough to stay in the CPU's cache."""
    if not len(which):
        return
    keys = loans.months[which] * np.int16(len(PROFILES)) + loans.profile[which]
    order = np.argsort(keys, kind="stable")
    which, cuts = which[order], np.flatnonzero(np.diff(keys[order])) + 1
    for alike in np.split(which, cuts):
        months = int(loans.months[alike[0]])
        edges = np.append(np.arange(0, months, step), months)
        size = max(min(most, 100_000 // len(edges)), 1)
        for at in (alike[i : i + size] for i in range(0, len(alike), size)):
            yield _batch(loans, at, edges, mid)


def _batch(loans: Loans, at: Array, edges: Array, mid: bool) -> LoanBatch:
    force, length = np.log1p(loans.eir[at])[:, None], edges[-1] - edges[-2]
    discount = np.exp(-force * ((edges[:-1] + edges[1:]) / 24 if mid else edges[1:] / 12))
    term, last_share = edges[-1:], None
    if loans.unused_month is not None and (early := loans.unused_month[at]).any():
        discount[:, -1] *= np.exp(force[:, 0] * early / (24 if mid else 12))
        term, last_share = edges[-1] - early[:, None], 1 - early / length
    exposure = _exposure(loans, at, edges, term, force)
    if loans.prepayment is not None:
        exposure = exposure * (1 - loans.prepayment[at, None]) ** (edges[:-1] / 12)
    return LoanBatch(at, edges, exposure, discount, last_share)


def _exposure(loans: Loans, at: Array, edges: Array, term: Array, force: Array) -> Array:
    profile, now = PROFILES[loans.profile[at[0]]], loans.exposure[at, None]
    if loans.amortisation is not None:
        term = np.where(np.isnan(own := loans.amortisation[at, None]), term, own)
    left = np.maximum(term - edges[:-1], 0) / 12
    if profile == "bullet":
        return now
    if profile == "linear":
        return now * (left / left[..., :1])
    if profile == "annuity":
        owed = np.expm1(-np.where(force == 0, 1e-30, force) * left)  # linear at a zero rate
        return owed * (now / owed[:, :1])
    assert loans.schedule is not None
    keys, amounts = loans.schedule
    latest = np.searchsorted(keys, at[:, None] * SCHEDULE_KEY + edges[:-1], side="right") - 1
    begun = (latest >= 0) & (keys[latest] // SCHEDULE_KEY == at[:, None])
    return np.where(begun, amounts[latest], loans.ead[at, None]) + loans.committed[at, None]
