"""What every family must do."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_rt as brt
from bayes_rt.errors import collected
from bayes_rt.projection import chance
from benchmarks import synthetic
from tests.shared import MODELS, fit_of, loans, macro_for, quick_fit, small

pytestmark = pytest.mark.parametrize("family", MODELS)


@settings(max_examples=6)
@given(
    k=st.integers(2, 7),
    seed=st.integers(0, 1000),
    period=st.sampled_from(["year", "quarter", "month"]),
)
def test_prior_draws_are_transition_matrices(family, k, seed, period):
    model = MODELS[family]
    data, macro = synthetic.cycle(
        "merton", k, 5, 20, seed, period="year" if family == "structural" else period
    )
    fit = model.sample_prior(data, macro_for(model) and macro, draws=20, seed=seed)
    shocked = fit.matrices(np.ones(2) if fit.observed.names else None, np.full(20, -2.0))
    for matrices in (fit.matrices(), shocked):
        assert matrices.shape == (20, k, k + 1)
        assert (matrices >= 0).all()
        np.testing.assert_allclose(matrices.sum(-1), 1, atol=1e-9)
    cumulative = fit.lifetime_pd(3).cumulative.values[0]
    assert (np.diff(cumulative) >= 0).all()
    absorbing = np.concatenate([fit.matrices(), np.tile(np.eye(k + 1)[-1], (20, 1, 1))], axis=1)
    np.testing.assert_allclose(
        cumulative[..., -1],
        np.linalg.matrix_power(absorbing, cumulative.shape[-1])[:, :k, k],
        atol=1e-9,
    )


def test_a_saved_fit_loads_equal(family, tmp_path):
    fit = fit_of(family)
    fit.save(tmp_path / "fit.nc")
    again = brt.load(tmp_path / "fit.nc")
    assert (again.model, again.convergence, again.sampler) == (
        fit.model,
        fit.convergence,
        fit.sampler,
    )
    assert again.idata.equals(fit.idata)
    pd.testing.assert_frame_equal(again.matrix_summary(), fit.matrix_summary())


def test_the_posterior_follows_the_counts(family):
    fit, counts = fit_of(family), small()[0].pooled
    fitted = fit.matrices()
    if fit.has_shock:  # the long run may differ from the data's eight years, whose shocks persist
        shocks, drivers = chance.fitted(fit), fit.observed.drivers
        each = [fit.matrices(x if len(x) else None, shocks[:, t]) for t, x in enumerate(drivers)]
        fitted = np.concatenate(each)
    np.testing.assert_allclose(fitted.mean(0), counts / counts.sum(1, keepdims=True), atol=0.035)


def test_everything_downstream_works(family):
    fit = fit_of(family)
    loss = brt.ecl(fit, loans(grade="G3"))
    through_the_cycle = loss.draws.sel(scenario="ttc", measure="12m", group="total").mean()
    assert through_the_cycle == pytest.approx(0.25e6 * fit.matrices()[:, 2, -1].mean())
    assert "fail" not in brt.check(fit, loss).table.query("value.isna()")["status"].values
    assert len(fit.model.prior_table(fit.data, fit.observed.macro))
    assert fit.model.build(fit.data, fit.observed.macro).free_RVs


def test_an_unobserved_grade_and_no_defaults_keep_a_low_pd(family):
    moves = small()[0].moves // 8
    moves[:, 1], moves[..., -1] = 0, 0
    fit = quick_fit(MODELS[family], replace(small()[0], moves=moves), macro_for(MODELS[family]))
    assert 0 < fit.matrices()[:, 1, -1].mean() < 0.02
    with collected():
        assert (
            fit.matrix_summary().query("`from` == 'G2'")["mle"].isna().all()
            or family == "structural"
        )
