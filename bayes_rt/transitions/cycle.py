"""The forms that the credit cycle takes, and their priors. `components` has the PyMC variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Observed
from bayes_rt.inference.parameters import Parameter, Prior, positive

TYPICAL_NOISE = 300.0  # the Dirichlet concentration of a grade's row in one year
DEFAULT_NOISE = 0.1  # the standard deviation of the probit of a grade's PD in one period
_LASTING = 0.85  # a shock that persists more could not be told from the long run's level
PRIOR_NAMES = (
    *("sensitivity", "sensitivity_spread", "noise_concentration", "noise_spread", "weights"),
    *("persistence", "migration_sensitivity", "shock_correlation", "weight_ratio", "default_noise"),
    *("default_noise_spread", "mobility_sensitivity", "mobility_spread", "mobility_persistence"),
)


@dataclass(frozen=True)
class CycleForm:
    """Which parts of the cycle a model has.

    Attributes
    ----------
    shock
        Whether each period's obligors share a latent shock.
    noise
        Whether each grade has noise of its own in each period.
    persistent
        Whether shocks are correlated from one period to the next.
    separate_default_factor
        Whether defaults have a factor of their own, beside that of the migrations.
    mobility
        Whether a further shock makes moves in both directions more frequent, or rarer.
    normal_tails
        Whether drivers with heavy tails are drawn in. See `heavy_tails`.
    slow_shocks
        Whether the prior expects 0.6 of a shock to last a year, as in real default rates, or 0.4.
    """

    shock: bool
    noise: bool
    persistent: bool = False
    separate_default_factor: bool = False
    mobility: bool = False
    normal_tails: bool = False
    slow_shocks: bool = False

    def priors(self, observed: Observed, by_grade: bool = True) -> dict[str, Parameter]:
        years = observed.data.years

        typical = Prior("LogNormal", mu=-1.5, sigma=0.7)
        table = {
            "sensitivity": Parameter(
                typical,
                "How strongly a typical grade responds to the credit cycle (its sensitivity, r)",
                lower=0,
            ),
            **weight_prior(
                observed,
                1,
                "The effect of one standard deviation of each driver, relative to that of the "
                "unexplained shock",
            ),
        }
        if by_grade:
            table["sensitivity_spread"] = positive(
                0.3, 0.5, "How far the sensitivity differs between grades, on the log scale"
            )
        if self.noise:
            table["noise_concentration"] = positive(
                TYPICAL_NOISE / years,
                1.25,
                "How closely a grade's migrations in one period follow the cycle, as an "
                "equivalent number of obligors",
            )
            table["noise_spread"] = positive(
                0.75,
                0.4,
                "How far the noise in migrations differs between grades, on the log scale",
            )
        if self.persistent:
            table["persistence"] = self._persistence("shocks")
        if self.separate_default_factor:
            table |= {
                "sensitivity": positive(
                    0.3,
                    0.4,
                    "How strongly a typical grade's defaults respond to the credit cycle (their "
                    "sensitivity, r)",
                ),
                "migration_sensitivity": positive(
                    0.2,
                    0.7,
                    "How strongly a typical grade's migrations respond to the credit cycle",
                ),
                "shock_correlation": Parameter(
                    Prior("Beta", alpha=4, beta=2),
                    "The correlation between the shocks to defaults and to migrations",
                    -1,
                    1,
                ),
                "default_noise": positive(
                    DEFAULT_NOISE,
                    0.5,
                    "The standard deviation of the noise in one grade's probit PD in one period",
                ),
                "default_noise_spread": positive(
                    0.3, 0.5, "How far the noise in the PD differs between grades, on the log scale"
                ),
            }
        if self.mobility:
            table["mobility_sensitivity"] = positive(
                0.1,
                0.7,
                "How strongly a typical grade responds to the mobility shock, which makes any "
                "move more or less likely",
            )
            # With a heavier tail, one grade's reclassification could pass for a mobility shock.
            table["mobility_spread"] = positive(
                0.3,
                0.15,
                "How far the response to the mobility shock differs between grades, on the log "
                "scale",
            )
            table["mobility_persistence"] = self._persistence("mobility shocks")
        if self.separate_default_factor and observed.names:
            table["weight_ratio"] = positive(
                1, 0.4, "The ratio of each driver's effect on defaults to its effect on migrations"
            )
        return table

    def _persistence(self, of: str) -> Parameter:
        alpha, beta = (3, 2) if self.slow_shocks else (2, 3)
        meaning = f"The correlation of {of} a year apart"
        return Parameter(Prior("Beta", alpha=alpha, beta=beta), meaning, 0, _LASTING)


NO_CYCLE = CycleForm(shock=False, noise=False)


def weight_prior(observed: Observed, sigma: float, meaning: str) -> dict[str, Parameter]:
    if not observed.names:
        return {}
    lower = np.where(observed.signs != 0, 0.0, -20.0)
    return {"weights": Parameter(Prior("Normal", mu=0, sigma=sigma), meaning, lower, 20.0)}


def directions(observed: Observed) -> Array:
    """Drivers expected to improve credit are turned round, so that signed weights are positive."""
    return np.where(observed.signs < 0, -1.0, 1.0)
