"""What a family states: its priors, its matrices, and what it asks of the data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from bayes_rt.data.arrays import Array
from bayes_rt.data.macro import Macro
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.data.sample import Draws, Sample
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import InputError, suggest
from bayes_rt.inference.convergence import Convergence
from bayes_rt.inference.parameters import Parameter, PriorField, with_overrides
from bayes_rt.inference.traces import Replayed
from bayes_rt.settings import Settings
from bayes_rt.transitions.segments import choice, separate


@dataclass(frozen=True)
class Estimate:
    """A maximum-likelihood estimate. NaN marks what does not exist, and `notes` say why.

    `errors` are the standard errors of those parameters that have them.
    """

    parameters: Mapping[str, float | Array] = field(default_factory=dict)
    matrix: Array | None = None
    notes: tuple[str, ...] = ()
    errors: Mapping[str, float | Array] = field(default_factory=dict)


class Specification(Settings):
    """See `Family`, which adds the fitting."""

    family: ClassVar[str]
    prior_names: ClassVar[tuple[str, ...]] = ()
    takes_macro: ClassVar[bool] = False
    takes_defaults: ClassVar[bool] = False  # a table without the survivors' moves
    takes_reference: ClassVar[bool] = False
    pools_partly: ClassVar[bool] = False
    is_conjugate: ClassVar[bool] = False  # its draws are exact, and cost nothing
    uses_nuts: ClassVar[bool] = False
    # What a parameter's name leaves unsaid; and under `mle`, what the estimate's PDs are.
    footnotes: ClassVar[Mapping[str, str]] = {}

    as_published: bool = False
    priors: dict[str, PriorField] = {}  # noqa: RUF012 (pydantic copies defaults)
    segments: choice.Pooling = "pooled"

    @model_validator(mode="after")
    def _known_priors(self) -> Self:
        if unknown := [name for name in self.priors if name not in self.prior_names]:
            raise InputError(
                "\n".join(
                    f"unknown prior '{name}' for the {self.family} model. "
                    + suggest(name, self.prior_names)
                    for name in unknown
                )
            )
        return self

    def default_priors(self, observed: Observed) -> dict[str, Parameter]:
        """The parameters that the model has on these data."""
        return {}

    def matrices(self, draws: Draws, observed: Observed, condition: Condition) -> Array:
        """One-period matrices of shape (draw, state, state + 1); the last column is default.

        The states are the grades, or with momentum the grades twice over.
        """
        raise NotImplementedError

    def segment_sample(self, sample: Sample, observed: Observed, at: int) -> Sample:
        """From the draws of a fit with segments, those of the segment at this position."""
        return separate.of_segment(sample, at)

    def replayed(self, sample: Sample, observed: Observed, rng: np.random.Generator) -> Replayed:
        """The PyMC model's own view of the draws, for ArviZ."""
        return Replayed()

    def maximum_likelihood(self, observed: Observed) -> Estimate:
        """The paper's estimate, if the family has one."""
        return Estimate()

    def validate_data(self, observed: Observed) -> None:
        """Refuse data that the model cannot describe."""

    def warnings(self, draws: Draws, observed: Observed) -> list[str]:
        """What a user must know of a finished fit."""
        return []

    def convergence_of(self, sample: Sample) -> Convergence:
        return Convergence.of(sample.values, sample.stats.get("diverging", np.zeros(0)))

    def log_prior(self, draws: Draws, observed: Observed) -> Array:
        """The log density of the stated priors in each draw, up to a constant."""
        table = self.parameter_table(observed)
        logs = [p.prior.twin.logpdf(draws[name]) for name, p in table.items()]
        return np.column_stack([np.zeros(len(next(iter(draws.values())))), *logs]).sum(1)

    def with_pd_level(self, observed: Observed, factor: float) -> tuple[Self, Observed] | None:
        """With the prior's odds of default multiplied; None if it has no such level.

        The data come back as a copy where the draws cannot be reweighted to the new prior.
        """
        level = self.parameter_table(observed).get("pd_shift")
        if level is None or (moved := level.prior.shifted(np.log(factor))) is None:
            return None
        bounded = np.isfinite(moved.twin.support()).any()
        model = self.model_copy(update={"priors": {**self.priors, "pd_shift": moved}})
        return model, replace(observed) if bounded else observed

    def has_shock(self, observed: Observed) -> bool:
        """Whether a period's obligors share a latent shock."""
        return False

    def obligor_columns(self) -> tuple[str, ...]:
        """The obligor-level drivers that matrices depend on."""
        return ()

    def check_obligor(self, observed: Observed, drivers: Mapping[str, float]) -> None:
        """Warn of obligor drivers that the data say nothing about."""

    def target_warning(self, draws: Draws, condition: Condition) -> str:
        """What a user must know of a scenario that sets a downgrade or upgrade rate."""
        return ""

    def check_condition(self, condition: Condition) -> None:
        if condition.scale is not None or condition.target is not None:
            raise InputError(
                "Another scale, or a target rate of moves, needs the structural model; "
                f"this is the {self.family} model."
            )

    def observe(self, data: Transitions, macro: Macro | None) -> Observed:
        if macro is not None and not self.takes_macro:
            raise InputError(
                f"The {self.family} model takes no macro drivers. Remove them, or use the merton, "
                "ordinal, structural or ordered model."
            )
        observed = Observed(data, macro)
        for refused, what in (
            (data.reference and not self.takes_reference, "a reference population"),
            (not data.moves_known and not self.takes_defaults, "a table of defaults"),
            (self.segments == "partial" and not self.pools_partly, 'segments = "partial"'),
        ):
            if refused:
                raise InputError(
                    f"The {self.family} model cannot use {what}. Use the structural, merton or "
                    "ordinal model."
                )
        if self.segments != "pooled":
            choice.require_segments(data, self.segments, self.obligor_columns())
        self.validate_data(observed)
        return observed

    def parameter_table(self, observed: Observed) -> dict[str, Parameter]:
        return with_overrides(self.default_priors(observed), self.priors)

    def to_dict(self) -> dict[str, Any]:
        """Earlier releases had no `segments`, and their fits must equal a pooled model's."""
        left_out = {"segments"} if self.segments == "pooled" else None
        return {"family": self.family, **self.model_dump(mode="json", exclude=left_out)}

    def __repr__(self) -> str:
        changed = self.model_dump(exclude_defaults=True)
        shown = ", ".join(f"{name}={getattr(self, name)!r}" for name in changed)
        return f"{type(self).__name__}({shown})"

    __str__ = __repr__
