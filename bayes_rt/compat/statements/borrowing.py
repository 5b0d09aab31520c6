"""How a portfolio borrows from a reference: it is the reference, plus differences.

The reference is fitted once (`reference_fit`), and enters here as means and variances. The
differences have heavy-tailed priors, so that data which disagree can leave the reference behind.
"""

from __future__ import annotations

import numpy as np

from bayes_rt.compat.statements.backend import Inputs, Tensor
from bayes_rt.compat.statements.statement import Builder
from bayes_rt.data.observed import Observed
from bayes_rt.transitions.borrowing import learned, shocks_in


def log_odds(g: Builder, own: Tensor) -> Tensor:
    """The centre of each move: between the model's `own`, and the reference's with more or fewer
    upgrades and downgrades."""
    d = g.data
    mobility = g.xp.where(d["is_upgrade"], g.prior("upgrade_shift"), g.prior("downgrade_shift"))
    return own + g.prior("reference_weight") * (d["reference_log_odds"] + mobility - own)


def weights(g: Builder) -> Tensor:
    """Of the macro drivers."""
    shifted = g.data["reference_weights"] + g.prior("weight_shift", "driver")
    return g.report("weights", shifted, "driver")


def inputs(observed: Observed) -> Inputs:
    if (found := learned(observed)) is None:
        return Inputs()
    arrays = {
        "reference_logit_pd": np.array(found["logit_pd"][0]),
        "reference_pd_variance": np.square(found["logit_pd"][1]),
        "reference_log_odds": np.array(found["log_odds"][0]),
        "reference_odds_variance": np.square(found["log_odds"][1]),
    }
    if observed.data.periods:
        names = ("reference_shock", "reference_migration_shock", "reference_shock_variance")
        arrays |= zip(names, shocks_in(observed, observed.data.numbers), strict=True)
    if observed.names:
        arrays["reference_weights"] = np.array(found["weights"][0])
    return Inputs(arrays)
