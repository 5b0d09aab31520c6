"""A synthetic card book in arrears buckets, and whether each family's bands hold its true PDs."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import bayes_rt as brt
from bayes_rt.data.arrays import Array
from bayes_rt.errors import collected
from benchmarks import common

AS_OF = "2024-12-31"
# A month's long-run moves of the accounts that stay open. They are not the priors' centre.
TRUTH = np.array(
    [
        # current, 1-30, 31-60, 61-90, default
        [0.965, 0.035, 0.0, 0.0, 0.0],
        [0.55, 0.25, 0.20, 0.0, 0.0],
        [0.20, 0.15, 0.20, 0.45, 0.0],
        [0.08, 0.04, 0.08, 0.10, 0.70],
    ]
)
# The same, with moves that skip a bucket, as after a month of 31 days or a bankruptcy.
WITH_SKIPS = TRUTH + np.array(
    [
        [-0.0008, 0, 0.0005, 0, 0.0003],
        [-0.01, 0, 0, 0.006, 0.004],
        [-0.01, 0, 0, 0, 0.01],
        [0, 0, 0, 0, 0],
    ]
)
DEFAULT, CLOSED = 4, 5
CLOSING = 0.01  # the share of current accounts that close in a month
SENSITIVITY, PERSISTENCE = 0.06, 0.9  # of the probits to the cycle; and of the cycle, by month


def _months(seed: int, accounts: int, months: int, truth: Array) -> Iterator[pd.DataFrame]:
    """The book at each month end. A new account replaces each one that closes or defaults."""
    rng = np.random.default_rng(seed)
    worse = np.cumsum(truth[:, ::-1], axis=1)[:, ::-1][:, 1:].round(12)
    thresholds = special.ndtri(worse) * np.sqrt(1 + SENSITIVITY**2)
    ids, state, cycle = np.arange(accounts), np.zeros(accounts, dtype=int), rng.normal()
    due_day = rng.integers(1, 29, accounts)  # counted back from the month's end
    warm_up = 12
    for month, date in enumerate(pd.date_range(end=AS_OF, periods=warm_up + months + 1, freq="ME")):
        gone = state >= DEFAULT
        ids = np.where(gone, ids.max() + np.cumsum(gone), ids)
        cycle = PERSISTENCE * cycle + np.sqrt(1 - PERSISTENCE**2) * rng.normal()
        state = np.where(gone, 0, state)
        closes = (state == 0) & (rng.random(accounts) < CLOSING)
        moved = (rng.normal(size=(accounts, 1)) < thresholds[state] + SENSITIVITY * cycle).sum(1)
        state = np.select([gone, closes], [0, CLOSED], moved)
        if month >= warm_up:
            is_late = (state > 0) & (state != CLOSED)
            columns = {
                "id": ids + 1_000_001,
                "date": date,
                "days_past_due": np.where(is_late, 30 * (state - 1) + due_day, 0),
                "status": np.where(state == CLOSED, "closed", "open"),
            }
            yield pd.DataFrame(columns)


def history(
    seed: int = 0, accounts: int = 2000, months: int = 36, truth: Array = TRUTH
) -> pd.DataFrame:
    """Columns `id, date, days_past_due, status`, for the `months` months up to `AS_OF`."""
    return pd.concat(_months(seed, accounts, months, truth), ignore_index=True)


def tape(seed: int = 0, accounts: int = 2000, months: int = 36) -> pd.DataFrame:
    """The open accounts of that history on `AS_OF`. Those in arrears have drawn more."""
    *_, last = _months(seed, accounts, months, TRUTH)
    last, rng = last[last["status"] == "open"], np.random.default_rng([seed, 1])
    limit = 500 * np.ceil(rng.lognormal(2, 0.6, len(last)))
    used = rng.beta(np.where(last["days_past_due"] > 0, 6, 1.5), 2)
    columns = {
        "id": last["id"].to_numpy(),
        "days_past_due": last["days_past_due"].to_numpy(),
        "ead": (limit * used).round(2),
        "limit": limit,
        "ccf": 0.4,
        "lgd": 0.75,
        "eir": 0.19,
        "revolving": 1,
        "maturity": 3,
    }
    return pd.DataFrame(columns)


FAMILIES = {"cohort": brt.Cohort(), "merton": brt.Merton(), "ordinal": brt.Ordinal()}
BOOKS = {  # accounts, months and the true matrix
    "small": (300, 24, TRUTH),
    "large": (5000, 36, TRUTH),
    "large with skips": (5000, 36, WITH_SKIPS),
}
HORIZONS = (12, 36)


def one_book(case: tuple[str, str, int]) -> dict[str, Any]:
    family, book, seed = case
    with collected():
        data = brt.read_history(
            history(seed, *BOOKS[book]), brt.read_scale("arrears"), period="month"
        )
        start = time.process_time()
        fit = FAMILIES[family].fit(data, seed=seed, chains=2, draws=400, cores=1, progress=False)
    pds: Array = np.hstack([common.pd_after(fit.matrix.values, months) for months in HORIZONS])
    return {
        "band": np.vstack([pds.mean(0), np.quantile(pds, [0.05, 0.95], axis=0)]),
        "seconds": time.process_time() - start,
    }


def main() -> None:
    given, rows = common.options(__doc__, samples=20), []
    for book, (*_, matrix) in BOOKS.items():
        truth = np.hstack([common.pd_after(matrix, months) for months in HORIZONS])
        for family in (name for name in FAMILIES if given.only in f"{book} {name}"):
            found = common.run(given, one_book, [(family, book, i) for i in range(given.samples)])
            bands = np.array([each["band"] for each in found])
            rows.append(
                {"book": book, "family": family}
                | common.accuracy(bands, truth)
                | {"coverage, current": common.accuracy(bands[..., :1], truth[:1])["coverage"]}
                | {"mean / truth, current": bands[:, 0, 0].mean() / truth[0]}
                | {"seconds": np.mean([each["seconds"] for each in found])}
            )
    common.report("cards", rows)


if __name__ == "__main__":
    main()
