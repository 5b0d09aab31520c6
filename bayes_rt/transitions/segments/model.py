"""Partial pooling, as a part of the structural, Merton and ordinal models.

A segment is the portfolio plus differences: in the level and the slope of its PDs, in how readily
its ratings move and in which direction, and in its sensitivity to the cycle. The spread of each
difference is learned. So alike segments are pooled, and a thin segment leans on the others.

A segment's shock is the portfolio's plus one of its own, which persists as long.
"""

from __future__ import annotations

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayes_rt.engine.functions import Tensor
from bayes_rt.inference.distributions import MarkovChain, Priors
from bayes_rt.transitions.segments import equations


class Pooled:
    """Every obligor has the portfolio's matrix, sensitivities and factors."""

    def matrix(self, matrix: Tensor) -> Tensor:
        return matrix

    def sensitivity(self, r: Tensor) -> Tensor:
        return r

    def factor(self, factor: Any) -> Tensor:
        return factor.s


class PartlyPooled(Pooled):
    """The same for each segment, along a new first axis. It reads the variables of `model`."""

    def __init__(self, model: pm.Model, data: Any) -> None:
        self.model, self.segments = model, data.segments

    def difference(self, kind: str) -> Tensor:
        return self.model.named_vars.get(f"segment_{kind}", pt.zeros_like(self.segments.share))

    def matrix(self, matrix: Tensor) -> Tensor:
        level, slope, mobility, drift = map(self.difference, equations.OF_THE_MATRIX)
        return equations.shifted_matrix(
            matrix,
            equations.shift_of_default(level, slope, self.segments.position),
            equations.shift_of_moves(mobility, drift, self.segments.direction),
        )

    def sensitivity(self, r: Tensor) -> Tensor:
        return r * pt.exp(self.difference("sensitivity"))[:, None]

    def factor(self, factor: Any) -> Tensor:
        """The macro drivers' part of the factor is the same for all."""
        own, size = self.model["own_shock"], self.model["own_shock_size"]
        shock = equations.segment_shock(factor.shock, own, size)
        return factor.s + (shock - factor.shock) / factor.norm


def by_segment(data: Any, priors: Priors, autocorrelation: Tensor = None) -> Pooled:
    """Adds the segments' variables to the current model, if it is partly pooled."""
    if not data.partly_pooled:
        return Pooled()
    for kind in data.segment_differences:
        spread = priors.variable(f"segment_{kind}_spread")
        steps = pm.Normal(f"segment_{kind}_steps", 0, spread, dims="segment_step")
        pm.Deterministic(f"segment_{kind}", data.segments.design @ steps, dims="segment")
    if autocorrelation is not None:
        size, for_each = priors.variable("own_shock_size"), autocorrelation * data.segments.ones
        MarkovChain("own_shock", 0.0, size, for_each, dims=("segment", "period"))
    return PartlyPooled(pm.modelcontext(None), data)
