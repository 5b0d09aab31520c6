"""The backtest on data that are not shipped, for revisions 2 and 3 of the Merton model.

    python -m benchmarks.other_data FOLDER

The folder holds these files. A study whose file is missing is left out.

- `sp_default_rates_1981_2024.csv` (`year, grade, default_rate, defaults`), from S&P's yearly study.
  The speculative grade, `SG`, is fitted from 1981 and predicted from 1987 to 1999.
- `sba504_defaults_by_segment.csv` (`segment, period, obligors, defaults`): the US Small Business
  Administration's 504 loans. All segments together are predicted from 2008.
- `fitch_counts_by_sector.csv` (`segment, period, from, to, count`): Fitch's migrations, without
  defaults. All sectors together are predicted from 2018.
- `2025-Table_1A_Historic_Domestic.csv`: the Federal Reserve's history, for the drivers. It has no
  BBB spread before 1988, so GDP growth takes that one's place for S&P.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

import bayes_rt as brt
from bayes_rt.errors import collected
from benchmarks import common, sp_backtest

GRADES = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC")
DRIVERS = {
    "jobs": brt.Driver(column="unemployment", transform="change", sign="+"),
    "spread": brt.Driver(column="spread", sign="+"),
    "growth": brt.Driver(column="growth", sign="-"),
}


def macro(folder: Path, names: tuple[str, ...]) -> brt.Macro:
    quarters = pd.read_csv(folder / "2025-Table_1A_Historic_Domestic.csv")
    quarters["spread"] = quarters["BBB corporate yield"] - quarters["10-year Treasury yield"]
    years = quarters.groupby(quarters["Date"].str[:4].rename("year")).agg(
        unemployment=("Unemployment rate", "last"),
        spread=("spread", "mean"),
        growth=("Real GDP growth", "mean"),
    )
    return brt.read_macro(years.reset_index(), {name: DRIVERS[name] for name in names})


def one_pool(table: pd.DataFrame) -> brt.Transitions:
    """A scale needs two grades, so the second stays empty."""
    table = table[["period", "obligors", "defaults"]].astype(int).assign(grade="pool")
    return brt.read_defaults(table, brt.Scale(("empty", "pool")))


def sp_before_2000(path: Path) -> brt.Transitions:
    rates = pd.read_csv(path).query("grade == 'SG' and year < 2000")
    obligors = (rates["defaults"] / rates["default_rate"]).round()
    return one_pool(rates.assign(period=rates["year"], obligors=obligors))


def sba(path: Path) -> brt.Transitions:
    return one_pool(pd.read_csv(path).groupby("period", as_index=False).sum(numeric_only=True))


def fitch(path: Path) -> brt.Transitions:
    counts = pd.read_csv(path).groupby(["period", "from", "to"], as_index=False)["count"].sum()
    return brt.read_counts(counts, brt.Scale(GRADES))


STUDIES = {
    "sp_default_rates_1981_2024.csv": (sp_before_2000, ("jobs", "growth"), "1987"),
    "sba504_defaults_by_segment.csv": (sba, ("jobs", "spread"), "2008"),
    "fitch_counts_by_sector.csv": (fitch, ("jobs", "spread"), "2018"),
}


def measured(backtest: brt.Backtest, data: brt.Transitions, first: str) -> dict[str, Any]:
    held = backtest.coverage().set_index(["outcome", "grade"])["coverage"]
    row = {"years": len(backtest.scores), "log score": backtest.log_score}
    if data.moves_known:  # without defaults, the worst grade cannot fall
        return row | {
            "downgrades": held["downgrades"].drop(["all", GRADES[-1]], errors="ignore").mean()
        }
    return row | {"defaults": held["defaults", "all"], **sp_backtest.errors(backtest, first)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--workers", type=int)
    given, rows = parser.parse_args(), []
    for name, (read, drivers, first) in STUDIES.items():
        if not (given.folder / name).exists():
            print(f"{name} is not in {given.folder}, so its study is left out.")
            continue
        for model in (brt.Merton(revision=2), brt.Merton(revision=3)):
            with collected():
                data = read(given.folder / name)
                backtest = brt.backtest(
                    model,
                    data,
                    macro(given.folder, drivers),
                    first=first,
                    executor=brt.Executor(workers=given.workers),
                    seed=1,
                )
            rows.append(
                {"data": name, "revision": model.revision} | measured(backtest, data, first)
            )
            common.report("other_data", rows)
