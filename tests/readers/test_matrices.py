"""Matrices as they are printed, and scales that contradict their data."""

import numpy as np
import pytest

import bayes_rt as brt
from tests.shared import with_warnings

SCALE = brt.Scale(("A", "B"))
COUNTS = [[90, 8, 2], [10, 170, 20]]
PLAIN = "from,A,B,D\nA,90,8,2\nB,10,170,20\n"


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (
            "Row Labels,A,B,D,Grand Total\nA,90,8,2,100\nB,10,170,20,200\n"
            "Grand Total,100,178,22,300\n",
            {},
        ),
        ("from,A,B,D,Total,Downgraded\nA,90,8,2,100,8\nB,10,170,20,200,0\n", {}),
        ("to\\from,A,B,D\nA,90,10,0\nB,8,170,0\nD,2,20,0\n", {}),
        (",A,B\nA,90,10\nB,8,170\nD,2,20\n", {}),
        ("from,Firms,A,B,D\nA,100,90,8,2\nB,200,5,85,10\n", {"columns": {"n": "Firms"}}),
        (
            "book,from,A,B,D\nx,A,1,1,1\nx,B,1,1,1\ny,A,90,8,2\ny,B,10,170,20\n",
            {"rows": {"book": "y"}},
        ),
        (f"10-year average of one-year moves\n{PLAIN}", {}),
    ],
)
def test_layouts(text, settings, write):
    assert brt.read_matrix(brt.Source(write(text), **settings), SCALE).pooled.tolist() == COUNTS


def test_numbered_grades(write):
    scale, labels = brt.Scale(("1", "2")), brt.Labels(default_codes=["8", "9"])
    path = write("from,1,2,8,9\n1,90,8,2,0\n2,10,170,15,5\n8,0,0,7,0\n")
    assert brt.read_matrix(path, scale, labels=labels).pooled.tolist() == COUNTS
    with pytest.raises(brt.InputError, match="no default column"):
        brt.read_matrix(write("from,1,2\n1,90,8\n2,10,170\n"), scale)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN.replace(",20\n", ",#REF!\n"), "row 3: D '#REF!'"),
        (PLAIN.replace(",20\n", ",n/a\n"), "row 3: D 'n/a' is unknown"),
        (f"{PLAIN}Total,150,178,22\n", "total of 'A' is 150"),
        ("to\\from,A,B,D\nA,90,10,1\nB,8,170,0\nD,2,20,0\n", "transposed = true"),
    ],
)
def test_what_is_unknown_is_refused(text, cause, write):
    with pytest.raises(brt.InputError, match=cause):
        brt.read_matrix(write(text), SCALE)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (f"Three-year transitions\n{PLAIN}", "spans 36 months"),
        (f"Migration by exposure (EUR thousands)\n{PLAIN}", "speaks of amounts"),
        ("from,A,B,D\nA,90,8,0\nB,10,170,\n", "row 3: a blank is taken as zero"),
        ("from,A,B,D\nA,900,0,2\nB,0,1700,20\n", "none of 2,600 survivors changes grade"),
        ("from,A,B,D\nA,170,10,40\nB,8,900,2\n", "best first"),
    ],
)
def test_what_is_unlikely_gets_a_warning(text, doubt, write):
    assert doubt in with_warnings(brt.read_matrix, write(text), SCALE)[1]


@pytest.mark.parametrize(
    ("rows", "defaults"),
    [
        ("A,94,6,0.4,1004\nB,4,86,10,200\n", [4, 20]),
        ("A,93.0,5.0,1.0,99\nB,5.0,85.0,11.0,202\n", [1, 22]),
    ],
)
def test_rates_rounded_to_whole_percents(rows, defaults, write):
    assert brt.read_matrix(write(f"from,A,B,D,n\n{rows}"), SCALE).pooled[:, -1].tolist() == defaults


def test_a_reference_with_an_empty_notch_and_a_long_span(write):
    text = "Average 5-year rates\nfrom,A,B,B-,D\nA,90,8.5,0,1.5\nB,5,80,5,10\nB-,0,0,0,0\n"
    labels = brt.Labels(merge_notches=True)
    reference, said = with_warnings(brt.read_reference, write(text), SCALE, labels=labels)
    np.testing.assert_allclose(reference.loc["B"], [0.05, 0.85, 0.1])
    assert "spans 60 months" in said


@pytest.mark.parametrize("grades", ["A B BB BBB", "1 10 2 3", "Aa Aaa A"])
def test_a_scale_sorted_as_text(grades, write):
    assert (
        "best first"
        in with_warnings(brt.read_scale, write(f"grade {grades}".replace(" ", "\n")))[1]
    )


def test_a_performing_grade_called_d(write):
    with pytest.raises(brt.InputError, match="performing grade"):
        brt.read_scale(write("grade\nA\nB\nC\nD\nE\n"))
    path = write("from,A,B,C,D,Default\nA,9,1,0,0,0\nD,0,0,1,7,2\n")
    with pytest.raises(brt.InputError, match="performing grade"):
        brt.read_matrix(path, brt.Scale(tuple("ABC")))
    renamed = {"labels": brt.Labels(aliases={"D": "Grade D"})}
    data = brt.read_matrix(path, brt.Scale((*"ABC", "Grade D")), **renamed)
    assert data.pooled[3].tolist() == [0, 0, 1, 7, 2]
