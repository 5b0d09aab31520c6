"""Staging and the state of the cycle: against the forecast of the time, and under today's
outlook."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_rt as brt
from bayes_rt.data.unfinished import UnfinishedPeriod
from bayes_rt.errors import collected
from bayes_rt.losses import restaging, vintages
from tests.shared import FILES, flat_pds, loans, scenario, small

THEN = brt.Staging(origination_outlook="then")
PDS, SENSITIVITY, PERSISTENCE = np.array([0.002, 0.01, 0.04, 0.15]), 0.4, 0.7
SHOCKS = dict(zip(range(2000, 2008), [0.5, 1.0, 2.0, 0.0, -1.0, -1.5, -1.0, 3.0], strict=True))


@pytest.fixture(autouse=True)
def quiet():
    with collected():
        yield


def with_draws(fit, **values):
    held = fit.sample.values
    given = {name: np.broadcast_to(v, held[name].shape).copy() for name, v in values.items()}
    return replace(fit, sample=replace(fit.sample, values={**held, **given}))


@functools.cache
def by_hand():
    """The years 2000 to 2007, with known shocks. Nobody migrates, so PDs have a closed form."""
    moves = np.eye(4) * (1 - 4e-12) + 1e-12
    return with_draws(
        brt.Merton().sample_prior(small()[0], draws=10),
        matrix=np.column_stack([moves * (1 - PDS[:, None]), PDS]),
        grade_sensitivity=SENSITIVITY,
        persistence=PERSISTENCE,
        shock=list(SHOCKS.values()),
    )


@functools.cache
def saved(last_shock=None):
    """A fit to the same years, with migration and a macro driver."""
    fit = brt.load(FILES / "format_2/merton.nc").with_projection(start="latest").thinned(20)
    if last_shock is None:
        return fit
    shocks = fit.sample.values["shock"].copy()
    shocks[..., -1] = last_shock
    return with_draws(fit, shock=shocks, persistence=0.8, factor_persistence=0.8)


def vasicek_hazard(seen, years):
    """Of G2 over these calendar years, as forecast at the end of the year `seen`."""
    left = PERSISTENCE ** (np.array(years) - seen) * (seen in SHOCKS)
    z = stats.norm.ppf(PDS[1]) * np.hypot(1, SENSITIVITY) + SENSITIVITY * left * SHOCKS.get(seen, 0)
    return -stats.norm.logsf(z / np.sqrt(1 + SENSITIVITY**2 * (1 - left**2))).sum()


def valued(fit, made, rule=THEN, scenarios=None, **columns):
    own = {"grade": "G2", "origination_grade": "G2", "maturity": 2, "reporting_date": "2007-12-31"}
    book = loans(np.size(made), origination_date=made, **own | columns)
    return brt.ecl(fit, book, scenarios, staging=rule)


def random_book(seed, rows=300, reporting_date="2007-12-31", regraded=0.5):
    rng, grades = np.random.default_rng(seed), saved().scale.grades
    grade, days = rng.choice(grades, rows), np.exp(rng.uniform(0, 8.3, rows)).round()
    return pd.DataFrame(
        {
            "id": np.arange(rows),
            "grade": grade,
            "origination_grade": np.where(
                rng.random(rows) < regraded, rng.choice(grades, rows), grade
            ),
            "origination_date": pd.Timestamp(reporting_date) - pd.to_timedelta(days, "D"),
            "maturity": rng.choice([0.5, 1, 3, 7, 15], rows),
            "ead": 100.0,
            "lgd": 0.4,
            "eir": 0.03,
        }
    )


@pytest.mark.parametrize(
    ("made", "weights"),
    [
        ("2006-12-31", {2006: 1}),
        ("2005-12-31", {2005: 1}),
        ("2007-03-31", {2006: 0.75, 2007: 0.25}),
        ("2006-08-31", {2005: 1 / 3, 2006: 2 / 3}),
        ("1995-06-30", {1994: 1}),
    ],
)
def test_the_stage_turns_at_the_closed_form_of_the_forecast_then(made, weights):
    years = [2008, 2009]
    then = np.prod([vasicek_hazard(seen, years) ** weight for seen, weight in weights.items()])
    ratio = np.expm1(-vasicek_hazard(2007, years)) / np.expm1(-then)
    for margin, stage in ((0.9999, 2), (1.0001, 1)):
        rule = brt.Staging(origination_outlook="then", relative=ratio * margin)
        loan = valued(by_hand(), made, rule).by_loan().iloc[0]
        assert (loan["stage"], loan["p_stage_2"]) == (stage, stage - 1)


@pytest.mark.parametrize(("draws", "tolerance"), [(20, 1e-9), (10, 0.05)])
def test_with_migration_it_is_the_curve_of_that_date_given_survival(draws, tolerance, monkeypatch):
    monkeypatch.setattr(vintages, "RECENT_PERIODS", 1)
    monkeypatch.setattr(vintages, "DRAWS_OF_OLDER", draws)
    curves = saved().lifetime_pd(6, reporting_date="2003-12-31").cumulative
    alive = 1 - curves.sel(scenario="pit", grade="G1").mean("draw")
    portfolio = valued(saved(), "2003-12-31", origination_grade="G1").portfolio
    [(_, found)] = portfolio.forecast_then(next(portfolio.parts()), np.array([0]), by_draw=False)
    expected = np.log(alive.sel(years=4) / alive.sel(years=6)).item()
    assert found.item() == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("date", ["2007-12-31", "2008-01-31", "2008-07-31"])
@pytest.mark.parametrize("views", [None, {"slump": scenario([4.0, 4.0], 1.0)}])
def test_last_months_loan_stays_where_an_older_one_moves(date, views):
    made = [pd.Timestamp(date) - pd.offsets.MonthEnd(1), pd.Timestamp("2005-12-31")]
    fit = saved(6) if views else by_hand()
    table = valued(fit, made, THEN, views, reporting_date=date).by_loan()
    assert table["stage"].tolist() == [1, 2] and table["p_stage_2"][0] == 0


def test_the_months_of_an_unfinished_year_are_news_only_to_loans_made_before_them():
    fit, defaults = with_draws(by_hand(), shock=0.0), np.array([10, 40, 100, 250])
    year = UnfinishedPeriod(2008, 0.5, np.column_stack([np.diag(1000 - defaults), defaults]))
    fit = replace(fit, observed=replace(fit.observed, data=replace(fit.data, unfinished=year)))
    loss = valued(fit, ["2007-12-31", "2008-05-31"], reporting_date="2008-06-30")
    assert loss.portfolio.stage.tolist() == [2, 1]


def test_loans_older_than_the_fitted_years_are_counted():
    notes = " ".join(valued(by_hand(), ["1995-06-30", "1999-12-31", "2000-01-01"]).notes)
    assert "Of the loans staged by their grades, 2 were made before the fitted periods" in notes


def test_without_a_state_of_the_cycle_it_is_refused():
    with pytest.raises(brt.InputError, match='Set start = "latest"'):
        valued(by_hand().with_projection(start="average"), "2005-12-31")
    with pytest.raises(brt.InputError, match="has no cycle"):
        valued(flat_pds([0.01, 0.1]), "2005-12-31", grade="A", origination_grade="A")


VIEWS = {"good": scenario([0.0], 0.7), "bad": scenario([1.5], 0.3)}


@pytest.mark.parametrize("outlook", ["then", "today"])
def test_staging_by_draw_is_the_plain_test_on_each_draw(outlook, monkeypatch):
    monkeypatch.setattr(restaging, "_AT_ONCE", 1000)
    fit, tape = saved().thinned(10), random_book(0, reporting_date="2008-05-31")
    tape.loc[::7, ["origination_grade", "origination_pd"]] = None, 0.01
    book = brt.read_loans(tape, reporting_date="2008-05-31")

    def on(draws):
        values = {name: v[None, draws] for name, v in fit.sample.flat.items()}
        some = replace(fit, sample=replace(fit.sample, values=values))
        return brt.ecl(some, book, VIEWS, staging=brt.Staging(origination_outlook=outlook))

    loss, each = on(slice(None)), [on([d]) for d in range(fit.size)]
    chance = np.mean([one.portfolio.stage == 2 for one in each], axis=0)
    assert ((chance > 0) & (chance < 1)).any()
    np.testing.assert_allclose(loss.by_loan()["p_stage_2"], chance)
    np.testing.assert_allclose(loss.staged_by_draw, [one.total[0] for one in each], rtol=1e-6)


def test_a_stage_does_not_depend_on_the_other_rows(monkeypatch):
    monkeypatch.setattr(vintages, "RECENT_PERIODS", 2)
    monkeypatch.setattr(vintages, "DRAWS_OF_OLDER", 6)

    def staged(rows):
        book = brt.read_loans(rows, reporting_date="2007-12-31")
        table = brt.ecl(saved(), book, VIEWS, staging=THEN).by_loan().set_index("id")
        return table[["stage", "p_stage_2", "ecl"]]

    tape = random_book(1)
    whole = staged(tape)
    for size in (60, 8, 1):
        part = staged(tape.sample(size, random_state=size))
        pd.testing.assert_frame_equal(part, whole.loc[part.index], rtol=1e-9)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("views", [None, VIEWS])
def test_under_todays_outlook_the_cycle_alone_moves_no_loan(seed, views):
    rng, date = np.random.default_rng(seed), ["2007-12-31", "2008-05-31"][seed % 2]
    book = brt.read_loans(random_book(seed, 300, date, regraded=0.2), reporting_date=date)
    rule = brt.Staging(
        relative=rng.uniform(1.05, 2),
        absolute=rng.uniform(0.01, 0.1),
        minimum_increase=rng.uniform(0, 0.01),
        low_risk_pd=rng.uniform(0, 0.02),
    )
    bad, average = (
        brt.ecl(saved(6).with_projection(start=start), book, views, staging=rule)
        for start in ("latest", "average")
    )
    assert bad.total.mean() > 1.2 * average.total.mean()
    columns = ["stage", "reason", "p_stage_2"]
    pd.testing.assert_frame_equal(bad.by_loan()[columns], average.by_loan()[columns])
    assert "alone moves none to stage 2" in " ".join(bad.notes)


@pytest.mark.parametrize("step", ["month", "period"])
def test_the_worked_example_adds_up_in_the_middle_of_a_year(step):
    book = loans(2, grade="G3", stage=[1, 2], maturity=3.4, eir=0.05, reporting_date="2008-05-31")
    loss = brt.ecl(saved(3), book, step=step)
    assert loss.headline == "pit"
    worked = [loss.worked(loan)["loss"].sum() for loan in book.id]
    np.testing.assert_allclose(worked, loss.loan_means, rtol=1e-9)


@pytest.mark.parametrize("date", ["2007-12-31", "2008-05-31"])
def test_the_mean_of_the_realised_loss_is_the_ecl_from_the_state_of_the_cycle(date):
    fit = replace(saved(3), sample=saved(3).sample.repeated(500))
    book = loans(40, grade=["G2", "G3"] * 20, stage=2, maturity=3, reporting_date=date)
    loss = brt.ecl(fit, book)
    expected = loss.draws.sel(scenario="pit", group="total").mean("draw")
    realised = loss.realised.sel(scenario="pit")
    np.testing.assert_allclose(realised.mean("draw"), expected, rtol=0.015)
