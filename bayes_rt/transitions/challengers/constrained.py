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
    """The cohort model, restricted to well-ordered matrices.

    In every draw, longer moves are less likely than shorter ones, and a worse grade has a higher
    PD. The model has no credit cycle and takes no macro drivers.

    Parameters
    ----------
    strict
        Whether default must also be less likely than a move to the worst grade. Real matrices break
        that rule, so it is off unless you set it.
    weight
        How much the prior counts in each grade, as a number of obligors. It is spread evenly over
        the outcomes.
    as_published
        Whether to use the published ordering, which implies `strict`.
    segments
        Whether the data's segments are fitted as one (`pooled`) or each alone (`separate`).
    priors
        Every model takes this, but this one has no named priors.

    Examples
    --------
    Grade B has had fewer defaults than grade A, yet its PD is the higher in every draw.

    >>> import bayes_rt as brt
    >>> data = brt.Transitions(brt.Scale(["A", "B"]), [[90, 8, 2], [10, 89, 1]])
    >>> pds = brt.Constrained().fit(data, seed=1).matrix.sel(to="D").values
    >>> bool((pds[:, 0] <= pds[:, 1]).all())
    True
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
