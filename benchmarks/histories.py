"""Synthetic year-end snapshots on 7 grades, obligor by obligor. Newcomers replace those who go.

`frail`: some obligors default and fall more often than others of their grade, for life.
`momentum`: those who fell last year do. `cycle`: Markov, with one persistent factor.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

import bayes_rt as brt
from bayes_rt.data.arrays import Array, shares
from benchmarks import synthetic

SCALE = synthetic.scale(7, 1e-3, 0.15)
KINDS = ("markov", "cycle", "frail", "momentum")
_MIX, _LEAVE, _FRAIL = shares(np.array([1.0, 2, 3, 3, 3, 2, 1])), 0.05, 0.3
# Factors on the odds of (a downgrade, default), for ordinary obligors and for marked ones.
_ODDS = {"frail": [(0.7, 0.3), (1.8, 3.2)], "momentum": [(0.9, 0.85), (1.85, 1.85)]}


def history(kind: str, obligors: int, years: int, seed: int, r: float = 0) -> pd.DataFrame:
    """`r` gives any kind a cycle."""
    rng, k, base = np.random.default_rng([14, seed]), len(SCALE), synthetic.long_run(SCALE)
    labels, frames = np.array([*SCALE.outcomes, "NR"]), []
    ids, grade, marked, shock = np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), rng.normal()
    for year in range(2024 - years - 10, 2025):  # ten years first, for the mix to settle
        rows = synthetic.merton_matrix(base, 0.25 if kind == "cycle" else r, shock)
        shock = 0.4 * shock + np.sqrt(1 - 0.4**2) * rng.normal()
        odds = [_tilted(rows, *pair) for pair in _ODDS.get(kind, [(1, 1)] * 2)]
        end = (rng.random((len(ids), 1)) > np.cumsum(odds, -1)[marked, grade, :-1]).sum(1)
        end[rng.random(len(ids)) < _LEAVE] = k + 1
        marked = (end > grade) * 1 if kind == "momentum" else marked
        new = obligors - (end < k).sum()
        ids = np.r_[ids, ids.max(initial=0) + 1 + np.arange(new)]
        end = np.r_[end, rng.choice(k, new, p=_MIX)]
        marked = np.r_[marked, rng.random(new) < _FRAIL * (kind == "frail")]
        if year >= 2024 - years:
            rating = pd.Categorical.from_codes(end, labels)
            frames.append(pd.DataFrame({"id": ids, "date": f"{year}-12-31", "rating": rating}))
        ids, grade, marked = ids[end < k], end[end < k], marked[end < k]
    return pd.concat(frames, ignore_index=True)


def _tilted(rows: Array, down: float, default: float) -> Array:
    k = len(rows)
    return shares(rows * np.column_stack([np.where(np.tri(k), 1, down), np.full(k, default)]))


def transitions(kind: str, obligors: int, years: int, seed: int) -> brt.Transitions:
    return brt.read_history(history(kind, obligors, years, seed), SCALE, kind="snapshots")
