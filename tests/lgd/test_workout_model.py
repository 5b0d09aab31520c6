"""The workout model, and the LGDs that it gives to loans."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_rt as brt
from bayes_rt.errors import collected
from bayes_rt.lgd import outcomes
from bayes_rt.lgd.shape import LossShape
from bayes_rt.losses.portfolio import Portfolio
from bayes_rt.projection import chance
from bayes_rt.review import lgd_checks
from benchmarks import synthetic
from benchmarks.workouts import AS_OF, Bank
from tests.shared import FILES, QUICK, flat_pds, quick_fit, with_warnings

BANK, TODAY = Bank(cycle=0.3), "2020-12-31"


@functools.cache
def pds():
    """One factor, so that a grade's PD has a closed form. The years are 2000 to 2020."""
    data = synthetic.cycle("merton", 3, 21, 6000, seed=2, r=0.3)[0]
    return quick_fit(brt.Merton(revision=1), data)


@functools.cache
def lgds():
    """Workouts of the fitted years, as many as there were defaults, whose losses follow the
    cycle."""
    rng, defaults = np.random.default_rng(1), pds().data.counts[..., -1].sum(1)
    year = rng.choice(21, 1500, p=defaults / defaults.sum())
    factor = chance.fitted(pds())[..., 0].mean(0)[year]
    table = BANK.workouts(24.5 - year, rng, rng.exponential(0.6, 1500), factor)
    table["lgd_class"] = rng.choice(["Shops", "Farms"], 1500)
    workouts = brt.read_workouts(table, as_of=AS_OF)
    return quick_fit(brt.LGDModel(), workouts, cycle=pds())


def tape(rows=1, **columns):
    usual = {"id": range(rows), "grade": "G2", "ead": 1000, "eir": 0, "maturity": 2, "stage": 2}
    usual |= {"segment": "Shops", "collateral": 300}
    table = pd.DataFrame(usual | columns).dropna(axis=1, how="all")
    return brt.read_loans(table, reporting_date=TODAY)


def by_the_equations(p, x, s, rng, longer_than=0):
    """The mean loss of single simulated workouts, and whether each lasted longer than that."""
    cured = rng.random(s.shape) < stats.norm.cdf(
        p["cure_level"] + p["cure_cover"] * x + p["cure_cycle"] * s
    )
    late = np.hypot(0.1, p["closing_years_sd"]) * rng.standard_normal(s.shape)
    to_cure = rng.normal(p["cure_log_years"], np.hypot(0.1, p["cure_years_sd"]), s.shape)
    years = np.exp(np.where(cured, to_cure, p["closing_level"] + late)) - 15 / 365.25
    probit = p["loss_level"] + p["loss_cover"] * x + p["loss_cycle"] * s + p["loss_duration"] * late
    return 1.25 * stats.norm.cdf(probit) * ~cured, years > longer_than


def test_the_frye_jacobs_function_gives_the_published_values():
    table = pd.read_csv(FILES / "reference" / "frye_jacobs.csv")
    found = brt.frye_jacobs(
        table["conditional_pd"], table["pd"], table["expected_lgd"], table["rho"]
    )
    np.testing.assert_allclose(found, table["recomputed_lgd"], atol=1e-6)


def test_frye_jacobs_moves_only_scenarios_and_tails():
    fit, loans = pds(), tape(5000, lgd=0.4, stage=1, collateral=None)
    plain, moved = brt.ecl(fit, loans), brt.ecl(fit, loans, lgd="frye-jacobs")
    np.testing.assert_allclose(*(e.draws.sel(scenario="ttc") for e in (plain, moved)), rtol=1e-6)
    realised = [e.realised.sel(scenario="ttc", measure="12m").values for e in (plain, moved)]
    without, with_it = (np.quantile(losses, 0.95) / 5e6 for losses in realised)
    pd_, rho = fit.matrices()[:, 1, -1].mean(), 0.3**2 / (1 + 0.3**2)
    by_the_function = brt.frye_jacobs(without / 0.4, pd_, 0.4, rho)
    assert with_it / without == pytest.approx(by_the_function / 0.4, rel=0.04)


def test_frye_jacobs_in_a_scenario_is_the_mean_over_the_shock():
    data, macro = synthetic.cycle("merton", 3, 21, 6000, seed=2, r=0.3)
    fit = brt.Merton(revision=1).sample_prior(data, macro, draws=20)
    bad = brt.read_scenario(pd.DataFrame({"date": ["2021"], "stress": 1.5, "growth": 0.0}), 1)
    loss = brt.ecl(fit, tape(lgd=0.4, stage=1, collateral=None), {"bad": bad}, lgd="frye-jacobs")
    drivers, r = (
        loss.portfolio.paths["bad"].known[0]["drivers"],
        fit.sample.flat["grade_sensitivity"],
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    rates = np.array([fit.matrices(drivers, np.full(20, z))[:, 1, -1] for z in nodes])
    rates, rho = rates.clip(1e-14, 1 - 1e-14), r[:, 1] ** 2 / (1 + r[:, 1] ** 2)
    lost = rates * brt.frye_jacobs(rates, fit.matrices()[:, 1, -1], 0.4, rho)
    np.testing.assert_allclose(loss.total, 1000 * weights @ lost / weights.sum(), rtol=1e-4)


def test_the_cure_rate_and_the_loading_on_the_cycle_are_recovered():
    cure, loading = lgds().of_a_new_default("Shops")["cure_rate"], lgds().sample.flat["loss_cycle"]
    assert abs(cure.mean() - BANK.cure) < 3 * cure.std()
    assert abs(loading.mean() - BANK.cycle) < 3 * loading.std() < 0.12


def test_the_ecl_matches_a_simulation_of_shocks_defaults_and_losses():
    fit, lgd, rng = pds(), lgds(), np.random.default_rng(0)
    p, x = lgd.parameters("Shops"), lgd.data.driver_of(np.array(0.3))
    p = {name: values for name, values in p.items() if values.ndim == 1}
    total = []
    for _ in range(400):
        s = rng.standard_normal((2, fit.size))
        first, second = (fit.matrices(shock=z) for z in s)
        defaults = first[:, 1, -1], (first[:, 1, :-1] * second[..., -1]).sum(1)
        total.append(1000 * (defaults * by_the_equations(p, x, s, rng)[0]).sum(0).mean())
    loss = brt.ecl(fit, tape(), lgd=lgd)
    found = loss.draws.sel(scenario="ttc", measure="staged", group="total").mean()
    assert found == pytest.approx(np.mean(total), rel=0.015)


def test_a_loan_in_default_has_the_lgd_of_the_workouts_that_last_as_long():
    lgd, rng = replace(lgds(), long_run=(0.0, 0.0)), np.random.default_rng(0)
    p = {name: values for name, values in lgd.parameters("Shops").items() if values.ndim == 1}
    x, s = lgd.data.driver_of(np.array(0.3)), np.zeros((2000, lgd.size))
    dates = {"stage": 3, "default_date": ["2020-12-31", "2020-06-30", "2018-12-31"]}
    loss = brt.ecl(flat_pds([0.01, 0.1]), tape(3, grade="A", **dates), lgd=lgd)
    loans = loss.by_loan(bands=True)
    for years, found in zip((0, 0.5, 2), loans["ecl"], strict=True):
        lost, is_open = by_the_equations(p, x, s, rng, years - 1e-9)
        assert found == pytest.approx(1000 * lost[is_open].mean(), rel=0.01)
    assert (loans["upper"] - loans["lower"] > 20).all()
    assert loss.band_shares() == {"pd": 0, "lgd": 1}
    assert loss.realised.mean() == pytest.approx(loss.total.mean(), rel=0.03)
    assert loss.realised.std() > 5 * loss.total.std()


@pytest.mark.parametrize("rows", [60, 3400])  # borrowers are drawn one by one, and then in bulk
def test_every_figure_ties_to_the_ecl(rows):
    rng = np.random.default_rng(0)
    loans = tape(
        rows,
        grade=rng.choice(["G2", "G3"], rows),
        segment=rng.choice(["Shops", "Farms"], rows),
        collateral=rng.uniform(0, 2500, rows).round(),
        stage=np.r_[3, rng.choice([1, 2], rows - 1)],
        default_date=["2020-03-31"] + [None] * (rows - 1),
    )
    loss = brt.ecl(pds(), loans, lgd=lgds())
    assert loss.loan_means.sum() == pytest.approx(loss.total.mean())
    for loan in (0, 1):
        assert loss.worked(str(loan))["loss"].sum() == pytest.approx(loss.loan_means[loan])
    realised = loss.realised.sel(scenario="ttc", measure="12m").values
    expected = loss.draws.sel(scenario="ttc", measure="12m", group="total").mean().item()
    assert abs(realised.mean() - expected) < 4 * realised.std() / np.sqrt(len(realised))
    table = brt.stress(pds(), loans=loans, lgd=lgds(), horizon=1)
    rate = table.query("scenario == 'ttc' and measure == 'marginal_loss'")["mean"].item()
    assert rate * 1000 * (rows - 1) == pytest.approx(expected - loss.loan_means[0], rel=1e-6)


def test_the_band_shares_are_those_of_two_independent_factors():
    fit, loans = flat_pds(*np.c_[np.linspace(0.01, 0.02, 600), np.full(600, 0.1)]), tape(grade="A")
    lgd, pd_ = lgds().of_a_new_default("Shops")["lgd"], np.linspace(0.01, 0.02, 600)
    found = brt.ecl(fit, replace(loans, collateral=np.array([500.0])), lgd=lgds()).band_shares()
    variations = [values.var() / values.mean() ** 2 for values in (pd_, lgd)]
    assert found["lgd"] == pytest.approx(variations[1] / sum(variations), rel=0.3)


def test_a_scenario_moves_collateral_as_the_tape_would():
    loss = brt.ecl(pds(), tape(2, collateral=[1400, 700]), lgd=lgds())
    paths = {"ttc": replace(loss.portfolio.paths["ttc"], collateral={"shops": 0.5})}
    moved = Portfolio(loss.loans, replace(loss.portfolio.basis, paths=paths), brt.Staging())
    assert moved.lgd["ttc"][0] == pytest.approx(loss.portfolio.lgd["ttc"][1], rel=1e-3)
    assert loss.portfolio.lgd["ttc"][0] < 0.8 * loss.portfolio.lgd["ttc"][1]


def test_scaling_keeps_the_tapes_ranking_at_the_models_level():
    loans = tape(2, lgd=[0.1, 0.3])
    replaced, scaled = (
        brt.ecl(pds(), loans, lgd=lgds(), tape=how).by_loan()["lgd"] for how in ("replace", "scale")
    )
    assert scaled.tolist() == pytest.approx([0.5 * replaced[0], 1.5 * replaced[0]])


def test_a_class_without_workouts_has_a_wider_band_and_a_warning():
    known = brt.ecl(flat_pds([0.01, 0.1]), tape(grade="A"), lgd=lgds())
    new, warnings = with_warnings(brt.ecl, known.fit, tape(grade="A", segment="Shop"), lgd=lgds())
    assert new.total.std() > 1.5 * known.total.std()
    assert "Did you mean 'Shops'" in warnings
    with pytest.raises(brt.InputError, match="has no lgd"):
        brt.ecl(pds(), tape())


def test_a_saved_fit_keeps_its_lgd_model(tmp_path):
    pds().with_lgd(lgds()).save(tmp_path / "fit.nc")
    fit = brt.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(fit.lgd.parameter_table(), lgds().parameter_table())
    before, after = (brt.ecl(fit, tape(), lgd=lgd).total for lgd in (lgds(), fit.lgd))
    np.testing.assert_array_equal(before, after)


def test_the_checks_pass_and_then_find_losses_that_grow_with_size():
    def p_values(fit):
        table = lgd_checks.predictive_table(lgd_checks.Replicates.of(fit), 0.9)
        return table.groupby("check")["p_value"].min()

    assert p_values(lgds())[["lgd_predictive_cures", "lgd_predictive_size"]].min() > 0.01
    workouts = lgds().workouts
    by_size = replace(workouts, ead=1 + 3 * np.nan_to_num(workouts.lgd))
    fit = replace(lgds(), data=replace(lgds().data, workouts=by_size))
    assert p_values(fit)["lgd_predictive_size"] < 1e-4


def test_open_cases_remove_the_bias_of_the_resolved_ones():
    rng = np.random.default_rng(3)
    table = Bank().workouts(rng.uniform(0, 5, 6000), rng)
    fit = quick_fit(brt.LGDModel(), brt.read_workouts(table, as_of=AS_OF))
    truth, summary = Bank().mean_lgd(), fit.summary().set_index("measure")["mean"]
    assert table["lgd"].mean() < truth - 0.06
    assert summary["lgd"] == pytest.approx(truth, abs=0.02)
    assert summary["cure_rate"] == pytest.approx(0.35, abs=0.02)


def test_without_cures_open_cases_or_times_the_band_is_that_of_a_mean():
    losses = np.random.default_rng(0).beta(0.3, 0.5, 200) * 1.3 - 0.1
    dates = {"default_date": "2020-01-01", "end_date": "2021-01-01", "status": "closed"}
    table = pd.DataFrame({"id": range(200), "ead": 1, "lgd": losses, **dates})
    with collected():
        fit = brt.LGDModel().fit(brt.read_workouts(table, as_of=AS_OF), **QUICK)
    lgd = fit.of_a_new_default("all")["lgd"]
    assert lgd.mean() == pytest.approx(losses.mean(), abs=0.3 * stats.sem(losses))
    assert lgd.std() == pytest.approx(stats.sem(losses), rel=0.15)


def test_single_losses_keep_their_shape_at_any_mean():
    rng, losses = np.random.default_rng(0), np.repeat([0.0, 1.0], [30, 10])
    for mean in (0.1, 0.7, 1.1):
        drawn = LossShape(losses).draw(np.full(100_000, mean), rng)
        assert drawn.mean() == pytest.approx(mean, abs=0.005)
        assert np.abs(drawn - drawn.round()).max() < (0.03 if mean < 1 else 0.11)


def test_the_closed_form_of_a_new_default_matches_its_simulation():
    p = {name: v[:1] for name, v in lgds().parameters("Farms").items() if v.ndim == 1}
    p |= {"cure_cycle": np.array([-0.4]), "loss_cycle": np.array([0.4])}
    rng = np.random.default_rng(0)
    lost = by_the_equations(p, 0.2, rng.normal(0.5, 0.9, (1_000_000, 1)), rng)[0]
    found = outcomes.of_a_new_default(p, np.array(0.2), np.array(0.5), np.array(0.9)).lgd
    assert found == pytest.approx(lost.mean(), abs=0.001)


def test_collateral_that_is_a_ratio_on_the_tape_gets_a_warning():
    loans = tape(grade="A", collateral=0.3)
    warnings = with_warnings(brt.ecl, flat_pds([0.01, 0.1]), loans, lgd=lgds())[1]
    assert "collateral is typically 0.0003 times the exposure" in warnings
