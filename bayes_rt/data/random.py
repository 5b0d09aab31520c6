"""Random draws that NumPy does not vectorise."""

from __future__ import annotations

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array


def dirichlet(alpha: Array, rng: np.random.Generator) -> Array:
    """Dirichlet draws along the last axis. Tiny parameters do not underflow; zeros stay zero."""
    with np.errstate(divide="ignore", over="ignore"):
        logs = np.log(rng.standard_gamma(alpha + 1)) - rng.standard_exponential(alpha.shape) / alpha
    return special.softmax(logs, axis=-1)
