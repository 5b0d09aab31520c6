"""The sampler's coordinates for the models with a cycle. Nothing here changes a posterior."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.transitions import Transitions
from bayes_rt.engine.backend import NUMPY, Draws, Inputs, Namespace, Tensor, Values
from bayes_rt.engine.laws import part_totals
from bayes_rt.engine.statement import Builder
from bayes_rt.families.cycle import DEFAULT_NOISE, TYPICAL_NOISE, Cycle, Factor


def moves_of(square: Tensor, d: Values) -> Tensor:
    """The cells off the diagonal, flat."""
    return square.ravel()[d["move_cell"]]


def stays_of(square: Tensor, d: Values) -> Tensor:
    """The diagonal, as a column."""
    return square.ravel()[d["stay_cell"]][:, None]


def square_of(moves: Tensor, d: Values, xp: Namespace) -> Tensor:
    """The square with these `moves_of`, and ones on its diagonal."""
    return xp.concatenate([moves, np.ones(1)])[d["place"]]


def follow_cycle(g: Builder, default: Factor, migration: Factor) -> None:
    """The data fix the matrix of their own periods. The worse those were, the better the long
    run's must be, and the rough estimate of it moves that way."""
    d = g.data
    g.guess("logit_pd", -d["pd_slope"] * default.typical * (d["pd_share"] * default.s).sum())
    effect = migration.typical * (d["odds_share"] * migration.s).sum()
    g.guess("log_odds", -d["odds_slope"] * effect)


def inputs(data: Transitions, cycle: Cycle, sensitivities: int) -> Inputs:
    """Flat positions, and rough estimates of the latent vectors: see `rough_posterior`."""
    k, grades = len(data.scale), data.scale.grades
    start, end = np.nonzero(1 - np.eye(k))
    place = np.full((k, k), len(start))
    place[start, end] = np.arange(len(start))
    worth = _worth(data, cycle.noise)
    n = (data.counts * worth[..., None]).sum(0)
    moved, stayed, lost, kept = n[start, end], n[start, start], n[:, -1], n[:, :-1].sum(1)
    effect = default = _rough(data.counts, worth)
    if cycle.apart:
        two = part_totals(data.counts, np.eye(k + 1)[k], NUMPY)
        expected = two.sum(-1) * np.nan_to_num(shares(two.sum(0)))[:, 1]
        default_worth = 1 / (1 + expected * (2 * DEFAULT_NOISE) ** 2)
        effect, default = _rough(data.counts[..., :-1], worth), _rough(two, default_worth)
        kept, lost = (two * default_worth[..., None]).sum(0).T
    large = (data.counts.sum(-1) > TYPICAL_NOISE / 3 / data.years).sum(0) * data.moves_known
    rough = {
        "logit_pd": (np.log((lost + 0.1) / (kept + 0.1)), lost * kept / (lost + kept + 1e-9)),
        "log_odds": (
            np.log((moved + 0.1) / (stayed + 0.1)),
            moved * stayed / (moved + stayed + 1e-9),
        ),
        "period_effect": effect[:2],
        "default_effect": default[:2],
        "steps": (0.0, effect.signal / sensitivities),
        "default_steps": (0.0, default.signal / sensitivities),
        "kinds": (0.0, effect.signal / 4),
        "log_concentration": (np.full(k, np.log(TYPICAL_NOISE / data.years)), large / 4),
    }
    arrays = {
        "move_cell": start * k + end,
        "stay_cell": np.arange(k) * (k + 1),
        "place": place,
        "pd_slope": default.score[:, -1] / (1 - (lost + 1e-6) / (lost + kept + 1)),
        "pd_share": default.precision / (default.precision.sum() + 1e-9),
        "odds_slope": effect.score[start, end] - effect.score[start, start],
        "odds_share": effect.precision / (effect.precision.sum() + 1e-9),
    }
    for name, pair in rough.items():
        arrays[f"{name}_guess"], arrays[f"{name}_precision"] = map(np.asarray, pair)
    moves = [f"{grades[i]} to {grades[j]}" for i, j in zip(start, end, strict=True)]
    return Inputs(arrays, {"move": moves})


class _Rough(NamedTuple):
    """Each period's probit shift and its precision; and the slope of each log cell in it."""

    effect: Array
    precision: Array
    score: Array

    @property
    def signal(self) -> float:
        """What the data tell of log r."""
        return max(self.precision @ self.effect**2 - len(self.effect), 0) / 2


def _rough(counts: Array, worth: Array) -> _Rough:
    rows = shares(counts.sum(0) + 1e-6)
    thresholds = special.ndtri(np.cumsum(rows, axis=1)[:, :-1])
    density = np.exp(-(thresholds**2) / 2) / np.sqrt(2 * np.pi)
    score = -np.diff(density, axis=1, prepend=0, append=0) / rows
    precision = (worth * counts.sum(-1)) @ (rows * score**2).sum(1)
    return _Rough((worth * (counts * score).sum(-1)).sum(1) / (precision + 1e-9), precision, score)


def rough_effects(data: Transitions, noisy: bool) -> tuple[Array, Array]:
    """A one-step estimate of each period's probit shift, and its precision."""
    return _rough(data.counts, _worth(data, noisy))[:2]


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

    def solved(name: str) -> tuple[Array, Array]:
        r = draws[name]
        kinds = d.get("kind_design", np.zeros((r.shape[1], 0)))
        levels = d.get("level_design", np.ones((r.shape[1], 1)))
        values = np.linalg.solve(np.column_stack([levels, kinds, d["design"]]), np.log(r).T).T
        _, kinds, steps = np.split(values, np.cumsum([levels.shape[1], kinds.shape[1]]), axis=1)
        return kinds, np.abs(steps) / draws["sensitivity_spread"][:, None] if monotone else steps

    if "sensitivity_spread" in draws:
        names = ("migration_grade", "outcome", "grade", "index")
        first = next(name for name in names if f"{name}_sensitivity" in draws)
        found["kinds"], found["steps"] = solved(f"{first}_sensitivity")
        if first == "migration_grade":
            found["default_steps"] = solved("grade_sensitivity")[1]
    return found
