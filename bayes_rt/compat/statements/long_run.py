"""The long-run matrix of the models with a cycle, and its prior.

Default and migration are kept apart. Each grade's PD is normal on the logit scale around a centre.
The survivors' row is a centre times log-normal factors, which have the mean and variance of the
gamma variables behind a Dirichlet, and are much easier for NUTS.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from bayes_rt.compat.statements import borrowing
from bayes_rt.compat.statements.backend import Inputs, Tensor
from bayes_rt.compat.statements.coordinates import moves_of, square_of
from bayes_rt.compat.statements.statement import Builder
from bayes_rt.data.transitions import Transitions
from bayes_rt.transitions.centres import Centre, positions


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
