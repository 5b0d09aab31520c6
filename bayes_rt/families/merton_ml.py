"""The Merton model's maximum-likelihood estimate: Yang and Du, sections 2.1, 2.3 and 3.2."""

from __future__ import annotations

import numpy as np
from scipy import optimize, special

from bayes_rt.data.arrays import Array, shares
from bayes_rt.errors import listing
from bayes_rt.families import ordering, thresholds
from bayes_rt.families.dirichlet_rows import empty_row_notes
from bayes_rt.families.search import best_sensitivities
from bayes_rt.inference.backend import NUMPY, Values
from bayes_rt.inference.family import Estimate
from bayes_rt.inference.observed import Observed


def estimate(observed: Observed, likelihood: str, constrained: bool) -> Estimate:
    data, k = observed.data, len(observed.data.scale)
    matrix = shares(data.pooled)  # equation 2.18
    if constrained:
        ordered = ordering.most_likely(data.pooled, ordering.pairs(k, strict=False))
        matrix = np.where(np.isnan(matrix), np.nan, ordered)
    b = thresholds.thresholds(np.nan_to_num(matrix), NUMPY)
    target = (
        "downgrades" if likelihood == "downgrades" or not data.pooled[:, -1].any() else "defaults"
    )
    parts = thresholds.parts_for(target, k)
    assert parts is not None
    r = _one_factor(data.counts, b, parts)
    found: dict[str, float | Array] = {
        "grade_sensitivity": r,
        "asset_correlation": thresholds.asset_correlation(r),
    }
    notes = [
        *empty_row_notes(data),
        f"As in the paper, sensitivities come from each grade's {target} alone.",
    ]
    if missing := [data.scale.grades[i] for i in np.flatnonzero(np.isnan(r))]:
        notes.append(f"No estimate of r exists for {listing(missing)}: too few {target}.")
    if none := [data.scale.grades[i] for i in np.flatnonzero(matrix[:, -1] == 0)]:
        notes.append(
            f"No estimate of the default threshold exists for {listing(none)}: no default."
        )
    matrix[matrix[:, -1] == 0, -1] = np.nan
    if observed.names and not (r > 0).any():
        notes.append(f"No estimate of the credit index exists: the {target} show no cycle.")
    elif observed.names:
        weights, found["lambda"] = _credit_index(observed, b, parts, r)
        d = thresholds.cell_inputs(data.counts, parts).arrays
        index = observed.drivers @ weights

        def by_grade(slope: Array) -> Array:  # step 2
            p = {"thresholds": b, "r_squared": slope**2, "relative": slope, "effect": index}
            return np.bincount(d["cell_grade"], _logs(p, d) * d["cell_count"], k)

        found |= {"index_weight": weights, "index_sensitivity": best_sensitivities(by_grade, k)}
    return Estimate(found, matrix, tuple(notes))


def _logs(p: Values, d: Values) -> Array:
    return np.log(thresholds.cells(p, d, NUMPY) + 1e-300)


def _one_factor(counts: Array, b: Array, parts: Array) -> Array:
    """Section 2.1: each grade's r, with each period's s integrated out on a grid."""
    k, s = len(parts), np.linspace(-6, 6, 601)
    d = thresholds.cell_inputs(np.ones((len(s), k, k + 1)), parts).arrays
    worse = (counts * (np.arange(k + 1) >= parts[:, None])).sum(-1)
    halves = np.stack([counts.sum(-1) - worse, worse], axis=-1).transpose(1, 0, 2)

    def by_grade(r: Array) -> Array:
        logs = _logs({"thresholds": b, "r_squared": r**2, "relative": r, "effect": s}, d)
        given_s = halves @ logs.reshape(len(s), k, 2).transpose(1, 2, 0)
        return special.logsumexp(given_s - s**2 / 2, axis=-1).sum(1)

    return np.where(halves.any(1).all(1), best_sensitivities(by_grade, k), np.nan)


def _credit_index(observed: Observed, b: Array, parts: Array, r: Array) -> tuple[Array, float]:
    """Step 1: equation 3.8 with free intercepts, from several starts."""
    k, drivers, usable = len(r), observed.drivers, np.flatnonzero(r > 0)
    counts = observed.data.counts * (r > 0)[:, None]
    d = thresholds.cell_inputs(counts, parts).arrays
    start = b.reshape(k, k)[usable, parts[usable] - 1]

    def cost(x: Array) -> float:
        intercepts, index = np.zeros(k), drivers @ x[len(usable) + 1 :]
        intercepts[usable] = x[: len(usable)]
        p = {
            "thresholds": np.repeat(intercepts, k),
            "r_squared": np.zeros(k),
            "relative": thresholds.index_sensitivity(np.nan_to_num(r), x[len(usable)]),
            "effect": index / index.std(),
        }
        return -float(d["cell_count"] @ _logs(p, d)) / np.sqrt(counts.sum())

    bounds = [(None, None)] * len(usable) + [(0, 1)] + [(None, None)] * drivers.shape[1]
    directions = np.vstack([np.eye(drivers.shape[1]), -np.eye(drivers.shape[1])])
    starts = sorted((np.r_[start, 0.3, a] for a in directions), key=cost)[
        : max(2, drivers.shape[1])
    ]
    options = {"ftol": 1e-13, "gtol": 1e-7}
    results = [
        optimize.minimize(cost, x, method="L-BFGS-B", bounds=bounds, options=options)
        for x in starts
    ]
    best = min(results, key=lambda result: result.fun).x
    weights = best[len(usable) + 1 :]
    return weights / (drivers @ weights).std(), float(best[len(usable)])
