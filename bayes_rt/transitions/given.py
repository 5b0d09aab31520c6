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
    """Wrap one matrix, or draws of one, to project it and value loans with it.

    `matrices` has shape (grade, grade + 1) or (draw, grade, grade + 1), with default last.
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
