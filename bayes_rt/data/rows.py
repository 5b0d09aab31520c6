"""Counts of obligors who share a period, a grade and the values of their drivers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.transitions import DOWNGRADED, Transitions


@dataclass(frozen=True)
class Rows:
    """Counts by period, grade and obligor drivers, with the drivers' mean and unit."""

    period: Array
    grade: Array
    counts: Array
    drivers: Array
    mean: Array
    unit: Array

    @classmethod
    def of(cls, data: Transitions, names: tuple[str, ...]) -> Rows:
        if not names:
            t, i = np.nonzero(data.counts.sum(-1))
            return cls(t, i, data.counts[t, i], np.zeros((len(t), 0)), np.zeros(0), np.ones(0))
        records = data.counted_records()
        keys = np.column_stack(
            [records.period, records.start, *(records.columns[n] for n in names)]
        )
        known = np.isfinite(keys).all(1)
        keys, row = np.unique(keys[known], axis=0, return_inverse=True)
        counts = np.zeros((len(keys), len(data.scale) + 1), dtype=np.int64)
        np.add.at(counts, (row.ravel(), records.end[known]), records.count[known])
        weights, values = counts.sum(1) / (counts.sum() or 1), keys[:, 2:]
        mean = weights @ values
        spread = np.sqrt(weights @ (values - mean) ** 2)
        unit = np.where((np.array(names) == DOWNGRADED) | (spread == 0), 1, spread)
        period, grade = keys[:, :2].T.astype(int)
        return cls(period, grade, counts, (values - mean) / unit, mean, unit)
