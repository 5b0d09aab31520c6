"""Retail books: days past due in, roll rates and lifetime PDs out."""

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import InputError, collected
from bayes_rt.review import structure
from bayes_rt.transitions import roll_rates
from bayes_rt.transitions.centres import Centre
from benchmarks import cards, common
from tests.shared import cells, with_warnings

SCALE = brt.read_scale("arrears")
WIDE = """account,2024-01,2024-02,2024-03
1,0,0,0
2,0,30,31
3,61,90,91
4,45,0,closed
"""
MOVES = {
    ("2024-02", "current", "current"): 1,
    ("2024-02", "current", "1-30"): 1,
    ("2024-02", "61-90", "61-90"): 1,
    ("2024-02", "31-60", "current"): 1,
    ("2024-03", "current", "current"): 1,
    ("2024-03", "1-30", "31-60"): 1,
    ("2024-03", "61-90", "D"): 1,
    ("2024-03", "current", "NR"): 1,
}


def read(source, scale=SCALE):
    return brt.read_history(source, scale, period="month")


def long(write):
    return pd.read_csv(write(WIDE), dtype=str).melt("account", None, "date", "dpd")


def test_days_past_due_in_any_layout_give_the_same_moves(write):
    frame = long(write)
    closed = frame["dpd"] == "closed"
    days = frame["dpd"].mask(closed, "0")
    labels = {"0": "Current", "30": "1-29 DPD", "31": "30-59", "45": "31-60 days", "91": "90+"}
    for source in (
        write(WIDE),
        write(WIDE.replace("2024-", "dpd_2024-"), "prefixed.csv"),
        frame,
        frame[~closed],
        frame.replace("45", "4.5E+01"),
        frame.assign(dpd=days, status=np.where(closed, "Closed", "Open")),
        frame.assign(dpd=days.mask(closed, ""), is_closed=closed.astype(int)),
        frame.assign(date=frame["date"] + "-" + frame["account"].map(lambda i: f"{7 * int(i):02}")),
        frame.assign(bucket=frame["dpd"].replace(labels | {"61": "60-89", "90": "61-90"})).drop(
            columns="dpd"
        ),
    ):
        assert cells(read(source)) == MOVES


def test_a_scorecards_grade_d_is_no_default(write):
    frame = long(write).assign(grade=list("ABCD") * 3)
    data, warnings = with_warnings(read, frame)
    assert cells(data) == MOVES
    assert "'grade' is not used" in warnings


def test_a_closed_account_in_arrears_can_still_default(write):
    frame = long(write)
    assert (
        cells(read(frame.assign(status=np.where(frame["account"] == "3", "closed", "open"))))
        == MOVES
    )


def test_figures_that_could_be_missed_payments_need_a_unit(write):
    file = write("id,2024-01,2024-02\n1,0,1\n2,3,4\n")
    with pytest.raises(InputError, match="days or missed payments"):
        read(file)
    data = read(brt.Source(file, units={"days_past_due": "months"}))
    assert cells(data) == {("2024-02", "current", "1-30"): 1, ("2024-02", "61-90", "D"): 1}


@pytest.mark.parametrize(
    ("cell", "fault"), [("n/a", "past due is empty"), ("60+", "nor a bucket"), ("4.5", "whole")]
)
def test_unclear_days_are_refused(write, cell, fault):
    with pytest.raises(InputError, match=fault):
        read(long(write).replace("45", cell))


def test_a_users_own_buckets_set_the_day_of_default(write):
    scale = brt.read_scale(write("grade\n0-30\n31-60\n61-120\n120+\n", "scale.csv"))
    assert read(write(WIDE), scale).pooled.tolist() == [[3, 1, 0, 0], [1, 0, 0, 0], [0, 0, 2, 0]]
    with pytest.raises(InputError, match="not on the scale"):
        brt.read_counts(write("from,to,count\n0-30,31-60,5"), SCALE, period="month")


def test_accounts_that_vanish_before_their_default_get_a_warning():
    history = cards.history(0, 500, 12)
    assert with_warnings(read, history)[1] == ""
    warnings = with_warnings(read, history[history["days_past_due"] <= 90])[1]
    assert "leave from the bucket 61-90" in warnings


def test_the_priors_centre_rolls_one_bucket_a_month():
    month = Centre.of(SCALE, 1 / 12).matrix
    assert np.triu(month, 2).max() < 0.01
    assert ((roll_rates.stray_variance(SCALE, 1 / 12) > 0) == (np.triu(month, 2) > 0)).all()
    assert not roll_rates.stray_variance(SCALE, 1).any()
    assert 0.3 < month[-1, -1] < 0.8
    assert month[-1, 0] > month[-1, 1]
    pds = [0.08, 0.3, 0.55, 0.85]
    with_pds = Centre.of(brt.Scale(SCALE.grades, np.array(pds)), 1 / 12).matrix
    np.testing.assert_allclose(common.pd_after(with_pds, 12), pds, rtol=0.03)


def test_roll_rates_raise_no_false_alarm_but_a_wrong_family_does():
    data = read(cards.history(0, 500, 12))

    def statuses(model):
        with collected():
            fit = model.fit(data, seed=0, draws=100, tune=20, progress=False)
        curves = np.stack([common.pd_after(fit.matrix.values, n) for n in range(1, 25)], axis=-1)
        return {found.check: found.status for found in structure.checks(fit, curves)}

    assert set(statuses(brt.Cohort()).values()) == {"pass"}
    assert statuses(brt.Constrained())["suits_arrears"] == "fail"


def test_a_run_writes_the_roll_rates(write):
    counts = "current,current,90\ncurrent,1-30,10\n31-60,current,2\n31-60,1-30,3\n31-60,61-90,5\n"
    write("from,to,count\n" + counts, "counts.csv")
    spec = write(
        '[data]\nscale = "arrears"\ncounts = "counts.csv"\nperiod = "month"\n'
        '[model]\nfamily = "cohort"\nweight = 0.01\n[projection]\nhorizon = 1\n',
        "spec.toml",
    )
    with collected():
        table = brt.run(spec, progress=False).tables["roll_rates"].set_index(["bucket", "move"])
    expected = {"roll forward": 0.5, "stay": 0, "improve": 0.3, "cure": 0.2}
    assert table.loc["31-60", "observed"].to_dict() == expected
    assert table.loc["31-60", "mean"].to_dict() == pytest.approx(expected, abs=0.01)
    assert table.loc["1-30", "observed"].isna().all()
    np.testing.assert_allclose(table.groupby("bucket")["mean"].sum(), 1)
