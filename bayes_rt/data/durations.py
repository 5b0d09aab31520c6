"""What a history of events holds beyond its cohorts: every move, and the time at risk."""

from __future__ import annotations

from dataclasses import dataclass, replace

from bayes_rt.data.arrays import Array, freeze


@dataclass(frozen=True, eq=False)
class Durations:
    """Moves and time at risk, in each period.

    Parameters
    ----------
    moves
        Changes of rating. Shape (period, grade, grade + 1), with zeros on the diagonal.
    years
        The time that obligors spent in each grade. Shape (period, grade).
    warnings
        What anyone who estimates from these must know.
    """

    moves: Array
    years: Array
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        freeze(self, "moves", int)
        freeze(self, "years", float)

    def where(self, keep: Array) -> Durations:
        return replace(self, moves=self.moves[keep], years=self.years[keep])

    def pooled(self) -> Durations:
        return replace(self, moves=self.moves.sum(0)[None], years=self.years.sum(0)[None])
