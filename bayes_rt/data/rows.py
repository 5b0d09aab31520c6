"""Counts of obligors who share a period, a grade and the values of their drivers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.transitions import DOWNGRADED, Transitions

_BANDS = 4  # of an obligor driver that has many values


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


def classes(data: Transitions, names: tuple[str, ...]) -> list[tuple[dict[str, float], Array]]:
    """Obligors with like drivers: the mean of those, and counts of the shape of the data's."""
    if not names:
        return [({}, data.counts)]
    rows = Rows.of(data, names)
    values, sizes = rows.drivers * rows.unit + rows.mean, rows.counts.sum(1)
    if not len(values):
        return []
    keys = values.copy()
    for j, column in enumerate(values.T):
        if len(np.unique(column)) > _BANDS:
            keys[:, j] = np.searchsorted(np.quantile(column, np.arange(1, _BANDS) / _BANDS), column)
    member, found = np.unique(keys, axis=0, return_inverse=True)[1].ravel(), []
    for own in (member == m for m in range(member.max() + 1)):
        counts = np.zeros_like(data.counts)
        np.add.at(counts, (rows.period[own], rows.grade[own]), rows.counts[own])
        centre = np.average(values[own], axis=0, weights=sizes[own]).round(9)
        found.append((dict(zip(names, centre.tolist(), strict=True)), counts))
    return found
