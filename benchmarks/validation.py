"""The supervisory tests against `riskvalidation`; and the time of `validate` against `counts`.

The first part needs the extra `bench`. Times are CPU seconds, the least of several turns.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_rt import validation as ours
from bayes_rt.validation import stability, years
from benchmarks import common, histories


def agreement() -> list[dict[str, object]]:
    """On each of S&P's years with ten defaults or more, and on small portfolios for the bound."""
    from riskvalidation.engines import low_default
    from riskvalidation.validation import calibration, discrimination, rating_system

    pairs, (initial, *later) = defaultdict(list), years.years_of(common.sp())
    initial_auc = ours.auc_estimate(initial.obligors, initial.defaults).statistic
    for year in (year for year in later if year.defaults.sum() >= 10):
        n, d, k = year.obligors, year.defaults, len(year.grades)
        for cell in zip(n.tolist(), d.tolist(), year.pds.tolist(), strict=True):
            theirs = calibration.pd_jeffreys(*cell).p_value
            pairs["Jeffreys p-value"].append((ours.jeffreys_test(*cell).p_value, theirs))
        sizes = np.r_[d, n - d]
        sample = np.repeat(np.tile(np.arange(k), 2), sizes), np.repeat([1] * k + [0] * k, sizes)
        theirs = discrimination.auc_with_variance(*sample)[0]
        pairs["AUC"].append((ours.auc_estimate(n, d).statistic, theirs))
        change = ours.auc_change_test(n, d, initial.obligors, initial.defaults)
        theirs = discrimination.disc_auc_vs_initial(initial_auc, *sample).p_value
        pairs["AUC change p-value"].append((change.p_value, theirs))
        spread = ours.herfindahl_test(n, initial.obligors)
        pairs["Herfindahl index"].append((spread.statistic, rating_system.concentration(n)[1]))
        theirs = rating_system.rating_hhi(n, initial.obligors).p_value
        pairs["Herfindahl p-value"].append((spread.p_value, theirs))
        widths = (ours.bandwidth(year.moves, side).statistic for side in ("downgrades", "upgrades"))
        theirs = rating_system.matrix_weighted_bandwidth(year.moves)
        pairs["bandwidth"] += zip(widths, theirs, strict=True)
        z = stability.migration_z(year.moves)  # their rows hold no defaults or leavers
        for cell in rating_system.rating_migration_ztests(year.moves).extras["cells"]:
            pairs["migration z"].append((z[cell["from"] - 1, cell["to"] - 1], cell["z"]))
    for n, d in (([100, 400, 300], [0, 2, 1]), ([40, 900, 2500, 60], [0, 0, 11, 4])):
        for rho in (0, 0.12, 0.24):
            theirs = low_default.most_prudent_pd(n, d, 0.9, rho)["pd"]
            pairs["Pluto-Tasche"] += zip(ours.pluto_tasche(n, d, 0.9, rho), theirs, strict=True)
        theirs = low_default.most_prudent_pd_multiperiod(n, d, 0.9, rho=0.12, theta=0.3, years=5)
        pairs["Pluto-Tasche, 5 years (theirs is simulated)"] += zip(
            ours.pluto_tasche(n, d, 0.9, 0.12, 5, 0.3), theirs["pd"], strict=True
        )
    return [
        {"figure": name, "cases": len(both), "largest difference": np.abs(np.diff(both)).max()}
        for name, both in pairs.items()
    ]


def _cpu_seconds(arguments: list[str], folder: Path) -> float:
    before = os.times()
    subprocess.run(
        [sys.executable, "-m", "bayes_rt", *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(common.ROOT)},
        capture_output=True,
        check=True,
    )
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4])


def speed(rows: int, turns: int) -> list[dict[str, object]]:
    """Whole commands, with their imports. `validate` writes its report and its workbook."""
    found = []
    for kind, history in (
        ("snapshots", histories.history("cycle", round(rows / 11.75), 10, seed=1)),
        ("events", histories.events(round(rows / 2.4), 10, seed=1)),
    ):
        with tempfile.TemporaryDirectory() as name:
            folder, scale = Path(name), {"grade": histories.SCALE.grades, "pd": histories.SCALE.pd}
            history.to_csv(folder / "history.csv", index=False)
            pd.DataFrame(scale).to_csv(folder / "scale.csv", index=False)
            (folder / "spec.toml").write_text(
                '[data]\nscale = "scale.csv"\nhistory = "history.csv"\n[model]\nfamily = "merton"'
            )
            counts, validate = np.min(
                [
                    (
                        _cpu_seconds(["counts", "history.csv", "--scale", "scale.csv"], folder),
                        _cpu_seconds(["validate", "spec.toml", "--out", f"out{turn}"], folder),
                    )
                    for turn in range(turns)
                ],
                axis=0,
            )
        times = {"counts": counts, "validate": validate, "ratio": validate / counts}
        found.append({"history": kind, "rows": len(history), **times})
    return found


if __name__ == "__main__":
    given = common.options(__doc__, rows=1_000_000, turns=3)
    if given.only in "agreement":
        common.report("validation_agreement", agreement())
    if given.only in "speed":
        common.report("validation_speed", speed(given.rows, given.turns))
