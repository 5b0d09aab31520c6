"""Rating histories as systems keep them."""

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from tests.shared import cells, with_warnings

SCALE = brt.Scale(("A", "B"))
# Ratings at four year ends. A dot is no record.
PATHS = ["AAAB", "AABB", "BBD.", "BA..", ".BBB", "AAAA"]
COUNTS = {
    ("2020", "A", "A"): 3,
    ("2020", "B", "A"): 1,
    ("2020", "B", "B"): 1,
    ("2021", "A", "A"): 2,
    ("2021", "A", "B"): 1,
    ("2021", "A", "NR"): 1,
    ("2021", "B", "B"): 1,
    ("2021", "B", "D"): 1,
    ("2022", "A", "A"): 1,
    ("2022", "A", "B"): 1,
    ("2022", "B", "B"): 2,
}


def snapshots(date=lambda who, year: f"{year}-12-31"):
    rows = [
        (f"c{who}", date(who, year), rating)
        for who, path in enumerate(PATHS)
        for year, rating in enumerate(path, 2019)
        if rating != "."
    ]
    return pd.DataFrame(rows, columns=["id", "date", "rating"])


def spells(open_end="9999-12-31", inclusive=True):
    """The same ratings, each from a day in its year until the next."""
    rows = []
    for who, path in enumerate(PATHS):
        changes = [t for t in range(4) if path[t] != f".{path}"[t]]
        starts = [pd.Timestamp(2019 + t, 2 + who, 10 + t) for t in changes]
        for t, start, end in zip(changes, starts, [*starts[1:], None], strict=True):
            until = end and f"{end - pd.Timedelta(days=int(inclusive)):%Y-%m-%d}"
            rows.append((f"c{who}", f"{start:%Y-%m-%d}", until or open_end, f".{path}"[t], path[t]))
    table = pd.DataFrame(rows, columns=["id", "valid_from", "valid_to", "from", "to"])
    return table.replace(".", "NR")


def events(days=400):
    rng = np.random.default_rng(0)
    dates = np.datetime64("2018-01-01") + rng.integers(5 * 365, size=days)
    return pd.DataFrame(
        {
            "id": rng.integers(60, size=days),
            "date": dates.astype(str),
            "rating": rng.choice(["A", "B"], days),
        }
    )


@pytest.mark.parametrize(
    "date",
    [
        lambda who, year: f"{year}-12-{29 + who % 3}",
        lambda who, year: f"{year + 1}-01-01",
        lambda who, year: f"{year + 1}-01-02" if year % 2 else f"{year}-12-31",
        lambda who, year: f"31DEC{year}:00:00:00",
        lambda who, year: f"Dec-{year % 100}",
        lambda who, year: f"FY{year}",
    ],
)
def test_year_ends_however_they_are_dated(date):
    assert cells(brt.read_history(snapshots(date), SCALE)) == COUNTS


@pytest.mark.parametrize(("day", "month"), [("06-30", 6), ("03-31", 3), ("10-01", 9)])
def test_a_fiscal_year_end(day, month):
    data = brt.read_history(snapshots(lambda who, year: f"{year}-{day}"), SCALE)
    assert (cells(data), data.year_end) == (COUNTS, month)


def test_events_and_counts_in_fiscal_years():
    rows = {"id": "x", "date": ["2019-05-01", "2020-08-01", "2021-06-30"], "rating": list("ABB")}
    data = brt.read_history(pd.DataFrame(rows), SCALE, kind="events", year_end=6)
    assert cells(data) == {("2020", "A", "A"): 1, ("2021", "A", "B"): 1}
    counts = data.to_frame().assign(period=lambda table: table["period"] + "-06-30")
    again = brt.read_counts(counts, SCALE)
    assert (cells(again), again.year_end) == (cells(data), 6)


@pytest.mark.parametrize(
    "date",
    [
        lambda who, year: f"{year}-{('03-31', '06-30', '12-31')[who % 3]}",
        lambda who, year: f"{year}-{2 * who + 2:02d}",
    ],
)
def test_obligors_rated_at_different_times_of_the_year_all_count(date):
    held = COUNTS | {("2021", "A", "A"): 3, ("2022", "A", "A"): 2}
    del held["2021", "A", "NR"]
    assert cells(brt.read_history(snapshots(date), SCALE)) == held


def test_interim_reviews_leave_snapshots_snapshots():
    reviews = pd.DataFrame(
        {"id": ["c0", "c1"], "date": ["2020-05-14", "2021-08-03"], "rating": "B"}
    )
    assert cells(brt.read_history(pd.concat([snapshots(), reviews]), SCALE)) == COUNTS


@pytest.mark.parametrize("inclusive", [True, False])
@pytest.mark.parametrize("open_end", ["9999-12-31", "", "2022-12-31"])
def test_validity_spells(open_end, inclusive):
    table = spells(open_end, inclusive).drop(columns="from").rename(columns={"to": "rating"})
    assert cells(brt.read_history(table[table["rating"] != "NR"], SCALE, end=2022)) == COUNTS


def test_one_row_for_each_move():
    moves = spells().drop(columns="valid_to").rename(columns={"valid_from": "date"})
    assert cells(brt.read_history(moves, SCALE, end=2022)) == COUNTS
    said = with_warnings(brt.read_history, moves[moves["from"] != "NR"], SCALE, end=2022)[1]
    assert "first appear with a move" in said


@pytest.mark.parametrize(
    "mark",
    [
        lambda hit, who: {"default_flag": hit * 1},
        lambda hit, who: {"Status": np.where(hit, "Defaulted", "Performing")},
        lambda hit, who: {"Date of default": np.where(hit, "2021-05-04", "")},
        lambda hit, who: {"default_date": np.where(who == "c2", "2021-05-04", "")},
    ],
)
def test_default_beside_the_rating(mark):
    table = snapshots()
    marked = table.assign(**mark(table["rating"] == "D", table["id"])).replace({"D": "B"})
    assert cells(brt.read_history(marked, SCALE)) == COUNTS


@pytest.mark.parametrize(
    "names", [("Rating", "Final rating"), ("Rating (short-term)", "Rating (long-term)")]
)
def test_of_two_ratings_the_one_that_counts(names):
    table = snapshots()
    both = table.assign(**{names[0]: "A", names[1]: table["rating"]}).drop(columns="rating")
    data, warnings = with_warnings(brt.read_history, both, SCALE)
    assert cells(data) == COUNTS
    assert f"'{names[0]}' is not used" in warnings


def test_a_history_without_defaults_names_the_columns_that_may_hold_them():
    table = snapshots().assign(stage=lambda t: 1 + 2 * (t["rating"] == "D")).replace({"D": "B"})
    assert "'stage'" in with_warnings(brt.read_history, table, SCALE)[1]


def test_counts_of_two_horizons_are_not_added_up():
    table = pd.DataFrame({"Horizon": [1, 3] * 2, "from": list("AABB"), "to": "B", "count": 5})
    with pytest.raises(brt.InputError, match='"Horizon" = "1"'):
        brt.read_counts(table, SCALE)


def test_several_agencies_are_chosen_by_a_filter():
    other = snapshots(lambda who, year: f"{year}-07-0{who + 1}").assign(Source="Birch", rating="B")
    both = pd.concat([snapshots().assign(Source="Alder"), other])
    with pytest.raises(brt.InputError, match=r'rows = \{ "Source" = "Alder" \}'):
        brt.read_history(both, SCALE)
    assert cells(brt.read_history(brt.Source(both, rows={"Source": "Alder"}), SCALE)) == COUNTS


def test_the_same_ids_in_two_books_are_refused():
    both = pd.concat(
        [snapshots().assign(Bank="North"), snapshots().assign(Bank="South", rating="B")]
    )
    with pytest.raises(brt.InputError, match="'Bank' holds North, South"):
        brt.read_history(both, SCALE)


@pytest.mark.parametrize("stray", ["1900-01-01", "2042-03-05"])
def test_a_stray_date_does_not_set_the_window(stray):
    extra = pd.DataFrame({"id": [3], "date": [stray], "rating": ["B"]})
    data, said = with_warnings(brt.read_history, pd.concat([events(), extra]), SCALE)
    assert cells(data) == cells(brt.read_history(events(), SCALE)) and stray in said


def test_years_without_records_are_not_years_without_moves():
    with pytest.raises(brt.InputError, match="end is 2030-12-31"):
        brt.read_history(events(), SCALE, end=2030)
    holed = events()[lambda table: ~table["date"].between("2019-06", "2021-06")]
    assert "no record between 2019" in with_warnings(brt.read_history, holed, SCALE)[1]


def test_a_record_with_two_dates_is_no_header(write):
    path = write("Ref,Decided,Keyed,Band\nx,2018-04-28,2018-05-17,A\nx,2019-05-14,2019-05-21,B\n")
    with pytest.raises(brt.InputError, match=r"'Band'.*columns = "):
        brt.read_history(path, SCALE)


def test_the_scale_settles_the_code_page(write):
    names = {"A": "V\u00fdborn\u00fd", "B": "Pr\u016fm\u011brn\u00fd"}
    path = write(snapshots().replace(names).to_csv(index=False).encode("cp1250"))
    data, _ = with_warnings(brt.read_history, path, brt.Scale(tuple(names.values())))
    assert data.pooled.tolist() == [[6, 2, 0], [1, 4, 1]]


@pytest.mark.parametrize(
    ("label", "state"),
    [
        ("B/LD", 3),
        ("BB (SD)", 3),
        ("BBB/Stable/A-2", 0),
        ("B/Watch Neg/B", 2),
        ("BB / B (Negative)", 1),
        ("BB/--/--", 1),
        ("SD/--/SD", 3),
        ("BBB/BB", -1),
    ],
)
def test_agencies_labels(label, state):
    assert brt.Labels().on(["BBB", "BB", "B"]).state(label) == state
