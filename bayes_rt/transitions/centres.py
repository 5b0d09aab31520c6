"""Where the priors on a matrix are centred, given a scale and the length of a period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.arrears import buckets_of
from bayes_rt.data.scale import Scale
from bayes_rt.transitions import roll_rates

ODDS, DECAY = 0.12, 2.5  # of a move of one grade in a year; and the power at which they fall
_BY_WAY_OF_MOVES = 0.25  # the most of a one-year PD that a downgrade in that year may bring
_PD_OF_ONE_GRADE = 0.02  # of a whole book, in a year


def positions(k: int) -> Array:
    """From -1 at the best grade to 0 at the worst. A scale's only grade is at 0."""
    return np.linspace(-1, 0, k) if k > 1 else np.zeros(1)


def one_year_pds(scale: Scale) -> Array:
    """The scale's. Without any, they run from 0.02% to 15%, evenly in log odds; or the only
    grade has 2%. Arrears buckets have those of typical roll rates.

    A grade with a PD of 0 takes half the least positive one.
    """
    if scale.pd is None or not scale.pd.any():
        if buckets_of(scale) is not None:
            return roll_rates.typical(scale, 1)[:, -1]
        if len(scale) == 1:
            return np.array([_PD_OF_ONE_GRADE])
        return special.expit(-1.75 + 6.75 * positions(len(scale)))
    return np.where(scale.pd > 0, scale.pd, scale.pd[scale.pd > 0].min() / 2)


def decay_rows(k: int, years: float, damping: Array | float = 1.0) -> Array:
    """Survivors' rows at the medians of the default priors. Shape (grade, grade)."""
    distance = np.abs(np.subtract.outer(np.arange(k), np.arange(k)))
    odds = np.where(distance > 0, ODDS * years * np.maximum(distance, 1.0) ** -DECAY * damping, 1)
    return odds / odds.sum(1, keepdims=True)


@dataclass(frozen=True)
class Centre:
    """A matrix for one period whose power for a year has the scale's PDs.

    Within a year an obligor may fall and then default, so `pds` are less than the year's share. For
    the best grades those paths alone could pass the scale's PD; `damping` lowers their odds.
    For arrears buckets, it turns the odds that decay with distance into those of `roll_rates`.
    """

    pds: Array
    damping: Array
    years: float

    @classmethod
    def of(cls, scale: Scale, years: float) -> Centre:
        if buckets_of(scale) is not None:
            matrix = roll_rates.typical(scale, years)
            rows, decaying = matrix[:, :-1], decay_rows(len(scale), years)
            odds, decaying = (each / np.diag(each)[:, None] for each in (rows, decaying))
            return cls(matrix[:, -1], odds / decaying, years)
        annual, steps = one_year_pds(scale), round(1 / years)
        if steps == 1:
            return cls(annual, np.ones((len(scale), len(scale))), years)
        hazard = -np.log1p(-annual)
        centre = cls(-np.expm1(-years * hazard), _damping(annual, steps), years)
        for _ in range(50):
            staying = np.linalg.matrix_power(centre.matrix[:, :-1], steps).sum(1)
            rates = np.log1p(-centre.pds) * hazard / -np.log(staying)
            centre = cls(-np.expm1(np.minimum(rates, -0.1 * years * hazard)), centre.damping, years)
        return centre

    @property
    def matrix(self) -> Array:
        rows, pds = decay_rows(len(self.pds), self.years, self.damping), self.pds[:, None]
        return np.hstack([rows * (1 - pds), pds])


def _damping(annual: Array, steps: int) -> Array:
    """Caps the downgrades that add most to each grade's PD, until all of them add little enough."""
    falls = np.triu(decay_rows(len(annual), 1 / steps), 1)
    adds = falls * (steps - 1) / 2 * annual / annual[:, None]
    cap = np.ones((len(annual), 1))
    for _ in range(100):
        total = np.minimum(adds, cap).sum(1, keepdims=True)
        cap = cap * _BY_WAY_OF_MOVES / np.maximum(total, _BY_WAY_OF_MOVES)
    return cap / np.maximum(adds, cap)
