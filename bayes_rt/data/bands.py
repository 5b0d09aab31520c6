"""Equal-tailed bands."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from bayes_rt.data.arrays import Array
from bayes_rt.errors import InputError

BAND = ["mean", "lower", "median", "upper"]


def band(draws: Array, interval: float) -> dict[str, Array]:
    """The mean and the band over the first axis."""
    if not 0 < interval < 1:
        raise InputError(f"interval must be a fraction such as 0.9, not {interval}.")
    tail = (1 - interval) / 2
    ordered = np.sort(np.moveaxis(draws, 0, -1))  # several times faster than np.quantile
    points = []
    for level in (tail, 0.5, 1 - tail):
        whole, part = divmod(level * (len(draws) - 1), 1)
        low, high = ordered[..., int(whole)], ordered[..., min(int(whole) + 1, len(draws) - 1)]
        points.append(np.where(np.isnan(ordered[..., -1]), np.nan, low + part * (high - low)))
    return dict(zip(BAND, [draws.mean(0), *points], strict=True))


def band_table(draws: xr.DataArray, interval: float) -> pd.DataFrame:
    """One row for each combination of the dimensions other than `draw`."""
    ordered = draws.transpose("draw", ...)
    labels = [str(dim) for dim in ordered.dims[1:]]
    index = pd.MultiIndex.from_product([ordered[dim].values for dim in labels], names=labels)
    columns = {name: v.ravel() for name, v in band(ordered.values, interval).items()}
    return pd.DataFrame(columns, index=index).reset_index()
