"""What only workbooks have: formulas, error cells, hidden sheets and their own count of days."""

import datetime as dt
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

import bayes_rt as brt
from bayes_rt.readers import workbooks
from bayes_rt.readers.macro import read_series

SCALE = brt.Scale(("A", "B"))
HEADER = ["id", "grade", "ead", "eir", "maturity", "lgd"]
SHEET = "xl/worksheets/sheet1.xml"
NEVER = "is a formula that was never calculated"


def tape(lgd=0.4, maturity=3, **more):
    """Two loans, of which the second has the given cells."""
    return [
        [*HEADER, *more],
        ["a", "A", 100, 0.05, 2, 0.5, *(first for first, _ in more.values())],
        ["b", "B", 200, 0.05, maturity, lgd, *(second for _, second in more.values())],
    ]


@pytest.fixture
def book(tmp_path):
    """Write sheets as XlsxWriter does. A tuple is a formula with its result."""

    def write(rows=None, hidden=(), options=None, **sheets):
        with xlsxwriter.Workbook(tmp_path / "book.xlsx", options) as file:
            day = file.add_format({"num_format": "yyyy-mm-dd"})
            for name, table in (sheets or {"Data": rows}).items():
                sheet = file.add_worksheet(name)
                for i, row in enumerate(table):
                    for j, cell in enumerate(row):
                        if isinstance(cell, tuple):
                            sheet.write_formula(i, j, cell[0], None, cell[1])
                        else:
                            sheet.write(i, j, cell, day if isinstance(cell, dt.date) else None)
                sheet.hide() if name in hidden else sheet.activate()
        return tmp_path / "book.xlsx"

    return write


def edited(path, part, pattern, replacement):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts[part], count = re.subn(pattern.encode(), replacement.encode(), parts[part])
    assert count
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def as_saved_by_excel(path):
    return edited(path, "xl/workbook.xml", ' fullCalcOnLoad="1"', "")


def test_a_placeholder_is_refused(book):
    with pytest.raises(brt.InputError, match=f"row 3: lgd .*{NEVER}.*recalculate"):
        brt.read_loans(book(tape("=0.2*2")), lgd=0.45)


def test_a_formula_without_a_result_is_refused(tmp_path):
    file = openpyxl.Workbook()
    for row in tape("=0.2*2"):
        file.active.append(row)
    file.save(tmp_path / "book.xlsm")
    with pytest.raises(brt.InputError, match=f"row 3: lgd .*{NEVER}"):
        brt.read_loans(tmp_path / "book.xlsm", lgd=0.45)


@pytest.mark.parametrize(
    "cell",
    [
        '<c r="F3"><f t="shared" si="0"/></c>',
        '<c r="F3" t="str"><f>0.2*2</f></c>',
        '<c r="F3" t="n">\n <f>0.2*2</f>\n <v />\n</c>',
        "<c><f>0.2*2</f></c>",
    ],
)
def test_other_libraries_formulas_are_refused(book, cell):
    path = edited(as_saved_by_excel(book(tape())), SHEET, '<c r="F3".*?</c>', cell)
    with pytest.raises(brt.InputError, match=f"row 3: lgd .*{NEVER}"):
        brt.read_loans(path, lgd=0.45)


def test_tags_may_have_a_prefix(book):
    path = edited(book(tape("=0.2*2")), SHEET, r"<(/?)(?=\w)", r"<\1x:")
    with pytest.raises(brt.InputError, match=f"row 3: lgd .*{NEVER}"):
        brt.read_loans(edited(path, SHEET, "xmlns=", "xmlns:x="))


def test_every_cell_of_an_array_formula_is_a_placeholder(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as file:
        sheet = file.add_worksheet()
        for i, row in enumerate(tape()):
            sheet.write_row(i, 0, [*row[:5], "remark", row[5]])
        sheet.write_array_formula("F2:G3", "{=C2:D3/1000}")
    with pytest.raises(brt.InputError, match=f"rows 2, 3: lgd .*{NEVER}"):
        brt.read_loans(tmp_path / "book.xlsx")


def test_calculated_results_are_read(book):
    assert brt.read_loans(book(tape(("=0.2*2", 0.4)))).lgd.tolist() == [0.5, 0.4]
    assert brt.read_loans(as_saved_by_excel(book(tape("=1-1")))).lgd.tolist() == [0.5, 0]
    empty = '<c r="F3" t="str"><f>""</f><v></v></c>'
    path = edited(as_saved_by_excel(book(tape())), SHEET, '<c r="F3".*?</c>', empty)
    assert brt.read_loans(path, lgd=0.45).lgd.tolist() == [0.5, 0.45]


def test_formulas_that_are_not_used_do_no_harm(book):
    rows = [["=TODAY()"], *tape(double=("=2*C3", "=2*C4")), ["Total", None, "=SUM(C3:C4)"]]
    loans = brt.read_loans(brt.Source(book(Loans=rows, Sums=[["Sum", "=1+1"]]), ignore="double"))
    assert loans.ead.tolist() == [100, 200]


@pytest.mark.parametrize("cell", ["=X1", ("=X1", "#REF!")])
@pytest.mark.parametrize(
    ("name", "usual"),
    [
        ("segment", "sme"),
        ("status", "performing"),
        ("origination_grade", "A"),
        ("revolving", "no"),
        ("stage", 1),
        ("default", 0),
        ("days_past_due", 0),
    ],
)
def test_no_used_column_takes_a_failed_formula(book, name, usual, cell):
    with pytest.raises(brt.InputError, match=f"row 3: {name} '#"):
        brt.read_loans(book(tape(**{name: (usual, cell)})))


def test_a_filter_does_not_drop_a_row_that_it_cannot_judge(book):
    path = book(tape(desk=("north", "=X1"), unit=("x", "y")))
    with pytest.raises(brt.InputError, match=f"row 3: desk .*{NEVER}"):
        brt.read_loans(brt.Source(path, rows={"desk": "north"}))
    assert len(brt.read_loans(brt.Source(path, rows={"desk": "north", "unit": "x"})).id) == 1


def test_an_unused_column_that_may_matter_gets_a_warning(book):
    with pytest.warns(brt.BayesRtWarning, match="'bad loan' is not used"):
        brt.read_loans(book(tape(**{"bad loan": ("=X1", "=X2")})))


@pytest.mark.parametrize(
    ("read", "rows"),
    [
        (brt.read_matrix, [["from", "A", "B", "D"], ["A", 90, 9, "=1"], ["B", 5, 80, 25]]),
        (brt.read_matrix, [[90, 9, "=1"], [5, 80, 25], [0, 0, 1]]),
        (brt.read_counts, [["from", "to", "count"], ["A", "A", 9], ["A", "D", "=1"]]),
        (brt.read_history, [["id", 2019, 2020, "=C1+1"], ["a", "A", "A", "D"]]),
        (lambda path, _: brt.read_scale(path), [["grade"], ["A"], ["=X1"], ["C"]]),
        (lambda path, _: read_series(path), [["year", "gdp"], [2019, 1.5], [2020, "=B2"]]),
    ],
)
def test_every_kind_of_table_refuses_a_placeholder(book, read, rows):
    with pytest.raises(brt.InputError, match=NEVER):
        read(book(rows), SCALE)


def ods(path, rows, generator="ODFPY/1.4", settings=""):
    """A cell that starts with a space is the attributes and the content of its element."""

    def cell(value):
        if not isinstance(value, str):
            value = f' office:value-type="float" office:value="{value}">'
        elif not value.startswith(" "):
            value = f' office:value-type="string"><text:p>{value}</text:p>'
        return f"<table:table-cell{value}</table:table-cell>"

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "meta")
    )
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "meta.xml", f"<a {spaces}><meta:generator>{generator}</meta:generator></a>"
        )
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>{settings}"
            f'<table:table table:name="Data">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def test_formulas_in_open_document_files(tmp_path):
    path, formula = tmp_path / "book.ods", ' table:formula="of:=1-1"'
    zero = f'{formula} office:value-type="float" office:value="0">'
    for cell in (f"{formula}>", zero):
        with pytest.raises(brt.InputError, match=f"row 3: lgd .*{NEVER}"):
            brt.read_loans(ods(path, tape(cell)), lgd=0.45)
    assert brt.read_loans(ods(path, tape(zero), "LibreOffice/7.4")).lgd.tolist() == [0.5, 0]
    with pytest.raises(brt.InputError, match="row 3: lgd '#DIV/0!' is a spreadsheet's error"):
        brt.read_loans(ods(path, tape(f"{zero}<text:p>#DIV/0!</text:p>"), "LibreOffice/7.4"))


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(book, state):
    def with_state(path):
        return edited(path, "xl/workbook.xml", '"hidden"', f'"{state}"')

    path = with_state(book(hidden=["Old"], Old=tape(0.1), New=tape(0.4)))
    loans = brt.read_loans(path)
    assert loans.lgd[1] == 0.4 and "book.xlsx: Passed over the hidden sheet 'Old'." in loans.notes
    assert brt.read_loans(brt.Source(path, sheet="Old")).lgd[1] == 0.1
    with pytest.warns(brt.BayesRtWarning, match="sheet 1 is 'Old', counting the hidden"):
        brt.read_loans(brt.Source(path, sheet=1))
    unfamiliar = [[*HEADER[:2], "Betrag X", *HEADER[3:]], *tape()[1:]]
    with pytest.raises(brt.InputError, match=r"no column for ead.*hidden sheet 'Old'"):
        brt.read_loans(with_state(book(hidden=["Old"], Old=tape(), New=unfamiliar)))


def test_hidden_series_are_not_read(book):
    old, new = ([["year", name], [2019, 1.5], [2020, 2.5]] for name in ("jobs", "gdp"))
    assert list(read_series(book(hidden=["Old"], Old=old, New=new)).table) == ["gdp"]


@pytest.mark.parametrize("zero", [dt.date(1899, 12, 30), dt.date(1904, 1, 1)])
def test_day_numbers_count_from_the_workbooks_own_day(book, tmp_path, zero):
    def months(path):
        return brt.read_loans(path, reporting_date="2024-12-31").months.tolist()

    rows, options = tape(), {"date_1904": zero.year == 1904}
    rows[1][4], rows[2][4] = ((dt.date(year, 12, 31) - zero).days for year in (2030, 2032))
    setting = f'<table:null-date table:date-value="{zero}"/>'
    assert months(ods(tmp_path / "book.ods", rows, settings=setting)) == [72, 96]
    rows[1][4] = dt.date(2030, 12, 31)
    assert months(book(rows, options=options)) == [72, 96]
    history = [["id", "date", "rating"]]
    history += [["a", (dt.date(year, 12, 31) - zero).days, "A"] for year in (2019, 2020)]
    history += [["b", dt.date(2019, 12, 31), "A"], ["b", dt.date(2020, 12, 31), "D"]]
    assert brt.read_history(book(history, options=options), SCALE).periods == ("2020",)


@pytest.mark.parametrize("flags", [0x20, 0x21])
def test_the_date_system_of_a_binary_workbook(flags):
    begin, version = b"\x83\x01\x00", b"\x80\x01\x82\x01" + b"\x99\x01" * 65
    properties = b"\x99\x01\x0c" + bytes([flags]) + bytes(11)
    assert workbooks._xlsb_is_1904(begin + version + properties) == bool(flags & 1)


def test_one_far_cell_is_refused_before_the_sheet_is_filled(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx", engine="xlsxwriter") as file:
        pd.DataFrame(tape()).to_excel(file, header=False, index=False)
        file.sheets["Sheet1"].write("XFD100", "x")
    with pytest.raises(brt.InputError, match="sheet 'Sheet1': 16,384 columns is past the limit"):
        brt.read_loans(tmp_path / "book.xlsx")


def test_a_workbook_in_an_unknown_encoding_is_damaged(tmp_path):
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", '<?xml version="1.0" encoding="e"?><workbook/>')
    with pytest.raises(brt.InputError, match="cannot be opened as a workbook"):
        brt.read_loans(tmp_path / "book.xlsx")
