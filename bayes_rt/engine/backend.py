"""One set of formulas, two ways to run them.

A family writes its formulas once, against `xp`, a namespace of array functions. `NUMPY`, here,
evaluates them. `operations.TENSOR` turns them into a PyMC graph.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array

Tensor = Any  # a NumPy array or a PyTensor variable
Namespace = Any
Values = Mapping[str, Tensor]
Draws = Mapping[str, Array]  # every array has the draws along its first axis
Derived = dict[str, tuple[Array, tuple[str, ...]]]  # draws, and the names of their other axes

PLAIN = (
    "concatenate cumsum exp log log1p minimum ones_like sinh sqrt stack where zeros_like".split()
)
FAR = 1e60  # stands for infinity, where infinity would make a gradient NaN
TINY = 1e-300  # keeps the log of a probability that has underflowed finite


def _cells(cdf: Callable[[Array], Array], edges: Array) -> Array:
    """A symmetric law's mass between neighbouring edges, which fall along the last axis.

    The cdf is 1 - tail or tail. Differencing the two parts apart keeps far tails accurate.
    """
    tail, above = cdf(-np.abs(edges)), edges > 0
    whole, part = above * 1.0, np.where(above, -tail, tail)
    return np.abs((whole[..., :-1] - whole[..., 1:]) + (part[..., :-1] - part[..., 1:]))


def _log_rising(a: Array, n: Array) -> Array:
    """The log of a (a + 1) ... (a + n - 1)."""
    return np.where(n > 0, special.gammaln(a + n) - special.gammaln(np.where(n > 0, a, 1)), 0)


NUMPY = SimpleNamespace(
    **{name: getattr(np, name) for name in PLAIN},
    gammaln=special.gammaln,
    sigmoid=special.expit,
    softplus=lambda x: np.logaddexp(0, x),
    log_ndtr=special.log_ndtr,
    log_rising=_log_rising,
    probit_of_logit=lambda x: -np.sign(x) * special.ndtri_exp(-np.logaddexp(0, np.abs(x))),
    normal_cells=lambda edges: _cells(special.ndtr, edges),
    t_cells=lambda edges, df: _cells(lambda x: special.stdtr(df, x), edges),
    chebyshev=lambda u, terms: np.cos(np.arange(len(terms)) * np.arccos(np.clip(u, -1, 1))) @ terms,
)


@dataclass
class Inputs:
    """All that a graph takes from the data. Nothing else may vary, so one graph serves all data.

    `coords` labels each dimension, and `dims` names those of `arrays["counts"]`.
    """

    arrays: dict[str, Array] = field(default_factory=dict)
    coords: dict[str, Sequence[str]] = field(default_factory=dict)
    dims: tuple[str, ...] = ()

    def __or__(self, other: Inputs) -> Inputs:
        return Inputs(
            self.arrays | other.arrays, self.coords | other.coords, other.dims or self.dims
        )
