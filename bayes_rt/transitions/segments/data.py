"""What the partly pooled models take from the data's segments."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.transitions import Transitions
from bayes_rt.transitions import rough_estimates
from bayes_rt.transitions.centres import one_year_pds, positions
from bayes_rt.transitions.cycle import CycleForm
from bayes_rt.transitions.rough_estimates import Guess


class Differences(NamedTuple):
    """By segment, from its counts against those expected at the portfolio's rates."""

    level: Array
    slope: Array
    mobility: Array
    drift: Array


class RoughSegments(NamedTuple):
    """What each segment's data alone say. For the sampler's coordinates; no model reads these."""

    default_effect: Array  # r s, by segment and period
    migration_effect: Array
    migration_precision: Array
    default_information: Array  # Fisher's, on the probit PD of each segment, period and grade
    obligors: Array  # whose moves are known, by segment, period and grade
    log_concentration: Guess
    log_default_noise: Guess
    moves: Array  # what is known of the log odds of any move, by segment
    probit_pd: Array  # of the portfolio, in the grades that have most defaults
    differences: Differences


@dataclass(frozen=True)
class SegmentData:
    data: Transitions
    cycle: CycleForm

    @cached_property
    def obligors(self) -> Array:
        """Obligor-periods. Dimensions: segment, grade."""
        return self.data.segment_counts.sum((1, 3))

    @cached_property
    def share(self) -> Array:
        """Each segment's, of all obligor-periods."""
        return shares(self.obligors.sum(1) + 1e-6)

    @cached_property
    def design(self) -> Array:
        """Maps independent steps to differences from the portfolio. Dimensions: segment,
        segment_step.

        They are distributed as independent values less their mean, with each segment weighted by
        its obligors. The steps are turned so that the data tell of each one apart.
        """
        design = scipy.linalg.helmert(len(self.share)).T
        design = design - self.share @ design
        return design @ np.linalg.eigh(design.T @ (self.share[:, None] * design))[1]

    @cached_property
    def steps_of(self) -> Array:
        """The way back from differences to steps. Dimensions: segment_step, segment."""
        return np.linalg.pinv(self.design - self.design.mean(0))

    @cached_property
    def position(self) -> Array:
        """Each grade's, with 0 where most defaults are expected, so that slope and level differ."""
        own = positions(len(self.data.scale))
        return own - shares(self.obligors.sum(0) * one_year_pds(self.data.scale) + 1e-9) @ own

    @property
    def direction(self) -> Array:
        """1 for a downgrade, -1 for an upgrade, and 0 for staying. Shape (grade, grade)."""
        grades = np.arange(len(self.data.scale))
        return 1.0 * np.sign(grades - grades[:, None])

    @property
    def ones(self) -> Array:
        """Dimensions: segment, period."""
        return np.ones(self.data.segment_counts.shape[:2])

    @cached_property
    def rough(self) -> RoughSegments:
        assert self.data.segments is not None
        each = [
            rough_estimates.of(self.data.of_segment(name), self.cycle, 1)
            for name in self.data.segments.names
        ]
        known = float(self.data.moves_known)
        information = np.array([one.default_information for one in each])
        pooled = self.data.pooled
        probits = special.ndtri((pooled[:, -1] + 0.1) / (pooled.sum(1) + 0.2))
        return RoughSegments(
            np.array([one.default.effect.value for one in each]),
            np.array([one.migration.effect.value for one in each]),
            np.array([one.migration.effect.precision for one in each]) * known,
            information,
            np.array([one.obligors for one in each]),
            _joined([one.log_concentration for one in each]),
            _joined([one.log_default_noise for one in each]),
            np.array([one.log_odds.precision.sum() for one in each]) * known,
            np.array(shares(information.sum((0, 1)) + 1e-9) @ probits),
            self._rough_differences(),
        )

    def _rough_differences(self) -> Differences:
        counts = self.data.segment_counts
        expected = (counts.sum(-1, keepdims=True) * shares(counts.sum(0) + 1e-9)).sum(1)
        observed, direction = counts.sum(1), np.pad(self.direction, [(0, 0), (0, 1)])
        is_default = np.arange(len(direction) + 1) == len(direction)

        def log_ratio(cells: Array) -> Array:
            seen, usual = ((n * cells).sum((1, 2)) + 0.5 for n in (observed, expected))
            return np.log(seen / usual)

        level, stays = log_ratio(is_default), log_ratio((direction == 0) & ~is_default)
        defaults = expected[..., -1] * np.exp(level)[:, None]
        slope = (observed[..., -1] - defaults) @ self.position / (defaults @ self.position**2 + 1)
        down, up = log_ratio(direction > 0), log_ratio(direction < 0)
        return Differences(
            level - log_ratio(~is_default), slope, (down + up) / 2 - stays, (down - up) / 2
        )


def _joined(guesses: list[Guess]) -> Guess:
    values, precisions = (np.array(part) for part in zip(*guesses, strict=True))
    total = precisions.sum(0) + 1e-12
    return Guess((values * precisions).sum(0) / total, total)
