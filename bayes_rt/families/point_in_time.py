"""What the Merton and ordinal models share: a long-run matrix, and a factor that moves it."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from bayes_rt.data.observed import Observed
from bayes_rt.engine.backend import Derived, Draws
from bayes_rt.engine.priors import Parameter
from bayes_rt.errors import InputError
from bayes_rt.families import borrowing, cycle, factors, long_run
from bayes_rt.families.extended import Extended


class PointInTime(Extended):
    prior_names: ClassVar[tuple[str, ...]] = (
        *long_run.PRIOR_NAMES,
        *long_run.FREE_PRIOR_NAMES,
        *cycle.PRIOR_NAMES,
        *borrowing.PRIOR_NAMES[1:],
    )

    @property
    def noisy(self) -> bool:
        return not self.as_published

    @property
    def allows_two_factors(self) -> bool:
        """Whether the options leave default free to have a factor of its own."""
        raise NotImplementedError

    def has_shock(self, observed: Observed) -> bool:
        """As published, only the one-factor model without drivers keeps its shock."""
        return self.noisy or not observed.names

    def cycle_of(self, observed: Observed) -> cycle.Cycle:
        return cycle.Cycle(
            self.has_shock(observed),
            bool(observed.names),
            self.noisy,
            persistent=self.revised,
            apart=self.revised and self.allows_two_factors,
            borrowed=bool(borrowing.learned(observed)),
        )

    def default_priors(self, observed: Observed) -> dict[str, Parameter]:
        return long_run.priors(observed.data) | long_run.free_priors(observed.data)

    def derived(
        self, draws: Draws, observed: Observed, rng: np.random.Generator, seen: bool
    ) -> Derived:
        return factors.derived(draws, observed)

    def validate_data(self, observed: Observed) -> None:
        super().validate_data(observed)
        if observed.data.periods is None:
            raise InputError(
                f"The {self.family} model needs counts by period. Add a period column or use a "
                "history; for pooled counts use the structural, constrained or cohort model."
            )
