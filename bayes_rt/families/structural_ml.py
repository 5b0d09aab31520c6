"""The structural model's maximum-likelihood estimate: Perederiy's equations 17, 18 and 26."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import optimize

from bayes_rt.data.arrays import Array
from bayes_rt.families import ability_to_pay as process
from bayes_rt.inference.backend import NUMPY, Tensor
from bayes_rt.inference.family import Estimate
from bayes_rt.inference.observed import Condition, Observed

if TYPE_CHECKING:
    from bayes_rt.families.structural import Structural

_A0_RANGE = (-10.0, 20.0)


def estimate(model: Structural, observed: Observed) -> Estimate:
    """`model` is as published."""
    d = model.inputs(observed).arrays
    ranges = {"a1": (0.01, 3.0), "df": process.DF_RANGE, "return_scale": (1e-3, 1e2)}
    names = process.process_names(model.link)[1:]
    bounds: list[Any] = [
        (0.0, 1.0),
        *(np.log(ranges[name]) for name in names),
        *[(-5, 5)] * len(observed.names),
    ]

    def unpack(x: Array) -> dict[str, Tensor]:
        p: dict[str, Tensor] = dict(zip(names, np.exp(x[1:]), strict=False))
        if observed.names:
            p["weights"] = x[1 + len(names) :]
            p["a0_fall"] = d["drivers"] @ p["weights"]
        p["points"] = model.points(p, d, NUMPY)
        # x[0] is the distance below the wall, where the estimate for continuous PDs lies.
        top = _A0_RANGE[1] if model.link else min(model.wall(p, d, NUMPY), _A0_RANGE[1])
        return {**p, "a0": top - x[0] * (_A0_RANGE[1] - _A0_RANGE[0])}

    def cost(x: Array) -> float:
        with np.errstate(all="ignore"):
            value = -model.log_likelihood(unpack(x), d, NUMPY) / observed.data.counts.sum()
        return float(value) if np.isfinite(value) else 1e10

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
    for a1, df in ((0.85, 3.5), (0.6, 8), (0.95, 2)):
        x = np.r_[0, np.log([a1, df, 0.5][: len(names)]), np.zeros(len(observed.names))]
        x[0] = max(unpack(x)["a0"] - 1, 0.1) / (_A0_RANGE[1] - _A0_RANGE[0])
        starts.append(x)
    large = d["start"].size + np.size(d.get("pair_end", ())) > 2000  # then the peak is sharp
    best = min(map(search, sorted(starts, key=cost)[: 1 if large else 3]), key=lambda r: r.fun)
    best = best if large else search(best.x)
    at_edge = [name for name, x, (low, high) in zip(("a0", *names), best.x, bounds, strict=False)
               if high - x < 1e-3 or (name != "a0" and x - low < 1e-3)]  # fmt: skip
    moves = observed.data.pooled[:, :-1]
    only_stays = moves.trace() == moves.sum() and "pair_end" not in d
    if set(at_edge) - {"df"} or only_stays or not best.success or best.fun >= 1e10:
        return Estimate(notes=("No estimate exists: the likelihood has no peak on so few moves.",))
    p = unpack(best.x)
    draws = {name: np.array([p[name]]) for name in ("a0", *names, "weights") if name in p}
    derived = model.derived(draws, observed, np.random.default_rng(0), seen=False)
    parameters = {
        name: v[0] for name, v in (draws | {n: v for n, (v, _) in derived.items()}).items()
    }
    parameters.pop("weights", None)
    notes: tuple[str, ...] = ()
    if at_edge:
        parameters["df"] = np.nan
        notes = (
            (
                f"df has no estimate: it runs to the end of its range, {p['df']:.3g}, and is held "
                "there."
            ),
        )
    return Estimate(parameters, model.matrices(draws, observed, Condition())[0], notes)
