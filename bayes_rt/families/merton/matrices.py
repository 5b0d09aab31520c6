"""The threshold model's matrices, given what is known of a period."""

from __future__ import annotations

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.engine.backend import Draws
from bayes_rt.families import factors
from bayes_rt.families.merton import model


def given(draws: Draws, observed: Observed, condition: Condition) -> Array:
    apart, matrix = "migration_grade_sensitivity" in draws, draws["matrix"]
    if not apart and condition.drivers is None and condition.shock is None:
        return matrix
    s = factors.given(draws, observed, condition)
    r = draws["grade_sensitivity" if "shock" in draws else "index_sensitivity"]
    if apart:
        return model.expected_default_first(matrix, r, draws["migration_grade_sensitivity"], s)
    return model.expected_rows(matrix, r, s.default)
