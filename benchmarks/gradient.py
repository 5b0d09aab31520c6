"""One gradient at 20 grades by 40 quarters, against its special functions alone.

That floor is a normal cdf for each cell, and a ratio of gamma functions for each count that is not
zero and each row's total. They run in vector loops, with their derivatives and nothing else.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

import bayes_rt as brt
from bayes_rt.data.arrays import Array
from bayes_rt.engine.kernels import log_rising_at, normal_part
from benchmarks import common, synthetic


@njit(error_model="numpy")
def cdfs(x: Array, value: Array, slope: Array) -> None:
    for i in range(x.size):
        value[i], slope[i] = normal_part(x[i])


@njit(error_model="numpy")
def ratios(a: Array, n: Array, value: Array, slope: Array) -> None:
    for i in range(n.size):
        value[i], slope[i] = log_rising_at(a[i], n[i])


def microseconds(work: Callable[[], Any]) -> float:
    return 1e4 * common.fastest(lambda: [work() for _ in range(100)], 20)


def measured(name: str) -> dict[str, Any]:
    data, macro = synthetic.cycle(name, 20, 40, 5000, seed=1, period="quarter", noise=1000)
    family = getattr(brt, name.capitalize())()
    target = family.sampling_problem(family.observe(data, macro)).target()
    point, counts = target.initial_point(0), data.counts
    x = np.random.default_rng(0).standard_normal(counts[..., 1:].size)
    totals = counts.sum(-1), counts[..., :-1].sum(-1)
    n = np.concatenate([counts[counts > 0], *(total.ravel() for total in totals)]) * 1.0
    a, value, slope = n / 2, np.empty(x.size), np.empty(x.size)
    gradient = microseconds(lambda: target.logp(point))
    floor = microseconds(lambda: (cdfs(x, value, slope), ratios(a, n, value, slope)))
    return {"model": name, "microseconds": gradient, "floor": floor, "ratio": gradient / floor}


if __name__ == "__main__":
    common.report("gradient", [measured(name) for name in ("merton", "ordinal")])
