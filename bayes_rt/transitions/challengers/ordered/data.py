"""What the ordered model takes from the data, and its one equation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.engine.functions import Tensor, probit_of_logit
from bayes_rt.transitions.merton.equations import log_odds_of_worse, normal_rows, thresholds
from bayes_rt.transitions.model_data import ModelData


@dataclass(frozen=True, kw_only=True)
class OrderedData(ModelData):
    link: str
    by_grade: bool  # whether each grade has coefficients of its own

    @property
    def structure(self) -> dict[str, Any]:
        return super().structure | {"link": self.link}

    @cached_property
    def coords(self) -> dict[str, Sequence[str]]:
        names, grades = self.observed.names, self.observed.data.scale.grades
        by_grade = [f"{grade},{name}" for grade in grades for name in names]
        return super().coords | {"slope": by_grade if self.by_grade else names}

    @property
    def slope_of(self) -> Array:
        """The place of each coefficient among the slopes. Dimensions: grade, driver."""
        m = len(self.observed.names)
        return np.arange(m) + m * np.arange(self.k)[:, None] * self.by_grade


def shifted_rows(matrix: Tensor, score: Tensor, link: str) -> Tensor:
    """F(b + score), differenced, for the matrix's thresholds b and a score for each grade."""
    if link == "probit":
        return normal_rows(thresholds(matrix) + score[..., None])
    return normal_rows(probit_of_logit(log_odds_of_worse(matrix) + score[..., None]))
