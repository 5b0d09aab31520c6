import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.data import periods
from tests.shared import SP_SCALE


def test_a_boundary_is_the_geometric_mean_of_its_neighbours():
    assert brt.Scale(("A", "B"), [0.01, 0.04]).boundaries == pytest.approx([0.02])


@pytest.mark.parametrize(
    ("grades", "pds", "cause"),
    [
        (("A", "A"), None, "twice"),
        (("A", "D"), None, "performing"),
        (("A", "B"), [0.2, 0.1], "best first"),
        (tuple(map(str, range(101))), None, "limit"),
    ],
)
def test_bad_scales_are_refused(grades, pds, cause):
    with pytest.raises(brt.InputError, match=cause):
        brt.Scale(grades, pds)


@pytest.mark.parametrize(("rule", "row"), [("exclude", [8, 1, 1]), ("stay", [13, 1, 1])])
def test_the_rule_for_leavers(rule, row):
    data = brt.Transitions(
        brt.Scale(("A", "B")), [[8, 1, 1], [0, 1, 0]], leavers=[5, 0], withdrawn=rule
    )
    assert data.pooled[0].tolist() == row


@pytest.mark.parametrize("count", [-1, 0.5, np.nan])
def test_counts_must_be_whole(count):
    with pytest.raises(brt.InputError, match="whole"):
        brt.Transitions(brt.Scale(("A", "B")), [[count, 1, 1], [0, 1, 0]])


@pytest.mark.parametrize(
    ("period", "label"),
    [("year", "2009"), ("half", "2009H2"), ("quarter", "2009Q3"), ("month", "2009-11")],
)
def test_period_labels_go_both_ways(period, label):
    assert periods.label(periods.number_of(label, period), period) == label


@pytest.mark.parametrize(
    ("label", "meant"),
    [
        (" bb ", "BB"),
        ("BB *-", "BB"),
        ("BB (negative)", "BB"),
        ("BB/Watch Neg", "BB"),
        ("BB+", "BB"),
        ("CC", "CCC"),
        ("SD", "D"),
        ("Paid off", "NR"),
        ("7", "B"),
    ],
)
def test_labels(label, meant):
    resolver = brt.Labels(merge_notches=True, aliases={"7": "B"}).on(SP_SCALE.grades)
    assert (*SP_SCALE.outcomes, "NR")[resolver.state(label)] == meant


QUARTERS = pd.DataFrame(
    {
        "date": [f"{y} Q{q}" for y in (2001, 2002, 2003) for q in (1, 2, 3, 4)],
        "x": np.arange(1.0, 13),
        "y": 0.5,
    }
)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, 10.5),
        ({"aggregate": "last"}, 12),
        ({"transform": "change"}, 4),
        ({"transform": "growth"}, 4 / 6.5),
        ({"lag": 2}, 2.5),
        ({"minus": "y"}, 10),
    ],
)
def test_drivers(options, expected):
    macro = brt.read_macro(QUARTERS, {"d": brt.Driver(column="x", **options)})
    assert macro.values(np.array([2003]), "year")[0, 0] == pytest.approx(expected)


def test_a_scenario_takes_its_first_lags_and_changes_from_the_history():
    macro = brt.read_macro(QUARTERS, {"d": brt.Driver(column="x", transform="change", lag=1)})
    future = brt.read_scenario(pd.DataFrame({"year": [2004, 2005], "x": [20.0, 0.0]})).series
    assert macro.path(future, "year")[1].ravel().tolist() == [4, 9.5]


def test_macro_gaps_and_missing_columns_are_named():
    with pytest.raises(brt.InputError, match="no whole value of 'x' for 2002"):
        brt.read_macro(QUARTERS.drop(5), {"d": brt.Driver(column="x")}).values(
            np.array([2002]), "year"
        )
    with pytest.raises(brt.InputError, match="no column 'z'"):
        brt.read_macro(QUARTERS, {"d": brt.Driver(column="z")})
