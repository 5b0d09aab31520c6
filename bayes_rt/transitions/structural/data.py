"""The data as the structural model takes them, and what it asks of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.sample import Draws
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import InputError, listing
from bayes_rt.transitions.model_data import ModelData
from bayes_rt.transitions.structural.quantiles import FixedPDs, fixed


class ScalePDs(NamedTuple):
    start: FixedPDs  # each grade's starting PDs; shape (grade, subinterval)
    bounds: FixedPDs  # between the grades, with 0 and 1
    subinterval_edges: FixedPDs  # within each grade
    highest: FixedPDs  # the highest that a survivor is known to have reached, by period or in all


class Moves(NamedTuple):
    """Of the survivors with continuous PDs. Each ends at one PD, or between two."""

    start: FixedPDs
    end: FixedPDs
    period: Array
    obligors: Array


class ObligorPDs(NamedTuple):
    """Of all obligors with continuous PDs."""

    logit_pd: Array
    period: Array
    obligors: Array
    defaults: Array


@dataclass(frozen=True, kw_only=True)
class StructuralData(ModelData):
    """See `Structural` for the options. Unless `drivers_move_a0`, every record is of period 0."""

    link: str | None
    subintervals: int
    stationary: bool
    pd_intervals: bool
    interval_above: float | None
    defaults_recorded: bool
    drivers_move_a0: bool
    defaults_respond: bool

    @property
    def structure(self) -> dict[str, Any]:
        names = "link", "stationary", "drivers_move_a0", "defaults_respond", "has_pds"
        return super().structure | {name: getattr(self, name) for name in names}

    @property
    def has_pds(self) -> bool:
        return self.observed.data.has_pds

    @property
    def scale_pd(self) -> Array:
        """The scale's, by grade; or 0 if defaulters were left out of the data."""
        return np.asarray(self.observed.data.scale.pd) * self.defaults_recorded

    @cached_property
    def survival(self) -> Array:
        """What the moves from each starting PD add up to. The link variant is among survivors."""
        starts = starting_pds(self.observed.data.scale, self.subintervals)
        return np.ones_like(starts) if self.link else 1 - starts

    @cached_property
    def pds(self) -> ScalePDs:
        data, scale = self.observed.data, self.observed.data.scale
        bounds = np.r_[0, scale.boundaries, 1]
        if self.has_pds:
            low = np.nan_to_num(_ending_bounds(data, self.pd_intervals, self.interval_above)[0])
            highest = np.zeros(len(data.moves) if self.drivers_move_a0 else 1)
            np.maximum.at(highest, self.records.period, low)
        else:
            reached = (data.counts if self.drivers_move_a0 else data.pooled[None])[..., :-1].any(-2)
            highest = bounds[np.where(reached, np.arange(self.k), 0).max(-1)]
        edges = subinterval_edges(scale, self.subintervals) if self.stationary else np.zeros(0)
        return ScalePDs(
            *fixed(self.link, starting_pds(scale, self.subintervals), bounds, edges, highest)
        )

    @cached_property
    def records(self) -> ObligorPDs:
        own = self.observed.data.counted_records()
        defaults = np.where(own.columns["pd_end"] == 1, own.count, 0)
        period = own.period if self.drivers_move_a0 else np.zeros_like(own.period)
        return ObligorPDs(special.logit(own.columns["pd_start"]), period, own.count, defaults)

    @cached_property
    def _moves(self) -> tuple[Moves, Moves]:
        data, period, obligors = self.observed.data, self.records.period, self.records.obligors
        start = data.counted_records().columns["pd_start"]
        low, high = _ending_bounds(data, self.pd_intervals, self.interval_above)
        exact, ranged = low == high, low < high
        pds = fixed(self.link, start[exact], low[exact], start[ranged], np.c_[low, high][ranged])
        return (
            Moves(pds[0], pds[1], period[exact], obligors[exact]),
            Moves(pds[2], pds[3], period[ranged], obligors[ranged]),
        )

    @property
    def exact(self) -> Moves:
        return self._moves[0]

    @property
    def ranged(self) -> Moves:
        return self._moves[1]


def check_scale(scale: Scale) -> None:
    if scale.pd is None:
        raise InputError("The structural model needs one-year PDs. Add a pd column to the scale.")
    edges = np.r_[0, scale.boundaries, 1]
    if (
        empty := (scale.pd <= 0) | (np.diff(edges) <= 0) | (np.diff(scale.pd, prepend=0) <= 0)
    ).any():
        raise InputError(
            f"Grade {listing([scale.grades[i] for i in np.flatnonzero(empty)])} has a PD of 0, or "
            "no range of PDs of its own, so the structural model cannot place it. Give it a "
            "positive PD (a floor) above that of the grade before, or take it off the scale and "
            "merge it into its neighbour with aliases."
        )


def subinterval_edges(scale: Scale, subintervals: int) -> Array:
    """Of equal parts of each grade (appendix 2). Shape (grade, subinterval + 1).

    A worst grade without an upper bound reaches as far above its PD, in odds, as its lower bound is
    below.
    """
    assert scale.pd is not None
    mirrored = special.expit(2 * special.logit(scale.pd[-1]) - special.logit(scale.boundaries[-1]))
    edges = np.r_[0, scale.boundaries, mirrored if scale.pd_high is None else scale.pd_high[-1]]
    return np.linspace(edges[:-1], edges[1:], subintervals + 1, axis=1)


def starting_pds(scale: Scale, subintervals: int) -> Array:
    """The assigned PD, or the subintervals' midpoints. Shape (grade, subinterval)."""
    assert scale.pd is not None
    if subintervals == 1:
        return scale.pd[:, None]
    edges = subinterval_edges(scale, subintervals)
    return (edges[:, :-1] + edges[:, 1:]) / 2


def _ending_bounds(data: Transitions, intervals: bool, above: float | None) -> tuple[Array, Array]:
    """What is taken as known of each ending PD. NaN for a default, and for a leaver kept on."""
    records = data.counted_records()
    seen = records.columns["pd_end"] < 1
    low = np.where(seen, records.columns["pd_end"], np.nan)
    high = low.copy()
    if intervals:
        edges = np.r_[0, data.scale.boundaries, 1]
        low[seen], high[seen] = edges[records.end[seen]], edges[records.end[seen] + 1]
    elif above is not None:
        high[low >= above] = 1
        low = np.minimum(low, above)
    return low, high


def highest_pd(data: Transitions, intervals: bool, above: float | None) -> float:
    """The highest PD that a survivor is known to have reached."""
    if data.has_pds:
        return float(np.nanmax(_ending_bounds(data, intervals, above)[0], initial=0))
    return float(np.r_[0, data.scale.boundaries][data.pooled[:, :-1].any(0)].max(initial=0))


def pinning_record(data: Transitions, draws: Draws, above: float | None) -> list[str]:
    """Names the one record that holds a0 down, if the next highest PD is far from doing so."""
    records = data.counted_records()
    low = np.nan_to_num(_ending_bounds(data, False, above)[0])
    if len(low) < 2:
        return []
    second, first = np.argsort(low)[-2:]
    if low[second] == 0:
        return []
    walls = -special.stdtrit(draws["df"].mean(), low[[first, second]])
    gap = -special.stdtrit(draws["df"], low[first]) - draws["a0"]
    # Among many records the wall is always close. One record matters when it stands alone.
    if walls[1] - walls[0] < max(5 * gap.mean(), 0.05):
        return []
    period = f" in {data.periods[records.period[first]]}" if data.periods else ""
    return [
        "One record pins a0, the drift of the ability to pay: the move from a PD of "
        f"{records.columns['pd_start'][first]:.4%} to "
        f"{records.columns['pd_end'][first]:.4%}{period}. The model gives survivors a highest "
        "possible PD, which depends on a0 and must reach this one. Check the record, or set "
        f"interval_above to {low[second]:.3g} or less."
    ]
