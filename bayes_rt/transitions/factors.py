"""The cycle's factors in each draw, given what is known of a period. `components` states them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.data.sample import Derived, Draws
from bayes_rt.transitions import heavy_tails
from bayes_rt.transitions.cycle import directions
from bayes_rt.transitions.mobility import rows_given_mobility


class Normal(NamedTuple):
    """Of a factor. Shape (draw, 1)."""

    mean: Array
    sd: Array


class Factors(NamedTuple):
    default: Normal
    migration: Normal
    correlation: Array


def _weights(draws: Draws, observed: Observed) -> tuple[Array, Array]:
    """On the standardised drivers: for defaults, and for migrations."""
    weights = draws["weights"] * directions(observed)
    return weights * draws.get("weight_ratio", 1.0), weights


def as_modelled(drivers: Array, draws: Draws, observed: Observed) -> Array:
    """Standardised drivers, with their tails drawn in if the fit's were."""
    if "driver_curvature" not in draws:
        return drivers
    return heavy_tails.drawn_in(drivers, observed.long_run, draws["driver_curvature"][0])


def given(draws: Draws, observed: Observed, condition: Condition) -> Factors:
    """Their joint normal law. In a model with one factor, the two are the same."""
    zero, latent = np.zeros(len(draws["matrix"])), float("shock" in draws)
    means, sds, rho = [zero, zero], [zero + 1, zero + 1], draws.get("shock_correlation", zero + 1)
    if observed.names:
        weights = _weights(draws, observed)
        indices = [w @ as_modelled(observed.long_run, draws, observed).T for w in weights]
        norms = [np.sqrt(latent + index.var(1)) for index in indices]
        if condition.drivers is not None:
            drivers = as_modelled(condition.drivers, draws, observed)
            means = [w @ drivers / norm for w, norm in zip(weights, norms, strict=True)]
            sds = [latent / norm for norm in norms]
        elif "shock_correlation" in draws:
            rho = (rho + (indices[0] * indices[1]).mean(1)) / (norms[0] * norms[1])
    if condition.shock is not None:
        # The migrations' shock is rho times default's, plus the rest. A rest that is not given is
        # standard normal.
        shock, *own = np.atleast_2d(np.transpose(condition.shock))[:2]
        doubt: Any = 0 * condition.shock if condition.shock_sd is None else condition.shock_sd
        doubt, *own_doubt = np.atleast_2d(np.transpose(doubt))
        rest = np.sqrt(1 - rho**2)
        means = [means[0] + sds[0] * shock, means[1] + sds[1] * (rho * shock + rest * sum(own))]
        spread = np.hypot(rho * doubt, rest * (own_doubt[0] if own else 1))
        sds, rho = [sds[0] * doubt, sds[1] * spread], rho * doubt / np.maximum(spread, 1e-300)
    default, migration = (Normal(m[:, None], sd[:, None]) for m, sd in zip(means, sds, strict=True))
    return Factors(default, migration, rho[:, None])


def with_mobility(matrices: Array, draws: Draws, condition: Condition) -> Array:
    """At the mobility shock, which is the third. One that is not given has been averaged out."""
    shock, sd = condition.shock, condition.shock_sd
    if shock is None or shock.ndim < 2 or shock.shape[1] < 3:
        return matrices
    r = draws["grade_mobility_sensitivity"]
    if condition.scale is not None:  # each grade of another scale has the typical one
        r = draws["mobility_sensitivity"][:, None]
    survivors = rows_given_mobility(
        matrices[..., :-1],
        1 - np.eye(matrices.shape[1]),
        r[..., None],
        shock[:, 2:, None],
        None if sd is None else sd[:, 2:, None],
    )
    return np.concatenate([survivors, matrices[..., -1:]], axis=-1)


def derived(draws: Draws, observed: Observed) -> Derived:
    """Of the defaults' factor: the normalised weights, lambda, and its own persistence."""
    if not observed.names:
        return {}
    weights = _weights(draws, observed)[0]
    index = weights @ as_modelled(observed.long_run, draws, observed).T
    spread = index.std(1)
    values: Derived = {"index_weight": (weights / spread[:, None], ("driver",))}
    share = spread**2 / (1 + spread**2)
    if "shock" in draws:
        values["lambda"] = (np.sqrt(share), ())
    if "persistence" in draws:  # with the drivers unknown, their own runs add to the shock's
        years, follows = observed.data.years, np.diff(observed.span) == 1
        of_index = (index[:, 1:] * index[:, :-1]) @ follows / (index**2).sum(1)
        mixed = share * np.maximum(of_index, 0) + (1 - share) * draws["persistence"] ** years
        values["factor_persistence"] = (mixed ** (1 / years), ())
    return values
