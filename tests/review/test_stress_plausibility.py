from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bayes_rt as brt
from bayes_rt.data.transitions import Reference
from bayes_rt.errors import collected
from bayes_rt.projection import paths
from bayes_rt.review import stress_plausibility
from tests.shared import FILES, loans, scenario


@pytest.fixture(scope="module")
def fit():
    return brt.load(FILES / "format_2/ordinal.nc").thinned(40)


def resolved(fit, stress, today=None):
    with collected():
        return paths.resolve(fit, {"bad": scenario(stress)}, 2, today)


def counted(fit, obligors, defaults):
    """Each grade has so many obligors in each period, and its only defaults in the third."""
    k = len(fit.scale)
    moves = np.tile(obligors * np.eye(k, k + 1), (len(fit.data.moves), 1, 1))
    moves[2] += defaults * (np.eye(k + 1)[-1] - np.eye(k, k + 1))
    return replace(fit.data, moves=moves, pools=None)


def table_on(fit, data):
    other = replace(fit, observed=replace(fit.observed, data=data))
    return stress_plausibility.table(other, resolved(fit, [1]))


@pytest.mark.parametrize(("stress", "status"), [(0.5, "pass"), (12, "warn")])
def test_only_a_stress_far_beyond_the_record_warns(fit, stress, status):
    assert next(stress_plausibility.checks(fit, resolved(fit, [0, stress]))).status == status


def test_the_stressed_pd_is_that_of_the_worst_calendar_period_whatever_the_month(fit):
    with collected():
        curves = fit.lifetime_pd(1, {"bad": scenario([2.0])}).cumulative.sel(scenario="bad")
    for today in (None, 2008 * 12 + 10):
        table = stress_plausibility.table(fit, resolved(fit, [2.0, 0.0], today))
        assert table["mean"].tolist() == pytest.approx(curves.mean("draw").values.ravel())
        assert set(table["period"]) == {"2008"}


@pytest.mark.parametrize(
    ("obligors", "defaults", "limit"),
    [(20, 0, stats.beta(0.5, 20.5).ppf(0.95)), (5000, 50, 0.0199)],
)
def test_the_limit_allows_for_chance(fit, obligors, defaults, limit):
    assert table_on(fit, counted(fit, obligors, defaults))["limit"].values == pytest.approx(limit)


def test_a_reference_gives_the_worst_period(fit):
    reference = Reference(counted(fit, 5000, 500), tuple(range(len(fit.scale))))
    table = table_on(fit, replace(counted(fit, 5, 0), reference=reference))
    assert set(table["source"]) == {"reference"} and set(table["worst_period"]) == {"2002"}
    riskier = fit.matrix.values[..., -1].mean(0) / (500 / (8 * 5000))
    assert table["limit"].values == pytest.approx(1 - 0.81 ** riskier.clip(1), rel=0.01)


def test_the_stress_table_names_its_windows_once_months_have_passed(fit):
    def table(date):
        with collected():
            return brt.stress(
                fit, {"bad": scenario([1, 1])}, loans(grade="G1", reporting_date=date)
            )

    assert "first_month" not in table("2007-12-31")
    windows = table("2008-04-30")[["period", "first_month"]].drop_duplicates()
    assert windows.values.tolist() == [["2008", "2008-05"], ["2009", "2009-05"]]
