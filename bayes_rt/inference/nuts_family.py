"""Families that are stated as formulas and sampled by NUTS."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Observed
from bayes_rt.data.sample import Sample
from bayes_rt.engine import fast
from bayes_rt.engine.backend import NUMPY, Derived, Draws, Inputs, Values
from bayes_rt.engine.laws import Law, log_probability
from bayes_rt.engine.sampler import Engine, Sampler
from bayes_rt.engine.statement import PriorDraw, Problem, Replay, Statement
from bayes_rt.errors import InputError
from bayes_rt.inference import traces
from bayes_rt.inference.family import Family
from bayes_rt.inference.model import Replayed

if TYPE_CHECKING:
    import pymc as pm


class NutsFamily(Family):
    """A family whose graph depends on the data only through arrays, so it is built once."""

    def statement(self, observed: Observed) -> Statement:
        """The form of the model that suits these data."""
        raise NotImplementedError

    def inputs(self, observed: Observed) -> Inputs:
        """The arrays and labels that the statement needs."""
        raise NotImplementedError

    def derived(
        self, draws: Draws, observed: Observed, rng: np.random.Generator, seen: bool
    ) -> Derived:
        """Values that follow from the sampled ones. `seen` is false for draws from the prior."""
        return {}

    def latents(self, draws: Draws, d: Values) -> Draws:
        """The latent vectors that the statement does not report, from those that it does."""
        return {}

    def default_tune(self, engine: Engine) -> int:
        return 300 if engine == "fast" else 500

    def problem(self, observed: Observed) -> Problem:
        if hasattr(self, "parameters") or hasattr(self, "log_likelihood"):
            raise InputError(
                f"The methods parameters and log_likelihood of {type(self).__name__} would not be "
                "used. Put them, as parameters and likelihood, on what its statement returns."
            )
        built_in = type(self).__module__.startswith("bayes_rt.")
        table = self.parameter_table(observed)
        return Problem(self.statement(observed), self.inputs(observed), table, built_in)

    def graph(self, observed: Observed) -> pm.Model:
        from bayes_rt.engine import graph

        return graph.build(self.problem(observed))[0]

    def draw_posterior(self, observed: Observed, sampler: Sampler, progress: bool) -> Sample:
        if sampler.engine == "fast":
            sample = fast.sample(self.problem(observed), sampler, progress)
        else:
            from bayes_rt.engine import standard

            model = self.graph(observed)
            sample, _ = traces.read(standard.trace(model, sampler, progress), model)
        return self.completed(sample, observed, sampler.seed or 0)

    def completed(self, sample: Sample, observed: Observed, seed: int) -> Sample:
        rng = np.random.default_rng([seed, 2])
        return sample.extended(self.derived(sample.flat, observed, rng, seen=True))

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
