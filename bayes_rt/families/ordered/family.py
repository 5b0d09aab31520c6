"""The ordered family: its options, priors and data. `model.py` has the equation."""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.engine.backend import NUMPY, Derived, Draws, Inputs, Values
from bayes_rt.engine.priors import Parameter
from bayes_rt.errors import InputError
from bayes_rt.families import coordinates, cycle, long_run
from bayes_rt.families.ordered import model
from bayes_rt.families.quadrature import normal_nodes
from bayes_rt.families.signs import sign_remarks
from bayes_rt.inference.model import Estimate
from bayes_rt.inference.nuts_family import NutsFamily


class Ordered(NutsFamily):
    """The ordered logit or probit on macro drivers: a challenger, without a period shock.

    Parameters
    ----------
    link
        `logit` or `probit`.
    slopes
        One set of coefficients `common` to all grades, or a regression `by-grade`.
    """

    family: ClassVar[str] = "ordered"
    prior_names: ClassVar[tuple[str, ...]] = (
        *long_run.PRIOR_NAMES,
        *long_run.FREE_PRIOR_NAMES,
        "weights",
    )
    takes_macro: ClassVar[bool] = True

    link: Literal["logit", "probit"] = "logit"
    slopes: Literal["common", "by-grade"] = "common"

    @property
    def unit(self) -> float:
        """Of the score, against a probit's."""
        return 2.0 if self.link == "logit" else 1.0

    def slope_of(self, observed: Observed) -> Array:
        k, m = len(observed.data.scale), len(observed.names)
        return np.arange(m) + m * np.arange(k)[:, None] * (self.slopes == "by-grade")

    def default_priors(self, observed: Observed) -> dict[str, Parameter]:
        meaning = "Shift of the thresholds for one standard deviation of a driver"
        weights = cycle.weight_prior(observed, 0.25 * self.unit, meaning)["weights"]
        lower = np.resize(weights.lower, self.slope_of(observed).max() + 1)
        table = long_run.priors(observed.data) | long_run.free_priors(observed.data)
        return table | {"weights": replace(weights, lower=lower)}

    def statement(self, observed: Observed) -> model.Ordered:
        return model.Ordered(self.link)

    def inputs(self, observed: Observed) -> Inputs:
        data, names = observed.data, observed.names
        by_grade = [f"{grade},{name}" for grade in data.scale.grades for name in names]
        own = Inputs(
            {"counts": data.counts, "slope_of": self.slope_of(observed)},
            {"period": data.periods or (), "slope": names if self.slopes == "common" else by_grade},
            ("period", "grade", "to"),
        )
        rough = coordinates.inputs(data, cycle.Cycle(shock=False, macro=False, noise=False), 1)
        return long_run.inputs(data) | rough | cycle.driver_inputs(observed) | own

    def latents(self, draws: Draws, d: Values) -> Draws:
        return coordinates.latents(draws, d, monotone=False)

    def derived(
        self, draws: Draws, observed: Observed, rng: np.random.Generator, seen: bool
    ) -> Derived:
        a = draws["weights"] * np.resize(cycle.directions(observed), draws["weights"].shape[1])
        typical = a[:, self.slope_of(observed)].mean(1)
        spread = (typical @ observed.drivers.T).std(1, keepdims=True)
        return {"coefficient": (a, ("slope",)), "index_weight": (typical / spread, ("driver",))}

    def matrices(self, draws: Draws, observed: Observed, condition: Condition) -> Array:
        a, rows = draws["coefficient"][:, self.slope_of(observed)], self.statement(observed).rows
        if condition.drivers is not None:
            return rows(draws["matrix"], a @ condition.drivers, NUMPY)
        spread, total = (a @ observed.long_run.T).std(-1), np.zeros(())
        for z, weight in normal_nodes(spread.max()):  # through the cycle: over a normal score
            total = total + weight * rows(draws["matrix"], z * spread, NUMPY)
        return total

    def maximum_likelihood(self, observed: Observed) -> Estimate:
        from bayes_rt.families.ordered.estimate import estimate

        return estimate(observed, self.link, self.slope_of(observed))

    def validate_data(self, observed: Observed) -> None:
        if not observed.names:
            raise InputError(
                "The ordered model is a regression on macro drivers. Add some, or use the cohort "
                "model."
            )

    def remarks(self, draws: Draws, observed: Observed) -> list[str]:
        return sign_remarks(observed)
