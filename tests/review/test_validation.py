"""The validators' tables, the power of the checks, and the prior's part in money."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_rt as brt
from bayes_rt.errors import collected
from bayes_rt.review import power, prior_level, validation
from tests.shared import loans, quick_fit

SCALE = brt.Scale(("A", "B", "C"), [0.01, 0.04, 0.15])
COUNTS = np.array([[90, 8, 0, 2], [5, 60, 6, 4], [0, 6, 25, 9]])


def cohort(counts, **options):
    periods = None if counts.ndim == 2 else tuple(str(2000 + t) for t in range(len(counts)))
    data = brt.Transitions(SCALE, counts, periods=periods)
    return quick_fit(brt.Cohort(**options), data, draws=4000)


def test_the_auc_and_its_variance_match_all_pairs():
    defaults, survivors = COUNTS[:, -1], COUNTS[:, :-1].sum(1)
    bad, good = (np.repeat(np.arange(3), n) for n in (defaults, survivors))
    wins = (np.sign(bad[:, None] - good) + 1) / 2
    variance = wins.mean(1).var(ddof=1) / len(bad) + wins.mean(0).var(ddof=1) / len(good)
    assert validation.auc_variance(defaults, survivors) == pytest.approx(variance)
    table = validation.tables(cohort(COUNTS), None, 0.9)["auc"].set_index("figure")
    area = stats.mannwhitneyu(bad, good).statistic / wins.size
    assert table.loc["observed", "mean"] == pytest.approx(area)
    assert (table["lower"] < area).all() and (area < table["upper"]).all()


def test_the_jeffreys_table_has_every_grade():
    table = validation.tables(cohort(COUNTS), None, 0.9)["jeffreys"]
    n, d, pds = [100, 75, 40, 215], np.array([2, 4, 9, 15]), [0.01, 0.04, 0.15, 10 / 215]
    np.testing.assert_allclose(table["scale_p_value"], stats.beta.cdf(pds, d + 0.5, n - d + 0.5))


def test_a_shift_in_the_grade_mix_is_named():
    counts = np.array([COUNTS * 100] * 6)
    assert next(validation.checks(cohort(counts))).status == "pass"
    counts[4, 2] *= 5
    (found,) = validation.checks(cohort(counts))
    p, q = np.array([100, 75, 200]) / 375, np.array([100, 75, 40]) / 215
    assert (found.status, found.subject) == ("warn", "2004")
    assert found.value == pytest.approx((p - q) @ np.log(p / q), rel=1e-3)


def test_an_error_of_the_stated_size_is_caught_half_the_time():
    factor = power.of_counts(np.full(5, 20.0), np.full(5, 20.0))
    counts = np.random.default_rng(0).poisson(20 * factor, 4000)
    assert (2 * 5 * stats.poisson.sf(counts - 1, 20) < 0.05).mean() == pytest.approx(0.5, abs=0.06)


def test_checks_have_power_only_on_enough_data():
    few, many = (brt.check(cohort(np.array([COUNTS * n] * 8))).passed() for n in (1, 100))
    for name in ("predictive_cells", "predictive_defaults_by_period"):
        assert many[name] < 1.3 < 1.8 < few[name]


@pytest.mark.parametrize(("weight", "method"), [(5, "reweighted"), (5000, "refitted")])
def test_the_priors_part_has_a_closed_form(weight, method):
    fit = cohort(COUNTS, weight=weight)
    table = prior_level.table(fit, brt.ecl(fit, loans(grade="B")), refit=False)
    prior = np.array([0.02 / 0.98, 0.08 / 1.04])
    np.testing.assert_allclose(table["ecl"], 0.25e6 * (4 + weight * prior) / (75 + weight), 0.015)
    assert set(table["method"]) == {method}


@pytest.mark.parametrize("revision", [2, 3])
def test_reweighting_agrees_with_a_refit(monkeypatch, revision):
    """The data have 1.5 times the scale's defaults, so in revision 3 they overrule half of it."""
    fit = quick_fit(brt.Structural(revision=revision), brt.Transitions(SCALE, COUNTS), draws=3000)
    loss = brt.ecl(fit, loans(grade="B"))
    reweighted = prior_level.table(fit, loss, refit=True)
    monkeypatch.setattr(prior_level, "_FEWEST_DRAWS", 10**6)
    refitted = prior_level.table(fit, loss, refit=True)
    assert [reweighted["method"][0], refitted["method"][0][:8]] == ["reweighted", "refitted"]
    np.testing.assert_allclose(reweighted["ecl"], refitted["ecl"], rtol=0.04)
    assert refitted["change"][1] > 0.05
    if revision == 2:
        assert refitted["change"][0] < -0.05
    else:
        assert "the data overrule that level" in prior_level.finding(refitted).message
    assert "needs a refit" in prior_level.finding(prior_level.table(fit, loss, False)).message


def test_as_published_the_level_is_all_the_scales():
    fit = quick_fit(brt.Structural(as_published=True), brt.Transitions(SCALE, COUNTS))
    with collected():
        table = prior_level.table(fit, brt.ecl(fit, loans(grade="A")), refit=True)
    np.testing.assert_allclose(table["ecl"], 0.25e6 * np.array([0.005 / 0.995, 0.02 / 1.01]))
    assert "not an estimate" in fit.matrix_summary()["note"].iloc[-1]


def test_a_backtest_that_misses_its_bands_fails():
    table = pd.DataFrame({"observed": [9] * 4 + [3] * 6, "lower": 1, "mean": 3, "upper": 6})
    table = table.assign(grade="all", outcome="defaults", obligors=100)
    result = brt.Backtest(table, pd.DataFrame(), pd.DataFrame(), 0.9, ())
    (found,) = result.findings()
    assert (found.status, found.value) == ("warn", pytest.approx(stats.binom.sf(3, 10, 0.1)))
    (found,) = replace(result, table=table[3:]).findings()
    assert (found.status, found.could_miss) == ("pass", pytest.approx(7 / 3))
