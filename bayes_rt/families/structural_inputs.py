"""The structural model's data, as positions in one vector of PDs whose quantiles it needs."""

from __future__ import annotations

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.transitions import Transitions
from bayes_rt.families import ability_to_pay as process
from bayes_rt.inference.backend import FAR, Draws, Inputs


def has_pds(data: Transitions) -> bool:
    return data.records is not None and "pd_start" in data.records.columns


def from_counts(
    data: Transitions, subintervals: int, link: str | None, by_period: bool, dense: bool
) -> Inputs:
    """Moves between grades (equation 27). `dense` asks for every cell, with counts or not."""
    scale, k = data.scale, len(data.scale)
    counts = (data.counts if by_period else data.pooled[None])[..., :-1]
    t, i, j = np.nonzero(np.ones_like(counts) if dense else counts)
    starts, edges = process.starting_pds(scale, subintervals), np.r_[0, scale.boundaries, 1]
    worst = np.where(counts.any(1), np.arange(k), 0).max(1)
    assert scale.pd is not None
    pds = {
        "start": starts[i].ravel(),
        "low": np.repeat(edges[j], subintervals),
        "high": np.repeat(edges[j + 1], subintervals),
        "wall": edges[worst],
    }
    return _located(pds, link) | Inputs(
        {
            "move_period": np.repeat(t, subintervals),
            "move_count": counts[t, i, j] * 1.0,
            "move_survival": np.full(len(i), subintervals * 1.0)
            if link
            else (1 - starts).sum(1)[i],
            **_defaults(scale.pd, data.pooled[:, -1], data.pooled[:, :-1].sum(1)),
        }
    )


def from_pds(
    data: Transitions, link: str | None, by_period: bool, intervals: bool, above: float | None
) -> Inputs:
    """Continuous PDs to continuous PDs (equation 14) or to intervals (equation 18)."""
    records = data.counted_records()
    start, end = records.columns["pd_start"], records.columns["pd_end"]
    t = records.period * by_period
    low, high = _ending_bounds(data, intervals, above)
    exact, ranged, seen = low == high, low < high, np.isfinite(low)
    wall = np.zeros(len(data.moves) if by_period else 1)
    np.maximum.at(wall, t[seen], low[seen])
    pds = {"start": start[ranged], "low": low[ranged], "high": high[ranged], "wall": wall}
    return _located({**pds, "pair_start": start[exact], "pair_end": end[exact]}, link) | Inputs(
        {
            "move_period": t[ranged],
            "move_count": records.count[ranged] * 1.0,
            "move_survival": np.ones(ranged.sum()) if link else 1 - start[ranged],
            "pair_period": t[exact],
            "pair_count": records.count[exact] * 1.0,
            "one": np.ones(1),
            **_defaults(start, records.count * (end == 1), records.count * (end != 1)),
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
    if has_pds(data):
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


def _defaults(pd: Array, lost: Array, kept: Array) -> dict[str, Array]:
    return {"logit_pd": np.log(pd / (1 - pd)), "defaults": lost * 1.0, "survivors": kept * 1.0}


def _located(pds: dict[str, Array], link: str | None) -> Inputs:
    """Each PD as a position among the distinct ones; PDs of 0 and 1 come after them."""
    pds = dict(pds)
    wall = pds.pop("wall")  # PyMC works a0's bound out on its own, so it gets a series of its own
    inner = np.unique(np.concatenate(list(pds.values())))
    inner = inner[(inner > 0) & (inner < 1)]
    arrays: dict[str, Array] = {
        name: np.select([pd <= 0, pd >= 1], [len(inner), len(inner) + 1], inner.searchsorted(pd))
        for name, pd in pds.items()
    }
    arrays["far"] = np.array([-FAR, FAR])
    if link:
        return Inputs({**arrays, "quantiles": process.LINKS[link][0](inner)})
    arrays["wall_series"] = process.quantile_series(np.where(wall > 0, wall, 0.25))
    arrays["no_wall"] = FAR * (wall == 0)
    return Inputs({**arrays, "series": process.quantile_series(inner)})
