"""How a portfolio borrows from a reference: it is the reference, plus differences.

The reference is fitted once (`reference_fit`), and enters here as means and variances. The
differences have heavy-tailed priors, so that data which disagree can leave the reference behind.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Observed
from bayes_rt.engine.functions import Tensor, sqrt
from bayes_rt.inference.parameters import Parameter, Prior, log_normal

PRIOR_NAMES = (
    "pd_tilt",
    "reference_weight",
    "upgrade_shift",
    "downgrade_shift",
    "weight_shift",
    "shock_sharing",
)
SHAPE = ("upgrade_odds", "downgrade_odds", "decay")  # of the rows' own centre, where it is free


def learned(observed: Observed) -> Mapping[str, Any] | None:
    """What the reference's fit says, if there is one."""
    reference = observed.data.reference
    return reference.learned if reference else None


@dataclass(frozen=True)
class Learned:
    """What the reference's fit says, as the models take it: posterior means and variances."""

    logit_pd: Array  # by grade
    pd_variance: Array
    log_odds: Array  # by move
    odds_variance: Array
    weights: Array  # by driver
    shock: Array  # by period
    migration_shock: Array
    shock_variance: Array

    @classmethod
    def of(cls, observed: Observed, move_from: Array, move_to: Array) -> Learned:
        found, data = learned(observed), observed.data
        assert found is not None
        logit_pd, pd_sd = np.array(found["logit_pd"])
        log_odds, odds_sd = np.array(found["log_odds"])[:, move_from, move_to]
        weights = np.array(found["weights"][0] if observed.names else [])
        shocks = shocks_in(observed, data.numbers if data.periods else np.zeros(0))
        return cls(logit_pd, pd_sd**2, log_odds, odds_sd**2, weights, *shocks)


def shock_sd(sharing: Tensor, variance: Tensor) -> Tensor:
    """Of a period's shock, given that its correlation with the reference's is `sharing`, and that
    the reference's is known but for `variance`. Its mean is `sharing` times the reference's."""
    return sqrt(1 - sharing**2 * (1 - variance))


def shocks_in(observed: Observed, numbers: Array) -> tuple[Array, Array, Array]:
    """The reference's default and migration shocks in these periods, and their variance."""
    found = learned(observed)
    assert found is not None
    at = {number: t for t, number in enumerate(found["numbers"])}
    places = [at.get(number, -1) for number in numbers]
    default, migration = (np.r_[found[name][0], 0][places] for name in ("shock", "migration_shock"))
    variance = (np.square(found["shock"][1]) + np.square(found["migration_shock"][1])) / 2
    return default, migration, np.r_[np.minimum(variance, 1), 1][places]


def priors(own: dict[str, Parameter], observed: Observed, unit: float = 1) -> dict[str, Parameter]:
    """A model's `own` table, with the reference taken in. `unit` is that of its sensitivities."""
    if (found := learned(observed)) is None:
        return own

    def around(centre: float, sigma: float) -> Prior:
        return Prior("StudentT", nu=4, mu=centre, sigma=sigma)

    def shift(sigma: float, what: str) -> Parameter:
        return Parameter(
            around(0, sigma), f"{what}, as a difference from the reference population's", -5, 5
        )

    table = own | {
        "pd_shift": shift(0.3, "The overall level of the PDs, in log odds"),
        "pd_tilt": shift(
            0.3, "The gap in the log odds of default between the best grade and the worst"
        ),
        "pd_spread": replace(own["pd_spread"], prior=log_normal(0.2, 0.5)),
        "concentration": replace(
            own["concentration"], prior=log_normal(200 / observed.data.years, 1.25)
        ),
        "upgrade_shift": shift(0.25, "The log odds of upgrades"),
        "downgrade_shift": shift(0.25, "The log odds of downgrades"),
        "reference_weight": Parameter(
            Prior("Beta", alpha=6 if observed.data.moves_known else 100, beta=1),
            "The weight of the reference's migration rates, against the model's own smooth pattern",
        ),
    }
    for name in table.keys() & {"sensitivity", "migration_sensitivity"}:
        mean, sd = unit * np.array(found[name])
        table[name] = replace(table[name], prior=around(mean, np.hypot(sd, 0.15 * mean)), upper=3)
    for name in table.keys() & {"persistence", "shock_correlation"}:
        mean, sd = found[name]
        size = min(mean * (1 - mean) / sd**2 / 2, 10)  # half the reference's worth, at most
        table[name] = replace(
            table[name], prior=Prior("Beta", alpha=1 + size * mean, beta=1 + size * (1 - mean))
        )
    for name in (name for name in SHAPE if name in table and f"log_{name}" in found):
        mean, sd = found[f"log_{name}"]
        table[name] = replace(table[name], prior=Prior("LogNormal", mu=mean, sigma=2 * sd))
    if "sensitivity" in table:
        meaning = "The correlation of a period's shock with the reference's"
        table["shock_sharing"] = Parameter(Prior("Beta", alpha=6, beta=1.5), meaning)
    if "weights" in table:
        mean, sd = np.array(found["weights"])
        signed = table.pop("weights")
        table["weight_shift"] = replace(
            shift(np.hypot(sd.mean(), 0.15), "Each driver's weight"),
            lower=signed.lower - mean,
            upper=20.0,
        )
    return table
