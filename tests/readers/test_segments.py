"""The column `segment`, and scales of one grade."""

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import InputError, collected
from bayes_rt.readers.window import window
from tests.shared import with_warnings

SCALE, ONE = brt.Scale(("A", "B")), brt.Scale(("all",))
COUNTS = """segment,period,from,to,count
Shops,2020,A,A,10
Shops,2020,A,NR,2
Shops,2021,B,D,1
Farms,2020,A,A,5
Farms,2021,A,B,3
"""


def cells(data):
    return {tuple(row[:-1]): row[-1] for row in data.to_frame(by_segment=True).to_numpy()}


def test_counts_come_back_by_segment_and_survive_a_window(write):
    data = brt.read_counts(write(COUNTS), SCALE, withdrawn="stay")
    rows = [line.split(",") for line in COUNTS.splitlines()[1:]]
    assert cells(data) == {tuple(row[:-1]): int(row[-1]) for row in rows}
    assert data.of_segment("Shops").counts[0, 0, 0] == 12
    assert window(data, 2021, None).segment_counts.sum((1, 2, 3)).tolist() == [3, 1]
    assert data.with_unfinished(6).unfinished.by_segment.sum((1, 2)).tolist() == [3, 1]
    shops = brt.read_counts(brt.Source(write(COUNTS), rows={"segment": "shops"}), SCALE)
    assert shops.segments.names == ("Shops",)
    assert shops.moves.sum() == 11


def test_spellings_are_merged_and_blanks_are_named(write):
    names = ["Car loans", "Car loans", "car-loans", "", "Car laons", "<1m", ">1m"]
    rows = [f"{name},{2010 + i},A,{100 + i},1" for i, name in enumerate(names)]
    file = write("\n".join(["Portfolio,period,grade,obligors,defaults", *rows]))
    data, warnings = with_warnings(brt.read_defaults, file, SCALE)
    sizes = dict(zip(data.segments.names, data.segment_counts.sum((1, 2, 3)), strict=True))
    assert sizes == {"Car loans": 303, "(blank)": 103, "Car laons": 104, "<1m": 105, ">1m": 106}
    assert "'Car loans' and 'Car laons' are spelled nearly alike" in str(warnings)
    assert "1m" not in str(warnings)
    assert "'car-loans' as 'Car loans'" in " ".join(data.notes)
    assert "103 of the 721" in " ".join(data.notes)


def test_a_total_is_never_counted_beside_its_parts(write):
    def with_total(name):
        rows = ["2020,A,A,15", "2020,A,NR,2", "2021,B,D,1", "2021,A,B,3"]
        return write(COUNTS + "".join(f"{name},{row}\n" for row in rows))

    with pytest.raises(InputError, match="same obligors may be in several rows"):
        brt.read_counts(with_total("All"), SCALE)
    assert "sum of the others" in str(with_warnings(brt.read_counts, with_total("Bank"), SCALE)[1])
    tied = brt.read_counts(write(COUNTS + "Total,,,,21\n"), SCALE)
    assert tied.segments.names == ("Farms", "Shops")


@pytest.mark.parametrize(
    "text",
    [
        "segment,period,obligors,defaults\nShops,2020,9,1\n,2021,9,2\nFarms,2020,9,3\n,2021,9,4",
        "period,segment,obligors,defaults\n2020,Shops,9,1\n,Farms,9,3\n2021,Shops,9,2\n,Farms,9,4",
    ],
    ids=["segments", "periods"],
)
def test_merged_cells_hold_for_the_rows_below(write, text):
    data = brt.read_defaults(write(text), ONE)
    assert data.segment_counts[:, :, 0, 1].tolist() == [[3, 4], [1, 2]]


def test_an_unusable_column_leaves_the_pooled_counts(write):
    data, warnings = with_warnings(brt.read_counts, write(COUNTS.replace("Farms", "#N/A")), SCALE)
    assert data.segments is None
    assert data.moves.sum() == 19
    assert "not split by segment" in str(warnings)


@pytest.mark.parametrize("kind", ["events", "snapshots"])
@pytest.mark.parametrize("withdrawn", ["exclude", "stay"])
def test_an_obligor_counts_in_the_segment_that_it_began_in(kind, withdrawn):
    """Against a count of one obligor at a time, with a last half year that is unfinished."""
    rng = np.random.default_rng(0)
    dates, states, names = [f"{y}-12-31" for y in range(2018, 2023)], ["A", "B", "D", "NR"], "xyz"
    dates.append("2023-06-30")
    state, segment = rng.choice(4, (60, 6), p=[0.5, 0.4, 0.05, 0.05]), rng.choice(3, (60, 6))
    if kind == "events":  # a record that changes nothing is left out below
        state[:30, 2], segment[:30, 2] = state[:30, 1], segment[:30, 1]
    rows, expected = [], np.zeros((3, 5, 2, 4), dtype=int)
    for i, t in np.ndindex(state.shape):
        if not (kind == "events" and i < 30 and t == 2):
            rows.append((f"o{i}", dates[t], states[state[i, t]], names[segment[i, t]]))
        if t < 5 and state[i, t] < 2:
            end = state[i, t] if (state[i, t + 1], withdrawn) == (3, "stay") else state[i, t + 1]
            expected[segment[i, t], t, state[i, t], end] += 1
    frame = pd.DataFrame(rows, columns=["id", "date", "rating", "segment"]).sample(
        frac=1, random_state=0
    )
    with collected():
        data = brt.read_history(frame, SCALE, kind=kind, withdrawn=withdrawn)
        with_driver = brt.read_history(
            frame.assign(size=1.0), SCALE, kind=kind, withdrawn=withdrawn, drivers=["size"]
        )
    for found in (data, with_driver):
        np.testing.assert_array_equal(found.segment_counts, expected[:, :4, :, :3])
        np.testing.assert_array_equal(found.unfinished.by_segment, expected[:, 4, :, :3])
    assert data.pools is not None


def test_a_wide_history_has_segments(write):
    file = write("id,segment,2020-12-31,2021-12-31\n1,Shops,A,B\n2,Farms,B,D\n")
    assert cells(brt.read_history(file, SCALE)) == {
        ("Farms", "2021", "B", "D"): 1,
        ("Shops", "2021", "A", "B"): 1,
    }


def test_a_history_repeated_under_all_counts_once_in_its_own_segments():
    rows = [(i, f"{y}-12-31", "A", "Agri") for i in range(3) for y in (2020, 2021)]
    frame = pd.DataFrame(rows, columns=["id", "date", "rating", "segment"])
    data = brt.read_history(pd.concat([frame, frame.assign(segment="All")]), SCALE)
    assert cells(data) == {("Agri", "2021", "A", "A"): 3}
    twice = pd.concat([frame, frame.assign(segment="Shops")])
    assert "several segments on one day" in str(with_warnings(brt.read_history, twice, SCALE)[1])


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (brt.read_defaults, "period,obligors,defaults\n2021,3,1"),
        (brt.read_defaults, "period,grade,obligors,defaults\n2021,All,3,1"),
        (brt.read_counts, "period,to,count\n2021,all,2\n2021,D,1"),
        (brt.read_counts, "period,from,to,count\n2021,all,all,2\n2021,all,D,1"),
        (brt.read_history, "id,2020,2021\n1,all,all\n2,all,all\n3,all,D"),
        (
            brt.read_history,
            "id,date,default\n1,2020,0\n2,2020,0\n3,2020,0\n1,2021,0\n2,2021,0\n3,2021,1",
        ),
    ],
)
def test_one_grade_needs_no_column(write, read, text):
    scale = brt.read_scale(write("grade\nall\n", "scale.csv"))
    assert read(write(text), scale).moves.tolist() == [[[2, 1]]]


def test_a_history_without_ratings_must_show_its_defaults(write):
    with pytest.raises(InputError, match="who defaulted"):
        brt.read_history(write("id,date\n1,2020\n1,2021"), ONE)
    with pytest.raises(InputError, match="no column for grade"):
        brt.read_defaults(write("period,obligors,defaults\n2021,3,1"), SCALE)


def test_one_grade_without_a_pd_is_centred_at_two_percent():
    from bayes_rt.transitions.centres import Centre

    assert Centre.of(ONE, 1).matrix.tolist() == [[0.98, 0.02]]
    assert Centre.of(ONE, 1 / 12).matrix[0, 0] ** 12 == pytest.approx(0.98)
