"""Units, such as segments or portfolios, whose shocks share a common factor.

Unit g has the standard normal shocks z[g] = sqrt(c) x + sqrt(1 - c) u[g], for a common x and its
own u[g]. So c is the correlation of any two units' shocks. Each unit's data are first seen alone,
and what they say of its z is taken to be normal. Joining the units is then linear algebra.

Vectors have the shocks on their last axis, and matrices on their last two. `correlation` is such a
vector, with a value for each shock.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_rt.data.arrays import Array


class Evidence(NamedTuple):
    """A likelihood of z, up to a constant: exp(information' z - z' precision z / 2)."""

    precision: Array
    information: Array

    @classmethod
    def from_posterior(cls, mean: Array, covariance: Array) -> Evidence:
        """What has turned a standard normal prior into this posterior. Data cannot widen it."""
        variances, axes = np.linalg.eigh(covariance)
        inverse = axes / np.clip(variances, 1e-9, 1)[..., None, :] @ np.swapaxes(axes, -1, -2)
        return cls(inverse - np.eye(mean.shape[-1]), _times(inverse, mean))

    def posterior(self) -> tuple[Array, Array]:
        """The mean and the covariance of z, under a standard normal prior."""
        covariance = np.linalg.inv(self.precision + np.eye(self.information.shape[-1]))
        return _times(covariance, self.information), covariance

    def log_mean(self) -> Array:
        """The log of the likelihood's mean over a standard normal z."""
        mean, covariance = self.posterior()
        return (np.linalg.slogdet(covariance)[1] + (mean * self.information).sum(-1)) / 2

    def scaled(self, by: Array) -> Evidence:
        """As a likelihood of y, where z = `by` y."""
        return Evidence(self.precision * by[..., None] * by[..., None, :], self.information * by)

    def on_common_factor(self, correlation: Array) -> Evidence:
        """As a likelihood of x, with the unit's own u averaged out."""
        own = np.sqrt(1 - correlation)
        mean, covariance = self.scaled(own).posterior()
        link = self.precision * own[..., None, :]
        precision = self.precision - link @ covariance @ np.swapaxes(link, -1, -2)
        return Evidence(precision, self.information - _times(link, mean)).scaled(
            np.sqrt(correlation)
        )


def _times(matrix: Array, vector: Array) -> Array:
    return (matrix @ vector[..., None])[..., 0]


def _together(units: Sequence[Evidence], correlation: Array) -> Evidence:
    each = [unit.on_common_factor(correlation) for unit in units]
    return Evidence(*(np.sum(parts, axis=0) for parts in zip(*each, strict=True)))


def log_likelihood_ratio(units: Sequence[Evidence], correlation: Array) -> Array:
    """The log probability of all the units' data at this correlation, less that at 0."""
    own = np.sqrt(1 - correlation)
    alone = sum(unit.scaled(own).log_mean() - unit.log_mean() for unit in units)
    return alone + _together(units, correlation).log_mean()


def given_all(units: Sequence[Evidence], correlation: Array) -> list[tuple[Array, Array]]:
    """The mean and the covariance of each unit's z, given the data of all the units."""
    x, x_covariance = _together(units, correlation).posterior()
    common, own, found = np.sqrt(correlation), np.sqrt(1 - correlation), []
    for unit in units:  # given x, the unit's z has the mean `slope` x + `offset`
        covariance = unit.scaled(own).posterior()[1] * own[..., None] * own[..., None, :]
        slope = (np.eye(x.shape[-1]) - covariance @ unit.precision) * common[..., None, :]
        offset = _times(covariance, unit.information)
        spread = slope @ x_covariance @ np.swapaxes(slope, -1, -2)
        found.append((_times(slope, x) + offset, covariance + spread))
    return found
