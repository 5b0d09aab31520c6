"""The sampler's settings."""

from __future__ import annotations

from typing import Literal

from pydantic import Field, model_validator

from bayes_rt import limits
from bayes_rt.cores import available_cores
from bayes_rt.settings import Settings

Engine = Literal["fast", "pymc"]
STATS = ("diverging", "energy", "n_steps", "step_size")  # kept for each draw
STRAIGHT_LENGTH = 25.0  # of a range on the sampler's scale: see `reparameterisation.Straight`


class Sampler(Settings):
    """How to sample.

    What is left at None is chosen for you, and raised if the fit has not converged.

    Parameters
    ----------
    draws, tune
        Kept and warm-up draws in each chain.
    chains
        At least two, so that convergence can be checked.
    seed
        The same seed gives the same numbers. Without one, a seed is drawn and recorded.
    target_accept
        Higher values take smaller steps, and remove divergences.
    cores
        Chains to run at once; it does not change the result.
    engine
        `fast`, or `pymc` for the same model through `pm.sample`. If the fast engine fails its own
        checks, `pymc` takes over and the fit's notes say why.
    """

    draws: int | None = Field(default=None, ge=10)
    tune: int | None = Field(default=None, ge=10, le=100_000)
    chains: int = Field(default=4, ge=2, le=64)
    seed: int | None = Field(default=None, ge=0, lt=2**63)
    target_accept: float | None = Field(default=None, gt=0, lt=1)
    cores: int | None = Field(default=None, ge=1)
    engine: Engine = "fast"

    @model_validator(mode="after")
    def _within_limits(self) -> Sampler:
        limits.check("draws", (self.draws or 0) * self.chains)
        return self

    @property
    def parallel_chains(self) -> int:
        return self.cores or min(self.chains, available_cores())


class EngineError(RuntimeError):
    """The fast engine cannot be used. The message says why, following "the fast engine"."""
