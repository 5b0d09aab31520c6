"""Synthetic books with segments, made straight from the equations and not by the package's code."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

import bayes_rt as brt
from bayes_rt.data.arrays import Array
from bayes_rt.data.segments import Segments
from benchmarks import synthetic

SENSITIVITY, PERSISTENCE = 0.25, 0.5


@dataclass(frozen=True)
class Book:
    data: brt.Transitions
    matrices: Array  # the true long-run ones, by segment


def _chain(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    z = rng.standard_normal(shape)
    for t in range(1, shape[-1]):
        z[..., t] = PERSISTENCE * z[..., t - 1] + np.sqrt(1 - PERSISTENCE**2) * z[..., t]
    return z


def book(
    seed: int,
    odds: Array,
    obligors: Array | int = 150,
    k: int = 6,
    years: int = 12,
    own_shock: float = 0.5,
    mobility: Array | float = 1.0,
) -> Book:
    """Each segment has the scale's odds of default times its `odds`, its odds of a move times its
    `mobility`, and so many `obligors` a year."""
    rng, scale = np.random.default_rng(seed), synthetic.scale(k, 2e-3, 0.12)
    base, matrices = synthetic.long_run(scale), []
    for times, moving in np.broadcast(odds, mobility):
        pds = special.expit(special.logit(base[:, -1:]) + np.log(times))
        survivors = base[:, :-1] * np.where(np.eye(k), 1, moving)
        matrices.append(np.hstack([survivors / survivors.sum(1, keepdims=True) * (1 - pds), pds]))
    shocks = _chain(rng, (years,)) + own_shock * _chain(rng, (len(odds), years))
    shocks /= np.hypot(1, own_shock)
    rows = np.array(
        [
            [synthetic.merton_matrix(matrix, SENSITIVITY, s) for s in own]
            for matrix, own in zip(matrices, shocks, strict=True)
        ]
    )
    by_year = np.broadcast_to(np.reshape(obligors, (-1, 1)), shocks.shape)
    sizes = rng.multinomial(by_year, np.full(k, 1 / k))
    moves = rng.multinomial(sizes, rows / rows.sum(-1, keepdims=True))
    return Book(segmented(scale, moves), np.array(matrices))


def segmented(scale: brt.Scale, moves: Array) -> brt.Transitions:
    """From counts by segment and year, which end in 2024."""
    names = tuple(f"S{g + 1}" for g in range(len(moves)))
    periods = tuple(map(str, range(2025 - moves.shape[1], 2025)))
    segments = Segments(names, moves, np.zeros(moves.shape[:-1]))
    return brt.Transitions(scale, moves.sum(0), periods, segments=segments)
