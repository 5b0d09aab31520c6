"""The long-run matrix of the models with a cycle, and its prior.

Default and migration are kept apart. Each grade's PD is normal on the logit scale around a centre.
The survivors' row is a centre times log-normal factors, which have the mean and variance of the
gamma variables behind a Dirichlet, and are much easier for NUTS.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from bayes_rt.data.transitions import Transitions
from bayes_rt.engine.backend import Inputs, Tensor
from bayes_rt.engine.priors import Parameter, Prior, log_normal
from bayes_rt.engine.statement import Builder
from bayes_rt.families import borrowing
from bayes_rt.families.centres import DECAY, ODDS, Centre, positions
from bayes_rt.families.coordinates import moves_of, square_of

PRIOR_NAMES = ("pd_shift", "pd_spread", "concentration")
FREE_PRIOR_NAMES = ("pd_tilt", "upgrade_odds", "downgrade_odds", "decay")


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
    odds = log_normal(ODDS * data.years, 1.0)
    return {
        "pd_tilt": Parameter(
            Prior("Normal", mu=0, sigma=2.0 if data.scale.pd is None else 0.5),
            "Extra distance in logit PD between the best grade and the worst",
        ),
        "upgrade_odds": Parameter(odds, "Typical odds of one grade up against staying", lower=0),
        "downgrade_odds": Parameter(
            odds, "Typical odds of one grade down against staying", lower=0
        ),
        "decay": Parameter(
            log_normal(DECAY, 0.5), "Power at which odds fall with distance", lower=0
        ),
    }


def inputs(data: Transitions) -> Inputs:
    k = len(data.scale)
    steps = np.arange(k) - np.arange(k)[:, None]
    centre = Centre.of(data.scale, data.years)
    arrays = {
        "logit_pd_centre": special.logit(centre.pds),
        "log_damping": np.log(centre.damping),
        "position": positions(k),
        "is_upgrade": (steps < 0) * 1.0,
        "log_distance": np.log(np.maximum(np.abs(steps), 1)),
    }
    return Inputs(arrays, {"grade": data.scale.grades, "to": data.scale.outcomes})


def free_matrix(g: Builder, borrowed: bool) -> Tensor:
    """`matrix` around odds that decay with distance, and PDs that may tilt."""
    d, xp = g.data, g.xp
    up, down = xp.log(g.prior("upgrade_odds")), xp.log(g.prior("downgrade_odds"))
    log_odds = xp.where(d["is_upgrade"], up, down) - g.prior("decay") * d["log_distance"]
    log_odds = log_odds + d["log_damping"]
    return matrix(g, log_odds, xp.exp(log_odds), tilts=True, borrowed=borrowed)


def matrix(g: Builder, log_odds: Tensor, share: Tensor, *, tilts: bool, borrowed: bool) -> Tensor:
    """The long-run matrix, of shape (grade, grade + 1).

    `log_odds` is the centre of each move against staying, and `share` its rough probability. Both
    have the shape (grade, grade). If `borrowed`, the centres are a reference's, and the doubt about
    the reference itself is added to the variances.
    """
    d, xp = g.data, g.xp
    tilt = g.prior("pd_tilt") * d["position"] if tilts else 0.0
    centre, spread, doubt = d["logit_pd_centre"], g.prior("pd_spread"), 0.0
    if borrowed:
        centre, spread = d["reference_logit_pd"], xp.sqrt(spread**2 + d["reference_pd_variance"])
        log_odds, doubt = borrowing.log_odds(g, log_odds), moves_of(d["reference_odds_variance"], d)
        share = xp.exp(log_odds)
    logit_pd = g.normal("logit_pd", centre + g.prior("pd_shift") + tilt, spread, "grade")[:, None]
    # The 0.02 holds the standard deviation of the rarest moves to 2.
    variance = xp.log1p(1 / (g.prior("concentration") * moves_of(share, d) + 0.02))
    centre = moves_of(log_odds, d) - variance / 2
    moves = g.normal("log_odds", centre, xp.sqrt(variance + doubt), "move")
    odds = square_of(xp.exp(moves), d, xp)
    survivors = odds * (xp.sigmoid(-logit_pd) / odds.sum(axis=1)[:, None])
    rows = xp.concatenate([survivors, xp.sigmoid(logit_pd)], axis=1)
    return g.report("matrix", rows, "grade", "to")
