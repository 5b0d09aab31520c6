import numpy as np
import openpyxl
import pandas as pd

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
        values = [(c.value, c.data_type, c.value and c.number_format) for row in sheet for c in row]
        return values, pd.read_excel(tmp_path / "x.xlsx", "a", engine="calamine")

    plain, quick = cells(100), cells(2)
    assert plain[0] == quick[0]
    pd.testing.assert_frame_equal(plain[1], quick[1])
