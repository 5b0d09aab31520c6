"""Static pools: what became of each cohort, year by year."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array, freeze
from bayes_rt.data.scale import Scale
from bayes_rt.errors import count_of


@dataclass(frozen=True, eq=False)
class Pools:
    """A cohort is the obligors who held a grade as a year began.

    Parameters
    ----------
    first
        The year of the first cohort. The others follow one a year.
    at_risk, defaults
        Shape (cohort, grade, year since the start). Years that were not seen hold zeros.
    outcomes
        From a history: the first year's obligors that held or rose, fell and defaulted, of those
        that were not downgraded the year before and of the rest. Shape (cohort, grade, 2, 3).
    """

    scale: Scale
    first: int
    at_risk: Array
    defaults: Array
    outcomes: Array | None = None

    def __post_init__(self) -> None:
        longest = np.flatnonzero(self.at_risk.any((0, 1))).max(initial=0) + 1
        for name in ("at_risk", "defaults"):
            object.__setattr__(self, name, getattr(self, name)[..., :longest])
            freeze(self, name, np.int64)

    @property
    def calendar(self) -> Array:
        """The year in which each cell lies. Shape (cohort, year)."""
        return self.first + np.add.outer(*(np.arange(self.at_risk.shape[i]) for i in (0, 2)))

    @property
    def has_lifetimes(self) -> bool:
        return self.at_risk.shape[-1] > 1

    def within(self, years: Array) -> Pools | None:
        """With each cohort cut off at its first year that is not among these; None if empty."""
        seen = np.logical_and.accumulate(np.isin(self.calendar, years), axis=1)[:, None]
        if not (self.at_risk * seen).any():
            return None
        outcomes = None if self.outcomes is None else self.outcomes * seen[..., :1, None]
        return replace(
            self, at_risk=self.at_risk * seen, defaults=self.defaults * seen, outcomes=outcomes
        )

    def curves(self, defaults: Array) -> Array:
        """Cumulative default rates, from defaults over all cohorts. Shape (..., grade, year)."""
        return 1 - np.cumprod(1 - defaults / np.maximum(self.at_risk.sum(0), 1), axis=-1)

    def to_frame(self) -> pd.DataFrame:
        """Columns `cohort, grade, years, at_risk, defaults`, as `read_pools` takes them."""
        cohort, grade, year = at = np.nonzero(self.at_risk)
        keys = {"cohort": self.first + cohort, "grade": np.array(self.scale.grades)[grade]}
        counts = {"at_risk": self.at_risk[at], "defaults": self.defaults[at]}
        return pd.DataFrame({**keys, "years": year + 1, **counts})

    def __repr__(self) -> str:
        held = self.first + np.flatnonzero(self.at_risk.any((1, 2)))
        return (
            f"{count_of(len(held), 'cohort')}, {held[0]} to {held[-1]}, followed for up to "
            f"{count_of(self.at_risk.shape[-1], 'year')}"
        )
