"""Families whose parameter is the matrix itself, most with Dirichlet rows."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.data.sample import Draws, Sample
from bayes_rt.data.scale import Scale
from bayes_rt.engine.functions import multinomial_logp
from bayes_rt.engine.sampler import Sampler
from bayes_rt.inference.convergence import Convergence
from bayes_rt.inference.traces import Replayed
from bayes_rt.transitions.family import Family

if TYPE_CHECKING:
    import pymc as pm

DIMS = ("grade", "to")


class MatrixFamily(Family):
    """One prior covers the matrix, which is the same in every period."""

    def describe_prior(self) -> tuple[str, bool]:
        """Return the prior in words, and whether the user chose it."""
        raise NotImplementedError

    def describe_priors(self, observed: Observed) -> list[tuple[str, str, str, str]]:
        words, by_user = self.describe_prior()
        return [
            (
                "matrix",
                words,
                "user" if by_user else "default",
                "The probabilities of moving from each grade to every grade and to default",
            )
        ]

    def matrices(self, draws: Draws, observed: Observed, condition: Condition) -> Array:
        return draws["matrix"]

    def convergence_of(self, sample: Sample) -> Convergence:
        if self.is_conjugate and not sample.stats:  # independent draws, and not a sampler's
            return Convergence(1.0, sample.shape[0] * sample.shape[1], 0)
        return super().convergence_of(sample)


class DirichletFamily(MatrixFamily):
    def alpha(self, observed: Observed) -> Array:
        """Return the Dirichlet prior's parameters for `observed`, of shape (grade, grade + 1)."""
        raise NotImplementedError

    def draw_rows(
        self, alpha: Array, chains: int, draws: int, tune: int, rng: np.random.Generator
    ) -> Array:
        """Draw matrices of shape (chain, draw, grade, grade + 1), with Dirichlet rows `alpha`.

        `chains`, `draws` and `tune` are as in `fit`, and `rng` is the random generator.
        """
        raise NotImplementedError

    def order(self, k: int) -> Array | None:
        """Return the pairs of cells that must be in order on `k` grades, or None if none must.

        Cells are positions in the flattened matrix. The first row has the greater of each pair, and
        the second the lesser.
        """
        return None

    def log_prior(self, draws: Draws, observed: Observed) -> Array:
        """Return the log prior in log ratios, where a power of it is a multiple of its weight."""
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
        import pymc as pm

        scale, counts = observed.data.scale, observed.data.pooled
        alpha = np.maximum(self.alpha(observed), 1e-12)  # PyMC has no Dirichlet with a zero
        with pm.Model(coords={"grade": scale.grades, "to": scale.outcomes}) as model:
            pm.Data("checksum", alpha)
            rows = pm.Dirichlet("rows", alpha, dims=DIMS)
            pm.Multinomial("counts", counts.sum(-1), rows, observed=counts, dims=DIMS)
            if (order := self.order(len(scale))) is not None:
                ordered = (rows.ravel()[order[0]] >= rows.ravel()[order[1]]).all()
                pm.Potential("order", pm.math.switch(ordered, 0, -np.inf))
        return model

    def completed(self, sample: Sample, observed: Observed, seed: int) -> Sample:
        values, dims = dict(sample.values), dict(sample.dims)
        values["matrix"], dims["matrix"] = values.pop("rows"), dims.pop("rows")
        return replace(sample, values=values, dims=dims)

    def replayed(self, sample: Sample, observed: Observed, rng: np.random.Generator) -> Replayed:
        rows, counts = sample.to_dataset()["matrix"], observed.data.pooled
        sizes = np.broadcast_to(counts.sum(-1), rows.shape[:-1])
        return Replayed(
            {"rows": rows},
            xr.DataArray(counts, {dim: rows[dim] for dim in DIMS}, DIMS),
            multinomial_logp(counts, rows.values),
            rng.multinomial(sizes, shares(rows.values)),
        )


def sample_of(matrices: Array, scale: Scale) -> Sample:
    coords = {"grade": scale.grades, "to": scale.outcomes}
    return Sample({"matrix": matrices}, {"matrix": DIMS}, coords)
