"""The quantiles of fixed PDs, as functions of df.

PyTensor has no derivative of the t quantile in df. The PDs are fixed, so each quantile is a smooth
function of df alone, and a Chebyshev series gives it to rounding over `DF_RANGE`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.engine.functions import FAR, Tensor, chebyshev, concatenate, sinh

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


class FixedPDs(NamedTuple):
    """PDs as their `places` in a table. With a link the table has their quantiles, and otherwise
    the series that give those. The two places after its end stand for the PDs 0 and 1."""

    table: Array
    places: Array


def fixed(link: str | None, *pds: Array) -> list[FixedPDs]:
    """They share one table, so that each quantile is worked out once."""
    inner = np.unique(np.concatenate([[0.5], *(pd.ravel() for pd in pds)]))
    inner = inner[(inner > 0) & (inner < 1)]
    table, ends = (
        LINKS[link][0](inner) if link else quantile_series(inner),
        [len(inner), len(inner) + 1],
    )
    return [
        FixedPDs(table, np.select([pd <= 0, pd >= 1], ends, inner.searchsorted(pd))) for pd in pds
    ]


def quantile(pds: FixedPDs, df: Tensor) -> Tensor:
    """F^-1(PD) for Student's t with these degrees of freedom; or with a link G, G^-1(PD)."""
    inner = pds.table if pds.table.ndim == 1 else from_series(pds.table, df)
    return concatenate([inner, np.array([-FAR, FAR])])[pds.places]


def from_series(series: Tensor, df: Tensor) -> Tensor:
    return sinh(chebyshev((1 / df - _MIDDLE) / _HALF_WIDTH, series))


def in_draws(pd: Array, df: Array, link: str | None) -> Array:
    """The quantiles of PDs between 0 and 1. Shape (draw, pd)."""
    if link:
        return np.broadcast_to(LINKS[link][0](pd), (len(df), len(pd)))
    return from_series(quantile_series(pd), df[:, None])
