"""Families that are a PyMC model, and so must be sampled."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayes_rt.data.observed import Observed
from bayes_rt.data.sample import Derived, Draws, Sample
from bayes_rt.engine.sampler import Engine, Sampler
from bayes_rt.inference import traces
from bayes_rt.inference.problem import Problem
from bayes_rt.transitions import latent
from bayes_rt.transitions.family import Family
from bayes_rt.transitions.model_data import ModelData
from bayes_rt.transitions.segments import partial

if TYPE_CHECKING:
    import pymc as pm

ModelFunction = Callable[[Any, Any], "pm.Model"]  # takes the data and the priors


class PyMCFamily(Family):
    """The model must depend only on the family's options, and on the data as `ModelData` gives
    them.

    Its graph then serves all data, and later fits need not import PyMC. So `model_function` and
    `coordinates` import their modules only when they are called.
    """

    uses_nuts: ClassVar[bool] = True
    latent_names: ClassVar[tuple[str, ...]] = latent.NAMES

    def model_data(self, observed: Observed) -> ModelData:
        """Return the `observed` data as the named arrays that the PyMC model reads."""
        return ModelData(observed)

    def model_function(self, observed: Observed) -> ModelFunction:
        """Return the function that builds the PyMC model for these options and `observed` data."""
        raise NotImplementedError

    def coordinates(self, model: pm.Model, data: Any) -> Mapping[str, Any]:
        """Return, by variable, the transforms in which `model` is sampled on this `data`."""
        return {}

    def derived(
        self, draws: Draws, observed: Observed, rng: np.random.Generator, seen: bool
    ) -> Derived:
        """Return the values that follow from the sampled `draws`, such as asset correlations.

        `observed` are the data, `rng` is the random generator, and `seen` is false for draws from
        the prior.
        """
        return {}

    def default_tune(self, engine: Engine) -> int:
        return 300 if engine == "fast" else 500

    def sampling_problem(self, observed: Observed) -> Problem:
        """Return all that the engine needs to sample the model on the `observed` data."""
        return Problem(
            lambda data, priors: self.model_function(observed)(data, priors),
            self.coordinates,
            self.model_data(observed),
            self.parameter_table(observed),
            options=[self.family, self.model_dump(exclude={"priors", "segments"})],
            is_built_in=type(self).__module__.startswith("bayes_rt."),
            latent=self.latent_names,
        )

    def graph(self, observed: Observed) -> pm.Model:
        return self.sampling_problem(observed).model()

    def plain_graph(self, observed: Observed) -> pm.Model:
        return self.sampling_problem(observed).model(reparameterised=False)

    def draw_posterior(self, observed: Observed, sampler: Sampler, progress: bool) -> Sample:
        if sampler.engine == "fast":
            sample = self.sampling_problem(observed).draw_posterior(sampler, progress)
        else:
            sample = traces.draw(self.graph(observed), sampler, progress, self.latent_names)
        return self.completed(sample, observed, sampler.seed or 0)

    def completed(self, sample: Sample, observed: Observed, seed: int) -> Sample:
        rng = np.random.default_rng([seed, 2])
        return self._extended(sample, observed, rng, seen=True)

    def _extended(
        self, sample: Sample, observed: Observed, rng: np.random.Generator, seen: bool
    ) -> Sample:
        sample = sample.extended(self.derived(sample.flat, observed, rng, seen=seen))
        if self.segments != "partial":
            return sample
        segments = self.model_data(observed).segments
        return sample.extended(partial.of_portfolio(sample.flat, segments))

    def segment_sample(self, sample: Sample, observed: Observed, at: int) -> Sample:
        if self.segments != "partial":
            return super().segment_sample(sample, observed, at)
        own = partial.of_segment(sample, self.model_data(observed).segments, observed, at)
        return own.extended(self.derived(own.flat, observed, np.random.default_rng(0), seen=True))

    def draw_prior(self, observed: Observed, size: int, rng: np.random.Generator) -> Sample:
        sample = self.sampling_problem(observed).draw_prior(size, rng)
        return self._extended(sample, observed, rng, seen=False)

    def replayed(
        self, sample: Sample, observed: Observed, rng: np.random.Generator
    ) -> traces.Replayed:
        sample = partial.as_modelled(sample)
        with np.errstate(divide="ignore"):  # a matrix that is not a variable may have zeros
            recovered = latent.recovered(sample.flat, self.model_data(observed))
        return traces.replay(self.plain_graph(observed), sample, recovered, rng)
