"""Losses above the exposure, figures that overflow, and horizons that must be rounded."""

import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayes_rt as brt
from bayes_rt import cli, limits
from tests.shared import FILES, flat_pds, loans, with_warnings

FIT = flat_pds(*[[0.1, 0.3]] * 1000)


def test_an_lgd_factor_that_passes_the_exposure_is_reported_and_not_capped():
    factor = brt.Prior("Uniform", lower=0.5, upper=1.5)
    loss, said = with_warnings(brt.ecl, FIT, loans(ead=100, lgd=0.8, stage=3), lgd_factor=factor)
    assert [loss.total.mean(), loss.total.max()] == pytest.approx([80, 120], rel=1e-3)
    assert "1 loan above 100%, in up to 25.00% of the draws" in said and "of 1.25 or" in said
    assert with_warnings(brt.ecl, FIT, loans(lgd=0.66, stage=3), lgd_factor=factor)[1] == ""


def test_a_negative_rate_that_passes_the_exposure_is_reported():
    book = loans(2, lgd=0.9, eir=[-0.005, -0.2], maturity=5, stage=2)
    assert "above the exposure for 1 loan: 1." in with_warnings(brt.ecl, FIT, book)[1]


@pytest.mark.parametrize(
    "figure",
    [
        lambda: loans(2, ead=1e308),
        lambda: loans(ead=1e200),  # its variance would overflow
        lambda: loans(undrawn=1e308, ccf=1),
        lambda: loans(2, booked_ecl=1e300),
        lambda: loans(schedule=pd.DataFrame({"id": [0], "time": [0.5], "ead": [1e308]})),
        lambda: brt.ecl(FIT, loans(), lgd_factor=brt.Prior("LogNormal", mu=0, sigma=300)),
        lambda: brt.ecl(FIT, loans(ead=1e29, eir=-0.29, maturity=100)),
        lambda: brt.ecl(FIT, loans(), overlays={"a": brt.Overlay(amount=1e308, reason="Typo")}),
        lambda: brt.stress(FIT, obligors={"A": 10}, lgd=0.5, ead=1e308),
        lambda: brt.stress(FIT, obligors={"A": 10}, lgd=0.5, ead=np.inf),
    ],
)
def test_a_figure_that_overflows_is_refused(figure):
    with pytest.raises(brt.InputError, match="overflow"):
        with_warnings(figure)


@pytest.mark.parametrize("rate", ["-40%", "90000%"])
def test_a_daily_rate_that_compounds_out_of_range_is_refused(rate):
    with pytest.raises(brt.InputError, match="no possible yearly rate"):
        brt.read_loans(
            pd.DataFrame({"id": [1], "grade": "A", "ead": 1, "daily rate": rate, "maturity": 1}),
            lgd=0.5,
        )


def test_an_overflow_exits_with_status_2_and_writes_nothing(tmp_path):
    for name in ("cohort.toml", "scale.csv", "counts.csv", "loans.csv"):
        shutil.copy(FILES / "format_1" / name, tmp_path)
    with (tmp_path / "cohort.toml").open("a") as spec:
        spec.write('lgd_factor = { distribution = "LogNormal", mu = 0, sigma = 300 }\n')
    command = ["run", str(tmp_path / "cohort.toml"), "--out", str(tmp_path / "out")]
    result = CliRunner().invoke(cli.app, command)
    assert result.exit_code == 2 and "overflows" in result.output
    assert not (tmp_path / "out" / "ecl.csv").exists()


def test_coverage_is_blank_where_nothing_is_drawn_yet():
    later = pd.DataFrame({"id": [0], "time": [0.5], "balance": [100]})
    table = brt.ecl(FIT, loans(ead=0, schedule=later)).exposure()
    assert (table["ecl"] > 0).all() and table["coverage"].isna().all()


@pytest.mark.parametrize(("period", "steps"), [("year", 3), ("half", 5), ("quarter", 9)])
def test_a_horizon_that_is_lengthened_gets_a_warning(period, steps):
    fit = flat_pds([0.1, 0.3], period=period)
    table, stress_said = with_warnings(brt.stress, fit, obligors={"A": 10}, horizon=2.25)
    curves, curves_said = with_warnings(fit.lifetime_pd, 2.25)
    assert table["period"].nunique() == curves.cumulative.sizes["years"] == steps
    for said in (stress_said, curves_said):
        if period == "quarter":
            assert said == ""
        else:
            assert f"run to {steps * fit.data.years:g} years" in said


def test_too_many_scenarios_are_refused():
    many = range(limits.LIMITS["scenarios"][0] + 1)
    with pytest.raises(brt.InputError, match="scenarios is past the limit"):
        FIT.lifetime_pd(1, {str(i): brt.Scenario(downgrade_rates=(0.1,)) for i in many})
