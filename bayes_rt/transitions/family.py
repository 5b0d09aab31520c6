"""What every model family provides, and the fitting that they share."""

from __future__ import annotations

import importlib
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from bayes_rt import limits
from bayes_rt.data.macro import Macro
from bayes_rt.data.observed import Observed
from bayes_rt.data.sample import Sample
from bayes_rt.data.streams import Stream, named
from bayes_rt.data.transitions import Transitions
from bayes_rt.engine.sampler import Engine, Sampler
from bayes_rt.errors import ConvergenceWarning, InputError, listing, warn
from bayes_rt.inference import traces
from bayes_rt.inference.convergence import Convergence
from bayes_rt.inference.posterior import DRAWS, completed_settings, sample_until_converged
from bayes_rt.progress import say
from bayes_rt.transitions.fit import Fit
from bayes_rt.transitions.segments import choice, separate
from bayes_rt.transitions.specification import Specification

if TYPE_CHECKING:
    import pymc as pm

PRIOR_DRAWS = 1000
_EARLIER_HOOKS = {"statement", "inputs", "remarks", "parameters", "log_likelihood"}
# Projection reads these wherever a fit has them.
_PROJECTED = ("matrix", "grade_concentration", "default_concentration", "shock", "migration_shock")


class Family(Specification):
    """A model of rating transitions, and what users do with it.

    Parameters
    ----------
    as_published
        Use the paper's likelihood, without the terms that make bands hold on real data.
    priors
        Overrides, by parameter name. `prior_table` lists the names.
    segments
        What to do with the data's segments: fit them as one (`pooled`), let each borrow from the
        others (`partial`), or fit each alone (`separate`). See `Fit.for_segment`.
    """

    latent_names: ClassVar[tuple[str, ...]] = ()  # the model's variables that a fit does not keep

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not cls.__module__.startswith("bayes_rt.") and any(
            hasattr(cls, h) for h in _EARLIER_HOOKS
        ):
            importlib.import_module("bayes_rt.families").adopt(
                cls
            )  # written for an earlier release

    def draw_prior(self, observed: Observed, size: int, rng: np.random.Generator) -> Sample:
        """Return `size` draws from the prior for the `observed` data, using the generator `rng`."""
        raise NotImplementedError

    def draw_posterior(self, observed: Observed, sampler: Sampler, progress: bool) -> Sample:
        """Return draws from the posterior for the `observed` data, with the settings `sampler`.

        `progress` says whether to show progress. It raises `EngineError` if the fast engine is
        asked for and cannot be trusted.
        """
        raise NotImplementedError

    def graph(self, observed: Observed) -> pm.Model:
        """Return the PyMC model of the `observed` data, reparameterised for the sampler."""
        raise NotImplementedError

    def plain_graph(self, observed: Observed) -> pm.Model:
        """Return the PyMC model of the `observed` data as it is written."""
        return self.graph(observed)

    def completed(self, sample: Sample, observed: Observed, seed: int) -> Sample:
        """Return `sample` with all that a fit keeps beside the PyMC model's own variables.

        `observed` are the data, and `seed` is for any values that must still be drawn.
        """
        raise NotImplementedError

    def default_tune(self, engine: Engine) -> int:
        """Return the number of warm-up draws in each chain that suits this model on `engine`."""
        return 500

    def prepared(self, observed: Observed, engine: Engine, progress: bool) -> Observed:
        """Return the `observed` data with their reference population fitted, if they have one.

        `engine` and `progress` are as in `fit`.
        """
        return observed

    def _ready(self, data: Transitions, macro: Macro | None) -> Observed:
        return self.prepared(self.observe(data, macro), "fast", progress=False)

    def build(
        self, data: Transitions, macro: Macro | None = None, *, reparameterised: bool = True
    ) -> pm.Model:
        """Build the model in PyMC, to inspect it, extend it or sample it yourself.

        Parameters
        ----------
        data
            The counts of rating transitions.
        macro
            The macro history and its drivers, if the model is to respond to the economy.
        reparameterised
            Whether the variables have the transforms that suit the sampler. The posterior is the
            same either way.

        Returns
        -------
        pymc.Model
            A fresh model, whose observed variable is `counts`. `from_trace` turns its draws into a
            fit.
        """
        observed = self._ready(data, macro)
        return self.graph(observed) if reparameterised else self.plain_graph(observed)

    def prior_table(self, data: Transitions, macro: Macro | None = None) -> pd.DataFrame:
        """List every prior that the model uses on these data.

        Parameters
        ----------
        data
            The counts of rating transitions.
        macro
            The macro history and its drivers, if the model is to respond to the economy.

        Returns
        -------
        pandas.DataFrame
            The columns `parameter, prior, source, meaning`. The source is `user` for a prior that
            you set, and `default` for a standard one.
        """
        rows = self.describe_priors(self._ready(data, macro))
        return pd.DataFrame(rows, columns=["parameter", "prior", "source", "meaning"])

    def describe_priors(self, observed: Observed) -> list[tuple[str, str, str, str]]:
        """Return the rows of `prior_table` for the `observed` data."""
        return [
            (name, str(parameter), "user" if name in self.priors else "default", parameter.meaning)
            for name, parameter in self.parameter_table(observed).items()
        ]

    def sample_prior(
        self, data: Transitions, macro: Macro | None = None, *, draws: int = 1000, seed: int = 0
    ) -> Fit:
        """Show what the priors alone imply, before the data are seen.

        A reference population is part of the priors, and is fitted. Otherwise nothing is compiled.

        Parameters
        ----------
        data
            The counts of rating transitions.
        macro
            The macro history and its drivers, if the model is to respond to the economy.
        draws
            The number of draws from the prior.
        seed
            The same seed gives the same draws.

        Returns
        -------
        Fit
            The prior's draws, which can be summarised and projected like any fit.
        """
        return self.prior_fit(self._ready(data, macro), draws, seed)

    def prior_fit(self, observed: Observed, draws: int, seed: int) -> Fit:
        """Return a `Fit` of this many `draws` from the prior, given `observed` and `seed`."""
        sampler = Sampler(draws=draws, seed=seed)
        prior = self.draw_prior(observed, draws, np.random.default_rng(seed))
        return Fit(self, observed, prior, prior, sampler, None)

    def fit(
        self,
        data: Transitions,
        macro: Macro | None = None,
        *,
        seed: int | None = None,
        draws: int | None = None,
        tune: int | None = None,
        chains: int = 4,
        target_accept: float | None = None,
        cores: int | None = None,
        engine: Engine = "fast",
        progress: bool = True,
    ) -> Fit:
        """Fit the model to the data, by sampling its posterior.

        Unless you set `draws`, `tune` or `target_accept`, a fit that fails the convergence checks
        is run again, at most twice, with smaller steps or more draws. One that still fails comes
        with a `ConvergenceWarning`.

        Parameters
        ----------
        data
            The counts of rating transitions.
        macro
            The macro history and its drivers, if the model is to respond to the economy.
        seed
            The same seed gives the same draws. Without one, a seed is drawn and recorded.
        draws, tune
            The numbers of kept draws and of warm-up draws in each chain. Unless you set them, each
            chain keeps 1,000, and the warm-up suits the model.
        chains, cores
            The number of independent chains, and how many of them run at once.
        target_accept
            The sampler's target rate of acceptance, below 1. A higher value takes smaller steps,
            which removes divergences. Unless you set it, it is chosen for you.
        engine
            `fast`, or `pymc` to get the same posterior more slowly through `pm.sample`.
        progress
            Whether to show progress on the terminal.

        Returns
        -------
        Fit
            The posterior draws, with their diagnostics.
        """
        asked = Sampler(
            draws=draws,
            tune=tune,
            chains=chains,
            seed=seed,
            target_accept=target_accept,
            cores=cores,
            engine=engine,
        )
        observed = self.prepared(self.check_fit(data, macro, asked), engine, progress)
        for name in self.priors.keys() - self.parameter_table(observed).keys():
            warn(
                f"The prior on '{name}' is not used: this form of the model has no such parameter."
            )
        drawn = self._sampled(observed, asked, progress)
        if self.segments == "separate":
            seeded = asked.model_copy(update={"seed": drawn.sampler.seed})
            drawn = self._with_each_alone(drawn, seeded, progress)
        return self._finished(drawn)

    def _sampled(self, observed: Observed, asked: Sampler, progress: bool) -> Fit:
        """A fit that still lacks its prior and its warnings."""
        # With few obligors in a row, latent values keep the funnels of their priors. With very
        # many, ridges are so narrow that their bends count.
        row = observed.data.counts.sum(-1).mean()
        careful = 0.95 if row < 50 else 0.87 if row < 500 else 0.91 if row < 2000 else 0.97
        accept = careful if self.has_shock(observed) else 0.85
        sampler = completed_settings(asked, self.default_tune(asked.engine), accept)
        sample, sampler, convergence, notes = sample_until_converged(
            lambda settings: self.draw_posterior(observed, settings, progress),
            self.convergence_of,
            sampler,
            retries=2 if (asked.draws, asked.tune, asked.target_accept) == (None,) * 3 else 0,
            progress=progress,
        )
        return Fit(self, observed, sample, sample, sampler, convergence, tuple(notes))

    def _with_each_alone(self, pooled: Fit, asked: Sampler, progress: bool) -> Fit:
        """With a fit to each segment. All keep the number of draws that was first asked for."""
        assert pooled.data.segments is not None
        size, seed, each = (asked.draws or DRAWS) * asked.chains, asked.seed or 0, {}
        for name in pooled.data.segments.names:
            observed, rng = (
                pooled.observed.of_segment(name),
                np.random.default_rng([seed, named(name)]),
            )
            if progress:
                say(f"Fitting the segment {name}: {observed.data!r}.")
            own = asked.model_copy(update={"seed": int(rng.integers(2**31))})
            if observed.data.counts.any():
                each[name] = self._sampled(observed, own, progress).thinned(size)
            else:
                each[name] = self.prior_fit(observed, size, own.seed or 0)
        pooled, rng = pooled.thinned(size), np.random.default_rng([seed, Stream.PAIRING_OF_DRAWS])
        notes = [f"Segment {name}: {note}" for name, fit in each.items() for note in fit.notes]
        return replace(
            pooled,
            sample=separate.stacked(pooled, each, rng),
            sampler=pooled.sampler.model_copy(update={"draws": size // asked.chains}),
            convergence=Convergence.worst([fit.convergence for fit in (pooled, *each.values())]),
            notes=(*pooled.notes, *notes),
        )

    def from_trace(self, trace: Any, data: Transitions, macro: Macro | None = None) -> Fit:
        """Make a fit from your own draws of the model that `build` returned.

        The model may have gained variables and terms. Their draws are kept, and listed in the
        summary. Checks that fit again, such as a backtest, use the model without them.

        Parameters
        ----------
        trace
            What `brt.sample` or `pm.sample` returned.
        data, macro
            The same data and macro history that the model was built from.

        Returns
        -------
        Fit
            A fit to project, value with and check like any other.
        """
        if self.segments == "separate":
            raise InputError(
                "Separate segments have a model each. Build and sample each with "
                "data.of_segment(name), and without segments."
            )
        observed = self._ready(data, macro)
        drawn, added = traces.read(trace, self.plain_graph(observed), self.latent_names)
        sample = self.completed(drawn, observed, 0)
        added = [name for name in added if sample.values.get(name) is drawn.values[name]]
        if foreign := [name for name in added if name in (*self.prior_names, *_PROJECTED)]:
            raise InputError(
                f"The trace has {listing(foreign)}, which {self} lacks on these data. Use the "
                "family and the options that built the model, or another name for what you added."
            )
        engine: Engine = "fast" if trace.posterior.attrs.get("engine") == "fast" else "pymc"
        sampler = Sampler(chains=drawn.shape[0], draws=drawn.shape[1], engine=engine)
        notes = [
            "This fit was made from the user's own trace. Any priors and terms that were added to "
            "the model are missing from the table of priors, and from the checks that refit the "
            "model or weigh its priors."
        ]
        if added:
            notes.append(f"The model was extended with {listing(added)}.")
        convergence = self.convergence_of(sample)
        return self._finished(Fit(self, observed, sample, sample, sampler, convergence, (*notes,)))

    def _finished(self, fit: Fit) -> Fit:
        rng = np.random.default_rng([fit.sampler.seed or 0, 1])
        prior = self.draw_prior(fit.observed, PRIOR_DRAWS, rng)
        warnings = self.warnings(fit.sample.flat, fit.observed)
        if self.segments != "pooled":
            warnings = [*warnings, *choice.warnings(fit.data)]
        for warning in warnings:
            warn(warning)
        if not fit.converged:
            warn(str(fit.convergence), ConvergenceWarning)
        return replace(fit, prior=prior, warnings=tuple(warnings))

    def check_fit(self, data: Transitions, macro: Macro | None, sampler: Sampler) -> Observed:
        """Raise any error that `fit` would for `data`, `macro` and `sampler`, but fit nothing.

        It returns the data joined with their drivers, as the model sees them.
        """
        observed = self.observe(data, macro)
        if not data.counts.any():
            raise InputError("There are no transitions to fit. Check the data and their window.")
        cells = len(data.scale) * (len(data.scale) + 1)
        limits.check(
            "matrix cells over all draws", (sampler.draws or DRAWS) * sampler.chains * cells
        )
        self.parameter_table(observed)
        return observed
