"""Standard normal Markov chains along the last axis. `carry` is each element's correlation with the
one before."""

from __future__ import annotations

import numpy as np

from bayes_rt.compat.statements.backend import NUMPY, Namespace, Tensor
from bayes_rt.data.arrays import Array


def draw(innovations: Array, carry: Array) -> Array:
    """From independent standard normals."""
    values = innovations * np.sqrt(1 - carry**2)
    for t in range(1, values.shape[-1]):
        values[..., t] += carry[..., t] * values[..., t - 1]
    return values


def log_density(z: Tensor, carry: Tensor, xp: Namespace) -> Tensor:
    """Of each element, given the one before."""
    variance = 1 - carry**2
    return -((z - carry * _lagged(z, 1, xp)) ** 2 / variance + xp.log(2 * np.pi * variance)) / 2


def from_steps(steps: Tensor, carry: Tensor, xp: Namespace) -> Tensor:
    """`draw`, cut off after seven lags, so that it needs no loop over the elements.

    The sampler moves the steps: where the data are weak, the chain itself would narrow to a funnel
    as `carry` nears 1. The log of the Jacobian is the sum of log(1 - carry^2) / 2.
    """
    values = steps * xp.sqrt(1 - carry**2)
    for lag in (1, 2, 4):
        values, carry = values + carry * _lagged(values, lag, xp), carry * _lagged(carry, lag, xp)
    return values


def to_steps(values: Array, carry: Array) -> Array:
    """The inverse of `from_steps`."""
    columns = from_steps(np.eye(values.shape[-1]), carry[..., None, :], NUMPY)
    return np.linalg.solve(columns.swapaxes(-1, -2), values[..., None])[..., 0]


def _lagged(x: Tensor, lag: int, xp: Namespace) -> Tensor:
    return xp.concatenate([*[xp.zeros_like(x[..., :1])] * lag, x], axis=-1)[..., :-lag]
