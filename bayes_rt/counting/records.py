"""From one record for each move to counts by period and cell."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rt import limits
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.periods import Period
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import Records, Transitions, Withdrawn


def tabulate(
    records: Records,
    scale: Scale,
    numbers: Array | None,
    period: Period,
    withdrawn: Withdrawn,
) -> Transitions:
    """Records as transitions. The records are kept, grouped, only if they have more columns."""
    k, periods = len(scale), 1 if numbers is None else len(numbers)
    limits.check("periods", periods)
    cell = _cell(records, k)
    cells = np.bincount(cell, records.count, periods * k * (k + 2)).reshape(periods, k, k + 2)
    return Transitions(
        scale,
        cells[..., :-1],
        None if numbers is None else tuple(calendar.label(n, period) for n in numbers),
        period,
        cells[..., -1],
        withdrawn,
        _grouped(cell, records.count, records.columns, k) if records.columns else None,
    )


def by_segment(records: Records, segment: Array, shape: tuple[int, int, int]) -> Array:
    """Each record in its segment. `shape` is (segment, period, grade), and the outcomes follow."""
    segments, periods, k = shape
    cell = _cell(replace(records, period=segment * periods + records.period), k)
    return np.bincount(cell, records.count, segments * periods * k * (k + 2)).reshape(*shape, k + 2)


def _cell(records: Records, k: int) -> Array:
    return (records.period.astype(np.int64) * k + records.start) * (k + 2) + records.end


def _grouped(cell: Array, count: Array, columns: Mapping[str, Array], k: int) -> Records:
    keys = pd.DataFrame(dict(enumerate([cell, *columns.values()])))
    total = pd.Series(count).groupby([keys[c] for c in keys], dropna=False).sum()
    cell, *values = (total.index.get_level_values(i).to_numpy() for i in range(keys.shape[1]))
    named = dict(zip(columns, values, strict=True))
    counts = total.to_numpy().astype(np.int64)
    return Records(cell // (k + 2) // k, cell // (k + 2) % k, cell % (k + 2), counts, named)
