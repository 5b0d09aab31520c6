"""Whether the lender's PDs and LGDs were high enough."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.errors import InputError
from bayes_rt.validation import arguments
from bayes_rt.validation.result import Result, tails


def jeffreys(stated: Array | float, defaults: Array | int, obligors: Array | int) -> Array:
    """The p-value of the Jeffreys test, which is small when the stated PD is too low."""
    return special.betainc(defaults + 0.5, obligors - defaults + 0.5, stated)


def jeffreys_test(obligors: float, defaults: float, pd: float, interval: float = 0.9) -> Result:
    """Test whether a PD was too low for the defaults that followed (the Jeffreys test).

    The p-value is the distribution function of Beta(D + 1/2, N - D + 1/2) at the PD.

    Parameters
    ----------
    obligors, defaults
        The number N of obligors as the year began, including those that later left, and the number
        D of them that defaulted in the year.
    pd
        The one-year PD that is tested, as a fraction.
    interval
        The probability that the credible band holds.

    Returns
    -------
    Result
        The statistic is the default rate, and the band is of the true PD. Without defaults the
        result is never flagged: a small p-value then says only that there were few obligors.

    Examples
    --------
    >>> from bayes_rt import validation
    >>> validation.jeffreys_test(obligors=400, defaults=9, pd=0.01).status()
    'amber'
    """
    n, d = arguments.cohort(obligors, defaults, 0)
    arguments.require_fraction("pd", pd, may_be_zero=True)
    arguments.require_fraction("interval", interval)
    if not n:
        return Result(reason="There were no obligors.")
    p = float(jeffreys(pd, d, n))
    lower, upper = special.betaincinv(d + 0.5, n - d + 0.5, tails(interval)).tolist()
    return Result(float(d / n), p, "", 1 - p, lower, upper, may_flag=bool(d))


def lgd_test(realised: ArrayLike, estimated: ArrayLike, interval: float = 0.9) -> Result:
    """Test whether estimated LGDs were too low: a one-sided t-test of realised less estimated.

    Parameters
    ----------
    realised, estimated
        One LGD for each resolved workout, as a fraction of its exposure.
    interval
        The probability that the credible band holds.

    Returns
    -------
    Result
        The statistic is t. The band is of the mean of realised less estimated LGD, under the usual
        flat prior.

    Examples
    --------
    >>> from bayes_rt import validation
    >>> round(validation.lgd_test([0.5, 0.6, 0.1, 0.8], [0.4, 0.4, 0.2, 0.4]).p_value, 3)
    0.123
    """
    realised, estimated = np.asarray(realised, dtype=float), np.asarray(estimated, dtype=float)
    is_paired = realised.ndim == 1 and realised.shape == estimated.shape
    if not is_paired or not np.isfinite(excess := realised - estimated).all():
        raise InputError(
            "Give a realised and an estimated LGD for each workout, with none missing."
        )
    n = len(excess)
    if n < 2:
        return Result(reason="Fewer than two resolved workouts have an estimated LGD.")
    error = excess.std(ddof=1) / np.sqrt(n)
    if error < 1e-12:
        return Result(reason="Every workout differs from its estimate by the same amount.")
    t = float(excess.mean() / error)
    p = float(special.stdtr(n - 1, -t))
    lower, upper = (excess.mean() + error * special.stdtrit(n - 1, tails(interval))).tolist()
    return Result(t, p, "", 1 - p, lower, upper)
