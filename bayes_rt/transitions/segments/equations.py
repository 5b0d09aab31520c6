"""How a segment differs from its portfolio, for NumPy arrays and PyMC variables alike.

The differences have the segments, or the draws, along their first axis.
"""

from __future__ import annotations

from bayes_rt.engine.functions import TINY, Tensor, exp, log, sigmoid, sqrt
from bayes_rt.transitions.outcomes import with_default

OF_THE_MATRIX = ("level", "slope", "mobility", "drift")


def shifted_matrix(matrix: Tensor, of_default: Tensor, of_moves: Tensor) -> Tensor:
    """With these amounts added to the log odds of default, and to those of each move."""
    survivors = matrix[..., :-1]
    logit_pd = log((matrix[..., -1] + TINY) / survivors.sum(axis=-1)) + of_default
    odds = survivors * exp(of_moves)
    return with_default(odds / odds.sum(axis=-1)[..., None], sigmoid(logit_pd))


def shift_of_default(level: Tensor, slope: Tensor, position: Tensor) -> Tensor:
    """By grade. `position` rises by 1 from the best grade to the worst."""
    return level[:, None] + slope[:, None] * position


def shift_of_moves(mobility: Tensor, drift: Tensor, direction: Tensor) -> Tensor:
    """By pair of grades. `direction` is 1 for a downgrade, -1 for an upgrade, and 0 for staying."""
    return mobility[:, None, None] * direction**2 + drift[:, None, None] * direction


def segment_shock(common: Tensor, own: Tensor, size: Tensor) -> Tensor:
    """The portfolio's shock plus the segment's own, whose standard deviation is `size`.

    The sum is scaled to a variance of 1, so that the long-run matrix keeps its meaning.
    """
    return (common + own) / sqrt(1 + size**2)


def correlation_between_segments(size: Tensor) -> Tensor:
    """Of any two segments' shocks in one period."""
    return 1 / (1 + size**2)
