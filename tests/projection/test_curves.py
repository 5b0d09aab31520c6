import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.projection.curves import measure_of
from bayes_rt.transitions.family import Family
from tests.shared import fit_of, flat_pds, loans, scenario


def test_the_four_measures_under_a_constant_hazard():
    table = flat_pds([0.1, 0.2]).lifetime_pd(3).summary().query("grade == 'A' and years == 3")
    assert dict(zip(table["measure"], table["mean"], strict=True)) == pytest.approx(
        {"cumulative": 0.271, "marginal": 0.081, "forward": 0.1, "survival": 0.729}
    )


def test_draws_go_through_the_powers_one_by_one():
    assert flat_pds([0.0, 0.5], [0.4, 0.5]).lifetime_pd(2).cumulative.values[
        0, :, 0, 1
    ].mean() == pytest.approx(0.32)


def test_nobody_left_has_no_forward_pd():
    assert np.isnan(measure_of(np.array([1.0, 1.0]), "forward")[1])


def test_a_scenario_multiplies_through_and_then_reverts():
    fit = fit_of("merton").with_projection(start="average", extrapolation="linear")
    own = [fit.matrices(fit.observed.standardise(np.array([x, 0.0]))) for x in (1.0, 1.5)]
    alive = np.eye(4)
    for matrix in (*own, (own[1] + fit.matrices()) / 2, fit.matrices()):
        alive = alive @ matrix[..., :-1]
    curves = fit.lifetime_pd(
        4, {"bad": scenario([1.0, 1.5], 0.25), "good": scenario([-1.0], 0.75)}, reversion=1
    ).cumulative
    np.testing.assert_allclose(curves.sel(scenario="bad", years=4), 1 - alive.sum(-1), atol=1e-12)
    np.testing.assert_allclose(
        curves.sel(scenario="weighted"),
        0.25 * curves.sel(scenario="bad") + 0.75 * curves.sel(scenario="good"),
    )


def test_bad_scenarios_are_named():
    with pytest.warns(brt.BayesRtWarning, match="outside the fitted range"):
        fit_of("merton").lifetime_pd(2, {"far": scenario([9.0])})
    with pytest.raises(brt.InputError, match=r"add up to 0\.9"):
        fit_of("merton").lifetime_pd(2, {"a": scenario([0.0], 0.9)})
    with pytest.raises(brt.InputError, match="without macro drivers"):
        fit_of("cohort").lifetime_pd(2, {"a": scenario([0.0])})
    with pytest.raises(brt.InputError, match="limit"):
        fit_of("cohort").lifetime_pd(500)


class Stated(Family):
    """A scenario's rates are its default rates."""

    def check_condition(self, condition):
        pass

    def matrices(self, draws, observed, condition):
        return flat_pds([condition.downgrade_rate or 0] * 2).matrices()


def stated(period):
    fit = flat_pds([0, 0], period=period)
    return brt.Fit(Stated(), fit.observed, fit.sample, fit.sample, fit.sampler, None)


@pytest.mark.filterwarnings("ignore:A target downgrade rate")
@pytest.mark.parametrize(
    ("percent", "total"),
    [
        ([0.40, 0.32, 0.38, 0.40, 0.44, 0.43, 0.42, 0.42, 0.39], 3.55),
        ([0.39, 0.27, 0.49, 0.58, 0.62, 0.55, 0.51, 0.52, 0.44], 4.29),
        ([0.38, 0.36, 0.85, 1.04, 1.05, 0.77, 0.64, 0.56, 0.46], 5.95),
    ],
)
def test_table_3_of_yang_and_du(percent, total):
    path = {"s": brt.Scenario(downgrade_rates=tuple(np.array(percent) / 100))}
    table = (
        brt.stress(stated("quarter"), path, obligors={"A": 10})
        .query("scenario == 's'")
        .groupby("measure")["mean"]
    )
    np.testing.assert_allclose(100 * table.get_group("forward_default_rate"), percent)
    assert 100 * table.get_group("cumulative_default_rate").iloc[-1] == pytest.approx(
        total, abs=0.01
    )


@pytest.mark.filterwarnings("ignore:A target downgrade rate")
def test_scenario_weights_apply_to_ecls():
    views = {
        n: brt.Scenario(downgrade_rates=(pd_,), weight=w)
        for n, pd_, w in (("a", 0.03, 0.2), ("b", 0.07, 0.5), ("c", 0.17, 0.3))
    }
    assert brt.ecl(stated("year"), loans(ead=1000, lgd=1.0), views).total == pytest.approx([92])


def test_stress_losses_take_lgd_and_ead_from_the_grade_of_default():
    fit = brt.from_matrices(brt.Scale(("A", "B")), [[0.7, 0.2, 0.1], [0, 0.5, 0.5]])
    table = brt.stress(
        fit, obligors={"A": 10}, lgd={"A": 0.4, "B": 0.8}, ead={"A": 1, "B": 2}, horizon=2
    )
    second = table.query("period == '2'").set_index("measure")["mean"]
    expected = pd.Series(
        {
            "marginal_default_rate": 0.17,
            "marginal_loss": 0.188,
            "forward_loss": 0.188 / 0.9,
            "share=B": 0.24,
        }
    )
    np.testing.assert_allclose(second[expected.index], expected)


def test_predictive_bands_add_the_binomial_and_the_shock():
    row = brt.stress(flat_pds(*[[0.1, 0.1]] * 4000), obligors={"A": 100}, horizon=1).iloc[0]
    assert (row["lower"], row["predictive_lower"], row["predictive_upper"]) == pytest.approx(
        (0.1, 0.05, 0.15), abs=0.011
    )
    row = brt.stress(fit_of("merton"), obligors={"G4": 10**6}, horizon=1).iloc[0]
    assert row["predictive_upper"] - row["predictive_lower"] > 2 * (row["upper"] - row["lower"])


def test_stress_leaves_out_loans_past_the_default_backstop():
    book = loans(2, grade=["A", "B"], days_past_due=[0, 200])
    assert brt.stress(flat_pds([0.01, 0.5]), loans=book, horizon=1)["mean"][0] == pytest.approx(
        0.01
    )
