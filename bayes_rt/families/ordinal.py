"""Yang, "Forward ordinal probability models for point-in-time probability of default term
structure" (2017).

The paper's equations are in `ordinal_terms`. The default form adds the latent shock of each period,
and noise by grade and period; both are in `cycle`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import model_validator
from scipy import linalg

from bayes_rt.data.arrays import Array
from bayes_rt.data.transitions import DOWNGRADED
from bayes_rt.errors import InputError, listing, warn
from bayes_rt.families import cycle, long_run
from bayes_rt.families import ordinal_terms as terms
from bayes_rt.families.point_in_time import PointInTime
from bayes_rt.families.quadrature import normal_nodes
from bayes_rt.inference.backend import NUMPY, Builder, Draws, Inputs, Namespace, Tensor, Values
from bayes_rt.inference.family import Estimate
from bayes_rt.inference.observed import Condition, Observed
from bayes_rt.inference.priors import Parameter, Prior, log_normal

_MONOTONE = (1, 1, -1, -1)  # for each kind: whether sensitivity rises or falls with the grade


class Ordinal(PointInTime):
    """Each outcome in turn, with sensitivities for default, downgrade, stay and upgrade.

    Parameters
    ----------
    as_published, priors
        See `Family`.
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

    def groups(self, k: int) -> tuple[Array, Array]:
        """The (kind, grade) pairs that have a sensitivity, and each term's position among them."""
        keys = terms.kinds(k, self.backward) * k + np.arange(k)[:, None]
        distinct, position = np.unique(keys, return_inverse=True)
        return np.column_stack(np.divmod(distinct, k)), position.ravel()

    def default_priors(self, observed: Observed) -> dict[str, Parameter]:
        by_outcome, unit = self.sensitivities != "common", 1 if self.link == "probit" else 2
        table = super().default_priors(observed) | cycle.priors(observed, self.noisy, by_outcome)
        if self.link == "logit":
            wider = Prior("LogNormal", mu=-0.8, sigma=0.7)
            table["sensitivity"] = replace(table["sensitivity"], prior=wider)
        if by_outcome:
            meaning = (
                "How far log sensitivities differ between default, downgrade, stay and upgrade"
            )
            table["outcome_spread"] = Parameter(log_normal(0.4, 0.4), meaning, lower=0)
        if self.obligor_drivers:
            meaning = "Shift in the score for the flag, or for one standard deviation of a column"
            table["obligor_effect"] = Parameter(Prior("Normal", mu=0, sigma=0.5 * unit), meaning)
        return table

    def inputs(self, observed: Observed) -> Inputs:
        data, grades = observed.data, observed.data.scale.grades
        groups, term_group = self.groups(len(grades))
        used, kind, sizes = np.unique(groups[:, 0], return_inverse=True, return_counts=True)
        orders = [self.monotone * _MONOTONE[u] for u in used]
        design = linalg.block_diag(*map(cycle.grade_design, sizes, orders))
        arrays = {
            "term_group": term_group,
            "design": design,
            "kind_design": cycle.grade_design(len(used), 0)[kind],
        }
        coords = {
            "group": [f"{terms.KINDS[u]},{grades[i]}" for u, i in groups],
            "step": [str(i) for i in range(design.shape[1])],
            "kind_step": [str(i) for i in range(len(used) - 1)],
            "obligor_driver": self.obligor_drivers,
        }
        rows = terms.Rows.of(data, self.obligor_drivers).inputs(self.backward)
        shared = long_run.inputs(data, self.noisy) | cycle.inputs(observed, self.noisy, len(groups))
        return shared | rows | Inputs(arrays, dict(coords))

    def parameters(self, g: Builder) -> dict[str, Tensor]:
        d, xp = g.data, g.xp
        matrix = long_run.matrix(g, *long_run.free_centre(g))
        squared, effect = cycle.factor(g, latent=self.noisy or "drivers" not in d)
        relative = xp.ones_like(d["kind_design"][:, 0])
        if g.has("outcome_spread"):
            kinds = g.normal("kinds", 0.0, g.prior("outcome_spread"), "kind_step")
            by_grade = cycle.relative_sensitivity(g, self.monotone)
            relative = xp.exp((d["kind_design"] * kinds).sum(axis=1) + by_grade)
        r = g.report("outcome_sensitivity", xp.sqrt(squared) * relative, "group")
        score = effect[d["row_period"]]
        if g.has("obligor_effect"):
            score += (d["row_drivers"] * g.prior("obligor_effect", "obligor_driver")).sum(axis=1)
        intercept = terms.intercepts(matrix, self.backward, self.link, xp)
        p = {
            "intercept": intercept * self.stretch(r, xp)[d["term_group"]],
            "slope": (relative if self.backward else -relative)[d["term_group"]],
            "score": score,
        }
        return {**p, "grade_concentration": cycle.noise(g)} if self.noisy else p

    def stretch(self, r: Tensor, xp: Namespace) -> Tensor:
        """Equation 3.4's root, which makes an intercept the probit of a long-run probability."""
        return xp.sqrt(1 + r**2) if self.intercepts == "long-run" else xp.ones_like(r)

    def log_likelihood(self, p: Values, d: Values, xp: Namespace) -> Tensor:
        logs = terms.log_cells(p, d, self.link, xp)
        if "grade_concentration" in p:
            return cycle.count_log_likelihood(xp.exp(logs), p, d, xp)
        return (d["cell_count"] * logs).sum()  # equation 3.7b

    def matrices(self, draws: Draws, observed: Observed, condition: Condition) -> Array:
        """A cell is a product of terms that share s, so the whole matrix is averaged over s."""
        k, latent = len(observed.data.scale), self.has_shock(observed)
        r = draws["outcome_sensitivity"][:, self.groups(k)[1]].reshape(-1, k, k)
        intercept = terms.intercepts(draws["matrix"], self.backward, self.link, NUMPY)
        intercept = intercept.reshape(r.shape) * self.stretch(r, NUMPY)
        slope = r if self.backward else -r
        mean, sd = cycle.factor_given(draws, observed, condition, latent)
        nodes = normal_nodes((r.max((1, 2)) * sd).max() / (1 if self.link == "probit" else 1.2))

        def averaged(obligor: dict[str, float]) -> Array:
            centre, total = mean + self._obligor_shift(draws, observed, obligor), np.zeros(())
            for z, weight in nodes:
                eta = intercept + slope * (centre + z * sd)[:, None, None]
                total = total + weight * terms.rows_at(eta, self.backward, self.link)
            return total

        if DOWNGRADED not in self.obligor_drivers:
            return averaged(dict(condition.obligor))
        rows = np.hstack([averaged({**condition.obligor, DOWNGRADED: flag}) for flag in (0, 1)])
        falls = np.tile(np.triu(np.ones((k, k)), 1), (2, 1))
        return np.dstack([rows[..., :-1] * (1 - falls), rows[..., :-1] * falls, rows[..., -1:]])

    def _obligor_shift(self, draws: Draws, observed: Observed, values: dict[str, float]) -> Array:
        """In units of the factor."""
        if not values:
            return np.zeros(1)
        rows = terms.Rows.of(observed.data, self.obligor_drivers)
        raw = [values.get(name, m) for name, m in zip(self.obligor_drivers, rows.mean, strict=True)]
        latent = self.has_shock(observed)
        typical = draws["sensitivity"] if latent else draws["period_effect"].std(1)
        return draws["obligor_effect"] @ ((raw - rows.mean) / rows.unit) / typical

    def maximum_likelihood(self, observed: Observed) -> Estimate:
        from bayes_rt.families.ordinal_ml import estimate

        return estimate(self, observed)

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

    def graph_options(self) -> object:
        return self.model_dump(exclude={"priors", "obligor_drivers"})

    def validate_data(self, observed: Observed) -> None:
        super().validate_data(observed)
        records = observed.data.records
        if missing := [n for n in self.obligor_drivers if not records or n not in records.columns]:
            raise InputError(
                f"The data have no obligor driver {listing(missing)}. "
                f"Read them with drivers={list(self.obligor_drivers)}."
            )
        varies = terms.Rows.of(observed.data, self.obligor_drivers).drivers.any(0)
        if flat := [name for name, v in zip(self.obligor_drivers, varies, strict=True) if not v]:
            raise InputError(f"Obligor driver {listing(flat)} never varies in the data. Remove it.")

    def remarks(self, draws: Draws, observed: Observed) -> list[str]:
        found, rows = (
            super().remarks(draws, observed),
            terms.Rows.of(observed.data, self.obligor_drivers),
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
