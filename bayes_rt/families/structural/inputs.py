"""The data as the structural model takes them, and what it asks of them."""

from __future__ import annotations

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import Transitions
from bayes_rt.engine.backend import Draws, Inputs
from bayes_rt.errors import InputError, listing
from bayes_rt.families.structural.quantiles import located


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


def from_counts(
    data: Transitions, subintervals: int, link: str | None, macro: bool, defaults_recorded: bool
) -> Inputs:
    """Moves between grades."""
    scale, k = data.scale, len(data.scale)
    assert scale.pd is not None
    starts, bounds = starting_pds(scale, subintervals), np.r_[0, scale.boundaries, 1]
    reached = (data.counts if macro else data.pooled[None])[..., :-1].any(-2)
    worst = np.where(reached, np.arange(k), 0).max(-1)
    arrays = {
        "counts": data.counts if data.periods else data.pooled,
        "survival": np.ones_like(starts) if link else 1 - starts,
        "pd": scale.pd if defaults_recorded else np.zeros(k),
        "logit_pd": special.logit(scale.pd),
        "is_default": np.eye(k + 1)[k],
    }
    dims = ("period", "grade", "to") if data.periods else ("grade", "to")
    pds = {"start": starts, "bounds": bounds, "highest": bounds[worst]}
    pds |= {"edges": subinterval_edges(scale, subintervals)} if subintervals > 1 else {}
    return located(pds, link) | Inputs(arrays, {}, dims)


def from_pds(
    data: Transitions, link: str | None, macro: bool, intervals: bool, above: float | None
) -> Inputs:
    """Moves from continuous PDs: `exact` ones to a PD, and `ranged` ones to an interval."""
    records = data.counted_records()
    start, end = records.columns["pd_start"], records.columns["pd_end"]
    t = records.period if macro else np.zeros_like(records.period)
    low, high = _ending_bounds(data, intervals, above)
    exact, ranged, seen = low == high, low < high, np.isfinite(low)
    highest = np.zeros(len(data.moves) if macro else 1)
    np.maximum.at(highest, t[seen], low[seen])
    pds = {
        "exact_start": start[exact],
        "exact_end": end[exact],
        "ranged_start": start[ranged],
        "ranged_bounds": np.column_stack([low, high])[ranged],
        "highest": highest,
    }
    return located(pds, link) | Inputs(
        {
            "exact_period": t[exact],
            "exact_count": records.count[exact],
            "ranged_period": t[ranged],
            "ranged_count": records.count[ranged],
            "record_period": t,
            "logit_pd": special.logit(start),
            "obligors": records.count,
            "defaults": np.where(end == 1, records.count, 0),
        }
    )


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
        f"One record pins a0: the move from a PD of {records.columns['pd_start'][first]:.4%} to "
        f"{records.columns['pd_end'][first]:.4%}{period}, since no survivor can have a PD above "
        f"F(-a0). Check it, or set interval_above to {low[second]:.3g} or less."
    ]
