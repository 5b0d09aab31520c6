"""What the Merton model takes from the data, beside what all models do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from bayes_rt.data.arrays import Array
from bayes_rt.transitions.merton.equations import worse_outcomes
from bayes_rt.transitions.model_data import ModelData


@dataclass(frozen=True)
class MertonData(ModelData):
    likelihood: str = "all"  # or the outcomes that the factor is learned from

    @property
    def structure(self) -> dict[str, Any]:
        return super().structure | {"likelihood": self.likelihood}

    @property
    def is_worse(self) -> Array:
        """1 in the cells of those outcomes. Dimensions: grade, to."""
        return worse_outcomes(self.likelihood, self.k)
