"""The Merton family: its options, priors and data. `model.py` has the equations."""

from __future__ import annotations

from typing import ClassVar, Literal

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.engine.backend import Derived, Draws, Inputs, Values
from bayes_rt.engine.priors import Parameter
from bayes_rt.engine.statement import Statement
from bayes_rt.errors import InputError
from bayes_rt.families import borrowing, coordinates
from bayes_rt.families.merton import inputs, matrices, model
from bayes_rt.families.point_in_time import PointInTime
from bayes_rt.inference.model import Estimate


class Merton(PointInTime):
    """One factor moves each grade's thresholds.

    Parameters
    ----------
    as_published, priors, revision
        See `Family` and `Extended`.
    likelihood
        What the factor is learned from: `all` migrations, `defaults` or `downgrades` (the paper's
        3.1 to 3.3). With the last two, the rest of each row comes from the pooled counts.
    monotone
        Sensitivities rise from the best grade to the worst.
    ml_thresholds
        For the maximum-likelihood estimate only: take thresholds from the `observed` frequencies,
        from the matrix in the `paper`'s order (section 2.3), or from the `constrained` family's,
        which also orders the diagonal and every column.
    """

    family: ClassVar[str] = "merton"

    likelihood: Literal["all", "defaults", "downgrades"] = "all"
    monotone: bool = False
    ml_thresholds: Literal["observed", "paper", "constrained"] = "observed"

    @property
    def allows_two_factors(self) -> bool:
        return self.likelihood == "all"

    def reference_model(self) -> Merton:
        return Merton()

    def default_priors(self, observed: Observed) -> dict[str, Parameter]:
        table = super().default_priors(observed) | self.cycle_of(observed).priors(observed)
        return borrowing.priors(table, observed)

    def statement(self, observed: Observed) -> Statement:
        cycle = self.cycle_of(observed)
        form = model.AllMigrations if self.likelihood == "all" else model.TwoOutcomes
        return (model.DefaultFirst if cycle.apart else form)(cycle, self.monotone)

    def inputs(self, observed: Observed) -> Inputs:
        found = inputs.threshold_inputs(observed, self.cycle_of(observed), self.monotone)
        if self.likelihood == "all":
            return found
        return found | Inputs(
            {"worse": model.worse_outcomes(self.likelihood, len(observed.data.scale))}
        )

    def latents(self, draws: Draws, d: Values) -> Draws:
        return coordinates.latents(draws, d, self.monotone)

    def derived(
        self, draws: Draws, observed: Observed, rng: np.random.Generator, seen: bool
    ) -> Derived:
        values = super().derived(draws, observed, rng, seen)
        if self.has_shock(observed):
            r = draws["grade_sensitivity"]
            values["asset_correlation"] = (model.asset_correlation(r), ("grade",))
            if observed.names:
                to_index = model.index_sensitivity(r, values["lambda"][0][:, None])
                values["index_sensitivity"] = (to_index, ("grade",))
        return values

    def matrices(self, draws: Draws, observed: Observed, condition: Condition) -> Array:
        return matrices.given(draws, observed, condition)

    def maximum_likelihood(self, observed: Observed) -> Estimate:
        from bayes_rt.families.merton.estimate import estimate

        return estimate(observed, self.likelihood, self.ml_thresholds, self.monotone)

    def validate_data(self, observed: Observed) -> None:
        super().validate_data(observed)
        if self.likelihood == "downgrades" and not observed.data.moves_known:
            raise InputError("A table of defaults holds no downgrades. Remove likelihood.")

    def remarks(self, draws: Draws, observed: Observed) -> list[str]:
        partial = (
            f"The cycle is learned from {self.likelihood} alone. The rest of each row takes the "
            "observed periods as typical, so its bands are too narrow."
        )
        found = super().remarks(draws, observed)
        return found if self.likelihood == "all" else [*found, partial]
