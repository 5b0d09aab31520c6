"""The credit cycle: a factor that each period's obligors share, and noise by grade and period.

The factor is s = (Xw + e) / sqrt(1 + var(Xw)), for standardised drivers X and a standard normal
shock e. That is lambda ci + sqrt(1 - lambda^2) e, with free weights in place of a unit vector,
whose length would not be identified. Higher is worse.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.engine.backend import Derived, Draws, Inputs, Tensor
from bayes_rt.engine.priors import Parameter, Prior, log_normal
from bayes_rt.engine.statement import Builder

TYPICAL_NOISE = 300.0  # the Dirichlet concentration of a grade's row in one year
PRIOR_NAMES = (
    "sensitivity",
    "sensitivity_spread",
    "noise_concentration",
    "noise_spread",
    "weights",
)


@dataclass(frozen=True)
class Cycle:
    """Which parts a model has: a latent `shock`, `macro` drivers, and `noise`."""

    shock: bool
    macro: bool
    noise: bool

    def factor(self, g: Builder) -> tuple[Tensor, Tensor]:
        """The typical sensitivity, and s in each period.

        Without the shock, s is the credit index ci, and the sensitivity is that to the index. The
        data fix the product of the two far better than either, so that product is what is sampled.
        """
        xp, typical = g.xp, g.prior("sensitivity")
        if not self.shock:
            weights = g.prior("weights", "driver", times=typical)
            effect = (g.data["drivers"] * (typical * weights)).sum(axis=1)
            typical = xp.sqrt((effect**2).mean())
        elif self.macro:
            index = (g.data["drivers"] * g.prior("weights", "driver")).sum(axis=1)
            unit = typical / xp.sqrt(1 + (index**2).mean())
            effect = g.normal("period_effect", unit * index, unit, "period")
        else:
            effect = g.normal("period_effect", 0.0, typical, "period")
        return typical, g.report("period_effect", effect, "period") / typical

    def concentration(self, g: Builder) -> Tensor:
        """Of the Dirichlet noise around each grade's row in one period. None without noise."""
        if not self.noise:
            return None
        typical = g.xp.log(g.prior("noise_concentration"))
        logs = g.normal("log_concentration", typical, g.prior("noise_spread"), "grade")
        return g.report("grade_concentration", g.xp.exp(logs), "grade")


def grade_differences(g: Builder, monotone: bool) -> Tensor:
    """Logs of the sensitivities over the typical one. See `grade_design`."""
    spread = g.prior("sensitivity_spread")
    if monotone:
        steps = spread * g.half_normal("steps", "step")
    else:
        steps = g.normal("steps", 0.0, spread, "step")
    return (g.data["design"] * steps).sum(axis=1)


def weight_prior(observed: Observed, sigma: float, meaning: str) -> dict[str, Parameter]:
    if not observed.names:
        return {}
    lower = np.where(observed.signs != 0, 0.0, -20.0)
    return {"weights": Parameter(Prior("Normal", mu=0, sigma=sigma), meaning, lower, 20.0)}


def priors(observed: Observed, noisy: bool, by_grade: bool = True) -> dict[str, Parameter]:
    table = {
        "sensitivity": Parameter(
            Prior("LogNormal", mu=-1.5, sigma=0.7), "Typical sensitivity r to the cycle", lower=0
        ),
        **weight_prior(observed, 1, "Each standardised driver's weight against the shock's"),
    }
    if by_grade:
        table["sensitivity_spread"] = Parameter(
            log_normal(0.3, 0.5), "How far log sensitivities differ between grades", lower=0
        )
    if noisy:
        table["noise_concentration"] = Parameter(
            log_normal(TYPICAL_NOISE / observed.data.years, 1.25),
            "How closely a grade's row in one period follows the factor, in obligors",
            lower=0,
        )
        table["noise_spread"] = Parameter(
            log_normal(0.75, 0.4), "How far the log of that differs between grades", lower=0
        )
    return table


def directions(observed: Observed) -> Array:
    """Drivers expected to improve credit are turned round, so that signed weights are positive."""
    return np.where(observed.signs < 0, -1.0, 1.0)


def driver_inputs(observed: Observed) -> Inputs:
    if not observed.names:
        return Inputs()
    return Inputs({"drivers": observed.drivers * directions(observed)}, {"driver": observed.names})


def grade_design(k: int, order: int) -> Array:
    """Maps standard steps to log sensitivities with mean 0. Shape (grade, grade - 1).

    `order` 0 pools the grades. +1 or -1 makes them rise or fall with the grade, given half-normal
    steps, over a like range.
    """
    if k < 2 or order == 0:
        return linalg.helmert(k).T if k > 1 else np.zeros((k, 0))
    ladder = np.tri(k, k - 1, -1)
    return order * (ladder - ladder.mean(0)) * 3 / (k - 1)


def _index(draws: Draws, observed: Observed) -> tuple[Array, Array]:
    """Weights on the standardised drivers, and the standard deviation of their sum."""
    weights = draws["weights"] * directions(observed)
    return weights, (weights @ observed.drivers.T).std(1)


def factor_given(
    draws: Draws, observed: Observed, condition: Condition, latent: bool
) -> tuple[Array, Array]:
    """The mean and standard deviation of s in each draw, given what is known."""
    size = len(draws["matrix"])
    mean, sd = np.zeros(size), np.ones(size)
    if condition.drivers is not None and observed.names:
        weights, spread = _index(draws, observed)
        norm = np.sqrt(latent + spread**2)
        mean, sd = weights @ condition.drivers / norm, latent / norm
    if condition.shock is None:
        return mean, sd
    return mean + sd * condition.shock, np.zeros(size)


def derived(draws: Draws, observed: Observed, latent: bool) -> Derived:
    """lambda, the normalised weights, and each period's shock."""
    values: Derived = {}
    shock = draws["period_effect"] / draws["sensitivity"][:, None]
    if observed.names:
        weights, spread = _index(draws, observed)
        values["index_weight"] = (weights / spread[:, None], ("driver",))
        if latent:
            values["lambda"] = (spread / np.sqrt(1 + spread**2), ())
            shock = shock * np.sqrt(1 + spread**2)[:, None] - weights @ observed.drivers.T
    return {**values, "shock": (shock, ("period",))} if latent else values
