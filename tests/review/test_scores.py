import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_rt as brt
from bayes_rt.review import scoring, screening
from bayes_rt.review.forecast import forecasts
from benchmarks import synthetic
from tests.shared import fit_of, quick_fit, small

HERE = {"executor": brt.Executor(workers=1), "progress": False}
SHORT = {"draws": 200, "tune": 200, "chains": 2, **HERE}


@pytest.mark.parametrize("times", [1, 300])
def test_the_shock_and_noise_are_integrated_out(times):
    data = replace(small()[0], moves=small()[0].moves * times)
    fit = fit_of("merton")  # with two shocks, since a grid over three would be too slow
    fit = replace(fit, sample=fit.sample.without("mobility_shock"))
    forecast = forecasts(fit, data, most=2)[3]
    fit, counts, (mean, sd) = forecast.fit, data.counts[3], forecast.shocks
    draw, moves = {n: v[0] for n, v in fit.sample.flat.items()}, counts[:, :-1]

    def log_joint(z):
        p = fit.matrices(forecast.drivers, mean + sd * z)[0]
        a, b = draw["default_concentration"] * [p[:, -1], 1 - p[:, -1]]
        alpha = draw["grade_concentration"][:, None] * p[:, :-1] / (1 - p[:, -1:])
        return (
            stats.betabinom.logpmf(counts[:, -1], counts.sum(1), a, b).sum()
            + stats.dirichlet_multinomial.logpmf(moves, alpha, moves.sum(1)).sum()
            + stats.norm.logpdf(z).sum()
        )

    # Large cohorts make the integrand narrow, so a coarse grid first finds its axes.
    coarse = np.array(list(itertools.product(np.linspace(-10, 10, 41), repeat=2)))
    weights = special.softmax([log_joint(z) for z in coarse])
    spread = np.cov(coarse.T, aweights=weights, ddof=0) + 0.03 * np.eye(2)
    centre, root, grid = weights @ coarse, np.linalg.cholesky(spread), np.linspace(-7, 7, 41)
    logs = [log_joint(centre + root @ u) for u in itertools.product(grid, grid)]
    inner = np.reshape(special.softmax(logs), (len(grid), -1))[1:-1, 1:-1]
    assert inner.sum() > 1 - 1e-6, "the grid must hold the whole integrand"
    assert inner.max() < 0.1, "the grid must resolve it"
    expected = special.logsumexp(logs) + np.log(np.linalg.det(root) * (grid[1] - grid[0]) ** 2)
    assert forecast.log_likelihood()[0] == pytest.approx(expected, abs=0.01)


def test_importance_sampling_matches_exact_leave_one_out():
    rng, y = np.random.default_rng(0), np.array([0.3, -1, 1.5, 0.2, 0.8, -0.4])
    score, k = scoring.smoothed_score(
        stats.norm.logpdf(y[2], rng.normal(y.mean(), 6**-0.5, 20_000))
    )
    assert k < 0.7 and score == pytest.approx(
        stats.norm.logpdf(y[2], np.delete(y, 2).mean(), 1.2**0.5), abs=0.02
    )


def test_comparison_on_left_out_periods_prefers_the_model_with_the_cycle():
    result = brt.compare({name: fit_of(name) for name in ("cohort", "merton")}, **HERE)
    assert result.table["model"].tolist() == ["merton", "cohort"]
    data, scores = small()[0], result.scores.pivot(index="unit", columns="model", values="score")
    alpha = brt.Cohort().alpha(fit_of("cohort").observed) + data.pooled - data.counts[0]
    assert scores["cohort"].iloc[0] == pytest.approx(
        stats.dirichlet_multinomial.logpmf(data.counts[0], alpha, data.counts[0].sum(1)).sum()
    )
    assert result.table["difference_se"][1] == pytest.approx(
        (scores["cohort"] - scores["merton"]).std() * 8**0.5
    )
    assert (result.scores["refitted"] | (result.scores["pareto_k"] <= 0.7)).all()


def test_pooled_counts_are_scored_by_transition():
    data = small()[0].without_periods()
    table = brt.compare(
        {m.family: quick_fit(m, data) for m in (brt.Cohort(), brt.Constrained())}, **HERE
    ).table
    assert table["units"].tolist() == [3200, 3200] and abs(table["difference"][1]) < 10


def test_different_data_do_not_compare():
    with pytest.raises(brt.InputError, match="different counts"):
        brt.compare(
            {"a": fit_of("cohort"), "b": quick_fit(brt.Cohort(), small()[0].without_periods())}
        )


def test_a_backtest_does_not_look_ahead():
    data, macro = small()
    moves, table = data.moves.copy(), macro.history.table.copy()
    moves[-1, :, -1] += 50
    table.iloc[-1] *= 5
    other = replace(data, moves=moves, scale=brt.Scale(data.scale.grades, data.scale.pd * 2))
    a, b = (
        brt.backtest(brt.Merton(), d, m, first=2006, **SHORT)
        for d, m in (
            (data, macro),
            (other, replace(macro, history=replace(macro.history, table=table))),
        )
    )
    pd.testing.assert_frame_equal(
        a.table.query("period == '2006'"), b.table.query("period == '2006'")
    )
    assert a.scores["log_score"][0] == b.scores["log_score"][0] and a.log_score > b.log_score


def test_backtest_counts_coverage_and_accuracy():
    data = small()[0]
    result = brt.backtest(brt.Cohort(), data, first=2004, **SHORT)
    whole = result.table.query("grade == 'all'").set_index(["period", "outcome"])
    assert whole.loc["2005", "observed"].tolist() == [
        data.counts[5, :, -1].sum(),
        np.triu(data.counts[5], 1).sum(),
    ]
    actual = data.counts[4:, :, -1].sum(1) / 400
    error = result.default_rates.query("years == 1")["predicted"] - actual
    assert result.accuracy().iloc[0].tolist() == pytest.approx(
        [1, 4, 1 - (error**2).mean() / actual.var(), error.abs().mean()]
    )
    rows = whole.xs("defaults", level=1)
    assert (
        result.coverage()["coverage"][4]
        == ((rows["lower"] <= rows["observed"]) & (rows["observed"] <= rows["upper"])).mean()
    )
    with pytest.raises(brt.InputError, match="after 2000"):
        brt.backtest(brt.Cohort(), data, first=2000)


def candidates():
    """The true driver leads by a year. Beside it: noise, a random walk, and a wrong sign."""
    data, macro = synthetic.cycle("merton", 3, 30, 2000, seed=8, share=0.9)
    rng, index = np.random.default_rng(1), macro.history.table.values @ [2, -1]
    lead = np.r_[rng.normal(size=9), index, 0]
    table = pd.DataFrame(
        {
            "year": np.arange(1990, 2030),
            "lead": lead,
            "noise": rng.normal(size=40),
            "walk": rng.normal(1, 1, 40).cumsum(),
        }
    )
    drivers = {name: brt.Driver(column=name, sign="+") for name in ("lead", "noise", "walk")}
    return data, brt.read_macro(table, drivers | {"turned": brt.Driver(column="lead", sign="-")})


def test_screening_drops_unit_roots_and_wrong_signs():
    data, macro = candidates()
    table = screening.candidates(data, macro, 3, 0.1)
    assert table.query("not used")["driver"].unique().tolist() == ["walk"]
    sets = [lags for _, lags in screening.screen(data, macro, table.query("used"), 4)]
    assert sets[0]["lead"] == 1 and {"turned": 1} not in sets


def test_selection_finds_the_driver_and_its_lag():
    result = brt.select(brt.Merton(revision=1), *candidates(), max_drivers=1, keep=1, **HERE)
    assert result.table["drivers"].tolist() == ["lead (lag 1)", "(no drivers)"]
    assert result.best.drivers["lead"].lag == 1


def test_a_downturn_ranks_drivers_by_their_error_in_it():
    data, macro = candidates()
    span = data.periods[3], data.periods[6]
    options = {"max_drivers": 1, "max_lag": 1, "keep": 1, "downturn": span}
    result = brt.select(brt.Merton(as_published=True), data, macro, **options, **HERE)
    assert result.table["drivers"].tolist() == ["lead (lag 1)"]
    assert result.screened["downturn_mad"].dropna().is_monotonic_increasing
    fit, n = quick_fit(brt.Merton(as_published=True), data, result.best), data.counts.sum(-1)
    errors = [
        (fit.matrices(x)[..., -1].mean(0) @ n[t] - data.counts[t, :, -1].sum()) / n[t].sum()
        for t, x in enumerate(fit.observed.drivers)
    ]
    assert result.table["downturn_mad"][0] == pytest.approx(np.abs(errors[3:7]).mean(), rel=0.05)
    shown = brt.check(fit).replicates.defaults().query("grade == 'all'")
    gaps = (shown["mean"] - shown["observed"]) / shown["obligors"]
    np.testing.assert_allclose(gaps, errors, atol=1e-3)
    with pytest.raises(brt.InputError, match="must lie in the data"):
        brt.select(brt.Merton(), data, macro, downturn=(1990, 1991))


def test_growth_is_annualised_by_compounding():
    history = pd.DataFrame({"date": ["2020Q1", "2020Q2", "2020Q3"], "gdp": [100, 110, 99]})
    macro = brt.read_macro(history, {"g": brt.Driver(column="gdp", transform="annualised-growth")})
    found = macro.values(np.array([2020 * 4 + 1, 2020 * 4 + 2]), "quarter")
    np.testing.assert_allclose(found[:, 0], [0.4641, -0.3439])


def test_a_rule_along_each_axis_gives_the_whole_grids_integral():
    """The plain grid is around the same peak, with seven nodes on each of three shocks."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    for forecast in forecasts(fit_of("merton"), most=40)[::3]:
        found, peak, covariance = forecast.integrated()
        (mean, sd), root, logs = forecast.shocks, np.linalg.cholesky(covariance), []
        for at in map(list, itertools.product(range(7), repeat=3)):
            z = peak + root @ nodes[at]
            log_weight = np.log(weights[at]).sum() + nodes[at] @ nodes[at] / 2
            density = stats.norm.logpdf(z).sum(1) + forecast._given_shock(mean + sd * z)
            logs.append(density + log_weight)
        plain = special.logsumexp(logs, axis=0) + np.linalg.slogdet(root)[1]
        np.testing.assert_allclose(found, plain, atol=0.03)
