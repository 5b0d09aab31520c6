"""The equations of Yang and Du (2016), for NumPy arrays and PyMC variables alike.

Outcomes lie along the last axis, from the best grade to default. `published.py` explains b, r and
s.
"""

from __future__ import annotations

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.engine.functions import (
    TINY,
    Tensor,
    cumsum,
    log,
    probit_of_logit,
    sqrt,
    stack,
    where,
)
from bayes_rt.transitions.outcomes import normal_rows


def thresholds(matrix: Tensor) -> Tensor:
    """Section 2.3: b is the probit of the chance of each outcome or worse, from the second one
    on."""
    return probit_of_logit(log_odds_of_worse(matrix))


def log_odds_of_worse(matrix: Tensor) -> Tensor:
    """Of each outcome or worse, from the second on. Both tails are summed, to stay accurate."""
    worse = cumsum(matrix[..., ::-1], axis=-1)[..., ::-1][..., 1:]
    better = cumsum(matrix, axis=-1)[..., :-1]
    return log((worse + TINY) / (better + TINY))


def rows_given(b: Tensor, r: Tensor, s: Tensor) -> Tensor:
    """Equations 2.1 and 2.3: Phi(b sqrt(1 + r^2) + r s), differenced. Shape (period, grade,
    outcome). All three may have a first axis of segments."""
    b, r, s = b[..., None, :, :], r[..., None, :, None], s[..., None, None]
    return normal_rows(b * sqrt(1 + r**2) + r * s)


def averaged_rows(centre: Tensor, spread: Tensor) -> Tensor:
    """Lemma 2.2: the mean of Phi(centre + spread e) is Phi(centre / sqrt(1 + spread^2))."""
    return normal_rows(centre / sqrt(1 + spread**2))


def asset_correlation(r: Array) -> Array:
    """Equation 2.16."""
    return r**2 / (1 + r**2)


def index_sensitivity(r: Array, share: Array | float) -> Array:
    """Equation 2.9: r~, where `share` is lambda."""
    return r * share / np.sqrt(1 + r**2 * (1 - share**2))


# The likelihoods 3.2 and 3.3 see only two outcomes.


def worse_outcomes(likelihood: str, k: int) -> Array:
    """1 in the cells of `defaults`, or of `downgrades` with defaults. Shape (grade, grade + 1)."""
    first = np.full(k, k) if likelihood == "defaults" else np.arange(1, k + 1)
    return (np.arange(k + 1) >= first[:, None]).astype(float)


def part_totals(rows: Tensor, is_worse: Tensor) -> Tensor:
    """Each row's sums over the other outcomes, and over the worse ones."""
    return stack([(rows * (1 - is_worse)).sum(axis=-1), (rows * is_worse).sum(axis=-1)], axis=-1)


def split_in_two(matrix: Tensor, is_worse: Tensor) -> tuple[Tensor, Tensor]:
    """The `part_totals`, and each cell's share of its own part."""
    totals = part_totals(matrix, is_worse)
    return totals, matrix / where(is_worse, totals[:, 1:], totals[:, :1])
