"""The one record that every test returns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayes_rt.data.arrays import Array

Status = Literal["red", "amber", "green", "info", "not tested"]
AMBER_BELOW, RED_BELOW = 0.05, 0.01


@dataclass(frozen=True)
class Result:
    """A test's classical answer, and the Bayesian one beside it. A figure that it lacks is NaN.

    Attributes
    ----------
    statistic, p_value
        A small p-value speaks against the rating system. A plain measure has no p-value.
    reason
        Why the test could not be made. Empty if it was.
    probability
        The posterior probability that the fault for which the test looks is there.
    lower, upper
        The credible band of the quantity that is tested.
    may_flag
        False where the p-value is given, but must not lead to amber or red.
    """

    statistic: float = math.nan
    p_value: float = math.nan
    reason: str = ""
    probability: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    may_flag: bool = True

    def status(self, amber: float = AMBER_BELOW, red: float = RED_BELOW) -> Status:
        """The traffic light; `info` for a plain measure; or `not tested`."""
        if self.reason:
            return "not tested"
        if math.isnan(self.p_value):
            return "info"
        if self.may_flag and self.p_value < red:
            return "red"
        return "amber" if self.may_flag and self.p_value < amber else "green"


def tails(interval: float) -> Array:
    """The levels of a band's lower and upper end."""
    return np.array([1 - interval, 1 + interval]) / 2
