"""A small portfolio with a reference, and one that kept only its defaults."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.data.reference import before
from bayes_rt.engine import cache
from bayes_rt.errors import collected
from bayes_rt.review import borrowed
from benchmarks import common, synthetic
from tests.shared import MODELS, QUICK, quick_fit

REFERENCE = synthetic.cycle("merton", 3, 8, 6000, seed=5)[0]
TRUE = common.pd_after(common.empirical(REFERENCE, assigned_pds=False))


@functools.cache
def portfolio(size, times=1):
    """In the reference's years, with its rows and `times` its PDs."""
    rows = REFERENCE.counts * np.r_[1, 1, 1, times]
    moves = np.random.default_rng(size).multinomial(size, rows / rows.sum(-1, keepdims=True))
    return replace(REFERENCE, moves=moves)


@pytest.mark.parametrize("family", ["structural", "merton", "ordinal"])
def test_a_reference_narrows_the_band_around_the_truth(family):
    own = portfolio(4)
    (_, low, high), (_, wide_low, wide_high) = (
        common.ten_year_band(quick_fit(MODELS[family], data))
        for data in (brt.with_reference(own, REFERENCE), own)
    )
    assert ((low < TRUE) & (high > TRUE)).all()
    assert np.log(high / low).mean() < 0.8 * np.log(wide_high / wide_low).mean()


@pytest.mark.parametrize(("times", "status"), [(1, "pass"), (0.25, "warn")])
def test_ample_data_overrule_the_reference_and_the_check_says_so(times, status):
    own = portfolio(600, times)
    fit = quick_fit(brt.Merton(), brt.with_reference(own, REFERENCE))
    observed = common.empirical(own, assigned_pds=False)[-1, -1]
    assert fit.matrices()[:, -1, -1].mean() == pytest.approx(observed, rel=0.3)
    assert next(borrowed.checks(fit)).status == status


def test_a_table_of_defaults_takes_its_moves_from_the_reference():
    data = common.defaults_alone(portfolio(600))
    fit = quick_fit(brt.Merton(), brt.with_reference(data, REFERENCE))
    assert common.ten_year_band(fit)[0] == pytest.approx(TRUE, rel=0.25)
    assert not any("the prior's" in caveat for caveat in fit.caveats)
    with pytest.warns(brt.BayesRtWarning) as warnings:
        brt.Merton().fit(data, **QUICK)
    assert any("migration rates come from the prior" in str(w.message) for w in warnings)


def test_a_reference_is_fitted_again_only_when_it_has_changed(monkeypatch):
    model, own = brt.Merton(), portfolio(4)
    first = model.prior_table(brt.with_reference(own, REFERENCE))
    kept = {key: value for key, value in cache._memory.items() if key == "machine"}
    monkeypatch.setattr(cache, "_memory", kept)  # so that only the disk is left
    monkeypatch.setattr(brt.Merton, "fit", lambda *_, **__: pytest.fail("fitted"))
    pd.testing.assert_frame_equal(model.prior_table(brt.with_reference(own, REFERENCE)), first)
    with pytest.raises(pytest.fail.Exception, match="fitted"):
        model.prior_table(brt.with_reference(own, replace(REFERENCE, moves=REFERENCE.moves + 1)))


def test_a_backtest_sees_no_later_period_of_the_reference():
    known = before(brt.with_reference(portfolio(4), REFERENCE), 2005)
    assert known.periods[-1] == known.reference.data.periods[-1] == "2004"


def test_the_published_model_takes_no_reference():
    with pytest.raises(brt.InputError, match="as_published"):
        brt.Merton(as_published=True).fit(brt.with_reference(portfolio(4), REFERENCE))


def test_a_spec_with_defaults_and_a_mapped_reference_runs_and_its_fit_is_reused(tmp_path):
    own = portfolio(40)
    grades = own.scale.grades
    pd.DataFrame({"grade": grades, "pd": own.scale.pd}).to_csv(tmp_path / "scale.csv", index=False)
    table = pd.MultiIndex.from_product([own.periods, grades], names=["period", "grade"]).to_frame()
    table["obligors"], table["defaults"] = own.counts.sum(-1).ravel(), own.counts[..., -1].ravel()
    table.to_csv(tmp_path / "defaults.csv", index=False)
    REFERENCE.to_frame().replace("G1", "top").to_csv(tmp_path / "agency.csv", index=False)
    (spec := tmp_path / "spec.toml").write_text(
        '[data]\nscale = "scale.csv"\ndefaults = "defaults.csv"\n[model]\nfamily = "merton"\n'
        '[reference]\ncounts = "agency.csv"\ngrades = { top = "G1" }\n'
        "[sampler]\nseed = 1\nchains = 2\ndraws = 300\ntune = 250\n"
    )
    with collected():
        results = brt.run(spec, tmp_path / "out", progress=False)
        again = brt.run(spec, fit=tmp_path / "out" / "fit.nc", progress=False)
    np.testing.assert_array_equal(again.fit.data.reference.data.moves, REFERENCE.moves)
    assert "<h2>Borrowing from the reference</h2>" in (tmp_path / "out/report.html").read_text()
    assert not any("failed" in warning for warning in results.warnings)
    assert not results.checks.table["message"].str.contains("could not run").any()
    assert set(results.tables["reference_effect"]["reference"]) == {"with", "without"}
    for name in ("lifetime_pd", "reference"):
        pd.testing.assert_frame_equal(again.tables[name], results.tables[name])
