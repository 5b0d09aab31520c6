"""Forecasts from the state of the cycle, against closed forms and simulation."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_rt as brt
from bayes_rt.data.unfinished import UnfinishedPeriod
from bayes_rt.errors import collected
from bayes_rt.projection import forecaster, paths
from bayes_rt.projection.cycle import Cycle
from bayes_rt.transitions import heavy_tails
from benchmarks import synthetic
from tests.shared import FILES, fit_of, loans, quick_fit, scenario, small

NEXT = 2008  # the data end in 2007


@pytest.fixture(scope="module")
def plain():
    return quick_fit(brt.Merton(), small()[0]).thinned(200)


@pytest.fixture(autouse=True)
def quiet():
    with collected():
        yield


def vasicek(fit, mean, sd):
    """The PD when default's factor is normal with these moments. Shape (draw, grade)."""
    pd, r = fit.sample.flat["matrix"][..., -1], fit.sample.flat["grade_sensitivity"]
    z = special.ndtri(pd) * np.sqrt(1 + r**2) + r * mean[:, None]
    return special.ndtr(z / np.sqrt(1 + (r * sd[:, None]) ** 2))


def first_year(curves, name):
    return curves.cumulative.sel(scenario=name, years=1).values


@pytest.mark.parametrize(("date", "gap"), [(None, 1), ("2007-12-31", 1), ("2009-12-31", 3)])
def test_the_last_shock_decays_over_the_gap_to_the_reporting_date(plain, date, gap):
    phi, last = plain.sample.flat["persistence"] ** gap, plain.sample.flat["shock"][:, -1]
    found = first_year(plain.lifetime_pd(1, reporting_date=date), "pit")
    np.testing.assert_allclose(found, vasicek(plain, phi * last, np.sqrt(1 - phi**2)))


def test_a_date_inside_the_data_starts_from_the_state_of_its_time(plain):
    phi, then = plain.sample.flat["persistence"], plain.sample.flat["shock"][:, 3]
    found = first_year(plain.lifetime_pd(1, reporting_date="2003-12-31"), "pit")
    np.testing.assert_allclose(found, vasicek(plain, phi * then, np.sqrt(1 - phi**2)))
    before = plain.lifetime_pd(3, reporting_date="1990-12-31").cumulative
    np.testing.assert_allclose(before.sel(scenario="pit"), before.sel(scenario="ttc"), rtol=1e-9)


def test_with_drivers_the_whole_factor_decays_and_a_scenario_keeps_the_shocks_part():
    fit = fit_of("merton").thinned(200)
    draws, x = fit.sample.flat, fit.observed.drivers[2]
    phi, s = draws["factor_persistence"], draws["default_effect"][:, -1] / draws["sensitivity"]
    raw = fit.observed.raw_drivers[2]
    again = brt.read_scenario(pd.DataFrame({"date": ["2008"], "stress": raw[0], "growth": raw[1]}))
    curves = fit.lifetime_pd(1, {"again": again})
    np.testing.assert_allclose(
        first_year(curves, "pit"), vasicek(fit, phi * s, np.sqrt(1 - phi**2))
    )

    phi, share = draws["persistence"], draws["lambda"]
    rest = np.sqrt(1 - share**2)  # equation 2.4
    x = heavy_tails.drawn_in(x, fit.observed.long_run, draws["driver_curvature"][0])
    mean = share * (draws["index_weight"] @ x) + rest * phi * draws["shock"][:, -1]
    expected = vasicek(fit, mean, rest * np.sqrt(1 - phi**2))
    np.testing.assert_allclose(first_year(curves, "again"), expected)


@pytest.mark.parametrize("family", ["structural", "merton", "ordinal"])
def test_the_expected_matrices_are_the_mean_of_the_simulated_ones(family):
    fit = fit_of(family).thinned(4)
    many, known = replace(fit, sample=fit.sample.repeated(4000)), ()
    if fit.observed.names:
        known = ({"drivers": np.array([1.5, 0.0])},)
    path = paths.Path(known, reversion=1, origin=NEXT, elapsed=0.25)
    simulated = forecaster.realised_matrices(many, path, np.random.default_rng(0))
    for expected, drawn in itertools.islice(
        zip(forecaster.expected_matrices(fit, path), simulated, strict=True), 3
    ):
        drawn = drawn.reshape(fit.size, -1, *drawn.shape[1:])
        assert (np.abs(drawn.mean(1) - expected) < 4.5 * drawn.std(1) / 4000**0.5 + 2e-4).all()


def test_interpolated_matrices_are_close_to_the_exact_ones():
    data = synthetic.cycle("merton", 4, 12, 400, seed=1, period="quarter")[0]
    fit = brt.Merton().sample_prior(data, draws=200)
    cycle = Cycle(fit, data.numbers[-1] + 1)
    quick, exact = (
        np.array([own(t)[..., -1].mean(0) for t in range(41)])
        for own in (cycle.matrices, cycle.exact_matrices)
    )
    np.testing.assert_allclose(quick, exact, rtol=0.01)


def test_the_headline_and_the_order_of_scenarios(plain):
    def names(fit, scenarios=None):
        loss = brt.ecl(fit, loans(grade="G2"), scenarios)
        assert list(loss.draws["scenario"]) == list(
            fit.lifetime_pd(1, scenarios).cumulative["scenario"]
        )
        return loss.headline, *loss.draws["scenario"].values

    fit = fit_of("merton").thinned(50)
    assert names(plain) == ("pit", "ttc", "pit")
    assert names(plain.with_projection(start="average")) == ("ttc", "ttc")
    assert names(fit_of("cohort")) == ("ttc", "ttc")
    assert names(fit, {"a": scenario([1.0])}) == ("pit", "ttc", "a", "pit")
    assert names(fit, {"a": scenario([1.0], 1)}) == ("weighted", "ttc", "a", "weighted", "pit")
    assert names(fit, {"pit": scenario([1.0]), "a": scenario([1.0])}) == ("ttc", "ttc", "pit", "a")
    with pytest.raises(brt.InputError, match="Did you mean 'latest'"):
        plain.with_projection(start="last")


def test_a_driver_beyond_the_fitted_range_is_damped():
    fit = fit_of("merton").thinned(50)
    seen = fit.observed.raw_drivers[:, 0]

    def pds(fit, value):
        return first_year(fit.lifetime_pd(1, {"a": scenario([value])}), "a")

    linear, far = fit.with_projection(extrapolation="linear"), 3 * seen.std()
    np.testing.assert_allclose(
        pds(fit, seen.max() + far), pds(linear, seen.max() + np.log(4) * seen.std())
    )
    np.testing.assert_allclose(
        pds(fit, seen.min() - far), pds(linear, seen.min() - np.log(4) * seen.std())
    )
    np.testing.assert_array_equal(pds(fit, seen.mean()), pds(linear, seen.mean()))


@pytest.mark.parametrize("start", ["latest", "average"])
def test_the_months_that_have_passed_drop_off(start):
    """At the end of September, three months of 2008 are left, and then come those of 2009."""
    fit = fit_of("merton").thinned(50).with_projection(start)
    bad = {"bad": scenario([2.0, -1.0, 0.0], 1)}
    path = paths.resolve(fit, bad, 2)["bad"]
    pds = [m[:, 1, -1] for m in itertools.islice(forecaster.expected_matrices(fit, path), 2)]

    def defaults(months):
        book = loans(grade="G2", maturity=months / 12, reporting_date="2008-09-30")
        return brt.ecl(fit, book, bad).total / 0.25e6

    np.testing.assert_allclose(defaults(12), 0.25 * pds[0] + 0.75 * pds[1])
    np.testing.assert_allclose(defaults(3), 0.25 * pds[0], rtol=0.02)


def test_the_months_before_a_scenario_begins_have_no_macro_view():
    fit, book = (
        fit_of("merton").thinned(50),
        loans(grade="G2", maturity=1 / 12, reporting_date="2008-11-30"),
    )
    later = brt.read_scenario(pd.DataFrame({"date": ["2009"], "stress": 3.0, "growth": 0.0}))
    means = (
        brt.ecl(fit, book, {"later": later}).draws.sel(measure="staged", group="total").mean("draw")
    )
    assert float(means.sel(scenario="later")) == pytest.approx(
        float(means.sel(scenario="pit")), rel=0.03
    )


def test_no_step_at_a_year_end_stands_out():
    fit, bad = fit_of("merton").thinned(50), {"bad": scenario([2.5, 1.0, -0.5], 1)}
    ends = pd.date_range("2008-01-31", periods=26, freq="ME").astype(str)
    book = {"rows": 4, "grade": list(fit.scale.grades), "maturity": 3, "stage": [1, 2, 1, 2]}
    steps = np.abs(
        np.diff([brt.ecl(fit, loans(**book, reporting_date=end), bad).total.mean() for end in ends])
    )
    for at in (10, 11, 22, 23):
        assert steps[at] < 2 * max(steps[at - 1], steps[at + 1])


@pytest.mark.parametrize("defaults", [0, 25])
def test_an_unfinished_period_informs_its_shock(plain, defaults):
    """Against Bayes' rule on a grid, for defaults alone in the worst grade over half a year."""
    counts = np.zeros((4, 5), dtype=int)
    counts[3, 3:] = 100 - defaults, defaults
    data = replace(plain.data, unfinished=UnfinishedPeriod(NEXT, 0.5, counts))
    fit = replace(plain, observed=replace(plain.observed, data=data)).thinned(10)
    draws, z = fit.sample.flat, np.linspace(-6, 6, 601)
    found = Cycle(fit, NEXT).forecast()
    for i in range(fit.size):
        phi, size = draws["persistence"][i], draws["default_concentration"][i, 3]
        one = replace(
            fit,
            sample=replace(
                fit.sample,
                values={n: np.repeat(v[None, i : i + 1], 601, 1) for n, v in draws.items()},
            ),
        )
        prior = Cycle(replace(one, observed=plain.observed), NEXT).forecast()
        row = one.matrices(shock=np.column_stack([z, prior.mean[:, 1]]))[:, 3]
        pd = 1 - (1 - row[:, -1]) ** 0.5
        weights = stats.norm.pdf(z, phi * draws["shock"][i, -1], np.sqrt(1 - phi**2))
        weights *= stats.betabinom.pmf(defaults, 100, size * pd, size * (1 - pd))
        mean = np.average(z, weights=weights)
        assert found.mean[i, 0] == pytest.approx(mean, abs=0.15)
        assert found.sd[i, 0] == pytest.approx(
            np.average((z - mean) ** 2, weights=weights) ** 0.5, rel=0.15
        )
    np.testing.assert_array_equal(
        Cycle(fit, NEXT - 1).forecast().mean,
        Cycle(replace(fit, observed=plain.observed), NEXT - 1).forecast().mean,
    )


def test_bad_months_raise_every_scenario_and_a_saved_fit_keeps_them(tmp_path):
    fit = fit_of("merton").thinned(50)
    counts = np.round(100 * (np.eye(4, 5) * 0.75 + np.eye(5)[4] * 0.25)).astype(int) * [
        [0],
        [0],
        [1],
        [1],
    ]
    data = replace(fit.data, unfinished=UnfinishedPeriod(NEXT, 0.25, counts))
    replace(fit, observed=replace(fit.observed, data=data)).save(tmp_path / "fit.nc")
    before, after = (
        own.lifetime_pd(
            1, {"a": scenario([2.0, 0.0])}, reporting_date="2008-03-31"
        ).cumulative.mean("draw")
        for own in (fit, brt.load(tmp_path / "fit.nc"))
    )
    assert (after > before).sel(scenario=["a", "pit"]).all()
    assert (after == before).sel(scenario="ttc").all()


def test_saved_fits_keep_their_start_and_extrapolation(tmp_path):
    for version in (1, 2):
        fit = brt.load(FILES / f"format_{version}" / "merton.nc")
        assert (fit.start, fit.extrapolation) == ("average", "linear")
    fit_of("merton").with_projection(extrapolation="linear").save(tmp_path / "fit.nc")
    fit = brt.load(tmp_path / "fit.nc")
    assert (fit.start, fit.extrapolation) == ("latest", "linear")


def test_a_date_inside_a_fitted_period_takes_its_news_in_proportion(plain):
    phi, shocks = plain.sample.flat["persistence"], plain.sample.flat["shock"]
    found = Cycle(plain, NEXT - 1, 0.75).forecast()
    np.testing.assert_allclose(found.mean[:, 0], 0.25 * phi * shocks[:, -2] + 0.75 * shocks[:, -1])
    np.testing.assert_allclose(found.sd[:, 0], np.sqrt(0.25 * (1 - phi**2)))


def test_months_after_the_reporting_date_do_not_inform_the_state(plain):
    defaults = np.array([10, 40, 100, 250])
    half = UnfinishedPeriod(NEXT, 0.5, np.column_stack([np.diag(1000 - defaults), defaults]))
    data = replace(plain.data, unfinished=half)
    fit = replace(plain, observed=replace(plain.observed, data=data))
    before, quarter, at_end = (
        first_year(fit.lifetime_pd(1, reporting_date=date), "pit").mean()
        for date in ("2007-12-31", "2008-03-31", "2008-06-30")
    )
    unseen = first_year(plain.lifetime_pd(1, reporting_date="2007-12-31"), "pit").mean()
    assert before == pytest.approx(unseen)
    assert before < quarter < at_end


def test_a_very_persistent_state_is_not_cut_off_after_ten_years(plain):
    values = plain.sample.values
    values = values | {"persistence": np.full_like(values["persistence"], 0.95)}
    fit = replace(plain, sample=replace(plain.sample, values=values))
    phi, last = np.full(fit.size, 0.95**13), fit.sample.flat["shock"][:, -1]
    expected = vasicek(fit, phi * last, np.sqrt(1 - phi**2))
    np.testing.assert_allclose(
        Cycle(fit, NEXT).matrices(12)[..., -1], expected, rtol=0.03, atol=5e-5
    )
