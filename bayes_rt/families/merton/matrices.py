"""The threshold model's matrices, given what is known of a period."""

from __future__ import annotations

import functools

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.engine.backend import NUMPY, Draws
from bayes_rt.families import factors
from bayes_rt.families.merton import model
from bayes_rt.projection import chance


def given(draws: Draws, observed: Observed, condition: Condition) -> Array:
    apart, matrix = "migration_grade_sensitivity" in draws, draws["matrix"]
    if not apart and condition.drivers is None and condition.shock is None:
        return matrix
    s = factors.given(draws, observed, condition)
    r = draws["grade_sensitivity" if "shock" in draws else "index_sensitivity"]
    if apart:
        default_b, b = _thresholds_apart(_Same(matrix))
        return model.expected_default_first(
            default_b, b, r, draws["migration_grade_sensitivity"], s
        )
    return model.expected_rows(model.thresholds(matrix, NUMPY), r, s.default)


class _Same:
    """An array as the key of a cache. Draws are read-only, so one array is always one value."""

    def __init__(self, array: Array) -> None:
        self.array = array

    def __hash__(self) -> int:
        return id(self.array)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.array is self.array


@functools.lru_cache(maxsize=1)  # scores and paths ask about one fit many times in a row
def _thresholds_apart(matrix: _Same) -> tuple[Array, Array]:
    two, survivors = chance.apart(matrix.array)
    return model.thresholds(two, NUMPY), model.thresholds(survivors, NUMPY)
