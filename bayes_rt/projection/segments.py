"""From the figures of a fit's segments to those of the whole portfolio."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.projection import forecaster, paths
from bayes_rt.projection.protocol import FittedModel

F = TypeVar("F", bound=FittedModel)


def mixed(fit: FittedModel, of_segment: Callable[[str], Array]) -> Array:
    """The mean of the segments' curves, whose last axes are grade and period, with each grade's
    obligors in the data as the weights."""
    assert fit.data.segments is not None
    shares = zip(fit.data.segments.names, fit.data.segment_shares, strict=True)
    return sum((share[:, None] * of_segment(name) for name, share in shares), np.zeros(()))


def long_run_pds(fit: FittedModel, steps: int) -> Array:
    """The whole portfolio's `cumulative_pd`, through the cycle."""
    if fit.segments:
        return mixed(fit, lambda name: long_run_pds(fit.for_segment(name), steps))
    return forecaster.cumulative_pd(fit, paths.Path(), steps)


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The segments' tables as one, whose first column is `segment`."""
    return pd.concat(tables, names=["segment"]).reset_index(level=0).reset_index(drop=True)


def by_segment(fit: F, table: Callable[[F], pd.DataFrame]) -> pd.DataFrame:
    """The `table` of a pooled fit; or else that of each segment, `stacked`."""
    if not fit.segments:
        return table(fit)
    return fit.tagged(stacked({name: table(fit.for_segment(name)) for name in fit.segments}))
