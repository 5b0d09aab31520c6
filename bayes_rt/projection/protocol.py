"""What projection and valuation ask of a fit. `Fit` has, and documents, each member."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.data.sample import Sample
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import Transitions
from bayes_rt.engine.sampler import Sampler

Start = Literal["latest", "average"]
Extrapolation = Literal["damped", "linear"]


class Shocks(NamedTuple):
    """The normal law of a period's independent shocks. Shape (draw, shock): see `Condition`."""

    mean: Array
    sd: Array

    @classmethod
    def standard(cls, fit: TransitionModel) -> Shocks:
        shape = fit.size, 1 + len(fit.sample.values.keys() & {"migration_shock", "mobility_shock"})
        return cls(np.zeros(shape), np.ones(shape))

    def draw(self, rng: np.random.Generator) -> Array:
        return self.mean + self.sd * rng.standard_normal(self.mean.shape)


class TransitionModel(Protocol):
    """Matrices for each draw, given what is known of a period. Scenario paths need no more."""

    @property
    def observed(self) -> Observed: ...
    @property
    def data(self) -> Transitions: ...
    @property
    def sample(self) -> Sample: ...
    @property
    def size(self) -> int: ...
    @property
    def has_shock(self) -> bool: ...
    @property
    def start_states(self) -> Array: ...
    @property
    def target_warning(self) -> str: ...
    @property
    def segment(self) -> str | None: ...

    @property
    def start(self) -> Start: ...
    @property
    def extrapolation(self) -> Extrapolation: ...

    def matrices(
        self,
        drivers: Array | None = None,
        shock: Array | None = None,
        *,
        shock_sd: Array | None = None,
    ) -> Array: ...
    def by_grade(self, matrices: Array) -> Array: ...
    def for_average_obligor(self) -> Self: ...
    def whole_factor(self, drivers: Array, shocks: Shocks) -> Shocks: ...
    def shocks_given_reference(self, numbers: Array) -> Shocks: ...


class FittedModel(TransitionModel, Protocol):
    """With what it takes to value a portfolio, and to label the results."""

    @property
    def scale(self) -> Scale: ...
    @property
    def view(self) -> Condition: ...
    @property
    def sampler(self) -> Sampler: ...
    @property
    def converged(self) -> bool: ...
    @property
    def caveats(self) -> tuple[str, ...]: ...
    @property
    def obligor_columns(self) -> tuple[str, ...]: ...
    def __hash__(self) -> int: ...

    def for_obligor(self, drivers: Mapping[str, float]) -> Self: ...
    def thinned(self, most: int) -> Self: ...
    def for_prediction(self) -> Self: ...
    def on_draws(self, draws: Array) -> Self: ...
    def tagged(self, table: pd.DataFrame, kind: str = "credible") -> pd.DataFrame: ...
