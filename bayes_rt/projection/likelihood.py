"""The likelihood of one period's counts, as a function of its shocks."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.unfinished import UnfinishedPeriod
from bayes_rt.engine.functions import log_rising
from bayes_rt.projection.chance import DirichletNoise, split_default


def log_sequence(counts: Array, p: Array, concentration: Array | None) -> Array:
    """The log probability of each obligor's own outcome: multinomial or Dirichlet-multinomial."""
    i, j = np.nonzero(counts)
    cells = np.maximum(p[:, i, j], 1e-300)
    if concentration is None:
        return np.log(cells) @ counts[i, j]
    rows = log_rising(concentration, counts.sum(1))
    return log_rising(concentration[:, i] * cells, counts[i, j]).sum(1) - rows.sum(1)


def log_sequence_with(
    noise: DirichletNoise | None, counts: Array, p: Array, moves_known: bool
) -> Array:
    """The same, in the steps that the model's noise has."""
    if moves_known and (noise is None or noise.default is None):
        return log_sequence(counts, p, noise.row if noise else None)
    two, survivors = split_default(p)
    total = log_sequence(split_default(counts)[0], two, noise.of_default if noise else None)
    if moves_known and noise:
        total = total + log_sequence(counts[:, :-1], survivors, noise.row)
    return total


def of_unfinished(noise: DirichletNoise | None, so_far: UnfinishedPeriod, p: Array) -> Array:
    """Of the defaults so far, at a constant hazard; and of where those who have moved went.

    How many have moved is left out, since lenders review their ratings at certain times of the
    year.
    """
    survive = split_default(p)[0][..., 0] ** so_far.share
    two, outcomes = np.stack([survive, 1 - survive], axis=-1), split_default(so_far.counts)[0]
    total = log_sequence(outcomes, two, noise.of_default if noise else None)
    is_move = 1 - np.eye(len(outcomes))
    moves = split_default(p)[1] * is_move
    leaving = moves.sum(-1) + 1e-300
    concentration = noise.row * leaving if noise else None
    return total + log_sequence(
        so_far.counts[:, :-1] * is_move, moves / leaving[..., None], concentration
    )


def peak(log: Callable[[Array], Array], start: Array, tolerance: float = 1) -> tuple[Array, Array]:
    """Of exp(log(z)) times a standard normal density, by Newton's method; and the covariance there.

    z has the shape (draw, axis). `tolerance` is the squared distance from the peak that will do, in
    standard deviations.
    """

    def joint(z: Array) -> Array:
        return log(z) - (z**2).sum(1) / 2

    n, h = start.shape[1], 0.02
    z, steps = start, h * np.eye(n)
    for _ in range(8):
        at = joint(z)[:, None]
        above, below = (np.column_stack([joint(z + s * e) for e in steps]) for s in (1, -1))
        curvature = (2 * at - above - below)[..., None] * np.eye(n)
        for i, j in itertools.combinations(range(n), 2):
            both = joint(z + steps[i] + steps[j])
            curvature[:, i, j] = curvature[:, j, i] = above[:, i] + above[:, j] - at[:, 0] - both
        values, vectors = np.linalg.eigh(curvature / h**2)
        covariance = vectors / np.maximum(values, 1)[:, None] @ vectors.transpose(0, 2, 1)
        slope = (above - below) / (2 * h)
        step = (covariance @ slope[..., None])[..., 0]
        z = z + step / np.maximum(np.abs(step).max(1, keepdims=True) / 3, 1)
        # A step misses the peak by less than a tenth of its square.
        if ((step * slope).sum(1) * np.minimum((step**2).sum(1) / 100, 1)).max() < tolerance:
            break
    return z, covariance
