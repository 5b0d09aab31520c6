import datetime as dt
from collections import Counter
from itertools import pairwise

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_rt as brt
from bayes_rt.errors import collected
from tests.shared import FILES, SP_SCALE, cells

SCALE = brt.Scale(("A", "B", "C"))
WORSE = ["A", "B", "C", "NR", "D"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [("history", "history"), ("history_windows_export", "history"), ("snapshots", "snapshots")],
)
def test_the_awkward_files(name, expected):
    data = brt.read_history(FILES / "awkward" / f"{name}.csv", SP_SCALE)
    assert (
        data.to_frame().to_csv(index=False, lineterminator="\n")
        == (FILES / "awkward" / f"{expected}_expected_counts.csv").read_text()
    )
    assert any(
        f"Took the records as {'snapshots' if name == 'snapshots' else 'events'}" in note
        for note in data.notes
    )


def plain_count(records, ends, snapshots):
    """The cohort rules, one obligor and period at a time."""
    found = Counter()
    for obligor in {record[0] for record in records}:
        own = sorted((day, WORSE.index(rating)) for who, day, rating in records if who == obligor)

        def rating_at(end, own=own):
            known = [state for day, state in own if (day == end if snapshots else day <= end)]
            return WORSE[known[-1]] if known else "NR"

        for (_, start), (label, end) in pairwise(ends):
            if rating_at(start) in SCALE.grades:
                defaulted = any(start < day <= end and state == 4 for day, state in own)
                found[label, rating_at(start), "D" if defaulted else rating_at(end)] += 1
    return dict(found)


@settings(max_examples=60)
@given(st.data(), st.sampled_from(["year", "quarter", "month"]), st.booleans())
def test_counting_follows_the_rules_in_any_row_order(data, period, snapshots):
    spans = pd.period_range("2019-12", periods=5, freq=period[0].upper())
    ends = [(str(span), span.end_time.date()) for span in spans]
    on_ends = st.sampled_from([end for _, end in ends])
    days = on_ends if snapshots else on_ends | st.dates(ends[0][1] - dt.timedelta(20), ends[-1][1])
    records = data.draw(
        st.lists(st.tuples(st.sampled_from("pqrs"), days, st.sampled_from(WORSE)), max_size=25)
    )
    records += [("anchor", end, "A") for _, end in ends]
    table = pd.DataFrame(data.draw(st.permutations(records)), columns=["id", "date", "rating"])
    counted = brt.read_history(
        table, SCALE, period=period, kind="snapshots" if snapshots else "events"
    )
    assert cells(counted) == plain_count(records, ends, snapshots)


def test_a_wide_file(write):
    data = brt.read_history(
        write("Customer,2019-12-31,2020-12-31,2021-12-31\nx,A,B,D\ny,B,,B\n"), SCALE
    )
    assert cells(data) == {("2020", "A", "B"): 1, ("2020", "B", "NR"): 1, ("2021", "B", "D"): 1}


def test_a_missing_snapshot_is_never_one_step(write):
    rows = "".join(
        f"x,{year}-12-31,{grade}\n"
        for year, grade in ((2015, "A"), (2016, "A"), (2020, "C"), (2021, "C"))
    )
    with collected() as warnings:
        data = brt.read_history(write(f"id,date,rating\n{rows}"), SCALE, kind="snapshots")
    assert cells(data) == {("2016", "A", "A"): 1, ("2021", "C", "C"): 1}
    assert "Could not count 2017" in warnings[0]


def test_start_and_end_choose_periods():
    assert brt.read_history(
        FILES / "awkward" / "history.csv", SP_SCALE, start=2020, end="2020-12-31"
    ).periods == ("2020",)


def test_the_downgrade_flag_comes_from_the_period_before(write):
    rows = "".join(f"x,{2018 + t}-12-31,{grade}\n" for t, grade in enumerate("ABBC"))
    data = brt.read_history(write(f"id,date,rating\n{rows}"), SCALE, drivers=["downgraded"])
    assert data.records.columns["downgraded"].tolist() == pytest.approx(
        [float("nan"), 1, 0], nan_ok=True
    )
