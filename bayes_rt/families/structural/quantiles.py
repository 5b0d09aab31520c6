"""The quantiles of fixed PDs, as functions of df.

PyTensor has no derivative of the t quantile in df. The PDs are fixed, so each quantile is a smooth
function of df alone, and a Chebyshev series gives it to rounding over `DF_RANGE`.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.engine.backend import FAR, NUMPY, Inputs, Namespace, Tensor, Values

DF_RANGE = (1.05, 300.0)
_TERMS = 32
_MIDDLE, _HALF_WIDTH = (
    (1 / DF_RANGE[0] + 1 / DF_RANGE[1]) / 2,
    (1 / DF_RANGE[0] - 1 / DF_RANGE[1]) / 2,
)
LINKS = {"logit": (special.logit, special.expit), "probit": (special.ndtri, special.ndtr)}


def quantile_series(pd: Array) -> Array:
    """Chebyshev coefficients of asinh F^-1(pd) in 1/df. Shape (term, pd)."""
    angles = np.pi * (np.arange(_TERMS) + 0.5) / _TERMS
    df = 1 / (_MIDDLE + _HALF_WIDTH * np.cos(angles))
    values = np.arcsinh(special.stdtrit(df[:, None], pd))
    coefficients = np.cos(np.outer(np.arange(_TERMS), angles)) @ values * 2 / _TERMS
    coefficients[0] /= 2
    return coefficients


def quantiles(series: Tensor, df: Tensor, xp: Namespace) -> Tensor:
    return xp.sinh(xp.chebyshev((1 / df - _MIDDLE) / _HALF_WIDTH, series))


def located(pds: Mapping[str, Array], link: str | None) -> Inputs:
    """Arrays of PDs, as their positions in what `table` returns."""
    inner = np.unique(np.concatenate([[0.5], *(pd.ravel() for pd in pds.values())]))
    inner = inner[(inner > 0) & (inner < 1)]
    arrays: dict[str, Array] = {
        name: np.select([pd <= 0, pd >= 1], [len(inner), len(inner) + 1], inner.searchsorted(pd))
        for name, pd in pds.items()
    }
    arrays["quantiles"] = LINKS[link][0](inner) if link else quantile_series(inner)
    return Inputs(arrays)


def table(d: Values, df: Tensor, link: bool, xp: Namespace) -> Tensor:
    """The quantile of every PD that was `located`, with those of 0 and 1 last."""
    inner = d["quantiles"] if link else quantiles(d["quantiles"], df, xp)
    return xp.concatenate([inner, np.array([-FAR, FAR])])


def in_draws(pd: Array, df: Array, link: str | None) -> Array:
    """The quantiles of PDs between 0 and 1. Shape (draw, pd)."""
    if link:
        return np.broadcast_to(LINKS[link][0](pd), (len(df), len(pd)))
    return quantiles(quantile_series(pd), df[:, None], NUMPY)
