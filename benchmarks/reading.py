"""A rating history to counts, against `pandas.read_csv` with date parsing."""

from __future__ import annotations

import resource
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

import bayes_rt as brt
from benchmarks import common


def write(task: tuple[Path, int]) -> None:
    """Synthetic events in random order, ten to an obligor, over twenty years."""
    (path, rows), rng = task, np.random.default_rng(0)
    columns = {
        "id": np.char.add("C", rng.integers(rows // 10, size=rows).astype("U7")),
        "date": np.datetime64("2005-01-01") + rng.integers(7305, size=rows),
        "rating": rng.choice(["AAA", "AA", "A", "BBB", "BB", "B", "CCC", "D", "NR"], rows),
    }
    pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))


def measure(task: tuple[Path, int]) -> dict[str, float]:
    (path, rows), scale = task, common.sp().scale
    ours = common.fastest(lambda: brt.read_history(path, scale))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    plain = common.fastest(lambda: pd.read_csv(path, parse_dates=["date"]))
    return {"rows": rows, "seconds": ours, "pandas": plain, "ratio": ours / plain, "peak GiB": peak}


if __name__ == "__main__":
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for size in (10**6, 10**7):
            common.alone(write, (Path(folder, "history.csv"), size))
            results.append(common.alone(measure, (Path(folder, "history.csv"), size)))
    common.report(
        "reading",
        [r | {"against 1 million": r["seconds"] / results[0]["seconds"]} for r in results],
    )
