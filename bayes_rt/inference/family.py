"""What every model family provides, and the fitting that they share."""

from __future__ import annotations

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import PlainSerializer, PlainValidator, model_validator

from bayes_rt import limits
from bayes_rt.data.arrays import Array
from bayes_rt.data.macro import Macro
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import ConvergenceWarning, InputError, suggest, warn
from bayes_rt.inference.backend import Draws
from bayes_rt.inference.convergence import Convergence
from bayes_rt.inference.fit import Fit
from bayes_rt.inference.observed import Condition, Observed
from bayes_rt.inference.priors import Parameter, Prior
from bayes_rt.inference.sample import Sample
from bayes_rt.inference.sampling import Sampler
from bayes_rt.progress import say
from bayes_rt.settings import Settings

if TYPE_CHECKING:
    import pymc as pm

PriorField = Annotated[
    Prior,
    PlainValidator(lambda value: value if isinstance(value, Prior) else Prior.from_dict(value)),
    PlainSerializer(Prior.to_dict),
]
DRAWS = 1000
PRIOR_DRAWS = 1000


@dataclass(frozen=True)
class Estimate:
    """A maximum-likelihood estimate. NaN marks what does not exist, and `notes` say why."""

    parameters: Mapping[str, float | Array] = field(default_factory=dict)
    matrix: Array | None = None
    notes: tuple[str, ...] = ()


class Family(Settings):
    """A model of rating transitions.

    Parameters
    ----------
    as_published
        Use the paper's likelihood, without the terms that make bands hold on real data.
    priors
        Overrides, by parameter name. `prior_table` lists the names.
    """

    family: ClassVar[str]
    prior_names: ClassVar[tuple[str, ...]] = ()
    takes_macro: ClassVar[bool] = False

    as_published: bool = False
    priors: dict[str, PriorField] = {}  # noqa: RUF012 (pydantic copies defaults)

    @model_validator(mode="after")
    def _known_priors(self) -> Family:
        if unknown := [name for name in self.priors if name not in self.prior_names]:
            raise InputError(
                "\n".join(
                    f"unknown prior '{name}' for the {self.family} model. "
                    + suggest(name, self.prior_names)
                    for name in unknown
                )
            )
        return self

    # What a family states.

    def default_priors(self, observed: Observed) -> dict[str, Parameter]:
        """The parameters that the model has on these data."""
        return {}

    def matrices(self, draws: Draws, observed: Observed, condition: Condition) -> Array:
        """One-period matrices of shape (draw, state, state + 1); the last column is default.

        The states are the grades, or with momentum the grades twice over.
        """
        raise NotImplementedError

    def draw_prior(self, observed: Observed, size: int, rng: np.random.Generator) -> Sample:
        raise NotImplementedError

    def draw_posterior(self, observed: Observed, sampler: Sampler, progress: bool) -> Sample:
        raise NotImplementedError

    def graph(self, observed: Observed) -> pm.Model:
        raise NotImplementedError

    def maximum_likelihood(self, observed: Observed) -> Estimate:
        """The paper's estimate."""
        raise NotImplementedError

    def validate_data(self, observed: Observed) -> None:
        """Refuse data that the model cannot describe."""

    def remarks(self, draws: Draws, observed: Observed) -> list[str]:
        """Warnings about a finished fit."""
        return []

    def convergence_of(self, sample: Sample) -> Convergence:
        return Convergence.of(sample.values, sample.stats.get("diverging", np.zeros(0)))

    def log_prior(self, draws: Draws, observed: Observed) -> Array:
        """The log density of the stated priors in each draw, up to a constant."""
        table = self.parameter_table(observed)
        logs = [p.prior.twin.logpdf(draws[name]) for name, p in table.items()]
        return np.column_stack(logs).sum(1)

    def has_shock(self, observed: Observed) -> bool:
        """Whether a period's obligors share a latent shock."""
        return False

    def obligor_columns(self) -> tuple[str, ...]:
        """The obligor-level drivers that matrices depend on."""
        return ()

    def check_obligor(self, observed: Observed, drivers: Mapping[str, float]) -> None:
        """Warn of obligor drivers that the data say nothing about."""

    def check_condition(self, condition: Condition) -> None:
        if condition.scale is not None or condition.downgrade_rate is not None:
            raise InputError(
                "Another scale, or a target downgrade rate, needs the structural model; "
                f"this is the {self.family} model."
            )

    # What users call.

    def build(self, data: Transitions, macro: Macro | None = None) -> pm.Model:
        """A fresh PyMC model of these data."""
        return self.graph(self.observe(data, macro))

    def prior_table(self, data: Transitions, macro: Macro | None = None) -> pd.DataFrame:
        """Every prior that the model uses on these data, marked `default` or `user`."""
        rows = [
            {
                "parameter": name,
                "prior": str(p.prior) + _truncation(p),
                "source": "user" if name in self.priors else "default",
                "meaning": p.meaning,
            }
            for name, p in self.parameter_table(self.observe(data, macro)).items()
        ]
        return pd.DataFrame(rows, columns=["parameter", "prior", "source", "meaning"])

    def sample_prior(
        self, data: Transitions, macro: Macro | None = None, *, draws: int = 1000, seed: int = 0
    ) -> Fit:
        """What the priors alone imply, as a `Fit` to summarise and project. Nothing is compiled."""
        observed = self.observe(data, macro)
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
        progress: bool = True,
    ) -> Fit:
        """Sample the posterior.

        Unless `draws`, `tune` or `target_accept` is given, a fit that fails the convergence checks
        is run again, at most twice, with smaller steps or more draws. One that still fails comes
        with a `ConvergenceWarning`. See `Sampler` for the arguments.
        """
        asked = Sampler(
            draws=draws,
            tune=tune,
            chains=chains,
            seed=seed,
            target_accept=target_accept,
            cores=cores,
        )
        observed = self.check_fit(data, macro, asked)
        # With few obligors in a row, latent values keep the funnels of their priors.
        thin = self.has_shock(observed) and data.counts.sum(-1).mean() < 50
        chosen = {
            "seed": secrets.randbits(31),
            "draws": DRAWS,
            "tune": 500,
            "target_accept": 0.95 if thin else 0.85,
        }
        sampler = Sampler(**{**chosen, **asked.model_dump(exclude_none=True)})
        for name in self.priors.keys() - self.parameter_table(observed).keys():
            warn(
                f"The prior on '{name}' is not used: this form of the model has no such parameter."
            )

        notes: list[str] = []
        for retries in (2, 1, 0) if (draws, tune, target_accept) == (None,) * 3 else (0,):
            sample = self.draw_posterior(observed, sampler, progress)
            convergence = self.convergence_of(sample)
            if convergence.ok or not retries:
                break
            sampler = _more_careful(sampler, convergence)
            notes.append(f"Sampled again, because at first {'; '.join(convergence.problems)}.")
            if progress:
                say(notes[-1])
        prior = self.draw_prior(
            observed, PRIOR_DRAWS, np.random.default_rng([sampler.seed or 0, 1])
        )
        remarks = self.remarks(sample.flat, observed)
        for remark in remarks:
            warn(remark)
        if not convergence.ok:
            warn(str(convergence), ConvergenceWarning)
        return Fit(
            self, observed, sample, prior, sampler, convergence, tuple(notes), tuple(remarks)
        )

    def check_fit(self, data: Transitions, macro: Macro | None, sampler: Sampler) -> Observed:
        """Raise what `fit` would, without sampling."""
        observed = self.observe(data, macro)
        if not data.counts.any():
            raise InputError("There are no transitions to fit. Check the data and their window.")
        cells = len(data.scale) * (len(data.scale) + 1)
        limits.check(
            "matrix cells over all draws", (sampler.draws or DRAWS) * sampler.chains * cells
        )
        self.parameter_table(observed)
        return observed

    def observe(self, data: Transitions, macro: Macro | None) -> Observed:
        if macro is not None and not self.takes_macro:
            raise InputError(
                f"The {self.family} model takes no macro drivers. Remove them, or use the merton, "
                "ordinal or structural model."
            )
        observed = Observed(data, macro)
        self.validate_data(observed)
        return observed

    def parameter_table(self, observed: Observed) -> dict[str, Parameter]:
        table = self.default_priors(observed)
        for name in self.priors.keys() & table.keys():
            table[name] = replace(table[name], prior=self.priors[name])
            if table[name].mass < 0.01:
                raise InputError(
                    f"The prior {self.priors[name]} on '{name}' lies outside the range where the "
                    f"model is defined, {np.max(table[name].lower):g} to "
                    f"{np.min(table[name].upper):g}. Choose one inside it."
                )
        return table

    def to_dict(self) -> dict[str, Any]:
        return {"family": self.family, **self.model_dump(mode="json")}

    def __repr__(self) -> str:
        changed = self.model_dump(exclude_defaults=True)
        shown = ", ".join(f"{name}={getattr(self, name)!r}" for name in changed)
        return f"{type(self).__name__}({shown})"

    __str__ = __repr__


def _truncation(parameter: Parameter) -> str:
    if parameter.mass > 0.999:
        return ""
    if np.ndim(parameter.lower):
        return ", truncated to the expected signs"
    return f", truncated to {parameter.bounds[0]:g} to {parameter.bounds[1]:g}"


def _more_careful(sampler: Sampler, convergence: Convergence) -> Sampler:
    changes: dict[str, float] = {"tune": 2 * (sampler.tune or 0)}
    if convergence.divergences:
        changes["target_accept"] = 1 - (1 - (sampler.target_accept or 0)) / 3.5
    if len(convergence.problems) > bool(convergence.divergences):
        most = limits.LIMITS["draws"][0] // sampler.chains
        changes["draws"] = min(2 * (sampler.draws or 0), most)
    return sampler.model_copy(update=changes)
