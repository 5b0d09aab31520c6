"""The Merton model's maximum-likelihood estimate: Yang and Du, sections 2.1, 2.3 and 3.2."""

from __future__ import annotations

import numpy as np
import scipy
from scipy import special

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.observed import Observed
from bayes_rt.engine.functions import TINY
from bayes_rt.errors import listing
from bayes_rt.transitions.estimation import ordering, standard_errors
from bayes_rt.transitions.estimation.notes import empty_row_notes
from bayes_rt.transitions.estimation.search import best_sensitivities
from bayes_rt.transitions.estimation.standard_errors import Named
from bayes_rt.transitions.merton import equations
from bayes_rt.transitions.specification import Estimate


def estimate(observed: Observed, likelihood: str, thresholds: str, monotone: bool) -> Estimate:
    data, k = observed.data, len(observed.data.scale)
    matrix = shares(data.pooled)  # equation 2.18
    if thresholds != "observed":
        order = (
            ordering.pairs_of_yang_and_du(k) if thresholds == "paper" else ordering.pairs(k, False)
        )
        matrix = np.where(np.isnan(matrix), np.nan, ordering.most_likely(data.pooled, order))
    target = (
        "downgrades" if likelihood == "downgrades" or not data.pooled[:, -1].any() else "defaults"
    )
    worse = equations.worse_outcomes(target, k)
    counts = equations.part_totals(data.counts, worse)
    b = equations.thresholds(equations.part_totals(np.nan_to_num(matrix), worse))
    rising = [np.flatnonzero(counts.any(0).all(1))] if monotone else []
    r = _one_factor(counts, b, rising)
    errors: Named = {}
    found: dict[str, float | Array] = {
        "grade_sensitivity": r,
        "asset_correlation": equations.asset_correlation(r),
    }
    notes = [
        *empty_row_notes(data),
        f"As in Yang and Du's paper, sensitivities come from each grade's {target} alone.",
    ]
    if missing := [data.scale.grades[i] for i in np.flatnonzero(np.isnan(r))]:
        notes.append(
            f"No estimate of the sensitivity r exists for {listing(missing)}: the data hold too "
            f"few {target}."
        )
    if none := [data.scale.grades[i] for i in np.flatnonzero(matrix[:, -1] == 0)]:
        notes.append(
            f"No estimate of the default threshold exists for {listing(none)}: the data hold no "
            "default there."
        )
    matrix[matrix[:, -1] == 0, -1] = np.nan
    if observed.names and not (r > 0).any():
        notes.append(f"No estimate of the credit index exists: the {target} show no cycle.")
    elif observed.names:
        first, errors = _credit_index(counts, observed, b, r)
        index = observed.drivers @ first["index_weight"]

        def by_grade(slope: Array) -> Array:  # step 2
            return (counts * _logs(b, slope, index)).sum((0, 2))

        slopes = np.where(counts.any(0).all(1), best_sensitivities(by_grade, k, rising), np.nan)
        found |= {**first, "index_sensitivity": slopes}
        errors["index_sensitivity"] = standard_errors.of_sensitivities(by_grade, slopes)
        notes += standard_errors.notes_on(first["index_weight"], observed)
    return Estimate(found, matrix, tuple(notes), errors)


def _logs(b: Array, r: Array, s: Array) -> Array:
    """Of the two outcomes' probabilities. Shape (period, grade, 2)."""
    return np.log(equations.rows_given(b, r, s) + TINY)


def _one_factor(counts: Array, b: Array, rising: list[Array]) -> Array:
    """Section 2.1: each grade's r, with each period's s integrated out on a grid."""
    s = np.linspace(-6, 6, 601)

    def by_grade(r: Array) -> Array:
        given_s = counts.transpose(1, 0, 2) @ _logs(b, r, s).transpose(1, 2, 0)
        return special.logsumexp(given_s - s**2 / 2, axis=-1).sum(1)

    return np.where(counts.any(0).all(1), best_sensitivities(by_grade, len(b), rising), np.nan)


def _credit_index(counts: Array, observed: Observed, b: Array, r: Array) -> tuple[Named, Named]:
    """Step 1: equation 3.8 with free intercepts, from several starts; and its standard errors."""
    usable, drivers = np.flatnonzero(r > 0), observed.drivers
    counts, start, r, m = counts[:, usable], b[usable, 0], r[usable], drivers.shape[1]

    def probits(x: Array) -> Array:
        intercepts, share, weights = np.split(x, [len(r), len(r) + 1])
        index = drivers @ weights
        slopes = equations.index_sensitivity(r, share)
        return intercepts + slopes * (index / (index.std() + TINY))[:, None]

    def cost(x: Array) -> float:
        logs = np.log(equations.normal_rows(probits(x)[..., None]) + TINY)
        return -float((counts * logs).sum()) / np.sqrt(counts.sum())

    def report(x: Array) -> Named:
        return {"lambda": x[len(r)], **standard_errors.index_weights(x[-m:], observed)}

    least, most = standard_errors.weight_bounds(observed)
    low, high = np.r_[np.full(len(r), -np.inf), 0, least], np.r_[np.full(len(r), np.inf), 1, most]
    directions = [a for a in np.vstack([np.eye(m), -np.eye(m)]) if a @ observed.signs >= 0]
    starts = sorted((np.r_[start, 0.3, a] for a in directions), key=cost)[: max(2, m)]
    options, bounds = {"ftol": 1e-13, "gtol": 1e-7}, scipy.optimize.Bounds(low, high)
    ends = [
        scipy.optimize.minimize(cost, x, method="L-BFGS-B", bounds=bounds, options=options).x
        for x in starts
    ]
    best = min([x for x in ends if x[-m:].any()] or [np.r_[start, 0, starts[0][-m:]]], key=cost)
    z, slopes = probits(best).ravel(), standard_errors.jacobian(probits, best)
    each = np.exp(-(z**2) - special.log_ndtr(z) - special.log_ndtr(-z)) / (2 * np.pi)
    information = (slopes.T * each * counts.sum(-1).ravel()) @ slopes
    free = (low < best) & (best < high)
    free[len(r) + 1 + np.abs(best[-m:]).argmax()] = False  # the weights' length is not identified
    covariance = standard_errors.covariance(information, free)
    return report(best), standard_errors.by_delta_method(report, best, covariance)
