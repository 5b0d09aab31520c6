"""Coordinates in which a posterior is near a standard normal, so that NUTS needs few steps.

The change is linear, so the posterior stays the same whatever its quality.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_rt.data.arrays import Array

_STEP, _LEAST = 1e-6, 1e-8
_CURVATURE_WORTH = 5  # in draws
_WORTH_IT = 1.5  # a direction whose curvature is within this factor of 1 is left as it is


@dataclass(frozen=True)
class Preconditioner:
    """Each of the orthonormal `vectors` is stretched by 1 + its gain, and then each axis scaled."""

    centre: Array
    scale: Array
    vectors: Array
    gains: Array

    def points(self, z: Array) -> Array:
        return self.centre + self.scale * (z + (z @ self.vectors.T * self.gains) @ self.vectors)

    @classmethod
    def around(cls, draws: Array, gradient: Callable[[Array], Array]) -> Preconditioner:
        """From a few draws, of shape (draw, size), and the curvature at their mean.

        The mode would not do: where the data are weak, its scales are far from typical. The
        curvature misses bends, so it is corrected as nutpie would: the precision is the geometric
        mean of the gradients' covariance and the inverse of the draws'.
        """
        centre, size = draws.mean(0), draws.shape[1]
        own = gradient(centre)
        curvature = np.array([own - gradient(centre + step) for step in _STEP * np.eye(size)])
        curvature = (curvature + curvature.T) / (2 * _STEP)
        slopes = np.array([gradient(x) for x in draws])
        if not np.isfinite(curvature).all():  # the mean lies beyond a wall
            curvature = np.diag(slopes.var(0))
        unit = 1 / np.sqrt(np.maximum(np.abs(np.diag(curvature)), 0.1))
        to, back = _roots(curvature * unit * unit[:, None])
        z, g = (draws - centre) / unit @ to, (slopes - slopes.mean(0)) * unit @ back
        root, inverse = _roots(z.T @ z + _CURVATURE_WORTH * np.eye(size))
        middle = _roots(root @ (g.T @ g + _CURVATURE_WORTH * np.eye(size)) @ root)[0]
        precision = to @ inverse @ middle @ inverse @ to
        scale = 1 / np.sqrt(np.diag(precision))
        values, vectors = np.linalg.eigh(precision * scale * scale[:, None])
        values = np.maximum(values, _LEAST)
        kept = np.abs(np.log(values)) > np.log(_WORTH_IT)
        vectors = np.ascontiguousarray(vectors[:, kept].T)
        return cls(centre, unit * scale, vectors, values[kept] ** -0.5 - 1)


def _roots(symmetric: Array) -> tuple[Array, Array]:
    """The square root and its inverse. A negative curvature counts as a positive one."""
    values, vectors = np.linalg.eigh(symmetric)
    roots = np.sqrt(np.abs(values) + _LEAST)
    return (vectors * roots) @ vectors.T, (vectors / roots) @ vectors.T
