"""Real numbers and dates keep their values; and the files that no reader accepts."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import bayes_rt as brt
from bayes_rt.readers.macro import read_series

SCALE = brt.Scale(("A", "B"))


def tape(**columns):
    plain = {"id": ["a", "b"], "grade": "A", "ead": 100, "lgd": 0.5, "eir": 0.05, "maturity": 2}
    return pd.DataFrame(plain | columns)


@pytest.fixture
def saved(tmp_path):
    def save(frame, form):
        path = tmp_path / f"table.{form}"
        if form == "frame":
            return frame
        writers = {"xlsx": frame.to_excel, "parquet": frame.to_parquet, "csv": frame.to_csv}
        writers[form](path, index=False)
        return path

    return save


@pytest.mark.parametrize("decimal", [",", None])
@pytest.mark.parametrize("form", ["frame", "xlsx", "parquet"])
def test_a_decimal_comma_leaves_real_numbers_alone(saved, form, decimal):
    file = saved(tape(ead=[125.375, 330.125], lgd=["0,45", "0,4"]), form)
    loans = brt.read_loans(brt.Source(file, decimal=decimal))
    assert loans.ead.tolist() == [125.375, 330.125] and loans.lgd.tolist() == [0.45, 0.4]


@pytest.mark.parametrize("form", ["frame", "parquet"])
def test_fixed_point_numbers_are_real_numbers(saved, form):
    file = saved(tape(ead=[Decimal("125.375"), Decimal("100.000")]), form)
    assert brt.read_loans(brt.Source(file, decimal=",")).ead.tolist() == [125.375, 100]


@pytest.mark.parametrize("form", ["frame", "xlsx"])
@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [("125.375", ",", 125_375), ("125,375", ",", 125.375), ("1.000,5", None, 1000.5)],
)
def test_text_and_real_numbers_in_one_column(saved, form, text, decimal, value):
    file = saved(tape(ead=[125.375, text]), form)
    assert brt.read_loans(brt.Source(file, decimal=decimal)).ead.tolist() == [125.375, value]


def test_real_numbers_do_not_prove_how_text_is_written():
    with pytest.warns(brt.BayesRtWarning, match="'1,250', read as 1250.*Set decimal"):
        assert brt.read_loans(tape(ead=["1,250", "900"])).ead.tolist() == [1250, 900]


def test_a_total_ties_to_text_and_real_numbers():
    total = pd.DataFrame({"id": ["Total"], "ead": [1125.875]})
    loans = brt.read_loans(pd.concat([tape(ead=[125.375, "1.000,5"]), total]))
    assert loans.ead.sum() == 1125.875


@pytest.mark.parametrize("form", ["frame", "xlsx"])
@pytest.mark.parametrize("transposed", [False, True])
def test_real_numbers_in_a_matrix(saved, form, transposed):
    percent = np.array([[90.125, 8.625, 1.25], [10.375, 80.125, 9.5]])
    frame = pd.DataFrame(percent, ["A", "B"], ["A", "B", "D"], dtype=object)
    frame.loc["A", "D"] = "1,250"
    frame = (frame.T if transposed else frame).reset_index(names="grade")
    source = brt.Source(saved(frame, form), decimal=",", transposed=transposed)
    np.testing.assert_allclose(brt.read_reference(source, SCALE), percent / 100)


@pytest.mark.parametrize("form", ["frame", "xlsx", "parquet"])
def test_real_numbers_in_series(saved, form):
    down = pd.DataFrame({"year": [2019, 2020], "gdp": [1.125, 2.375]})
    across = pd.DataFrame({"series": ["gdp"], "2019": [1.125], "2020": [2.375]})
    for frame in (down, across):
        series = read_series(brt.Source(saved(frame, form), decimal=","))
        assert series.table["gdp"].tolist() == [1.125, 2.375]


def test_a_real_number_is_no_count_in_thousands():
    counts = pd.DataFrame({"from": "A", "to": ["A", "D"], "count": [1.125, "2,0"]})
    with pytest.raises(brt.InputError, match=r"'1\.125' is not a whole number"):
        brt.read_counts(brt.Source(counts, decimal=","), SCALE)


@pytest.mark.parametrize("form", ["frame", "xlsx"])
@pytest.mark.parametrize(("order", "months"), [("day-first", 16), ("month-first", 15)])
def test_date_order_leaves_real_dates_alone(saved, form, order, months):
    file = saved(tape(maturity=[dt.date(2026, 3, 4), "03/04/2026"]), form)
    loans = brt.read_loans(brt.Source(file, date_order=order), reporting_date="2024-12-31")
    assert loans.months.tolist() == [15, months]


@pytest.mark.parametrize("int96", [False, True])
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("far", ["9999-12-31T23:59:59", "2999-12-31", "0001-01-01"])
def test_far_dates_in_parquet_mean_no_date(tmp_path, int96, zone, far):
    moments = np.array([far, "2024-06-30"], "datetime64[us]")
    table = pa.Table.from_pandas(tape(default_date=pd.to_datetime(["2020-01-01"] * 2)))
    table = table.set_column(6, "default_date", pa.array(moments, pa.timestamp("us", zone)))
    parquet.write_table(table, tmp_path / "tape.parquet", use_deprecated_int96_timestamps=int96)
    with pytest.warns(brt.BayesRtWarning, match="1 loan with a default date"):
        loans = brt.read_loans(tmp_path / "tape.parquet", reporting_date="2024-12-31")
    assert loans.flag("default").tolist() == [False, True]


@pytest.mark.parametrize("int96", [False, True])
def test_a_parquet_date_is_that_of_its_own_time_zone(tmp_path, int96):
    days = pd.DatetimeIndex(["2019-01-01", "2020-01-01"], tz="Asia/Tokyo", name="date")
    frame = pd.DataFrame({"gdp": [1.5, 2.5]}, days)
    frame.to_parquet(tmp_path / "macro.parquet", use_deprecated_int96_timestamps=int96)
    assert read_series(tmp_path / "macro.parquet").table["gdp"].to_dict() == {2019: 1.5, 2020: 2.5}


READERS = [
    brt.read_loans,
    brt.read_scale,
    read_series,
    lambda file: brt.read_history(file, SCALE),
    lambda file: brt.read_matrix(file, SCALE),
]


@pytest.mark.parametrize("form", ["frame", "csv", "xlsx", "parquet"])
def test_too_many_columns_are_refused(saved, form):
    file = saved(pd.DataFrame(np.ones((1, 5001))).add_prefix("x"), form)
    for read in READERS:
        with pytest.raises(brt.InputError, match="5,001 columns is past the limit of 5,000"):
            read(file)


def test_empty_columns_at_the_end_do_not_count(tmp_path):
    text = tape().to_csv(index=False, lineterminator="\n").replace("\n", "," * 16_000 + "\n")
    (tmp_path / "tape.csv").write_text(text)
    assert brt.read_loans(tmp_path / "tape.csv").ead.tolist() == [100, 100]


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize(
    "path", ["a\0b.csv", "a\ud800.csv", "a" * 5000], ids=["null", "half", "long"]
)
def test_an_impossible_path_is_an_input_error(read, path):
    with pytest.raises(brt.InputError, match="path"):
        read(path)


@pytest.mark.parametrize("form", ["frame", "xlsx", "parquet"])
def test_text_that_overrules_the_stated_decimal_mark_is_named(saved, form):
    source = brt.Source(saved(tape(ead=["125.375", "10.5"]), form), decimal=",")
    with pytest.warns(brt.BayesRtWarning, match="'125.375' is read with the decimal mark"):
        assert brt.read_loans(source).ead.tolist() == [125.375, 10.5]
