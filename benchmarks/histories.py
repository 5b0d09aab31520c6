"""Synthetic rating histories, obligor by obligor. In year-end snapshots, newcomers replace leavers.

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


def generator(on: brt.Scale = SCALE) -> Array:
    """Yearly rates, with default's row last."""
    rates = np.vstack([synthetic.long_run(on), np.zeros(len(on) + 1)])
    return rates - np.diag(rates.sum(1))


def events(obligors: int, years: int, seed: int, on: brt.Scale = SCALE) -> pd.DataFrame:
    """Rating actions in continuous time, from the end of 2009. Half the obligors enter late, and
    each leaves at a rate of 5% a year."""
    rng, k = np.random.default_rng([17, seed]), len(on)
    jumps = np.c_[np.maximum(generator(on), 0), np.full(k + 1, _LEAVE)]
    ids, grade = np.arange(obligors), rng.integers(k, size=obligors)
    time, found = np.maximum(rng.uniform(-years, years, obligors), 0), []
    while len(ids):
        found.append(np.array([ids, np.ceil(time * 365.25), grade], dtype=int))
        ids, time, grade = (values[grade < k] for values in (ids, time, grade))
        time = time + rng.exponential(1 / jumps[grade].sum(1))
        grade = rng.multinomial(1, shares(jumps[grade])).argmax(1)
        ids, time, grade = (values[time < years] for values in (ids, time, grade))
    ids, days, grade = np.hstack(found)
    dates, labels = np.datetime64("2009-12-31") + days, np.array([*on.outcomes, "NR"])
    frame = pd.DataFrame({"id": ids, "date": dates.astype(str), "rating": labels[grade]})
    return frame.drop_duplicates(["id", "date"], keep="last")
