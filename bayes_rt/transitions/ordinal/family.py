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
    """Each outcome in turn, with sensitivities for default, downgrade, stay and upgrade.

    Parameters
    ----------
    as_published, priors, revision
        See `Family` and `PaperFamily`.
    direction
        Take outcomes from default upwards (`backward`), or from the best grade down (`forward`).
    intercepts
        The `long-run` form (equation 3.4), or `free` ones (3.2).
    link
        `probit` or `logit`. Logit needs free intercepts.
    sensitivities
        `by-outcome`, or one `common` to all: the continuation-ratio model.
    monotone
        Default and downgrade sensitivities rise with the grade; stay and upgrade ones fall.
    obligor_drivers
        Columns of the data, and `downgraded` for "downgraded in the last period".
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
        return self.direction == "backward"

    @property
    def terms(self) -> Terms:
        return Terms(self.backward, self.link, self.intercepts == "long-run")

    @property
    def allows_two_factors(self) -> bool:
        return self.backward and self.sensitivities == "by-outcome"

    def reference_model(self) -> Merton:
        return Merton()

    def groups(self, k: int) -> tuple[Array, Array]:
        """See `Terms.groups`."""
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
