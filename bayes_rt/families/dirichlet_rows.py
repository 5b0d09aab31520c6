"""Families whose parameter is the matrix itself, with Dirichlet rows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.macro import Macro
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import listing
from bayes_rt.inference.backend import Draws
from bayes_rt.inference.family import Family
from bayes_rt.inference.observed import Condition, Observed
from bayes_rt.inference.sample import Sample
from bayes_rt.inference.sampling import Sampler

if TYPE_CHECKING:
    import pymc as pm


class DirichletRows(Family):
    def alpha(self, observed: Observed) -> Array:
        """The prior's parameters. Shape (grade, grade + 1)."""
        raise NotImplementedError

    def describe_prior(self) -> tuple[str, bool]:
        """The prior in words, and whether the user chose it."""
        raise NotImplementedError

    def draw_rows(
        self, alpha: Array, chains: int, draws: int, tune: int, rng: np.random.Generator
    ) -> Array:
        """Shape (chain, draw, grade, grade + 1)."""
        raise NotImplementedError

    def order(self, k: int) -> Array | None:
        """Pairs of flat cells, the greater in the first row and the lesser in the second."""
        return None

    def matrices(self, draws: Draws, observed: Observed, condition: Condition) -> Array:
        return draws["matrix"]

    def log_prior(self, draws: Draws, observed: Observed) -> Array:
        """On the log-ratio scale, where a power of the prior is a multiple of its weight."""
        return (self.alpha(observed) * np.log(draws["matrix"] + 1e-300)).sum((1, 2))

    def draw_prior(self, observed: Observed, size: int, rng: np.random.Generator) -> Sample:
        rows = self.draw_rows(self.alpha(observed), 1, size, 200, rng)
        return sample_of(rows, observed.data.scale)

    def draw_posterior(self, observed: Observed, sampler: Sampler, progress: bool) -> Sample:
        alpha, rng = (
            self.alpha(observed) + observed.data.pooled,
            np.random.default_rng(sampler.seed),
        )
        rows = self.draw_rows(alpha, sampler.chains, sampler.draws or 0, sampler.tune or 0, rng)
        return sample_of(rows, observed.data.scale)

    def graph(self, observed: Observed) -> pm.Model:
        from bayes_rt.inference.graph import dirichlet_rows

        scale = observed.data.scale
        alpha = np.maximum(self.alpha(observed), 1e-12)  # PyMC has no Dirichlet with a zero
        coords = {"grade": scale.grades, "to": scale.outcomes}
        return dirichlet_rows(alpha, observed.data.pooled, coords, self.order(len(scale)))

    def prior_table(self, data: Transitions, macro: Macro | None = None) -> pd.DataFrame:
        table, (words, by_user) = super().prior_table(data, macro), self.describe_prior()
        table.loc[0] = ["matrix", words, "user" if by_user else "default", "Each grade's row"]
        return table


def sample_of(matrices: Array, scale: Scale) -> Sample:
    coords = {"grade": scale.grades, "to": scale.outcomes}
    return Sample({"matrix": matrices}, {"matrix": ("grade", "to")}, coords)


def empty_row_notes(data: Transitions) -> tuple[str, ...]:
    empty = [
        grade for grade, row in zip(data.scale.grades, data.pooled, strict=True) if not row.any()
    ]
    return (f"No estimate exists for {listing(empty)}: no obligor starts there.",) * bool(empty)
