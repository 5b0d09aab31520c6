"""Matrices by period, pools in blocks, and statistics offices' downloads."""

import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.readers.macro import read_series
from tests.readers.test_pools import DATA, SCALE, rows_of
from tests.shared import cells, with_warnings

FIRST, SECOND = "A,90,9,1\nB,5,40,5\n", "A,80,18,2\nB,3,41,6\n"
BY_YEAR = {
    (year, start, end): int(count)
    for year, rows in (("2021", FIRST), ("2022", SECOND))
    for start, *counts in (row.split(",") for row in rows.split())
    for end, count in zip("ABD", counts, strict=True)
}


@pytest.mark.parametrize(
    "text",
    [
        "Year,From,A,B,D\n2021,A,90,9,1\n2021,B,5,40,5\n2022,A,80,18,2\n2022,B,3,41,6\n",
        "Start,Ended,A,B,D\nA,31.12.2021,90,9,1\nA,31.12.2022,80,18,2\n"
        "B,31.12.2021,5,40,5\nB,31.12.2022,3,41,6\n",
        ",,A,B,D\n2021,A,90,9,1\n,B,5,40,5\n2022,A,80,18,2\n,B,3,41,6\n",
        f"Moves in 2021\n,A,B,D\n{FIRST}\nMoves in 2022\n,A,B,D\n{SECOND}",
        f"31.12.2020 to 31.12.2021\n,A,B,D\n{FIRST}31.12.2021 to 31.12.2022\n,A,B,D\n{SECOND}",
        f"2021,A,B,D\n{FIRST}2022,A,B,D\n{SECOND}",
        f"from,A,B,D\n2021\n{FIRST}2022\n{SECOND}",
    ],
)
def test_a_matrix_for_each_year(write, text):
    assert cells(brt.read_matrix(write(text), SCALE)) == BY_YEAR


def test_a_sheet_for_each_year(write, tmp_path):
    with pd.ExcelWriter(tmp_path / "moves.xlsx") as book:
        for year, rows in (("FY2021", FIRST), ("FY2022", SECOND)):
            pd.read_csv(write(f"from,A,B,D\n{rows}")).to_excel(book, sheet_name=year, index=False)
    assert cells(brt.read_matrix(tmp_path / "moves.xlsx", SCALE)) == BY_YEAR


POOLS = {
    (2019, "A", 1): (200, 2),
    (2019, "A", 2): (198, 4),
    (2019, "B", 1): (100, 6),
    (2019, "B", 2): (94, 8),
}


def by_month(first, second):
    """Cumulative defaults, all in the sixth month of each year."""
    return ",".join(map(str, [0] * 5 + [first] * 12 + [first + second] * 7))


MONTHS = ",".join(map(str, range(1, 25)))


@pytest.mark.parametrize(
    "text",
    [
        "Rating: A\ncohort,n,1,2\n2019,200,2,4\nAverage,200,2,4\n\n"
        "Rating: B\ncohort,n,1,2\n2019,100,6,8\n",
        "cohort,n,1,2\nGrade A\n2019,200,2,4\nGrade B\n2019,100,6,8\n",
        ",A,,,B,,\ncohort,n,1,2,n,1,2\n2019,200,2,4,100,6,8\n",
        "Pool of 2019\ngrade,n,Year 1,Year 2\nA,200,2,4\nB,100,6,8\n",
        ",,Year 1,,Year 2,\ncohort,grade,at risk,defaults,at risk,defaults\n"
        "2019,A,200,2,198,4\n2019,B,100,6,94,8\n",
        "cohort,grade,At risk,,Defaults,\n,,1,2,1,2\n2019,A,200,198,2,4\n2019,B,100,94,6,8\n",
        "cohort,grade,n,Years since start,\n,,,1,2\n2019,A,200,2,4\n2019,B,100,6,8\n",
        "cohort,grade,n,1,2\n2019Q1,A,200,2,4\n2019Q1,B,100,6,8\n2019Q2,A,70,1,1\n",
        "vintage,grade,n,1,2\n2019Q1,A,130,1,3\n2019Q1,B,100,6,8\n2019Q2,A,70,1,1\n",
        "cohort,grade,n,Q1,Q2,Q3,Q4,Q5,Q6,Q7,Q8,Q9\n"
        "2019,A,200,1,0,1,0,2,0,2,0,1\n2019,B,100,1,2,3,0,4,0,0,4,1\n",
        f"Cumulative\ncohort,grade,n,{MONTHS}\n2019,A,200,{by_month(2, 4)}\n"
        f"2019,B,100,{by_month(6, 8)}\n".replace("Cumulative", "Cumulative by months on book"),
    ],
)
def test_pools_as_they_are_printed(write, text):
    source = brt.Source(write(text), cumulative="Cumulative" in text)
    assert rows_of(with_warnings(brt.read_pools, source, DATA)[0]) == POOLS


def test_the_remedy_for_ages_without_a_unit_gives_the_right_pools(write):
    file = write(
        f"cohort,grade,n,{MONTHS}\n2019,A,200,{by_month(2, 4)}\n2019,B,100,{by_month(6, 8)}"
    )
    with pytest.raises(brt.InputError, match='years = "months"'):
        brt.read_pools(file, DATA)
    source = brt.Source(file, units={"years": "months"}, cumulative=True)
    assert rows_of(with_warnings(brt.read_pools, source, DATA)[0]) == POOLS


QUARTERS = "".join(f"{y} Q{q},{y - 2016 + q / 10}\n" for y in (2020, 2021) for q in (1, 2, 3, 4))
VALUES = [4.1, 4.2, 4.3, 4.4, 5.1, 5.2, 5.3, 5.4]


@pytest.mark.parametrize(
    "text",
    [
        f"Title,jobs\nCDID,JR01\nUnit,%\nRelease "
        f"date,14-02-2025\nNotes,\n2020,9\n2021,9\n{QUARTERS}",
        f",Jobless rate\nUnit,Percent\nFrequency,Quarter\nCollection month,3\nSeries "
        f"start,Mar-2020\nNo. obs,8\nSeries ID,jobs\n{QUARTERS}",
        f",jobs\nOutturn,\n{QUARTERS.replace('2021 Q1', 'Forecast,' + chr(10) + '2021 Q1')}",
        "Series Id:,jobs\nYear,Qtr1,Qtr2,Qtr3,Qtr4,Annual\n2020,4.1,4.2,4.3,4.4,9\n"
        "2021,5.1,5.2,5.3,5.4,9\n",
        f"date,jobs\n{QUARTERS.replace(' Q', '-T')}",
        f"date,jobs\n{QUARTERS}Average,4.75\nMaximum,5.4\n",
        "Series ID,Year,Period,Value\n"
        + "".join(f"jobs,{row.replace(' Q', ',Q0')}\n" for row in QUARTERS.splitlines())
        + "jobs,2020,Q05,4.25\n",
    ],
)
def test_downloads_of_one_series(write, text):
    series = read_series(write(text))
    assert (series.period, series.column("jobs").tolist()) == ("quarter", VALUES)


def test_the_thirteenth_month_is_the_years_average(write):
    rows = "".join(f"jobs,2020,M{month:02d},{month}\n" for month in range(1, 14))
    series = read_series(write(f"series_id,year,period,value\n{rows}"))
    assert series.column("jobs").tolist() == list(range(1, 13))


def test_the_frequency_that_reaches_furthest_back_is_read_unless_one_is_set(write):
    file = write(f"date,jobs\n2019,3\n2020,4\n2021,5\n{QUARTERS}")
    assert read_series(file).column("jobs").tolist() == [3, 4, 5]
    assert read_series(brt.Source(file, frequency="quarter")).column("jobs").tolist() == VALUES


def test_an_average_below_the_loans_is_no_loan(write):
    text = "id,grade,ead,lgd,eir,maturity\na,A,100,0.4,0.05,4\nAverage,A,300,0.4,0.05,4\n"
    assert brt.read_loans(write(f"{text}Average,,200,0.4,0.05,4\n")).ead.tolist() == [100, 300]


@pytest.mark.parametrize(
    ("read", "against", "text"),
    [
        (brt.read_counts, SCALE, "period,from,to,count\n2019,A,B,1e30\n"),
        (brt.read_pools, DATA, ",grade,At risk,,Defaults,\n,,1,2,1,2\ndate\n2019,A,x,198,2,4\n"),
    ],
)
def test_damaged_tables_get_an_error_of_ours(write, read, against, text):
    with pytest.raises(brt.InputError):
        read(write(text), against)


def test_a_name_above_the_table_is_not_that_of_its_second_column(write):
    series = read_series(write("Series Id:,jobs\nYear,men,women,all\n2020,4,5,4.5\n2021,5,6,5.5\n"))
    with pytest.raises(brt.InputError, match="no column 'jobs'"):
        series.column("jobs")


def test_years_with_a_thousands_separator_and_wide_digits(write):
    text = 'period,from,to,count\n"2,019",A,B,\uff11\uff12\n'
    assert cells(brt.read_counts(write(text), SCALE)) == {("2019", "A", "B"): 12}
