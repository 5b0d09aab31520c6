"""Coordinates in which a posterior is near a standard normal, so that the sampler needs few steps.

The change is one to one and its Jacobian is counted, so the posterior stays the same whatever the
quality of the coordinates.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_rt.cores import in_threads
from bayes_rt.data.arrays import Array

Gradient = Callable[[Array], Array]

_STEP, _LEAST = 1e-6, 1e-8
_CURVATURE_WORTH = 5  # in draws
_WORTH_IT = 1.5  # a direction whose curvature is within this factor of 1 is left as it is
_WIDTH = 2  # of the bend that makes a skew, in standard deviations
_MOST_SKEW = 0.7


@dataclass(frozen=True)
class Skew:
    """Each parameter is x = centre + width (u + skew (sqrt(1 + u^2) - 1)).

    So its slope in u runs from 1 - skew in the left tail to 1 + skew in the right.
    """

    centre: Array
    width: Array
    skew: Array

    def points(self, u: Array) -> Array:
        return self.centre + self.width * (u + self.skew * (np.hypot(1, u) - 1))

    def coordinates(self, x: Array) -> Array:
        y, room = (x - self.centre) / self.width + self.skew, 1 - self.skew**2
        return (y - self.skew * np.sqrt(y**2 + room)) / room

    def gradient(self, u: Array, in_x: Array) -> Array:
        """Of the log density of u, from that of x."""
        slope = 1 + self.skew * u / np.hypot(1, u)
        return in_x * self.width * slope + self.skew / np.hypot(1, u) ** 3 / slope


@dataclass(frozen=True)
class Preconditioner:
    """From a standard normal z to the parameters.

    Each of the orthonormal `vectors` is stretched by 1 + its gain. Then each axis is scaled, moved
    to the `centre`, and skewed.
    """

    centre: Array
    scale: Array
    vectors: Array
    gains: Array
    skew: Skew

    def points(self, z: Array) -> Array:
        return self.skew.points(self.centre + self.scale * self._stretched(z, self.gains))

    def coordinates(self, x: Array) -> Array:
        stretched = (self.skew.coordinates(x) - self.centre) / self.scale
        return self._stretched(stretched, 1 / (1 + self.gains) - 1)

    def _stretched(self, z: Array, gains: Array) -> Array:
        return z + (z @ self.vectors.T * gains) @ self.vectors

    @classmethod
    def around(cls, draws: Array, gradient: Gradient, skewed: bool = False) -> Preconditioner:
        """From a few draws, of shape (draw, size), and the curvature at their mean.

        The mode would not do: where the data are weak, its scales are far from typical. Draws can
        only show a skew once they have settled, so it is left out unless it is asked for.
        """
        mean, size = draws.mean(0), draws.shape[1]
        slopes, nearby = _each(gradient, draws), _each(gradient, mean + _STEP * np.eye(size))
        curvature = (gradient(mean) - nearby) / _STEP
        if not np.isfinite(curvature).all():  # the mean lies beyond a wall
            curvature = np.diag(slopes.var(0))
        precision, covariance = _positive_and_inverse((curvature + curvature.T) / 2)
        width = _WIDTH * np.sqrt(np.diag(covariance))
        to_u = np.outer(width, width)
        precision, covariance, skew = precision * to_u, covariance / to_u, np.zeros(size)
        if skewed:
            skew = _skews((draws - mean) / width, slopes * width, precision, covariance)
        bend = Skew(mean, width, skew)
        u = bend.coordinates(draws)
        slopes = bend.gradient(u, slopes)
        precision = _corrected(u, slopes, precision, covariance)
        scale = 1 / np.sqrt(np.diag(precision))
        values, vectors = np.linalg.eigh(precision * np.outer(scale, scale))
        values = np.maximum(values, _LEAST)
        centre = u.mean(0)
        if skewed:  # the mean gradient should be 0, and so tells the error in the mean draw
            centre = centre + scale * (vectors / values @ (slopes.mean(0) * scale @ vectors))
        kept = np.abs(np.log(values)) > np.log(_WORTH_IT)
        vectors = np.ascontiguousarray(vectors[:, kept].T)
        return cls(centre, scale, vectors, values[kept] ** -0.5 - 1, bend)


def _each(gradient: Gradient, points: Array) -> Array:
    parts = np.array_split(points, min(len(points), 4))
    return np.concatenate(list(in_threads(lambda some: [gradient(x) for x in some], parts)))


def _positive_and_inverse(curvature: Array) -> tuple[Array, Array]:
    """A negative curvature counts as a positive one."""
    unit = 1 / np.sqrt(np.maximum(np.abs(np.diag(curvature)), 0.1))
    values, vectors = np.linalg.eigh(curvature * np.outer(unit, unit))
    roots = np.sqrt(np.abs(values) + _LEAST)
    root, inverse = vectors * roots / unit[:, None], vectors / roots * unit[:, None]
    return root @ root.T, inverse @ inverse.T


def _corrected(draws: Array, slopes: Array, precision: Array, covariance: Array) -> Array:
    """The curvature at one point misses bends, so it is corrected as nutpie would: the precision is
    the geometric mean of the gradients' covariance and the inverse of the draws'."""
    draws, slopes = draws - draws.mean(0), slopes - slopes.mean(0)
    root = np.linalg.cholesky(draws.T @ draws + _CURVATURE_WORTH * covariance)
    values, vectors = np.linalg.eigh(
        root.T @ (slopes.T @ slopes + _CURVATURE_WORTH * precision) @ root
    )
    half = np.linalg.solve(root.T, vectors * np.abs(values) ** 0.25)
    return half @ half.T


def _skews(u: Array, slopes: Array, precision: Array, covariance: Array) -> Array:
    """By least squares on the part of the gradients that a normal posterior would not have.

    A small skew in parameter i adds `bend` times row i of the precision to that part, and `turn` to
    its element i. Errors are weighed by the covariance, so that no straight ridge is bent.
    """

    def beyond_linear(values: Array) -> Array:
        values = values - values.mean(0)
        return values - u * (values * u).sum(0) / ((u**2).sum(0) + _LEAST)

    pull = u @ precision
    rest = slopes - slopes.mean(0) + pull
    bend, turn = beyond_linear(np.hypot(1, u)), beyond_linear(u / np.hypot(1, u) * pull)
    explained = (bend * rest + turn * (rest @ covariance)).sum(0)
    whole = (np.diag(precision) * bend**2 + 2 * bend * turn + np.diag(covariance) * turn**2).sum(0)
    return np.clip(explained / (whole + _LEAST), -_MOST_SKEW, _MOST_SKEW)
