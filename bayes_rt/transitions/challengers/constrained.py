"""Matrices whose probabilities fall away from the diagonal, and whose PDs rise with the grade."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from pydantic import Field

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Observed
from bayes_rt.errors import count_of
from bayes_rt.transitions.challengers.matrix_family import DirichletFamily
from bayes_rt.transitions.estimation import ordering
from bayes_rt.transitions.estimation.notes import empty_row_notes
from bayes_rt.transitions.specification import Estimate


class Constrained(DirichletFamily):
    """Dirichlet rows, restricted to the ordered region.

    Parameters
    ----------
    strict
        Put the default column in the row order too. Real matrices break that, so it is exempt by
        default. `as_published` implies it.
    weight
        The prior's worth in each row, in obligors, spread evenly over its cells.
    """

    family: ClassVar[str] = "constrained"

    strict: bool = False
    weight: float = Field(default=1, ge=0.5)

    def order(self, k: int) -> Array:
        return ordering.pairs(k, self.strict or self.as_published)

    def alpha(self, observed: Observed) -> Array:
        k = len(observed.data.scale)
        return np.full((k, k + 1), self.weight / (k + 1))

    def describe_prior(self) -> tuple[str, bool]:
        return (
            f"Even Dirichlet worth {count_of(self.weight, 'obligor')}, restricted to ordered "
            "matrices",
            self.weight != 1,
        )

    def draw_rows(
        self, alpha: Array, chains: int, draws: int, tune: int, rng: np.random.Generator
    ) -> Array:
        from bayes_rt.transitions.challengers.ordered_dirichlet import sample

        return sample(alpha, self.order(len(alpha)), chains, draws, tune, rng)

    def maximum_likelihood(self, observed: Observed) -> Estimate:
        counts = observed.data.pooled
        matrix = ordering.most_likely(counts, self.order(len(counts)))
        matrix[~counts.any(1)] = np.nan
        return Estimate({}, matrix, empty_row_notes(observed.data))
