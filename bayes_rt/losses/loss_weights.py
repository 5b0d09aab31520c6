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
        return int(self.edges[:-1].searchsorted(12))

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
    return (_batch(loans, at, edges, mid) for at, edges in _alike(loans, which, step, most))


def undiscounted(loans: Loans, which: Array, months: int) -> Iterator[LoanBatch]:
    """The same by month, without discounting, and cut off after so many `months`."""
    for at, edges in _alike(loans, which, 1, 8192):
        early, kept = _unused_month(loans, at), edges[: months + 1]
        exposure = _exposure(loans, at, kept, edges[-1:] if early is None else edges[-1] - early)
        last_share = None if early is None or edges[-1] > months else 1 - early[:, 0]
        yield LoanBatch(at, kept, exposure, np.ones((1, len(kept) - 1)), last_share)


def _alike(loans: Loans, which: Array, step: int, most: int) -> Iterator[tuple[Array, Array]]:
    """Some loans of one maturity and profile at a time, and their edges."""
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
            yield at, edges


def _unused_month(loans: Loans, at: Array) -> Array | None:
    """The share of its last month that comes after each loan's maturity. Shape (loan, 1)."""
    if loans.unused_month is None or not (early := loans.unused_month[at, None]).any():
        return None
    return early


def _batch(loans: Loans, at: Array, edges: Array, mid: bool) -> LoanBatch:
    force, length = np.log1p(loans.eir[at])[:, None], edges[-1] - edges[-2]
    discount = np.exp(-force * ((edges[:-1] + edges[1:]) / 24 if mid else edges[1:] / 12))
    term, last_share = edges[-1:], None
    if (early := _unused_month(loans, at)) is not None:
        discount[:, -1:] *= np.exp(force * early / (24 if mid else 12))
        term, last_share = edges[-1] - early, 1 - early[:, 0] / length
    return LoanBatch(at, edges, _exposure(loans, at, edges, term), discount, last_share)


def _exposure(loans: Loans, at: Array, edges: Array, term: Array) -> Array:
    owed = _contractual(loans, at, edges, term)
    if loans.prepayment is None:
        return owed
    return owed * (1 - loans.prepayment[at, None]) ** (edges[:-1] / 12)


def _contractual(loans: Loans, at: Array, edges: Array, term: Array) -> Array:
    profile, now = PROFILES[loans.profile[at[0]]], loans.exposure[at, None]
    if loans.amortisation is not None:
        term = np.where(np.isnan(own := loans.amortisation[at, None]), term, own)
    if profile == "bullet":
        return now
    left = np.maximum(term - edges[:-1], 0) / 12
    if profile == "linear":
        return now * (left / left[..., :1])
    if profile == "annuity":
        force = np.log1p(loans.eir[at])[:, None]
        owed = np.expm1(-np.where(force == 0, 1e-30, force) * left)  # linear at a zero rate
        return owed * (now / owed[:, :1])
    assert loans.schedule is not None
    keys, amounts = loans.schedule
    latest = np.searchsorted(keys, at[:, None] * SCHEDULE_KEY + edges[:-1], side="right") - 1
    begun = (latest >= 0) & (keys[latest] // SCHEDULE_KEY == at[:, None])
    return np.where(begun, amounts[latest], loans.ead[at, None]) + loans.committed[at, None]
