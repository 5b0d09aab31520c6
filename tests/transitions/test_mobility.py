"""The mobility shock, which makes moves in both directions more frequent or rarer."""

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from scipy import stats

import bayes_rt as brt
from bayes_rt.projection import chance, forecaster, paths
from bayes_rt.transitions.mobility import rows_given_mobility
from benchmarks import common, synthetic
from tests.shared import quick_fit
from tests.transitions.test_bad_years import one_draw

ROWS = np.array([[0.9, 0.08, 0.01], [0.05, 0.8, 0.1], [0.01, 0.09, 0.6]])  # the rest defaults
IS_MOVE = 1 - np.eye(3)


def test_it_moves_the_probit_of_moving_and_nothing_else():
    rows = rows_given_mobility(ROWS, IS_MOVE, 0.75, -1.0)
    moving = stats.norm.cdf(stats.norm.ppf(0.15 / 0.95) * 1.25 - 0.75)
    assert rows[1] == pytest.approx(0.95 * np.array([moving / 3, 1 - moving, 2 * moving / 3]))


@pytest.mark.parametrize("mean, sd", [(0.0, 1.0), (-1.5, 0.6)])
def test_its_average_is_that_of_a_quadrature(mean, sd):
    nodes, weights = hermegauss(40)
    each = [rows_given_mobility(ROWS, IS_MOVE, 0.4, mean + sd * z) for z in nodes]
    expected = np.average(each, axis=0, weights=weights)
    np.testing.assert_allclose(rows_given_mobility(ROWS, IS_MOVE, 0.4, mean, sd), expected)
    assert np.allclose(expected, ROWS) == (sd == 1)


def test_a_forecast_starts_from_the_last_mobility_and_forgets_it_at_its_own_pace():
    data, macro = synthetic.cycle("merton", 3, 8, 100, 1)
    prior = brt.Merton().sample_prior(data, macro, draws=10)
    calm, usual = (
        one_draw(
            prior, 1, mobility_shock=m, mobility_persistence=0.8, grade_mobility_sensitivity=0.3
        )
        for m in (-2.0, 0.0)
    )
    path = paths.Path(origin=int(data.numbers[-1]) + 1)
    pairs = zip(*(forecaster.expected_matrices(fit, path) for fit in (calm, usual)), strict=True)
    for left in (0.8, 0.64):
        both = np.vstack(next(pairs))
        probits = stats.norm.isf(both[:, 1, 1] / (1 - both[:, 1, -1]))
        fall = 2 * 0.3 * left / np.sqrt(1 + 0.09 * (1 - left**2))
        assert probits[1] - probits[0] == pytest.approx(fall)
        np.testing.assert_allclose(both[0, :, -1], both[1, :, -1])


def test_a_fit_finds_the_years_in_which_ratings_were_slow_to_move():
    rng, scale = np.random.default_rng(5), synthetic.scale(3, 0.01, 0.1)
    matrix, activity = synthetic.long_run(scale), np.repeat([1.0, 0.4], 5)
    moves = []
    for share in activity:
        rows = matrix * np.c_[share * IS_MOVE, np.ones(3)]
        moves.append(rng.multinomial(2000, rows + np.eye(3, 4) * (1 - rows.sum(1, keepdims=True))))
    data = brt.Transitions(scale, moves, tuple(map(str, range(2000, 2010))))
    shocks = chance.fitted(quick_fit(brt.Merton(), data))[..., 2].mean(0)
    assert np.corrcoef(shocks, activity)[0, 1] > 0.9


def test_there_is_none_without_moves_or_in_earlier_revisions():
    data = synthetic.cycle("merton", 3, 8, 100, 1)[0]
    for model, counts in (
        (brt.Merton(), common.defaults_alone(data)),
        (brt.Merton(revision=2), data),
    ):
        assert "mobility_sensitivity" not in model.parameter_table(model.observe(counts, None))
