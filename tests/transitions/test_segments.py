"""Segments that are partly pooled, or fitted alone."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_rt as brt
from bayes_rt.data.segments import Segments, misspelling_of, same_name
from bayes_rt.errors import collected
from bayes_rt.projection import chance, likelihood
from bayes_rt.projection.cycle import Cycle
from bayes_rt.review import segments as review
from bayes_rt.review.forecast import forecasts, log_orderings
from bayes_rt.review.scoring import log_score
from benchmarks import common, synthetic
from benchmarks.segment_books import book, segmented
from tests.shared import loans, quick_fit, with_warnings

pytestmark = pytest.mark.filterwarnings("ignore::bayes_rt.ConvergenceWarning")
RISKY = book(1, np.array([1, 1, 3, 1]), np.array([300, 150, 150, 4]), k=3, years=8)
DATA = RISKY.data


@functools.cache
def partial():
    return quick_fit(brt.Merton(segments="partial"), DATA, draws=250)


@functools.cache
def separate():
    return quick_fit(brt.Cohort(segments="separate"), DATA)


def one_year_pds(fit):
    return np.array([fit.for_segment(name).matrix.values[..., -1] for name in fit.segments])


@pytest.mark.parametrize(
    "family",
    [
        brt.Merton,
        pytest.param(brt.Ordinal, marks=pytest.mark.slow),
        pytest.param(brt.Structural, marks=pytest.mark.slow),
    ],
)
def test_each_segments_matrices_are_those_of_the_pymc_model(family):
    history = pd.DataFrame({"date": DATA.periods, "x": np.sin(np.arange(8))})
    macro = None if family is brt.Merton else brt.read_macro(history, {"x": brt.Driver(column="x")})
    fit = family(segments="partial").sample_prior(DATA, macro, draws=10)
    replayed = fit.model.replayed(fit.sample, fit.observed, np.random.default_rng(0))
    for g, own in enumerate(map(fit.for_segment, fit.segments)):
        shocks, noise = chance.fitted(own), chance.DirichletNoise.of(own)
        for t, counts in enumerate(own.data.counts):
            rows = own.matrices(own.observed.drivers[t] if macro else None, shocks[:, t])
            expected = likelihood.log_sequence_with(noise, counts, rows, True)
            found = replayed.log_likelihood[0, :, g, t].sum(-1) - log_orderings(counts)
            np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6)


def test_a_segments_shock_is_standard_normal_and_shares_its_part():
    priors = {"own_shock_size": brt.Prior("Uniform", lower=0.749, upper=0.751)}
    fit = brt.Merton(segments="partial", priors=priors).sample_prior(DATA, draws=6000)
    fit, rng = fit.with_new_segments(["New"]), np.random.default_rng
    views = [fit.for_segment(name) for name in ("S1", "S3", "New")]
    past = [chance.fitted(own)[:, -1, 0] for own in views]
    future = [next(chance.series(own, [], rng(1)))[:, 0] for own in views]
    for shocks in (past, future):  # 1 / (1 + 0.75^2) is 0.64
        np.testing.assert_allclose(np.cov(shocks), 0.64 + 0.36 * np.eye(3), atol=0.05)
    # The differences are independent ones, less their mean over the obligors.
    draws, share = fit.sample.flat, DATA.segment_counts.sum((1, 2, 3)) / DATA.counts.sum()
    np.testing.assert_allclose(draws["segment_level"][:, :4] @ share, 0, atol=1e-6)
    gaps = np.diff(draws["segment_level"]) / draws["segment_level_spread"][:, None]
    np.testing.assert_allclose(gaps.var(0), 2, rtol=0.08)


def test_a_risky_segment_is_found_and_a_thin_one_leans_on_the_others():
    pds = one_year_pds(partial())[..., -1]
    truth = RISKY.matrices[2, -1, -1] / RISKY.matrices[0, -1, -1]
    low, high = np.quantile(pds[2] / pds[0], [0.01, 0.99])
    assert 1.3 < low < truth < high
    assert DATA.of_segment("S4").counts.sum() < 40
    assert pds[0].mean() / 2 < pds[3].mean() < pds[2].mean()
    whole = np.einsum("gi,gdi->di", DATA.segment_shares, one_year_pds(partial()))
    np.testing.assert_allclose(partial().matrix.values[..., -1], whole)


def test_separate_segments_have_the_posteriors_of_their_own_counts():
    for name in DATA.segments.names:
        own = DATA.of_segment(name)
        alpha = brt.Cohort().alpha(separate().observed) + own.pooled
        found = separate().for_segment(name).matrix.values.mean(0)
        np.testing.assert_allclose(found, alpha / alpha.sum(1, keepdims=True), atol=0.02)


@pytest.mark.parametrize("made", [partial, separate])
def test_a_saved_fit_keeps_its_segments(made, tmp_path):
    made().save(tmp_path / "fit.nc")
    again = brt.load(tmp_path / "fit.nc")
    assert again.model == made().model
    np.testing.assert_array_equal(again.data.segment_counts, DATA.segment_counts)
    table = again.lifetime_pd(2).summary()
    pd.testing.assert_frame_equal(table, made().lifetime_pd(2).summary())
    assert table["segment"].unique().tolist() == ["S1", "S2", "S3", "S4"]


@pytest.mark.parametrize("made", [partial, separate])
def test_loans_take_their_segments_curves(made):
    fit, tape = made().with_projection("average"), loans(2, grade="G3", segment=["S3", " s1"])
    pds = one_year_pds(fit)[[2, 0], :, -1]
    loss = brt.ecl(fit, tape)
    np.testing.assert_allclose(loss.total, 0.25e6 * pds.sum(0))
    np.testing.assert_allclose(loss.by_loan()["ecl"], 0.25e6 * pds.mean(1))
    first = brt.stress(fit, loans=tape, horizon=1).set_index("measure")["mean"]
    assert first["marginal_loss"] == pytest.approx(0.25 * pds.mean())
    many = loans(400, grade="G3", segment=["S3", "S1"] * 200)
    realised = brt.ecl(fit, many).realised.sel(scenario="ttc", measure="12m")
    assert realised.mean() == pytest.approx(400 * 0.25e6 * pds.mean(), rel=0.06)


def test_a_new_segment_has_a_wider_band_and_a_misspelt_one_is_refused():
    names = ("Retail", "Shipping", "Farming", "Mining")
    data = replace(DATA, segments=Segments(names, DATA.segments.moves, DATA.segments.leavers))
    sample = replace(partial().sample, coords={**partial().sample.coords, "segment": names})
    fit = replace(partial(), observed=replace(partial().observed, data=data), sample=sample)
    loss, warnings = with_warnings(brt.ecl, fit, loans(2, grade="G3", segment=["Retail", "Hotels"]))
    assert "no transitions in the segment 'Hotels'" in warnings
    draws = np.log(loss.draws.sel(scenario="ttc", measure="12m")).std("draw")
    assert draws.sel(group="segment=Hotels") > 1.5 * draws.sel(group="segment=Retail")
    with pytest.raises(brt.InputError, match="'Shiping' is not in the history, but 'Shipping' is"):
        brt.ecl(fit, loans(grade="G3", segment="Shiping"))
    with collected():
        assert brt.ecl(fit.with_new_segments(["Shiping"]), loans(grade="G3", segment="Shiping"))
    with pytest.raises(brt.InputError, match="Add a column segment"):
        brt.ecl(fit, loans(grade="G3"))


def test_loans_without_a_segment_join_those_whose_segment_is_written_as_blank():
    book = with_warnings(loans, 3, grade="G3", segment=["", "(blank)", "S1"])[0]
    loss = with_warnings(brt.ecl, separate(), book)[0]
    assert loss.loan_means[0] == loss.loan_means[1] > 0


def test_a_change_of_segment_is_a_rating_change():
    fit = separate()
    before, after = (brt.ecl(fit, loans(grade="G3", segment=name)) for name in ("S1", "S3"))
    causes = brt.movement(before, after).causes.query("stage == 'total'").set_index("cause")["ecl"]
    pds = one_year_pds(fit)[..., -1].mean(1)
    assert causes["rating_changes"] == pytest.approx(0.25e6 * (pds[2] - pds[0]))
    assert causes["time_and_repayment"] == pytest.approx(0, abs=1e-6)


def test_a_segment_learns_of_an_unfinished_year_from_the_others():
    moves = DATA.segments.moves.copy()
    moves[:3, -1, :, -1] += 25
    moves[3, -1] = 0
    so_far = segmented(DATA.scale, moves).as_unfinished(-1, 0.9)
    data = replace(DATA, unfinished=replace(so_far, number=2025))
    fit = partial().thinned(50)
    informed = replace(fit, observed=replace(fit.observed, data=data))
    before, after = (
        Cycle(f.for_segment("S4"), 2025).forecast().mean[:, 0] for f in (fit, informed)
    )
    assert after.mean() > before.mean() + 1


def test_the_joint_score_is_the_mean_over_correlated_shocks():
    fit, rng = partial().thinned(2), np.random.default_rng(0)
    new = segmented(DATA.scale, DATA.segments.moves[:, :1] // 3)
    (forecast,) = forecasts(fit, replace(new, periods=("2025",)))
    size, logs = 20_000, log_orderings(new.pooled)
    many = fit.on_draws(np.zeros(size, dtype=int))
    share = np.r_[[fit.sample.flat["segment_correlation"][0]] * 2, 1]
    common_part = np.sqrt(share) * rng.standard_normal((size, 3))
    for name, counts in zip(fit.segments, new.segment_counts[:, 0], strict=True):
        own = many.for_segment(name)
        mean, sd = Cycle(own, 2025).forecast(drivers_known=True)
        z = common_part + np.sqrt(1 - share) * rng.standard_normal((size, 3))
        rows, noise = own.matrices(shock=mean + sd * z), chance.DirichletNoise.of(own)
        logs = logs + likelihood.log_sequence_with(noise, counts, rows, True)
    expected = special.logsumexp(logs) - np.log(size)
    assert forecast.log_likelihood()[0] == pytest.approx(expected, abs=0.1)


def test_separate_cohorts_are_scored_on_each_obligors_outcome():
    new = segmented(DATA.scale, DATA.segments.moves[:, :1])
    expected, prior = log_orderings(new.pooled), brt.Cohort().alpha(separate().observed)
    for seen, counts in zip(DATA.segment_counts.sum(1), new.segment_counts[:, 0], strict=True):
        rows = [(n, a) for n, a in zip(counts, prior + seen, strict=True) if n.any()]
        expected += sum(stats.dirichlet_multinomial.logpmf(n, a, n.sum()) for n, a in rows)
        expected -= log_orderings(counts)
    assert log_score(separate(), new) == pytest.approx(expected)


def test_compare_and_backtest_find_segments_that_are_far_apart():
    data, executor = book(3, np.array([0.3, 5]), 600, k=2, years=4).data, brt.Executor(workers=1)
    fits = {way: quick_fit(brt.Cohort(segments=way), data) for way in ("pooled", "separate")}
    options = {"executor": executor, "progress": False}
    assert brt.compare(fits, **options).table["model"].tolist() == ["separate", "pooled"]
    pooled, apart = (brt.backtest(fit.model, data, first=2024, **options) for fit in fits.values())
    assert apart.log_score > pooled.log_score
    assert apart.table["observed"].tolist() == pooled.table["observed"].tolist()
    assert apart.table["mean"].to_numpy() == pytest.approx(pooled.table["mean"], rel=0.2)


def defaults_table(obligors, defaults):
    """Each argument has the shape (segment, year, grade)."""
    obligors, defaults = np.array(obligors), np.array(defaults)
    k = obligors.shape[-1]
    moves = np.concatenate([(obligors - defaults)[..., None] * np.eye(k), defaults[..., None]], -1)
    scale = synthetic.scale(k) if k > 1 else brt.Scale(("all",))
    return replace(segmented(scale, moves), moves_known=False)


def test_segments_differ_is_near_fishers_exact_test():
    data = defaults_table([[[200]], [[800]]], [[[12]], [[16]]])
    found = review.AgainstPortfolio.of(data, np.array([[0, 1]]))
    assert found.expected == pytest.approx([5.6, 22.4])
    assert found.p_values[0] == pytest.approx(2 * stats.hypergeom.sf(11, 1000, 28, 200), rel=0.15)
    assert next(review.checks(data)).status == "warn"


def test_a_worse_mix_of_grades_or_years_is_no_difference():
    obligors = np.array([[[9000, 1000], [900, 100]], [[100, 900], [1000, 9000]]])
    data = defaults_table(obligors, np.round(obligors * [[0.01, 0.05], [0.03, 0.2]]))
    (finding,) = review.checks(data)
    assert finding.status == "pass"
    assert next(review.checks(DATA)).subject == "S3: defaults"


@pytest.mark.slow
@pytest.mark.parametrize("form", ["one grade", "defaults and a reference", "no periods"])
def test_other_data_are_partly_pooled_too(form):
    counts = DATA.segment_counts
    obligors, defaults, family = counts.sum(-1), counts[..., -1], brt.Ordinal
    if form == "one grade":
        data = defaults_table(obligors.sum(-1)[..., None], defaults.sum(-1)[..., None])
    elif form == "defaults and a reference":
        data, family = replace(defaults_table(obligors, defaults), scale=DATA.scale), brt.Merton
        data = brt.with_reference(data, book(2, np.ones(1), 500, k=3, years=10).data)
    else:
        data, family = DATA.without_periods(), brt.Structural
    fit = quick_fit(family(segments="partial"), data)
    pds = one_year_pds(fit)[..., -1].mean(1)
    assert 1.7 < pds[2] / pds[0] < 4
    with collected():
        found = brt.check(fit, horizon=2).table
    assert not found["message"].str.contains("could not run").any()


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (brt.Cohort(segments="partial"), DATA, "Use the structural, merton or ordinal"),
        (brt.Merton(segments="partial", as_published=True), DATA, "needs the standard form"),
        (brt.Merton(segments="separate"), common.sp(), "needs a column segment"),
        (brt.Merton(segments="partial"), book(1, np.ones(1)).data, "two segments or more"),
    ],
)
def test_refusals(model, data, message):
    with pytest.raises(brt.InputError, match=message):
        model.fit(data)


def test_signs_and_numbers_tell_segments_apart():
    assert same_name("oil & gas", ["Oil_and_Gas", "Retail"]) == "Oil_and_Gas"
    for name, other in (("<1m", ">1m"), ("LTV 1.5", "LTV 15"), ("Pool 1", "Pool 2")):
        assert same_name(name, [other]) is None
        assert misspelling_of(name, [other]) is None
