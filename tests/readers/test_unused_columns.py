"""No column of a tape or a history goes unnoticed."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_rt as brt
from bayes_rt.errors import collected
from tests.readers.test_tapes import read, tape
from tests.shared import cells, flat_pds, with_warnings

SCALE = brt.Scale(("A", "B"))
NONSENSE = st.from_regex(r"[qxz][a-z]{4,7}(?:[ _][qxz][a-z]{3})?", fullmatch=True)
FULL_TAPE = {
    "id": ["a", "b", "c", "d", "e", "f"],
    "grade": ["A", "B", "B", "A", "B", "A"],
    "ead": [600, 400, 900, 150, 0, 720],
    "lgd": [0.4, 0.5, 0.3, 0.6, 0.2, 0.45],
    "eir": 0.05,
    "maturity": [4, 3, 2, 5, 1, 6],
    "stage": [None, None, None, None, None, 2],
    "profile": ["linear", "", "bullet", "annuity", "revolving", "bullet"],
    "instalment": [None, 12, None, None, None, None],
    "instalment_frequency": ["", "quarterly", "", "", "", ""],
    "segment": ["Shops", "Farms"] * 3,
    "undrawn": [0, 0, 50, 0, 300, 0],
    "ccf": 0.5,
    "currency": ["EUR", "USD"] * 3,
    "as_of": "2024-12-31",
    "origination_grade": "A",
    "origination_date": "2022-06-30",
    "origination_pd": 0.01,
    "pd": [0.01, 0.09, 0.01, 0.01, 0.01, 0.01],
    "days_past_due": [45, None, 0, 0, 0, 0],
    "status": ["Late", "Overdue 61-90 days", "Current", "Current", "Current", "Current"],
    "default": [0, 0, 1, 0, 0, 0],
    "forborne": [0, 0, 0, 1, 0, 0],
    "watch_list": [0, 0, 0, 0, 1, 0],
    "poci": [1, 0, 0, 0, 0, 0],
    "prepayment": 0.1,
    "borrower": ["m", "m", "n", "o", "p", "q"],
    "booked_ecl": [3, 20, 270, 5, 1, 9],
    "write_off": [0, 0, 25, 0, 0, 0],
    "lgd_severe": 0.7,
}
FULL_HISTORY = pd.DataFrame(
    [
        ("a", "2019-12-31", "A", "", 0, "Active", "", "", ""),
        ("a", "2021-03-01", "B", "2022-05-01", 0, "Active", "", "", ""),
        ("b", "2019-12-31", "B", "", 0, "Active", "", "", ""),
        ("b", "2020-04-01", "B", "", 1, "Active", "", "", ""),
        ("c", "2019-12-31", "B", "", 0, "Active", "", "", ""),
        ("c", "2021-07-01", "B", "", 0, "Written off", "", "", ""),
        ("d", "2019-12-31", "A", "", 0, "Active", "2020-02-02", "2020-09-09", ""),
        ("e", "2019-12-31", "B", "", 0, "Active", "", "", ""),
        ("e", "2022-12-31", "NR", "", 0, "Closed", "", "", "Bankruptcy"),
    ],
    columns="id date rating until default status default_date cure_date reason".split(),
)


def contents(loans):
    skipped = ("notes", "source", "labels")
    own = (field.name for field in dataclasses.fields(loans) if field.name not in skipped)
    return {name: repr(getattr(loans, name)) for name in own}


def read_tape(table):
    return contents(brt.read_loans(table, currencies={"EUR": 1, "USD": 0.9}, ccf=0.2))


def read_history(table):
    return cells(brt.read_history(table, SCALE, kind="events"))


@pytest.mark.parametrize(
    ("table", "reader"), [(pd.DataFrame(FULL_TAPE), read_tape), (FULL_HISTORY, read_history)]
)
@settings(max_examples=2)
@given(name=NONSENSE)
def test_a_column_under_a_nonsense_header_is_never_silently_passed_over(table, reader, name):
    expected = reader(table)
    for column in table:
        with collected() as said:
            try:
                found = reader(table.rename(columns={column: name}))
            except brt.InputError as error:
                found = None
                said.append(str(error))
        assert found == expected or name in " ".join(said), column


def test_unknown_columns_share_one_warning_until_they_are_ignored():
    table = tape(zork=[1, 2], branch="North", officer_name="x", empty=None, quux="a")
    assert with_warnings(read, table)[1].count("\n") == 0
    assert "columns 'zork', 'quux' are not used" in with_warnings(read, table)[1]
    assert with_warnings(read, brt.Source(table, ignore=["zork", "quux"]))[1] == ""


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("comment", "Customer is 60 days late"),
        ("notes", "WRITTEN_OFF"),
        ("worst status", "90+ DPD"),
        ("branch", "61-90"),
        ("ever_defaulted", "Y"),
        ("arrears amount", 150),
        ("tags", ["sme", "in arrears"]),
    ],
)
def test_a_column_that_speaks_of_trouble_is_named_with_what_is_at_stake(header, cell):
    table = tape(**{header: [None, cell]})
    book, warnings = with_warnings(read, table)
    assert book.flags == {}
    assert f"row 3: the column '{header}' is not used, but speaks of arrears" in warnings
    assert "1 loan, with an exposure of 400.00" in warnings
    assert with_warnings(read, brt.Source(table, ignore=header))[1] == ""


@pytest.mark.parametrize("cell", ["Not in default", "never late", "Chocolate Ltd", "No arrears"])
def test_a_denial_or_a_chance_likeness_is_no_trouble(cell):
    assert with_warnings(read, tape(comment=["", cell]))[1] == ""


@pytest.mark.parametrize(
    ("header", "cell", "stage"),
    [
        ("loan_status", "Overdue 1-30 days", 1),
        ("loan_status", "Late (16-30 days)", 1),
        ("payment_status", "30-59 DPD", 2),
        ("Arrears bucket", "61 to 90", 2),
        ("delinquency", "90+", 3),
        ("account state", "more than 90 days past due", 3),
        ("status", "DPD_31_60", 2),
        ("status", "2 payments behind", 2),
        ("status", "Default - with lawyers", 3),
        ("status", "Outside policy. Status: Default", 3),
        ("status", "Not in default", 1),
        ("status", "Thirty-one to sixty days past due", 2),
        ("dpd", "31-60", 2),
    ],
)
def test_a_status_in_words_stages_the_loan(header, cell, stage):
    loss = brt.ecl(flat_pds([0.01, 0.1]), read(tape(**{header: ["Current", cell]})))
    assert loss.by_loan()["stage"].tolist() == [1, stage]


@pytest.mark.parametrize(("cell", "stage"), [("Late (31-120 days)", 2), ("In arrears", 1)])
def test_days_that_run_across_a_backstop_are_named(cell, stage):
    book = read(tape(status=["Current", cell]))
    loss, warnings = with_warnings(brt.ecl, flat_pds([0.01, 0.1]), book)
    assert loss.by_loan()["stage"].tolist() == [1, stage]
    assert "exposure of 400.00, gives a range of days past due" in warnings


def test_a_status_of_unknown_meaning_is_named_until_it_is_explained():
    table = tape(status=["Current", "Legal"])
    assert "unknown meaning, 'Legal', for 1 loan" in with_warnings(read, table)[1]
    book = read(brt.Source(table, meanings={"legal": "default"}))
    assert book.flag("default").tolist() == [False, True]
    with pytest.raises(brt.InputError, match="'bad' is no meaning"):
        brt.Source(table, meanings={"Legal": "bad"})


def test_all_problems_of_a_tape_come_at_once(write):
    text = (
        "id,grade,ead,lgd,eir,maturity,stage\n"
        "a,A,1x,0.4,0.05,4,1\nb,Z,100,0.4,0.05,4,1\nb,A,100,-1,0.05,4,1\nd,A,100,0.4,,4,1\n"
        "e,A,100,0.4,0.05,,1\nf,A,100,0.4,0.05,4,7\ng,A,1,000,0.4,0.05,4,1\n"
    )
    with pytest.raises(brt.InputError) as raised:
        brt.read_loans(write(text), scale=SCALE)
    rows = np.concatenate([problem.rows for problem in raised.value.problems])
    assert sorted(rows) == [2, 3, 4, 4, 5, 6, 7, 8]
