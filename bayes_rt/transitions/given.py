"""Matrices from elsewhere, as a `Fit`."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.data.periods import Period
from bayes_rt.data.sample import Draws
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import Transitions
from bayes_rt.engine.sampler import Sampler
from bayes_rt.errors import InputError
from bayes_rt.transitions.challengers.matrix_family import sample_of
from bayes_rt.transitions.family import Family
from bayes_rt.transitions.fit import Fit


class Given(Family):
    family: ClassVar[str] = "given"

    def matrices(self, draws: Draws, observed: Observed, condition: Condition) -> Array:
        return draws["matrix"]


def from_matrices(scale: Scale, matrices: ArrayLike, period: Period = "year") -> Fit:
    """Turn a transition matrix from elsewhere into a fit, to project it and value loans with it.

    Parameters
    ----------
    scale
        The grades.
    matrices
        One matrix of shape (grade, grade + 1), or draws of one, of shape (draw, grade, grade + 1).
        Rows are the starting grades and add up to 1. The last column is default.
    period
        The time that the matrix covers: `year`, `half`, `quarter` or `month`.

    Returns
    -------
    Fit
        A fit whose draws are these matrices. With a single matrix, its credible bands have no
        width.

    Examples
    --------
    >>> import bayes_rt as brt
    >>> fit = brt.from_matrices(brt.Scale(["A", "B"]), [[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]])
    >>> fit.matrix.sel(to="D").values.tolist()
    [[0.01, 0.1]]
    """
    k, values = len(scale), np.array(matrices, dtype=float, ndmin=3)
    if values.shape[1:] != (k, k + 1) or not len(values):
        raise InputError(f"Each matrix needs {k} rows and {k + 1} columns, with default last.")
    if not ((values >= 0).all() and np.allclose(values.sum(-1), 1, rtol=0, atol=1e-8)):
        raise InputError(
            "Each row must be fractions that add up to 1. To repair rounding, read the matrix "
            "with read_reference."
        )
    sample = sample_of(values[None], scale)
    observed = Observed(Transitions(scale, np.zeros((k, k + 1)), period=period))
    return Fit(Given(), observed, sample, sample, Sampler(), None)
