"""The priors of the long-run matrix. `components.long_run_matrix` has the PyMC variables."""

from __future__ import annotations

from bayes_rt.data.transitions import Transitions
from bayes_rt.inference.parameters import Parameter, Prior, positive
from bayes_rt.transitions.centres import DECAY, ODDS

PRIOR_NAMES = ("pd_shift", "pd_spread", "concentration")
FREE_PRIOR_NAMES = ("pd_tilt", "upgrade_odds", "downgrade_odds", "decay")


def priors(data: Transitions) -> dict[str, Parameter]:
    has_pds = data.scale.pd is not None
    return {
        "pd_shift": Parameter(
            Prior("Normal", mu=0, sigma=0.5 if has_pds else 1.25),
            "Shift of all one-period PDs, on the logit scale",
        ),
        "pd_spread": positive(
            0.25 if has_pds else 0.5,
            0.5,
            "How far one grade's PD strays from the shifted scale, as a relative error",
        ),
        "concentration": positive(
            50 / data.years, 1.25, "How closely survivors' rows follow the smooth rows, in obligors"
        ),
    }


def free_priors(data: Transitions) -> dict[str, Parameter]:
    """For the centre of models that have no structural rows."""
    odds = ODDS * data.years
    return {
        "pd_tilt": Parameter(
            Prior("Normal", mu=0, sigma=2.0 if data.scale.pd is None else 0.5),
            "Extra distance in logit PD between the best grade and the worst",
        ),
        "upgrade_odds": positive(odds, 1.0, "Typical odds of one grade up against staying"),
        "downgrade_odds": positive(odds, 1.0, "Typical odds of one grade down against staying"),
        "decay": positive(DECAY, 0.5, "Power at which odds fall with distance"),
    }
