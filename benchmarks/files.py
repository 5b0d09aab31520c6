"""The files of each case in `against`. All but the S&P and macro data are synthetic."""

from __future__ import annotations

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import common, reading, synthetic

ROWS = 10**6
_SIGNS = {"unemployment": "+", "gdp_growth": "-", "bbb_spread": "+", "vix": "+"}
_TWO = [("unemployment", "change", "+"), ("bbb_spread", "level", "+")]
_NINE = [(c, how, sign) for c, sign in _SIGNS.items() for how in ("level", "change")]
_NINE += [("vix", "growth", "+")]
_CLOSE = """
[scenarios]
baseline = { file = "macro_baseline.csv", weight = 0.7 }
severe = { file = "macro_severely_adverse.csv", weight = 0.3 }
[ecl]
loans = "tape.csv"
reporting_date = 2024-12-31
"""


def write(name: str, folder: Path) -> None:
    shutil.copytree(common.DATA, folder, dirs_exist_ok=True)
    size, _, family = name.partition("_")
    if size == "read":
        return _to_read(folder / f"{family}.csv")
    data, history, drivers, rest = ("sp_scale", "sp_counts", "year"), "macro_history", _TWO, ""
    if size == "small":
        data, drivers = ("sp_scale", "small_counts", "year"), []
    elif size == "bank":
        _bank(family, folder)
        data, history = ("bank_scale", "bank_counts", "quarter"), "bank_macro"
        drivers = [("stress", "level", "+"), ("growth", "level", "-")]
    elif size == "select":
        family, drivers = "merton", _NINE
    elif size != "sp":
        tape(ROWS if size == "million" else ROWS // 10).to_csv(folder / "tape.csv", index=False)
        family, rest = "merton", _CLOSE
    lines = [
        '[data]\nscale = "{}.csv"\ncounts = "{}.csv"\nperiod = "{}"'.format(*data),
        f'[model]\nfamily = "{family}"\n[sampler]\nseed = 1',
        f'[macro]\nhistory = "{history}.csv"\n[macro.drivers]' * bool(drivers),
        *(
            f'{c}_{how} = {{ column = "{c}", transform = "{how}", sign = "{sign}" }}'
            for c, how, sign in drivers
        ),
    ]
    (folder / f"{name}.toml").write_text("\n".join([*lines, rest]))


def _bank(family: str, folder: Path) -> None:
    """20 grades by 40 quarters, of 5,000 obligors."""
    data, macro = synthetic.cycle(family, 20, 40, 5000, seed=1, period="quarter", noise=1000)
    tables = {
        "scale": pd.DataFrame({"grade": data.scale.grades, "pd": data.scale.pd}),
        "counts": data.to_frame(),
        "macro": macro.history.table.assign(date=data.periods),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"bank_{name}.csv", index=False)


def tape(size: int) -> pd.DataFrame:
    """Loans of all profiles and of up to 15 years, to be staged by their PDs."""
    rng, grades, today = (
        np.random.default_rng(0),
        common.sp().scale.grades,
        np.datetime64("2024-12-31"),
    )
    loans = synthetic.tape(size, grades, rng).drop(columns="stage")
    then = np.clip(loans["grade"].cat.codes + rng.choice([-2, -1, 0, 0, 0, 0, 1], size), 0, 6)
    return loans.assign(
        maturity=rng.integers(1, 181, size) / 12,
        profile=rng.choice(["bullet", "linear", "annuity"], size),
        segment=rng.choice(["Corporate", "Property", "Small firms"], size),
        origination_grade=np.array(grades)[then],
        origination_date=today - rng.integers(30, 6 * 365, size),
        days_past_due=rng.choice([0, 45, 120], size, p=[0.97, 0.02, 0.01]),
    )


def _to_read(path: Path) -> None:
    rng, grades = np.random.default_rng(0), common.sp().scale.grades
    if path.stem == "events":
        reading.write((path, ROWS))
    elif path.stem == "loans":
        synthetic.tape(ROWS, grades, rng).round(4).to_csv(path, index=False)
    else:
        with path.open("w") as file:
            file.write("id,date,rating\n")
            for year in range(2010, 2020):
                ratings = enumerate(rng.choice(grades, ROWS // 10))
                file.writelines(f"C{i},{year}-12-31,{rating}\n" for i, rating in ratings)
