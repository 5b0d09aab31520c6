"""Each kind of input, saved again as people save it, must read as the clean file does."""

import datetime as dt
import io
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import bayes_rt as brt
from bayes_rt import limits
from bayes_rt.readers import encoding
from bayes_rt.readers.macro import read_series

SCALE = brt.Scale(("A", "B"), [0.001, 0.05])


def loan_values(source):
    book = brt.read_loans(source, reporting_date="2024-12-31")
    return np.r_[book.ead, book.lgd, book.eir, book.months]


KINDS = {
    "scale": ("grade,pd\nA,0.0015\nB,0.05\n", lambda f: brt.read_scale(f).pd),
    "counts": (
        "period,from,to,count\n2020,A,A,1234\n2020,A,B,5\n2021,B,D,2\n",
        lambda f: brt.read_counts(f, SCALE).moves,
    ),
    "history": (
        "id,date,rating\nJosé,2019-03-14,A\nJosé,2020-05-02,B\nx,2019-07-25,B\nx,2020-12-31,D\n",
        lambda f: brt.read_history(f, SCALE).moves,
    ),
    "matrix": (
        "from,A,B,D,n\nA,0.9,0.08,0.02,50\nB,0.25,0.5,0.25,8\n",
        lambda f: brt.read_matrix(f, SCALE).moves,
    ),
    "pds": (
        "id,date,pd\nx,2019-12-31,0.0012\nx,2020-12-31,0.034\ny,2019-12-31,0.02\ny,2020-12-31,0.01\n",
        lambda f: np.array(list(brt.read_pds(f, SCALE).records.columns.values())),
    ),
    "macro": (
        "date,gdp\n2019-12-31,1.5\n2020-12-31,-3.25\n",
        lambda f: read_series(f).table.reset_index().values,
    ),
    "loans": (
        "id,grade,ead,lgd,eir,maturity\nx,A,1234567.5,0.45,0.035,2027-06-30\ny,B,900,0.3,-0.002,2025-01-15\n",
        loan_values,
    ),
}


def dated(pattern):
    return lambda text: re.sub(
        r"\d{4}-\d\d-\d\d", lambda m: pattern(dt.date.fromisoformat(m[0])), text
    )


def frame(text):
    table = pd.read_csv(io.StringIO(text))
    return table.assign(**{c: pd.to_datetime(table[c]) for c in ("date", "maturity") if c in table})


def workbook(text):
    frame(text).to_excel(buffer := io.BytesIO(), index=False, startrow=2, startcol=1)
    return buffer.getvalue()


FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "cp1252": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "thousands": lambda text: text.replace("1234567.5", '"1,234,567.5"').replace(
        ",1234\n", ',"1,234"\n'
    ),
    "title and footer": lambda text: (
        f"Export of the risk system\n\n{text}\nSource: internal data\n"
    ),
    "empty rows": lambda text: text.replace("\n", "\n\n"),
    "case and spaces": lambda text: text.upper().replace(",", " , "),
    "day first": dated(lambda day: day.strftime("%d.%m.%Y")),
    "month first": dated(lambda day: day.strftime("%m/%d/%Y")),
    "month name": dated(lambda day: day.strftime("%d-%b-%Y")),
    "compact": dated(lambda day: day.strftime("%Y%m%d")),
    "excel serial": dated(lambda day: str((day - dt.date(1899, 12, 30)).days)),
    "excel": workbook,
    "parquet": lambda text: frame(text).to_parquet(),
}


@pytest.mark.parametrize("form", [*FORMS, "DataFrame"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_form_reads_as_the_clean_file(kind, form, write):
    text, read = KINDS[kind]
    source = frame(text) if form == "DataFrame" else write(FORMS[form](text), "variant")
    np.testing.assert_array_equal(read(source), read(write(text)))


@pytest.mark.parametrize(
    "content",
    [b"", b"\n\n", b"PK\x03\x04junk", b"PAR1junk", bytes(range(256)), b'a,"b\n1,2\n3,4\n'],
)
@pytest.mark.parametrize("kind", KINDS)
def test_rubbish_gets_a_message(kind, content, write):
    with pytest.raises(brt.InputError, match=r"input\.csv"):
        KINDS[kind][1](write(content))


def test_dates_that_could_go_either_way_are_not_guessed(write):
    path = write("id,date,rating\nx,01/02/2019,A\nx,03/01/2021,B\n")
    with pytest.raises(brt.InputError, match="date_order"):
        brt.read_history(path, SCALE)
    assert brt.read_history(brt.Source(path, date_order="day-first"), SCALE).periods == ("2020",)


def test_percent_is_not_guessed(write):
    path = write("id,grade,ead,lgd,eir,maturity\nx,A,100,45,3.5,2\n")
    with pytest.raises(brt.InputError, match=r"(?s)eir.*units.*lgd.*units"):
        brt.read_loans(path)
    stated = brt.Source(path, units={"lgd": "percent", "eir": "percent"})
    signed = write("id,grade,ead,lgd,eir,maturity\nx,A,100,45%,3.5 %,2\n", "signed.csv")
    for book in map(brt.read_loans, (stated, signed)):
        assert (book.lgd[0], book.eir[0]) == (0.45, 0.035)


def test_problems_come_together_with_their_rows(write):
    with pytest.raises(brt.InputError) as caught:
        brt.read_counts(write("from,to,count\nA,A,1\nA,B,x\nA,Q,7\nB,B,-1\n"), SCALE)
    assert all(part in str(caught.value) for part in ("row 3", "row 4", "row 5", "'Q' (7)"))


def test_columns_can_be_mapped_and_sheets_chosen(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, pds in (("old", [0.001, 0.2]), ("new", [0.002, 0.1])):
            pd.DataFrame({"Klasse": ["007", "NA"], "pd": pds}).to_excel(
                book, sheet_name=name, index=False
            )
    with pytest.raises(brt.InputError, match="Set sheet"):
        brt.read_scale(tmp_path / "book.xlsx")
    scale = brt.read_scale(
        brt.Source(tmp_path / "book.xlsx", sheet="new", columns={"grade": "Klasse"})
    )
    assert (scale.grades, scale.pd.tolist()) == (("007", "NA"), [0.002, 0.1])


@pytest.mark.parametrize(
    ("limit", "form"),
    [("rows", "bom"), ("rows", "parquet"), ("bytes of unpacked workbook", "excel")],
)
def test_limits_refuse(limit, form, write, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, limit, (2, "Less."))
    with pytest.raises(brt.InputError, match="past the limit"):
        brt.read_counts(write(FORMS[form](KINDS["counts"][0])), SCALE)


def test_many_distinct_ids_are_encoded_in_parts_without_loss():
    numbers = np.random.default_rng(0).integers(80_000, size=encoding.MANY_ROWS)
    texts = ["", "7", "\u00e9", *numbers.astype(str), "", "7"]
    codes, distinct = encoding.encode(pa.chunked_array([texts[:10], texts[10:]]))
    assert distinct.take(codes).to_pylist() == texts and len(distinct) == len(set(texts))
