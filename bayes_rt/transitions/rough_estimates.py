"""Rough estimates of the latent variables, from the data alone.

They set the sampler's `coordinates`, and so change its speed but never the posterior.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.transitions import Transitions
from bayes_rt.engine.functions import FAR, normal_cells
from bayes_rt.transitions.cycle import DEFAULT_NOISE, TYPICAL_NOISE, CycleForm
from bayes_rt.transitions.mobility import probit_of_moving
from bayes_rt.transitions.outcomes import survival_and_default

_STEPS = 6  # towards each period's most likely shift


class Guess(NamedTuple):
    value: Array
    precision: Array


class FactorGuess(NamedTuple):
    """What the data say of one credit factor."""

    effect: Guess  # r s, in each period
    period_share: Array  # each period's share in the information on it
    grade_share: Array  # each grade's
    sensitivity_precision: Array  # of each log sensitivity
    edges: Array  # the probit thresholds of the pooled frequencies that it moves


class MobilityGuess(NamedTuple):
    """What the data say of the mobility shock."""

    effect: Array  # on the probit of moving, in each period
    information: Array  # Fisher's, on that, from one obligor of each period and grade
    grade_share: Array
    sensitivity_precision: Array


@dataclass(frozen=True)
class RoughEstimates:
    """With one factor, `default` and `migration` have the same effects."""

    rows: Array  # the pooled frequencies
    logit_pd: Guess
    log_odds: Guess
    default: FactorGuess
    migration: FactorGuess
    kind_precision: Array  # of the log sensitivity of each kind of outcome
    log_concentration: Guess
    log_default_noise: Guess
    default_information: Array  # Fisher's, on the probit PD of each period and grade
    move_information: Array  # Fisher's, on each move's log odds, from one obligor
    obligors: Array  # whose moves are known, by period and grade
    probit_per_logit: Array  # the slope at each grade's PD
    mobility: MobilityGuess


def of(data: Transitions, cycle: CycleForm, sensitivities: int) -> RoughEstimates:
    """For a model with so many `sensitivities` to each factor."""
    start, end = np.nonzero(1 - np.eye(len(data.scale)))
    weight = _effective_sample_weight(data, cycle.noise)
    n = (data.counts * weight[..., None]).sum(0)
    moved, stayed, lost, kept = n[start, end], n[start, start], n[:, -1], n[:, :-1].sum(1)
    if cycle.separate_default_factor:
        two = survival_and_default(data.counts) * 1.0
        expected = two.sum(-1) * np.nan_to_num(shares(two.sum(0)))[:, 1]
        default_weight = 1 / (1 + expected * (2 * DEFAULT_NOISE) ** 2)
        migration = _shifts(data.counts[..., :-1], weight, _STEPS)
        kept, lost = (weighted := two * default_weight[..., None]).sum(0).T
        pds = (lost + 0.1) / (lost + kept + 0.2)
        pds, default = _refined(pds, _shifts(two, default_weight, _STEPS), weighted)
    else:
        migration = default = _shifts(data.counts, weight, _STEPS)
        pds = (lost + 0.1) / (lost + kept + 0.2)
    rows = np.column_stack([shares(n[:, :-1] + 0.1) * (1 - pds[:, None]), pds])
    log_odds = Guess(
        np.log((moved + 0.1) / (stayed + 0.1)), moved * stayed / (moved + stayed + 1e-9)
    )

    def factor(shifts: _Shifts, moved_rows: Array) -> FactorGuess:
        return FactorGuess(
            Guess(shifts.effect, shifts.precision),
            shifts.precision / (shifts.precision.sum() + 1e-9),
            shares(shifts.by_grade + 1e-9),
            np.array(shifts.signal / sensitivities),
            _edges(moved_rows),
        )

    return RoughEstimates(
        rows,
        Guess(special.logit(pds), lost * kept / (lost + kept + 1e-9)),
        log_odds,
        factor(default, survival_and_default(rows)),
        factor(migration, shares(rows[:, :-1]) if cycle.separate_default_factor else rows),
        np.array(migration.signal / 4),
        *_noises(data, migration, default),
        default.information,
        log_odds.precision / (n.sum(1)[start] + 1e-9),
        data.counts.sum(-1) * float(data.moves_known),
        pds * (1 - pds) * np.exp(special.ndtri(pds) ** 2 / 2) * np.sqrt(2 * np.pi),
        _mobility(data.counts[..., :-1], migration.rows[..., : len(data.scale)], weight),
    )


def _mobility(counts: Array, rows: Array, weight: Array) -> MobilityGuess:
    """One step of Fisher scoring from the survivors' `rows`, which have the credit factor."""
    is_move, sizes = 1 - np.eye(counts.shape[-1]), counts.sum(-1)
    z = probit_of_moving(rows, is_move)[..., 0].clip(-5, 5)
    p, density = special.ndtr(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    information = density**2 / (p * (1 - p))
    score = ((counts * is_move).sum(-1) - sizes * p) * information / density
    told = weight * sizes * information + 1e-9
    effect = (weight * score).sum(1) / (told.sum(1) + 1)
    signal = _Shifts(effect, told.sum(1), information, told.sum(0), rows).signal
    return MobilityGuess(effect, information, shares(told.sum(0)), np.array(signal / len(is_move)))


def _edges(rows: Array) -> Array:
    inner = -special.ndtri(np.cumsum(rows, axis=1)[:, :-1])
    return np.pad(inner, [(0, 0), (1, 1)], constant_values=(FAR, -FAR))


class _Shifts(NamedTuple):
    """Each period's probit shift and its precision; and what each row would tell of it
    without noise, each grade with it, and the rows at those shifts."""

    effect: Array
    precision: Array
    information: Array
    by_grade: Array
    rows: Array

    @property
    def signal(self) -> float:
        """What the data tell of log r."""
        return max(self.precision @ self.effect**2 - len(self.effect), 0) / 2


def _shifts(counts: Array, weight: Array, steps: int = 1) -> _Shifts:
    """By Fisher scoring. With several steps, a weak prior keeps thin periods finite."""
    edges, sizes = _edges(shares(counts.sum(0) + 1e-6)), counts.sum(-1)
    effect, variance = np.zeros(len(counts)), 0.0
    for step in range(steps):
        shifted = edges * np.sqrt(1 + variance) + effect[:, None, None]
        rows, density = normal_cells(shifted) + 1e-300, np.exp(-(shifted**2) / 2)
        score = -np.diff(density) / np.sqrt(2 * np.pi) / rows
        information = sizes * (rows * score**2).sum(-1)
        precision, prior = (weight * information).sum(1) + 1e-9, 1.0 * (steps > 1)
        change = ((weight * (counts * score).sum(-1)).sum(1) - prior * effect) / (precision + prior)
        effect = effect + (change.clip(-0.5, 0.5) if steps > 1 else change)
        if step < steps - 1:
            effect -= shares(precision) @ effect
            variance = max(shares(precision) @ (effect**2 - 1 / precision), 0)
    return _Shifts(effect, precision, information, (weight * information).sum(0), rows)


def _excess_variance(counts: Array, rows: Array, usual: Array) -> tuple[Array, Array]:
    """Of each grade's counts around the rough rows, as a share of the variance that chance gives;
    and the precision of its log. Where it cannot be information from 0, it is at most the
    `usual`."""
    expected = counts.sum(-1, keepdims=True) * rows
    full = expected > 2
    freedom = (full.sum(-1) - 1).clip(0).sum(0) + 1e-9
    pearson = (full * (counts - expected) ** 2 / expected.clip(2)).sum((0, 2))
    excess = np.maximum(pearson / freedom - 1, np.minimum(np.sqrt(2 / freedom), usual))
    return excess, freedom / 2 * (excess / (1 + excess)) ** 2


def _noises(data: Transitions, effect: _Shifts, default: _Shifts) -> tuple[Guess, Guess]:
    """The logs of each grade's concentration and default noise, by the method of moments."""
    counts = data.counts[..., : effect.rows.shape[-1]] * data.moves_known
    size, information = counts.sum(-1).mean(0) + 1, default.information.mean(0) + 1e-9
    excess, precision = _excess_variance(counts, effect.rows, size * data.years / TYPICAL_NOISE)
    concentration = Guess(np.log(size / excess), precision)
    if default is effect:
        return concentration, Guess(np.zeros(0), np.zeros(0))
    two = survival_and_default(data.counts)
    excess, precision = _excess_variance(two, default.rows, information * DEFAULT_NOISE**2)
    return concentration, Guess(np.log(excess / information) / 2, 4 * precision)


def _refined(pds: Array, rough: _Shifts, two: Array) -> tuple[Array, _Shifts]:
    """For large cohorts' defaults: the effects fitted together with each grade's level, and the
    pooled PDs that would give those levels if the effects were normal, as `coordinates` has it."""
    n, start, effect = two.sum(-1), special.ndtri(pds), rough.effect
    level, share = start, shares(rough.precision)
    for step in range(30):
        z = (level + effect[:, None]).clip(-7, 7)
        p, density = special.ndtr(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        ratio = density / (p * (1 - p))
        score, information = (two[..., 1] - n * p) * ratio, n * density * ratio
        stretch = np.sqrt(1 + share @ effect**2)
        if step % 2:
            effect = effect + ((score.sum(1) - effect) / (information.sum(1) + 1)).clip(-0.5, 0.5)
            effect -= share @ effect
        else:
            pull = 10 * (start * stretch - level)
            level = level + ((score.sum(0) + pull) / (information.sum(0) + 10)).clip(-0.5, 0.5)
    return special.ndtr(level / stretch), rough._replace(effect=effect, rows=np.dstack([1 - p, p]))


def rough_effects(data: Transitions, noisy: bool) -> tuple[Array, Array]:
    """A one-step estimate of each period's probit shift, and its precision."""
    return _shifts(data.counts, _effective_sample_weight(data, noisy))[:2]


def _effective_sample_weight(data: Transitions, noisy: bool) -> Array:
    """Of one obligor, by period and grade. Noise caps what a large cohort tells."""
    sizes = data.counts.sum(-1)
    return 1 / (1 + sizes * data.years / TYPICAL_NOISE) if noisy else np.ones(sizes.shape)
