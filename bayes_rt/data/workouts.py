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
    """A lender's past defaults and what became of them, as `read_workouts` returns them.

    Each array has one element for each default. Pass the workouts to `LGDModel.fit`.

    Attributes
    ----------
    classes, lgd_class
        The names of the LGD classes, and each workout's position among them.
    status
        0 for cured, 1 for closed, which means ended without a cure, and 2 for open.
    default_day, as_of
        The day of each default, and the day after which nothing is known, as days since 1970.
    years
        The time from the default to the end of the workout; for an open workout, to `as_of`.
    ead
        The exposure on the day of the default.
    lgd
        The loss as a fraction of `ead`, which may lie below 0 or above 1. It is NaN for an open
        workout.
    cover
        The collateral's value over `ead`, if the file has any.
    estimated_lgd
        The lender's own estimate before the default; NaN where unknown.
    notes
        What was assumed in reading the file.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> workouts = brt.read_workouts("data/synthetic_workouts.csv", as_of="2024-12-31")
    >>> workouts.classes
    ('Corporate', 'Property', 'SME')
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
        """The years from each default to `as_of`."""
        return (self.as_of - self.default_day) / DAYS_A_YEAR

    def __repr__(self) -> str:
        counts = np.bincount(self.status, minlength=len(STATUSES))
        each = ", ".join(f"{n:,} {status}" for n, status in zip(counts, STATUSES, strict=True))
        return f"{len(self):,} workouts ({each})"
