"""From a history's yearly spells to its static pools.

An obligor stays in a pool until it defaults, leaves or passes the window's end. One that is cured
or comes back joins only later pools. So each spell needs only the end of its obligor's run.
"""

from __future__ import annotations

import numpy as np

from bayes_rt.counting import cohorts
from bayes_rt.counting.cohorts import Spells
from bayes_rt.data.arrays import Array
from bayes_rt.data.pools import Pools
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import Withdrawn


def count(found: Spells, scale: Scale, years: Array, withdrawn: Withdrawn) -> Pools | None:
    k, first, span = len(scale), int(years[0]), int(years[-1] - years[0]) + 1
    closing = _closing_spells(found, k)
    last = np.clip(found.last[closing] - first, 0, span)  # `span` is past the window
    fate = np.maximum(found.end[closing] - (k - 1), 0)  # goes on, defaults, leaves
    cell = (found.start.astype(np.int32) * (span + 1) + last) * 3 + fate
    runs = cohorts.by_period(found, cell, k * (span + 1) * 3, first + np.arange(span))
    runs = runs.reshape(span, k, span + 1, 3)
    at_risk = runs.sum(-1)[..., ::-1].cumsum(-1)[..., ::-1]
    if withdrawn == "exclude":
        at_risk = at_risk - runs[..., 2]
    year = np.minimum(np.add.outer(np.arange(span), np.arange(span)), span)[:, None]
    at_risk, defaults = (np.take_along_axis(n, year, 2) for n in (at_risk, runs[..., 1]))
    outcomes = _outcomes(found, k, first + np.arange(span), withdrawn)
    return Pools(scale, first, at_risk, defaults, outcomes).within(years)


def _closing_spells(found: Spells, k: int) -> Array:
    """For each spell, the one that ends its run: the next, by record, that nothing follows."""
    size, moves = int(found.after.max()) + 1, found.after != found.before
    goes_on = np.zeros(size, dtype=bool)
    goes_on[found.before[moves]] = True
    closes = np.flatnonzero(np.where(moves, found.end >= k, ~goes_on[found.before]))
    spell, record = np.zeros(size, dtype=np.int32), np.full(size, size - 1, dtype=np.int32)
    spell[found.before[closes]], record[found.before[closes]] = closes, found.before[closes]
    return spell[np.minimum.accumulate(record[::-1])[::-1]][found.before]


def _outcomes(found: Spells, k: int, years: Array, withdrawn: Withdrawn) -> Array:
    fell = (found.end > found.start) & (found.end < k)
    fell_in = np.full(found.after.max() + 1, -1, dtype=np.int32)
    fell_in[found.after[fell]] = found.first[fell]
    at = np.flatnonzero((fell_in[found.before] == found.first - 1) & (found.first <= found.last))
    next_year = Spells(**{name: values[at] for name, values in vars(found).items()})
    next_year.last = next_year.first
    everyone, recent = (cohorts.count(spells, k, years) for spells in (found, next_year))
    cells = np.stack([everyone - recent, recent], axis=2)
    steps = np.arange(k + 2) - np.arange(k)[:, None]
    kind = np.where(np.arange(k + 2) < k, steps > 0, [*[2] * (k + 1), 0])
    if withdrawn == "exclude":
        cells[..., -1] = 0
    return np.einsum("cgrj,gjo->cgro", cells, np.eye(3, dtype=np.int64)[kind])
