import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.projection import forecaster, paths
from bayes_rt.transitions.ordinal.equations import Terms
from bayes_rt.transitions.ordinal.matrices import quick_rows
from benchmarks import synthetic
from tests.shared import MODELS, assert_recovered, fit_of, loans, quick_fit, small

BY_OUTCOME = np.array([0.35, 0.25, 0.15, 0.2])
both = pytest.mark.parametrize("family", ["merton", "ordinal"])


def true_sensitivities(fit, r):
    if fit.model.family == "merton":
        return {"grade_sensitivity" if fit.has_shock else "index_sensitivity": r}
    return {"outcome_sensitivity": np.broadcast_to(r, 4)[fit.model.groups(len(fit.scale))[0][:, 0]]}


@both
def test_simulated_parameters_are_recovered(family):
    r = BY_OUTCOME if family == "ordinal" else np.array([0.2, 0.25, 0.3, 0.35])
    data, macro = synthetic.cycle(family, 4, 40, 4000, seed=2, r=r, noise=500)
    fit = quick_fit(MODELS[family], data, macro, draws=200, tune=200)
    weights = np.array([2, -1]) / (fit.observed.drivers @ [2, -1]).std()
    truth = {
        "lambda": 0.7,
        "index_weight": weights,
        "matrix": synthetic.long_run(data.scale),
        "grade_concentration": 500,
    }
    assert_recovered(fit, truth | true_sensitivities(fit, r))
    assert fit.sample.flat["lambda"].std() < 0.12


@both
def test_as_published_much_data_give_the_truth_and_the_ml_estimate(family):
    r = BY_OUTCOME if family == "ordinal" else 0.25
    data, macro = synthetic.cycle(family, 4, 20, 30_000, seed=3, r=r, share=1)
    model = type(MODELS[family])(
        as_published=True, priors={"weights": brt.Prior("Normal", sigma=5)}
    )
    fit = quick_fit(model, data, macro, tune=500)
    assert fit.convergence.r_hat < 1.1
    truth = true_sensitivities(fit, r) | {
        "index_weight": np.array([2, -1]) / (fit.observed.drivers @ [2, -1]).std()
    }
    assert_recovered(fit, truth)
    for name in truth:
        # The papers' two steps use the defaults alone, so they are noisier than the posterior.
        gap = np.abs(fit.mle.parameters[name] - fit.sample.flat[name].mean(0))
        assert gap.mean() < 0.04, (name, gap)
    np.testing.assert_allclose(fit.mle.matrix, fit.matrices().mean(0), atol=0.004)


@both
@pytest.mark.parametrize("drivers", [None, np.array([1.5, -1.0])])
def test_matrices_match_a_sum_over_both_factors(family, drivers):
    fit, r = fit_of(family).thinned(2), BY_OUTCOME[brt.Ordinal().groups(4)[0][:, 0]]
    values = {**fit.sample.values, "outcome_sensitivity": np.tile(r, (*fit.sample.shape, 1))}
    del values["driver_curvature"]  # the drivers act in a straight line
    fit = replace(fit, sample=replace(fit.sample, values=values))
    draw = {name: values[0] for name, values in fit.sample.flat.items()}
    weights = np.array([draw["weights"] * draw["weight_ratio"], draw["weights"]])
    of_index, rho = np.cov(weights @ fit.observed.drivers.T, ddof=0), draw["shock_correlation"]
    norm, covariance = np.sqrt(1 + np.diag(of_index)), np.array([[1, rho], [rho, 1]])
    mean = 0 if drivers is None else weights @ drivers
    root = np.linalg.cholesky(covariance + of_index if drivers is None else covariance)
    (nodes, chances), pds = np.polynomial.hermite_e.hermegauss(15), draw["matrix"][:, -1:]
    total = 0
    for i, j in np.ndindex(15, 15):
        default_s, s = (mean + root @ nodes[[i, j]]) / norm
        own_r = draw["grade_sensitivity"] if family == "merton" else BY_OUTCOME[0]
        two = synthetic.merton_matrix(np.hstack([1 - pds, pds]), own_r, default_s)
        if family == "merton":
            survivors = draw["matrix"][:, :-1] / (1 - pds)
            rows = synthetic.merton_matrix(survivors, draw["migration_grade_sensitivity"], s)
        else:
            rows = synthetic.ordinal_matrix(draw["matrix"], BY_OUTCOME, s)[:, :-1]
        rows = rows / rows.sum(1, keepdims=True)
        total += np.hstack([rows * two[:, :1], two[:, 1:]]) * chances[i] * chances[j] / (2 * np.pi)
    np.testing.assert_allclose(fit.matrices(drivers)[0], total, rtol=2e-3)


def test_the_one_factor_ml_estimate_finds_r():
    data, _ = synthetic.cycle("merton", 3, 200, 30_000, seed=4, r=0.3)
    estimate = brt.Merton(as_published=True).sample_prior(data, draws=10).mle
    np.testing.assert_allclose(estimate.parameters["grade_sensitivity"], 0.3, atol=0.05)


def test_ml_thresholds_can_come_from_the_constrained_matrix():
    found, ordered = (
        m.sample_prior(small()[0], draws=10).mle.matrix
        for m in (brt.Merton(ml_thresholds="constrained"), brt.Constrained())
    )
    np.testing.assert_allclose(np.nan_to_num(found), ordered)


@pytest.mark.parametrize("likelihood", ["defaults", "downgrades"])
def test_the_cycle_can_be_learned_from_part_of_each_row(likelihood):
    data, _ = synthetic.cycle("merton", 3, 30, 5000, seed=5)
    fit = quick_fit(brt.Merton(likelihood=likelihood), data)
    assert_recovered(fit, {"grade_sensitivity": 0.25})
    assert "too narrow" in fit.remarks[0]


def test_monotone_sensitivities():
    merton, ordinal = (
        m.sample_prior(*small(), draws=50).sample.flat
        for m in (brt.Merton(monotone=True), brt.Ordinal(monotone=True))
    )
    assert (np.diff(merton["grade_sensitivity"]) > 0).all()
    assert (np.diff(ordinal["outcome_sensitivity"][:, :4]) > 0).all()


def test_a_wrong_sign_is_enforced_and_named():
    data, macro = synthetic.cycle("merton", 3, 20, 2000, seed=5)
    fit = quick_fit(
        brt.Merton(), data, replace(macro, drivers={"x": brt.Driver(column="stress", sign="-")})
    )
    assert (
        fit.sample.flat["index_weight"] < 0
    ).all() and "against the expected sign" in fit.remarks[0]


def test_a_constant_driver_and_pooled_counts_are_refused():
    data, macro = small()
    with pytest.raises(brt.InputError, match="constant"):
        brt.Merton().fit(
            data, replace(macro, drivers={"x": brt.Driver(column="stress", minus="stress")})
        )
    with pytest.raises(brt.InputError, match="by period"):
        brt.Ordinal().fit(data.without_periods())


def walk(rng, grade, flag, years, size=0):
    """Obligors whose score rises by 0.5 after a downgrade, and by 0.3 for each unit of size."""
    matrix = synthetic.long_run(synthetic.scale(4, 5e-3, 0.15))
    for _ in range(years):
        shifts, which = np.unique(0.5 * flag + 0.3 * size, return_inverse=True)
        rows = np.array([synthetic.ordinal_matrix(matrix, 1e-3, shift / 1e-3) for shift in shifts])
        end = np.where(
            grade < 4, rng.multinomial(1, rows[which, np.minimum(grade, 3)]).argmax(1), 4
        )
        grade, flag = end, end > grade
        yield grade


def history(rng, size):
    start = rng.integers(4, size=len(size))
    grades = np.array(["G1", "G2", "G3", "G4", "D"])[[start, *walk(rng, start, 0 * start, 9, size)]]
    columns = {
        "id": np.tile(np.arange(len(size)), 10),
        "date": np.repeat(np.arange(2000, 2010), len(size)),
    }
    return pd.DataFrame({**columns, "rating": grades.ravel(), "size": np.tile(size, 10)})


def test_momentum_is_recovered_and_projected_exactly(tmp_path):
    rng = np.random.default_rng(6)
    data = brt.read_history(
        brt.Source(history(rng, np.zeros(20_000)), ignore="size"),
        synthetic.scale(4, 5e-3, 0.15),
        drivers=["downgraded"],
    )
    fit = quick_fit(brt.Ordinal(obligor_drivers=("downgraded",), sensitivities="common"), data)
    assert_recovered(fit, {"obligor_effect": 0.5})
    assert fit.mle.parameters["obligor_effect"] == pytest.approx(0.5, abs=0.08)
    fit.save(tmp_path / "fit.nc")
    for flag in (0, 1):
        *_, last = walk(rng, np.full(100_000, 1), np.full(100_000, flag), 10)
        draws = (
            brt.load(tmp_path / "fit.nc")
            .for_obligor({"downgraded": flag})
            .lifetime_pd()
            .cumulative.values[0, :, 1, -1]
        )
        assert abs(draws.mean() - (last == 4).mean()) < min(3 * draws.std(), 0.03)
    ecl = brt.ecl(fit, loans(2, grade="G2", downgraded=[0, 1], drivers=["downgraded"])).by_loan()[
        "ecl"
    ]
    assert ecl[1] > 2 * ecl[0]
    assert "fail" not in brt.check(fit).table.query("check != 'convergence'")["status"].values


def test_a_column_of_the_data_can_drive_the_ordinal_model():
    rng = np.random.default_rng(7)
    data = brt.read_history(
        history(rng, rng.choice([-1.0, 1.0], 5000)),
        synthetic.scale(4, 5e-3, 0.15),
        drivers=["size", "downgraded"],
    )
    fit = quick_fit(
        brt.Ordinal(obligor_drivers=("size", "downgraded"), sensitivities="common"), data
    )
    assert_recovered(fit, {"obligor_effect": [0.3, 0.5]})
    with pytest.raises(brt.InputError, match="obligor driver size"):
        brt.ecl(fit, loans(grade="G2"))
    with pytest.warns(brt.BayesRtWarning, match="outside the fitted range"):
        fit.for_obligor({"size": 40})
    futures = (
        forecaster.realised_matrices(
            fit.for_obligor({"size": x}), paths.Path(), np.random.default_rng(0)
        )
        for x in (-1, 1)
    )
    *_, (low, high) = itertools.islice(zip(*futures, strict=True), 3)
    assert np.corrcoef(low[:, :, -1].sum(1), high[:, :, -1].sum(1))[0, 1] > 0.1  # one shock for all
    result = brt.backtest(
        fit.model, data, first=2009, draws=200, tune=150, chains=2, progress=False
    )
    whole = result.table.query("grade == 'all'").iloc[0]
    assert result.default_rates["predicted"][0] == pytest.approx(
        whole["mean"] / whole["obligors"], rel=0.03
    )


def test_the_ordinal_ml_sensitivity_is_not_set_beside_one_that_includes_the_shock():
    table = fit_of("ordinal").summary().set_index("parameter")["mle"]
    assert (
        np.isnan(table["outcome_sensitivity[default,G4]"])
        and table["index_sensitivity[default,G4]"] > 0
    )


@pytest.mark.parametrize("backward", [True, False])
@pytest.mark.parametrize("link", ["probit", "logit"])
def test_the_quick_ordinal_rows_are_the_plain_ones(backward, link):
    terms, x = Terms(backward, link, False), np.random.default_rng(0).normal(0, 4, (50, 6))
    np.testing.assert_allclose(quick_rows(terms, x), terms.rows(x), rtol=1e-10)
