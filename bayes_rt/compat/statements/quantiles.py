"""The quantiles of fixed PDs, as functions of df."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bayes_rt.compat.statements.backend import FAR, Inputs, Namespace, Tensor, Values
from bayes_rt.data.arrays import Array
from bayes_rt.transitions.structural.quantiles import LINKS, from_series, quantile_series


def quantiles(series: Tensor, df: Tensor, xp: Namespace) -> Tensor:
    return from_series(series, df)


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
