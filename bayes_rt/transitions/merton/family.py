"""The Merton family: its options, priors and data. `published.py` has the model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.data.sample import Derived, Draws
from bayes_rt.errors import InputError
from bayes_rt.inference.parameters import Parameter
from bayes_rt.transitions import borrowing, factors, long_run
from bayes_rt.transitions.merton import equations, matrices
from bayes_rt.transitions.merton.data import MertonData
from bayes_rt.transitions.paper_family import SHARED_PRIOR_NAMES, PaperFamily
from bayes_rt.transitions.pymc_family import ModelFunction
from bayes_rt.transitions.specification import Estimate

if TYPE_CHECKING:
    import pymc as pm


class Merton(PaperFamily):
    """The Merton model of Yang and Du: a credit cycle moves each grade's rating thresholds.

    Each grade has its own sensitivity to the cycle, and macro drivers may explain a part of the
    cycle. The model needs counts by period. It does not need PDs on the scale.

    Parameters
    ----------
    likelihood
        What the cycle is learned from: `all` migrations, `defaults` or `downgrades` (the paper's
        equations 3.1 to 3.3). With the last two, the other moves come from the pooled counts.
    monotone
        Whether the sensitivities must rise from the best grade to the worst.
    ml_thresholds
        For the maximum-likelihood estimate only: whether to take the thresholds from the `observed`
        frequencies, from the matrix in the `paper`'s order (section 2.3), or from that of the
        `constrained` model, which also orders the diagonal and every column.
    as_published
        Whether to fit the paper's own likelihood, without the additions that make the bands hold on
        real data.
    priors
        Your own priors, by parameter name. `prior_table` lists the names and the standard priors.
    segments
        How the data's segments are fitted: as one (`pooled`), each borrowing from the others
        (`partial`), or each alone (`separate`).
    revision
        The version of the additions to the paper. Leave it at 3, unless you must reproduce a fit
        that an earlier release made.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> scale = brt.read_scale("data/sp_scale.csv")
    >>> data = brt.read_counts("data/synthetic_counts.csv", scale)
    >>> jobs = brt.Driver(column="unemployment", transform="change", sign="+")
    >>> macro = brt.read_macro("data/macro_history.csv", {"jobs": jobs})
    >>> fit = brt.Merton().fit(data, macro, seed=1)
    >>> scenarios = {"baseline": brt.read_scenario("data/macro_baseline.csv")}
    >>> fit.lifetime_pd(5, scenarios).cumulative["scenario"].values.tolist()
    ['ttc', 'baseline', 'pit']
    """

    family: ClassVar[str] = "merton"
    prior_names: ClassVar[tuple[str, ...]] = (*SHARED_PRIOR_NAMES, *long_run.FREE_PRIOR_NAMES[1:])

    likelihood: Literal["all", "defaults", "downgrades"] = "all"
    monotone: bool = False
    ml_thresholds: Literal["observed", "paper", "constrained"] = "observed"

    @property
    def allows_two_factors(self) -> bool:
        return self.likelihood == "all"

    def reference_model(self) -> Merton:
        return Merton()

    def default_priors(self, observed: Observed) -> dict[str, Parameter]:
        scale_may_be_wrong = self.revised and self.revision >= 3
        table = long_run.priors(observed.data, scale_may_be_wrong=scale_may_be_wrong)
        table |= long_run.free_priors(observed.data)
        table |= self.cycle_form(observed).priors(observed)
        return borrowing.priors(table, observed) | self.segment_priors(observed)

    def model_data(self, observed: Observed) -> MertonData:
        form, partly_pooled = self.cycle_form(observed), self.segments == "partial"
        return MertonData(
            observed, form, self.monotone, self.likelihood, partly_pooled=partly_pooled
        )

    def model_function(self, observed: Observed) -> ModelFunction:
        from bayes_rt.transitions.merton import default, one_factor, published

        if self.as_published:
            return published.merton_as_published
        if self.cycle_form(observed).separate_default_factor:
            return default.merton
        return one_factor.merton_with_one_factor

    def coordinates(self, model: pm.Model, data: Any) -> dict[str, Any]:
        from bayes_rt.transitions.coordinates import of_thresholds

        return of_thresholds(model, data)

    def derived(
        self, draws: Draws, observed: Observed, rng: np.random.Generator, seen: bool
    ) -> Derived:
        values = factors.derived(draws, observed)
        if self.has_shock(observed):
            r = draws["grade_sensitivity"]
            values["asset_correlation"] = (equations.asset_correlation(r), ("grade",))
            if observed.names:
                to_index = equations.index_sensitivity(r, values["lambda"][0][:, None])
                values["index_sensitivity"] = (to_index, ("grade",))
        return values

    def matrices(self, draws: Draws, observed: Observed, condition: Condition) -> Array:
        return matrices.given(draws, observed, condition)

    def maximum_likelihood(self, observed: Observed) -> Estimate:
        from bayes_rt.transitions.merton.estimate import estimate

        return estimate(observed, self.likelihood, self.ml_thresholds, self.monotone)

    def validate_data(self, observed: Observed) -> None:
        super().validate_data(observed)
        self.require_periods(observed)
        if self.likelihood == "downgrades" and not observed.data.moves_known:
            raise InputError("A table of defaults holds no downgrades. Remove likelihood.")

    def warnings(self, draws: Draws, observed: Observed) -> list[str]:
        partial = (
            f"The cycle is learned from {self.likelihood} alone. For all other moves the model "
            "takes the observed periods as typical, so their bands are too narrow."
        )
        found = super().warnings(draws, observed)
        return found if self.likelihood == "all" else [*found, partial]
