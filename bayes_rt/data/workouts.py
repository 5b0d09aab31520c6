"""What became of a lender's defaults."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_rt.data.arrays import Array

STATUSES = ("cured", "closed", "open")
CURED, CLOSED, OPEN = range(3)
ONE_CLASS = "all"  # the class of workouts that name none
DAYS_A_YEAR = 365.25


@dataclass(frozen=True, eq=False, repr=False)
class Workouts:
    """What `read_workouts` returns: one array element for each default.

    Attributes
    ----------
    classes, lgd_class
        The names of the LGD classes, and each workout's position among them.
    status
        Positions in `STATUSES`. A closed workout has ended without a cure.
    default_day, as_of
        Days since 1970. Nothing is known after `as_of`.
    years
        From the default to its end; for an open workout, to `as_of`.
    lgd
        The loss as a share of `ead`, which may lie below 0 or above 1. NaN for an open workout.
    cover
        The collateral's value over `ead`, if the file has any.
    estimated_lgd
        The lender's own estimate before the default; NaN where unknown.
    """

    classes: tuple[str, ...]
    lgd_class: Array
    status: Array
    default_day: Array
    years: Array
    ead: Array
    lgd: Array
    as_of: int
    cover: Array | None = None
    estimated_lgd: Array | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.status)

    @property
    def years_followed(self) -> Array:
        """From each default to `as_of`."""
        return (self.as_of - self.default_day) / DAYS_A_YEAR

    def __repr__(self) -> str:
        counts = np.bincount(self.status, minlength=len(STATUSES))
        each = ", ".join(f"{n:,} {status}" for n, status in zip(counts, STATUSES, strict=True))
        return f"{len(self):,} workouts ({each})"
