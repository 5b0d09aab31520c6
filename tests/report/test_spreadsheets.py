import csv
import zipfile
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bayes_rt.report import spreadsheets


def test_a_long_sheet_has_the_cells_of_a_short_one(tmp_path, monkeypatch):
    table = pd.DataFrame(
        {
            "id": ["=1+1", " a<b>&c ", "x\r\n\x01_x0041_", "\u00e9"],
            "kind": pd.Categorical(["A", None, "B", "A"]),
            "stage": pd.array([1, None, 3, 2], "Int64"),
            "ecl": [0.125, np.nan, 1e-30, -2e21],
            "flag": [True, False, True, True],
        }
    )

    def cells(long):
        monkeypatch.setattr(spreadsheets, "_LONG", long)
        spreadsheets.write_workbook({"a": table, "b": table[:1]}, {}, 0.9, [], tmp_path / "x.xlsx")
        sheet = openpyxl.load_workbook(tmp_path / "x.xlsx")["a"]
        kinds = [(c.data_type, c.value and c.number_format) for row in sheet for c in row]
        return kinds, pd.read_excel(tmp_path / "x.xlsx", "a", engine="calamine")

    plain, quick = cells(100), cells(2)
    assert plain[0] == quick[0]
    pd.testing.assert_frame_equal(plain[1], quick[1])


@pytest.mark.parametrize("long", [2, 100])
def test_characters_that_xml_forbids_leave_a_workbook_that_opens(long, tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheets, "_LONG", long)
    ids = [f"a{chr(code)}b" for code in (*range(32), 0x7F, 0x85, 0xFFFE, 0xFFFF, 0x1FFFE)]
    table = pd.DataFrame({"id": [*ids, "<r>&</r>", "x" * 40_000]})
    path = tmp_path / "x.xlsx"
    spreadsheets.write_workbook({"a": table}, {}, 0.9, ["caf\udce9.csv: \ufffe"], path)
    with zipfile.ZipFile(path) as book:
        texts = {
            element.text
            for name in book.namelist()
            for element in ElementTree.fromstring(book.read(name)).iter()
        }
    assert {"a_xFFFE_b", "a_xFFFF_b", "a_x0000_b", "a\tb", "<r>&</r>", "x" * 32_767} <= texts


PIECES = [*"''''=+-@ \t\n\r\",.#\\\x00\x1a\xa0\ufeff\ufffe\u0663A5", "NA", "nan", "007", "True"]


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=4).map("".join), min_size=20))
@example(["-A1", "'-A1", "''-A1", "'", "'A", "-5", "'-5", "-5\n", "", " ", "NA", "007", "1e3"])
@example(["007", "1.0", "True"])
def test_any_text_comes_back_from_a_csv_file_and_none_is_a_formula(tmp_path_factory, texts):
    path = tmp_path_factory.getbasetemp() / "texts.csv"
    table = pd.DataFrame({"id": texts, "ecl": 1.5, "grade": pd.Categorical(texts)})
    spreadsheets.write_csv(table, path)
    back = spreadsheets.read_csv(path, text=("id", "grade", "segment"))
    assert back["id"].tolist() == back["grade"].tolist() == texts and (back["ecl"] == 1.5).all()
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.reader(file):
            if row[0].lstrip(" \n").startswith(tuple("=+-@\t\r")):
                assert np.isfinite(float(row[0]))


@pytest.mark.parametrize(
    ("today", "first"), [([], "-A1"), (["'-A1"], "'-A1"), (["-A1", "'-A1"], "-A1")]
)
def test_todays_ids_settle_what_version_0_1_left_open(today, first, write):
    path = write("id,ecl\n'-A1,1\n''-B,2\n'-5,3\n'=C,4\n")
    back = spreadsheets.read_csv(path, ["id"], known_texts={"id": today})
    assert back["id"].tolist() == [first, "''-B", "'-5", "=C"]
