"""The ordinal family: its options, priors and data. `published.py` has the model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from pydantic import model_validator

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.data.rows import Rows
from bayes_rt.data.sample import Derived, Draws
from bayes_rt.errors import InputError, count_of, listing, warn
from bayes_rt.inference.parameters import Parameter, Prior, positive
from bayes_rt.transitions import borrowing, factors, long_run
from bayes_rt.transitions.merton.family import Merton
from bayes_rt.transitions.ordinal import matrices
from bayes_rt.transitions.ordinal.data import OrdinalData
from bayes_rt.transitions.ordinal.equations import Terms
from bayes_rt.transitions.paper_family import PaperFamily
from bayes_rt.transitions.pymc_family import ModelFunction
from bayes_rt.transitions.specification import Estimate

if TYPE_CHECKING:
    import pymc as pm


class Ordinal(PaperFamily):
    """The ordinal model of Yang: each outcome has its own sensitivity to the credit cycle.

    The outcomes are taken in turn, with separate sensitivities for default, downgrade, stay and
    upgrade. It is the only model that takes drivers of single obligors. It needs counts by period.

    Parameters
    ----------
    direction
        Whether outcomes are taken from default upwards (`backward`), or from the best grade down
        (`forward`).
    intercepts
        The paper's `long-run` form (equation 3.4), or `free` intercepts (equation 3.2).
    link
        `probit` or `logit`. The logit needs free intercepts.
    sensitivities
        `by-outcome`, or one `common` to all outcomes, which is the continuation-ratio model.
    monotone
        Whether the sensitivities of default and downgrade must rise with the grade, and those of
        stay and upgrade fall.
    obligor_drivers
        Columns of the data that describe each obligor, such as its size. The name `downgraded`
        stands for "downgraded in the last period".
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
    >>> fit = brt.Ordinal().fit(data, seed=1)
    >>> fit.has_shock
    True
    """

    family: ClassVar[str] = "ordinal"
    prior_names: ClassVar[tuple[str, ...]] = (
        *Merton.prior_names,
        "outcome_spread",
        "obligor_effect",
        "migration_obligor_effect",
    )

    direction: Literal["backward", "forward"] = "backward"
    intercepts: Literal["long-run", "free"] = "long-run"
    link: Literal["probit", "logit"] = "probit"
    sensitivities: Literal["by-outcome", "common"] = "by-outcome"
    monotone: bool = False
    obligor_drivers: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Ordinal:
        if self.link == "logit" and self.intercepts != "free":
            raise InputError('The long-run form holds for probit only. Set intercepts = "free".')
        if self.monotone and self.sensitivities == "common":
            raise InputError("One common sensitivity has no order. Remove monotone.")
        if len(set(self.obligor_drivers)) < len(self.obligor_drivers):
            raise InputError("obligor_drivers lists a column twice. List each once.")
        return self

    @property
    def backward(self) -> bool:
        """Whether the outcomes are taken from default upwards."""
        return self.direction == "backward"

    @property
    def terms(self) -> Terms:
        """The order, the link and the kind of intercepts of the model's terms."""
        return Terms(self.backward, self.link, self.intercepts == "long-run")

    @property
    def allows_two_factors(self) -> bool:
        return self.backward and self.sensitivities == "by-outcome"

    def reference_model(self) -> Merton:
        return Merton()

    def groups(self, k: int) -> tuple[Array, Array]:
        """Return, for `k` grades, the groups that have a sensitivity, and each term's group."""
        return self.terms.groups(k)

    def default_priors(self, observed: Observed) -> dict[str, Parameter]:
        by_outcome, unit = self.sensitivities != "common", 1 if self.link == "probit" else 2
        form = self.cycle_form(observed)
        scale_may_be_wrong = self.revised and self.revision >= 3
        table = long_run.priors(observed.data, scale_may_be_wrong=scale_may_be_wrong)
        table |= long_run.free_priors(observed.data)
        table |= form.priors(observed, by_outcome)
        for name in table.keys() & {"sensitivity", "migration_sensitivity"} if unit > 1 else ():
            mu, sigma = table[name].prior.arguments.values()
            table[name] = replace(table[name], prior=Prior("LogNormal", mu=mu + 0.7, sigma=sigma))
        if by_outcome:
            meaning = (
                "How far the sensitivity differs between defaults, downgrades, stays and "
                "upgrades, on the log scale"
            )
            table["outcome_spread"] = positive(0.4, 0.4, meaning)
        if self.obligor_drivers:
            meaning = (
                "The shift in an obligor's score after a downgrade, or for one standard deviation "
                "of an obligor driver"
            )
            table["obligor_effect"] = Parameter(Prior("Normal", mu=0, sigma=0.5 * unit), meaning)
        if self.obligor_drivers and form.separate_default_factor:
            meaning = (
                "The shift in an obligor's score for migrations; obligor_effect then applies to "
                "default alone"
            )
            table["migration_obligor_effect"] = Parameter(table["obligor_effect"].prior, meaning)
        return borrowing.priors(table, observed, unit) | self.segment_priors(observed)

    def model_data(self, observed: Observed) -> OrdinalData:
        return OrdinalData(
            observed,
            self.cycle_form(observed),
            self.monotone,
            partly_pooled=self.segments == "partial",
            terms=self.terms,
            by_outcome=self.sensitivities == "by-outcome",
            obligor_drivers=self.obligor_drivers,
        )

    def model_function(self, observed: Observed) -> ModelFunction:
        from bayes_rt.transitions.ordinal import default, one_factor, published

        if self.as_published:
            return published.ordinal_as_published
        if self.cycle_form(observed).separate_default_factor:
            return default.ordinal
        return one_factor.ordinal_with_one_factor

    def coordinates(self, model: pm.Model, data: Any) -> dict[str, Any]:
        from bayes_rt.transitions.coordinates import of_terms

        return of_terms(model, data)

    def derived(
        self, draws: Draws, observed: Observed, rng: np.random.Generator, seen: bool
    ) -> Derived:
        return factors.derived(draws, observed)

    def matrices(self, draws: Draws, observed: Observed, condition: Condition) -> Array:
        return matrices.given(draws, self.model_data(observed), condition)

    def maximum_likelihood(self, observed: Observed) -> Estimate:
        from bayes_rt.transitions.ordinal.estimate import estimate

        return estimate(self.model_data(observed))

    def obligor_columns(self) -> tuple[str, ...]:
        return self.obligor_drivers

    def check_obligor(self, observed: Observed, drivers: Mapping[str, float]) -> None:
        for name, value in drivers.items():
            seen = observed.data.counted_records().columns[name]
            low, high, sd = np.nanmin(seen), np.nanmax(seen), np.nanstd(seen)
            if not low - sd <= value <= high + sd:
                warn(
                    f"Obligor driver '{name}' has values far outside the fitted range, "
                    f"{low:.4g} to {high:.4g}. Their PDs are an extrapolation; check "
                    "the units."
                )

    def validate_data(self, observed: Observed) -> None:
        super().validate_data(observed)
        self.require_periods(observed)
        records = observed.data.records
        if missing := [n for n in self.obligor_drivers if not records or n not in records.columns]:
            raise InputError(
                f"The data have no obligor driver {listing(missing)}. "
                f"Read them with drivers={list(self.obligor_drivers)}."
            )
        varies = Rows.of(observed.data, self.obligor_drivers).drivers.any(0)
        if flat := [name for name, v in zip(self.obligor_drivers, varies, strict=True) if not v]:
            raise InputError(f"Obligor driver {listing(flat)} never varies in the data. Remove it.")

    def warnings(self, draws: Draws, observed: Observed) -> list[str]:
        found, rows = (
            super().warnings(draws, observed),
            Rows.of(observed.data, self.obligor_drivers),
        )
        if unknown := observed.data.counts.sum() - rows.counts.sum():
            found.append(
                f"Left out {count_of(unknown, 'transition')}, because the data do not show "
                "whether the obligor was downgraded in the period before."
            )
        if self.obligor_drivers:
            found.append(
                "The matrix and the PD curves are those of an obligor with average drivers and no "
                "recent downgrade. ECL uses each loan's own drivers."
            )
        return found
