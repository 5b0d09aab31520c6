"""A fast first pass over sets of macro drivers."""

from __future__ import annotations

import itertools
import math
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rt import limits
from bayes_rt.data.arrays import Array
from bayes_rt.data.macro import Driver, Macro
from bayes_rt.data.observed import Observed
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import InputError
from bayes_rt.transitions.rough_estimates import rough_effects

_SHOCK_VARIANCES = np.r_[0, np.geomspace(1e-4, 0.3, 15)]


def candidates(data: Transitions, macro: Macro, max_lag: int, unit_root: float) -> pd.DataFrame:
    """Each driver at each lag: `driver, lag, unit_root_p, used, reason`."""
    rows = []
    for name, driver in macro.drivers.items():
        p = _unit_root_p(macro, name, data)
        for lag in range(max_lag + 1):
            reason = ""
            if p > unit_root:
                reason = f"it may have a unit root (p = {p:.2f}): take its change or growth"
            try:
                Observed(data, replace(macro, drivers={name: lagged(driver, lag)}))
            except InputError as error:
                reason = str(error)
            rows.append((name, lag, p, not reason, reason))
    return pd.DataFrame(rows, columns=["driver", "lag", "unit_root_p", "used", "reason"])


def lagged(driver: Driver, lag: int) -> Driver:
    return driver.model_copy(update={"lag": int(lag)})


def _unit_root_p(macro: Macro, name: str, data: Transitions) -> float:
    """Augmented Dickey-Fuller, on the longest unbroken history up to the data's end."""
    from statsmodels.tsa.stattools import adfuller

    one = Macro(macro.history, {name: lagged(macro.drivers[name], 0)}, data.year_end)
    end = data.numbers[-1] + 1
    first = data.period_of(macro.history.by_month(macro.drivers[name].column).index.min())
    low, high, series = first, end - 1, np.zeros(0)
    while low <= high:
        middle = (low + high) // 2
        try:
            series, high = one.values(np.arange(middle, end), data.period)[:, 0], middle - 1
        except InputError:
            low = middle + 1
    if len(series) < 8 or not np.ptp(series):
        return np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # about the type of the result
        return float(adfuller(series, maxlag=int(len(series) ** (1 / 3)), autolag="BIC")[1])


def screen(
    data: Transitions, macro: Macro, usable: pd.DataFrame, most: int
) -> list[tuple[float, dict[str, int]]]:
    """The BIC and lags of every set whose weights have the expected signs, best first.

    Each period's probit shift is estimated once. Each set is then a maximum-likelihood regression
    of those shifts on its drivers, with a shock of unknown variance.
    """
    pairs = list(zip(usable["driver"], usable["lag"], strict=True))
    each = [
        Observed(data, replace(macro, drivers={n: lagged(macro.drivers[n], lag)}))
        for n, lag in pairs
    ]
    x = np.column_stack([np.ones(len(data.counts)), *(one.drivers for one in each)])
    signs = np.r_[0, [one.signs[0] for one in each]]
    columns = {
        name: [i + 1 for i, pair in enumerate(pairs) if pair[0] == name] for name, _ in pairs
    }
    effect, precision = rough_effects(data, noisy=True)
    found = []
    for size in range(1, min(most, len(columns), len(x) - 3) + 1):
        limits.check(
            "sets of drivers",
            math.comb(len(columns), size) * max(map(len, columns.values())) ** size,
        )
        sets = np.array(
            [
                (0, *s)
                for c in itertools.combinations(columns.values(), size)
                for s in itertools.product(*c)
            ]
        )
        deviance, slopes = _regressions(x, effect, precision, sets)
        for i in np.flatnonzero((slopes * signs[sets] >= 0).all(1)):
            lags = dict(pairs[column - 1] for column in sets[i, 1:])
            found.append((float(deviance[i] + size * np.log(len(x))), lags))
    return sorted(found, key=lambda item: item[0])


def _regressions(x: Array, effect: Array, precision: Array, sets: Array) -> tuple[Array, Array]:
    deviance, slopes = np.full(len(sets), np.inf), np.zeros(sets.shape)
    for variance in _SHOCK_VARIANCES:
        weight = 1 / (1 / (precision + 1e-9) + variance)
        gram, moment = (x.T * weight) @ x, (x.T @ (weight * effect))[sets]
        gram += 1e-9 * np.diag(np.diag(gram))  # two drivers may be the same series
        solved = np.linalg.solve(gram[sets[..., None], sets[:, None]], moment[..., None])[..., 0]
        value = weight @ effect**2 - (solved * moment).sum(1) - np.log(weight).sum()
        better = value < deviance
        deviance[better], slopes[better] = value[better], solved[better]
    return deviance, slopes
