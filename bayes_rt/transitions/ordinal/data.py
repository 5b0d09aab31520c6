"""What the ordinal model takes from the data, beside what all models do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.rows import Rows
from bayes_rt.transitions import rough_estimates
from bayes_rt.transitions.model_data import ModelData, design
from bayes_rt.transitions.ordinal.equations import KINDS, MONOTONE, Terms


@dataclass(frozen=True, kw_only=True)
class OrdinalData(ModelData):
    """A *group* is a grade and one of the `KINDS` of outcome. Each has a sensitivity of its own,
    unless `by_outcome` is false. With obligor drivers, the counts have a row for each *record*."""

    terms: Terms
    by_outcome: bool
    obligor_drivers: tuple[str, ...]

    @property
    def structure(self) -> dict[str, Any]:
        names = "terms", "by_outcome", "has_obligor_drivers"
        return super().structure | {name: getattr(self, name) for name in names}

    @property
    def has_obligor_drivers(self) -> bool:
        return bool(self.obligor_drivers)

    @property
    def dims(self) -> tuple[str, ...]:
        return ("record", super().dims[-1]) if self.obligor_drivers else super().dims

    @cached_property
    def coords(self) -> dict[str, Sequence[str]]:
        grades = self.observed.data.scale.grades
        sizes = {"step": self.grade_design.shape[1], "kind_step": self.kind_design.shape[1]}
        found = {"group": [f"{KINDS[kind]},{grades[i]}" for kind, i in self._groups]}
        if self.obligor_drivers:
            sizes["record"], found["obligor_driver"] = len(self.whole_rows), [*self.obligor_drivers]
        return super().coords | found | {dim: [*map(str, range(n))] for dim, n in sizes.items()}

    # The rows of counts

    @cached_property
    def _records(self) -> Rows:
        return Rows.of(self.observed.data, self.obligor_drivers)

    @property
    def whole_rows(self) -> Array:
        return self._records.counts if self.obligor_drivers else super().whole_rows

    @property
    def _row_indices(self) -> Array:
        return np.indices(self.obligors.shape[-2:])

    @property
    def row_period(self) -> Array:
        return self._records.period if self.obligor_drivers else self._row_indices[0]

    @property
    def row_grade(self) -> Array:
        return self._records.grade if self.obligor_drivers else self._row_indices[1]

    @property
    def row_drivers(self) -> Array:
        """Standardised. Dimensions: record, obligor_driver."""
        return self._records.drivers

    # The sensitivities

    @property
    def _groups(self) -> Array:
        return self.terms.groups(self.k)[0]

    @property
    def term_group(self) -> Array:
        """The group of each grade's terms. Shape (grade, term)."""
        return self.terms.groups(self.k)[1]

    @property
    def is_default_group(self) -> Array:
        return self._groups[:, 0] == 0

    @property
    def is_default_term(self) -> Array:
        return self.is_default_group[self.term_group[0]]

    @cached_property
    def grade_design(self) -> Array:
        """Maps steps to log sensitivities with a mean of 0 in each kind. Dimensions: group,
        step."""
        kinds, sizes = np.unique(self._groups[:, 0], return_counts=True)
        orders = [MONOTONE[kind] if self.monotone else 0 for kind in kinds]
        return scipy.linalg.block_diag(*map(design, sizes, orders))

    @property
    def factor_design(self) -> Array:
        """1 where a group responds to a factor; the migrations' is last. Shape (group, factor)."""
        if not self.cycle.separate_default_factor:
            return np.ones((len(self._groups), 1))
        return 1.0 * np.c_[self.is_default_group, ~self.is_default_group]

    @cached_property
    def kind_design(self) -> Array:
        """The same between the kinds that share the last factor. Dimensions: group, kind_step."""
        kinds, kind = np.unique(self._groups[:, 0], return_inverse=True)
        apart = int(self.cycle.separate_default_factor)
        if len(kinds) == apart:  # one grade has no moves
            return np.zeros((len(kind), 0))
        return design(len(kinds) - apart, 0)[kind - apart] * self.factor_design[:, -1:]

    # For the sampler's coordinates alone

    @cached_property
    def rough(self) -> rough_estimates.RoughEstimates:
        return rough_estimates.of(self.observed.data, self.cycle, len(self._groups))

    @property
    def default_share(self) -> Array:
        """Each group's share in the information on default's factor."""
        by_grade = self.rough.default.grade_share[self._groups[:, 1]]
        return shares(by_grade * self.is_default_group + 1e-12)

    @property
    def migration_share(self) -> Array:
        """The same for the other factor, of which the terms with most obligors tell."""
        tells = np.isin(self._groups[:, 0], (1 if self.terms.backward else 3, 2))
        return shares(self.rough.migration.grade_share[self._groups[:, 1]] * tells + 1e-12)
