"""Instalments, credit balances and months written as MMYYYY."""

import numpy as np
import pandas as pd
import pytest

import bayes_rt as brt
from bayes_rt.data.loans import PROFILES
from tests.readers.test_tapes import read, tape
from tests.shared import flat_pds

PD, RATE = 0.1, 1.06 ** (1 / 12) - 1


def one_loan(**columns):
    return read(tape(stage=2, **columns).iloc[1:])


def ecl_of(balances):
    """Of the loan y, month by month."""
    months = np.arange(len(balances))
    defaults = (1 - PD) ** (months / 12) - (1 - PD) ** ((months + 1) / 12)
    return 0.5 * (np.maximum(balances, 0) * defaults / (1 + RATE) ** (months + 1)).sum()


@pytest.mark.parametrize("paid", [400 * RATE / (1 - (1 + RATE) ** -36), 5, 30])
def test_an_instalment_gives_the_balances_of_a_ledger(paid):
    balances = [400]
    for _ in range(35):
        balances.append(balances[-1] * (1 + RATE) - paid)
    loss = brt.ecl(flat_pds([0.01, PD]), one_loan(monthly_payment=paid))
    assert loss.total == pytest.approx(ecl_of(balances))


@pytest.mark.parametrize(
    ("columns", "balances"),
    [
        ({"instalment": 1.9}, np.full(36, 400)),
        ({"monthly principal payment": 8}, 400 - 8 * np.arange(36)),
        ({"instalment": 12, "profile": "bullet"}, np.full(36, 400)),
    ],
)
def test_other_instalments(columns, balances):
    assert brt.ecl(flat_pds([0.01, PD]), one_loan(**columns)).total == pytest.approx(
        ecl_of(balances)
    )


def test_an_instalment_too_large_to_be_monthly_needs_its_frequency():
    with pytest.raises(brt.InputError, match="Say how often it is paid"):
        one_loan(instalment=36.6)
    quarterly = one_loan(instalment=36.6, payment_frequency="Quarterly")
    assert quarterly.profile == one_loan(profile="annuity").profile
    assert np.isnan(quarterly.amortisation).all()


def test_a_card_in_credit_has_its_whole_limit_undrawn():
    book = read(tape(ead=["600", "35.50 CR"], limit=[1000, 500]), ccf=0.5)
    assert (book.ead.tolist(), book.committed.tolist()) == ([600, 0], [200, 250])
    assert "1 line is in credit, by 35.50" in " ".join(book.notes)


def test_a_column_may_say_which_balances_are_credits():
    assert read(tape(ead=[600, 35], **{"Dr/Cr": ["Dr", "Cr"]})).ead.tolist() == [600, 0]


@pytest.mark.parametrize("columns", [{"ead": [600, -35]}, {"ead": [-600, -35], "limit": 1000}])
def test_other_negative_balances_are_refused(columns):
    with pytest.raises(brt.InputError, match="is negative"):
        read(tape(**columns), ccf=0.5 if "limit" in columns else None)


@pytest.mark.parametrize("cells", [["032026", "122027"], [32026, 122027], ["03/2026", "12/2027"]])
def test_months_before_their_years(cells):
    assert read(tape(maturity=cells)).months.tolist() == [15, 36]


def test_a_profile_may_have_words_of_the_lenders_own():
    tape = pd.DataFrame({"id": [1, 2], "grade": "A", "ead": 100, "lgd": 0.4, "eir": 0.05})
    tape = tape.assign(maturity=3, profile=["Amortising", "Bullet"])
    with pytest.raises(brt.InputError, match="meanings"):
        brt.read_loans(tape)
    book = brt.read_loans(brt.Source(tape, meanings={"amortising": "annuity"}))
    assert [PROFILES[each] for each in book.profile] == ["annuity", "bullet"]


def test_loans_without_a_profile_are_said_to_be_bullets_and_retail_ones_warn():
    tape = pd.DataFrame({"id": [1, 2], "ead": 100, "lgd": 0.4, "eir": 0.05, "maturity": 3})
    said = "Took 2 loans as repaid in one sum"
    assert said in " ".join(brt.read_loans(tape.assign(grade="A")).notes)
    assert said not in " ".join(brt.read_loans(tape.assign(grade="A", profile="bullet")).notes)
    with pytest.warns(brt.BayesRtWarning, match=said):
        brt.read_loans(tape.assign(days_past_due=0), scale=brt.read_scale("arrears"))
