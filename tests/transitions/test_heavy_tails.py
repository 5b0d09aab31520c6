"""Drivers with heavy tails are drawn in, and others are left alone."""

import numpy as np
import pytest
from scipy import stats

import bayes_rt as brt
from bayes_rt.transitions import heavy_tails
from benchmarks import common

NORMAL = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)[:, None]


def test_a_driver_with_light_tails_is_left_as_it_is():
    history, x = stats.zscore(NORMAL), np.array([[-6.0], [0.3], [9.0]])
    curvature = heavy_tails.curvatures(history)
    assert curvature == [0]
    np.testing.assert_allclose(heavy_tails.drawn_in(x, history, curvature), x, atol=1e-8)


def test_johnsons_distribution_is_made_normal_again():
    history = stats.zscore(np.sinh(0.8 * NORMAL))
    found = heavy_tails.drawn_in(history, history, heavy_tails.curvatures(history))
    np.testing.assert_allclose(found, NORMAL, atol=0.03)


def test_beyond_its_history_a_driver_goes_on_along_the_tangent():
    history = stats.zscore(np.sinh(NORMAL))
    x = history.max() + np.array([[-1e-4], [0], [1], [5]])
    y = heavy_tails.drawn_in(x, history, heavy_tails.curvatures(history))
    slopes = np.diff(y[:, 0]) / np.diff(x[:, 0])
    assert slopes[0] > 0
    assert slopes == pytest.approx(slopes[0], rel=1e-4)


def test_a_flag_keeps_its_two_values():
    history = stats.zscore(np.eye(20)[:, :1])
    found = heavy_tails.drawn_in(history, history, heavy_tails.curvatures(history))
    np.testing.assert_allclose(found, history)


def test_the_economies_of_the_history_average_to_the_long_run_pd():
    """With straight lines, S&P's few crisis years alone lift the best grades above it."""

    def gap(revision):
        prior = brt.Merton(revision=revision).sample_prior(
            common.sp(), common.sp_macro(), draws=50, seed=1
        )
        over_history = np.mean([prior.matrices(x)[:, 3, -1] for x in prior.observed.drivers], 0)
        return np.log(over_history / prior.matrices()[:, 3, -1]).mean()

    assert abs(gap(3)) < gap(2)
