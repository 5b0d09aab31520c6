"""The duration model, against moves and time at risk counted one obligor at a time."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import bayes_rt as brt
from bayes_rt.errors import collected
from benchmarks import duration, histories, synthetic
from tests.shared import loans, quick_fit, small, with_warnings

SCALE = synthetic.scale(4, 5e-3, 0.1)
EVENTS = histories.events(600, 6, 1, SCALE)
DATA = brt.read_history(EVENTS, SCALE, end=2015)
HERE = {"executor": brt.Executor(workers=1), "progress": False}


def counted(frame, opening, closing):
    moves, years = np.zeros((5, 5)), np.zeros(5)
    opening, closing = pd.Timestamp(opening), pd.Timestamp(closing)
    for _, own in frame.sort_values("date").groupby("id"):
        dates, ratings = [*pd.to_datetime(own["date"]), closing], [*own["rating"], "NR"]
        for since, until, held, then in zip(dates, dates[1:], ratings, ratings[1:], strict=False):
            if held in SCALE.grades:
                i = SCALE.grades.index(held)
                years[i] += max((min(until, closing) - max(since, opening)).days, 0) / 365.25
                if then not in (held, "NR") and opening < until <= closing:
                    moves[i, SCALE.outcomes.index(then)] += 1
    return moves, years


def read(*rows, **options):
    frame = pd.DataFrame([row.split() for row in rows], columns=["id", "date", "rating"])
    with collected():
        return brt.read_history(frame, SCALE, kind="events", **options)


@pytest.mark.parametrize(
    ("options", "opening", "closing"),
    [
        ({"end": 2015}, "2009-12-31", "2015-12-31"),
        ({"start": 2012, "end": 2013}, "2011-12-31", "2013-12-31"),
        ({"period": "quarter", "start": "2011Q3", "end": "2014Q1"}, "2011-06-30", "2014-03-31"),
        ({"year_end": 3, "start": 2012, "end": 2014}, "2011-03-31", "2014-03-31"),
    ],
)
def test_the_estimate_is_moves_over_time_at_risk(options, opening, closing):
    data = brt.read_history(EVENTS, SCALE, **options)
    moves, years = counted(EVENTS, opening, closing)
    rates = moves / np.r_[years[:-1], 1][:, None]
    expected = linalg.expm((rates - np.diag(rates.sum(1))) * data.years)[:-1]
    np.testing.assert_allclose(quick_fit(brt.Duration(), data).mle.matrix, expected, atol=1e-12)


def test_each_period_keeps_its_own_moves_and_time():
    moves, years = counted(EVENTS, "2011-12-31", "2012-12-31")
    kept = DATA.select(["2012"]).without_periods().durations
    np.testing.assert_array_equal(kept.moves[0], moves[:-1])
    np.testing.assert_allclose(kept.years[0], years[:-1])


def test_moves_inside_a_year_cures_and_late_entries_count():
    data = read(
        *("a 2019-07-01 G1", "a 2020-02-01 G3", "a 2020-03-02 G1", "a 2020-06-01 G1"),
        *("b 2020-04-01 G2", "b 2020-04-11 D", "b 2020-12-01 G4"),
        end=2020,
    )
    assert data.pooled.sum() == data.pooled[0, 0] == 1
    assert np.argwhere(data.durations.moves[0]).tolist() == [[0, 2], [1, 4], [2, 0]]
    np.testing.assert_allclose(data.durations.years[0] * 365.25, [549 - 30, 10, 30, 30])


def test_the_posterior_is_the_conjugate_gamma():
    model = brt.Duration(weight=20)
    fit, (moves, years) = quick_fit(model, DATA, draws=2000), counted(EVENTS, "2009", "2015-12-31")
    exact = stats.gamma(model.prior_data(SCALE)[0][1, 2] + moves[1, 2], scale=1 / (20 + years[1]))
    assert stats.kstest(fit.sample.flat["generator"][:, 1, 2], exact.cdf).pvalue > 0.01
    np.testing.assert_allclose(fit.matrices().sum(-1), 1)


def test_the_prior_is_centred_on_the_scale():
    fit = brt.Duration(weight=1e9).sample_prior(DATA, draws=10)
    np.testing.assert_allclose(fit.matrices()[..., -1].mean(0), SCALE.pd, rtol=2e-3)


def test_the_bands_hold():
    assert 0.85 < np.mean([duration.held((2000, seed)) for seed in range(25)]) < 0.95


@pytest.mark.parametrize("data", [small()[0], histories.transitions("markov", 50, 3, 0)])
def test_counts_and_snapshots_are_refused(data):
    with pytest.raises(brt.InputError, match="date of each rating action"):
        brt.Duration().fit(data)


def test_what_would_mislead_it_is_said():
    yearly = histories.history("markov", 100, 4, 0)
    data = brt.read_history(yearly, histories.SCALE, kind="events", withdrawn="stay")
    _, said = with_warnings(brt.Duration().fit, data)
    assert "as in snapshots" in said and "until it leaves" in said
    data = read("a 2019-07-01 G1", "a 2020-02-01 NR", "a 2020-03-02 D", end=2020)
    fit, said = with_warnings(brt.Duration().fit, data)
    assert "1 default follows a withdrawal" in said
    assert np.isnan(fit.mle.matrix[1:]).all() and "no period shock" in repr(fit)


def test_it_is_scored_on_periods_that_it_has_not_seen():
    fits = {m.family: quick_fit(m, DATA, draws=2000) for m in (brt.Duration(), brt.Cohort())}
    scores = brt.compare(fits, **HERE).scores.query("model == 'duration' and unit == '2015'")
    rows = quick_fit(brt.Duration(), DATA.select(DATA.periods[:-1]), draws=2000).matrices()
    last = DATA.counts[-1]
    expected = np.log(stats.multinomial.pmf(last, last.sum(1), rows).prod(1).mean())
    assert scores["score"].item() == pytest.approx(expected, abs=0.3)
    tested = brt.backtest(brt.Duration(), DATA, first=2015, scale_pds=True, **HERE)
    assert tested.log_score == pytest.approx(expected, abs=0.3)


def test_pymc_has_the_same_likelihood():
    from pytensor.compile.mode import Mode

    fit = quick_fit(brt.Duration(), DATA)
    trace, model = fit.to_arviz(), fit.model.build(DATA)
    point = {"rates_log__": np.log(trace.posterior["rates"].values[0, 0] + 1e-300)}
    logp = model.compile_fn(model.datalogp, mode=Mode("py", None))(point)
    assert logp == pytest.approx(trace.log_likelihood["counts"][0, 0].sum().item())
    again = fit.model.completed(
        type(fit.sample).from_dataset(fit.to_arviz().posterior["rates"].to_dataset()),
        fit.observed,
        0,
    )
    np.testing.assert_allclose(again.flat["matrix"], fit.matrices())


def test_a_spec_runs_and_its_fit_is_saved_whole(tmp_path):
    EVENTS.to_csv(tmp_path / "events.csv", index=False)
    pd.DataFrame({"grade": SCALE.grades, "pd": SCALE.pd}).to_csv(tmp_path / "s.csv", index=False)
    (spec := tmp_path / "spec.toml").write_text(
        '[data]\nscale = "s.csv"\nhistory = "events.csv"\nend = 2015\n[model]\nfamily = "duration"'
    )
    with collected():
        results = brt.run(spec, tmp_path / "out", seed=1)
    assert "years at risk" in (tmp_path / "out" / "report.html").read_text()
    fit = brt.load(tmp_path / "out" / "fit.nc")
    assert fit.idata.equals(results.fit.idata)
    pd.testing.assert_frame_equal(fit.summary(), results.fit.summary())
    checks = brt.check(fit, brt.ecl(fit, loans(grade="G1", maturity=5)))
    assert "fail" not in checks.table["status"].values
    assert checks.prior_level["change"].tolist() == sorted(checks.prior_level["change"])
