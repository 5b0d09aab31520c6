"""From the posterior of each grade's long-run PD to a prudent master scale."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayes_rt.data.arrays import Array
from bayes_rt.errors import InputError
from bayes_rt.validation import arguments


@dataclass(frozen=True, eq=False)
class Calibration:
    """A prudent PD for each grade, and how it was reached, as `calibrate` returns it.

    Each attribute is an array with one value for each grade, best first. PDs are fractions.

    Attributes
    ----------
    long_run_pd
        The posterior mean of the long-run PD.
    margin
        The margin of conservatism: the posterior's quantile less its mean, and never below zero.
    calibrated_pd
        The highest of the mean plus the margin, the floor, and any better grade's calibrated PD.
    set_by
        Which of those three it is: `margin`, `floor` or `better grade`.

    Examples
    --------
    >>> from bayes_rt import validation
    >>> validation.calibrate([[0.0001, 0.01], [0.0003, 0.03]]).set_by.tolist()
    ['floor', 'margin']
    """

    long_run_pd: Array
    margin: Array
    calibrated_pd: Array
    set_by: Array


def calibrate(pds: ArrayLike, confidence: float = 0.9, floor: float = 0.0005) -> Calibration:
    """Add a margin of conservatism to each grade's PD, apply the floor, and keep the PDs in order.

    Parameters
    ----------
    pds
        Posterior draws of the one-year, long-run PDs, of shape (draw, grade), best grade first.
    confidence
        The least posterior probability that a grade's true PD is at most its calibrated one.
    floor
        The lowest PD that a grade may have.

    Returns
    -------
    Calibration
        Each grade's calibrated PD, with its long-run PD and its margin.

    Examples
    --------
    >>> from bayes_rt import validation
    >>> validation.calibrate([[0.0001, 0.01], [0.0003, 0.03]]).calibrated_pd.round(4).tolist()
    [0.0005, 0.028]
    """
    draws = arguments.counts("pds", pds, 2)
    if (draws > 1 + 1e-9).any():
        raise InputError("A PD is above 1. Give fractions, and not percentages.")
    arguments.require_fraction("confidence", confidence)
    arguments.require_fraction("floor", floor, may_be_zero=True)
    mean = draws.mean(0)
    prudent = np.maximum(np.quantile(draws, confidence, axis=0), mean)
    calibrated = np.maximum.accumulate(np.maximum(prudent, floor))
    reasons = [calibrated == prudent, calibrated == floor]
    set_by = np.select(reasons, ["margin", "floor"], "better grade")
    return Calibration(mean, prudent - mean, calibrated, set_by)
