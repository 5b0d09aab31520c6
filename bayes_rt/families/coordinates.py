"""The sampler's coordinates for the models with a cycle. Nothing here changes a posterior."""

from __future__ import annotations

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.transitions import Transitions
from bayes_rt.engine.backend import Draws, Inputs, Namespace, Tensor, Values
from bayes_rt.families.cycle import TYPICAL_NOISE


def moves_of(square: Tensor, d: Values) -> Tensor:
    """The cells off the diagonal, flat."""
    return square.ravel()[d["move_cell"]]


def stays_of(square: Tensor, d: Values) -> Tensor:
    """The diagonal, as a column."""
    return square.ravel()[d["stay_cell"]][:, None]


def square_of(moves: Tensor, d: Values, xp: Namespace) -> Tensor:
    """The square with these `moves_of`, and ones on its diagonal."""
    return xp.concatenate([moves, np.ones(1)])[d["place"]]


def inputs(data: Transitions, noisy: bool, sensitivities: int) -> Inputs:
    """Flat positions, and rough estimates of the latent vectors: see `rough_posterior`."""
    k, grades = len(data.scale), data.scale.grades
    start, end = np.nonzero(1 - np.eye(k))
    place = np.full((k, k), len(start))
    place[start, end] = np.arange(len(start))
    n = (data.counts * _worth(data, noisy)[..., None]).sum(0)
    moved, stayed, lost, kept = n[start, end], n[start, start], n[:, -1], n[:, :-1].sum(1)
    effect, precision = rough_effects(data, noisy)
    signal = max(precision @ effect**2 - len(effect), 0) / 2  # what the data tell of log r
    large = (data.counts.sum(-1) > TYPICAL_NOISE / 3 / data.years).sum(0)
    rough = {
        "logit_pd": (np.log((lost + 0.1) / (kept + 0.1)), lost * kept / (lost + kept + 1e-9)),
        "log_odds": (
            np.log((moved + 0.1) / (stayed + 0.1)),
            moved * stayed / (moved + stayed + 1e-9),
        ),
        "period_effect": (effect, precision),
        "steps": (0.0, signal / sensitivities),
        "kinds": (0.0, signal / 4),
        "log_concentration": (np.full(k, np.log(TYPICAL_NOISE / data.years)), large / 4),
    }
    arrays = {"move_cell": start * k + end, "stay_cell": np.arange(k) * (k + 1), "place": place}
    for name, pair in rough.items():
        arrays[f"{name}_guess"], arrays[f"{name}_precision"] = map(np.asarray, pair)
    moves = [f"{grades[i]} to {grades[j]}" for i, j in zip(start, end, strict=True)]
    return Inputs(arrays, {"move": moves})


def rough_effects(data: Transitions, noisy: bool) -> tuple[Array, Array]:
    """A one-step estimate of each period's probit shift, and its precision."""
    rows = (data.pooled + 1e-6) / (data.pooled + 1e-6).sum(1, keepdims=True)
    thresholds = special.ndtri(np.cumsum(rows, axis=1)[:, :-1])
    density = np.exp(-(thresholds**2) / 2) / np.sqrt(2 * np.pi)
    score = -np.diff(density, axis=1, prepend=0, append=0) / rows
    weight = _worth(data, noisy)
    precision = (weight * data.counts.sum(-1)) @ (rows * score**2).sum(1)
    return (weight * (data.counts * score).sum(-1)).sum(1) / (precision + 1e-9), precision


def _worth(data: Transitions, noisy: bool) -> Array:
    """Of one obligor, by period and grade. Noise caps what a large cohort tells."""
    sizes = data.counts.sum(-1)
    return 1 / (1 + sizes * data.years / TYPICAL_NOISE) if noisy else np.ones(sizes.shape)


def latents(draws: Draws, d: Values, monotone: bool) -> Draws:
    """The latent vectors behind the matrix, the sensitivities and the noise that a fit keeps."""
    survivors, pd = draws["matrix"][..., :-1], draws["matrix"][..., -1]
    odds = survivors / np.diagonal(survivors, axis1=1, axis2=2)[..., None]
    found = {
        "logit_pd": np.log(pd / survivors.sum(-1)),
        "log_odds": np.log(odds.reshape(len(pd), -1)[:, d["move_cell"]]),
    }
    if "grade_concentration" in draws:
        found["log_concentration"] = np.log(draws["grade_concentration"])
    if "sensitivity_spread" in draws:
        names = ("outcome_sensitivity", "grade_sensitivity", "index_sensitivity")
        r = next(draws[name] for name in names if name in draws)
        kinds = d.get("kind_design", np.zeros((r.shape[1], 0)))
        design = np.column_stack([np.ones(r.shape[1]), kinds, d["design"]])
        solved = np.linalg.solve(design, np.log(r).T).T
        _, found["kinds"], found["steps"] = np.split(solved, [1, 1 + kinds.shape[1]], axis=1)
        if monotone:
            found["steps"] = np.abs(found["steps"]) / draws["sensitivity_spread"][:, None]
    return found
