"""The ordinal family: its options, priors and data. `model.py` has the equations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import model_validator
from scipy import linalg

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.data.rows import Rows
from bayes_rt.data.transitions import Transitions
from bayes_rt.engine.backend import Draws, Inputs, Values
from bayes_rt.engine.priors import Parameter, Prior, log_normal
from bayes_rt.errors import InputError, listing, warn
from bayes_rt.families import borrowing, coordinates, cycle, long_run
from bayes_rt.families.merton.family import Merton
from bayes_rt.families.ordinal import matrices, model
from bayes_rt.families.point_in_time import PointInTime
from bayes_rt.inference.model import Estimate


class Ordinal(PointInTime):
    """Each outcome in turn, with sensitivities for default, downgrade, stay and upgrade.

    Parameters
    ----------
    as_published, priors, revision
        See `Family` and `Extended`.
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
        *PointInTime.prior_names,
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
    def terms(self) -> model.Terms:
        return model.Terms(self.backward, self.link, self.intercepts == "long-run")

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
        form = self.cycle_of(observed)
        table = super().default_priors(observed) | form.priors(observed, by_outcome)
        for name in table.keys() & {"sensitivity", "migration_sensitivity"} if unit > 1 else ():
            mu, sigma = table[name].prior.arguments.values()
            table[name] = replace(table[name], prior=Prior("LogNormal", mu=mu + 0.7, sigma=sigma))
        if by_outcome:
            meaning = "How far log sensitivities differ between kinds of outcome"
            table["outcome_spread"] = Parameter(log_normal(0.4, 0.4), meaning, lower=0)
        if self.obligor_drivers:
            meaning = "Shift in the score for the flag, or for one standard deviation of a column"
            table["obligor_effect"] = Parameter(Prior("Normal", mu=0, sigma=0.5 * unit), meaning)
        if self.obligor_drivers and form.apart:
            meaning = "The same for the survivors' moves; obligor_effect is then default's alone"
            table["migration_obligor_effect"] = Parameter(table["obligor_effect"].prior, meaning)
        return borrowing.priors(table, observed, unit)

    def statement(self, observed: Observed) -> model.Ordinal:
        return model.Ordinal(
            self.cycle_of(observed),
            self.terms,
            by_outcome=self.sensitivities == "by-outcome",
            monotone=self.monotone,
            by_obligor=bool(self.obligor_drivers),
        )

    def inputs(self, observed: Observed) -> Inputs:
        data, grades = observed.data, observed.data.scale.grades
        groups, term_group = self.groups(len(grades))
        used, kind, sizes = np.unique(groups[:, 0], return_inverse=True, return_counts=True)
        orders = [model.MONOTONE[u] if self.monotone else 0 for u in used]
        design = linalg.block_diag(*map(cycle.grade_design, sizes, orders))
        form, is_default = self.cycle_of(observed), groups[:, 0] == 0
        kind_design = cycle.grade_design(len(used) - form.apart, 0)[kind - form.apart]
        levels = np.c_[is_default, ~is_default] if form.apart else np.ones((len(groups), 1))
        sensitivities = Inputs(
            {
                "term_group": term_group,
                "design": design,
                "kind_design": kind_design * levels[:, -1:],  # the kinds that share a factor
                "level_design": levels * 1.0,
                "is_default_group": is_default * 1.0,
                "is_default_term": is_default[term_group[0]] * 1.0,
            },
            {
                "group": [f"{model.KINDS[u]},{grades[i]}" for u, i in groups],
                "step": [str(i) for i in range(design.shape[1])],
                "kind_step": [str(i) for i in range(kind_design.shape[1])],
            },
        )
        shared = long_run.inputs(data) | form.inputs(observed)
        rough = coordinates.inputs(data, form, len(groups))
        tells = np.isin(
            groups[:, 0], (1 if self.backward else 3, 2)
        )  # the terms with most obligors
        for name, mask in (("default_weight", is_default), ("move_weight", tells)):
            rough.arrays[name] = shares(rough.arrays[name][groups[:, 1]] * mask + 1e-12)
        return shared | rough | sensitivities | self._rows(data)

    def _rows(self, data: Transitions) -> Inputs:
        if not self.obligor_drivers:
            period, grade = np.mgrid[: len(data.counts), : len(data.scale)]
            arrays: dict[str, Array] = {
                "counts": data.counts,
                "row_period": period,
                "row_grade": grade,
            }
            return Inputs(arrays, {"period": data.periods or ()}, ("period", "grade", "to"))
        rows = Rows.of(data, self.obligor_drivers)
        return Inputs(
            {
                "counts": rows.counts,
                "row_period": rows.period,
                "row_grade": rows.grade,
                "row_drivers": rows.drivers,
            },
            {
                "period": data.periods or (),
                "record": [str(i) for i in range(len(rows.counts))],
                "obligor_driver": self.obligor_drivers,
            },
            ("record", "to"),
        )

    def latents(self, draws: Draws, d: Values) -> Draws:
        return coordinates.latents(draws, d, self.monotone)

    def matrices(self, draws: Draws, observed: Observed, condition: Condition) -> Array:
        statement = self.statement(observed)
        return matrices.given(draws, observed, condition, statement, self.obligor_drivers)

    def maximum_likelihood(self, observed: Observed) -> Estimate:
        from bayes_rt.families.ordinal.estimate import estimate

        return estimate(self.statement(observed), observed, self.obligor_drivers)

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
        records = observed.data.records
        if missing := [n for n in self.obligor_drivers if not records or n not in records.columns]:
            raise InputError(
                f"The data have no obligor driver {listing(missing)}. "
                f"Read them with drivers={list(self.obligor_drivers)}."
            )
        varies = Rows.of(observed.data, self.obligor_drivers).drivers.any(0)
        if flat := [name for name, v in zip(self.obligor_drivers, varies, strict=True) if not v]:
            raise InputError(f"Obligor driver {listing(flat)} never varies in the data. Remove it.")

    def remarks(self, draws: Draws, observed: Observed) -> list[str]:
        found, rows = (
            super().remarks(draws, observed),
            Rows.of(observed.data, self.obligor_drivers),
        )
        if unknown := observed.data.counts.sum() - rows.counts.sum():
            found.append(
                f"Left out {unknown:,} transitions: the data do not show whether their obligors "
                "were downgraded in the period before."
            )
        if self.obligor_drivers:
            found.append(
                "The matrix and the PD curves are those of an obligor with average drivers and no "
                "recent downgrade. ECL uses each loan's own drivers."
            )
        return found
