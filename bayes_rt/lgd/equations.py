"""The workout model's equations, for arrays and PyMC variables alike.

A default is cured, or else closed with a loss. For a workout of class c, whose collateral gives it
the cover x, and which defaulted when the credit factor was s:

    P(cure)             = Phi(cure_level[c] + cure_cover x + cure_cycle s)                     (1)
    log time, if cured  ~ Normal(cure_log_years, cure_years_sd)                                (2)
    log time, if closed ~ Normal(closing_level[c], closing_years_sd)                           (3)
    E(loss | closed)    = 1.25 Phi(loss_level[c] + loss_cover x + loss_cycle s
                                   + loss_duration (log time - closing_level[c]))              (4)
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.engine.functions import Tensor, sqrt

LARGEST_MEAN_LOSS = 1.25  # costs can take even a mean loss above the exposure
HEAD_START = 15 / 365.25  # years added to each time, so that one of 0 has a log
# The least standard deviations, which keep the posterior proper where all values are the same.
LEAST_SD_OF_LOG_TIME, LEAST_SD_OF_LOSS = 0.1, 0.02
BY_CLASS = ("cure", "closing", "loss", "scatter")  # each has a mean, a spread and levels

Values = Mapping[str, Tensor]  # the parameters, with each level as that of the workout's class


def log_time(years: Array) -> Array:
    return np.log(years + HEAD_START)


def cover_driver(cover: Array) -> Array:
    """Nearly the cover itself up to 1, and never above 2: further collateral recovers no more."""
    return 2 * np.tanh(cover / 2)


def at_least(least: float, sd: Tensor) -> Tensor:
    return sqrt(least**2 + sd**2)


def cure_probit(p: Values, x: Tensor, s: Tensor) -> Tensor:
    """Equation 1."""
    return p["cure_level"] + p.get("cure_cover", 0) * x + p.get("cure_cycle", 0) * s


def loss_probit(p: Values, x: Tensor, s: Tensor, log_years: Tensor) -> Tensor:
    """Equation 4."""
    lateness = p["loss_duration"] * (log_years - p["closing_level"])
    return p["loss_level"] + p.get("loss_cover", 0) * x + p.get("loss_cycle", 0) * s + lateness
