"""The ordered model's maximum-likelihood estimate. Its log likelihood is concave."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.observed import Observed
from bayes_rt.transitions.estimation import standard_errors
from bayes_rt.transitions.estimation.notes import empty_row_notes
from bayes_rt.transitions.specification import Estimate

_FAR = 40.0  # a threshold that nobody, or everybody, passes
_LARGEST = 5.0  # a coefficient beyond this is on its way to infinity


def estimate(observed: Observed, link: str, slope_of: Array) -> Estimate:
    """Each outcome that a grade never had is left out of its row. `matrix` is the pooled rates."""
    data, law = observed.data, scipy.stats.logistic if link == "logit" else scipy.stats.norm
    matrix, size = shares(data.pooled), slope_of.max() + 1
    grade, outcome = np.nonzero(data.pooled)
    has_upper = np.r_[False, grade[1:] == grade[:-1]]  # all but each grade's best outcome
    has_lower, place = np.r_[has_upper[1:], False], size + np.cumsum(has_upper) - 1
    worse = np.cumsum(matrix[:, ::-1], axis=1)[:, ::-1][grade, outcome]
    x = np.r_[np.zeros(size), law.ppf(worse[has_upper])]
    t, cell = (axis.ravel() for axis in np.indices((len(data.counts), len(grade))))
    counts = data.counts[t, grade[cell], outcome[cell]]
    obligors = data.counts.sum(-1)[t, grade[cell]]

    def design(exists: Array, threshold: Array) -> scipy.sparse.csr_array:
        """From the parameters, a and then b, to b + a x at one edge of each cell."""
        values = np.c_[observed.drivers[t], np.ones(len(t))] * exists[cell, None]
        columns = np.c_[slope_of[grade], threshold * exists][cell]
        rows = np.repeat(np.arange(len(t)), columns.shape[1])
        return scipy.sparse.csr_array((values.ravel(), (rows, columns.ravel())), (len(t), len(x)))

    upper, lower = design(has_upper, place), design(has_lower, place + 1)

    def expanded(x: Array) -> tuple[float, Array, Array]:
        high, low = upper @ x + _FAR * ~has_upper[cell], lower @ x - _FAR * ~has_lower[cell]
        p = np.where(low > 0, law.sf(low) - law.sf(high), law.cdf(high) - law.cdf(low))
        p = np.maximum(p, 1e-100)
        slopes = (
            scipy.sparse.diags_array(law.pdf(high)) @ upper
            - scipy.sparse.diags_array(law.pdf(low)) @ lower
        )
        information = slopes.T @ scipy.sparse.diags_array(obligors / p) @ slopes
        return counts @ np.log(p), slopes.T @ (counts / p), information.toarray()

    least, most = (
        np.r_[np.resize(bound, size), np.full(len(x) - size, end)]
        for bound, end in zip(
            standard_errors.weight_bounds(observed), (-np.inf, np.inf), strict=True
        )
    )
    x, information = _fisher_scoring(expanded, x, least, most)
    free = (least < x) & (x < most)
    covariance = standard_errors.covariance(information, free)
    errors, identified = np.sqrt(np.diag(covariance)), np.diag(covariance @ information) > 0.999
    held = ~free & (np.diag(information) > 0)
    exists = ((identified & (np.abs(x) < _LARGEST) & (errors < 100)) | held)[:size]
    exists[slope_of[~exists[slope_of].all(1)]] = False  # a grade's stand or fall together
    a = np.where(exists, x[:size], np.nan)
    notes = [*empty_row_notes(data), *standard_errors.notes_on(a, observed)]
    notes += ["Some coefficients have no estimate, because the data hold too few moves."] * (
        not exists.all()
    )
    se = np.where(exists & (errors[:size] > 0), errors[:size], np.nan)
    return Estimate({"coefficient": a}, matrix, tuple(notes), {"coefficient": se})


def _fisher_scoring(
    expanded: Callable[[Array], tuple[float, Array, Array]], x: Array, least: Array, most: Array
) -> tuple[Array, Array]:
    """The peak within the bounds, and the information there.

    `expanded` gives the log likelihood, its gradient and the information.
    """
    value, gradient, information = expanded(x)
    for _ in range(100):
        held = ((x <= least) & (gradient <= 0)) | ((x >= most) & (gradient >= 0))
        step = standard_errors.covariance(information, ~held) @ gradient
        if step @ gradient < 1e-10:
            break
        for length in 0.5 ** np.arange(30):
            trial = np.clip(x + length * step, least, most)
            if (there := expanded(trial))[0] > value:
                x, (value, gradient, information) = trial, there
                break
        else:
            break
    return x, information
