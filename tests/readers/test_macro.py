"""Macro files as they are published, and scenarios that must join their history."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from tests.shared import fit_of, quick_fit, small, with_warnings

QUARTERS = [(year, q, year - 2020 + q) for year in (2024, 2025) for q in (1, 2, 3, 4)]


def yearly(source, years=(2024, 2025), **driver):
    macro = brt.read_macro(source, {"x": brt.Driver(column="jobs", **driver)})
    return macro.values(np.array(years), "year").ravel().tolist()


def lines(pattern):
    return "".join(pattern.format(year=y, yy=y % 100, q=q, value=v) for y, q, v in QUARTERS)


@pytest.mark.parametrize(
    "text",
    [
        "year,quarter,jobs\n" + lines("{year},Q{q},{value}\n"),
        "Qtr;Year;jobs\n" + lines("{q};{year};{value}\n"),
        "period,jobs (%)\n" + lines("{q}Q{yy},{value}\n"),
        "date,series,value\n" + lines("{year}Q{q},jobs,{value}\n{year}Q{q},gdp,1\n"),
        "Indicator,Unit,2024A,2025F\njobs,percent,6.5,7.5\ngdp,percent,1,2\n",
        "Series Name,Series Code,2024 [YR2024],2025 [YR2025]\nJobless,jobs,6.5,7.5\nGDP,g,..,2\n",
        ",2024,,,,2025,,,\n" + lines(",Q{q}") + "\njobs" + lines(",{value}") + "\n",
        "Date,gdp,Date,jobs\n2022,1,2024,6.5\n2023,1,2025,7.5\n2024,1,,\n",
        "Release date,Reference period,jobs\n2025-02-14,2024,6.5 p\n2026-02-13,2025,7.5\n",
        "month,jobs\nDec-24,6.5\nDec-25,7.5\n",
    ],
)
def test_layouts(text, write):
    assert yearly(write(text)) == [6.5, 7.5]


def test_stacked_scenarios_are_chosen_by_a_filter(write):
    path = write(
        "Scenario,Variable,2024,2025\nBase,jobs,1,2\nAdverse,jobs,6.5,7.5\nBase,g,1,1\nAdverse,g,0,0\n"
    )
    with pytest.raises(brt.InputError, match=r'rows = \{ "Scenario" = "Base" \}'):
        yearly(path)
    assert yearly(brt.Source(path, rows={"Scenario": "Adverse"})) == [6.5, 7.5]


def mixed_frequencies():
    days = pd.bdate_range("2024-01-01", "2026-01-09")
    daily = pd.DataFrame({"observation_date": days, "jobs": np.arange(len(days)) % 17 * 1.0})
    starts = pd.date_range("2024-01-01", periods=8, freq="QS")
    return daily, pd.DataFrame({"observation_date": starts, "gdp": np.arange(8.0)})


@pytest.mark.parametrize("how", ["mean", "last", "max"])
@pytest.mark.parametrize("layout", ["one table", "a sheet for each"])
def test_daily_series_beside_quarterly_ones(layout, how, tmp_path):
    daily, quarterly = mixed_frequencies()
    source = daily.merge(quarterly, how="outer")
    if layout != "one table":
        with pd.ExcelWriter(source := tmp_path / "fredgraph.xlsx") as book:
            pd.DataFrame({"FRED Graph Observations": ["jobs"]}).to_excel(book, sheet_name="README")
            daily.to_excel(book, sheet_name="Daily", index=False)
            quarterly.to_excel(book, sheet_name="Quarterly", index=False)
    expected = daily.groupby(daily["observation_date"].dt.year)["jobs"].agg(how)[:2].to_numpy()
    assert yearly(source, aggregate=how) == pytest.approx(expected)
    assert yearly(source, minus="gdp")[1] == pytest.approx(yearly(source)[1] - 5.5)
    with pytest.raises(brt.InputError, match="no whole value"):
        yearly(source, [2026])


def test_drivers_follow_a_fiscal_year_and_are_saved_so(tmp_path):
    days = pd.date_range("1999-01-01", "2008-12-31")
    table = pd.DataFrame({"date": days, "jobs (%)": np.sin(np.arange(len(days)) / 300)})
    macro = brt.read_macro(table, {"x": brt.Driver(column="jobs")})
    quick_fit(brt.Merton(), replace(small()[0], year_end=6), macro, draws=20, tune=20).save(
        tmp_path / "f.nc"
    )
    fit = brt.load(tmp_path / "f.nc")
    expected = table.groupby(days.to_period("Y-JUN").year)["jobs (%)"].mean().loc[2000:2007]
    assert fit.observed.raw_drivers.ravel() == pytest.approx(expected.to_numpy())
    assert fit.observed.macro.history.unit("jobs") == 0.01


def first_pds(years, stress, **options):
    units = options.pop("units", {})
    table = pd.DataFrame({"year": years, "stress": stress, "growth": 0.0})
    scenario = brt.read_scenario(brt.Source(table, units=units), **options)
    curves = fit_of("merton").lifetime_pd(2, {"bad": scenario})
    return curves.cumulative.sel(scenario="bad").values


def test_a_scenario_that_repeats_an_actual_starts_after_it():
    plain = first_pds([2008, 2009], [1.0, 0.5])
    repeated = [2007, 2008, 2009], [-0.2, 1.0, 0.5]
    pds, said = with_warnings(first_pds, *repeated)
    assert np.array_equal(pds, plain) and "2007 is in the history already" in said
    assert np.array_equal(first_pds(*repeated, start=2008), plain)


@pytest.mark.parametrize(
    ("first", "doubt"), [(2011, "starts in 2011 and the history ends in 2007"), (2002, "replayed")]
)
def test_a_scenario_is_not_shifted_without_a_word(first, doubt):
    pds, said = with_warnings(first_pds, [first, first + 1], [1.0, 0.5])
    assert doubt in said
    assert np.array_equal(pds, first_pds([first, first + 1], [1.0, 0.5], start=first))


def test_a_scenario_in_fractions_beside_a_history_in_percent():
    with pytest.raises(brt.InputError, match=r"'bad'.*units may differ"):
        first_pds([2008, 2009], [0.01, 0.005])
    history = small()[1].history.table.reset_index(names="year")
    stated = brt.Source(history, units={"stress": "percent"})
    pds = first_pds([2008, 2009], [0.01, 0.005], history=stated, units={"stress": "fraction"})
    np.testing.assert_allclose(pds, first_pds([2008, 2009], [1.0, 0.5]))


def monthly(values):
    months = [f"{year}-{month:02}" for year in (2024, 2025) for month in range(1, 13)]
    return pd.DataFrame({"month": months, "jobs": values, "rate": range(1, 25)})


@pytest.mark.parametrize(("step", "first"), [(3, 0), (3, 2), (6, 5)])
def test_a_slower_series_padded_with_zeros_is_refused(step, first):
    values = np.zeros(24)
    values[first::step] = np.arange(1, 24 // step + 1)
    with pytest.raises(brt.InputError, match="padded with zeros"):
        yearly(monthly(values))
    assert brt.read_macro(monthly(values), {"x": brt.Driver(column="rate")}).columns == ["rate"]
    blank = monthly(np.where(values == 0, np.nan, values))
    assert yearly(blank) == [year[year > 0].mean() for year in values.reshape(2, 12)]


@pytest.mark.parametrize(
    "values", [[0, 0, 1] * 8, [0] * 18 + [1, 2, 3, 4, 5, 6], [1, 0, 0, 2, 0, 0, 3] + [0] * 17]
)
def test_true_zeros_are_kept(values):
    assert yearly(monthly(values)) == pytest.approx(np.reshape(values, (2, 12)).mean(1))
