"""The data as the structural model takes them, and what it asks of them."""

from __future__ import annotations

import numpy as np
from scipy import special

from bayes_rt.compat.statements.backend import Inputs
from bayes_rt.compat.statements.quantiles import located
from bayes_rt.data.transitions import Transitions
from bayes_rt.transitions.structural.data import _ending_bounds, starting_pds, subinterval_edges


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
