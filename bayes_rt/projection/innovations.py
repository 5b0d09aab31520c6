"""The random numbers behind a series of shocks, and what segments and portfolios share of them.

An *innovation* is the standard normal part of a period's shock that the periods before leave open.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.streams import Stream, named
from bayes_rt.projection.protocol import Shocks, TransitionModel

_MOST_SHOCKS = 3  # of defaults, of migrations and of mobility


@dataclass(frozen=True)
class Economy:
    """What the portfolios of a group meet together, from the reporting date on.

    It has innovations for each month, and a longer period takes the sum of its months'. Any two
    portfolios' innovations then have this `correlation`, if they have the same number of draws.
    """

    seed: int
    correlation: float

    def innovations(self, fit: TransitionModel) -> Iterator[Array]:
        rng = np.random.default_rng([self.seed, Stream.SHARED_SHOCKS])
        months, shocks = calendar.months_in(fit.data.period), Shocks.standard(fit).mean.shape[1]
        while True:
            by_month = rng.standard_normal((months, fit.size, _MOST_SHOCKS))
            yield by_month[..., :shocks].sum(0) / np.sqrt(months)


def innovations(
    fit: TransitionModel, rng: np.random.Generator, economy: Economy | None = None
) -> Iterator[Array]:
    """Period by period, of shape (draw, shock).

    Segments that are given equal generators meet the same shocks of their portfolio, and each adds
    its own.
    """
    shape, shared = Shocks.standard(fit).mean.shape, economy and economy.innovations(fit)
    own = None if fit.segment is None else of_segment(fit, rng)
    while True:
        z = rng.standard_normal(shape)
        if economy and shared:
            z = _mixed(next(shared), z, economy.correlation)
        if own is not None:
            z = _mixed(z, own.standard_normal(shape), between_segments(fit))
        yield z


def _mixed(common: Array, own: Array, correlation: Array | float) -> Array:
    return np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own


def between_segments(fit: TransitionModel) -> Array:
    """The correlation of any two segments' shocks. Shape (draw, shock).

    Partly pooled segments have one mobility shock, which is the third.
    """
    draws, shape = fit.sample.flat, Shocks.standard(fit).mean.shape
    correlation = np.ones(shape) * draws.get("segment_correlation", np.zeros(fit.size))[:, None]
    if "own_shock_size" in draws:
        correlation[:, 2:] = 1
    return correlation


def of_segment(fit: TransitionModel, rng: np.random.Generator) -> np.random.Generator:
    """A generator for what a segment does not share with the others. Without segments, `rng`."""
    if fit.segment is None:
        return rng
    return np.random.default_rng([*rng.integers(2**32, size=4), named(fit.segment)])
