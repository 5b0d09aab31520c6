"""Workouts and their cash flows."""

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from tests.shared import with_warnings

AS_OF = "2024-12-31"
PLAIN = {
    "id": ["a", "b", "c"],
    "default_date": "2021-01-01",
    "ead": 1000,
    "status": ["closed", "Cured", "open"],
    "end_date": ["2023-01-01", "2021-07-02", None],
    "lgd": [1.3, None, None],
}
FLOWS = pd.DataFrame(
    [("a", "2021-01-01", -50), ("a", "2023-01-01", 726), ("b", "2021-01-01", -20)],
    columns=["id", "date", "amount"],
)


def read(without="", flows=None, as_of=AS_OF, **columns):
    table = pd.DataFrame({k: v for k, v in PLAIN.items() if k != without} | columns)
    return brt.read_workouts(table, as_of=as_of, cash_flows=flows)


def test_open_cases_are_kept_and_no_loss_is_clipped():
    workouts = read()
    assert workouts.years == pytest.approx([2, 0.5, 4], abs=0.005)
    np.testing.assert_array_equal(workouts.lgd, [1.3, 0, np.nan])
    assert read(lgd=[-0.2, 0, None]).lgd[0] == -0.2


def test_cash_flows_are_discounted_and_a_cure_loses_only_its_costs():
    flows = pd.concat([FLOWS, pd.DataFrame([("b", "2021-03-01", 30)], columns=FLOWS.columns)])
    expected = [1 - (726 / 1.1**2 - 50) / 1000, 0.02]
    assert read("lgd", flows, eir=0.1).lgd[:2] == pytest.approx(expected, abs=1e-4)
    summed = read("lgd", recovered=[600, 30, 5], costs=[50, 20, 0])
    assert summed.lgd[:2] == pytest.approx(expected)


def test_a_flow_belongs_to_the_last_default_before_it():
    dates = {"default_date": ["2021-01-01", "2019-01-01", "2024-01-01"]}
    dates |= {"end_date": ["2023-01-01", "2020-01-01", None], "status": ["closed"] * 2 + ["open"]}
    flows = pd.DataFrame({"id": "a", "date": ["2019-06-01", "2022-01-01"], "amount": [100, 700]})
    assert read("lgd", flows, id="a", eir=0, **dates).lgd[:2] == pytest.approx([0.3, 0.9])


def test_what_ends_after_as_of_is_still_open():
    workouts, warnings = with_warnings(read, as_of="2022-01-01")
    assert repr(workouts) == "3 workouts (1 cured, 0 closed, 2 open)"
    assert "row 2: these workouts end after 2022-01-01" in warnings


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"end_date": ["2020-01-01", "2021-07-02", None]}, "row 2: end_date .* before the default"),
        ({"end_date": [None, "2021-07-02", None]}, "row 2: end_date is empty"),
        ({"end_date": "2023-01-01"}, "row 4: end_date .* for an open workout"),
        ({"id": ["a", "b", "a"]}, "row 4: id 'a' is listed twice"),
        ({"status": ["closed", "gone", "open"]}, "row 3: status 'gone' is not known"),
        ({"lgd": [45, 0, None]}, "could be in percent"),
        ({"lgd": [None, 0, None]}, "row 2: id 'a' is closed, but has no loss"),
        ({"ead": [0, 1, 1]}, "row 2: ead '0' must be above 0"),
        ({"flows": FLOWS.replace({"b": "z"}), "eir": 0.1}, "row 4: id 'z' is not in"),
        ({"flows": FLOWS.assign(date="2020-01-01"), "eir": 0.1}, "before its loan's default"),
        ({"flows": FLOWS, "without": "lgd"}, "no eir"),
        ({"flows": FLOWS, "eir": 0.1}, "lgd '1.3' is not what the recoveries give"),
        ({"without": "lgd", "recovered": [0.7, 0, 0]}, "not a ratio"),
        ({"collateral": [0.8, 1.2, 0]}, "not a ratio"),
        ({"without": "lgd", "flows": FLOWS, "eir": 0.1, "costs": 200}, "may or may not include"),
        (
            {"without": "lgd", "eir": 0, "flows": FLOWS.assign(amount=9, type="Legal costs")},
            "Give costs a minus sign",
        ),
    ],
)
def test_bad_input_is_refused_with_its_rows(options, says):
    with pytest.raises(brt.InputError, match=says):
        read(**options)


MONTHS = pd.date_range("2023-01-31", periods=12, freq="ME")
TWELVE = {"id": range(12), "default_date": MONTHS, "status": "closed", "lgd": 0.4}


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"without": "lgd", "recovered": [7000, 0, 0]}, "below -50% or above 200%"),
        ({**TWELVE, "end_date": "2024-06-30", "lgd": -0.3}, "Check the signs"),
        ({**TWELVE, "end_date": "2024-01-31", "as_of": "2024-01-31"}, "no workout is open"),
        ({**TWELVE, "end_date": None, "status": "open", "as_of": "2030-12-31"}, "set as_of"),
        ({"lgd": None, "flows": FLOWS[2:], "eir": 0}, "lose everything"),
        ({"lgd": None, "flows": FLOWS.iloc[[0, 1, 1]], "eir": 0}, "counted again"),
    ],
)
def test_a_doubtful_file_gets_a_warning(options, says):
    assert says in with_warnings(read, **options)[1]


def test_flows_after_a_cure_are_the_loans_ordinary_life():
    workouts, warnings = with_warnings(read, "lgd", FLOWS.assign(date="2023-01-01"), eir=0)
    assert workouts.lgd[1] == 0
    assert "row 4: these flows come over a month after a cure" in warnings
