"""The data as the PyMC models take them: plain arrays, each with its dimensions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Observed
from bayes_rt.transitions import borrowing, heavy_tails, roll_rates, rough_estimates
from bayes_rt.transitions.centres import Centre, positions
from bayes_rt.transitions.cycle import NO_CYCLE, CycleForm, directions
from bayes_rt.transitions.outcomes import survival_and_default
from bayes_rt.transitions.segments.data import SegmentData
from bayes_rt.transitions.segments.priors import differences


@dataclass(frozen=True)
class ModelData:
    """A *move* is a pair of different grades. `to` runs over the grades, and then default.

    With `monotone`, sensitivities to the cycle rise from the best grade to the worst. If the
    segments are `partly_pooled`, the counts have those as their first axis.
    """

    observed: Observed
    cycle: CycleForm = NO_CYCLE
    monotone: bool = False
    partly_pooled: bool = field(default=False, kw_only=True)

    # What the form of a model may depend on

    @property
    def structure(self) -> dict[str, Any]:
        names = ["cycle", "monotone", "dims", "has_drivers", "has_reference", "moves_known"]
        names += ["partly_pooled", "segment_differences"]
        return {name: getattr(self, name) for name in names}

    @property
    def has_drivers(self) -> bool:
        return bool(self.observed.names)

    @property
    def has_reference(self) -> bool:
        return bool(borrowing.learned(self.observed))

    @property
    def moves_known(self) -> bool:
        """False for a table of defaults alone, or for one grade. The counts have two outcomes."""
        return self.observed.data.moves_known and self.k > 1

    @property
    def segment_differences(self) -> tuple[str, ...]:
        return differences(self.observed.data, self.cycle.shock) if self.partly_pooled else ()

    @property
    def dims(self) -> tuple[str, ...]:
        """Of the counts."""
        rows = ("period", "grade") if self.observed.data.periods else ("grade",)
        segments = ("segment",) if self.partly_pooled else ()
        return (*segments, *rows, "to" if self.moves_known else "outcome")

    @cached_property
    def coords(self) -> dict[str, Sequence[str]]:
        data, grades = self.observed.data, self.observed.data.scale.grades
        moves = zip(self.move_from, self.move_to, strict=True)
        labels = {"period": data.periods, "driver": self.observed.names}
        if self.partly_pooled and data.segments:
            names = data.segments.names
            labels |= {"segment": names, "segment_step": [*map(str, range(len(names) - 1))]}
        return {
            "grade": grades,
            "to": data.scale.outcomes,
            "outcome": ("survives", "defaults"),
            "move": [f"{grades[i]} to {grades[j]}" for i, j in moves],
            "step": grades[1:],
            **({"mobility_step": grades[1:]} if self.cycle.mobility else {}),
            **{dim: values for dim, values in labels.items() if values},
        }

    # The counts

    @property
    def whole_rows(self) -> Array:
        data = self.observed.data
        if self.partly_pooled:
            return data.segment_counts if data.periods else data.segment_counts.sum(1)
        return data.counts if data.periods else data.pooled

    @cached_property
    def segments(self) -> SegmentData:
        return SegmentData(self.observed.data, self.cycle)

    @cached_property
    def counts(self) -> Array:
        """The observed numbers of obligors. Dimensions: `dims`."""
        rows = self.whole_rows.astype(np.int64)
        return rows if self.moves_known else survival_and_default(rows)

    @property
    def obligors(self) -> Array:
        """The total of each row of counts."""
        return self.counts.sum(-1)

    @property
    def k(self) -> int:
        """The number of grades."""
        return len(self.observed.data.scale)

    @property
    def is_default(self) -> Array:
        """1 for default, and 0 for each grade. Dimension: to."""
        return np.eye(self.k + 1)[-1]

    @property
    def is_move(self) -> Array:
        """1 where a survivor changes grade. Shape (grade, grade)."""
        return 1 - np.eye(self.k)

    # The centre of the prior on the long-run matrix

    @cached_property
    def _centre(self) -> Centre:
        return Centre.of(self.observed.data.scale, self.observed.data.years)

    @property
    def scale_logit_pd(self) -> Array:
        """The log odds of the master scale's PDs, for one period. Dimension: grade."""
        return special.logit(self._centre.pds)

    @property
    def position(self) -> Array:
        """From -1 at the best grade to 0 at the worst."""
        return positions(self.k)

    @property
    def move_from(self) -> Array:
        return np.nonzero(1 - np.eye(self.k))[0]

    @property
    def move_to(self) -> Array:
        return np.nonzero(1 - np.eye(self.k))[1]

    @property
    def move_of_cell(self) -> Array:
        """Each cell's place among the moves; on the diagonal, the place after them all."""
        places = np.full((self.k, self.k), len(self.move_from))
        places[self.move_from, self.move_to] = np.arange(len(self.move_from))
        return places

    @property
    def is_upgrade(self) -> Array:
        return self.move_to < self.move_from

    @property
    def distance(self) -> Array:
        """Of each move, in grades."""
        return 1.0 * np.abs(self.move_to - self.move_from)

    @property
    def damping(self) -> Array:
        """A factor on the odds of each move, which is 1 for annual data. See `Centre`."""
        return self._centre.damping[self.move_from, self.move_to]

    @cached_property
    def _stray_variance(self) -> Array:
        return roll_rates.stray_variance(self.observed.data.scale, self.observed.data.years)

    @property
    def stray_move_variance(self) -> Array:
        """Added to the prior variance of each move's log odds. It is 0 unless among arrears."""
        return self._stray_variance[self.move_from, self.move_to]

    @property
    def stray_pd_variance(self) -> Array:
        """The same for each grade's log odds of default."""
        return self._stray_variance[:, -1]

    @cached_property
    def reference(self) -> borrowing.Learned:
        return borrowing.Learned.of(self.observed, self.move_from, self.move_to)

    # The cycle

    @property
    def drivers(self) -> Array:
        """Standardised, and turned so that a rise is expected to be bad. Dimensions: period,
        driver."""
        return self._as_modelled(self.observed.drivers)

    @property
    def long_run_drivers(self) -> Array:
        """The same, over all the periods that stand for the long run, a reference's included."""
        return self._as_modelled(self.observed.long_run)

    @cached_property
    def driver_curvature(self) -> Array:
        """How far each driver's tails are drawn in. See `heavy_tails`."""
        return heavy_tails.curvatures(self.observed.long_run)

    def _as_modelled(self, drivers: Array) -> Array:
        if self.cycle.normal_tails and self.has_drivers:
            drivers = heavy_tails.drawn_in(drivers, self.observed.long_run, self.driver_curvature)
        return drivers * directions(self.observed)

    @property
    def years_since_last(self) -> Array:
        """From each period back to the one before. The first has no past, so its gap is huge."""
        return np.r_[1e4, np.diff(self.observed.data.numbers) * self.observed.data.years]

    @cached_property
    def grade_design(self) -> Array:
        """Maps steps to log sensitivities with a mean of 0. Dimensions: grade, step."""
        return design(self.k, 1 if self.monotone else 0)

    @property
    def mobility_design(self) -> Array:
        """The same for the sensitivities to the mobility shock, which are never ordered."""
        return design(self.k, 0)

    @property
    def concentration_at_unit_noise(self) -> Array:
        """That of the beta distribution whose probit has a standard deviation of 1, by grade.

        It is taken at the prior's PDs. At the fitted ones, a misfit of the noise would be mended by
        moving the long-run PDs.
        """
        pds = self._centre.pds
        return pds * (1 - pds) * 2 * np.pi * np.exp(special.ndtri(pds) ** 2)

    @cached_property
    def rough(self) -> rough_estimates.RoughEstimates:
        """For the sampler's `coordinates` alone. No model reads these."""
        return rough_estimates.of(self.observed.data, self.cycle, self.k)


def design(k: int, order: int) -> Array:
    """Maps k - 1 standard steps to k values with a mean of 0.

    With an `order` of 0 the values are exchangeable. +1 or -1 makes them rise or fall, given
    half-normal steps, over a like range.
    """
    if k < 2 or order == 0:
        return scipy.linalg.helmert(k).T if k > 1 else np.zeros((k, 0))
    ladder = np.tri(k, k - 1, -1)
    return order * (ladder - ladder.mean(0)) * 3 / (k - 1)
