"""Histories whose defaults and leavers are not what their ratings say."""

import pandas as pd
import pytest

import bayes_rt as brt
from tests.shared import cells, with_warnings

SCALE = brt.Scale(("A", "B"))


def events(more, *rows):
    """Two obligors that hold B from 2019, with these further rows."""
    first = [(name, "2019-12-31", "B", *[""] * len(more)) for name in "xy"]
    return pd.DataFrame([*first, *rows], columns=["id", "date", "rating", *more])


def counted(table, **options):
    return cells(brt.read_history(table, SCALE, kind="events", end=2020, **options))


@pytest.mark.parametrize(
    ("header", "failed", "left"),
    [
        ("rating_action_class", "WD", "WO"),
        ("code", "WD", "WE"),
        ("Withdrawal reason", "Issuer filed for bankruptcy", "Debt repaid"),
        ("zork", "charged off", "merger"),
        ("reason", "Default", "Not a default"),
    ],
)
def test_a_withdrawal_because_of_default_is_a_default(header, failed, left):
    table = events([header], ("x", "2020-05-01", "WR", failed), ("y", "2020-06-01", "WR", left))
    assert counted(table) == {("2020", "B", "D"): 1, ("2020", "B", "NR"): 1}


def test_a_reason_of_unknown_meaning_is_named():
    table = events(["exit reason"], ("x", "2020-05-01", "NR", "K4"))
    assert "unknown meaning, 'K4'" in with_warnings(counted, table)[1]
    assert counted(brt.Source(table, meanings={"K4": "default"}))["2020", "B", "D"] == 1


def test_a_spell_that_ends_because_of_default():
    table = events(["valid_to", "exit_reason"])
    table[["valid_to", "exit_reason"]] = [["2020-05-01", "Written off"], ["2020-08-01", "Repaid"]]
    assert counted(table) == {("2020", "B", "D"): 1, ("2020", "B", "NR"): 1}


@pytest.mark.parametrize(
    ("header", "old", "new", "outcome"),
    [
        ("action", "Withdrawal", "New", "A"),
        ("rating type", "Issuer", "Group", "A"),
        ("sequence", "7", "8", "A"),
        ("previous rating", "B", "WR", "A"),
        ("action", "Withdrawal", "Upgrade", "NR"),
    ],
)
def test_withdrawn_and_rated_on_one_day(header, old, new, outcome):
    table = events([header], ("x", "2020-05-01", "A", new), ("x", "2020-05-01", "WR", old))
    found, _ = with_warnings(counted, table)
    assert found == {("2020", "B", "B"): 1, ("2020", "B", outcome): 1}


def flagged_ahead(header):
    rows = [("x", 2019, "A", 0), ("x", 2020, "B", 1), ("y", 2019, "A", 1)]
    rows += [("z", year, "A", 0) for year in (2019, 2020, 2021)]
    return pd.DataFrame(rows, columns=["id", "year", "rating", header])


AHEAD = {("2020", "A", to): 1 for to in "ABD"} | {("2021", "A", "A"): 1, ("2021", "B", "D"): 1}


@pytest.mark.parametrize("header", ["default_next_12m", "Defaulted in following year"])
@pytest.mark.parametrize("is_mapped", [False, True])
def test_a_flag_that_looks_ahead_is_of_the_next_year(header, is_mapped):
    source = brt.Source(flagged_ahead(header), columns={"default": header} if is_mapped else {})
    assert cells(brt.read_history(source, SCALE)) == AHEAD


def test_the_remedy_for_a_flag_of_unclear_direction_gives_the_right_counts():
    table = flagged_ahead("default_12m")
    with pytest.raises(brt.InputError, match='default_ahead = "default_12m"'):
        brt.read_history(table, SCALE)
    source = brt.Source(table, columns={"default_ahead": "default_12m"})
    assert cells(brt.read_history(source, SCALE)) == AHEAD
    with pytest.raises(brt.InputError, match="looks 24 months ahead"):
        brt.read_history(flagged_ahead("default_next_24m"), SCALE)


def test_a_last_snapshot_that_is_only_begun_is_left_out():
    rows = [(i, year, "A") for year in (2020, 2021, 2022) for i in range(40)]
    rows += [(0, 2023, "D"), *((i, 2023, "A") for i in range(1, 7))]
    table = pd.DataFrame(rows, columns=["id", "year", "rating"])
    data, warnings = with_warnings(brt.read_history, table, SCALE)
    assert (data.periods, data.unfinished) == (("2021", "2022"), None)
    assert "2023 is left out" in warnings
    data, warnings = with_warnings(brt.read_history, table, SCALE, end=2023)
    assert cells(data)["2023", "A", "NR"] == 33
    assert "lacks 82%" in warnings


def test_a_reason_for_leaving_beside_snapshots_across():
    table = pd.DataFrame(
        [("x", "B", "B", "", "Defaulted"), ("y", "B", "", "", "Repaid"), ("z", "A", "A", "A", "")],
        columns=["id", "2019", "2020", "2021", "Exit reason"],
    )
    found = cells(brt.read_history(table, SCALE))
    assert [key for key in found if key[1] == "B"] == [
        ("2020", "B", "B"),
        ("2020", "B", "NR"),
        ("2021", "B", "D"),
    ]
