"""All that projection and valuation ask of a fit: matrices for each draw, given a condition."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol, Self

import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.data.sample import Sample
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import Transitions


class Projectable(Protocol):
    """`Fit` meets this, and documents each member."""

    @property
    def observed(self) -> Observed: ...
    @property
    def data(self) -> Transitions: ...
    @property
    def sample(self) -> Sample: ...
    @property
    def view(self) -> Condition: ...
    @property
    def scale(self) -> Scale: ...
    @property
    def size(self) -> int: ...
    @property
    def converged(self) -> bool: ...
    @property
    def caveats(self) -> tuple[str, ...]: ...
    @property
    def has_shock(self) -> bool: ...
    @property
    def start_states(self) -> Array: ...
    @property
    def obligor_columns(self) -> tuple[str, ...]: ...

    def matrices(
        self,
        drivers: Array | None = None,
        shock: Array | None = None,
        downgrade_rate: float | None = None,
    ) -> Array: ...
    def for_obligor(self, drivers: Mapping[str, float]) -> Self: ...
    def for_prediction(self) -> Self: ...
    def tagged(self, table: pd.DataFrame, kind: str = "credible") -> pd.DataFrame: ...
