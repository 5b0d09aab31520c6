"""The structural family: its options, priors and data. `published.py` has the model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.data.sample import Derived, Draws, Sample
from bayes_rt.data.scale import Scale
from bayes_rt.engine.sampler import Sampler
from bayes_rt.errors import InputError
from bayes_rt.inference.convergence import Convergence
from bayes_rt.inference.parameters import Parameter, Prior, log_normal, positive
from bayes_rt.transitions import borrowing, cycle, factors, long_run
from bayes_rt.transitions.merton import matrices as merton
from bayes_rt.transitions.merton.family import Merton
from bayes_rt.transitions.paper_family import SHARED_PRIOR_NAMES, PaperFamily
from bayes_rt.transitions.pymc_family import ModelFunction
from bayes_rt.transitions.specification import Estimate
from bayes_rt.transitions.structural.data import (
    StructuralData,
    check_scale,
    highest_pd,
    pinning_record,
)
from bayes_rt.transitions.structural.equations import STATIONARY
from bayes_rt.transitions.structural.matrices import Structure, shifted_to
from bayes_rt.transitions.structural.quantiles import DF_RANGE

if TYPE_CHECKING:
    import pymc as pm


Form = Literal["published", "calibrated", "discrepancy", "borrowing", "cycle"]
MIGRATIONS_ONLY = (
    "In this form of the structural model, the macro drivers act on the drift a0, which moves "
    "migrations only. The first year's PD, and so the stage 1 ECL, are the same in every "
    "scenario. The scenarios use the model's own migration rates, without the adjustment that "
    "fits them to the data (the discrepancy)."
)
_TARGET_NO_SHOCK = (
    "A scenario that sets a target rate of moves has no shock from year to year. Do not use its "
    "bands for tail loss."
)
_TARGET_MIGRATIONS_ONLY = (
    "A scenario that sets a target rate moves migrations only, so the first year's PD and the "
    "stage 1 ECL stay the same. Its years have no shock, so do not use their bands for tail loss."
)
_OTHER_ROWS = (
    " Such a scenario uses the model's own migration rates, whereas the through-the-cycle figures "
    "include an adjustment that fits them to the data (the discrepancy). Compare such scenarios "
    "with each other, not with the through-the-cycle figures, and do not stage loans by their "
    "PDs. The published form of the model uses the same rates for both."
)


class Structural(PaperFamily):
    """The structural model of Perederiy: a few parameters describe the whole transition matrix.

    Each obligor has an ability to pay, which drifts, reverts and takes heavy-tailed (Student-t)
    steps. With so few parameters, the model suits small portfolios. It needs annual transitions,
    and a scale with PDs.

    Parameters
    ----------
    subintervals
        Spread the obligors of each starting grade over this many PDs (the paper's appendix 2).
    subinterval_weights
        Whether those PDs are weighted as `equal`, or by the process's `stationary` distribution,
        which needs a1 < 1 and df > 2.
    link
        `logit` or `probit` for the paper's variant with a link function and a scale (appendix 2).
    pd_intervals
        With continuous PDs, whether to use only the grade in which each ends (equation 18).
    interval_above
        With continuous PDs, an ending PD at or above this fraction is taken as "this level or
        more".
    defaults_recorded
        False if defaulters were left out of the data. The PDs then stay the scale's.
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
    >>> fit = brt.Structural().fit(data, seed=1)
    >>> {"a0", "a1", "df"} <= set(fit.summary()["parameter"])
    True
    """

    family: ClassVar[str] = "structural"
    prior_names: ClassVar[tuple[str, ...]] = (
        *("a0", "a1", "df", "return_scale", "pd_response"),
        *SHARED_PRIOR_NAMES,
    )

    footnotes: ClassVar[Mapping[str, str]] = {
        "upgrade_probability": "This counts any fall of the PD, and not a change of grade.",
        "downgrade_probability": "This counts any rise of the PD, and not a change of grade.",
        "mle": "The maximum-likelihood figure here is the scale's PD, and not an estimate.",
    }

    subintervals: int = Field(default=1, ge=1, le=50)
    subinterval_weights: Literal["equal", "stationary"] = "equal"
    link: Literal["logit", "probit"] | None = None
    pd_intervals: bool = False
    interval_above: float | None = Field(default=None, gt=0, lt=1)
    defaults_recorded: bool = True

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.stationary and self.subintervals == 1:
            raise InputError("Stationary weights need several subintervals. Set subintervals = 5.")
        return self

    @property
    def stationary(self) -> bool:
        """Whether a grade's subintervals are weighted by the stationary distribution."""
        return self.subinterval_weights == "stationary"

    def structure(self, draws: Draws, observed: Observed) -> Structure:
        """Return the ability-to-pay process in these `draws` of a fit to the `observed` data."""
        moves_a0 = self.drivers_move_a0(observed)
        return Structure(draws, self.subintervals, self.link, moves_a0, self.stationary)

    def form(self, observed: Observed) -> Form:
        """Return the name of the form that the model takes on the `observed` data."""
        if self.as_published or not self.defaults_recorded:
            return "published"
        if observed.data.has_pds or (observed.names and not self.revised):
            return "calibrated"
        if observed.data.periods is None:
            borrows = borrowing.learned(observed) or self.segments == "partial"
            return "borrowing" if borrows else "discrepancy"
        return "cycle"

    def drivers_move_a0(self, observed: Observed) -> bool:
        """Return whether the `observed` drivers move the drift a0, rather than the cycle."""
        return bool(observed.names) and self.form(observed) != "cycle"

    def defaults_respond(self, observed: Observed) -> bool:
        """Return whether `observed` drivers that move the drift a0 move the PDs too."""
        return self.revised and self.defaults_recorded and self.drivers_move_a0(observed)

    def cycle_form(self, observed: Observed) -> cycle.CycleForm:
        return super().cycle_form(observed) if self.has_shock(observed) else cycle.NO_CYCLE

    @property
    def allows_two_factors(self) -> bool:
        return self.defaults_recorded

    def reference_model(self) -> Merton:
        return Merton()

    def with_pd_level(self, observed: Observed, factor: float) -> tuple[Self, Observed] | None:
        """Move the prior's level of PDs. As published that level is the scale's, so it moves."""
        if self.form(observed) != "published" or observed.data.has_pds:
            return super().with_pd_level(observed, factor)
        scale = observed.data.scale
        pds = (scale.pd, scale.pd_low, scale.pd_high)
        mid, low, high = (None if p is None else factor * p / (1 - p + factor * p) for p in pds)
        data = replace(observed.data, scale=Scale(scale.grades, mid, low, high))
        return self, replace(observed, data=data)

    def has_shock(self, observed: Observed) -> bool:
        return self.form(observed) == "cycle"

    def default_priors(self, observed: Observed) -> dict[str, Parameter]:
        scale_may_be_wrong = self.revised and self.revision >= 3
        additions = long_run.priors(observed.data, scale_may_be_wrong=scale_may_be_wrong)
        form = self.form(observed)
        table = {
            "a0": Parameter(
                Prior("Normal", mu=1, sigma=0.75),
                "The yearly drift of an obligor's ability to pay",
                -3,
                6,
            ),
            "a1": Parameter(
                Prior("Beta", alpha=8, beta=2),
                "The share of an obligor's ability to pay that carries over to the next year",
                0,
                1.5,
            ),
            "df": Parameter(
                log_normal(3.5, 0.45),
                "How heavy the tails of the yearly changes in the ability to pay are (degrees of "
                "freedom; fewer is heavier)",
                *DF_RANGE,
            ),
            **cycle.weight_prior(
                observed, 0.25, "Fall in a0 for one standard deviation of a driver"
            ),
        }
        for name, (lower, upper) in STATIONARY.items() if self.stationary else ():
            table[name] = replace(table[name], lower=lower, upper=upper)
        if self.link:
            table["return_scale"] = positive(
                0.5, 0.75, "The scale of the yearly changes in the ability to pay"
            )
        if form != "published":
            table |= {"pd_shift": additions["pd_shift"]} if form == "calibrated" else additions
        if self.defaults_respond(observed):
            meaning = "Rise in the logit PDs for a fall of 1 in a0"
            table["pd_response"] = positive(2, 0.75, meaning)
        if form == "cycle":
            table |= self.cycle_form(observed).priors(observed)
        return borrowing.priors(table, observed) | self.segment_priors(observed)

    def model_data(self, observed: Observed) -> StructuralData:
        return StructuralData(
            observed,
            self.cycle_form(observed),
            partly_pooled=self.segments == "partial",
            link=self.link,
            subintervals=self.subintervals,
            stationary=self.stationary,
            pd_intervals=self.pd_intervals,
            interval_above=self.interval_above,
            defaults_recorded=self.defaults_recorded,
            drivers_move_a0=self.drivers_move_a0(observed),
            defaults_respond=self.defaults_respond(observed),
        )

    def model_function(self, observed: Observed) -> ModelFunction:
        from bayes_rt.transitions.structural import default, published, without_cycle

        form = self.form(observed)
        if observed.data.has_pds and form == "published":
            return published.structural_as_published_on_pds
        if observed.data.has_pds:
            return without_cycle.structural_on_pds
        return {
            "published": published.structural_as_published,
            "calibrated": without_cycle.structural_with_shifted_pds,
            "discrepancy": without_cycle.structural_on_pooled_counts,
            "borrowing": without_cycle.structural_on_pooled_counts_with_reference,
            "cycle": default.structural if self.revised else default.structural_with_one_factor,
        }[form]

    def coordinates(self, model: pm.Model, data: Any) -> dict[str, Any]:
        from bayes_rt.engine.reparameterisation import straight
        from bayes_rt.transitions.coordinates import of_fixed_matrix, of_thresholds

        found = {name: straight(model, name) for name in ("a0", "a1")}  # they lie on a ridge
        if data.cycle.shock:
            return found | of_thresholds(model, data)
        return found | of_fixed_matrix(model, data) if "logit_pd" in model else found

    def draw_posterior(self, observed: Observed, sampler: Sampler, progress: bool) -> Sample:
        return super().draw_posterior(self._sufficient(observed), sampler, progress)

    def _sufficient(self, observed: Observed) -> Observed:
        """Pooled, where that gives the same answer sooner."""
        if self.form(observed) != "published" or observed.names or observed.data.has_pds:
            return observed
        return Observed(observed.data.without_periods())

    def derived(
        self, draws: Draws, observed: Observed, rng: np.random.Generator, seen: bool
    ) -> Derived:
        data, form = observed.data, self.form(observed)
        structure = self.structure(draws, observed)
        values: Derived = {
            name: (value, ("grade",) if value.ndim > 1 else ())
            for name, value in structure.properties(np.asarray(data.scale.pd)).items()
        }
        if self.drivers_move_a0(observed):
            values["a0_fall"] = (draws["weights"] * cycle.directions(observed), ("driver",))
        if form == "cycle":
            values |= factors.derived(draws, observed)
        if form == "discrepancy":
            counts = data.pooled if seen else np.zeros_like(data.pooled)
            matrix = structure.with_discrepancy(data.scale, counts, data.moves_known, rng)
            values["matrix"] = (matrix, ("grade", "to"))
        return values

    def matrices(self, draws: Draws, observed: Observed, condition: Condition) -> Array:
        structure = self.structure(draws, observed)
        target, has_cycle = condition.target, self.has_shock(observed)
        if "matrix" in draws and condition.scale is None and (target is None or self.revised):
            if target is not None:
                long_run = self.matrices(draws, observed, Condition())
                return shifted_to(target, long_run, observed)
            return merton.given(draws, observed, condition) if has_cycle else draws["matrix"]
        matrix = structure.matrices(observed, condition)
        if not (has_cycle and observed.names) or target is not None:
            return matrix
        on_other_scale = {  # each of its grades has the typical sensitivities
            "matrix": matrix,
            "grade_sensitivity": draws["sensitivity"][:, None],
            "migration_grade_sensitivity": draws["migration_sensitivity"][:, None],
        }
        return merton.given({**draws, **on_other_scale}, observed, condition)

    def target_warning(self, draws: Draws, condition: Condition) -> str:
        if "matrix" in draws and self.revised and condition.scale is None:
            return _TARGET_NO_SHOCK
        return _TARGET_MIGRATIONS_ONLY + (_OTHER_ROWS if "concentration" in draws else "")

    def convergence_of(self, sample: Sample) -> Convergence:
        """Return the diagnostics, leaving out a matrix that is drawn exactly and needs no check."""
        signs = {"sensitivity", "reference_weight", "segment_level"}  # of forms that sample it
        exact = () if sample.values.keys() & signs else ("matrix",)
        sampled = {name: v for name, v in sample.values.items() if name not in exact}
        return super().convergence_of(replace(sample, values=sampled))

    def maximum_likelihood(self, observed: Observed) -> Estimate:
        from bayes_rt.transitions.structural.estimate import estimate

        if not observed.data.moves_known:
            return Estimate(notes=("No estimate exists: the data hold no moves.",))
        published = self.model_copy(update={"as_published": True, "segments": "pooled"})
        same = published._sufficient(observed)
        draws, held = estimate(published.model_data(same))
        if not draws:
            return Estimate(
                notes=("No estimate exists: the likelihood has no peak on so few moves.",)
            )
        derived = published.derived(draws, same, np.random.default_rng(0), seen=False)
        found = {name: v[0] for name, v in draws.items() if name != "weights"}
        found |= {name: v[0] for name, (v, _) in derived.items()}
        matrix = published.matrices(draws, same, Condition())[0]
        if not held:
            return Estimate(found, matrix)
        note = (
            "The degrees of freedom, df, have no estimate: the search runs to the end of its "
            f"range, {found['df']:.3g}, and is held there."
        )
        return Estimate({**found, "df": np.nan}, matrix, (note,))

    def check_condition(self, condition: Condition) -> None:
        if condition.scale is not None:
            check_scale(condition.scale)

    def validate_data(self, observed: Observed) -> None:
        super().validate_data(observed)
        data = observed.data
        if not self.defaults_recorded and (data.reference or not data.moves_known):
            raise InputError(
                "defaults_recorded = false leaves the published model, which takes neither a "
                "reference nor a table of defaults. Remove it."
            )
        if data.period != "year":
            raise InputError(
                f"The structural model needs annual transitions, not those of a {data.period}: the "
                'scale\'s PDs are for one year. Count with period = "year", or use another model.'
            )
        if len(data.scale) == 1:
            raise InputError(
                "The structural model describes moves between grades, and this scale has one. Use "
                "the merton model."
            )
        check_scale(data.scale)
        continuous = data.has_pds
        if continuous and self.subintervals > 1:
            raise InputError(
                "subintervals apply to grades, and these PDs are continuous. Remove it."
            )
        if not continuous and (self.pd_intervals or self.interval_above):
            raise InputError("pd_intervals and interval_above need continuous PDs. Remove them.")
        if self.pd_intervals and self.interval_above:
            raise InputError("Set pd_intervals or interval_above, not both.")
        if not self.defaults_recorded and data.pooled[:, -1].any():
            raise InputError("defaults_recorded is false, but the data hold defaults. Remove it.")

    def parameter_table(self, observed: Observed) -> dict[str, Parameter]:
        table = super().parameter_table(observed)
        highest = highest_pd(observed.data, self.pd_intervals, self.interval_above)
        if self.link or highest == 0:
            return table
        # The wall moves with df. Keep df to where it leaves room for the prior on a0.
        df = np.geomspace(float(table["df"].bounds[0]), float(table["df"].bounds[1]), 2000)
        room = -special.stdtrit(df, highest) > table["a0"].bounds[0]
        if not room.all() and room.any():
            table["df"] = replace(table["df"], lower=df[room].min(), upper=df[room].max())
        if not room.any() or table["df"].mass < 1e-6:
            raise InputError(
                f"The data hold a move to a PD of {highest:.2%} or more. In the structural model "
                "no survivor has a PD above a limit, F(-a0), and the priors on a0 and df allow no "
                "limit that high. Let the prior on a0 reach lower."
            )
        return table

    def warnings(self, draws: Draws, observed: Observed) -> list[str]:
        data, found = observed.data, super().warnings(draws, observed)
        if self.drivers_move_a0(observed) and not self.defaults_respond(observed):
            found.append(MIGRATIONS_ONLY)
        if not (self.defaults_recorded or self.as_published):
            found.append(
                "Without recorded defaults the model is as published. Its PDs are the scale's, it "
                "has no credit cycle, and its migration rates are not adjusted to fit the data, "
                "so its bands are too narrow on real data."
            )
        if data.has_pds and not (self.link or self.pd_intervals):
            found += pinning_record(data, draws, self.interval_above)
        expected = data.pooled.sum(1) @ np.asarray(data.scale.pd)
        if self.form(observed) != "published" and expected > 3 and not data.pooled[:, -1].any():
            found.append(
                f"The data hold no default where the scale expects {expected:.1f} defaults, so "
                "the PDs were shifted down. If defaulters were left out, set defaults_recorded = "
                "false."
            )
        return found
