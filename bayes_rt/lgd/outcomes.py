"""What the workout model expects of a default, and what may come of one.

The parameters `p` are draws, on the last axis. The drivers x and s broadcast against them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.lgd import equations as eq
from bayes_rt.lgd.shape import LossShape

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)  # for the time that a workout has left


class Expected(NamedTuple):
    lgd: Array
    cure_rate: Array
    lgd_if_not_cured: Array


class Simulated(NamedTuple):
    is_cured: Array
    years: Array
    lgd: Array


def _sds(p: eq.Values) -> tuple[Array, Array]:
    """Of the log times to a cure and to a closing."""
    cure, closing = (p[f"{name}_years_sd"] for name in ("cure", "closing"))
    return eq.at_least(eq.LEAST_SD_OF_LOG_TIME, cure), eq.at_least(eq.LEAST_SD_OF_LOG_TIME, closing)


def of_a_new_default(p: eq.Values, x: Array, s: Array, s_sd: Array) -> Expected:
    """Averaged over its time and over a normal s, since E Phi(a + b z) = Phi(a / sqrt(1 + b^2))."""
    cure_slope, loss_slope = p.get("cure_cycle", 0) * s_sd, p.get("loss_cycle", 0) * s_sd
    cure_stretch = np.sqrt(1 + cure_slope**2)
    loss_stretch = np.sqrt(1 + loss_slope**2 + (p["loss_duration"] * _sds(p)[1]) ** 2)
    a = eq.cure_probit(p, x, s) / cure_stretch
    b = eq.loss_probit(p, x, s, p["closing_level"]) / loss_stretch
    cure, share = special.ndtr(a), special.ndtr(b)
    # One s moves both. This is their covariance, to the first order in their small correlation.
    correlation = cure_slope * loss_slope / (cure_stretch * loss_stretch)
    covariance = correlation * np.exp(-(a**2 + b**2) / 2) / (2 * np.pi)
    lost = eq.LARGEST_MEAN_LOSS * ((1 - cure) * share - covariance)
    return Expected(lost + cure * p.get("cured_loss", 0), cure, lost / np.maximum(1 - cure, 1e-12))


def years_to_resolve(p: eq.Values, cure_rate: Array) -> Array:
    """The mean, over cures and closings."""
    cure_sd, closing_sd = _sds(p)
    to_cure = np.exp(p["cure_log_years"] + cure_sd**2 / 2)
    to_close = np.exp(p["closing_level"] + closing_sd**2 / 2)
    return cure_rate * to_cure + (1 - cure_rate) * to_close - eq.HEAD_START


def _still_open(p: eq.Values, x: Array, s: Array, years: Array) -> tuple[Array, Array, Array]:
    """By Bayes' rule, the chance of a cure after so many years; and the log chances that a cure and
    a closing take longer."""
    (cure_sd, closing_sd), cure = _sds(p), eq.cure_probit(p, x, s)
    with np.errstate(divide="ignore"):  # a new default has not even had its head start
        so_far = np.where(years > 0, eq.log_time(years), -np.inf)
    late_cure = special.log_ndtr((p["cure_log_years"] - so_far) / cure_sd)
    late_closing = special.log_ndtr((p["closing_level"] - so_far) / closing_sd)
    odds = special.log_ndtr(cure) + late_cure - special.log_ndtr(-cure) - late_closing
    return special.expit(odds), late_cure, late_closing


def _later_time(mean: Array, sd: Array, log_tail: Array, level: Array | float) -> Array:
    """The log time that is exceeded by this share of a normal's upper tail."""
    return mean - sd * special.ndtri_exp(log_tail + np.log(level))


def of_an_open_workout(p: eq.Values, x: Array, s: Array, years: Array) -> Expected:
    """Given that it has been open for so many years."""
    (cure, _, late), loss = _still_open(p, x, s, years), np.zeros(())
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        time = _later_time(p["closing_level"], _sds(p)[1], late, (node + 1) / 2)
        loss = loss + weight / 2 * eq.LARGEST_MEAN_LOSS * special.ndtr(
            eq.loss_probit(p, x, s, time)
        )
    return Expected((1 - cure) * loss + cure * p.get("cured_loss", 0), cure, loss)


def simulate(
    p: eq.Values, x: Array, s: Array, years: Array, shape: LossShape, rng: np.random.Generator
) -> Simulated:
    """The ends of workouts that have been open for so many years, which is 0 for new defaults."""
    if np.any(years):
        cure, late_cure, late_closing = _still_open(p, x, s, years)
        is_cured, level = rng.random(cure.shape) < cure, 1 - rng.random(cure.shape)
        tail = np.where(is_cured, late_cure, late_closing)
        lateness = _later_time(np.zeros(()), np.ones(()), tail, level * (1 - 1e-12))
    else:
        probit = eq.cure_probit(p, x, s)
        chance, lateness = rng.standard_normal((2, *probit.shape))
        is_cured = chance < probit
    typical = np.where(is_cured, p["cure_log_years"], p["closing_level"])
    time = typical + np.where(is_cured, *_sds(p)) * lateness
    mean = eq.LARGEST_MEAN_LOSS * special.ndtr(eq.loss_probit(p, x, s, time))
    lgd = np.where(is_cured, p.get("cured_loss", 0), shape.draw(mean, rng))
    return Simulated(is_cured, np.maximum(np.exp(time) - eq.HEAD_START, 0), lgd)
