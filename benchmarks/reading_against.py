"""Reading a million rows, against the readers of another commit, in turns in one run."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import common, reading, synthetic

ROWS = 10**6
CALLS = {
    "events": "brt.read_history(path, scale)",
    "snapshots": "brt.read_history(path, scale)",
    "loans": "brt.read_loans(path)",
}
TIMED = """
import sys, timeit, bayes_rt as brt
path, scale = sys.argv[1], brt.read_scale(sys.argv[2])
print(min(timeit.repeat(lambda: {}, number=1, repeat=4)))
"""


def write(folder: Path) -> None:
    """Synthetic files."""
    rng, grades = np.random.default_rng(0), common.sp().scale.grades
    reading.write((folder / "events.csv", ROWS))
    tape = synthetic.tape(ROWS, grades, rng)
    tape.round(4).to_csv(folder / "loans.csv", index=False)
    with (folder / "snapshots.csv").open("w") as file:
        file.write("id,date,rating\n")
        for year in range(2010, 2020):
            ratings = enumerate(rng.choice(grades, ROWS // 10))
            file.writelines(f"C{i},{year}-12-31,{rating}\n" for i, rating in ratings)


def seconds(kind: str, folder: Path, checkout: Path) -> float:
    files = [folder / f"{kind}.csv", common.DATA / "sp_scale.csv"]
    command = [sys.executable, "-c", TIMED.format(CALLS[kind]), *map(str, files)]
    path = os.environ | {"PYTHONPATH": str(checkout)}
    return float(subprocess.check_output(command, cwd=folder, env=path))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    commit, rows = parser.parse_args().commit, []
    with tempfile.TemporaryDirectory() as name:
        folder, other = Path(name), Path(name, "other")
        subprocess.run(["git", "clone", "-q", common.ROOT, other], check=True)
        subprocess.run(["git", "-C", other, "checkout", "-q", commit], check=True)
        write(folder)
        for kind in CALLS:
            turns = [[seconds(kind, folder, c) for c in (common.ROOT, other)] for _ in range(3)]
            ours, theirs = np.min(turns, axis=0)
            rows.append({"file": kind, "seconds": ours, commit: theirs, "ratio": ours / theirs})
    common.report("reading_against", rows)
