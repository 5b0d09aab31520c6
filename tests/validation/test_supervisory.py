"""The tests on plain arrays, against SciPy and simulation."""

import doctest

import numpy as np
import pytest
from scipy import stats

import bayes_rt as brt
from bayes_rt import validation as v

N, D = np.array([100, 75, 40]), np.array([2, 4, 9])


@pytest.mark.parametrize(
    "module", [v.accuracy, v.calibration, v.most_prudent, v.ranking, v.stability]
)
def test_the_examples_in_the_docstrings_run(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_jeffreys_agrees_with_scipy():
    found, posterior = v.jeffreys_test(400, 9, 0.01), stats.beta(9.5, 391.5)
    assert (found.statistic, found.p_value) == pytest.approx((9 / 400, posterior.cdf(0.01)))
    assert (found.lower, found.upper) == pytest.approx(posterior.interval(0.9))
    assert (found.status(), found.status(amber=0.1, red=0.05)) == ("amber", "red")


def test_a_grade_without_defaults_has_a_p_value_but_no_flag():
    found = v.jeffreys_test(3, 0, 1e-5)
    assert found.p_value == pytest.approx(stats.beta.cdf(1e-5, 0.5, 3.5))
    assert found.p_value < 0.01 and found.status() == "green"
    assert v.jeffreys_test(1000, 1, 0).status() == "red"


def test_the_lgd_test_agrees_with_scipy():
    realised, estimated = np.random.default_rng(1).random((2, 30))
    found = v.lgd_test(realised, estimated)
    theirs = stats.ttest_rel(realised, estimated, alternative="greater")
    assert (found.statistic, found.p_value) == pytest.approx((theirs.statistic, theirs.pvalue))
    band = stats.bayes_mvs(realised - estimated, 0.9)[0].minmax
    assert (found.lower, found.upper) == pytest.approx(band)


def test_the_auc_agrees_with_mann_and_whitney():
    bad, good = (np.repeat(np.arange(3), n) for n in (D, N - D))
    pairs = stats.mannwhitneyu(bad, good).statistic
    assert v.auc_estimate(N, D).statistic == pytest.approx(pairs / len(bad) / len(good))


def test_the_bayesian_answers_agree_with_draws_from_their_posteriors():
    rng, wins = np.random.default_rng(2), np.tri(3) - np.eye(3) / 2

    def draws(defaults):
        bad, good = (rng.dirichlet(n + N / N.sum(), 50_000) for n in (defaults, N - defaults))
        return np.einsum("di,ij,dj->d", bad, wins, good)

    now, found, initial = draws(D), v.auc_estimate(N, D), np.array([1, 2, 12])
    assert (found.lower, found.upper) == pytest.approx(np.quantile(now, [0.05, 0.95]), abs=0.005)
    has_fallen = v.auc_change_test(N, D, N, initial).probability
    assert has_fallen == pytest.approx((now < draws(initial)).mean(), abs=0.01)
    longer, shorter, _ = rng.dirichlet([15.5, 10.5, 75.5], 50_000).T
    found = v.migration_z_test(100, 15, 10)
    assert found.probability == pytest.approx((longer > shorter).mean(), abs=0.01)


@pytest.mark.parametrize(
    ("test", "arguments", "words"),
    [
        (v.jeffreys_test, (0, 0, 0.01), "no obligors"),
        (v.auc_estimate, (N, 0 * D), "no defaults"),
        (v.auc_estimate, (N, N), "Every obligor defaulted"),
        (v.auc_estimate, ([0, 50], [0, 3]), "one grade"),
        (v.auc_change_test, (N, D, N, 0 * D), "initial sample"),
        (v.auc_change_test, (N, [0, 0, 1], N, D), "two defaults"),
        (v.auc_change_test, (N, [0, 0, 40], N, D), "is zero"),
        (v.herfindahl_test, ([9], [9]), "one grade"),
        (v.herfindahl_test, (N, None), "no earlier year"),
        (v.herfindahl_test, (N, 0 * N), "no obligors"),
        (v.bandwidth, ([[5, 1], [0, 5]], "upgrades"), "no upgrades"),
        (v.migration_z_test, (50, 0, 0), "No obligor made"),
        (v.migration_z_test, (50, 0, 50), "same grade"),
        (v.migration_z_test, (4, 3, 0), "fewer than 5"),
        (v.lgd_test, ([0.5], [0.1]), "Fewer than two"),
        (v.lgd_test, ([0.5, 0.6], [0.1, 0.2]), "same amount"),
    ],
)
def test_a_test_that_cannot_be_made_says_why(test, arguments, words):
    found = test(*arguments)
    assert found.status() == "not tested" and words in found.reason and np.isnan(found.p_value)


def test_the_herfindahl_index_runs_from_even_to_one_grade():
    even, single = v.herfindahl_test([7, 7, 7], N), v.herfindahl_test([0, 9, 0], N)
    assert (even.statistic, even.p_value, single.statistic) == pytest.approx((0, 1, 1))


@pytest.mark.parametrize(
    ("test", "arguments", "words"),
    [
        (v.jeffreys_test, (3, 100, 0.01), "obligors first"),
        (v.jeffreys_test, (100, 3, 2.5), "fraction"),
        (v.auc_estimate, ([10, 10], [1]), "same shape"),
        (v.auc_estimate, ([10, np.nan], [1, 1]), "none missing"),
        (v.lgd_test, ([0.1, 0.2], [0.1]), "each workout"),
        (v.bandwidth, ([[1, 1, 1], [1, 1, 1]], "upgrades"), "square"),
        (v.pluto_tasche, (N, D, 90), "confidence"),
        (v.pluto_tasche, (N, D, 0.9, 1), "correlation"),
        (v.pluto_tasche, (N, D, 0.9, 0.1, 2.5), "whole number"),
        (v.calibrate, ([[0.5, 12]],), "percentages"),
    ],
)
def test_bad_arguments_are_refused(test, arguments, words):
    with pytest.raises(brt.InputError, match=words):
        test(*arguments)
