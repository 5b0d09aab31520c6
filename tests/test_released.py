"""What released versions wrote must still open, and give the numbers that it gave.

files/format_1 was written by commit 957f257 from synthetic data: each family's spec and fit, the
cohort model's results folder, and in figures.csv that commit's PDs and ECLs.
"""

import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected
from tests.shared import FILES, MODELS

FOLDER = FILES / "format_1"


@pytest.mark.parametrize("family", MODELS)
def test_a_fit_in_format_1_gives_its_pds_and_ecl(family):
    with collected():
        tables = brt.run(FOLDER / f"{family}.toml", fit=FOLDER / f"{family}.nc").tables
    pds = tables["lifetime_pd"].query("measure == 'cumulative' and years in (1, 5)")
    found = pd.concat([pds, tables["ecl"].query("group == 'total'")])
    expected = pd.read_csv(FOLDER / "figures.csv").query("family == @family")
    for column in ("mean", "lower", "upper"):
        assert found[column].tolist() == pytest.approx(expected[column].tolist(), rel=1e-9)
