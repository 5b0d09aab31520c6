"""The workout model: calibration, open cases, and real losses.

calibration  The truth is drawn from the priors, and its rank among the draws must be uniform.
open         Synthetic books in which a third of the cases are open. See `workouts.Bank`.
real FILE    Random samples of the column `loss_share`, as closed workouts, beside a bootstrap.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

import bayes_rt as brt
from bayes_rt.data.bands import band
from bayes_rt.data.workouts import CLOSED, CURED, OPEN
from bayes_rt.lgd import equations as eq
from bayes_rt.lgd.family import PRIORS
from benchmarks import common
from benchmarks.workouts import AS_OF, Bank

_SHORT = {"chains": 2, "draws": 500, "tune": 250, "cores": 1, "progress": False}


def ranks(seed: int, size: int = 120) -> dict[str, float]:
    """The data follow the model's own likelihood, in which losses are normal."""
    rng, classes = np.random.default_rng([24, seed]), ("a", "b")
    true: dict[str, Any] = {name: float(p.quantile(rng.random())) for name, p in PRIORS.items()}
    true = {name: v for name, v in true.items() if "cycle" not in name and "cured" not in name}
    for name in eq.BY_CLASS:
        true[f"{name}_level"] = rng.normal(true[f"{name}_mean"], true[f"{name}_spread"], 2)
    lgd_class, followed = np.arange(size) % 2, rng.uniform(0.1, 6, size)
    cover, ones = rng.exponential(0.7, size), np.ones(size)
    x = eq.cover_driver(cover) - eq.cover_driver(cover).mean()
    p = {name: v[lgd_class] if np.ndim(v) else v for name, v in true.items()}
    cured = rng.random(size) < special.ndtr(eq.cure_probit(p, x, 0))
    sd = np.hypot(
        eq.LEAST_SD_OF_LOG_TIME, np.where(cured, p["cure_years_sd"], p["closing_years_sd"])
    )
    time = rng.normal(np.where(cured, p["cure_log_years"], p["closing_level"]), sd)
    mean = eq.LARGEST_MEAN_LOSS * special.ndtr(eq.loss_probit(p, x, 0, time))
    loss = rng.normal(mean, np.hypot(eq.LEAST_SD_OF_LOSS, np.exp(p["scatter_level"]))) * ~cured
    years = np.exp(time) - eq.HEAD_START
    status = np.select([years > followed, cured], [OPEN, CURED], CLOSED)
    columns = np.minimum(years, followed), ones, np.where(status == OPEN, np.nan, loss)
    workouts = brt.Workouts(classes, lgd_class, status, 0 * lgd_class, *columns, 0, cover)
    draws = brt.LGDModel().fit(workouts, seed=seed, **_SHORT).sample.flat
    return {name: float(np.mean(draws[name] < v, axis=0).flat[0]) for name, v in true.items()}


def calibration(given: Any) -> list[dict[str, Any]]:
    found = pd.DataFrame(common.run(given, ranks, range(given.fits)))
    p = found.apply(lambda column: stats.kstest(column, "uniform").pvalue)
    inside = ((found > 0.05) & (found < 0.95)).mean().mean()
    return [
        {"quantities": len(p), "p": min(p.min() * len(p), 1), "least": p.idxmin(), "in": inside}
    ]


def with_open_cases(case: tuple[int, int]) -> dict[str, float]:
    rng = np.random.default_rng([25, *case])
    table = Bank().workouts(rng.uniform(0, 5, case[0]), rng)
    fit = brt.LGDModel().fit(brt.read_workouts(table, as_of=AS_OF), seed=case[1], **_SHORT)
    ends = band(fit.of_a_new_default("all")["lgd"], 0.9)
    return {
        "size": case[0],
        "open": table["lgd"].isna().mean(),
        "resolved": table["lgd"].mean(),
        **ends,
    }


def open_cases(given: Any) -> list[dict[str, Any]]:
    cases, truth = [(n, seed) for n in (80, 300) for seed in range(given.fits)], Bank().mean_lgd()
    found = pd.DataFrame(common.run(given, with_open_cases, cases)).astype(float)
    return [
        {
            "workouts": size,
            "open": rows["open"].mean(),
            "bias": rows["mean"].mean() - truth,
            "bias, resolved alone": rows["resolved"].mean() - truth,
            "coverage": ((rows["lower"] < truth) & (truth < rows["upper"])).mean(),
        }
        for size, rows in found.groupby("size")
    ]


def of_a_sample(case: tuple[np.ndarray, int]) -> dict[str, float]:
    losses, rng = case[0], np.random.default_rng(case[1])
    dates = {"default_date": "2020-01-01", "end_date": "2021-01-01", "status": "closed"}
    table = pd.DataFrame({"id": range(len(losses)), "ead": 1, "lgd": losses, **dates})
    fit = brt.LGDModel().fit(brt.read_workouts(table, as_of=AS_OF), seed=case[1], **_SHORT)
    low, high = np.quantile(rng.choice(losses, (2000, len(losses))).mean(1), [0.05, 0.95])
    ends = band(fit.of_a_new_default("all")["lgd"], 0.9)
    return {"size": len(losses), "low": low, "high": high, **ends}


def real_losses(given: Any, losses: np.ndarray) -> list[dict[str, Any]]:
    rng, truth = np.random.default_rng(26), losses.mean()
    sizes = np.repeat([30, 80, 300], given.fits)
    cases = [(rng.choice(losses, n, replace=False), seed) for seed, n in enumerate(sizes)]
    found = pd.DataFrame(common.run(given, of_a_sample, cases)).astype(float)
    return [
        {
            "losses": size,
            "coverage": ((rows["lower"] < truth) & (truth < rows["upper"])).mean(),
            "the bootstrap's": ((rows["low"] < truth) & (truth < rows["high"])).mean(),
            "width / its": (rows["upper"] - rows["lower"]).mean()
            / (rows["high"] - rows["low"]).mean(),
        }
        for size, rows in found.groupby("size")
    ]


if __name__ == "__main__":
    study = sys.argv.pop(1)
    file = sys.argv.pop(1) if study == "real" else None
    options = common.options(__doc__, fits=200)
    if file:
        rows = real_losses(options, pd.read_csv(file)["loss_share"].to_numpy())
    else:
        rows = {"calibration": calibration, "open": open_cases}[study](options)
    common.report(f"lgd_{study}", rows)
