"""CECL, probation, staging by borrower, arrears buckets and sensitivities, against closed forms."""

import functools
import re

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.errors import collected
from tests.losses.test_disclosures import random_month_ends, run_on, wide
from tests.shared import FILES, flat_pds, scenario

FIT = flat_pds([0.02, 0.1])
ARREARS = brt.read_scale("arrears")
ONE_YEAR, LIFETIME = 1000, 50_000 * (1 - 0.98**3)  # of the standard loan below


def book(rows=1, read=None, **columns):
    loan = {"id": range(rows), "grade": "A", "ead": 1e5, "lgd": 0.5, "eir": 0.0, "maturity": 3}
    tape = pd.DataFrame({name: v for name, v in (loan | columns).items() if v is not None})
    with collected():
        return brt.read_loans(tape, reporting_date="2024-12-31", **read or {})


def valued(loans, fit=FIT, *scenarios, standard="ifrs9", **rule):
    with collected():
        return brt.ecl(fit, loans, *scenarios, standard=standard, staging=brt.Staging(**rule))


def test_cecl_is_the_lifetime_loss_over_the_contract_without_cancellable_lines():
    loans = book(
        6,
        {"revolving_life": 5},
        stage=[1, "", "", "", "", 3],
        undrawn=[0, 4e4, 4e4, 0, 0, 0],
        ccf=0.5,
        cancellable=["", "yes", "no", "", "", ""],
        profile=["bullet"] * 3 + ["revolving"] * 2 + ["bullet"],
        maturity=[3, 3, 3, 1, "", 3],
        ecl_at_purchase=[500, 0, 0, 0, 0, 0],
    )
    five_years = 50_000 * (1 - 0.98**5)
    expected = [LIFETIME, LIFETIME, 1.2 * LIFETIME, ONE_YEAR, five_years, 50_000]
    assert valued(loans, standard="cecl").by_loan()["ecl"].tolist() == pytest.approx(expected)
    assert valued(loans).by_loan()["ecl"][1] == pytest.approx(1.2 * ONE_YEAR)


@pytest.mark.parametrize(
    ("column", "options"),
    [("cancellable", {"standard": "cecl"}), ("cure_date", {"probation_months": 3})],
)
def test_a_faulty_column_stops_only_a_valuation_that_needs_it(column, options):
    loans = book(**{column: "perhaps"})
    assert valued(loans).total.mean() == pytest.approx(ONE_YEAR)
    with pytest.raises(brt.InputError, match="perhaps"):
        valued(loans, **options)


@pytest.mark.parametrize(("then", "now"), [("ifrs9", "cecl"), ("cecl", "ifrs9")])
def test_a_change_of_standard_is_no_change_in_the_book(then, now):
    """The last loan is new, and like the first."""
    tape = {"stage": [1, 2, 3, 1], "cancellable": [1, 0, 0, 1], "ecl_at_purchase": [0, 700, 0, 0]}
    earlier, today = (
        book(n, undrawn=4e4, ccf=0.5, **{name: v[:n] for name, v in tape.items()}) for n in (3, 4)
    )
    with collected():
        moved = brt.movement(valued(earlier, standard=then), valued(today, standard=now))
    first = {"ifrs9": 1.2 * ONE_YEAR, "cecl": LIFETIME}
    effect = 2 * (first[now] - first[then]) + (700 if now == "cecl" else -700)
    expected = pytest.approx({"new": first[then], "method": effect})
    steps, lines = moved.steps().iloc[1:-1], wide(moved.allowance).iloc[1:-1]
    assert steps[steps != 0].to_dict() == expected
    assert lines[lines.any(axis=1)]["total"].to_dict() == expected


def test_cecl_speaks_of_neither_stages_nor_ifrs(tmp_path):
    tapes = [tape.drop(columns="stage") for tape in random_month_ends(1, 2)[0]]
    first = run_on(tmp_path, "a", tapes[0], 'standard = "cecl"')
    results = run_on(
        tmp_path, "b", tapes[1].assign(booked_ecl=1), 'standard = "cecl"\nprevious = "a"'
    )
    assert results.movement.steps()["opening"] == pytest.approx(first.ecl.total.mean())
    for name, table in results.tables.items():
        assert set(table.get("stage", [])) <= {"total"}  # a reconciliation keeps its columns
        text = table.drop(columns="stage", errors="ignore").to_csv()
        assert not re.search("(?i)stag|ifrs", text), name
    page = re.sub(r'base64,[^"]*', "", results.html())
    assert not re.findall("(?i)stag.*|ifrs.*", page)


def test_probation_lasts_for_whole_months_after_the_cure():
    cured = ["2024-09-30", "2024-10-01", "", "2024-12-01", "2024-12-01"]
    loans = book(5, cure_date=cured, stage=["", "", "", 1, 3])
    expected = [ONE_YEAR, LIFETIME, ONE_YEAR, LIFETIME, 50_000]
    assert valued(loans, probation_months=3).by_loan()["ecl"].tolist() == pytest.approx(expected)
    assert valued(loans).portfolio.stage.tolist() == [1, 1, 1, 1, 3]


def test_a_cure_does_not_end_a_later_default():
    loans = book(2, default_date=["2024-01-31", "2024-10-31"], cure_date="2024-06-30")
    assert valued(loans).portfolio.stage.tolist() == [1, 3]


def test_a_borrowers_loans_take_its_worst_stage():
    loans = book(6, borrower=["X", "X", "Y", "Y", "", ""], days_past_due=[45, 0, 120, 0, 45, 0])
    expected = [LIFETIME, LIFETIME, 50_000, 50_000, LIFETIME, ONE_YEAR]
    assert valued(loans, by_borrower=True).by_loan()["ecl"].tolist() == pytest.approx(expected)
    assert valued(loans).portfolio.stage.tolist() == [2, 1, 3, 1, 2, 1]


def test_staging_by_borrower_within_each_draw():
    """Each draw on its own, as a fit of one draw, gives the stages and the ECL."""
    draws = [[0.01, 0.015, 0.018], [0.01, 0.03, 0.019], [0.01, 0.012, 0.04], [0.01, 0.011, 0.012]]
    loans = book(
        7,
        borrower=list("XXXYYZZ"),
        grade=list("BCABACA"),
        stage=["", "", 1, "", 2, "", ""],
        origination_grade="A",
        origination_date="2023-12-31",
    )
    loss = valued(loans, flat_pds(*draws), by_borrower=True)
    each = [valued(loans, flat_pds(draw), by_borrower=True) for draw in draws]
    chance = np.mean([one.portfolio.stage == 2 for one in each], axis=0)
    assert loss.by_loan()["p_stage_2"].tolist() == chance.tolist() == [0.5] * 3 + [1, 1, 0.25, 0.25]
    np.testing.assert_allclose(loss.staged_by_draw, [one.total[0] for one in each], 1e-5)


def in_arrears(**columns):
    pds = np.array([0.01, 0.1, 0.3, 0.6])
    fit = brt.from_matrices(ARREARS, [np.column_stack([np.diag(1 - pds), pds])], "year")
    rule = columns.pop("rule", {})
    rows = max(len(v) for v in columns.values() if isinstance(v, list))
    return valued(book(rows, {"scale": ARREARS}, **{"grade": None} | columns), fit, **rule)


@pytest.mark.parametrize(
    "columns",
    [
        {"days_past_due": [0, 30, 31, 90, 91]},
        {"dpd": ["0", "1-29", "30-59", "60-89", "90+"]},
        {"grade": ["current", "1-30", "31-60", "61-90", "D"]},
        {"arrears bucket": ["Current", "1-30", "31-60", "61-90", "90+"]},
        {"days_past_due": [0, 1, 60, 61, 5], "grade": ["", "1-30", "", "61-90", "D"]},
        {"days_past_due": [0, 1, 60, 61, 95], "rating": list("VWXYZ"), "pd": 0.02},
    ],
)
def test_grades_and_stages_follow_the_arrears(columns):
    table = in_arrears(**columns).by_loan()
    assert table["grade"].tolist() == [*ARREARS.grades, "D"]
    assert table["stage"].tolist() == [1, 1, 2, 2, 3]
    expected = 50_000 * np.array([0.01, 0.1, 1 - 0.7**3, 1 - 0.4**3, 1])
    np.testing.assert_allclose(table["ecl"], expected)


def test_one_bucket_down_is_a_month_later_in_arrears():
    found = in_arrears(days_past_due=[0, 10, 40, 70]).sensitivities().set_index("sensitivity")
    later = in_arrears(days_past_due=[10, 40, 70, 70])
    assert found["ecl"]["one_grade_down"] == pytest.approx(later.total.mean())


def test_in_arrears_pds_are_compared_only_on_request():
    loan = {"days_past_due": [10], "origination_grade": "current", "origination_date": "2024-01-31"}
    rules = {}, {"pd_test": True}, {"relative": 3}
    assert [in_arrears(**loan, rule=rule).portfolio.stage[0] for rule in rules] == [1, 2, 2]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"days_past_due": [45], "grade": "current"}, "contradicts"),
        ({"days_past_due": [120], "grade": "61-90"}, "contradicts"),
        ({"days_past_due": ["1-60"]}, "more than one bucket"),
        ({"segment": ["Cards"]}, "neither days past due nor a bucket"),
    ],
)
def test_arrears_that_leave_the_bucket_in_doubt_are_refused(columns, words):
    with pytest.raises(brt.InputError, match=words):
        in_arrears(**columns)


@functools.cache
def merton():
    fit = brt.load(FILES / "format_3/merton.nc").thinned(30)
    return fit.with_projection("latest", "damped")


def mixed_book(seed, down=0, lgd=0.4):
    """Tested by grade, by the lender's own PDs, by one of each, or not at all."""
    rng, n, grades = np.random.default_rng(seed), 60, np.array(["G1", "G2", "G3", "D"])

    def some(values, share):
        return pd.Series(values).where(rng.random(n) < share)

    grade = rng.choice(4, n, p=[0.4, 0.3, 0.25, 0.05])
    tape = {
        "id": range(n),
        "grade": grades[np.where(grade < 2, grade + down, grade)],
        "ead": rng.uniform(1e4, 1e5, n),
        "lgd": lgd,
        "eir": 0.05,
        "maturity": rng.integers(3, 90, n) / 12,
        "borrower": rng.integers(0, 45, n),
        "origination_grade": some(rng.choice(grades[:3], n), 0.8),
        "origination_date": "2005-03-17",
        "origination_pd": some(rng.uniform(0.001, 0.1, n), 0.3),
        "pd": some(rng.uniform(0.001, 0.2, n), 0.5),
        "days_past_due": rng.choice([0, 45], n, p=[0.9, 0.1]),
        "ecl_at_purchase": some(np.full(n, 900), 0.1),
    }
    with collected():
        return brt.read_loans(pd.DataFrame(tape), reporting_date="2007-12-31")


def views():
    return {"good": scenario([0.0], 0.7), "bad": scenario([1.5, 1], 0.3)}


@pytest.mark.parametrize("outlook", ["today", "then", "ttc"])
def test_the_table_of_loans_is_enough_to_redo_the_staging(outlook):
    rule = {"relative": 1.6, "absolute": 0.1, "low_risk_pd": 0.004, "origination_outlook": outlook}
    t = valued(mixed_book(1), merton(), views(), **rule).by_loan()
    now, then = t["pd_lifetime"], t["pd_lifetime_at_origination"]
    has_risen = ((now > 1.6 * then) | (now - then > 0.1)) & (t["pd_12m"] > 0.004)
    stage = np.where(t["grade"] == "D", 3, 1 + (has_risen | (t["days_past_due"] > 30) | t["poci"]))
    assert t["stage"].tolist() == stage.tolist() and 5 < has_risen.sum() < then.count() - 5


def test_the_pds_of_a_loan_in_closed_form():
    loans = book(
        3, grade=list("BAD"), origination_grade=["A", "", "A"], origination_date="2023-12-31"
    )
    found = valued(loans).by_loan()[["pd_12m", "pd_lifetime", "pd_lifetime_at_origination"]]
    expected = [[0.1, 1 - 0.9**3, 1 - 0.98**3], [0.02, 1 - 0.98**3, np.nan], [1, 1, np.nan]]
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(("standard", "by_borrower"), [("ifrs9", 0), ("ifrs9", 1), ("cecl", 0)])
def test_each_sensitivity_is_what_another_run_gives(standard, by_borrower):
    def run(loans, **rule):
        return valued(loans, merton(), views(), standard=standard, by_borrower=by_borrower, **rule)

    loss = run(mixed_book(2))
    found = loss.sensitivities().set_index("sensitivity")["ecl"]
    assert found["one_grade_down"] == pytest.approx(run(mixed_book(2, down=1)).total.mean())
    assert found["lgd_up_a_tenth"] == pytest.approx(run(mixed_book(2, lgd=0.44)).total.mean())
    weighted = 0.7 * found["scenario=good"] + 0.3 * found["scenario=bad"]
    assert [found["booked"], weighted] == pytest.approx([loss.total.mean()] * 2)
    row, other = loss.by_threshold([4]).iloc[1], run(mixed_book(2), relative=4)
    assert row["ecl"] == pytest.approx(other.total.mean())
    assert standard == "cecl" or row["change"] < 0


def test_the_sensitivities_to_stages_in_closed_form():
    loans = book(4, stage=[1, 2, 3, 2], ecl_at_purchase=[0, 0, 0, 700])
    found = valued(loans).sensitivities().set_index("sensitivity")["ecl"] - 50_000 + 700
    worse = 50_000 * (1 - 0.9**3)
    assert found["all_in_stage_1"] == pytest.approx(2 * ONE_YEAR + LIFETIME)
    assert found["all_in_stage_2"] == pytest.approx(3 * LIFETIME)
    assert found["one_grade_down_in_the_same_stages"] == pytest.approx(5000 + 2 * worse)
