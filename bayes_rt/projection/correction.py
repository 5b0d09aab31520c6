"""A calibrated fit's factors on the hazard of default, by starting grade and years ahead.

A fit holds draws of them at the `KNOTS`. Between those they are log-linear in the log of the year,
and after the last they stay as they are. `calibration` learns them.
"""

from __future__ import annotations

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.projection.protocol import TransitionModel

NAME = "hazard_factor"
KNOTS = np.array([2, 3, 5, 7, 10, 15, 20, 30])


def basis(years: Array) -> Array:
    """Each knot's share in the log factor, which is 0 in the first year. Shape (year, knot)."""
    knots = np.log(np.r_[1, KNOTS])
    return np.column_stack([np.interp(np.log(years), knots, e) for e in np.eye(len(knots))[1:]])


def factors(fit: TransitionModel, years: Array) -> Array:
    """In the first, second, ... year, or 1 for matrix powers. Shape (draw, grade, year)."""
    if NAME not in fit.sample.values:
        return np.ones((1, 1, len(years)))
    return np.exp(np.log(fit.sample.flat[NAME]) @ basis(years).T)


def by_period(fit: TransitionModel, steps: int) -> Array:
    """`factors` for each of the model's coming periods."""
    return factors(fit, np.arange(steps) // round(1 / fit.data.years) + 1)


def applied(forward: Array, factor: Array) -> Array:
    """A PD given survival so far, with its hazard times the factor. It stays between 0 and 1."""
    return -np.expm1(factor * np.log1p(-np.minimum(forward, 1 - 1e-16)))


def of_curves(fit: TransitionModel, cumulative: Array) -> Array:
    """From and to PDs by the end of 0, 1, ... periods, of shape (draw, grade, period)."""
    if NAME not in fit.sample.values:
        return cumulative
    hazard = np.diff(-np.log1p(-np.minimum(cumulative, 1 - 1e-16)), axis=-1)
    total = np.cumsum(hazard * by_period(fit, hazard.shape[-1]), axis=-1)
    return np.concatenate([cumulative[..., :1], -np.expm1(-total)], axis=-1)


def of_flows(falls: Array, alive: Array, factor: Array) -> tuple[Array, Array]:
    """One period's defaults from each state and survivors in each, with the same mix of states."""
    lost, kept = (x.sum(-1, keepdims=True) + 1e-300 for x in (falls, alive))
    forward = applied(lost / (lost + kept), factor[..., None])
    return falls / lost * forward * (lost + kept), alive / kept * (1 - forward) * (lost + kept)
