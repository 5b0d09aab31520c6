"""Tables of obligors and defaults, and how a reference's grades meet the portfolio's."""

import numpy as np
import pytest

import bayes_rt as brt

SCALE = brt.Scale(("A", "B", "C"), [0.001, 0.01, 0.1])
TABLE = "period,grade,obligors,defaults\n2020,A,100,0\n2020,C,20,3\n2021,B,50,1\n"


def test_a_table_of_defaults_has_no_moves(write):
    data = brt.read_defaults(write(TABLE), SCALE)
    assert (data.periods, data.moves_known) == (("2020", "2021"), False)
    assert data.counts.sum(-1).tolist() == [[100, 0, 20], [0, 50, 0]]
    assert data.counts[..., -1].tolist() == [[0, 0, 3], [0, 1, 0]]


@pytest.mark.parametrize(("rule", "size"), [("exclude", 15), ("stay", 20)])
def test_withdrawals_are_among_the_obligors(write, rule, size):
    file = write("Year,Rating,Number of borrowers,Defaulted,Withdrawn\n2020,C,20,3,5\n")
    assert brt.read_defaults(file, SCALE, withdrawn=rule).counts.sum() == size


@pytest.mark.parametrize(
    ("row", "says"),
    [("2021,C,2,3", "more defaults"), ("2020,A,90,1", "repeats"), ("2021,C,20,0.15", "whole")],
)
def test_impossible_rows_are_refused(write, row, says):
    with pytest.raises(brt.InputError, match=says):
        brt.read_defaults(write(f"{TABLE}{row}\n"), SCALE)


@pytest.mark.parametrize("model", [brt.Cohort(), brt.Constrained()])
def test_models_that_would_take_survivors_to_stay_refuse_the_table(write, model):
    with pytest.raises(brt.InputError, match="defaults"):
        model.fit(brt.read_defaults(write(TABLE), SCALE))


def population(*grades):
    k = len(grades)
    moves = np.arange(k * (k + 1)).reshape(1, k, k + 1)
    return brt.Transitions(brt.Scale(grades), moves, ("2020",))


def test_a_finer_reference_is_added_up():
    grades = {"A1": "A", "A2": "A"}
    found = brt.with_reference(population(*"ABC"), population("A1", "A2", "B", "C"), grades)
    expected = [[0 + 1 + 5 + 6, 2 + 7, 3 + 8, 4 + 9], [10 + 11, 12, 13, 14], [15 + 16, 17, 18, 19]]
    assert found.reference.data.pooled.tolist() == expected
    assert found.reference.groups == (0, 1, 2)


def test_a_coarser_reference_serves_several_grades():
    grades = {"good": ["A", "B"], "poor": "C"}
    found = brt.with_reference(population(*"ABC"), population("good", "poor"), grades)
    assert found.reference.groups == (0, 0, 1)


@pytest.mark.parametrize(
    ("theirs", "grades", "says"),
    [
        ("ABC", {}, "itself"),
        ("ABX", {}, "X does not map"),
        ("AB", {}, "maps to C"),
        ("XYZW", {"X": "B", "Y": "A", "Z": "C", "W": "C"}, "order"),
    ],
)
def test_a_reference_that_does_not_fit_the_scale_is_refused(theirs, grades, says):
    with pytest.raises(brt.InputError, match=says):
        brt.with_reference(population(*"ABC"), population(*theirs), grades)
