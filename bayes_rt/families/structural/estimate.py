"""The structural model's maximum-likelihood estimate: Perederiy's equations 17, 18 and 26."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Observed
from bayes_rt.engine.backend import NUMPY, Draws, Tensor, Values
from bayes_rt.engine.laws import Law
from bayes_rt.engine.statement import Statement
from bayes_rt.families.structural.model import STATIONARY
from bayes_rt.families.structural.quantiles import DF_RANGE

_A0_RANGE = (-10.0, 20.0)
_RANGES = {"a1": (0.01, 3.0), "df": DF_RANGE, "return_scale": (1e-3, 1e2)}


class _Point:
    """A builder that reads the parameters off the search's vector, and keeps them."""

    xp = NUMPY

    def __init__(self, x: Array, names: tuple[str, ...], d: Values) -> None:
        self.data, self._depth = d, x[0] * (_A0_RANGE[1] - _A0_RANGE[0])
        self._given = dict(zip(names, np.exp(x[1:]), strict=False), weights=x[1 + len(names) :])
        self.values: dict[str, Tensor] = {}

    def prior(self, name: str, dim: str | None = None, *, below: Tensor = None) -> Tensor:
        if name == "a0":  # by its distance below the wall, where the estimate for exact PDs lies
            top = _A0_RANGE[1] if below is None else min(below, _A0_RANGE[1])
            self._given[name] = np.float64(top - self._depth)
        return self.values.setdefault(name, self._given[name])


def estimate(
    published: Statement, d: Values, observed: Observed, link: bool, stationary: bool
) -> tuple[Draws, bool]:
    """The estimate as one draw, or none; and whether df is held at the end of its range."""
    names = ("a1", "df", "return_scale") if link else ("a1", "df")
    ranges = _RANGES | (STATIONARY if stationary else {})
    bounds: list[Any] = [
        (0.0, 1.0),
        *(np.log(ranges[name]) for name in names),
        *((0 if sign else -5, 5) for sign in observed.signs),
    ]

    def unpack(x: Array) -> tuple[Values, Values]:
        point: Any = _Point(x, names, d)
        return published.parameters(point), point.values

    def cost(x: Array) -> float:
        with np.errstate(all="ignore"):
            law = published.likelihood(unpack(x)[0], d, NUMPY)
            log = law.log_sequence(d["counts"], NUMPY, None) if isinstance(law, Law) else law
        return float(-log / observed.data.counts.sum()) if np.isfinite(log) else 1e10

    def search(x: Array) -> optimize.OptimizeResult:
        options = {"xatol": 1e-6, "fatol": 1e-10, "maxfev": 1000 * len(x)}
        simplex = np.vstack([x, x + np.diag(np.r_[0.01, np.full(len(x) - 1, 0.1)])])
        return optimize.minimize(
            cost,
            x,
            method="Nelder-Mead",
            bounds=bounds,
            options=options | {"initial_simplex": simplex},
        )

    starts = []
    for a1, df in ((0.85, 3.5), (0.6, 8), (0.95, 2.2)):
        x = np.r_[0, np.log([a1, df, 0.5][: len(names)]), np.zeros(len(observed.names))]
        x[0] = max(unpack(x)[1]["a0"] - 1, 0.1) / (_A0_RANGE[1] - _A0_RANGE[0])
        starts.append(x)
    if observed.data.has_pds:
        terms = len(d["exact_end"]) + len(d["ranged_start"])
    else:
        terms = np.count_nonzero(d["counts"]) * d["start"].shape[1]
    large = terms > 2000  # then the peak is sharp
    best = min(map(search, sorted(starts, key=cost)[: 1 if large else 3]), key=lambda r: r.fun)
    best = best if large else search(best.x)
    at_edge = [name for name, x, (low, high) in zip(("a0", *names), best.x, bounds, strict=False)
               if high - x < 1e-3 or (name != "a0" and x - low < 1e-3)]  # fmt: skip
    moves = observed.data.pooled[:, :-1]
    only_stays = moves.trace() == moves.sum() and not observed.data.has_pds
    if set(at_edge) - {"df"} or only_stays or not best.success or best.fun >= 1e10:
        return {}, False
    found = unpack(best.x)[1]
    order = ("a0", *names, "weights")
    return {name: np.array([found[name]]) for name in order if name in found}, bool(at_edge)
