"""The priors of the long-run matrix. `components.long_run_matrix` has the PyMC variables."""

from __future__ import annotations

from bayes_rt.data.arrears import buckets_of
from bayes_rt.data.transitions import Transitions
from bayes_rt.inference.parameters import Parameter, Prior, positive
from bayes_rt.transitions.centres import DECAY, ODDS

PRIOR_NAMES = ("pd_shift", "pd_spread", "concentration")
FREE_PRIOR_NAMES = ("pd_tilt", "upgrade_odds", "downgrade_odds", "decay")
_UNKNOWN_LEVEL = 1.25  # the standard deviation of the logit PDs' level, without a scale's PDs


def priors(data: Transitions, *, scale_may_be_wrong: bool = False) -> dict[str, Parameter]:
    """With `scale_may_be_wrong`, a few defaults can move the PDs far from the master scale's."""
    has_pds = data.scale.pd is not None
    spread, concentration = 0.25 if has_pds else 0.5, 50 / data.years
    if buckets_of(data.scale) is not None:
        # Each roll rate is a matter of its own. That no current account defaults within a month
        # says nothing of the last bucket, and the buckets' rows lie on no smooth curve.
        shift, spread, concentration = Prior("Normal", mu=0, sigma=0.5), 1.0, 5
    elif not has_pds:
        shift = Prior("Normal", mu=0, sigma=_UNKNOWN_LEVEL)
    elif scale_may_be_wrong:
        # Even odds that the scale's level is about right, or no surer than a guess. The mean PD is
        # what is booked, and under a Student-t the mean odds of default would be infinite. Normal
        # tails need no bounds: the mean odds are 1.6 times the scale's.
        shift = Prior(
            "ContaminatedNormal", mu=0, sigma=0.25, wide_sigma=_UNKNOWN_LEVEL, wide_share=0.5
        )
    else:
        shift = Prior("Normal", mu=0, sigma=0.5)
    return {
        "pd_shift": Parameter(shift, "How far all PDs lie above or below the scale's, in log odds"),
        "pd_spread": positive(
            spread,
            0.5,
            "How far one grade's PD strays from the shifted scale, as a relative error",
        ),
        "concentration": positive(
            concentration,
            1.25,
            "How closely the migration rates follow the model's smooth pattern, as an equivalent "
            "number of obligors",
        ),
    }


def free_priors(data: Transitions) -> dict[str, Parameter]:
    """For the centre of models that have no structural rows."""
    odds = ODDS * data.years
    return {
        "pd_tilt": Parameter(
            Prior("Normal", mu=0, sigma=2.0 if data.scale.pd is None else 0.5),
            "How much wider than on the scale the gap is between the best grade's PD and the "
            "worst's, in log odds",
        ),
        "upgrade_odds": positive(
            odds, 1.0, "The typical odds of moving up one grade rather than staying"
        ),
        "downgrade_odds": positive(
            odds, 1.0, "The typical odds of moving down one grade rather than staying"
        ),
        "decay": positive(
            DECAY, 0.5, "How quickly the odds of a move fall with its size, as a power"
        ),
    }
