"""Whole runs with default settings, against those of another commit, in turns in one run.

Each is a process of its own. `cold` starts with empty caches, and the other figures are of the
run after it. Without a commit, only this checkout runs. With one, both run that commit's example.
"""

from __future__ import annotations

import argparse
import compileall
import json
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import common, files

_START = "import json, timeit, bayes_rt as brt\nspec = brt.read_spec('{name}.toml')\n"
_INPUTS = """
d = spec.data
data = brt.read_counts(d.counts, brt.read_scale(d.scale), period=d.period)
macro = spec.macro and brt.read_macro(spec.macro.history, spec.macro.drivers)
"""
FIT = f"""{_START}{_INPUTS}
fit = spec.model.chosen.fit(data, macro, seed=1, progress=False)
print(json.dumps(dict(ess=fit.convergence.ess, tries=1 + len(fit.notes))))"""
SELECT = f"""{_START}{_INPUTS}
table = brt.select(spec.model.chosen, data, macro, unit_root=1, seed=1).table
print(json.dumps(dict(refits=int(table["refits"].sum()), score=table["log_score"][0])))"""
BACKTEST = f"""{_START}{_INPUTS}
found = brt.backtest(spec.model.chosen, data, macro, first=2006, seed=1)
coverage = found.coverage()["coverage"].mean()
print(json.dumps(dict(score=found.log_score, coverage=coverage, converged=found.converged)))"""
_READ = """import json, timeit, bayes_rt as brt
scale = brt.read_scale("sp_scale.csv")
print(json.dumps(dict(reading=min(timeit.repeat(lambda: {}, number=1, repeat=6)))))"""

_FITS = "small_structural small_cohort small_merton sp_merton sp_ordinal bank_merton bank_ordinal"
_SAVED = "--out results --fit saved/fit.nc"

# A case is a script, or a command of bayes-rt.
SCRIPTS = {
    **dict.fromkeys(_FITS.split(), FIT),
    "select": SELECT,
    "sp_merton_backtest": BACKTEST,
    "read_events": _READ.format("brt.read_history('events.csv', scale)"),
    "read_snapshots": _READ.format("brt.read_history('snapshots.csv', scale)"),
    "read_loans": _READ.format("brt.read_loans('loans.csv')"),
}
COMMANDS = {
    "example": "run models/small_lender.toml --out results",
    "check": "check models/small_lender.toml",
    "month_end": f"run month_end.toml {_SAVED}",
    "million_loans": f"run million_loans.toml {_SAVED}",
    "month_end_new_fit": f"run month_end.toml {_SAVED.replace('saved', 'saved_{label}')}",
    "flagship": "run models/small_lender.toml --out results",
    "example_bank": "run models/bank/2023/bank.toml --out results",
}
_OURS = ("flagship", "example_bank")  # today's specs, which another commit may not run
_COLD = ("example", "flagship", "small_structural", "sp_merton", "sp_ordinal")


def measure(name: str, folder: Path, checkouts: dict[str, Path]) -> list[dict[str, Any]]:
    rows, oldest = [], [*checkouts][-1]
    if name in ("example", "check", *_OURS):
        models = checkouts["this" if name in _OURS else oldest] / "models"
        shutil.copytree(models, folder / "models", dirs_exist_ok=True)
    else:
        files.write(spec := name.removesuffix("_backtest").removesuffix("_new_fit"), folder)

    def run(label: str, arguments: list[str], cache: str = "warm") -> dict[str, Any]:
        shutil.rmtree(folder / "results", ignore_errors=True)
        return common.process(arguments, folder / f"{cache}_{label}", folder, checkouts[label])

    def fit(label: str, family: str, out: str) -> None:
        """A fit to the S&P counts, which also fills the caches."""
        if not (folder / out).exists():
            files.write(f"sp_{family}", folder)
            run(label, ["-m", "bayes_rt", "run", f"sp_{family}.toml", "--out", out, "--no-report"])

    for label in ["this"] if name in _OURS else checkouts:
        if name in SCRIPTS:
            arguments = ["-c", SCRIPTS[name].replace("{name}", spec)]
        else:
            arguments = ["-m", "bayes_rt", *COMMANDS[name].format(label=label).split()]
        row: dict[str, Any] = {"case": name, "commit": label}
        if name in _COLD:
            row["cold"] = run(label, arguments, name)["seconds"]
            row |= run(label, arguments, name)
        else:
            if name in ("check", "example_bank"):
                run(label, arguments)
            elif "--fit" in arguments and "new_fit" not in name:
                fit(oldest, "merton", "saved")
            elif "ordinal" in name:
                fit(label, "ordinal", f"ordinal_{label}")
            elif not name.startswith("read"):
                fit(label, "merton", f"saved_{label}")
            row |= run(label, arguments)
        if (summary := folder / "results" / "ecl_summary.csv").exists():
            means = pd.read_csv(summary).set_index("figure")["mean"]
            row |= means.filter(["ecl", "ecl_staged_by_draw"]).to_dict()
        rows.append(row)
    if len(rows) == 2:
        ours, theirs = (row.get("ess", 1) / row.get("reading", row["seconds"]) for row in rows)
        rows[0]["times as fast"] = ours / theirs
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?")
    parser.add_argument("--only", nargs="+", choices=[*SCRIPTS, *COMMANDS])
    given, found, checkouts = parser.parse_args(), [], {"this": common.ROOT}
    with tempfile.TemporaryDirectory() as scratch:
        if given.commit:
            other = checkouts[given.commit] = Path(scratch, "other")
            subprocess.run(["git", "clone", "-q", common.ROOT, other], check=True)
            subprocess.run(["git", "-C", other, "checkout", "-q", given.commit], check=True)
        for checkout in checkouts.values():  # as an installation would
            compileall.compile_dir(checkout / "bayes_rt", quiet=1)
        for case in (name for name in SCRIPTS | COMMANDS if name in (given.only or [name])):
            found += measure(case, Path(scratch), checkouts)
            print(json.dumps(found[-len(checkouts) :]), flush=True)
    common.report("against", pd.DataFrame(found).replace(np.nan, "").to_dict("records"))
