"""Default's own factor, shocks that persist, and priors for short periods."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bayes_rt as brt
from bayes_rt.projection import chance, forecaster, paths
from bayes_rt.review import past_shocks, predictive
from benchmarks import common, short_periods, synthetic
from tests.shared import MODELS, fit_of, quick_fit, scenario, small


def one_draw(fit, size, **values):
    """The fit's first draw many times over, with some of its values replaced."""
    draws = {
        name: np.broadcast_to(values.get(name, v[0, 0]), (1, size, *v.shape[2:]))
        for name, v in fit.sample.values.items()
    }
    return replace(fit, sample=replace(fit.sample, values=draws, stats={}))


def test_defaults_keep_their_own_correlation_beside_calm_migrations():
    rng, scale = np.random.default_rng(3), synthetic.scale(3, 0.01, 0.1)
    matrix, moves = synthetic.long_run(scale), []
    for s in rng.permutation(stats.norm.ppf((np.arange(20) + 0.5) / 20)):
        pds = matrix[:, -1:]
        two = synthetic.merton_matrix(np.hstack([1 - pds, pds]), 0.4, s)
        rows = synthetic.merton_matrix(matrix[:, :-1] / (1 - pds), 0.1, s)
        moves.append(rng.multinomial(2000, np.hstack([rows * two[:, :1], two[:, 1:]])))
    data = brt.Transitions(scale, moves, tuple(map(str, range(2000, 2020))))
    draws = quick_fit(brt.Merton(), data).sample.flat
    assert draws["grade_sensitivity"].mean(0) == pytest.approx(0.4, rel=0.25)
    assert draws["migration_grade_sensitivity"].mean(0) == pytest.approx(0.1, rel=0.35)


def test_the_check_names_the_thin_tail_of_one_shared_factor_on_real_counts():
    fit = quick_fit(brt.Merton(revision=1), common.sp())
    found = {f.check: f for f in predictive.checks(predictive.Replicates.of(fit))}
    assert found["predictive_bad_periods"].status != "pass"
    assert "2009" in found["predictive_bad_periods"].subject


@pytest.mark.parametrize("period", ["year", "quarter"])
def test_future_shocks_a_year_apart_have_the_persistence(period):
    data = synthetic.cycle("merton", 3, 8, 100, 1, period=period)[0]
    prior = brt.Merton().sample_prior(data, draws=10)
    fit = one_draw(prior, 20_000, persistence=0.6, default_concentration=1e12)
    future = forecaster.realised_matrices(fit, paths.Path(), np.random.default_rng(0))
    probits = [stats.norm.ppf(next(future)[:, -1, -1]) for _ in range(round(2 / data.years) + 1)]
    correlations = np.corrcoef(probits)[0, :: round(1 / data.years)]
    assert correlations == pytest.approx([1, 0.6, 0.36], abs=0.025)


@pytest.mark.parametrize("year", [2000, 2003, 2009])
def test_a_shock_given_the_others_is_the_conditional_normal(year):
    fit = one_draw(fit_of("merton"), 1, persistence=0.5, mobility_persistence=0.5)
    others = np.flatnonzero(fit.data.numbers != year)
    years = fit.data.numbers[others]
    towards = 0.5 ** np.abs(years - year)
    weights = np.linalg.solve(0.5 ** np.abs(np.subtract.outer(years, years)), towards)
    law = past_shocks.given_the_others(fit, year)
    np.testing.assert_allclose(law.mean[0], weights @ chance.fitted(fit)[0, others])
    np.testing.assert_allclose(law.sd, np.sqrt(1 - weights @ towards))


def test_structural_and_merton_answer_a_scenario_alike_from_the_first_year():
    def rise(fit):
        pds = fit.lifetime_pd(1, {"bad": scenario([2.0])}).cumulative.values.mean(1)
        return (pds[1] / pds[0])[-2:, 0]

    own = rise(quick_fit(MODELS["structural"], *small()))
    assert own.min() > 1.3
    assert own == pytest.approx(rise(fit_of("merton")), rel=0.2)


@pytest.mark.parametrize("period", ["year", "quarter", "month"])
@pytest.mark.parametrize("family", ["merton", "ordinal"])
def test_priors_give_the_scales_one_year_pds(family, period):
    ratios = short_periods.ratios(MODELS[family], common.sp().scale, period)
    assert np.abs(np.log(ratios)).max() < np.log(1.35)


def test_noise_that_differs_between_grades_leaves_the_long_run_pds_alone():
    """A Dirichlet on the whole row is far noisier in the best grades' probits than in the worst."""
    data = synthetic.cycle("merton", 5, 40, 50_000, seed=2, noise=1000)[0]
    pds = quick_fit(brt.Merton(), data, draws=100).matrices()[..., -1].mean(0)
    np.testing.assert_allclose(pds, data.pooled[:, -1] / data.pooled.sum(1), rtol=0.15)
