"""How often default Merton and ordinal fits converge at the first try, on varied synthetic books.

Grades run from 3 to 25, periods from 6 to 80, and obligors in a row from 8 to 100,000, each evenly
in logs. Half the books have noise by grade and period, and half are fitted with two drivers.
"""

from __future__ import annotations

import time
from typing import Any

import numpy as np

import bayes_rt as brt
from benchmarks import common, synthetic


def book(seed: int) -> tuple[Any, brt.Transitions, brt.Macro | None]:
    rng, family = np.random.default_rng([16, seed]), ("merton", "ordinal")[seed % 2]
    k, length, row = (
        np.exp(rng.uniform(np.log([3, 6, 8]), np.log([25, 80, 1e5]))).round().astype(int)
    )
    options: dict[str, Any] = {
        "period": "quarter" if length > 25 and rng.random() < 0.5 else "year",
        "r": rng.uniform(0.1, 0.4),
        "noise": rng.choice([100, 1000]) if seed // 2 % 2 else None,
    }
    data, macro = synthetic.cycle(family, k, length, k * row, seed, **options)
    return getattr(brt, family.capitalize())(), data, macro if seed // 4 % 2 else None


def fitted(seed: int) -> dict[str, Any]:
    model, data, macro = book(seed)
    start, fit = time.perf_counter(), model.fit(data, macro, seed=seed, progress=False)
    sizes = data.pooled.sum(1)
    row = {
        "seed": seed,
        "model": model.family,
        "grades": len(data.scale),
        "periods": len(data.counts),
        "a row": round(data.counts.sum(-1).mean()),
        "seconds": time.perf_counter() - start,
        "steps": fit.sample.stats["n_steps"].mean(),
        "ess": fit.convergence.ess,
        "PD / pooled": fit.matrices()[..., -1].mean(0) @ sizes / data.pooled[:, -1].sum(),
        "tries": 1 + len(fit.notes),
        "converged": fit.converged,
        "at first": "".join(fit.notes[:1]).partition("at first ")[2],
    }
    print(*row.values(), flush=True)
    return row


if __name__ == "__main__":
    given = common.options(__doc__, first=0, books=40)
    rows = common.run(given, fitted, range(given.first, given.first + given.books))
    common.report("books", rows)
    print(
        f"At the first try: {np.mean([row['tries'] == 1 and row['converged'] for row in rows]):.0%}"
    )
