"""What has been seen so far of a period that is not over."""

from __future__ import annotations

from dataclasses import dataclass

from bayes_rt.data.arrays import Array, freeze


@dataclass(frozen=True, eq=False)
class UnfinishedPeriod:
    """No model is fitted to these counts. They only inform the forecast of the period's shock.

    Parameters
    ----------
    number
        The period's calendar number. It comes after the last whole period.
    share
        How much of it has passed, between 0 and 1.
    counts
        The obligors that began it, by their grade then and their state now. Shape (grade, grade +
        1), with default last. Leavers are left out, or kept in their grade, as in the whole
        periods.
    by_segment
        The same for each of the data's segments, if they have any. Shape (segment, grade, grade +
        1).
    """

    number: int
    share: float
    counts: Array
    by_segment: Array | None = None

    def __post_init__(self) -> None:
        freeze(self, "counts", int)
        freeze(self, "by_segment", int)
