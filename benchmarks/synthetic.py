"""Synthetic data, made straight from the papers' equations and not by the package's code."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import stats

import bayes_rt as brt
from bayes_rt.data import periods
from bayes_rt.data.arrays import Array

A0, A1, DF = 1.2, 0.8, 3.5


def scale(k: int, best: float = 3e-4, worst: float = 0.12) -> brt.Scale:
    return brt.Scale(tuple(f"G{i + 1}" for i in range(k)), np.geomspace(best, worst, k))


def next_pd(pds: Array, rng: np.random.Generator, a0: float = A0) -> Array:
    """One year of the ability-to-pay process. A PD of 1 is default, and absorbs."""
    alive = pds < 1
    ability = -stats.t.ppf(np.where(alive, pds, 0.5), DF) + rng.standard_t(DF, len(pds))
    return np.where(alive & (ability > 0), stats.t.cdf(-a0 - A1 * ability, DF), 1.0)


def structural_matrix(on: brt.Scale) -> Array:
    q, e = stats.t.ppf(on.pd, DF)[:, None], stats.t.ppf(np.r_[0, on.boundaries, 1], DF)
    worse = stats.t.cdf(q - (np.minimum(e, -A0) + A0) / A1, DF)
    return np.column_stack([-np.diff(worse, axis=1), on.pd])


def structural_counts(on: brt.Scale, size: int, rng: np.random.Generator) -> brt.Transitions:
    """Perederiy's portfolio: log-normal PDs with a median of 0.5%."""
    start = on.grade_of(np.minimum(rng.lognormal(np.log(0.005), 1.0, size), 0.999))
    sizes = np.bincount(start, minlength=len(on))
    return brt.Transitions(on, rng.multinomial(sizes, structural_matrix(on)))


def pd_history(size: int, rng: np.random.Generator, a0: float = A0) -> pd.DataFrame:
    start = np.minimum(rng.lognormal(np.log(0.005), 1.0, size), 0.1)
    dates = np.repeat(["2020-12-31", "2021-12-31"], size)
    pds = np.r_[start, next_pd(start, rng, a0)]
    return pd.DataFrame({"id": np.tile(np.arange(size), 2), "date": dates, "pd": pds})


def long_run(on: brt.Scale, years: float = 1) -> Array:
    steps = np.subtract.outer(np.arange(len(on)), np.arange(len(on)))
    odds = np.where(steps > 0, 0.08, 0.12) * years * 0.3 ** (np.abs(steps) - 1.0)
    np.fill_diagonal(odds, 1)
    pds = 1 - (1 - on.pd[:, None]) ** years
    return np.hstack([odds / odds.sum(1, keepdims=True) * (1 - pds), pds])


def merton_matrix(matrix: Array, r: Array | float, s: float) -> Array:
    r = np.reshape(r, (-1, 1))
    b = stats.norm.isf(np.minimum(np.cumsum(matrix, axis=1)[:, :-1], 1))
    worse = stats.norm.cdf(b * np.sqrt(1 + r**2) + r * s)
    return np.abs(np.diff(np.pad(worse, [(0, 0), (1, 1)], constant_values=(1, 0)), axis=1))


def ordinal_matrix(matrix: Array, r: Array | float, s: float) -> Array:
    """`r` holds the sensitivities for default, downgrade, stay and upgrade."""
    k, result, left = len(matrix), np.zeros_like(matrix), np.ones(len(matrix))
    for j in range(k, 0, -1):
        kind = np.full(k, 0) if j == k else 2 + np.sign(np.arange(k) - j)
        own, c = (
            np.broadcast_to(r, 4)[kind],
            stats.norm.ppf(matrix[:, j] / matrix[:, : j + 1].sum(1)),
        )
        result[:, j] = left * stats.norm.cdf(c * np.sqrt(1 + own**2) + own * s)
        left = left - result[:, j]
    result[:, 0] = left
    return result


def cycle(
    family: str,
    k: int,
    length: int,
    obligors: int,
    seed: int,
    *,
    period: str = "year",
    r: Array | float = 0.25,
    share: float = 0.7,
    noise: float | None = None,
) -> tuple[brt.Transitions, brt.Macro]:
    """Counts by period, and two macro drivers with weights 2 to -1. `share` is lambda."""
    rng, on, months = np.random.default_rng(seed), scale(k, 1e-3, 0.2), periods.MONTHS[period]
    labels = tuple(periods.label(2000 * 12 // months + t, period) for t in range(length))
    x = rng.standard_normal((length, 2))
    x = (x - x.mean(0)) / x.std(0)
    index = x @ [2, -1]
    factor = share * index / index.std() + np.sqrt(1 - share**2) * rng.standard_normal(length)
    given = merton_matrix if family == "merton" else ordinal_matrix
    rows = np.array([given(long_run(on, months / 12), r, s) for s in factor])
    if noise:
        rows = rng.standard_gamma(noise * rows)
    sizes = rng.multinomial(obligors, np.full(k, 1 / k), length)
    moves = rng.multinomial(sizes, rows / rows.sum(-1, keepdims=True))
    history = pd.DataFrame({"date": labels, "stress": x[:, 0], "growth": x[:, 1]})
    drivers = {
        "stress": brt.Driver(column="stress", sign="+"),
        "growth": brt.Driver(column="growth"),
    }
    return brt.Transitions(on, moves, labels, period), brt.read_macro(history, drivers)


def yang_size(family: str, times: int = 1) -> tuple[brt.Transitions, brt.Macro]:
    """21 grades by 42 quarters, of 5,000 obligors."""
    return cycle(family, 21, 42, 5000 * times, seed=1, period="quarter", noise=1000)


def tape(size: int, grades: tuple[str, ...], rng: np.random.Generator) -> pd.DataFrame:
    columns = {
        "id": np.arange(size),
        "grade": pd.Categorical.from_codes(rng.integers(len(grades), size=size), grades),
        "ead": rng.lognormal(11, 1, size).round(-2),
        "lgd": rng.uniform(0.2, 0.6, size).round(2),
        "eir": rng.uniform(0.01, 0.09, size).round(4),
        "maturity": rng.integers(1, 11, size),
        "stage": rng.choice([1, 2], size, p=[0.8, 0.2]),
    }
    return pd.DataFrame(columns)
