"""What the families of the three papers share: the additions that make their bands hold."""

from __future__ import annotations

from typing import ClassVar, Literal

import numpy as np

from bayes_rt.data.observed import Observed
from bayes_rt.data.sample import Draws
from bayes_rt.engine.sampler import Engine
from bayes_rt.errors import InputError
from bayes_rt.inference.parameters import Parameter
from bayes_rt.transitions import borrowing, cycle, long_run, reference_fit
from bayes_rt.transitions.family import Family
from bayes_rt.transitions.pymc_family import PyMCFamily
from bayes_rt.transitions.rough_estimates import rough_effects
from bayes_rt.transitions.segments import priors as segment_priors

SHARED_PRIOR_NAMES = (
    *(*long_run.PRIOR_NAMES, *cycle.PRIOR_NAMES),
    *(*borrowing.PRIOR_NAMES, *segment_priors.PRIOR_NAMES),
)
MOVES_FROM_THE_PRIOR = (
    "The data hold no moves between grades, so the migration rates come from the prior, and so "
    "does most of every PD beyond the first year. Add a [reference] to take them from a real "
    "population."
)


class PaperFamily(PyMCFamily):
    """A paper's model, and unless `as_published`, the additions.

    Parameters
    ----------
    revision
        Of the additions. 1 is what fits in format 1 have: one shock for defaults and migrations,
        independent between periods, and structural scenarios that move a0 alone. 2 is what fits in
        format 2 have. 3 adds the mobility shock, draws in the heavy tails of drivers, expects
        shocks to last longer, and allows that the master scale is far off.
    """

    takes_macro: ClassVar[bool] = True
    takes_defaults: ClassVar[bool] = True
    takes_reference: ClassVar[bool] = True
    pools_partly: ClassVar[bool] = True

    revision: Literal[1, 2, 3] = 3

    @property
    def revised(self) -> bool:
        """Whether the model has the additions of revision 2 or later, and is not as published."""
        return self.revision > 1 and not self.as_published

    @property
    def allows_two_factors(self) -> bool:
        """Whether the options leave default free to have a factor of its own."""
        return True

    def has_shock(self, observed: Observed) -> bool:
        """Return whether there is a period shock. As published, a model with drivers has none."""
        return not (self.as_published and observed.names)

    def cycle_form(self, observed: Observed) -> cycle.CycleForm:
        """Return which parts of the credit cycle the model has on the `observed` data."""
        two_factors, third = self.revised and self.allows_two_factors, self.revision >= 3
        has_moves = observed.data.moves_known and len(observed.data.scale) > 1
        return cycle.CycleForm(
            shock=self.has_shock(observed),
            noise=not self.as_published,
            persistent=self.revised,
            separate_default_factor=two_factors,
            mobility=third and two_factors and has_moves,
            normal_tails=third and self.revised,
            slow_shocks=third,
        )

    def segment_priors(self, observed: Observed) -> dict[str, Parameter]:
        """Return the priors on how segments of the `observed` data differ, if partly pooled."""
        if self.segments != "partial":
            return {}
        return segment_priors.table(observed.data, self.has_shock(observed))

    def reference_model(self) -> Family:
        """Return the model that is fitted to a reference population."""
        raise NotImplementedError

    def prepared(self, observed: Observed, engine: Engine, progress: bool) -> Observed:
        model = self.reference_model().model_copy(update={"revision": self.revision})
        return reference_fit.with_learned(observed, model, engine, progress)

    def validate_data(self, observed: Observed) -> None:
        if observed.data.reference and not self.revised:
            raise InputError(
                "A reference needs the standard form of the model. Remove as_published and "
                "revision, or the reference."
            )
        is_default_form = self.revised and self.revision >= 3 and self.allows_two_factors
        if self.segments == "partial" and not is_default_form:
            raise InputError(
                'segments = "partial" needs the standard form of the model, in which defaults '
                "have a factor of their own, and this model's other options rule that out. Remove "
                'them, or set segments = "separate".'
            )

    def require_periods(self, observed: Observed) -> None:
        """Raise an `InputError` unless the `observed` counts are by period."""
        if observed.data.periods is None:
            raise InputError(
                f"The {self.family} model needs counts by period. Add a period column or use a "
                "history; for pooled counts use the structural, constrained or cohort model."
            )

    def warnings(self, draws: Draws, observed: Observed) -> list[str]:
        found, learned = sign_warnings(observed), borrowing.learned(observed)
        if learned:
            found += [f"In the fit to the reference: {warning}" for warning in learned["remarks"]]
        elif not observed.data.moves_known and len(observed.data.scale) > 1:
            found.append(MOVES_FROM_THE_PRIOR)
        return found


def sign_warnings(observed: Observed) -> list[str]:
    """Where the data alone point against a driver's expected sign."""
    if not observed.signs.any() or len(observed.drivers) < len(observed.names) + 2:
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
