"""Staging in a bad outlook, from origination PDs and with obligor drivers; and chance in bands."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_rt as brt
from bayes_rt.losses import restaging
from tests.shared import FILES, fit_of, flat_pds, loans, quick_fit, scenario, with_warnings


def outcome(fit, scenarios=None, rule=None, **columns):
    book = loans(**{"reporting_date": "2024-12-31", "maturity": 2} | columns)
    loss, said = with_warnings(brt.ecl, fit, book, scenarios, staging=rule)
    return loss.by_loan().iloc[0], "\n".join([said, *loss.notes])


@pytest.mark.parametrize(
    ("made", "outlook", "stage"),
    [
        ("2024-12-31", "today", 1),
        ("2024-12-31", "ttc", 1),
        ("2024-11-30", "today", 1),
        ("2024-11-30", "ttc", 2),
    ],
)
def test_a_bad_outlook_alone(made, outlook, stage):
    slump, rule = {"slump": scenario([6.0, 6.0], 1.0)}, brt.Staging(origination_outlook=outlook)
    then = {"grade": "G2", "origination_grade": "G2", "origination_date": made}
    loan, said = outcome(fit_of("merton"), slump, rule, **then)
    assert loan["stage"] == stage and (stage == 2 or loan["p_stage_2"] == 0)
    assert ("without an origination_pd" in said) == (made != "2024-12-31")


def test_a_downgrade_still_counts_in_a_bad_outlook():
    then = {"grade": "G4", "origination_grade": "G1", "origination_date": "2024-06-30"}
    assert outcome(fit_of("merton"), {"slump": scenario([2.0], 1.0)}, **then)[0]["stage"] == 2


@pytest.mark.parametrize(
    ("column", "value", "stage"),
    [
        ("origination_pd", 0.0095, 2),
        ("origination_pd", 0.0105, 1),
        ("PD at origination", 0.0095, 2),
        ("origination_lifetime_pd", 0.0195, 2),
        ("origination_lifetime_pd", 0.0200, 1),
    ],
)
def test_the_tapes_origination_pd_comes_before_its_grade(column, value, stage):
    """Today's PDs are 2% in one year and 3.96% in two."""
    loan = outcome(flat_pds([0.02, 0.1]), origination_grade="A", **{column: value})[0]
    assert (loan["stage"], loan["p_stage_2"]) == (stage, stage - 1)


def test_impaired_at_origination_never_has_a_12_month_ecl():
    loan, said = outcome(flat_pds([0.02, 0.1]), poci=1, stage=1)
    assert loan["ecl"] == pytest.approx(0.25e6 * 0.0396) and "against the tape's stage" in said


@functools.cache
def fit_with_leverage():
    rng, leverage = np.random.default_rng(0), np.repeat(np.linspace(0.5, 3, 6), 2)
    pds = stats.norm.cdf(-2.8 + 0.6 * leverage + np.tile([0, 0.3], 6))
    rows = [
        (grade, to, count, x)
        for grade, x, p in zip("AB" * 6, leverage, pds, strict=True)
        for to, count in zip(
            "ABD",
            rng.multinomial(3000, np.r_[np.roll([0.9, 0.1], grade == "B") * (1 - p), p]),
            strict=True,
        )
    ]
    table = pd.DataFrame(rows, columns=["from", "to", "count", "leverage"])
    table = pd.concat([table.assign(period=year) for year in range(2010, 2025)])
    data = brt.read_counts(table, brt.Scale(("A", "B")), drivers=["leverage"])
    return quick_fit(brt.Ordinal(obligor_drivers=["leverage"]), data)


def test_a_borrower_whose_leverage_has_doubled():
    now = {
        "origination_grade": "A",
        "origination_date": "2024-06-30",
        "leverage": 2.5,
        "drivers": ["leverage"],
    }
    loan, said = outcome(fit_with_leverage(), **now)
    assert loan["stage"] == 1 and "Add a column origination_leverage" in said
    loan, said = outcome(fit_with_leverage(), **now, **{"Leverage at origination": 1.25})
    assert loan["stage"] == 2 and "origination_leverage" not in said


def first_year_band(table):
    row = table.query("scenario == 'ttc' and measure == 'cumulative_default_rate'").iloc[0]
    return row["mean"], [row["predictive_lower"], row["predictive_upper"]]


def test_one_given_matrix_still_has_chance():
    fit, binomial = flat_pds([0.1, 0.5]), stats.binom.ppf([0.05, 0.95], 100, 0.1)
    band = first_year_band(brt.stress(fit, obligors={"A": 100}))[1]
    assert band == pytest.approx(binomial / 100, abs=0.011)
    loss = brt.ecl(fit, loans(100, ead=1.0, lgd=1.0))
    realised = loss.committee().set_index("figure").loc["realised_loss_12m", ["lower", "upper"]]
    assert realised.tolist() == pytest.approx(binomial, abs=1.1)
    assert loss.spread()["chance"] == pytest.approx(1)


def test_obligors_with_different_drivers_have_their_own_luck():
    book = loans(100, leverage=np.linspace(2.4, 2.6, 100), drivers=["leverage"])
    fit, alike = fit_with_leverage(), fit_with_leverage().for_obligor({"leverage": 2.5})
    each = with_warnings(brt.stress, fit, loans=book, horizon=1)[0]
    together = with_warnings(brt.stress, alike, obligors={"A": 100}, horizon=1)[0]
    assert first_year_band(each)[1] == pytest.approx(first_year_band(together)[1], abs=0.03)


@pytest.mark.parametrize("rule", [{}, {"minimum_increase": 0.02, "low_risk_pd": 0.02}])
@pytest.mark.parametrize("screen", [200, 20])
def test_staging_by_draw_is_the_plain_test_on_each_draw(rule, screen, monkeypatch):
    monkeypatch.setattr(restaging, "SCREEN", screen)
    rng, fit, n = np.random.default_rng(0), brt.load(FILES / "format_1/merton.nc").thinned(40), 300
    book = loans(
        n,
        grade=rng.choice(fit.scale.grades, n),
        origination_grade=rng.choice(fit.scale.grades, n),
        origination_date=rng.choice(["2005-03-31", "2007-01-31"], n),
        origination_pd=rng.choice([np.nan, np.nan, 0.002, 0.02], n),
        maturity=rng.choice([0.5, 3, 7], n),
        lgd_bad=0.6,
        reporting_date="2007-12-31",
    )
    views = {"good": scenario([0.0], 0.7), "bad": scenario([1.5], 0.3)}

    def valued(draws):
        values = {name: v[None, draws] for name, v in fit.sample.flat.items()}
        some = replace(fit, sample=replace(fit.sample, values=values))
        return brt.ecl(some, book, views, staging=brt.Staging(**rule))

    loss, each = valued(slice(None)), [valued([d]) for d in range(fit.size)]
    chance = np.mean([one.book.stage == 2 for one in each], axis=0)
    assert ((chance > 0) & (chance < 1)).any()
    np.testing.assert_allclose(loss.by_loan()["p_stage_2"], chance)
    np.testing.assert_allclose(loss.staged_by_draw, [one.total[0] for one in each], rtol=1e-6)
