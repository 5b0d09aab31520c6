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
    assert ("staged by their grades" in said) == (made != "2024-12-31")


def test_the_report_knows_what_the_other_outlook_would_book():
    slump = {"slump": scenario([6.0, 6.0], 1.0)}
    then = {"grade": "G2", "origination_grade": "G2", "origination_date": "2024-11-30"}
    book = loans(reporting_date="2024-12-31", maturity=2, **then)
    today, ttc = (
        with_warnings(brt.ecl, fit_of("merton"), book, slump, staging=rule)[0]
        for rule in (brt.Staging(), brt.Staging(origination_outlook="ttc"))
    )
    change = ttc.total.mean() - today.total.mean()
    assert change > 0 and today.under_outlook("ttc") == (1, pytest.approx(change))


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
def test_an_origination_pd_with_nothing_like_it_meets_the_models_with_a_warning(
    column, value, stage
):
    """Today's PDs are 2% in one year and 3.96% in two. A grade without a date cannot be used."""
    loan, said = outcome(flat_pds([0.02, 0.1]), id=["L7"], origination_grade="A", **{column: value})
    assert (loan["stage"], loan["p_stage_2"]) == (stage, stage - 1)
    assert "like with like: L7" in said and "origination_grade and origination_date" in said


MADE_AS_A = {"origination_grade": "A", "origination_date": "2024-06-30"}


@pytest.mark.parametrize(
    ("columns", "stage"),
    [
        # The lender's PDs at both dates, far below or above the model's 2% and 10%.
        ({"origination_pd": 0.001, "pd": 0.001}, 1),
        ({"origination_pd": 0.001, "pd": 0.0019}, 1),
        ({"origination_pd": 0.001, "pd": 0.0021}, 2),
        ({"origination_pd": 0.05, "pd": 0.11, **MADE_AS_A}, 2),
        ({"origination_pd": 0.001, "pd": 0.001, "grade": "B", **MADE_AS_A}, 1),
        ({"origination_pd": 0.15, "pd": 0.27}, 1),  # 0.85^2 - 0.73^2 is 0.190
        ({"origination_pd": 0.15, "pd": 0.28}, 2),  # and 0.85^2 - 0.72^2 is 0.204
        ({"origination_lifetime_pd": 0.002, "lifetime_pd": 0.002}, 1),
        ({"origination_lifetime_pd": 0.002, "Lifetime PD": 0.0041}, 2),
        ({"PD at origination (lifetime)": 0.002, "PD (lifetime)": 0.0041, "pd": 0.0001}, 2),
        ({"origination_lifetime_pd": 0.002, "origination_pd": 0.001, "pd": 0.001}, 1),
        # The model's PDs at both dates.
        ({"origination_pd": 0.001, **MADE_AS_A}, 1),
        ({"origination_pd": 0.001, "pd": None, **MADE_AS_A}, 1),
        ({"origination_pd": 0.001, "PD (lifetime)": 0.003, **MADE_AS_A}, 1),
        ({"origination_lifetime_pd": 0.002, "pd": 0.001, **MADE_AS_A}, 1),
        ({"origination_pd": 0.1, "grade": "B", **MADE_AS_A}, 2),
    ],
)
def test_like_is_compared_with_like(columns, stage):
    book = loans(reporting_date="2024-12-31", maturity=2, **columns)
    loss = brt.ecl(flat_pds([0.019, 0.09], [0.021, 0.11]), book)
    assert loss.by_loan()[["stage", "p_stage_2"]].values.tolist() == [[stage, stage - 1]]
    np.testing.assert_array_equal(loss.staged_by_draw, loss.total)


def test_the_thresholds_apply_to_the_lenders_own_pds():
    fit, risen = flat_pds([0.002, 0.1]), {"origination_pd": 0.01, "pd": 0.05}
    assert outcome(fit, rule=brt.Staging(low_risk_pd=0.003), **risen)[0]["stage"] == 2
    slight = {"grade": "B", "origination_pd": 0.0003, "pd": 0.0009}
    assert outcome(fit, rule=brt.Staging(minimum_increase=0.01), **slight)[0]["stage"] == 1


def test_own_pds_that_may_be_in_different_units_are_refused():
    with pytest.raises(brt.InputError, match='pd = "percent"'):
        loans(origination_pd="0.15%", pd=0.15)
    assert loans(origination_pd="0.15%", pd="see file", stage=1).current_pd is None


def test_impaired_at_origination_never_has_a_12_month_ecl():
    loan, said = outcome(flat_pds([0.02, 0.1]), poci=1, stage=1)
    assert loan["ecl"] == pytest.approx(0.25e6 * 0.0396) and "a later stage than the tape's" in said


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


@pytest.mark.parametrize("outlook", ["today", "then"])
def test_a_borrower_whose_leverage_has_doubled(outlook):
    now = {
        "origination_grade": "A",
        "origination_date": "2024-06-30",
        "leverage": 2.5,
        "drivers": ["leverage"],
        "rule": brt.Staging(origination_outlook=outlook),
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
    chance = np.mean([one.portfolio.stage == 2 for one in each], axis=0)
    assert ((chance > 0) & (chance < 1)).any()
    np.testing.assert_allclose(loss.by_loan()["p_stage_2"], chance)
    np.testing.assert_allclose(loss.staged_by_draw, [one.total[0] for one in each], rtol=1e-6)


def test_a_loans_own_drivers_come_before_those_fixed_on_the_fit():
    fit, book = fit_with_leverage(), loans(leverage=2.5, drivers=["leverage"])
    fixed = fit.for_obligor({"leverage": 1.0})
    loss = brt.ecl(fixed, book)
    np.testing.assert_array_equal(loss.total, brt.ecl(fit, book).total)
    assert "own leverage, not the fit's" in " ".join(loss.notes)
    pd.testing.assert_frame_equal(*(brt.stress(f, loans=book, horizon=1) for f in (fit, fixed)))


@pytest.mark.parametrize("stages", [[1, 1], [1, None]])
def test_a_default_at_origination_counts_whether_or_not_other_loans_have_a_stage(stages):
    then = {"origination_grade": ["D (sf)", "A"], "origination_date": "2024-06-30"}
    assert outcome(flat_pds([0.02, 0.1]), rows=2, stage=stages, **then)[0]["stage"] == 2
