"""The cause `cycle`, and the methods that came with it. Saved fits serve, so nothing is sampled."""

import functools
import shutil
from dataclasses import replace

import numpy as np
import pytest

import bayes_rt as brt
from bayes_rt.data.unfinished import UnfinishedPeriod
from bayes_rt.errors import collected
from tests.shared import FILES, loans, scenario

YEAR_END = "2007-12-31"


@functools.cache
def saved(draws=40, start="latest", extrapolation=None):
    fit = brt.load(FILES / "format_2" / "ordinal.nc").thinned(draws)
    return fit.with_projection(start, extrapolation)


def valued(fit, date=YEAR_END, weight=None, stress=1.5):
    """The terms are in years, so the book is the same at any date."""
    book = loans(3, grade=["G1", "G2", "G3"], maturity=4, stage=[2, 1, 2], reporting_date=date)
    views = {}
    if weight:
        views = {"good": scenario([0, 0, 0], 1 - weight), "bad": scenario([stress, 1, 1], weight)}
    with collected():
        return brt.ecl(fit, book, views)


def causes(earlier, today):
    with collected():
        return brt.movement(earlier, today).steps().iloc[3:-1]


def effects(earlier, today):
    found = causes(earlier, today)
    return found[found != 0].to_dict()


def rise(earlier, today):
    return pytest.approx(today.total.mean() - earlier.total.mean())


@pytest.mark.parametrize("weight", [None, 0.3])
def test_the_same_book_at_the_same_date_has_a_cycle_of_nil(weight):
    found = causes(*(valued(saved(), "2008-05-31", weight) for _ in range(2)))
    assert found.index[-3:].tolist() == ["scenarios_and_weights", "cycle", "model"]
    assert not found.any()
    assert "cycle" not in causes(*(valued(saved(start="average")) for _ in range(2)))


@pytest.mark.parametrize("dates", [(YEAR_END, "2008-06-30"), ("2008-11-30", "2009-01-31")])
def test_a_state_that_fades_is_the_cycle_alone(dates):
    pair = [valued(saved(), date) for date in dates]
    assert effects(*pair) == {"cycle": rise(*pair)}


@pytest.mark.parametrize("dates", [(YEAR_END, "2008-06-30"), ("2008-11-30", "2008-12-31")])
def test_the_months_that_a_scenario_loses_are_not_the_cycle(dates):
    pair, average = (
        [valued(saved(start=start), date, 0.5) for date in dates] for start in ("latest", "average")
    )
    found, passed = effects(*pair), effects(*average)["scenarios_and_weights"]
    assert found.keys() == {"scenarios_and_weights", "cycle"} and sum(found.values()) == rise(*pair)
    assert found["scenarios_and_weights"] == pytest.approx(passed)


def test_new_defaults_in_the_data_are_the_cycle_and_not_the_model():
    fit = saved()
    counts = np.column_stack([np.diag([90] * len(fit.scale)), [10] * len(fit.scale)])
    data = replace(fit.data, unfinished=UnfinishedPeriod(2008, 0.5, counts))
    informed = replace(fit, observed=replace(fit.observed, data=data))
    pair = [valued(each, "2008-06-30", 0.3) for each in (fit, informed)]
    assert effects(*pair) == {"cycle": rise(*pair)} and effects(*pair)["cycle"] > 0


@pytest.mark.parametrize(
    ("cause", "fit", "options"),
    [
        ("scenarios_and_weights", {}, {"weight": 0.6}),
        ("model", {"draws": 25}, {}),
        ("method", {"start": "average"}, {}),
        ("method", {"extrapolation": "damped"}, {}),
    ],
)
def test_other_changes_leave_the_cycle_alone(cause, fit, options):
    same = {"date": "2008-03-31", "weight": 0.3, "stress": 5}
    pair = valued(saved(), **same), valued(saved(**fit), **same | options)
    assert effects(*pair) == {cause: rise(*pair)}
    assert effects(*pair[::-1]) == {cause: rise(*pair[::-1])}


def test_a_folder_remembers_the_start_that_its_spec_asked_for(tmp_path):
    for name in ("format_1", "format_2"):
        shutil.copytree(FILES / name, tmp_path / name)
    spec, out = tmp_path / "format_2/close.toml", tmp_path / "december"
    spec.write_text(spec.read_text().replace("[projection]", '[projection]\nstart = "latest"'))
    out.mkdir()
    fit = shutil.copy(FILES / "format_2/ordinal.nc", out / "fit.nc")  # it stays, as it was saved
    with collected():
        december = brt.run(spec, out, fit=fit, report=False, progress=False)
    found = causes(out, december.ecl)
    assert "cycle" in found and not found.any()
