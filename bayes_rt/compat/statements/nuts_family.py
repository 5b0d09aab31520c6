"""Families that are stated as formulas and sampled by NUTS."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr

from bayes_rt.compat.statements.backend import (
    NUMPY,
    Draws,
    Inputs,
    Namespace,
    Tensor,
    Values,
)
from bayes_rt.compat.statements.laws import Law, log_probability
from bayes_rt.compat.statements.statement import Builder, PriorDraw, Problem, Replay, Statement
from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Observed
from bayes_rt.data.sample import Sample
from bayes_rt.engine.sampler import Sampler
from bayes_rt.errors import InputError
from bayes_rt.inference import traces
from bayes_rt.inference.traces import Replayed
from bayes_rt.transitions.pymc_family import PyMCFamily

if TYPE_CHECKING:
    import pymc as pm


class _SamplersOwn:
    """The names of the variables that a statement does not report."""

    def __contains__(self, name: str) -> bool:
        return name.endswith(("_raw", "_scaled"))


@dataclass(frozen=True)
class _OwnMethods:
    """In 957f257, a family had the two methods of a statement itself."""

    family: Any

    def parameters(self, g: Builder) -> Values:
        return self.family.parameters(g)

    def likelihood(self, p: Values, d: Values, xp: Namespace) -> Tensor:
        return self.family.log_likelihood(p, d, xp)


class NutsFamily(PyMCFamily):
    """A family whose model is a statement."""

    latent_names: ClassVar[Any] = _SamplersOwn()

    def statement(self, observed: Observed) -> Statement:
        """The form of the model that suits these data."""
        if not hasattr(self, "log_likelihood"):
            raise NotImplementedError
        return _OwnMethods(self)

    def inputs(self, observed: Observed) -> Inputs:
        """The arrays and labels that the statement needs."""
        raise NotImplementedError

    def latents(self, draws: Draws, d: Values) -> Draws:
        """The latent vectors that the statement does not report, from those that it does."""
        return {}

    def problem(self, observed: Observed) -> Problem:
        statement = self.statement(observed)
        has_own = hasattr(self, "parameters") or hasattr(self, "log_likelihood")
        if has_own and not isinstance(statement, _OwnMethods):
            raise InputError(
                f"The methods parameters and log_likelihood of {type(self).__name__} would not be "
                "used. Put them, as parameters and likelihood, on what its statement returns."
            )
        return Problem(statement, self.inputs(observed), self.parameter_table(observed))

    def graph(self, observed: Observed) -> pm.Model:
        from bayes_rt.compat.statements import graph

        return graph.build(self.problem(observed))

    def plain_graph(self, observed: Observed) -> pm.Model:
        return self.graph(observed)

    def draw_posterior(self, observed: Observed, sampler: Sampler, progress: bool) -> Sample:
        sample = traces.draw(self.graph(observed), sampler, progress, self.latent_names)
        return self.completed(sample, observed, sampler.seed or 0)

    def draw_prior(self, observed: Observed, size: int, rng: np.random.Generator) -> Sample:
        problem = self.problem(observed)
        builder = PriorDraw(problem, size, rng)
        with np.errstate(all="ignore"):  # far in the prior's tails, cells underflow to zero
            for _ in range(size):
                problem.statement.parameters(builder)
        values = {name: np.array(draws)[None] for name, draws in builder.values.items()}
        sample = Sample(values, builder.dims, problem.inputs.coords)
        return sample.extended(self.derived(sample.flat, observed, rng, seen=False))

    def replayed(self, sample: Sample, observed: Observed, rng: np.random.Generator) -> Replayed:
        problem = self.problem(observed)
        statement, d, inputs = problem.statement, problem.inputs.arrays, problem.inputs
        builder = Replay(problem, {**sample.flat, **self.latents(sample.flat, d)})
        logs, drawn = [], []
        for at in range(np.prod(sample.shape)):
            builder.turn_to(at)
            law = statement.likelihood(statement.parameters(builder), d, NUMPY)
            if isinstance(law, Law):
                logs.append(log_probability(law, d["counts"], NUMPY))
                drawn.append(law.draw(d["counts"].sum(-1), rng))

        def by_chain(values: list[Array]) -> Array:
            return np.reshape(values, (*sample.shape, *np.shape(values[0])))

        values = {name: by_chain(draws) for name, draws in builder.values.items()}
        free = Sample(values, builder.dims, inputs.coords).to_dataset() if values else {}
        named = {str(name): variable for name, variable in free.items()}
        if not logs:
            return Replayed(named)
        labels = {dim: list(inputs.coords[dim]) for dim in inputs.dims}
        counts = xr.DataArray(d["counts"], labels, inputs.dims)
        return Replayed(named, counts, by_chain(logs), by_chain(drawn))
