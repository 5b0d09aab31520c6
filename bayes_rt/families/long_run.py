"""The long-run matrix of the models with a cycle, and its prior.

Default and migration are kept apart. Each grade's PD is normal on the logit scale around a centre.
The survivors' row is a centre times log-normal factors, which have the mean and variance of the
gamma variables behind a Dirichlet, and are much easier for NUTS.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import Transitions
from bayes_rt.engine.backend import Inputs, Tensor
from bayes_rt.engine.priors import Parameter, Prior, log_normal
from bayes_rt.engine.statement import Builder
from bayes_rt.families.coordinates import moves_of, square_of

PRIOR_NAMES = ("pd_shift", "pd_spread", "concentration")
FREE_PRIOR_NAMES = ("pd_tilt", "upgrade_odds", "downgrade_odds", "decay")


def positions(k: int) -> Array:
    """From -1 at the best grade to 0 at the worst."""
    return np.linspace(-1, 0, k)


def pd_centre(scale: Scale, years: float) -> Array:
    """Each grade's PD over one period, before the data.

    It is the scale's. Without PDs in the scale, one-year PDs run from 0.02% to 15%, evenly in log
    odds. A grade with a PD of 0 takes half the least positive one.
    """
    if scale.pd is None or not scale.pd.any():
        annual = special.expit(-1.75 + 6.75 * positions(len(scale)))
    else:
        annual = np.where(scale.pd > 0, scale.pd, scale.pd[scale.pd > 0].min() / 2)
    return -np.expm1(years * np.log1p(-annual))


def decay_rows(k: int, years: float) -> Array:
    """Survivors' rows at the medians of the default priors. Shape (grade, grade)."""
    distance = np.abs(np.subtract.outer(np.arange(k), np.arange(k)))
    odds = np.where(distance > 0, 0.12 * years * np.maximum(distance, 1.0) ** -2.5, 1)
    return odds / odds.sum(1, keepdims=True)


def priors(data: Transitions) -> dict[str, Parameter]:
    has_pds = data.scale.pd is not None
    return {
        "pd_shift": Parameter(
            Prior("Normal", mu=0, sigma=0.5 if has_pds else 1.25),
            "Shift of all one-period PDs, on the logit scale",
        ),
        "pd_spread": Parameter(
            log_normal(0.25 if has_pds else 0.5, 0.5),
            "How far one grade's PD strays from the shifted scale, as a relative error",
            lower=0,
        ),
        "concentration": Parameter(
            log_normal(50 / data.years, 1.25),
            "How closely survivors' rows follow the smooth rows, in obligors",
            lower=0,
        ),
    }


def free_priors(data: Transitions) -> dict[str, Parameter]:
    """For the centre of models that have no structural rows."""
    odds = log_normal(0.12 * data.years, 1.0)
    return {
        "pd_tilt": Parameter(
            Prior("Normal", mu=0, sigma=2.0 if data.scale.pd is None else 0.5),
            "Extra distance in logit PD between the best grade and the worst",
        ),
        "upgrade_odds": Parameter(odds, "Typical odds of one grade up against staying", lower=0),
        "downgrade_odds": Parameter(
            odds, "Typical odds of one grade down against staying", lower=0
        ),
        "decay": Parameter(log_normal(2.5, 0.5), "Power at which odds fall with distance", lower=0),
    }


def inputs(data: Transitions) -> Inputs:
    k = len(data.scale)
    steps = np.arange(k) - np.arange(k)[:, None]
    arrays = {
        "logit_pd_centre": special.logit(pd_centre(data.scale, data.years)),
        "position": positions(k),
        "is_upgrade": (steps < 0) * 1.0,
        "log_distance": np.log(np.maximum(np.abs(steps), 1)),
    }
    return Inputs(arrays, {"grade": data.scale.grades, "to": data.scale.outcomes})


def free_matrix(g: Builder) -> Tensor:
    """`matrix` around odds that decay with distance, and PDs that may tilt."""
    d, xp = g.data, g.xp
    up, down = xp.log(g.prior("upgrade_odds")), xp.log(g.prior("downgrade_odds"))
    log_odds = xp.where(d["is_upgrade"], up, down) - g.prior("decay") * d["log_distance"]
    return matrix(g, log_odds, xp.exp(log_odds), g.prior("pd_tilt") * d["position"])


def matrix(g: Builder, log_odds: Tensor, share: Tensor, tilt: Tensor = 0.0) -> Tensor:
    """The long-run matrix, of shape (grade, grade + 1).

    `log_odds` is the centre of each move against staying, and `share` its rough probability. Both
    have the shape (grade, grade).
    """
    d, xp = g.data, g.xp
    centre = d["logit_pd_centre"] + g.prior("pd_shift") + tilt
    logit_pd = g.normal("logit_pd", centre, g.prior("pd_spread"), "grade")[:, None]
    # The 0.02 holds the standard deviation of the rarest moves to 2.
    variance = xp.log1p(1 / (g.prior("concentration") * moves_of(share, d) + 0.02))
    moves = g.normal("log_odds", moves_of(log_odds, d) - variance / 2, xp.sqrt(variance), "move")
    odds = square_of(xp.exp(moves), d, xp)
    survivors = odds * (xp.sigmoid(-logit_pd) / odds.sum(axis=1)[:, None])
    rows = xp.concatenate([survivors, xp.sigmoid(logit_pd)], axis=1)
    return g.report("matrix", rows, "grade", "to")
