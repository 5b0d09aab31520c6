from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bayes_rt as brt
from bayes_rt.review import structure, supervisory, tails
from benchmarks import check_power, common
from tests.shared import fit_of, quick_fit, small


def test_jeffreys():
    assert supervisory.jeffreys(0.0367, 2, 6) == pytest.approx(0.00438, abs=5e-6)


def test_matrix_weighted_bandwidth():
    assert supervisory.bandwidths(np.array([[1, 1, 1], [1, 1, 0], [0, 1, 1]])) == pytest.approx(
        (0.75, 0.6667), abs=5e-5
    )


def test_migration_z():
    z = supervisory.migration_z(np.array([[70, 10, 15, 5], [20, 60, 20, 0], [0, 0, 0, 0]]))
    assert (z[0, 2], z[1, 0]) == pytest.approx(
        (-0.05 / np.sqrt(0.2475 / 100), 0.4 / np.sqrt(0.64 / 100))
    )


def test_pluto_and_tasche_table_1():
    bounds = supervisory.pluto_tasche(np.zeros(3), np.array([100, 400, 300]), 0.95)
    np.testing.assert_allclose(bounds, 1 - 0.05 ** (1 / np.array([800, 700, 300])))


@pytest.mark.parametrize(
    ("x", "n", "p", "c"), [(9, 200, 0.002, 50), (400, 1000, 0.05, 40), (998, 1000, 0.9, 60)]
)
def test_far_tails_match_the_beta_binomial(x, n, p, c):
    found = tails.at_least(
        x, n, np.full(20_000, p), np.full(20_000, c), np.random.default_rng(0)
    ).mean()
    assert found == pytest.approx(
        stats.betabinom.pmf(np.arange(x, n + 1), n, c * p, c * (1 - p)).sum(), rel=0.3
    )


@pytest.mark.parametrize("case", check_power.CASES)
def test_planted_faults_are_named_and_sound_data_pass(case):
    assert check_power.flagged((case, 1)) == (not case.startswith("no fault"))


def test_the_sp_reclassification_of_2021_is_a_top_finding():
    fit = quick_fit(brt.Structural(), common.sp())
    assert (
        "2021: AA to A"
        in brt.check(fit).findings.query("check != 'convergence'")["subject"].head(3).values
    )


def test_only_a_thin_grade_is_sensitive_to_the_prior():
    data = brt.Transitions(brt.Scale(("A", "B"), [0.01, 0.05]), [[5000, 500, 50], [1, 8, 4]])
    table = brt.check(quick_fit(brt.Cohort(weight=10), data, draws=10_000), horizon=1).table
    rows = table.query("check == 'prior_sensitivity'").set_index("subject")
    assert rows["status"].to_dict() == {"1-year PD of B": "warn", "1-year PD of A": "pass"}


def test_faults_of_structure_and_empty_grades_are_named():
    counts = [[800, 20, 150, 30], [50, 900, 45, 5], [0, 0, 0, 0]]
    table = brt.check(
        quick_fit(brt.Cohort(), brt.Transitions(brt.Scale(("A", "B", "C")), counts))
    ).findings
    found = dict(zip(table["check"], table["subject"], strict=True))
    assert (
        found.items()
        >= {
            "monotone_rows": "A to C",
            "pd_order": "A to B",
            "crossing_curves": "A to B",
            "prior_only": "C",
        }.items()
    )


def test_lasting_shocks_are_found():
    fit = fit_of("structural")
    values = {**fit.sample.values, "shock": np.tile(np.linspace(-2, 2, 8), (*fit.sample.shape, 1))}
    assert (
        "predictive_shock_autocorrelation"
        in brt.check(replace(fit, sample=replace(fit.sample, values=values)))
        .findings["check"]
        .values
    )


def test_time_homogeneity_tells_a_cycle_from_none():
    steady = check_power.data_for(brt.Cohort(), None, 0)
    tables = [
        brt.check(quick_fit(brt.Cohort(), data)).table.set_index("check")
        for data in (steady, small()[0])
    ]
    assert [table.loc["time_homogeneity", "status"] for table in tables] == ["pass", "warn"]


def test_a_check_that_breaks_is_shown_as_failed(monkeypatch):
    monkeypatch.setattr(structure, "checks", lambda *_: 1 / 0)
    row = brt.check(fit_of("cohort")).table.set_index("check").loc["structure"]
    assert row["status"] == "fail" and "ZeroDivisionError" in row["message"]
