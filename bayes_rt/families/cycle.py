"""The credit cycle: a factor that each period's obligors share, and noise by grade and period.

The factor is s = (Xw + e) / sqrt(1 + var(Xw)), for standardised drivers X and a standard normal
shock e. That is lambda ci + sqrt(1 - lambda^2) e, with free weights in place of a unit vector,
whose length would not be identified. Higher is worse.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, special

from bayes_rt.data.arrays import Array
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import InputError
from bayes_rt.families.long_run import TYPICAL_NOISE
from bayes_rt.inference.backend import Builder, Derived, Draws, Inputs, Namespace, Tensor, Values
from bayes_rt.inference.observed import Condition, Observed
from bayes_rt.inference.priors import Parameter, Prior, log_normal

PRIOR_NAMES = (
    "sensitivity",
    "sensitivity_spread",
    "noise_concentration",
    "noise_spread",
    "weights",
)


def require_periods(observed: Observed, family: str) -> None:
    if observed.data.periods is None:
        raise InputError(
            f"The {family} model needs counts by period. Add a period column or use a history; for "
            "pooled counts use the structural, constrained or cohort model."
        )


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


def inputs(observed: Observed, noisy: bool, sensitivities: int) -> Inputs:
    """Rough estimates, for the sampler's coordinates only, and the drivers."""
    data = observed.data
    guess, precision = rough_effects(data, noisy)
    signal = max(precision @ guess**2 - len(guess), 0) / 2  # what the data tell of log r
    large = (data.counts.sum(-1) > TYPICAL_NOISE / 3 / data.years).sum(0)
    arrays = {
        "period_effect_guess": guess,
        "period_effect_precision": precision,
        "steps_guess": np.zeros(()),
        "steps_precision": np.array(signal / sensitivities),
        "kinds_guess": np.zeros(()),
        "kinds_precision": np.array(signal / 4),
        "log_concentration_guess": np.full(len(data.scale), np.log(TYPICAL_NOISE / data.years)),
        "log_concentration_precision": large / 4,
    }
    return Inputs(arrays, {"period": data.periods or ()}) | driver_inputs(observed)


def rough_effects(data: Transitions, noisy: bool) -> tuple[Array, Array]:
    """A one-step estimate of each period's probit shift, and its precision."""
    k, counts = len(data.scale), data.counts
    rows = (data.pooled + 1e-6) / (data.pooled + 1e-6).sum(1, keepdims=True)
    density = np.exp(-(special.ndtri(np.cumsum(rows, axis=1)[:, :-1]) ** 2) / 2) / np.sqrt(
        2 * np.pi
    )
    zeros = np.zeros((k, 1))
    score = -np.diff(np.hstack([zeros, density, zeros]), axis=1) / rows
    sizes = counts.sum(-1)
    weight = 1 / (1 + noisy * sizes * data.years / TYPICAL_NOISE)
    precision = (weight * sizes) @ (rows * score**2).sum(1)
    return (weight * (counts * score).sum(-1)).sum(1) / (precision + 1e-9), precision


def grade_design(k: int, order: int) -> Array:
    """Maps standard steps to log sensitivities with mean 0. Shape (grade, grade - 1).

    `order` 0 pools the grades. +1 or -1 makes them rise or fall with the grade, given half-normal
    steps, over a like range.
    """
    if k < 2 or order == 0:
        return linalg.helmert(k).T if k > 1 else np.zeros((k, 0))
    ladder = np.tri(k, k - 1, -1)
    return order * (ladder - ladder.mean(0)) * 3 / (k - 1)


def relative_sensitivity(g: Builder, monotone: bool) -> Tensor:
    """Logs of the sensitivities over the typical one."""
    spread = g.prior("sensitivity_spread")
    steps = (
        spread * g.half_normal("steps", "step")
        if monotone
        else g.normal("steps", 0.0, spread, "step")
    )
    return (g.data["design"] * steps).sum(axis=1)


def factor(g: Builder, latent: bool) -> tuple[Tensor, Tensor]:
    """The typical sensitivity squared, and that sensitivity times s in each period.

    Without the latent shock, s is the credit index and the sensitivity is that to the index.
    """
    d, xp = g.data, g.xp
    level = g.prior("sensitivity")
    if not latent:
        index = (d["drivers"] * (level * g.prior("weights", "driver", times=level))).sum(axis=1)
        return (index**2).mean(), g.report("period_effect", index, "period")
    mean, sd = 0.0, level
    if "drivers" in d:
        index = (d["drivers"] * g.prior("weights", "driver")).sum(axis=1)
        sd = level / xp.sqrt(1 + (index**2).mean())
        mean = sd * index
    return level**2, g.report(
        "period_effect", g.normal("period_effect", mean, sd, "period"), "period"
    )


def noise(g: Builder) -> Tensor:
    typical = g.xp.log(g.prior("noise_concentration"))
    logs = g.normal("log_concentration", typical, g.prior("noise_spread"), "grade")
    return g.report("grade_concentration", g.xp.exp(logs), "grade")


def count_log_likelihood(cells: Tensor, p: Values, d: Values, xp: Namespace) -> Tensor:
    """Multinomial, or with noise Dirichlet-multinomial. Only cells with counts enter."""
    if "grade_concentration" not in p:
        return (d["cell_count"] * xp.log(cells)).sum()
    concentration = p["grade_concentration"]
    return (
        xp.log_rising(concentration[d["cell_grade"]] * cells, d["cell_count"]).sum()
        - xp.log_rising(concentration[d["row_grade"]], d["row_count"]).sum()
    )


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


def sign_remarks(observed: Observed) -> list[str]:
    """Where the data alone point against a driver's expected sign."""
    if not observed.signs.any():
        return []
    effect, precision = rough_effects(observed.data, noisy=True)
    root = 1 / np.sqrt(1 / (precision + 1e-9) + 0.02)
    design = np.column_stack([np.ones(len(effect)), observed.drivers]) * root[:, None]
    inverse = np.linalg.pinv(design.T @ design)
    slopes = inverse @ design.T @ (effect * root)
    variance = ((effect * root - design @ slopes) ** 2).sum() / (len(effect) - design.shape[1])
    z = (slopes / np.sqrt(np.diag(inverse) * variance + 1e-300))[1:] * observed.signs
    return [
        f"The data point against the expected sign of driver '{name}' (z = {value:.1f}). The sign "
        "is enforced, so its weight is held near zero. Check the sign, or drop the driver."
        for name, value in zip(observed.names, z, strict=True)
        if value < -1.64
    ]
