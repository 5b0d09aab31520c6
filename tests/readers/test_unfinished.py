"""The part of a period that comes after the last whole one."""

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected
from tests.shared import FILES, small

SCALE = brt.Scale(("A", "B"))
EVENTS = {
    "stays": [("2022-12-31", "A")],
    "falls": [("2022-12-31", "A"), ("2024-02-10", "B")],
    "fell before": [("2022-12-31", "A"), ("2023-06-01", "B")],
    "cures": [("2022-12-31", "B"), ("2024-01-20", "D"), ("2024-03-01", "B")],
    "leaves": [("2022-12-31", "B"), ("2024-03-31", "NR")],
    "is new": [("2024-01-15", "A"), ("2024-03-15", "D")],
    "had defaulted": [("2022-12-31", "B"), ("2023-05-01", "D")],
}


def read(records, **options):
    rows = [(name, *record) for name, own in records.items() for record in own]
    with collected():
        return brt.read_history(
            pd.DataFrame(rows, columns=["id", "date", "rating"]), SCALE, **options
        )


@pytest.mark.parametrize(
    ("options", "days", "counts"),
    [
        ({}, 91, [[1, 1, 0], [0, 1, 1]]),
        ({"withdrawn": "stay"}, 91, [[1, 1, 0], [0, 2, 1]]),
        ({"end": "2024-01-31"}, 31, [[2, 0, 0], [0, 2, 1]]),
        ({"end": "2024Q2"}, 182, [[1, 1, 0], [0, 1, 1]]),
    ],
)
def test_events(options, days, counts):
    data = read(EVENTS, kind="events", **options)
    assert data.periods == ("2023",)
    assert (data.unfinished.number, data.unfinished.share) == (2024, days / 366)
    assert data.unfinished.counts.tolist() == counts


@pytest.mark.parametrize("end", [2023, "2023-12-31"])
def test_nothing_after_the_end_is_used(end):
    assert read(EVENTS, kind="events", end=end).unfinished is None


def test_snapshots_run_to_the_last_that_is_well_filled():
    days = "2022-12-31", "2023-12-31", "2024-03-31", "2024-06-30", "2024-07-31"
    ratings = {"a": "AAAAA", "b": "AAAB", "c": "BBD", "d": "BBB", "e": "B", "f": "BBBA"}
    data = read(
        {n: list(zip(days, r, strict=False)) for n, r in ratings.items()},
        kind="snapshots",
        year_end=12,
    )
    assert data.unfinished.share == 182 / 366
    assert data.unfinished.counts.tolist() == [[1, 1, 0], [1, 0, 1]]


def test_the_last_period_of_counts_may_be_unfinished():
    whole = small()[0]
    data = whole.with_unfinished(3)
    assert (data.periods, data.unfinished.number, data.unfinished.share) == (
        whole.periods[:-1],
        2007,
        0.25,
    )
    np.testing.assert_array_equal(data.unfinished.counts, whole.counts[-1])
    with pytest.raises(brt.InputError, match="at most 12"):
        whole.with_unfinished(13)


def test_a_month_end_takes_the_unfinished_period_from_todays_data(tmp_path):
    """Three months with a third of the worst grade in default raise a saved fit's ECL."""
    old = FILES / "format_1"
    counts = pd.read_csv(old / "counts.csv")
    more = pd.DataFrame({"period": 2008, "from": "G3", "to": ["G3", "D"], "count": [60, 30]})
    pd.concat([counts, more]).to_csv(tmp_path / "counts.csv", index=False)
    text = (FILES / "format_2/ordinal.toml").read_text().replace("../format_1", old.as_posix())
    text = text.replace("2007-12-31", "2008-03-31").replace(
        "[projection]", '[projection]\nstart = "latest"'
    )
    totals = []
    for data in (
        text,
        text.replace(f'{old.as_posix()}/counts.csv"', 'counts.csv"\nunfinished_months = 3'),
    ):
        (tmp_path / "spec.toml").write_text(data)
        with collected() as warnings:
            results = brt.run(
                tmp_path / "spec.toml", fit=FILES / "format_2/ordinal.nc", progress=False
            )
        assert not [text for text in warnings if "fit's counts" in text]
        totals.append(results.ecl.draws.sel(measure="12m", group="total").mean("draw"))
    assert totals[1].sel(scenario="pit") > 1.2 * totals[0].sel(scenario="pit")
    assert totals[1].sel(scenario="ttc") == totals[0].sel(scenario="ttc")
