"""What released versions wrote must still open, and give the numbers that it gave.

Each folder has, from synthetic data, each family's spec and fit, and in figures.csv the PDs and
ECLs of the commit that wrote them. files/format_1 is by 957f257, and also has the cohort model's
results folder. files/format_2 is by the commit that added it, and takes in a reference and pools.
"""

import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected
from bayes_rt.families.registry import FAMILIES
from tests.shared import FILES, MODELS


@pytest.mark.parametrize(
    ("version", "family"), [*((1, name) for name in MODELS), *((2, name) for name in FAMILIES)]
)
def test_a_saved_fit_gives_its_pds_and_ecl(version, family):
    folder = FILES / f"format_{version}"
    with collected():
        tables = brt.run(folder / f"{family}.toml", fit=folder / f"{family}.nc").tables
    pds = tables["lifetime_pd"].query("measure == 'cumulative' and years in (1, 5)")
    found = pd.concat([pds, tables["ecl"].query("group == 'total'")])
    expected = pd.read_csv(folder / "figures.csv").query("family == @family")
    for column in ("mean", "lower", "upper"):
        assert found[column].tolist() == pytest.approx(expected[column].tolist(), rel=1e-9)
