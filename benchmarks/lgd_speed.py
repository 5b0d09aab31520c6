"""What an LGD model costs, as whole processes in one run.

The month ends are those of `against`, from a saved fit. With the model, their tape has collateral
and three classes in place of its LGDs, and 1% of its loans have been in default for up to five
years.
"""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import common, files
from benchmarks.workouts import AS_OF, Bank

_FIT = """
import json, time, bayes_rt as brt
from bayes_rt.workflow.inputs import Inputs
inputs = Inputs(brt.read_spec({spec!r}))
data, macro, workouts = inputs.data, inputs.macro, brt.read_workouts({file!r}, as_of={as_of!r})
start = time.perf_counter()
fit = inputs.model.fit(data, macro, seed=1, progress=False)
middle = time.perf_counter()
lgd = brt.LGDModel().fit(workouts, cycle=fit, seed=1, progress=False)
times = dict(pd_fit=middle - start, lgd_fit=time.perf_counter() - middle)
print(json.dumps(times | dict(converged=lgd.converged)))
"""


def write_workouts(size: int, path: Path) -> None:
    rng = np.random.default_rng(0)
    table = Bank().workouts(rng.uniform(0, 15, size), rng, rng.exponential(0.7, size))
    classes = rng.choice(["Corporate", "Property", "Small firms"], size)
    table.assign(lgd_class=classes).to_csv(path, index=False)


def write(name: str, folder: Path) -> None:
    files.write(name, folder)
    tape, rng = pd.read_csv(folder / "tape.csv"), np.random.default_rng(0)
    since = pd.Timestamp(AS_OF) - pd.to_timedelta(rng.integers(1826, size=len(tape)), "D")
    tape["default_date"] = pd.Series(since).where(tape["days_past_due"] > 90)
    tape["cure_date"] = None
    tape["collateral"] = (tape["ead"] * rng.exponential(0.7, len(tape))).round()
    tape.drop(columns="lgd").to_csv(folder / "secured.csv", index=False)
    text = (folder / f"{name}.toml").read_text().replace("tape.csv", "secured.csv")
    text = text.replace("weight = 0.3", "weight = 0.3, collateral = 0.8")
    (folder / f"{name}_lgd.toml").write_text(f'{text}[lgd]\nworkouts = "workouts.csv"\n')


if __name__ == "__main__":
    given, rows = common.options(__doc__), []
    with tempfile.TemporaryDirectory() as scratch:
        folder, cache = Path(scratch), Path(scratch, "cache")
        files.write("sp_merton", folder)
        write_workouts(300, folder / "workouts.csv")
        spec = folder / "sp_merton.toml"
        spec.write_text(f'{spec.read_text()}\n[lgd]\nworkouts = "workouts.csv"\nas_of = {AS_OF}\n')
        common.process(["-m", "bayes_rt", "run", spec.name, "--out", "saved"], cache, folder)
        for name in (name for name in ("month_end", "million_loans") if given.only in name):
            write(name, folder)
            for case in (name, f"{name}_lgd"):
                command = ["-m", "bayes_rt", "run", f"{case}.toml", "--fit", "saved/fit.nc"]
                command += ["--out", case]
                rows.append({"case": case, **common.process(command, cache, folder)})
        for size in (
            (300, 300, 100_000) if given.only in "fits" else ()
        ):  # the first warms the cache
            write_workouts(size, folder / "many.csv")
            example = str(common.DATA.parent / "small_lender.toml")
            command = ["-c", _FIT.format(spec=example, file="many.csv", as_of=AS_OF)]
            rows.append({"case": f"{size:,} workouts", **common.process(command, cache, folder)})
    common.report("lgd_speed", rows)
