"""Standard errors of maximum-likelihood estimates, and the weights that the papers report.

They come from the likelihood's curvature at its peak. An estimate at its bound has none.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.observed import Observed
from bayes_rt.errors import listing
from bayes_rt.transitions.estimation.search import Likelihoods

Named = dict[str, Array]
TOO_SMALL = (
    "The classical standard errors and p-values take obligors as independent given the drivers, "
    "as is usual. If a period's obligors share a shock, they are much too small. The "
    "credible bands allow for such shocks."
)


def covariance(information: Array, free: Array) -> Array:
    """The inverse among the `free` parameters. Some may be identified only as products."""
    free = free & (np.diag(information) > 0)
    at, unit = np.ix_(free, free), np.diag(information)[free] ** -0.5
    units, inverse = np.outer(unit, unit), np.zeros_like(information)
    inverse[at] = np.linalg.pinv(information[at] * units, 1e-9, hermitian=True) * units
    return inverse


def by_delta_method(report: Callable[[Array], Named], x: Array, covariance: Array) -> Named:
    """Of the values that `report` makes of the parameters `x`."""
    found = {}
    for name, value in report(x).items():
        slopes = jacobian(lambda at, name=name: report(at)[name], x)  # type: ignore[misc]
        errors = np.sqrt(np.maximum(((slopes @ covariance) * slopes).sum(1), 0))
        found[name] = np.where(errors > 1e-7, errors, np.nan).reshape(np.shape(value))
    return found


def jacobian(function: Callable[[Array], Array], x: Array) -> Array:
    return scipy.optimize.approx_fprime(x, lambda at: np.ravel(function(at))).reshape(-1, len(x))


def of_sensitivities(logs: Likelihoods, r: Array) -> Array:
    """Given all else. Those that are tied share their information."""
    at, h = np.nan_to_num(r), 1e-4
    tie = np.unique(at, return_inverse=True)[1]
    information = np.bincount(tie, (2 * logs(at) - logs(at + h) - logs(at - h)) / h**2)[tie]
    return np.where((at > 0) & (information > 0), information, np.nan) ** -0.5


def index_weights(weights: Array, observed: Observed) -> Named:
    """The same credit index twice. `index_weight` gives it a variance of 1. `index_share` is Yang's
    3.3b: on the drivers in their own units, each turned so that a rise is worse, adding up to 1."""
    return {
        "index_weight": weights / (observed.drivers @ weights).std(),
        "index_share": shares(np.abs(weights) / observed.raw_long_run.std(0)),
    }


def weight_bounds(observed: Observed) -> tuple[Array, Array]:
    """On the standardised drivers, from their expected signs."""
    return np.where(observed.signs > 0, 0, -np.inf), np.where(observed.signs < 0, 0, np.inf)


def notes_on(weights: Array, observed: Observed) -> list[str]:
    held = np.array(observed.names)[(np.reshape(weights, (-1, len(observed.names))) == 0).any(0)]
    note = f"The weight of {listing(held.tolist())} is held at 0 by its expected sign."
    return [note] * bool(len(held)) + [TOO_SMALL]
