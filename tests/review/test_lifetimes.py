"""Lifetime PDs against the static pools, and corrected by them."""

import functools
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected
from bayes_rt.projection.pools import Expected
from bayes_rt.review import lifetimes
from benchmarks import common, histories, synthetic
from tests.shared import MODELS, loans, quick_fit


@functools.cache
def fit_to(kind, obligors=3000, years=22):
    with collected():
        return brt.Cohort().fit(histories.transitions(kind, obligors, years, 1), seed=1, draws=250)


def curves(fit, years=10):
    return fit.lifetime_pd(years).cumulative.values[0]


@pytest.mark.parametrize("kind", histories.KINDS)
def test_the_checks_name_frailty_and_momentum_and_not_a_cycle(kind):
    fit = fit_to(kind)
    found = lifetimes.checks(fit, lifetimes.Lifetimes.of(fit), 0)
    warned = {f.check for f in found if f.status != "pass"}
    assert warned == (
        set() if kind in ("markov", "cycle") else {lifetimes.CHECK, "rating_momentum"}
    )


def test_the_table_is_the_product_limit_estimate_beside_the_matrix_powers():
    fit = fit_to("markov")
    table = lifetimes.Lifetimes.of(fit).table().query("grade == 'G6' and years <= 10")
    sums = fit.data.pools.to_frame().query("grade == 'G6'").groupby("years").sum()[:10]
    np.testing.assert_allclose(table["observed"], 1 - (1 - sums.defaults / sums.at_risk).cumprod())
    np.testing.assert_allclose(table["mean"], curves(fit)[:, 5].mean(0), rtol=0.04)


def test_overlapping_cohorts_are_as_correlated_as_in_repeated_histories():
    each = [histories.transitions("markov", 600, 7, seed).pools for seed in range(100)]
    totals = np.array([p.defaults.sum(0) / p.at_risk.sum(0) for p in each])[:, 4:, :3]
    rows = synthetic.merton_matrix(synthetic.long_run(histories.SCALE), 0, 0)
    true = brt.from_matrices(histories.SCALE, rows)
    modelled = Expected.of(true, each[0], np.random.default_rng(0)).correlation
    modelled = modelled.reshape(7, 7, 7, 7)[4:, :3, 4:, :3].reshape(9, 9)
    assert modelled[6, 7] > 0.6
    assert np.abs(np.corrcoef(totals.reshape(100, -1).T) - modelled).mean() < 0.08


@pytest.mark.parametrize("kind", ["frail", "momentum"])
def test_calibration_brings_the_curves_to_those_of_a_far_larger_history(kind):
    large = histories.transitions(kind, 30_000, 22, 2).pools
    truth, fit = large.curves(large.defaults.sum(0))[:, :10], fit_to(kind)
    plain, corrected = curves(fit), curves(fit.with_term_structure("calibrated"))
    np.testing.assert_allclose(corrected[..., 0], plain[..., 0])
    errors = [
        common.rmse(pds.mean(0)[:, [4, 9]].T, truth[:, [4, 9]].T) for pds in (plain, corrected)
    ]
    assert errors[1] < 0.6 * errors[0]


def test_a_first_year_that_misfits_does_not_push_the_later_ones():
    fit = fit_to("markov")
    defaults = fit.data.pools.defaults.copy()
    defaults[..., 0] *= 2
    data = replace(fit.data, pools=replace(fit.data.pools, defaults=defaults))
    other = replace(fit, observed=replace(fit.observed, data=data))
    corrected = curves(other.with_term_structure("calibrated")).mean(0)
    np.testing.assert_allclose(corrected, curves(fit).mean(0), rtol=0.1)


def test_with_little_evidence_the_powers_stand_and_the_bands_widen():
    fit = fit_to("markov", 100, 5)
    plain, corrected = curves(fit, 60), curves(fit.with_term_structure("calibrated"), 60)
    np.testing.assert_allclose(corrected.mean(0), plain.mean(0), rtol=0.1)
    assert (corrected.std(0) > 0.97 * plain.std(0))[:, :10].all()
    assert (np.diff(corrected) >= 0).all() and corrected.max() <= 1


def test_the_correction_reaches_ecl_realised_loss_and_stress():
    fit = fit_to("frail").with_term_structure("calibrated")
    expected = curves(fit, 8)[:, -1, -1]
    assert expected.mean() < 0.9 * curves(fit_to("frail"), 8)[:, -1, -1].mean()
    loss = brt.ecl(fit, loans(200, grade="G7", maturity=8, stage=2, ead=1.0, lgd=1.0))
    np.testing.assert_allclose(loss.total, 200 * expected)
    assert float(loss.realised.sel(measure="staged").mean()) == pytest.approx(
        200 * expected.mean(), rel=0.01
    )
    table = brt.stress(fit, obligors={"G7": 1000}, horizon=8).query("period == period.iloc[-1]")
    row = table.set_index("measure").loc["cumulative_default_rate"]
    assert row["mean"] == pytest.approx(expected.mean())
    assert row["predictive_median"] == pytest.approx(expected.mean(), rel=0.02)
    assert table["mean"][table["measure"].str.startswith("share")].sum() == pytest.approx(
        1 - expected.mean()
    )


@pytest.mark.parametrize(
    ("model", "period"),
    [
        *((model, "year") for model in MODELS.values()),
        (brt.Merton(), "quarter"),
        (brt.Ordinal(obligor_drivers=["downgraded"]), "year"),
    ],
    ids=str,
)
def test_every_family_is_calibrated_and_saved(model, period, tmp_path):
    table = histories.history("frail", 300, 5, 1)
    with collected():
        data = brt.read_history(
            table, histories.SCALE, kind="events", period=period, drivers=model.obligor_columns()
        )
    fit = model.sample_prior(data, draws=50, seed=1) if hasattr(model, "revision") else None
    fit = fit or quick_fit(model, data)
    corrected = fit.with_term_structure("calibrated")
    corrected.save(tmp_path / "fit.nc")
    again, steps = brt.load(tmp_path / "fit.nc"), round(1 / data.years)
    with collected():
        np.testing.assert_array_equal(curves(again), curves(corrected))
        np.testing.assert_array_equal(curves(again.with_term_structure("markov")), curves(fit))
        np.testing.assert_allclose(curves(again)[..., :steps], curves(fit)[..., :steps])
        assert not np.allclose(curves(again)[..., steps], curves(fit)[..., steps])
    np.testing.assert_array_equal(again.data.pools.outcomes, data.pools.outcomes)


def test_without_pools_calibration_is_refused():
    fit = quick_fit(brt.Cohort(), replace(fit_to("markov").data, pools=None))
    with pytest.raises(brt.InputError, match=r"\[data\] pools"):
        fit.with_term_structure("calibrated")


def test_a_run_on_counts_and_a_pools_file_shows_both_ecls(tmp_path):
    data = fit_to("frail").data
    data.to_frame().to_csv(tmp_path / "counts.csv", index=False)
    data.pools.to_frame().to_csv(tmp_path / "pools.csv", index=False)
    pd.DataFrame({"grade": data.scale.grades}).to_csv(tmp_path / "scale.csv", index=False)
    (tmp_path / "loans.csv").write_text("id,grade,ead,lgd,eir,maturity,stage\n1,G7,1e6,0.4,0,8,2\n")
    (spec := tmp_path / "spec.toml").write_text(
        '[data]\nscale = "scale.csv"\ncounts = "counts.csv"\npools = "pools.csv"\n'
        '[model]\nfamily = "cohort"\n[ecl]\nloans = "loans.csv"\n[sampler]\nseed = 1\ndraws = 250\n'
    )
    with collected():
        plain = brt.run(spec, tmp_path / "out", progress=False)
        spec.write_text(spec.read_text() + '[projection]\nterm_structure = "calibrated"\n')
        corrected = brt.run(spec, fit=tmp_path / "out" / "fit.nc", progress=False)
    header = (tmp_path / "out" / "lifetime_backtest.csv").read_text().partition("\n")[0]
    assert header == "grade,years,at_risk,observed,mean,lower,median,upper"
    both = plain.tables["term_structure"].query("figure == 'ECL'")["mean"].tolist()
    assert both == pytest.approx([plain.ecl.total.mean(), corrected.ecl.total.mean()])
    page = (tmp_path / "out" / "report.html").read_text()
    shown = re.findall(r">([\d,]+) <small>", page.partition("The two ways to extend the PDs")[2])
    assert [float(each.replace(",", "")) for each in shown[:2]] == pytest.approx(both, rel=0.03)
    assert lifetimes.CHECK in set(plain.checks.findings["check"])
    assert lifetimes.CHECK not in set(corrected.checks.findings["check"])
