"""The layouts of files that users download or print."""

import numpy as np
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected
from bayes_rt.readers.macro import read_series

SCALE = brt.Scale(("A", "B"))


def test_a_printed_master_scale(write):
    text = "grade,pd_low_pct,pd_mid_pct,pd_high_pct\n"
    text += "1.0,0,0,0\n1.5,0,0.03,0.06\n2.0,0.06,0.9,4\n2.5,4,40,99.99\n"
    scale = brt.read_scale(write(text))
    assert scale.grades == ("1.0", "1.5", "2.0", "2.5")
    assert (scale.pd.tolist(), scale.boundaries.tolist()) == (
        [0, 0.0003, 0.009, 0.4],
        [0, 0.0006, 0.04],
    )
    assert brt.read_scale(write(text), labels=brt.Labels(aliases={"1.0": "1.5"})).grades[0] == "1.5"


def test_agency_scales():
    assert len(brt.read_scale("sp")) == len(brt.read_scale("fitch")) == 21
    assert brt.read_scale("moodys", labels=brt.Labels(merge_notches=True)).grades == (
        "Aaa",
        "Aa",
        "A",
        "Baa",
        "Ba",
        "B",
        "Caa",
    )


def test_a_repository_export_with_stacked_blocks(write):
    header = '"BOP / EOP","A","B","D","Withdrawals"\n'
    text = (
        f'"Criteria: Period= [1 Jan 2010 - 31 Dec 2011]"\n\nNumbers\n{header}'
        '"A","7","2","0","1"\n"B","1","2","1","0"\n"D","0","0","0","3"\n\n'
        f"Rates\n{header}"
        '"A","70.00%","20.00%","0.00%","10.00%"\n"B","25.00%","50.00%","25.00%","0.00%"\n\n'
        '"1 May 2020 - see the notice"'
    )
    with collected() as warnings:
        data = brt.read_matrix(write(text), SCALE)
    assert (data.pooled.tolist(), data.left.tolist()) == ([[7, 2, 0], [1, 2, 1]], [[1, 0]])
    assert "spans 24 months" in warnings[0]


def test_rates_without_sizes_serve_only_as_a_reference(write):
    path = write("0,1,2\n0.901,0.089,0.011\n0.2,0.7,0.1\n0.0,0.0,1.0\n")
    with pytest.raises(brt.InputError, match="no sample size"):
        brt.read_matrix(path, SCALE)
    reference = brt.read_reference(path, SCALE)
    np.testing.assert_allclose(reference.loc["A"], np.array([0.901, 0.089, 0.011]) / 1.001)
    assert any("rounding" in note for note in reference.attrs["notes"])


def test_more_than_rounding_is_an_error(write):
    with pytest.raises(brt.InputError, match=r"row 2.*more than rounding"):
        brt.read_matrix(write("from,A,B,D,n\nA,85.5,8.0,2.0,100\nB,10.0,80.0,10.0,10\n"), SCALE)


def test_order_comes_from_the_scale(write):
    assert brt.read_matrix(write(",D,B,A\nB,1,2,3\nA,4,5,6\n"), SCALE).pooled.tolist() == [
        [6, 5, 4],
        [3, 2, 1],
    ]


def test_a_supervisory_scenario_table(write):
    series = read_series(
        write(
            "Scenario Name,Date,Jobless rate,Index (Level)\nActual,1999 Q4,4.5,\nActual,2000 "
            "Q1,4.25,17.5\n"
        )
    )
    assert (series.period, series.column("jobless rate").to_dict()) == (
        "quarter",
        {7999: 4.5, 8000: 4.25},
    )


@pytest.mark.parametrize("header", ["DATE", "observation_date"])
def test_a_monthly_download(header, write):
    text = f"{header},RATE\n" + "".join(
        f"2001-{month:02d}-01,{month}.0\n" for month in range(1, 13)
    )
    macro = brt.read_macro(write(text), {"rate": brt.Driver(column="RATE")})
    assert macro.values(np.array([2001]), "year")[0, 0] == 6.5


def test_a_loan_tape_accounts_for_every_loan(write):
    text = (
        "Loan ID,Rating,Balance,Undrawn,LGD,Interest rate,Maturity "
        "date\n007,A,100,50,,0,2025-02-28\n7,B,200,,0.1,-0.01,2025-03-01\nNA,D,300,0,0.6,0.02,2020-01-01\nTotal,,600,,,,\n"
    )
    book = brt.read_loans(write(text), reporting_date="2024-12-31", lgd={"A": 0.4}, ccf=0.5)
    assert book.id.tolist() == ["007", "7", "NA"]
    assert (book.exposure.tolist(), book.months.tolist(), book.lgd.tolist()) == (
        [125, 200, 300],
        [2, 3, 1],
        [0.4, 0.1, 0.6],
    )
    assert any("past maturity" in note for note in book.notes)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("x,A,1,0.4,0.01,2", "repeats an id"),
        ("y,A,-1,0.4,0.01,2", "negative"),
        ("y,A,1,,0.01,2", "has no lgd"),
        ("y,A,1,0.4,0.01,150", "100 years"),
    ],
)
def test_bad_loans_are_named(row, cause, write):
    with collected(), pytest.raises(brt.InputError, match=f"row 3.*{cause}"):
        brt.read_loans(write(f"id,grade,ead,lgd,eir,maturity\nx,A,1,0.4,0.01,2\n{row}\n"))


@pytest.mark.parametrize(
    "text",
    [
        "year,a,b\n-,%,%\n2001,1.5,2\n2002,3,4\n",
        "c,d,b,a,year\n0,0,2,1.5,2001\n0,0,4,3,2002\n",
        "As of,2024-12-31\nJahr,a,b\n,%,%\n2001,1.5,2\n2002,3,4\n",
    ],
)
def test_macro_headers_are_told_from_units_and_titles(text, write):
    assert read_series(write(text)).column("a").to_dict() == {2001: 1.5, 2002: 3}


def test_a_matrix_with_its_labels_last_and_a_column_of_remarks(write):
    data = brt.read_matrix(write("D,B,A,from,Remarks\n4,5,6,A,ok\n1,2,3,B,\n"), SCALE)
    assert data.pooled.tolist() == [[6, 5, 4], [3, 2, 1]]


def test_a_stray_byte_in_utf8_is_named(write):
    with pytest.raises(brt.InputError, match="row 3: is not UTF-8"):
        brt.read_scale(write("grade\n\u00e9l\u00e8v\u00e9\u00e9\n".encode() + b"b\xe9\n"))
