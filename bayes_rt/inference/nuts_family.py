"""Families that are stated as formulas and sampled by NUTS."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_rt.inference import cache
from bayes_rt.inference.backend import (
    Builder,
    Derived,
    Draws,
    Inputs,
    Namespace,
    PriorDraw,
    Tensor,
    Values,
)
from bayes_rt.inference.family import Family
from bayes_rt.inference.observed import Observed
from bayes_rt.inference.priors import Parameter
from bayes_rt.inference.sample import Sample
from bayes_rt.inference.sampling import Sampler, Target, nuts

if TYPE_CHECKING:
    import pymc as pm


class NutsFamily(Family):
    """A family whose graph depends on the data only through arrays, so it is built once."""

    def inputs(self, observed: Observed) -> Inputs:
        """The arrays and labels that the formulas need."""
        raise NotImplementedError

    def parameters(self, g: Builder) -> dict[str, Tensor]:
        """State the priors, and return what the likelihood needs."""
        raise NotImplementedError

    def log_likelihood(self, p: Values, d: Values, xp: Namespace) -> Tensor:
        """Of the data `d` at the parameters `p`, up to a constant."""
        raise NotImplementedError

    def derived(
        self, draws: Draws, observed: Observed, rng: np.random.Generator, seen: bool
    ) -> Derived:
        """Values that follow from the sampled ones. `seen` is false for draws from the prior."""
        return {}

    def graph(self, observed: Observed) -> pm.Model:
        from bayes_rt.inference import graph

        return graph.build(self._define, *self._bound(observed))[0]

    def target(self, observed: Observed, progress: bool = False) -> Target:
        """The log density, bound to these data."""
        inputs, table = self._bound(observed)

        def make() -> dict[str, Any]:
            from bayes_rt.inference.export import export

            return export(self._define, inputs, table)

        structure = [
            self.graph_options(),
            {name: [p.prior.distribution, p.truncated] for name, p in table.items()},
            {name: [array.ndim, array.dtype.kind] for name, array in inputs.arrays.items()},
        ]
        return Target(
            cache.machine(progress), cache.graph(type(self), structure, make), inputs, table
        )

    def graph_options(self) -> object:
        """The options that change the graph, and not only its data."""
        return self.model_dump(mode="json", exclude={"priors"})

    def draw_posterior(self, observed: Observed, sampler: Sampler, progress: bool) -> Sample:
        target = self.target(observed, progress)
        values, stats = nuts(target, sampler, progress)
        sample = Sample(values, target.dims, self.inputs(observed).coords, stats)
        rng = np.random.default_rng([sampler.seed or 0, 2])
        return sample.extended(self.derived(sample.flat, observed, rng, seen=True))

    def draw_prior(self, observed: Observed, size: int, rng: np.random.Generator) -> Sample:
        inputs, table = self._bound(observed)
        builder = PriorDraw(inputs, table, size, rng)
        with np.errstate(all="ignore"):  # far in the prior's tails, cells underflow to zero
            for _ in range(size):
                self.parameters(builder)
        values = {name: np.array(draws)[None] for name, draws in builder.values.items()}
        sample = Sample(values, builder.dims, inputs.coords)
        return sample.extended(self.derived(sample.flat, observed, rng, seen=False))

    def _define(self, g: Builder) -> Tensor:
        return self.log_likelihood(self.parameters(g), g.data, g.xp)

    def _bound(self, observed: Observed) -> tuple[Inputs, Mapping[str, Parameter]]:
        """The inputs with the priors' numbers among them, so that they need no new graph."""
        table = self.parameter_table(observed)
        inputs = self.inputs(observed)
        arrays = dict(inputs.arrays)
        for name, parameter in table.items():
            arrays |= {f"{name}.{k}": np.array(v) for k, v in parameter.prior.arguments.items()}
            for key, bound in zip(("from", "to"), parameter.bounds, strict=True):
                if np.isfinite(bound).all():
                    arrays[f"{name}.{key}"] = np.array(bound, dtype=float)
        return Inputs(arrays, inputs.coords), table
