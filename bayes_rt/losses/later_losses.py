"""Each loan's headline loss beyond 12 months in each draw, which is what a change of stage moves.

A grade's loss curves are smooth, so a few principal components hold all its draws. A loan then
needs only its loading on each.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.engine.functions import TINY
from bayes_rt.losses.portfolio import Part, Portfolio

_PRECISION = 1e-5  # of the curves' size: a smaller component is left out


class LaterLosses(NamedTuple):
    """The losses are `loadings @ scores`, of shapes (loan, component) and (component, draw)."""

    loadings: Array
    scores: Array


def later_losses(portfolio: Portfolio, part: Part, grades: Sequence[Array]) -> list[LaterLosses]:
    """For each set of loans in `grades`, which all have one grade."""
    lgds = {id(portfolio.lgd[name]): portfolio.lgd[name] for name in portfolio.weights}
    each = [_with_lgds(portfolio, part, grades, lgd) for lgd in lgds.values()]
    return [
        LaterLosses(
            np.hstack([own.loadings for own in parts]), np.vstack([own.scores for own in parts])
        )
        for parts in zip(*each, strict=True)
    ]


def _with_lgds(
    portfolio: Portfolio, part: Part, grades: Sequence[Array], lgd: Array
) -> list[LaterLosses]:
    """The part of the scenarios that have these LGDs."""
    components = [_components(_by_month(portfolio, part, at, lgd)) for at in grades]
    most = max(len(scores) for _, scores in components)
    so_far = np.zeros((portfolio.months + 1, len(grades), most))
    for i, (shapes, scores) in enumerate(components):
        so_far[13:, i, : len(scores)] = shapes.cumsum(0)
    loans, sizes = np.concatenate(grades), [len(at) for at in grades]
    row, grade = np.empty(len(lgd), dtype=int), np.repeat(np.arange(len(grades)), sizes)
    row[loans], loadings = np.arange(len(loans)), np.empty((len(loans), most))
    for batch in portfolio.batches(loans):
        own, steps = row[batch.loans], np.diff(so_far[batch.edges], axis=0)
        on_all = (batch.weights() @ steps.reshape(len(steps), -1)).reshape(len(own), -1, most)
        loadings[own] = on_all[np.arange(len(own)), grade[own]] * lgd[batch.loans, None]
    by_grade = zip(np.split(loadings, np.cumsum(sizes)[:-1]), components, strict=True)
    return [LaterLosses(own[:, : len(scores)], scores) for own, (_, scores) in by_grade]


def _by_month(portfolio: Portfolio, part: Part, at: Array, lgd: Array) -> Array:
    """What a unit of exposure and of LGD loses in each month after the 12th, in each draw.

    The change is small, so these loans can share one mix of their pools of LGDs.
    """
    mix = np.bincount(portfolio.severity.pool[at], lgd[at] * portfolio.loans.exposure[at] + TINY)
    total, grade = np.zeros((portfolio.months - 12, portfolio.fit.size)), portfolio.grade[at[0]]
    for name, share in portfolio.weights.items():
        if portfolio.lgd[name] is lgd:
            curves = portfolio.losses_by_month(part.survival[name], name, grade)
            total += share * curves.of_a_mix(mix)[12:]
    return total


def _components(curves: Array) -> tuple[Array, Array]:
    """Shapes (month, component) and scores (component, draw), of which there is at least one."""
    if not len(curves) or not np.isfinite(curves).all():  # an overflow is reported by the caller
        return np.ones((len(curves), 1)), curves.sum(0, keepdims=True)
    sizes = np.abs(curves).mean(1, keepdims=True) + TINY  # so that late months count as much
    variances, shapes = np.linalg.eigh((scaled := curves / sizes) @ scaled.T)
    shapes = shapes[:, variances >= _PRECISION**2 * variances[-1]]
    return sizes * shapes, shapes.T @ scaled
