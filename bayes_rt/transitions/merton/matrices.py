"""The threshold model's matrices, given what is known of a period."""

from __future__ import annotations

import functools

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.data.sample import Draws
from bayes_rt.projection import chance
from bayes_rt.transitions import factors
from bayes_rt.transitions.factors import Factors, Normal
from bayes_rt.transitions.merton.equations import asset_correlation, averaged_rows, thresholds


def given(draws: Draws, observed: Observed, condition: Condition) -> Array:
    two_factors, matrix = "migration_grade_sensitivity" in draws, draws["matrix"]
    if not two_factors and condition.drivers is None and condition.shock is None:
        return matrix
    s = factors.given(draws, observed, condition)
    r = draws["grade_sensitivity" if "shock" in draws else "index_sensitivity"]
    if two_factors:
        default_b, b = _default_and_move_thresholds(_Same(matrix))
        rows = expected_default_first(default_b, b, r, draws["migration_grade_sensitivity"], s)
        return factors.with_mobility(rows, draws, condition)
    return expected_rows(thresholds(matrix), r, s.default)


def expected_rows(b: Array, r: Array, s: Normal) -> Array:
    """Theorem 2.3, for any normal s. Draws are along the first axis, and grades the second."""
    r = r[..., None]
    return averaged_rows(b * np.sqrt(1 + r**2) + r * s.mean[..., None], r * s.sd[..., None])


def expected_default_first(
    default_b: Array, b: Array, default_r: Array, r: Array, s: Factors
) -> Array:
    """The same for two factors. Survivors have seen better periods than most, so their moves are
    averaged over the factor's law among them. That has these moments, and is all but normal."""
    two = expected_rows(default_b, default_r, s.default)
    limit = special.ndtri(np.clip(two[..., 0], 1e-12, 1 - 1e-16))  # of a survivor's risk
    inverse_mills_ratio = np.exp(-(limit**2) / 2) / np.sqrt(2 * np.pi) / special.ndtr(limit)
    link = s.correlation * np.sqrt(asset_correlation(default_r * s.default.sd))
    mean, sd = s.migration
    variance_lost = inverse_mills_ratio * (inverse_mills_ratio + limit)
    among = Normal(
        mean - sd * link * inverse_mills_ratio, sd * np.sqrt(1 - link**2 * variance_lost)
    )
    survivors = expected_rows(b, r, among)
    return np.concatenate([survivors * two[..., :1], two[..., 1:]], axis=-1)


class _Same:
    """An array as the key of a cache. Draws are read-only, so one array is always one value."""

    def __init__(self, array: Array) -> None:
        self.array = array

    def __hash__(self) -> int:
        return id(self.array)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.array is self.array


@functools.lru_cache(maxsize=1)  # scores and paths ask about one fit many times in a row
def _default_and_move_thresholds(matrix: _Same) -> tuple[Array, Array]:
    two, survivors = chance.split_default(matrix.array)
    return thresholds(two), thresholds(survivors)
