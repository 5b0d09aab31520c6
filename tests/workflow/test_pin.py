"""A pinned spec reads its files as before, and refuses one that has changed."""

import tomllib

import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected
from bayes_rt.workflow.inputs import Inputs
from tests.readers.test_unused_columns import FULL_HISTORY, FULL_TAPE, contents
from tests.shared import cells, with_warnings

SPEC = """
[data]
scale = "scale.csv"
history = "ratings.csv"
[model]
family = "cohort"
[ecl]
loans = "tape.csv"
reporting_date = 2024-12-31
"""
TAPE = (
    "Loan no;Rating;Balance;LGD %;Rate %;Expiry date;Zork;Remarks\n"
    "a;A;1.200,50;45;5,5;31.03.2027;1;fine\nb;B;800;30;7;01.02.2026;2;fine\n"
)


@pytest.fixture
def folder(tmp_path, write):
    write("grade\nA\nB\n", "scale.csv")
    FULL_HISTORY.to_csv(tmp_path / "ratings.csv", index=False)
    write(TAPE, "tape.csv")
    write(SPEC, "spec.toml")
    return tmp_path


def pinned(folder, name="pinned.toml", spec="spec.toml"):
    with collected():
        brt.check_inputs(folder / spec, pin=folder / name)
    return folder / name


def loans_under(spec):
    return Inputs(brt.read_spec(spec)).loans


def test_every_reading_is_stated(folder):
    table = tomllib.loads(pinned(folder).read_text())
    loans = table["ecl"]["loans"]
    assert loans["columns"]["maturity"] == "Expiry date"
    assert loans["units"] == {"ead": "ones", "eir": "percent per year", "lgd": "percent"}
    assert loans["ignore"] == ["Zork", "Remarks"]
    assert [loans[key] for key in ("delimiter", "decimal", "date_order")] == [";", ",", "day-first"]
    assert (table["data"]["kind"], table["data"]["year_end"]) == ("events", 12)


def test_it_reads_the_same_from_another_folder(folder, write):
    pd.DataFrame(FULL_TAPE).to_csv(folder / "tape.csv", index=False)
    write(SPEC + "currencies = { EUR = 1, USD = 0.9 }", "spec.toml")
    first, second = (
        Inputs(brt.read_spec(spec)) for spec in (folder / "spec.toml", pinned(folder, "a/b.toml"))
    )
    assert contents(first.loans) == contents(second.loans)
    assert cells(first.data) == cells(second.data)


def test_new_rows_and_values_are_read_without_a_guess_or_a_warning(folder, write):
    spec = pinned(folder)
    write(TAPE.splitlines()[0] + "\nc;B;1.500;60;9;01.03.2025;3;new\n", "tape.csv")
    loans = loans_under(spec)
    assert (loans.ead.tolist(), loans.lgd.tolist(), loans.months.tolist()) == ([1500], [0.6], [3])


@pytest.mark.parametrize(
    ("changed", "says"),
    [
        (TAPE.replace("Zork", "DPD"), "New: 'DPD'. Missing: 'Zork'"),
        (TAPE.replace("Balance", "Saldo"), "New: 'Saldo'. Missing: 'Balance'"),
        (TAPE.replace("\n", ";x\n"), "New: 'x'"),
        (TAPE.replace(";", "\t"), "delimiter is no longer ';'"),
        ("In thousands\n" + TAPE, "header has moved from row 1 to row 2"),
        (TAPE.replace(";45;", ";0,45;").replace(";30;", ";0,3;"), "'LGD %' holds values around"),
        (TAPE.replace("31.03.2027", "2").replace("01.02.2026", "1"), "held dates"),
    ],
)
def test_a_changed_file_is_refused_with_the_difference(folder, write, changed, says):
    spec = pinned(folder)
    write(changed, "tape.csv")
    with pytest.raises(brt.InputError, match=says):
        brt.check_inputs(spec)


def test_a_column_that_the_pin_ignores_is_still_watched(folder, write):
    spec = pinned(folder)
    write(TAPE.replace("2;fine", "2;written off"), "tape.csv")
    warnings = with_warnings(loans_under, spec)[1]
    assert "'Remarks' is not used, but speaks" in warnings
    assert 'take "Remarks" out of watched' in warnings
    again = tomllib.loads(pinned(folder, "again.toml", "pinned.toml").read_text())
    assert again["ecl"]["loans"]["ignore"] == ["Zork"]


def test_only_an_unedited_pin_is_replaced(folder):
    text = pinned(folder).read_text()
    assert pinned(folder).read_text() == text
    (folder / "pinned.toml").write_text(text + "# mine\n")
    for name in ("pinned.toml", "spec.toml", "tape.csv"):
        with pytest.raises(brt.InputError, match="is not replaced"):
            pinned(folder, name)


def test_the_examples_read_the_same_when_pinned(tmp_path):
    for spec in brt.init(tmp_path):
        if "january" not in spec.name:  # it needs December's results
            with collected():
                before = brt.check_inputs(spec, pin=tmp_path / "pins" / spec.name)
                after = brt.check_inputs(tmp_path / "pins" / spec.name)
            totals = (t[t["part"].str.match("column|series|rows")] for t in (before, after))
            pd.testing.assert_frame_equal(*(t.reset_index(drop=True) for t in totals))
