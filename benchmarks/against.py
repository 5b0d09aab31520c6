"""Whole runs with default settings, against those of another commit, in turns in one run.

Each is a process of its own. `cold` starts with empty caches, and the other figures are of the
run after it. Without a commit, only this checkout runs.
"""

from __future__ import annotations

import argparse
import json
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
# Both take the outlook at origination as through the cycle, so that their ECLs compare.
MONTH_END = f"""{_START}
if "origination_outlook" in brt.Staging.model_fields:
    staging = brt.Staging(origination_outlook="ttc")
    spec = spec.model_copy(update=dict(ecl=spec.ecl.model_copy(update=dict(staging=staging))))
found = brt.run(spec, "results", fit="saved/fit.nc", progress=False).tables["ecl_summary"]
print(found.set_index("figure")["mean"][["ecl", "ecl_staged_by_draw"]].to_json())"""
_READ = """import json, timeit, bayes_rt as brt
scale = brt.read_scale("sp_scale.csv")
print(json.dumps(dict(reading=min(timeit.repeat(lambda: {}, number=1, repeat=6)))))"""

CASES = {
    **dict.fromkeys(("small_structural", "small_cohort", "small_merton"), FIT),
    **dict.fromkeys(("sp_merton", "sp_ordinal", "bank_merton", "bank_ordinal"), FIT),
    "select": SELECT,
    "month_end": MONTH_END,
    "million_loans": MONTH_END,
    "read_events": _READ.format("brt.read_history('events.csv', scale)"),
    "read_snapshots": _READ.format("brt.read_history('snapshots.csv', scale)"),
    "read_loans": _READ.format("brt.read_loans('loans.csv')"),
}


def measure(name: str, folder: Path, checkouts: dict[str, Path]) -> list[dict[str, Any]]:
    """Only the small and the S&P fits start cold; the others keep the caches of those."""
    rows, is_cold = [], name.startswith(("small", "sp"))
    files.write(name, folder)
    if CASES[name] == MONTH_END and not (folder / "saved").exists():  # by the older commit
        files.write("sp_merton", folder)
        command = ["-m", "bayes_rt", "run", "sp_merton.toml", "--out", "saved"]
        common.process(command, folder / "cache", folder, [*checkouts.values()][-1])
    for label, checkout in checkouts.items():
        if name == "million_loans" and checkout != common.ROOT:
            continue
        cache, command = folder / f"cache_{label}", ["-c", CASES[name].format(name=name)]
        row: dict[str, Any] = {"case": name, "commit": label}
        if is_cold:
            cache = folder / f"cache_{label}_{name}"
            row["cold"] = common.process(command, cache, folder, checkout)["seconds"]
        elif CASES[name] in (FIT, SELECT):
            files.write(like := f"sp_{'ordinal' if 'ordinal' in name else 'merton'}", folder)
            if not (cache := folder / f"cache_{label}_{like}").exists():
                common.process(["-c", FIT.format(name=like)], cache, folder, checkout)
        rows.append(row | common.process(command, cache, folder, checkout))
    if len(rows) == 2:
        ours, theirs = (row.get("ess", 1) / row.get("reading", row["seconds"]) for row in rows)
        rows[0]["times as fast"] = ours / theirs
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?")
    parser.add_argument("--only", nargs="+", default=[""], help="texts that a case's name holds")
    given, found, checkouts = parser.parse_args(), [], {"this": common.ROOT}
    with tempfile.TemporaryDirectory() as scratch:
        if given.commit:
            other = checkouts[given.commit] = Path(scratch, "other")
            subprocess.run(["git", "clone", "-q", common.ROOT, other], check=True)
            subprocess.run(["git", "-C", other, "checkout", "-q", given.commit], check=True)
        for case in (name for name in CASES if any(text in name for text in given.only)):
            found += measure(case, Path(scratch), checkouts)
            print(json.dumps(found[-len(checkouts) :]), flush=True)
    common.report("against", pd.DataFrame(found).replace(np.nan, "").to_dict("records"))
