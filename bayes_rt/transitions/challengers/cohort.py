"""Observed frequencies, with a conjugate Dirichlet posterior. Nothing is compiled."""

from __future__ import annotations

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.arrears import buckets_of
from bayes_rt.data.observed import Observed
from bayes_rt.data.random import dirichlet
from bayes_rt.data.sample import Draws
from bayes_rt.errors import InputError, listing
from bayes_rt.transitions.centres import Centre
from bayes_rt.transitions.challengers.matrix_family import DirichletFamily
from bayes_rt.transitions.estimation.notes import empty_row_notes
from bayes_rt.transitions.specification import Estimate


class Cohort(DirichletFamily):
    """The cohort model: each grade's observed transition rates, steadied by a weak prior.

    It needs no sampler, so it fits at once, and it is the usual challenger. Each grade is estimated
    on its own, and the model has no credit cycle and takes no macro drivers.

    Parameters
    ----------
    reference
        The matrix that the prior is centred on, as `read_reference` returns it. Without it, the
        prior has the scale's PDs, and moves that become rarer with their size.
    weight
        How much the prior counts in each grade, as a number of obligors.
    segments
        Whether the data's segments are fitted as one (`pooled`) or each alone (`separate`).
    as_published, priors
        Every model takes these. This one has only one form, and no named priors.

    Examples
    --------
    >>> import bayes_rt as brt
    >>> scale = brt.Scale(["A", "B"], pd=[0.01, 0.1])
    >>> data = brt.Transitions(scale, [[900, 90, 10], [100, 800, 100]])
    >>> fit = brt.Cohort().fit(data, seed=1)
    >>> fit.matrix.sel(to="D").mean("draw").values.round(2).tolist()
    [0.01, 0.1]
    """

    family: ClassVar[str] = "cohort"
    is_conjugate: ClassVar[bool] = True

    reference: dict[str, dict[str, float]] | None = None
    weight: float = Field(default=5, gt=0)

    @field_validator("reference", mode="before")
    @classmethod
    def _from_frame(cls, value: Any) -> Any:
        return value.to_dict("index") if isinstance(value, pd.DataFrame) else value

    def centre(self, observed: Observed) -> Array:
        """Return the matrix that the prior is centred on, for the scale of the `observed` data."""
        scale, years = observed.data.scale, observed.data.years
        if self.reference is None:
            return Centre.of(scale, years).matrix
        frame = pd.DataFrame.from_dict(self.reference, orient="index")
        if set(frame.index) != set(scale.grades) or set(frame.columns) != set(scale.outcomes):
            raise InputError(
                f"The reference needs the rows {listing(scale.grades)}, and those columns and D. "
                "Read it with read_reference, on the same scale."
            )
        rows = frame.loc[list(scale.grades), list(scale.outcomes)].to_numpy()
        if not ((rows >= 0).all() and np.allclose(rows.sum(1), 1, rtol=0, atol=1e-9)):
            raise InputError("The reference's rows must add up to 1. Read it with read_reference.")
        return rows

    def alpha(self, observed: Observed) -> Array:
        return self.weight * self.centre(observed)

    def with_pd_level(self, observed: Observed, factor: float) -> tuple[Self, Observed]:
        scale, centre = observed.data.scale, self.centre(observed)
        rows = shares(centre * np.r_[np.ones(len(scale)), factor])
        frame = pd.DataFrame(rows, list(scale.grades), list(scale.outcomes))
        return self.model_copy(update={"reference": frame.to_dict("index")}), observed

    def describe_prior(self) -> tuple[str, bool]:
        centre = "the reference" if self.reference else "rates that fall with the size of the move"
        by_user = bool(self.reference) or "weight" in self.model_dump(exclude_defaults=True)
        return f"Dirichlet around {centre}, worth {self.weight:g} obligors", by_user

    def draw_rows(
        self, alpha: Array, chains: int, draws: int, tune: int, rng: np.random.Generator
    ) -> Array:
        return dirichlet(np.broadcast_to(alpha, (chains, draws, *alpha.shape)), rng)

    def maximum_likelihood(self, observed: Observed) -> Estimate:
        return Estimate({}, shares(observed.data.pooled), empty_row_notes(observed.data))

    def validate_data(self, observed: Observed) -> None:
        self.centre(observed)

    def warnings(self, draws: Draws, observed: Observed) -> list[str]:
        data = observed.data
        defaults = (self.alpha(observed) + data.pooled)[:, -1]
        if (starts := buckets_of(data.scale)) is not None:  # the early buckets cannot default yet
            defaults[starts[-1] - starts[1:] >= round(360 * data.years)] = np.inf
        if thin := [
            grade for grade, n in zip(data.scale.grades, defaults, strict=True) if n < 0.05
        ]:
            return [
                f"For {listing(thin)}, there is no default in the data and next to none in the "
                "prior. The band on the one-period PD is therefore close to zero, and is no upper "
                "bound on the true PD. Use a model that lets grades learn from each other, such "
                "as the Merton model, or the Pluto-Tasche bound."
            ]
        return []

    def __repr__(self) -> str:
        return f"Cohort(weight={self.weight:g}{', with a reference' * bool(self.reference)})"

    __str__ = __repr__
