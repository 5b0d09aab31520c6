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
    """The outcome of one test: the classical answer, and the Bayesian one beside it.

    A figure that the test does not give is NaN.

    Attributes
    ----------
    statistic, p_value : float
        The test's statistic and its p-value. A small p-value speaks against the rating system. A
        plain measure, such as the AUC, has no p-value.
    reason : str
        Why the test could not be made. It is empty if the test was made.
    probability : float
        The posterior probability that the fault for which the test looks is really there.
    lower, upper : float
        The credible band of the quantity that is tested.
    may_flag : bool
        False where the p-value is given, but must not lead to amber or red.

    Examples
    --------
    >>> from bayes_rt import validation
    >>> result = validation.jeffreys_test(obligors=400, defaults=9, pd=0.01)
    >>> result.statistic, result.status(), result.status(red=0.02)
    (0.0225, 'amber', 'red')
    """

    statistic: float = math.nan
    p_value: float = math.nan
    reason: str = ""
    probability: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    may_flag: bool = True

    def status(self, amber: float = AMBER_BELOW, red: float = RED_BELOW) -> Status:
        """Turn the p-value into a traffic light.

        Parameters
        ----------
        amber, red
            The p-values below which the test gets each of these lights.

        Returns
        -------
        str
            `green`, `amber` or `red`; `info` for a plain measure; or `not tested`.
        """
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
