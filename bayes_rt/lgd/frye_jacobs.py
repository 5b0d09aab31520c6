"""The LGD function of Frye and Jacobs, which ties LGD to the default rate with no new parameter."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.errors import InputError


def frye_jacobs(
    conditional_pd: ArrayLike, pd: ArrayLike, expected_lgd: ArrayLike, correlation: ArrayLike
) -> Array:
    """Work out the LGD of a good or bad period from its default rate, as Frye and Jacobs do.

        LGD = Phi(Phi^-1(cDR) - k) / cDR,  k = (Phi^-1(PD) - Phi^-1(PD x ELGD)) / sqrt(1 - rho)

    All the arguments are fractions, and may be arrays.

    Parameters
    ----------
    conditional_pd
        The period's default rate, cDR.
    pd, expected_lgd
        The PD and the LGD (ELGD) through the cycle. The LGD is weighted by defaults, as a mean of
        workouts is.
    correlation
        The asset correlation, rho.

    Returns
    -------
    numpy.ndarray
        The period's LGD, as a fraction, in the shape of the arguments.

    Examples
    --------
    In a good year, with a default rate of 5% against a PD of 8%, an LGD of 40% falls to 32%.

    >>> import bayes_rt as brt
    >>> round(float(brt.frye_jacobs(0.05, 0.08, 0.4, 0.2)), 4)
    0.3197
    """
    rate, pd, lgd, rho = (
        np.asarray(x, dtype=float) for x in (conditional_pd, pd, expected_lgd, correlation)
    )
    inside = [(rate > 0) & (rate < 1), (pd > 0) & (pd < 1), (lgd >= 0) & (lgd <= 1)]
    if not all(each.all() for each in (*inside, (rho >= 0) & (rho < 1))):
        raise InputError("Give the PDs, the LGD and the correlation as fractions between 0 and 1.")
    return averaged(rate, pd, lgd, rho, np.zeros(()))


def averaged(
    expected_pd: Array, pd: Array, expected_lgd: Array, correlation: Array, probit_sd: Array
) -> Array:
    """The same where the probit of the default rate is normal: expected loss over `expected_pd`."""
    k = (special.ndtri(pd) - special.ndtri(pd * expected_lgd)) / np.sqrt(1 - correlation)
    return special.ndtr(special.ndtri(expected_pd) - k / np.hypot(1, probit_sd)) / expected_pd
