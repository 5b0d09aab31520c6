"""One book and one history, written in many layouts, give one result each."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_rt as brt
from tests.readers.test_history_shapes import COUNTS, SCALE, snapshots, spells
from tests.shared import cells, flat_pds

BOOK = pd.DataFrame(
    {
        "id": ["L1", "L2", "L3"],
        "grade": ["A", "B", "B"],
        "ead": [125000.5, 40000.0, 7500.25],
        "undrawn": [25000.0, 0.0, 0.0],
        "lgd": [0.45, 0.3, 0.65],
        "eir": [0.045, 0.0725, 0.12],
        "maturity": [4, 2, 1],
        "stage": [1, 2, 3],
    }
)
ENDS = pd.to_datetime(["2028-12-31", "2026-12-31", "2025-12-31"])
BOOK_COLUMNS = [
    [{name: BOOK["id"]} for name in ("id", "Loan ID", "Facility no")],
    [{name: BOOK["grade"]} for name in ("grade", "Current rating", "Risk grade")],
    [{name: BOOK["ead"]} for name in ("ead", "Outstanding balance", "Balance (EUR)")],
    [{"Undrawn amount": BOOK["undrawn"]}, {"Credit limit": BOOK["ead"] + BOOK["undrawn"]}],
    [{"lgd": BOOK["lgd"]}, {"LGD (%)": BOOK["lgd"] * 100}],
    [{"eir": BOOK["eir"]}, {"Rate (% per month)": 100 * (1 + BOOK["eir"]) ** (1 / 12) - 100}],
    [
        {"maturity": BOOK["maturity"]},
        {"Remaining term (months)": BOOK["maturity"] * 12},
        {"Days to maturity": BOOK["maturity"] * 365},
        {"Maturity date": ENDS, "Original term": 10},
    ],
    [
        {"stage": BOOK["stage"]},
        {"Current stage": "Stage " + BOOK["stage"].astype(str), "Prior stage": 1},
        {"Watch list": ["N", "Y", "N"], "Default flag": [0, 0, 1]},
    ],
    [
        {},
        {
            "Borrower": ["Alder", "Birch", "Total Foods"],
            "Original balance": 200000,
            "Currency": "EUR",
        },
    ],
]


@st.composite
def files(draw, table):
    """The table in any order of rows and columns, case of headers, and format."""
    table = table[draw(st.permutations(list(table)))].iloc[draw(st.permutations(range(len(table))))]
    table = table.rename(
        columns=draw(st.sampled_from([str, str.upper, lambda name: name.replace(" ", "_")]))
    )
    form = draw(st.sampled_from([",", ";", "\t", "xlsx", "parquet"]))
    if form == "parquet":
        return table.to_parquet(index=False)
    if form == "xlsx":
        table.to_excel(buffer := io.BytesIO(), index=False, startrow=draw(st.integers(0, 2)))
        return buffer.getvalue()
    dates = draw(
        st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%Y", "%d%b%Y:00:00:00"])
    )
    text = table.to_csv(
        index=False, sep=form, decimal="," if form == ";" else ".", date_format=dates
    )
    title = draw(st.sampled_from(["", "Export of the risk system\n\n"]))
    return (title + text).encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("layouts") / "input"


@settings(max_examples=120)
@given(data=st.data())
def test_one_book(data, path):
    chosen = [data.draw(st.sampled_from(options)) for options in BOOK_COLUMNS]
    path.write_bytes(data.draw(files(pd.DataFrame({k: v for c in chosen for k, v in c.items()}))))
    book = brt.read_loans(path, reporting_date="2024-12-31", ccf=0.5)
    ecl = brt.ecl(flat_pds([0.01, 0.1]), book).by_loan().sort_values("id")["ecl"]

    def discounted_pd(one_year, rate, months):
        t = np.arange(months + 1) / 12
        return -np.diff((1 - one_year) ** t) @ (1 + rate) ** -t[1:]

    expected = [
        137500.5 * 0.45 * discounted_pd(0.01, 0.045, 12),
        40000 * 0.3 * discounted_pd(0.1, 0.0725, 24),
        7500.25 * 0.65,
    ]
    assert ecl.tolist() == pytest.approx(expected, rel=1e-9)


def histories():
    listed = snapshots().assign(date=lambda table: pd.to_datetime(table["date"]))
    changes = spells("").assign(
        valid_from=lambda table: pd.to_datetime(table["valid_from"]) + pd.Timedelta(days=5),
        valid_to=lambda table: pd.to_datetime(table["valid_to"]) + pd.Timedelta(days=5),
    )
    held = changes.drop(columns="from").rename(columns={"to": "rating"})
    return [
        listed,
        listed.assign(date=listed["date"] + pd.Timedelta(days=1)),
        listed.assign(defaulted=listed["rating"] == "D").replace({"D": "B"}),
        listed.assign(year=listed["date"].dt.year, quarter=4).drop(columns="date"),
        snapshots().pivot(index="id", columns="date", values="rating").reset_index(),
        held[held["rating"] != "NR"],
        held.drop(columns="valid_to").rename(columns={"valid_from": "Rating date"}),
        changes.drop(columns="valid_to").rename(columns={"valid_from": "date"}),
    ]


@settings(max_examples=120)
@given(data=st.data())
def test_one_history(data, path):
    table = data.draw(st.sampled_from(histories()))
    name = data.draw(st.sampled_from(["id", "Customer No", "obligor_id"]))
    path.write_bytes(data.draw(files(table.rename(columns={"id": name}))))
    assert cells(brt.read_history(path, SCALE, end=2022)) == COUNTS
