import math

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.losses import realised
from benchmarks import synthetic
from tests.shared import fit_of, flat_pds, loans, scenario


def plain_ecl(matrix, length, loan, step, mid, plan):
    """The 12-month and lifetime ECL of one loan, straight from the convention."""
    exposure, months = (
        loan.ead + loan.undrawn * loan.ccf,
        max(math.ceil(loan.maturity * 12 - 1e-3), 1),
    )
    if loan.stage == 3:
        return [loan.lgd * exposure] * 2

    def alive(month):
        whole, part = divmod(month, length)
        a, b = (
            np.linalg.matrix_power(matrix[:, :-1], n)[int(loan.grade[1]) - 1].sum()
            for n in (whole, whole + 1)
        )
        return a * (b / a) ** (part / length)

    losses, years = [], months / 12
    for start in range(0, months, step):
        end, t = min(start + step, months), start / 12
        if loan.id == "0":
            ead = [loan.ead, *(amount for when, amount in plan if when <= t)][
                -1
            ] + loan.undrawn * loan.ccf
        elif loan.profile == "annuity" and loan.eir:
            ead = exposure * (1 - (1 + loan.eir) ** (t - years)) / (1 - (1 + loan.eir) ** -years)
        else:
            ead = exposure * (1 if loan.profile == "bullet" else 1 - t / years)
        discount = (1 + loan.eir) ** -((start + end) / 24 if mid else end / 12)
        losses.append((start, ead * loan.lgd * (alive(start) - alive(end)) * discount))
    return [sum(loss for start, loss in losses if start < 12), sum(loss for _, loss in losses)]


@pytest.mark.parametrize("discounting", ["end", "mid"])
@pytest.mark.parametrize("step", ["month", "period"])
@pytest.mark.parametrize(
    ("period", "length"), [("year", 12), ("half", 6), ("quarter", 3), ("month", 1)]
)
def test_ecl_matches_a_plain_loop(period, length, step, discounting):
    rng, scale, n = np.random.default_rng(length), synthetic.scale(3, 0.01, 0.2), 25
    matrices = rng.dirichlet([3, 3, 3, 0.3], (3, 3))
    tape = synthetic.tape(n, scale.grades, rng).assign(
        id=np.arange(n).astype(str),
        maturity=np.r_[3.2, rng.uniform(-0.2, 6, n - 1)],
        eir=rng.choice([0, -0.01, 0.04, 0.2], n),
        profile=rng.choice(["bullet", "linear", "annuity"], n),
        stage=np.r_[2, rng.choice([1, 2, 3], n - 1)],
        undrawn=rng.choice([0, 5e4], n),
        ccf=0.6,
        segment=rng.choice(["x", "y"], n),
    )
    plan = [(0.5, 7e4), (2.0, 1e4)]
    book = brt.read_loans(tape, schedule=pd.DataFrame(plan, columns=["time", "ead"]).assign(id="0"))
    loss = brt.ecl(
        brt.from_matrices(scale, matrices, period), book, step=step, discounting=discounting
    )
    each = np.array(
        [
            [
                plain_ecl(
                    m, length, loan, 1 if step == "month" else length, discounting == "mid", plan
                )
                for m in matrices
            ]
            for loan in tape.itertuples()
        ]
    )
    staged = np.where(tape[["stage"]] == 1, each[..., 0], each[..., 1])
    by_loan = loss.by_loan(bands=True)
    np.testing.assert_allclose(by_loan[["ecl_12m", "ecl_lifetime"]], each.mean(1), rtol=1e-9)
    np.testing.assert_allclose(by_loan["upper"], np.quantile(staged, 0.95, axis=1), rtol=1e-9)
    for group in loss.draws["group"].values:
        column, _, value = group.partition("=")
        inside = tape[column].astype(str) == value if value else np.ones(n, dtype=bool)
        expected = [values[inside].sum(0) for values in (each[..., 0], each[..., 1], staged)]
        np.testing.assert_allclose(loss.draws.sel(scenario="ttc", group=group), expected, rtol=1e-9)
    for loan in tape["id"][:6]:
        assert loss.worked(loan)["loss"].sum() == pytest.approx(staged[int(loan)].mean(), rel=1e-9)
    assert loss.exposure()["exposure"][0] == pytest.approx(
        (tape["ead"] + 0.6 * tape["undrawn"]).sum()
    )


def test_the_textbook_example():
    assert brt.ecl(flat_pds([0.005, 0.1]), loans()).total == pytest.approx([1250])


def test_lgd_by_scenario_comes_from_the_column_or_else_the_scenario():
    views = {
        "same": scenario([1.0]),
        "column": scenario([1.0], lgd=0.1),
        "graded": scenario([1.0], lgd={"G2": 0.75}),
    }
    totals = (
        brt.ecl(fit_of("merton"), loans(grade="G2", lgd_column=0.5), views)
        .draws.sel(scenario=list(views), measure="12m", group="total")
        .values
    )
    np.testing.assert_allclose(
        totals[1:] / totals[0], np.broadcast_to([[2], [3]], totals[1:].shape)
    )


def staged(fit, rule=None, **columns):
    book = loans(
        **{
            "origination_grade": "A",
            "origination_date": "2022-12-31",
            "maturity": 3,
            "reporting_date": "2024-12-31",
        }
        | columns
    )
    return brt.ecl(fit, book, staging=rule)


@pytest.mark.parametrize(
    ("columns", "rule", "stage", "reason"),
    [
        ({}, {}, 1, "no significant"),
        ({"grade": "B"}, {}, 2, "relative"),
        ({"grade": "B"}, {"relative": 4}, 1, "no significant"),
        ({"grade": "B"}, {"minimum_increase": 0.01}, 1, "no significant"),
        ({"grade": "B"}, {"low_risk_pd": 0.0035}, 1, "low credit risk"),
        ({"grade": "E", "origination_grade": "C"}, {}, 2, "absolute"),
        ({"days_past_due": 30}, {}, 1, "no significant"),
        ({"days_past_due": 31}, {"low_risk_pd": 0.5}, 2, "stage 2 backstop"),
        ({"days_past_due": 91}, {}, 3, "stage 3 backstop"),
        ({"grade": "D"}, {}, 3, "in default"),
        ({"grade": "E", "stage": 1}, {}, 1, "on the tape"),
    ],
)
def test_staging(columns, rule, stage, reason):
    loan = (
        staged(flat_pds([0.001, 0.003, 0.15, 0.3]), brt.Staging(**rule), **columns)
        .by_loan()
        .iloc[0]
    )
    assert loan["stage"] == stage and reason in loan["reason"]


def test_expected_migration_is_no_significant_increase():
    fit = brt.from_matrices(brt.Scale(("A", "B")), [[0.099, 0.9, 0.001], [0, 0.95, 0.05]])
    stages = [
        staged(fit, grade="B", maturity=1, origination_date=day).by_loan()["stage"][0]
        for day in ("2022-12-31", "2024-12-31")
    ]
    assert stages == [1, 2]


def test_staging_within_each_draw():
    loss = staged(flat_pds([0.01, 0.015], [0.01, 0.016], [0.01, 0.017], [0.01, 0.03]), grade="B")
    assert loss.by_loan().loc[0, ["stage", "p_stage_2"]].tolist() == [1, 0.25]
    np.testing.assert_allclose(
        loss.staged_by_draw, 0.25e6 * np.array([0.015, 0.016, 0.017, 1 - 0.97**3])
    )


def test_the_committee_figures():
    pds = np.random.default_rng(0).permutation(np.linspace(0.01, 0.03, 2001))
    loss = brt.ecl(flat_pds(*([p, 0.5] for p in pds)), loans(ead=100, lgd=1.0))
    assert (loss.probability_above(2.5), loss.margin(0.9)) == pytest.approx((0.25, 0.8), abs=1e-3)
    assert loss.monte_carlo_error()["mean"] == pytest.approx(
        100 * pds.std() / np.sqrt(2001), rel=0.2
    )


@pytest.mark.parametrize("one_by_one", [3000, 20])
def test_the_realised_loss_has_the_binomial_mean_and_variance(one_by_one, monkeypatch):
    monkeypatch.setattr(realised, "SIMULATED", one_by_one)
    loss = brt.ecl(flat_pds(*[[0.05, 0.5], [0.15, 0.5]] * 3000), loans(100, ead=1.0, lgd=1.0))
    draws, chance = (
        loss.realised.sel(scenario="ttc", measure="staged").values,
        100 * (0.05 * 0.95 + 0.15 * 0.85) / 2,
    )
    assert (draws.mean(), draws.var()) == pytest.approx((10, 25 + chance), rel=0.05)
    assert loss.spread() == pytest.approx(
        {"parameters": 25 / (25 + chance), "scenarios": 0, "chance": chance / (25 + chance)},
        abs=0.02,
    )


def test_an_lgd_prior_widens_the_band_and_its_absence_is_said():
    fit = flat_pds(*[[0.005, 0.1]] * 1000)
    loss = brt.ecl(fit, loans(), lgd_factor=brt.Prior("Gamma", mu=1, sigma=0.2))
    assert (loss.total.mean(), loss.total.std(), loss.by_loan()["ecl"][0]) == pytest.approx(
        (1250, 250, 1250), rel=0.01
    )
    assert any("taken as exact" in note for note in brt.ecl(fit, loans()).notes)


def test_a_loan_off_the_scale_is_an_error():
    for grade, cause in (("Z", "not on the scale"), ("NR", "not rated")):
        with pytest.raises(brt.InputError, match=cause):
            brt.ecl(flat_pds([0.01, 0.1]), loans(grade=grade))
