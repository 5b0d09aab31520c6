"""A family of the user's own, as the manual shows it."""

import re
from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayes_rt as brt
from bayes_rt.errors import collected
from tests.shared import QUICK, loans, quick_fit, scenario, small

PAGE = Path(__file__).parents[2] / "docs" / "guides" / "own_model.md"


def test_the_manuals_family_does_all_that_a_built_in_one_does(tmp_path, monkeypatch):
    brt.init(tmp_path)
    monkeypatch.chdir(tmp_path)
    found = {}
    with collected():
        exec(re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)[0], found)
        fit, family, data = found["fit"], found["family"], found["data"]
        checks = brt.check(fit, brt.ecl(fit, found["loans"]))
    assert (fit.sampler.engine, fit.converged) == ("fast", True)
    alpha = data.pooled[:, :-1] + 1
    np.testing.assert_allclose(
        fit.sample.flat["moves"].mean(0), alpha / alpha.sum(1)[:, None], atol=0.01
    )
    assert "prior_sensitivity" in set(checks.table["check"])
    assert list(family.prior_table(data)["parameter"]) == ["level", "slope", "moves"]
    assert "pd[BB]" in set(fit.summary()["parameter"])
    assert fit.plot("priors").axes

    trace = fit.thinned(20).to_arviz()
    counts, rows = data.pooled[:, :-1], trace.posterior["moves"].values[0, 0]
    expected = stats.multinomial.logpmf(counts, counts.sum(1), rows)
    np.testing.assert_allclose(trace.log_likelihood["counts"][0, 0], expected)

    fit.save("own.nc")
    np.testing.assert_array_equal(brt.load("own.nc", family).matrices(), fit.matrices())
    with pytest.raises(brt.InputError, match=r"'straight_line'.*brt.load\(path, family\)"):
        brt.load("own.nc")


def one_pd(observed):
    counts = observed.data.counts.sum(1)
    with pm.Model() as model:
        score = pm.Normal("level", -2, 1) + observed.drivers @ pm.Normal("weights", shape=2)
        pm.Binomial("defaults", counts.sum(1), pm.math.invprobit(score), observed=counts[:, -1])
    return model


def nobody_moves(draws, observed, condition):
    score = draws["level"] + (
        0 if condition.drivers is None else draws["weights"] @ condition.drivers
    )
    pd = stats.norm.cdf(score)[:, None, None]
    return (1 - pd) * np.eye(4, 5) + pd * np.eye(5)[4]


def test_drivers_reach_the_scenarios():
    fit = quick_fit(brt.CustomFamily("one_pd", one_pd, nobody_moves, uses_drivers=True), *small())
    with collected():
        loss = brt.ecl(fit, loans(grade="G1"), {"bad": scenario([1.0], 1)})
    drivers = fit.observed.standardise(np.array([1.0, 0.0]))
    pds = stats.norm.cdf(fit.sample.flat["level"] + fit.sample.flat["weights"] @ drivers)
    assert loss.total.mean() == pytest.approx(0.25e6 * pds.mean())
    with pytest.raises(brt.InputError, match="uses_drivers=True"):
        brt.CustomFamily("one_pd", one_pd, nobody_moves).fit(*small())


@pytest.mark.parametrize(
    ("matrices", "message"),
    [
        (lambda *a: nobody_moves(*a)[..., :4], "shape"),
        (lambda *a: 1.1 * nobody_moves(*a), "add up"),
    ],
)
def test_wrong_matrices_are_refused(matrices, message):
    with pytest.raises(brt.InputError, match=message):
        brt.CustomFamily("wrong", one_pd, matrices, uses_drivers=True).fit(*small(), **QUICK)
