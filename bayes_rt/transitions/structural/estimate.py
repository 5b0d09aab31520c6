"""The structural model's maximum-likelihood estimate: Perederiy's equations 17, 18 and 26."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from bayes_rt.data.arrays import Array
from bayes_rt.data.sample import Draws
from bayes_rt.engine.functions import TINY
from bayes_rt.transitions.outcomes import with_default
from bayes_rt.transitions.structural.data import StructuralData
from bayes_rt.transitions.structural.equations import (
    STATIONARY,
    Process,
    highest_a0,
    log_likelihood_of_pds,
    survivor_rows,
)
from bayes_rt.transitions.structural.quantiles import DF_RANGE

_A0_RANGE = (-10.0, 20.0)
_RANGES = {"a1": (0.01, 3.0), "df": DF_RANGE, "return_scale": (1e-3, 1e2)}


def estimate(data: StructuralData) -> tuple[Draws, bool]:
    """The estimate as one draw, or none; and whether df is held at the end of its range."""
    observed, names = data.observed, ("a1", "df", "return_scale") if data.link else ("a1", "df")
    ranges = _RANGES | (STATIONARY if data.stationary else {})
    drivers = data.drivers if data.drivers_move_a0 else None
    bounds: list[Any] = [
        (0.0, 1.0),
        *(np.log(ranges[name]) for name in names),
        *((0 if sign else -5, 5) for sign in observed.signs),
    ]

    def unpack(x: Array) -> tuple[Process, Any]:
        """The search moves a0 by its depth below the wall, where the peak for exact PDs lies."""
        own, top = dict(zip(names, np.exp(x[1:]), strict=False)), _A0_RANGE[1]
        fall = 0.0 if drivers is None else drivers @ x[1 + len(names) :]
        if not data.link:
            top = min(highest_a0(data, own["df"], fall), top)
        return Process(np.float64(top - x[0] * (_A0_RANGE[1] - _A0_RANGE[0])), **own), fall

    def cost(x: Array) -> float:
        with np.errstate(all="ignore"):
            if data.has_pds:
                log = log_likelihood_of_pds(*unpack(x), data)
            else:
                rows = with_default(survivor_rows(*unpack(x), data), data.scale_pd)
                log = np.where(data.counts > 0, data.counts * np.log(rows + TINY), 0).sum()
        return float(-log / observed.data.counts.sum()) if np.isfinite(log) else 1e10

    def search(x: Array) -> scipy.optimize.OptimizeResult:
        options = {"xatol": 1e-6, "fatol": 1e-10, "maxfev": 1000 * len(x)}
        simplex = np.vstack([x, x + np.diag(np.r_[0.01, np.full(len(x) - 1, 0.1)])])
        return scipy.optimize.minimize(
            cost,
            x,
            method="Nelder-Mead",
            bounds=bounds,
            options=options | {"initial_simplex": simplex},
        )

    starts = []
    for a1, df in ((0.85, 3.5), (0.6, 8), (0.95, 2.2)):
        x = np.r_[0, np.log([a1, df, 0.5][: len(names)]), np.zeros(len(observed.names))]
        x[0] = max(unpack(x)[0].a0 - 1, 0.1) / (_A0_RANGE[1] - _A0_RANGE[0])
        starts.append(x)
    if observed.data.has_pds:
        terms = len(data.exact.period) + len(data.ranged.period)
    else:
        terms = int(np.count_nonzero(data.counts)) * data.subintervals
    large = terms > 2000  # then the peak is sharp
    best = min(map(search, sorted(starts, key=cost)[: 1 if large else 3]), key=lambda r: r.fun)
    best = best if large else search(best.x)
    at_edge = [name for name, x, (low, high) in zip(("a0", *names), best.x, bounds, strict=False)
               if high - x < 1e-3 or (name != "a0" and x - low < 1e-3)]  # fmt: skip
    moves = observed.data.pooled[:, :-1]
    only_stays = moves.trace() == moves.sum() and not observed.data.has_pds
    if set(at_edge) - {"df"} or only_stays or not best.success or best.fun >= 1e10:
        return {}, False
    found = {name: getattr(unpack(best.x)[0], name) for name in ("a0", *names)}
    if drivers is not None:
        found["weights"] = best.x[1 + len(names) :]
    return {name: np.array([value]) for name, value in found.items()}, bool(at_edge)
