"""What a PyMC or ArviZ user does with a model and a fit."""

import warnings
from dataclasses import replace

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from pytensor.compile.mode import Mode

import bayes_rt as brt
from bayes_rt.engine.target import Target
from bayes_rt.errors import collected
from tests.shared import FILES, MODELS, assert_same_pds, fit_of, small, spec_in

POOLED = small()[0].without_periods()
UNCOMPILED = {"random_seed": 1, "compile_kwargs": {"mode": Mode("py", None)}}
SAMPLE = ("chain", "draw")


@pytest.mark.parametrize("family", MODELS)
def test_arviz_takes_a_fit(family):
    fit = fit_of(family).thinned(200)
    data = fit.to_arviz()
    mean = az.summary(data, var_names=["matrix"], kind="stats", round_to=8)["mean"]
    np.testing.assert_allclose(mean.astype(float), fit.sample.flat["matrix"].mean(0).ravel(), 1e-3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of Pareto k, and of plotting counts
        loo = az.loo(data)
        (az.plot_ppc if az.__version__.startswith("0.") else az.plot_ppc_dist)(data)
    plt.close("all")
    fitted = data.log_likelihood["counts"].sum("row").mean()
    assert 2 * fitted < (loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo) < fitted
    assert data.posterior_predictive["counts"].dims[2:] == data.observed_data["counts"].dims


@pytest.mark.parametrize("family", ["structural", "merton", "ordinal", "cohort"])
def test_pymc_draws_the_counts_that_we_draw(family):
    fit = fit_of(family).thinned(300)
    data, model = fit.to_arviz(), fit.model.build(fit.data, fit.observed.macro)
    sizes = data.observed_data["counts"].sum("to")
    prior = pm.sample_prior_predictive(10, model=model, **UNCOMPILED).prior_predictive["counts"]
    assert (prior.sum("to") == sizes).all()
    drawn = pm.sample_posterior_predictive(data, model=model, progressbar=False, **UNCOMPILED)
    theirs, ours = drawn.posterior_predictive["counts"], data.posterior_predictive["counts"]
    error = np.sqrt((theirs.var(SAMPLE) + ours.var(SAMPLE) + 0.01) / fit.size)
    assert (abs(theirs.mean(SAMPLE) - ours.mean(SAMPLE)) < 4.5 * error).all()
    assert float(theirs.std(SAMPLE).sum() / ours.std(SAMPLE).sum()) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("family", MODELS)
def test_a_trace_comes_back_as_the_same_fit(family):
    fit = fit_of(family).thinned(100)
    with collected():
        again = fit.model.from_trace(fit.to_arviz(), fit.data, fit.observed.macro)
    np.testing.assert_allclose(again.matrices(), fit.matrices())
    assert list(again.sample.values) == list(fit.sample.values)


def test_a_fit_of_an_earlier_format_has_its_likelihood():
    fit = brt.load(FILES / "format_1" / "merton.nc").thinned(50)
    data = fit.to_arviz()
    model = fit.model.build(fit.data, fit.observed.macro)
    assert {rv.name for rv in model.free_RVs} <= set(data.posterior)
    assert data.log_likelihood["counts"].sizes["row"] == np.count_nonzero(fit.data.counts.sum(-1))


@pytest.mark.slow
def test_a_broken_fast_engine_gives_the_right_fit_and_a_note(monkeypatch):
    model = brt.Structural(as_published=True)
    expected = model.fit(POOLED, seed=1, progress=False)
    logp = Target.logp
    monkeypatch.setattr(Target, "logp", lambda *a: (logp(*a)[0], 1.1 * logp(*a)[1]))
    fit = model.fit(POOLED, seed=1, chains=2, cores=1, progress=False)
    assert fit.sampler.engine == "pymc"
    assert "because the fast one gave a gradient" in fit.notes[0]
    assert list(fit.summary()["parameter"]) == list(expected.summary()["parameter"])
    assert_same_pds(fit, expected)


@pytest.mark.slow
def test_an_extended_model_reaches_the_report(tmp_path):
    """A normal observation of a parameter with a normal prior is the same as another prior."""
    spec = spec_in(tmp_path, 'family = "structural"\nrevision = 2')  # whose pd_shift is normal
    scale = brt.read_scale(tmp_path / "sp_scale.csv")
    data = brt.read_counts(tmp_path / "small_counts.csv", scale).without_periods()
    family = brt.Structural(revision=2)
    with family.build(data) as model:
        bias = pm.Normal("bias", 0, 0.3)
        pm.Normal("benchmark", model["pd_shift"] + bias, 0.4, observed=1.0)
        trace = pm.sample(chains=2, cores=1, random_seed=1, progressbar=False, nuts_sampler="pymc")
    with collected():
        fit = family.from_trace(trace, data)
        equal = brt.Structural(priors={"pd_shift": brt.Prior("Normal", mu=0.5, sigma=0.125**0.5)})
        assert_same_pds(fit, equal.fit(data, seed=1, progress=False))
        fit.save(tmp_path / "own.nc")
        results = brt.run(spec, tmp_path / "out", fit=tmp_path / "own.nc", progress=False)
    assert "bias" in set(fit.summary()["parameter"])
    assert "extended with bias" in results.html()

    with pytest.raises(brt.InputError, match="differ in counts"):
        family.from_trace(trace, replace(data, moves=data.moves * 2))
    with pytest.raises(brt.InputError, match="other options, priors"):
        equal.from_trace(trace, data)
    with pytest.raises(brt.InputError, match="no posterior"):
        family.from_trace({}, data)
