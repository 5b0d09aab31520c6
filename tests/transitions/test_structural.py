import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_rt as brt
from bayes_rt.data.sample import Sample
from bayes_rt.errors import collected
from benchmarks import common, synthetic
from tests.shared import FILES, assert_recovered, fit_of, quick_fit, scenario, small

REFERENCE = FILES / "reference"
TRUTH = {"a0": 1.2, "a1": 0.8, "df": 3.5}
FLAT = {
    n: brt.Prior("Uniform", lower=a, upper=b)
    for n, a, b in (("a0", 0, 3), ("a1", 0.3, 1.2), ("df", 1.5, 10))
}


def at(scale, model=None, **values):
    """A fit whose one draw is the given parameters."""
    model = model or brt.Structural(as_published=True)
    fit = model.sample_prior(brt.Transitions(scale, np.eye(len(scale), len(scale) + 1)), draws=10)
    values = {name: np.full((1, 1), value) for name, value in (TRUTH | values).items()}
    sample = Sample(values, dict.fromkeys(values, ()), fit.sample.coords)
    sample = sample.extended(model.derived(sample.flat, fit.observed, None, False))
    return brt.Fit(model, fit.observed, sample, sample, fit.sampler, None)


def test_the_exact_posterior():
    results, exact = (
        brt.run(REFERENCE / "model.toml", progress=False),
        pd.read_csv(REFERENCE / "exact_posterior.csv", index_col=0),
    )
    pds = results.curves.cumulative.values[0, ..., 9].T
    draws = np.array([*(results.fit.sample.flat[name] for name in TRUTH), *pds, results.ecl.total])
    found = np.column_stack([draws.mean(1), *np.quantile(draws, [0.05, 0.5, 0.95], axis=1)])
    assert (np.abs(found - exact.values).max(1) < 0.08 * (exact["upper"] - exact["lower"])).all()
    assert results.converged


def test_the_matrix_and_ecl_at_the_true_parameters():
    fit = at(brt.read_scale(REFERENCE / "scale.csv"))
    np.testing.assert_allclose(
        fit.matrices()[0],
        pd.read_csv(REFERENCE / "matrix_at_true_parameters.csv", index_col=0),
        rtol=1e-11,
    )
    found = brt.ecl(fit, brt.read_loans(REFERENCE / "loans.csv"), step="period").by_loan()
    np.testing.assert_allclose(
        found[["ecl_12m", "ecl_lifetime"]],
        pd.read_csv(REFERENCE / "ecl_at_true_parameters.csv", index_col=0),
        rtol=0,
        atol=5e-7,
    )


def test_a_scale_that_reaches_above_the_maximum_pd():
    scale = synthetic.scale(8, 1e-3, 0.6)
    matrix = at(scale).matrices()[0]
    np.testing.assert_allclose(matrix, synthetic.structural_matrix(scale), atol=1e-12)
    assert not matrix[:, 7].any()


def test_much_data_give_the_truth_and_the_ml_estimate():
    data = synthetic.structural_counts(synthetic.scale(10), 200_000, np.random.default_rng(1))
    fit = quick_fit(brt.Structural(as_published=True, priors=FLAT), data)
    assert_recovered(fit, TRUTH)
    assert_recovered(fit, {name: fit.mle.parameters[name] for name in TRUTH}, within=0.3)


@pytest.mark.parametrize(
    "options", [{}, {"pd_intervals": True}, {"interval_above": 0.03}, {"defaults_recorded": False}]
)
def test_continuous_pds_are_recovered(options):
    history = synthetic.pd_history(1500, np.random.default_rng(2))
    if "defaults_recorded" in options:
        history = history[history["pd"] < 1]
    fit = quick_fit(
        brt.Structural(**options), brt.read_pds(history, synthetic.scale(12)), draws=150, tune=150
    )
    assert_recovered(fit, TRUTH)
    assert fit.mle.parameters["a1"] == pytest.approx(0.8, abs=0.04)


def test_one_very_high_pd_is_named():
    history = synthetic.pd_history(300, np.random.default_rng(2))
    history.loc[599, "pd"] = 0.45
    fit = quick_fit(brt.Structural(), brt.read_pds(history, synthetic.scale(12)))
    assert "One record pins a0" in fit.remarks[0] and "45.0000%" in fit.remarks[0]


def test_finer_scales_approach_the_process():
    rng, pds = np.random.default_rng(3), np.full(150_000, 0.006)
    for _ in range(10):
        pds = synthetic.next_pd(pds, rng)
    coarse = at(synthetic.scale(5))
    scales = [
        brt.Scale(tuple(map(str, range(k))), np.geomspace(0.006 / 25, 0.15, k)) for k in (5, 15, 95)
    ]
    errors = [
        abs(common.pd_after(coarse.on_scale(s).matrices()[0])[len(s) // 2] / (pds == 1).mean() - 1)
        for s in scales
    ]
    assert errors[0] > errors[1] and errors[2] < 0.025


def test_equilibrium_and_maximum_pd_and_the_chance_of_an_upgrade():
    scale = synthetic.scale(4)
    draws = at(scale).sample.flat
    assert draws["maximum_pd"][0] == pytest.approx(0.153, abs=5e-4)
    assert draws["equilibrium_pd"][0] == pytest.approx(stats.t.cdf(1.2 / (0.8 - 1), 3.5))
    later = synthetic.next_pd(np.full(100_000, scale.pd[2]), np.random.default_rng(0))
    assert draws["upgrade_probability"][0, 2] == pytest.approx(
        (later < scale.pd[2]).mean(), abs=0.006
    )
    assert draws["downgrade_probability"][0, 2] == pytest.approx(
        ((later > scale.pd[2]) & (later < 1)).mean(), abs=0.006
    )


def test_subintervals_spread_the_starting_grade():
    scale, rng = synthetic.scale(6), np.random.default_rng(0)
    later = synthetic.next_pd(rng.uniform(*scale.boundaries[1:3], 100_000), rng)
    row = at(scale, brt.Structural(as_published=True, subintervals=20)).matrices()[0, 2, :-1]
    np.testing.assert_allclose(
        row / row.sum(), np.bincount(scale.grade_of(later))[:6] / (later < 1).sum(), atol=0.005
    )


def test_stationary_weights_start_obligors_from_the_long_run_distribution():
    scale, rng = synthetic.scale(4, 1e-4, 0.1), np.random.default_rng(0)
    ability = np.zeros(400_000)
    for _ in range(40):  # normal returns with the t's variance, as appendix 2 approximates
        ability = 1.2 + 0.8 * ability + rng.normal(0, stats.t.std(3.5), len(ability))
    pds = stats.t.cdf(-1.2 - 0.8 * ability, 3.5)
    later = scale.grade_of(synthetic.next_pd(pds[scale.grade_of(pds) == 1], rng))
    expected = np.bincount(later)[:4] / (later < 4).sum()
    gaps = {}
    for weights in ("stationary", "equal"):
        model = brt.Structural(as_published=True, subintervals=30, subinterval_weights=weights)
        row = at(scale, model).matrices()[0, 1, :-1]
        gaps[weights] = np.abs(row / row.sum() - expected).max()
    assert gaps["stationary"] < 0.004 and gaps["equal"] > 0.02


def test_the_link_variant_is_an_autoregression_of_the_logit():
    scale = synthetic.scale(6)
    score = (
        0.8 * stats.logistic.ppf(scale.pd[2])
        - 1.2
        + 0.6 * np.random.default_rng(0).standard_t(3.5, 100_000)
    )
    row = at(scale, brt.Structural(as_published=True, link="logit"), return_scale=0.6).matrices()[
        0, 2, :-1
    ]
    ends = np.searchsorted(stats.logistic.ppf(scale.boundaries), score)
    np.testing.assert_allclose(row / row.sum(), np.bincount(ends) / len(ends), atol=0.005)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"subintervals": 5, "subinterval_weights": "stationary"},
        {"subintervals": 3, "link": "logit"},
    ],
)
def test_a0_can_be_solved_for_a_downgrade_or_upgrade_rate(options):
    fit = at(
        synthetic.scale(6),
        brt.Structural(as_published=True, **options),
        **({"return_scale": 0.5} if "link" in options else {}),
    )
    matrix = fit.matrices(downgrade_rate=0.3)[0]
    assert np.triu(matrix, 1).sum(1).mean() == pytest.approx(0.3)
    np.testing.assert_allclose(matrix[:, -1], fit.scale.pd)
    assert np.tril(fit.matrices(upgrade_rate=0.1)[0], -1).sum(1).mean() == pytest.approx(0.1)
    with pytest.raises(brt.InputError, match="best grade cannot rise"):
        fit.matrices(upgrade_rate=0.9)


def test_macro_drivers_move_migrations_only():
    fit = quick_fit(brt.Structural(as_published=True), *small())
    curves = (
        fit.lifetime_pd(3, {"bad": scenario([2.0, 2.0])})
        .cumulative.mean("draw")
        .sel(grade="G3")
        .values
    )
    assert curves[1, 0] == pytest.approx(curves[0, 0]) and curves[1, 2] > curves[0, 2]
    assert "migrations only" in fit.remarks[0]


def test_calibration_learns_tripled_pds_and_discrepancy_follows_much_data():
    scale = synthetic.scale(5, 1e-3, 0.08)
    matrix = synthetic.long_run(brt.Scale(scale.grades, 3 * scale.pd))
    fit = quick_fit(brt.Structural(), brt.Transitions(scale, np.round(matrix * 1e5)))
    np.testing.assert_allclose(fit.matrices().mean(0), matrix, rtol=0.05)


def test_a_few_years_give_a_wider_band_than_as_many_pooled_transitions():
    data = common.sample(common.sp().select([2004, 2005, 2006]), 8000, np.random.default_rng(0))
    with_cycle, pooled = (
        np.log(quick_fit(brt.Structural(), d).matrices()[:, 5, -1]).std()
        for d in (data, data.without_periods())
    )
    assert with_cycle > 1.3 * pooled


def test_what_it_cannot_describe_is_refused():
    quarterly = synthetic.cycle("merton", 3, 5, 20, 0, period="quarter")[0]
    with collected(), pytest.raises(brt.InputError, match="annual"):
        brt.Structural().fit(quarterly)
    with pytest.raises(brt.InputError, match="pd column"):
        brt.Structural().fit(brt.Transitions(brt.Scale(("A", "B")), np.eye(2, 3)))


def test_no_ml_estimate_is_printed_where_none_exists():
    estimate = at(synthetic.scale(4)).mle
    assert not estimate.parameters and "No estimate exists" in estimate.notes[0]


def test_a_downgrade_target_moves_the_first_pd_with_the_rows():
    fit = fit_of("structural")
    mix = fit.data.pooled.sum(1) / fit.data.pooled.sum()
    matrices = fit.matrices(downgrade_rate=0.3)
    np.testing.assert_allclose(np.triu(matrices, 1).sum(-1) @ mix, 0.3, rtol=1e-4)
    is_worse = np.triu(fit.matrices(), 1).sum(-1) @ mix < 0.3  # than the draw's own long run
    assert is_worse.mean() > 0.9
    assert (matrices[..., -1] > fit.matrices()[..., -1])[is_worse].all()
    matrices = fit.matrices(upgrade_rate=0.02)
    np.testing.assert_allclose(np.tril(matrices, -1).sum(-1) @ mix, 0.02, rtol=1e-4)
    with pytest.warns(brt.BayesRtWarning, match="no shock"):
        curves = fit.lifetime_pd(1, {"s": brt.Scenario(upgrade_rates=(0.02,))})
    np.testing.assert_allclose(curves.cumulative.values[1, ..., 0], matrices[..., -1])


def test_in_a_fit_of_format_1_a_downgrade_target_keeps_the_first_pd_and_says_so():
    fit = brt.load(FILES / "format_1" / "structural.nc")
    with pytest.warns(brt.BayesRtWarning, match="moves migrations only"):
        curves = fit.lifetime_pd(1, {"s": brt.Scenario(downgrade_rates=(0.15,))})
    np.testing.assert_allclose(*curves.cumulative.values)


def test_a_misfit_in_the_rows_is_not_passed_off_as_a_cycle():
    rng, scale, moves = (
        np.random.default_rng(0),
        synthetic.scale(14, 1e-3, 0.1),
        np.zeros((4, 14, 15)),
    )
    period, start = rng.integers(4, size=1200), rng.integers(14, size=1200)
    end = np.clip(start + rng.normal(0, 1.3, 1200).round().astype(int), 0, 13)
    np.add.at(moves, (period, start, np.where(rng.random(1200) < scale.pd[start], 14, end)), 1)
    data = brt.Transitions(scale, moves, ("2001", "2002", "2003", "2004"))
    fit = quick_fit(brt.Structural(), data, draws=100, tune=150)
    assert fit.sample.flat["sensitivity"].mean() < 0.3
    assert fit.matrices()[..., -1].mean(0) @ data.pooled.sum(1) == pytest.approx(
        moves[..., -1].sum(), rel=0.25
    )
