import csv
import zipfile
from unittest import mock
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bayes_rt.report import long_tables, spreadsheets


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


@pytest.mark.parametrize("first", ["a", " a"])
def test_a_long_csv_file_has_the_cells_of_a_short_one(first, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=600) * 10.0 ** rng.integers(-20, 20, 600)
    numbers[:6] = 0, np.nan, np.inf, 0.1 + 0.2, 1e-8, 12_345_678_901.25
    texts = [first, 'b,"c"', "=1+1", "d\ne", "\u00e9", None] * 100
    table = pd.DataFrame({"id": texts, "kind": pd.Categorical(texts), "ecl": numbers})
    table = table.assign(stage=pd.array([1, None] * 300, "Int64"), flag=numbers > 0)
    monkeypatch.setattr(long_tables, "_ROWS", 47)

    def cells(long):
        monkeypatch.setattr(spreadsheets, "_LONG", long)
        spreadsheets.write_csv(table, tmp_path / "x.csv")
        return pd.read_csv(tmp_path / "x.csv", dtype=str, keep_default_na=False)

    plain, quick = cells(1000), cells(2)
    pd.testing.assert_frame_equal(plain.drop(columns="ecl"), quick.drop(columns="ecl"))
    assert quick["ecl"][:6].tolist() == ["0", "", "inf", "0.3", "1e-8", "12345678901.25"]
    np.testing.assert_allclose([float(x) for x in quick["ecl"][2:]], numbers[2:], rtol=6e-15)


PIECES = [*"''''=+-@ \t\n\r\",.#\\\x00\x1a\xa0\ufeff\ufffe\u0663A5", "NA", "nan", "007", "True"]


@pytest.mark.parametrize("long", [2, 2000])
@given(texts=st.lists(st.lists(st.sampled_from(PIECES), max_size=4).map("".join), min_size=20))
@example(
    texts=["-A1", "'-A1", "''-A1", "'", "'A", "-5", "'-5", "-5\n", "", " ", "NA", "007", "1e3"]
)
@example(texts=["007", "1.0", "True"])
def test_any_text_comes_back_from_a_csv_file_and_none_is_a_formula(tmp_path_factory, long, texts):
    path = tmp_path_factory.getbasetemp() / "texts.csv"
    table = pd.DataFrame({"id": texts, "ecl": 1.5, "grade": pd.Categorical(texts)})
    with mock.patch.object(spreadsheets, "_LONG", long):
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
