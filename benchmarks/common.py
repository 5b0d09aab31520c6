"""The S&P data, and how studies run and report."""

from __future__ import annotations

import argparse
import json
import multiprocessing
import os
import platform
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_rt as brt
from bayes_rt.data.arrays import Array
from bayes_rt.errors import collected
from bayes_rt.inference.convergence import ess_and_r_hat

ROOT = Path(__file__).parent.parent
DATA = ROOT / "models" / "data"
A_TO_CCC = slice(2, None)


def sp() -> brt.Transitions:
    return brt.read_counts(DATA / "sp_counts.csv", brt.read_scale(DATA / "sp_scale.csv"))


def sp_macro() -> brt.Macro:
    drivers = {
        "jobs": brt.Driver(column="unemployment", transform="change", sign="+"),
        "spread": brt.Driver(column="bbb_spread", sign="+"),
    }
    return brt.read_macro(DATA / "macro_history.csv", drivers)


def sample(data: brt.Transitions, size: int, rng: np.random.Generator) -> brt.Transitions:
    """Transitions drawn without replacement; withdrawals are left out."""
    moves = rng.multivariate_hypergeometric(data.moves.ravel(), size).reshape(data.moves.shape)
    return replace(data, moves=moves, leavers=None)


def defaults_alone(data: brt.Transitions) -> brt.Transitions:
    """The same obligors and defaults, without the survivors' moves."""
    k = len(data.scale)
    moves = data.moves[..., :-1].sum(-1, keepdims=True) * np.eye(k, k + 1)
    moves[..., -1] = data.moves[..., -1]
    return replace(data, moves=moves, moves_known=False)


def empirical(data: brt.Transitions, assigned_pds: bool) -> Array:
    """Observed frequencies. With `assigned_pds`, as in Perederiy's two footnotes: the default
    column is the scale's, and a grade that was never observed stays put."""
    counts = data.pooled * 1.0
    if not assigned_pds:
        return counts / counts.sum(1, keepdims=True)
    moves = counts[:, :-1] + np.diag(counts[:, :-1].sum(1) == 0)
    pds = data.scale.pd[:, None]
    return np.hstack([moves / moves.sum(1, keepdims=True) * (1 - pds), pds])


def pd_after(matrix: Array, steps: int = 10) -> Array:
    return 1 - np.linalg.matrix_power(matrix[..., :-1], steps).sum(-1)


def ten_year_band(fit: brt.Fit) -> Array:
    """Mean, lower and upper end of the 90% band on the 10-year PD. Shape (3, grade)."""
    draws = fit.lifetime_pd(10).cumulative.values[0, ..., -1]
    return np.vstack([draws.mean(0), np.quantile(draws, [0.05, 0.95], axis=0)])


def pd_gaps(fit: brt.Fit, other: brt.Fit) -> Array:
    """Between two fits' 10-year PDs, in Monte Carlo standard errors: the mean, and the share of
    draws below each end of the 90% band. Shape (3, grade)."""
    with collected():
        pds = [f.lifetime_pd(10).cumulative.values[0, ..., -1] for f in (fit, other)]
    ends = np.quantile(np.vstack(pds), [0.05, 0.95], axis=0)
    means, variances = [], []
    for f, draws in zip((fit, other), pds, strict=True):
        values = np.stack([draws, *(draws < end for end in ends)], axis=1)
        ess = ess_and_r_hat(values.reshape(*f.sample.shape, *values.shape[1:]))[0]
        means.append(values.mean(0))
        variances.append(values.var(0) / ess)
    return (means[0] - means[1]) / np.sqrt(sum(variances))


def accuracy(bands: Array, truth: Array) -> dict[str, float]:
    """From bands of shape (sample, 3, grade); each figure is averaged over grades."""
    mean, lower, upper = bands.transpose(1, 0, 2)
    return {
        "coverage": ((lower <= truth) & (truth <= upper)).mean(),
        "upper / lower": np.exp(np.log(upper / lower).mean()),
        "rmse": rmse(mean, truth),
    }


def rmse(estimates: Array, truth: Array) -> float:
    """Of the log PD."""
    return float(np.sqrt((np.log(estimates / truth) ** 2).mean(0)).mean())


def options(description: str | None, **numbers: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler")
    parser.add_argument("--only", default="", help="run the cases whose name holds this text")
    for name, default in numbers.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    given.executor = brt.Executor(workers=given.workers, scheduler=given.scheduler)
    return given


def run(given: argparse.Namespace, task: Callable[[Any], Any], cases: Sequence[Any]) -> list[Any]:
    with collected():  # each study counts its unconverged fits itself
        return given.executor.map(task, cases, task.__name__)


def report(name: str, rows: list[dict[str, Any]]) -> None:
    table = pd.DataFrame(rows)
    print(
        f"\n{name} ({platform.machine()}, {os.cpu_count()} cores, Python "
        f"{platform.python_version()})"
    )
    print(table.to_string(index=False, float_format="{:.4g}".format), flush=True)
    (ROOT / "benchmarks" / "out").mkdir(exist_ok=True)
    table.to_csv(ROOT / "benchmarks" / "out" / f"{name}.csv", index=False)


def fastest(work: Callable[[], Any], times: int = 3) -> float:
    return min(timeit.repeat(work, number=1, repeat=times))


def alone(task: Callable[[Any], Any], argument: Any) -> Any:
    """In a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(task, argument).result()


def process(
    arguments: list[str], cache: Path | str, folder: Path = ROOT, checkout: Path = ROOT
) -> dict[str, Any]:
    """A Python process's time and peak memory, and its last line if that is JSON."""
    settings = {
        "BAYES_RT_CACHE": str(cache),
        "NUMBA_CACHE_DIR": str(cache),
        "PYTENSOR_FLAGS": f"base_compiledir={cache}",
        "PYTHONPATH": str(checkout),
    }
    with tempfile.TemporaryFile("w+") as out:
        start = time.perf_counter()
        running = subprocess.Popen(
            [sys.executable, *arguments], stdout=out, env=os.environ | settings, cwd=folder
        )
        _, status, usage = os.wait4(running.pid, 0)
        result = {"seconds": time.perf_counter() - start, "MiB": usage.ru_maxrss / 1024}
        if status:
            raise RuntimeError(f"{arguments} failed")
        out.seek(0)
        last = out.read().rstrip().rpartition("\n")[2]
    return result | (json.loads(last) if last.startswith("{") else {})
