"""Borrowers, revolving lines, prepayment, tapes of PDs, the ledger, and stress losses."""

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.losses import realised
from benchmarks import synthetic
from tests.shared import flat_pds, loans, with_warnings

FIT = flat_pds([0.1, 0.3])


def realised_losses(book, fit=FIT):
    return brt.ecl(fit, book).realised.sel(scenario="ttc", measure="12m").values


@pytest.mark.parametrize("maturity", ["365 days", "100 days"])
def test_twenty_loans_of_one_borrower_lose_all_or_nothing(maturity):
    book = loans(20, borrower="Acme", ead=1.0, lgd=1.0, maturity=maturity)
    losses = realised_losses(book)
    assert set(losses) == {0, 20}
    assert losses.mean() == pytest.approx(brt.ecl(FIT, book).total[0], rel=0.3)


@pytest.mark.parametrize("one_by_one", [3000, 5])
def test_borrowers_are_binomial(one_by_one, monkeypatch):
    monkeypatch.setattr(realised, "SIMULATED", one_by_one)
    book = loans(200, borrower=np.arange(200) // 4, ead=np.tile([1.0, 2, 3, 4], 50), lgd=1.0)
    losses = realised_losses(book, flat_pds(*[[0.1, 0.3]] * 6000))
    assert (losses.mean(), losses.var()) == pytest.approx((50, 50 * 10**2 * 0.1 * 0.9), rel=0.06)


def test_the_largest_names():
    book = loans(4, customer_id=["X", "", "X", ""], ead=[3, 4, 2, 1], grade=list("AABA"))
    names = brt.ecl(FIT, book).largest_names(2)
    assert names[["name", "loans", "worst_grade"]].values.tolist() == [["X", 2, "B"], ["1", 1, "A"]]
    expected = [[0.5, 0.25 * (0.3 + 0.6), 1.25], [0.4, 0.1, 1]]
    np.testing.assert_allclose(names[["share", "ecl", "loss_if_default"]], expected)


def test_a_revolving_line_is_a_bullet_of_its_life():
    both = {"stage": 2, "eir": 0.05, "undrawn": 4e5, "ccf": 0.5}
    lines = loans(2, profile="revolving", maturity=["", 4], revolving_life=3, **both)
    ecls = [
        brt.ecl(FIT, book).by_loan()["ecl"] for book in (lines, loans(2, maturity=[3, 4], **both))
    ]
    np.testing.assert_array_equal(*ecls)
    cards = pd.DataFrame([[1, "A", 1, 0.5, 0.1, "Credit card"]])
    cards.columns = ["id", "grade", "ead", "lgd", "eir", "profile"]
    assert brt.read_loans(cards, revolving_life=2.5).months.tolist() == [30]
    with pytest.raises(brt.InputError, match="set revolving_life"):
        loans(profile="revolving", maturity="")
    with pytest.raises(brt.InputError, match="has no maturity"):
        with_warnings(brt.read_loans, cards.assign(profile="linear"), revolving_life=3)


@pytest.mark.parametrize(
    ("columns", "months"),
    [
        ({"profile": "revolving", "maturity": "2024-12-30"}, 36),
        ({"profile": "revolving", "maturity": "2025-01-01"}, 36),
        ({"profile": "credit card", "maturity": "2027-12-30"}, 36),
        ({"revolving": "Y", "maturity": 0.5}, 36),
        ({"profile": "revolving", "maturity": "2029-12-31"}, 60),
        ({"profile": "committed", "maturity": "2025-06-30"}, 6),
        ({"profile": "Committed", "revolving": "Y", "maturity": "2025-06-30"}, 6),
    ],
)
def test_a_revolving_line_lasts_at_least_its_life_unless_committed(columns, months):
    line = with_warnings(loans, stage=2, revolving_life=3, reporting_date="2024-12-31", **columns)[
        0
    ]
    assert brt.ecl(FIT, line).total[0] == pytest.approx(0.25e6 * (1 - 0.9 ** (months / 12)))
    assert ("the profile committed" in " ".join(line.notes)) == (months == 36)


@pytest.mark.parametrize(
    "given",
    [
        {"prepayment_rate": 0.2},
        {"CPR (%)": 20},
        {"SMM": 1 - 0.8 ** (1 / 12)},
        {"prepayment": 0.2},
        {"prepayment": {"homes": 0.2}, "segment": "Homes"},
        {"prepayment": 0.5, "cpr": "20%"},
    ],
)
def test_constant_prepayment_on_a_constant_hazard_is_a_geometric_sum(given):
    alive, kept, discount = np.array([0.9, 0.8, 1 / 1.05]) ** (1 / 12)
    ratio = alive * kept * discount
    expected = 0.25e6 * (1 - alive) * discount * (1 - ratio**60) / (1 - ratio)
    loss = brt.ecl(FIT, loans(maturity=5, stage=2, eir=0.05, **given))
    assert [loss.total[0], loss.worked()["loss"].sum()] == pytest.approx([expected] * 2, rel=1e-9)


def test_prepayment_that_cannot_be_meant_is_refused():
    with pytest.raises(brt.InputError, match="no loan has"):
        loans(segment="Homes", prepayment={"Cars": 0.1})
    with pytest.raises(brt.InputError, match="percent"):
        loans(cpr=8)


def test_a_tape_of_pds_is_mapped_to_the_scale():
    scale = brt.Scale(("A", "B", "C"), [0.01, 0.04, 0.16])
    fit = brt.from_matrices(scale, np.c_[np.diag(1 - scale.pd), scale.pd])
    tape = pd.DataFrame({"id": range(5), "PD (%)": [0, 1.99, 2.01, 15, 100]})
    tape = tape.assign(ead=1, lgd=1, eir=0, maturity=1)
    loss = brt.ecl(fit, brt.read_loans(tape))
    np.testing.assert_allclose(loss.by_loan()["ecl"], [0.01, 0.01, 0.04, 0.16, 1])
    assert "B from 2.0000%, C from 8.0000%" in " ".join(loss.notes)
    mixed = brt.read_loans(tape.assign(grade=["C", "", "", "", ""]))
    assert with_warnings(brt.ecl, fit, mixed)[0].by_loan()["grade"].tolist() == list("CABCD")
    unchanged = tape[2:3].assign(origination_pd=0.0199)  # its grade's PD is twice that
    staged, warnings = with_warnings(brt.ecl, fit, brt.read_loans(unchanged))
    assert staged.by_loan()["stage"][0] == 1 and "finer scale" in warnings
    with pytest.raises(brt.InputError, match="scale with PDs"):
        brt.ecl(FIT, brt.read_loans(tape))
    with pytest.raises(brt.InputError, match="may give grade"):
        brt.read_loans(tape.assign(**{"Moodys rating": "B"}))


def test_the_booked_allowance_and_overlays():
    book = loans(3, ead=1000, stage=[1, 1, 3], provision=["-20", "", "-400"])
    overlays = {"flood": brt.Overlay(amount=50, reason="Not in the ratings yet")}
    loss = brt.ecl(FIT, book, overlays=overlays)
    table = loss.against_booked().set_index("group")
    columns = ["loans", "booked_ecl", "ecl", "difference", "loans_not_booked"]
    np.testing.assert_allclose(table.loc["total", columns], [2, 420, 275, -145, 1])
    assert table["lower"].notna().to_dict() == {
        "total": False, "stage=1": False, "stage=3": True, "grade=A": False
    }  # fmt: skip
    assert loss.largest_differences()["id"].tolist() == ["2", "0"]
    figures = loss.committee().set_index("figure")["mean"]
    assert figures[["ecl", "ecl_with_overlays"]].tolist() == pytest.approx([300, 350])
    with pytest.raises(brt.InputError, match="reason"):
        brt.Overlay(amount=1, reason=" ")


def test_a_column_that_moves_no_ecl_never_stops_the_reading():
    for columns in ({"ecl": "see memo"}, {"ecl": 1, "provision": 2}):
        book, warnings = with_warnings(loans, **columns)
        assert book.booked_ecl is None and "booked_ecl" in warnings


@pytest.mark.parametrize("period", ["year", "quarter"])
def test_stress_losses_are_the_undiscounted_lifetime_ecl(period):
    rng, scale = np.random.default_rng(0), synthetic.scale(3, 0.01, 0.2)
    fit = brt.from_matrices(scale, rng.dirichlet([3, 3, 3, 0.5], (4, 3)), period)
    tape = synthetic.tape(30, scale.grades, rng).assign(
        maturity=[f"{days} days" for days in rng.integers(5, 1400, 30)],
        profile=rng.choice(["bullet", "linear"], 30),
        eir=0,
        stage=2,
    )
    book = brt.read_loans(tape, prepayment=0.1)

    def last(measure, **options):
        table = brt.stress(fit, loans=book, horizon=4, **options)
        return table[table["measure"] == measure]["mean"].iloc[-1]

    whole = brt.read_loans(tape.assign(maturity=4, profile="bullet"))
    for each, run_off in ((book, True), (whole, False)):
        expected = brt.ecl(fit, each).total.mean() / tape["ead"].sum()
        assert last("cumulative_loss", run_off=run_off) == pytest.approx(expected)
    assert last("cumulative_default_rate") == last("cumulative_default_rate", run_off=False)
