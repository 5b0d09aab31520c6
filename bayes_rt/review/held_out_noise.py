"""Each grade's noise, learned without the period that is being checked.

One break is enough to make a grade look noisy, and that noise would then excuse the break.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.engine.functions import log_rising
from bayes_rt.projection import chance
from bayes_rt.review.forecast import forecasts
from bayes_rt.transitions.fit import Fit

_DRAWS = 40
_GRID = np.linspace(-5, 5, 41)  # in standard deviations of the prior on the log concentration


def held_out_noise(fit: Fit, size: int, rng: np.random.Generator) -> list[Array] | None:
    """For each period, concentrations of shape (size, grade). None where the fit's own serve.

    Given the other parameters, a grade's concentration has a one-dimensional posterior, which is
    worked out on a grid from the other periods' rows.
    """
    noise, whole_rows = (
        chance.DirichletNoise.of(fit),
        getattr(fit.model, "likelihood", "all") == "all",
    )
    if noise is None or not (whole_rows and fit.data.moves_known):
        return None
    each = forecasts(fit, most=_DRAWS)
    draws, k = each[0].fit.sample.flat, len(fit.data.scale)
    grid = draws["noise_concentration"][:, None] * np.exp(draws["noise_spread"][:, None] * _GRID)
    logs = np.zeros((len(each), *grid.shape, k))
    for t, forecast in enumerate(each):
        for p, counts in forecast.given(chance.fitted(forecast.fit)[:, t]):
            if noise.default is not None:
                p, counts = chance.split_default(p)[1], counts[:, :-1]
            i, j = np.nonzero(counts)
            alpha = grid[..., None] * np.maximum(p[:, None, i, j], 1e-300)
            logs[t] += log_rising(alpha, counts[i, j]) @ np.eye(k)[i]
            logs[t] -= log_rising(grid[..., None], counts.sum(1))
    levels = np.cumsum(
        special.softmax(logs.sum(0) - logs - _GRID[:, None] ** 2 / 2, axis=2), axis=2
    )
    draw = np.arange(size) % len(grid)
    return [
        grid[draw[:, None], (own[draw, :-1] < rng.random((size, 1, k))).sum(1)] for own in levels
    ]
