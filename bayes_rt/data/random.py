"""Random draws that NumPy does not vectorise."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array


def dirichlet(alpha: Array, rng: np.random.Generator) -> Array:
    """Dirichlet draws along the last axis. Tiny parameters do not underflow; zeros stay zero."""
    larger = rng.standard_gamma(alpha + 1)
    with np.errstate(divide="ignore", over="ignore"):
        log_factor = -rng.standard_exponential(alpha.shape) / alpha
    gammas = larger * np.exp(log_factor)
    totals = (gammas @ np.ones(alpha.shape[-1]))[..., None]
    if totals.min(initial=1) > 1e-30:
        return gammas / totals
    return special.softmax(np.log(larger) + log_factor, axis=-1)


def markov_chain(
    mu: Array, sigma: Array, autocorrelation: Array, rng: np.random.Generator, size: Any = None
) -> Array:
    """Normal chains along the last axis. Each element has its correlation with the one before."""
    shape = autocorrelation.shape if size is None else (*size, autocorrelation.shape[-1])
    z = rng.standard_normal(shape) * np.sqrt(1 - autocorrelation**2)
    for t in range(1, shape[-1]):
        z[..., t] += autocorrelation[..., t] * z[..., t - 1]
    return mu + sigma * z
