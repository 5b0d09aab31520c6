"""The structural model's matrices and properties, for each draw."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.observed import Condition, Observed, Target
from bayes_rt.data.random import dirichlet
from bayes_rt.data.sample import Draws
from bayes_rt.data.scale import Scale
from bayes_rt.engine.functions import FAR
from bayes_rt.errors import InputError
from bayes_rt.transitions import cycle
from bayes_rt.transitions.merton import equations as merton
from bayes_rt.transitions.outcomes import with_default
from bayes_rt.transitions.quadrature import normal_nodes
from bayes_rt.transitions.structural import quantiles
from bayes_rt.transitions.structural.data import starting_pds, subinterval_edges
from bayes_rt.transitions.structural.equations import Process, beta_pd


@dataclass(frozen=True)
class Structure:
    """Draws of the process, and the options of appendix 2."""

    draws: Draws
    subintervals: int
    link: str | None
    drivers_move_a0: bool = False
    stationary: bool = False

    def process(self, a0: Array | None = None) -> Process:
        """With the shape (draw, 1, 1), and perhaps another a0."""
        draws = self.draws if a0 is None else {**self.draws, "a0": a0}
        names = ("a0", "a1", "df", "return_scale") if self.link else ("a0", "a1", "df")
        return Process(*(draws[name][:, None, None] for name in names))

    def quantiles(self, pd: Array) -> Array:
        return quantiles.in_draws(pd, self.draws["df"], self.link)

    def weights(self, scale: Scale) -> Array:
        """Of each grade's starting PDs. Shape (draw, grade, subinterval)."""
        if not self.stationary:
            return np.ones((len(self.draws["df"]), len(scale), self.subintervals))
        edges = subinterval_edges(scale, self.subintervals)
        inner = self.quantiles(np.where((edges > 0) & (edges < 1), edges, 0.5).ravel())
        q = np.select([edges <= 0, edges >= 1], [-FAR, FAR], inner.reshape(-1, *edges.shape))
        return self.process().stationary_shares(q)

    def survivor_rows(self, scale: Scale, a0: Array | None = None) -> Array:
        """Where survivors end: equation 27 over 1 - PD. Shape (draw, grade, grade)."""
        process, bounds = self.process(a0), _outermost(self.quantiles(scale.boundaries))[:, None]
        total = np.zeros(())
        weights = np.moveaxis(self.weights(scale), -1, 0)[..., None]
        for pd, weight in zip(starting_pds(scale, self.subintervals).T, weights, strict=True):
            total = total + weight * process.move(self.quantiles(pd)[..., None], bounds)
        return total / total.sum(-1, keepdims=True)

    def matrices(self, observed: Observed, condition: Condition) -> Array:
        """The structural rows without discrepancy, and each draw's own PDs."""
        scale, a0 = condition.scale or observed.data.scale, self.draws["a0"]
        pd = self._pds(condition.scale, observed)

        def at(a0: Array) -> Array:
            own = pd
            if "pd_response" in self.draws and condition.target is None:
                rise = self.draws["pd_response"] * (self.draws["a0"] - a0)
                own = special.expit(special.logit(pd) + rise[:, None])
            return with_default(self.survivor_rows(scale, a0), own)

        if condition.target is not None:
            return at(self.a0_for(condition.target, observed))
        if not self.drivers_move_a0:
            return at(a0)
        weights = self.draws["weights"] * cycle.directions(observed)
        if condition.drivers is not None:
            return at(a0 - weights @ condition.drivers)
        spread = (weights @ observed.drivers.T).std(1)  # through the cycle: over a normal index
        return np.sum([w * at(a0 - z * spread) for z, w in normal_nodes(spread.max())], axis=0)

    def _pds(self, other: Scale | None, observed: Observed) -> Array:
        """One-year PDs, of shape (draw, grade), on the fitted scale or on an `other`."""
        if "matrix" in self.draws and other is None:
            return self.draws["matrix"][..., -1]
        pd = np.asarray((other or observed.data.scale).pd)
        shift = self.draws.get("pd_shift", np.zeros(len(self.draws["a0"])))[:, None]
        return np.where(shift == 0, pd, special.expit(special.logit(pd) + shift))

    def with_discrepancy(
        self, scale: Scale, counts: Array, moves_known: bool, rng: np.random.Generator
    ) -> Array:
        """The matrices that the pooled model integrates out, given the counts, by conjugacy."""
        rows = self.draws["concentration"][:, None, None] * self.survivor_rows(scale)
        rows = dirichlet(rows + counts[:, :-1] * moves_known, rng)
        logit = self.draws["pd_shift"][:, None] + special.logit(scale.pd)
        mean, concentration = beta_pd(logit, self.draws["pd_spread"][:, None])
        survive, default = np.moveaxis(concentration[..., None] * mean, -1, 0)
        pd = rng.beta(default + counts[:, -1], survive + counts[:, :-1].sum(1))
        return with_default(rows, pd)

    def properties(self, pd: Array) -> dict[str, Array]:
        """Equations 12, 21, 22 and 24, for obligors at the PDs `pd`."""
        a0, a1, df = (self.draws[name] for name in ("a0", "a1", "df"))
        q = self.quantiles(pd)[..., None]
        up, down = np.moveaxis(self.process().move(q, _outermost(q)), -1, 0)
        if self.link:
            levels = {"equilibrium_pd": quantiles.LINKS[self.link][1](a0 / (a1 - 1))}
            up, down = up * (1 - pd), down * (1 - pd)
        else:
            levels = {
                "equilibrium_pd": special.stdtr(df, a0 / (a1 - 1)),
                "maximum_pd": special.stdtr(df, -a0),
            }
        return {**levels, "upgrade_probability": up, "downgrade_probability": down}

    def a0_for(self, target: Target, observed: Observed) -> Array:
        """The a0 at which the observed obligors meet the target: equations 21 and 24, for changes
        of grade."""
        scale, pd = observed.data.scale, self._pds(None, observed)
        mix, starts = shares(observed.data.pooled.sum(1)), starting_pds(scale, self.subintervals)
        q = self.quantiles(starts.ravel())[..., None]
        bounds = _outermost(self.quantiles(scale.boundaries))
        own = (bounds[:, :-1] if target.up else bounds[:, 1:]).repeat(self.subintervals, axis=1)
        beyond = _outermost(own[..., None])[..., slice(2) if target.up else slice(1, 3)]
        weights = self.weights(scale)
        survive = (1 - pd) / (weights * (1 if self.link else 1 - starts)).sum(-1)

        def rate_at(fall: Array) -> Array:
            moves = self.process(-fall).move(q, beyond).reshape(weights.shape)
            return (survive * (weights * moves).sum(-1) + pd * (not target.up)) @ mix

        return -_solved(rate_at, target, len(q), 50.0)


def shifted_to(target: Target, matrix: Array, observed: Observed) -> Array:
    """Each draw's matrix with all its probit thresholds moved alike, as a credit factor moves them,
    until the observed obligors meet the target."""
    b, mix = merton.thresholds(matrix), shares(observed.data.pooled.sum(1))
    own = np.diagonal(b, -1 if target.up else 0, axis1=1, axis2=2)

    def rate_at(shift: Array) -> Array:
        z = own + shift[:, None]
        return special.ndtr(-z) @ mix[1:] if target.up else special.ndtr(z) @ mix

    return merton.normal_rows(b + _solved(rate_at, target, len(b), 10.0)[:, None, None])


def _solved(rate_at: Callable[[Array], Array], target: Target, size: int, reach: float) -> Array:
    """In each draw, how much worse things must get for the rate to meet its target."""
    low, high = (np.full(size, -end if target.up else end) for end in (-reach, reach))
    least, most = rate_at(low).max(), rate_at(high).min()
    if not least < target.rate < most:
        what, why = (
            ("an upgrade", "the best grade cannot rise")
            if target.up
            else ("a downgrade", "defaults count as downgrades, and the worst grade cannot fall")
        )
        raise InputError(
            f"No a0 gives {what} rate of {target.rate:g} in every draw: {why}. Choose one from "
            f"{least:.3f} to {most:.3f}."
        )
    for _ in range(40):
        middle = (low + high) / 2
        too_many = rate_at(middle) > target.rate
        low, high = np.where(too_many, low, middle), np.where(too_many, middle, high)
    return (low + high) / 2


def _outermost(bounds: Array) -> Array:
    """With the quantiles of 0 and 1 around them."""
    far = np.full((*bounds.shape[:-1], 1), FAR)
    return np.concatenate([-far, bounds, far], axis=-1)
