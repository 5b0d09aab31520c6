"""The ordered family: its options, priors and data. `model.py` has the equation."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.data.sample import Derived, Draws
from bayes_rt.errors import InputError
from bayes_rt.inference.parameters import Parameter
from bayes_rt.transitions import cycle, long_run
from bayes_rt.transitions.challengers.ordered.data import OrderedData, shifted_rows
from bayes_rt.transitions.paper_family import sign_warnings
from bayes_rt.transitions.pymc_family import ModelFunction, PyMCFamily
from bayes_rt.transitions.quadrature import normal_nodes
from bayes_rt.transitions.specification import Estimate

if TYPE_CHECKING:
    import pymc as pm


class Ordered(PyMCFamily):
    """An ordered logit or probit regression of the next rating on macro drivers.

    This is a common challenger. It needs macro drivers, and has no shock of its own, so the drivers
    must explain every good and bad year.

    Parameters
    ----------
    link
        `logit` or `probit`.
    slopes
        One set of coefficients `common` to all grades, or a regression `by-grade`.
    priors
        Your own priors, by parameter name. `prior_table` lists the names and the standard priors.
    segments
        Whether the data's segments are fitted as one (`pooled`) or each alone (`separate`).
    as_published
        Every model takes this, but this one has only one form.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> scale = brt.read_scale("data/sp_scale.csv")
    >>> data = brt.read_counts("data/sp_counts.csv", scale)
    >>> jobs = brt.Driver(column="unemployment", transform="change", sign="+")
    >>> macro = brt.read_macro("data/macro_history.csv", {"jobs": jobs})
    >>> fit = brt.Ordered().fit(data, macro, seed=1)
    >>> fit.matrix.shape
    (4000, 7, 8)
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
        """The scale of the link's score relative to a probit's, which is 2 for the logit."""
        return 2.0 if self.link == "logit" else 1.0

    def default_priors(self, observed: Observed) -> dict[str, Parameter]:
        meaning = "Shift of the thresholds for one standard deviation of a driver"
        weights = cycle.weight_prior(observed, 0.25 * self.unit, meaning)["weights"]
        lower = np.resize(weights.lower, self.model_data(observed).slope_of.max() + 1)
        table = long_run.priors(observed.data) | long_run.free_priors(observed.data)
        return table | {"weights": replace(weights, lower=lower)}

    def model_data(self, observed: Observed) -> OrderedData:
        return OrderedData(observed, link=self.link, by_grade=self.slopes == "by-grade")

    def model_function(self, observed: Observed) -> ModelFunction:
        from bayes_rt.transitions.challengers.ordered.model import ordered

        return ordered

    def coordinates(self, model: pm.Model, data: Any) -> dict[str, Any]:
        from bayes_rt.transitions.coordinates import of_fixed_matrix

        return of_fixed_matrix(model, data)

    def derived(
        self, draws: Draws, observed: Observed, rng: np.random.Generator, seen: bool
    ) -> Derived:
        a = draws["weights"] * np.resize(cycle.directions(observed), draws["weights"].shape[1])
        typical = a[:, self.model_data(observed).slope_of].mean(1)
        spread = (typical @ observed.drivers.T).std(1, keepdims=True)
        return {"coefficient": (a, ("slope",)), "index_weight": (typical / spread, ("driver",))}

    def matrices(self, draws: Draws, observed: Observed, condition: Condition) -> Array:
        a = draws["coefficient"][:, self.model_data(observed).slope_of]
        if condition.drivers is not None:
            return shifted_rows(draws["matrix"], a @ condition.drivers, self.link)
        spread, total = (a @ observed.long_run.T).std(-1), np.zeros(())
        for z, weight in normal_nodes(spread.max()):  # through the cycle: over a normal score
            total = total + weight * shifted_rows(draws["matrix"], z * spread, self.link)
        return total

    def maximum_likelihood(self, observed: Observed) -> Estimate:
        from bayes_rt.transitions.challengers.ordered.estimate import estimate

        return estimate(observed, self.link, self.model_data(observed).slope_of)

    def validate_data(self, observed: Observed) -> None:
        if not observed.names:
            raise InputError(
                "The ordered model is a regression on macro drivers. Add some, or use the cohort "
                "model."
            )

    def warnings(self, draws: Draws, observed: Observed) -> list[str]:
        return sign_warnings(observed)
