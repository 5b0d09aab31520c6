"""The Pluto-Tasche bound, and the calibrated scale."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayes_rt as brt
from bayes_rt import validation
from bayes_rt.errors import collected
from bayes_rt.validation.settings import CalibrationSettings
from bayes_rt.workflow.exhibits.calibration import calibration_table
from tests.shared import FILES, quick_fit, spec_in

PAPER = pd.read_csv(FILES / "reference" / "pluto_tasche.csv", dtype={"table": str}).query(
    "likelihood == 'binomial' and scaled_to.isna()"
)


@pytest.mark.parametrize(("defaults", "rho", "years"), PAPER.groupby(list(PAPER)[1:4]).groups)
def test_the_papers_tables(defaults, rho, years):
    table = PAPER.query("defaults_ABC == @defaults and rho == @rho and years == @years")
    counts = [int(d) for d in defaults.split("-")]
    for confidence, rows in table.groupby("confidence"):
        bounds = brt.pluto_tasche([100, 400, 300], counts, confidence, rho, years, 0.3)
        assert list(rows["grade"]) == ["A", "B", "C"]
        np.testing.assert_allclose(100 * bounds, rows["recomputed_pct"], rtol=2e-3, atol=1e-4)


def _given(bound, rho, factor):
    return stats.norm.cdf((stats.norm.ppf(bound) + np.sqrt(rho) * factor) / np.sqrt(1 - rho))


@pytest.mark.parametrize(("n", "d", "rho"), [(200_000, 3000, 0.24), (50, 0, 1e-4), (30, 20, 0.7)])
def test_one_years_bound_leaves_the_stated_chance(n, d, rho):
    (bound,), factor = brt.pluto_tasche([n], [d], 0.95, rho), np.linspace(-8, 8, 40_001)
    chances = stats.binom.cdf(d, n, _given(bound, rho, factor)) * stats.norm.pdf(factor)
    assert integrate.trapezoid(chances, factor) == pytest.approx(0.05, rel=1e-3)


def test_without_correlation_the_bounds_have_closed_forms():
    cohort = brt.pluto_tasche([100, 300], [0, 0], 0.9, years=5)
    np.testing.assert_allclose(cohort, 1 - 0.1 ** (1 / np.array([2000, 1500])))
    panel = validation.pluto_tasche_of_panel([[10, 90], [20, 210]], [1, 7], 0.95)
    exact = [stats.binomtest(d, n, alternative="less") for d, n in ((8, 330), (7, 300))]
    np.testing.assert_allclose(panel, [test.proportion_ci(0.95).high for test in exact])
    np.testing.assert_equal(brt.pluto_tasche([9, 3, 0], [0, 3, 0], correlation=0.1)[1:], 1)


def test_a_growing_panels_bound_holds_in_simulated_years():
    sizes, rng = np.array([50, 100, 0, 400, 800, 1600]), np.random.default_rng(3)
    (bound,) = validation.pluto_tasche_of_panel(sizes[:, None], [12], 0.9, 0.2, 0.5)
    lags = np.abs(np.subtract.outer(np.arange(6), np.arange(6)))
    factor = rng.multivariate_normal(np.zeros(6), 0.5**lags, 100_000)
    defaults = rng.binomial(sizes, _given(bound, 0.2, factor)).sum(1)
    assert (defaults <= 12).mean() == pytest.approx(0.1, abs=0.004)


def test_the_calibrated_pd_is_the_highest_of_three():
    draws = np.linspace(0, 1, 101)[:, None] * [0.0002, 0.02, 0.01, 0.1]
    found = validation.calibrate(draws, 0.8, 0.001)
    np.testing.assert_allclose(found.margin, 0.3 * draws[-1])
    np.testing.assert_allclose(found.calibrated_pd, [0.001, 0.016, 0.016, 0.08])
    assert list(found.set_by) == ["floor", "margin", "better grade", "margin"]
    assert not validation.calibrate(draws, 0.2, 0).margin.any()


def test_quarters_give_one_year_pds():
    counts = np.tile([[9000, 900, 100], [0, 9500, 500]], (8, 1, 1))
    periods = tuple(f"{year}Q{q}" for year in (2023, 2024) for q in range(1, 5))
    data = brt.Transitions(brt.Scale(("A", "B"), [0.04, 0.2]), counts, periods, "quarter")
    fit, settings = quick_fit(brt.Cohort(), data), CalibrationSettings()
    table, through_b = calibration_table(fit, settings), 0.09 * (0.95**4 - 0.9**4) / (0.95 - 0.9)
    yearly = [1 - 0.9**4 - through_b, 1 - 0.95**4]
    np.testing.assert_allclose(table["observed"], yearly)
    np.testing.assert_allclose(table["long_run_pd"], yearly, rtol=0.01)
    assert list(table["obligor_years"]) == [20_000, 20_000]
    bounds = validation.pluto_tasche_of_panel([[10_000] * 2] * 2, [800, 4000], 0.9, 0.12)
    np.testing.assert_allclose(table["pluto_tasche"], bounds)


def test_a_run_writes_a_scale_that_reads_back(tmp_path):
    text = 'family = "cohort"\n[sampler]\nseed = 1\ndraws = 200\n'
    spec = spec_in(tmp_path, f"{text}[calibration]\nconfidence = 0.75\nfloor = 0.002")
    with collected():
        results = brt.run(spec, tmp_path / "out", report=False, progress=False)
    table = pd.read_csv(tmp_path / "out" / "calibration.csv")
    pds = results.fit.matrix.values[..., -1]
    wanted = np.maximum.accumulate(np.max([pds.mean(0), np.quantile(pds, 0.75, 0)], 0).clip(0.002))
    np.testing.assert_allclose(table["calibrated_pd"], wanted)
    scale = brt.read_scale(tmp_path / "out" / "calibrated_scale.csv")
    assert scale.grades == results.fit.scale.grades
    np.testing.assert_allclose(scale.pd, wanted)
    with collected():
        unasked = replace(results, spec=results.spec.model_copy(update={"calibration": None}))
        assert "calibration" in unasked.tables and "calibrated_scale" not in unasked.tables
        assert "margin of conservatism" in results.html()


def test_each_segment_gets_a_scale_even_if_it_has_run_off(tmp_path):
    rows = [("Farms", 2023, 40), ("Shops", 2023, 4), ("Shops", 2024, 4)]
    cells = [(s, y, "A", to, n) for s, y, d in rows for to, n in (("A", 1000 - d), ("D", d))]
    cells += [(s, y, "B", to, n) for s, y, d in rows for to, n in (("B", 200 - d), ("D", d))]
    pd.DataFrame(cells, columns=["segment", "period", "from", "to", "count"]).to_csv(
        tmp_path / "counts.csv", index=False
    )
    (tmp_path / "scale.csv").write_text("grade,pd\nA,0.005\nB,0.05\n")
    (tmp_path / "spec.toml").write_text(
        '[data]\nscale = "scale.csv"\ncounts = "counts.csv"\n[calibration]\n'
        '[model]\nfamily = "cohort"\nsegments = "separate"\n[sampler]\nseed = 1\ndraws = 200'
    )
    with collected():
        results = brt.run(tmp_path / "spec.toml", tmp_path / "out", report=False, progress=False)
    for name, defaults, size in (("Farms", 40, 1000), ("Shops", 8, 2000)):
        source = brt.Source(tmp_path / "out" / "calibrated_scale.csv", rows={"segment": name})
        with collected():
            found = brt.read_scale(source).pd[0]
        assert found == pytest.approx(stats.beta.ppf(0.9, defaults, size - defaults), rel=0.08)
    last = results.tables["jeffreys_last_year"].set_index("segment")
    assert last.loc["Farms", "scale_p_value"].isna().all()
