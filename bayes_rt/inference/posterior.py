"""Draws from a posterior with their diagnostics, and sampling until those pass."""

from __future__ import annotations

import itertools
import secrets
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd

from bayes_rt import limits
from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import band
from bayes_rt.data.sample import Sample
from bayes_rt.engine.sampler import EngineError, Sampler
from bayes_rt.inference.convergence import Convergence, ess_and_r_hat
from bayes_rt.progress import say

DRAWS = 1000  # in each chain, unless the user sets them
FEW_DRAWS = 500


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """Draws from a model's posterior and from its prior. It never changes.

    Attributes
    ----------
    sampler
        The settings that made the draws, seed included.
    convergence
        None if the draws are not from a posterior.
    notes
        How the draws were made.
    """

    sample: Sample
    prior: Sample
    sampler: Sampler
    convergence: Convergence | None
    notes: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        """The number of draws, over all chains."""
        return self.sample.shape[0] * self.sample.shape[1]

    @property
    def converged(self) -> bool:
        """Whether the sampler passed its checks. If not, do not use any number from this fit."""
        return self.convergence is None or self.convergence.ok

    def labels(self, name: str, dims: tuple[str, ...] = ()) -> list[str]:
        """Return the label of each element of the parameter `name`, as a summary lists it.

        `dims` are the dimensions to assume if the parameter has no draws.
        """
        axes = [self.sample.coords[dim] for dim in self.sample.dims.get(name, dims)]
        return [f"{name}[{','.join(at)}]" if at else name for at in itertools.product(*axes)]

    def parameter_summary(self, name: str, interval: float) -> pd.DataFrame:
        """Summarise the draws of one parameter.

        Parameters
        ----------
        name
            The parameter's name.
        interval
            The probability that each band holds, as a fraction.

        Returns
        -------
        pandas.DataFrame
            A row for each element, with its credible band, its standard deviation `sd`, its
            effective number of draws `ess`, and `r_hat`, which is near 1 if the chains agree.
        """
        flat = self.sample.flat[name].reshape(self.size, -1)
        ess, r_hat = ess_and_r_hat(self.sample.values[name])
        spread = {"sd": flat.std(0, ddof=1), "ess": ess.ravel(), "r_hat": r_hat.ravel()}
        return pd.DataFrame({"parameter": self.labels(name), **band(flat, interval), **spread})

    def thinned(self, most: int) -> Self:
        """Return the same fit with at `most` this many draws, which is quicker to work with."""
        return self if self.size <= most else self._resampled(lambda own: own.thinned(most))

    def _resampled(self, choose: Callable[[Sample], Sample]) -> Self:
        return replace(self, sample=choose(self.sample))

    def on_draws(self, draws: Array) -> Self:
        """Return the same fit with only the `draws` at these positions, which may repeat."""
        return self._resampled(lambda own: own.on_draws(draws))

    def for_prediction(self) -> Self:
        """Return the fit with its draws repeated, if they are too few for a predictive band."""
        if self.size >= FEW_DRAWS:
            return self
        return self._resampled(lambda own: own.repeated(-(-4 * FEW_DRAWS // self.size)))


def completed_settings(asked: Sampler, tune: int, target_accept: float) -> Sampler:
    """With a value for each setting that the user left open."""
    chosen: dict[str, Any] = {"seed": secrets.randbits(31), "draws": DRAWS, "tune": tune}
    chosen["target_accept"] = target_accept
    return Sampler(**chosen | asked.model_dump(exclude_none=True))


def fallback_note(error: EngineError) -> str:
    return f"Sampled with the pymc engine, because the fast one {error}."


def sample_until_converged(
    draw: Callable[[Sampler], Sample],
    convergence_of: Callable[[Sample], Convergence],
    sampler: Sampler,
    retries: int,
    progress: bool,
) -> tuple[Sample, Sampler, Convergence, list[str]]:
    """The last sample, its settings and its convergence; and notes on what had to be done.

    If `draw` raises an `EngineError`, it is asked again for the `pymc` engine.
    """
    notes: list[str] = []

    def note(text: str) -> None:
        notes.append(text)
        if progress:
            say(text)

    for left in range(retries, -1, -1):
        try:
            sample = draw(sampler)
        except EngineError as error:
            note(fallback_note(error))
            sample = draw(sampler := sampler.model_copy(update={"engine": "pymc"}))
        convergence = convergence_of(sample)
        if convergence.ok or not left:
            break
        sampler = _more_careful(sampler, convergence)
        note(f"Sampled again with more care, because at first {'; '.join(convergence.problems)}.")
    return sample, sampler, convergence, notes


def _more_careful(sampler: Sampler, convergence: Convergence) -> Sampler:
    changes: dict[str, float] = {"tune": 2 * (sampler.tune or 0)}
    if convergence.divergences:
        changes["target_accept"] = 1 - (1 - (sampler.target_accept or 0)) / 3.5
    if len(convergence.problems) > bool(convergence.divergences):
        most = limits.LIMITS["draws"][0] // sampler.chains
        changes["draws"] = min(2 * (sampler.draws or 0), most)
    return sampler.model_copy(update=changes)
