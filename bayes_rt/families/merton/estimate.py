"""The Merton model's maximum-likelihood estimate: Yang and Du, sections 2.1, 2.3 and 3.2."""

from __future__ import annotations

import numpy as np
from scipy import optimize, special

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.observed import Observed
from bayes_rt.engine.backend import NUMPY, TINY
from bayes_rt.engine.laws import part_totals
from bayes_rt.errors import listing
from bayes_rt.families import ordering
from bayes_rt.families.dirichlet_rows import empty_row_notes
from bayes_rt.families.merton import model
from bayes_rt.families.search import best_sensitivities
from bayes_rt.inference.model import Estimate


def estimate(observed: Observed, likelihood: str, constrained: bool) -> Estimate:
    data, k = observed.data, len(observed.data.scale)
    matrix = shares(data.pooled)  # equation 2.18
    if constrained:
        ordered = ordering.most_likely(data.pooled, ordering.pairs(k, strict=False))
        matrix = np.where(np.isnan(matrix), np.nan, ordered)
    target = (
        "downgrades" if likelihood == "downgrades" or not data.pooled[:, -1].any() else "defaults"
    )
    worse = model.worse_outcomes(target, k)
    counts = part_totals(data.counts, worse, NUMPY)
    b = model.thresholds(part_totals(np.nan_to_num(matrix), worse, NUMPY), NUMPY)
    r = _one_factor(counts, b)
    found: dict[str, float | Array] = {
        "grade_sensitivity": r,
        "asset_correlation": model.asset_correlation(r),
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
        weights, found["lambda"] = _credit_index(counts, observed.drivers, b, r)
        index = observed.drivers @ weights

        def by_grade(slope: Array) -> Array:  # step 2
            return (counts * _logs(b, slope, index)).sum((0, 2))

        found |= {"index_weight": weights, "index_sensitivity": best_sensitivities(by_grade, k)}
    return Estimate(found, matrix, tuple(notes))


def _logs(b: Array, r: Array, s: Array) -> Array:
    """Of the two outcomes' probabilities. Shape (period, grade, 2)."""
    return np.log(model.rows_given(b, r, s, NUMPY) + TINY)


def _one_factor(counts: Array, b: Array) -> Array:
    """Section 2.1: each grade's r, with each period's s integrated out on a grid."""
    s = np.linspace(-6, 6, 601)

    def by_grade(r: Array) -> Array:
        given_s = counts.transpose(1, 0, 2) @ _logs(b, r, s).transpose(1, 2, 0)
        return special.logsumexp(given_s - s**2 / 2, axis=-1).sum(1)

    return np.where(counts.any(0).all(1), best_sensitivities(by_grade, len(b)), np.nan)


def _credit_index(counts: Array, drivers: Array, b: Array, r: Array) -> tuple[Array, float]:
    """Step 1: equation 3.8 with free intercepts, from several starts."""
    usable = np.flatnonzero(r > 0)
    counts, start, r = counts[:, usable], b[usable, 0], r[usable]

    def cost(x: Array) -> float:
        intercepts, share, weights = np.split(x, [len(r), len(r) + 1])
        index = drivers @ weights
        z = intercepts + model.index_sensitivity(r, share) * (index / index.std())[:, None]
        logs = np.log(model.normal_rows(z[..., None], NUMPY) + TINY)
        return -float((counts * logs).sum()) / np.sqrt(counts.sum())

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
