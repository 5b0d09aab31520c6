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
        """Return the parameters that the model has on the `observed` data, with standard priors."""
        return {}

    def matrices(self, draws: Draws, observed: Observed, condition: Condition) -> Array:
        """Work out the one-period transition matrix in each draw.

        Parameters
        ----------
        draws
            Each variable's draws by name, with the draws along the first axis.
        observed
            The fitted data and their drivers.
        condition
            The state of the economy, and the kind of obligor, that the matrix is for.

        Returns
        -------
        numpy.ndarray
            Probabilities of shape (draw, state, state + 1), with default last. The states are the
            grades; or, if the model remembers a recent downgrade, the grades twice over.
        """
        raise NotImplementedError

    def segment_sample(self, sample: Sample, observed: Observed, at: int) -> Sample:
        """Return the part of `sample`, a fit to `observed`, for the segment at position `at`."""
        return separate.of_segment(sample, at)

    def replayed(self, sample: Sample, observed: Observed, rng: np.random.Generator) -> Replayed:
        """Return the log likelihood and the predictive counts of `sample`, for ArviZ.

        `observed` are the fitted data, and `rng` draws the counts.
        """
        return Replayed()

    def maximum_likelihood(self, observed: Observed) -> Estimate:
        """Return the paper's maximum-likelihood estimate on the `observed` data, if any."""
        return Estimate()

    def validate_data(self, observed: Observed) -> None:
        """Raise an `InputError` if the model cannot describe the `observed` data."""

    def warnings(self, draws: Draws, observed: Observed) -> list[str]:
        """Return the warnings that go with these `draws` of a fit to the `observed` data."""
        return []

    def convergence_of(self, sample: Sample) -> Convergence:
        """Return the convergence diagnostics of `sample`."""
        return Convergence.of(sample.values, sample.stats.get("diverging", np.zeros(0)))

    def log_prior(self, draws: Draws, observed: Observed) -> Array:
        """Return the log prior density of the `draws` on the `observed` data, up to a constant."""
        table = self.parameter_table(observed)
        logs = [p.prior.formulas.logpdf(draws[name]) for name, p in table.items()]
        return np.column_stack([np.zeros(len(next(iter(draws.values())))), *logs]).sum(1)

    def with_pd_level(self, observed: Observed, factor: float) -> tuple[Self, Observed] | None:
        """Return the model and the `observed` data with the prior's odds of default times `factor`.

        It returns None if the prior has no such level. The data come back as a copy where the draws
        cannot be reweighted to the new prior.
        """
        level = self.parameter_table(observed).get("pd_shift")
        if level is None or (moved := level.prior.shifted(np.log(factor))) is None:
            return None
        bounded = np.isfinite(moved.formulas.support()).any()
        model = self.model_copy(update={"priors": {**self.priors, "pd_shift": moved}})
        return model, replace(observed) if bounded else observed

    def has_shock(self, observed: Observed) -> bool:
        """Return whether, on the `observed` data, a period's obligors share a random shock."""
        return False

    def obligor_columns(self) -> tuple[str, ...]:
        """Return the names of the obligor-level drivers that the matrices depend on."""
        return ()

    def check_obligor(self, observed: Observed, drivers: Mapping[str, float]) -> None:
        """Warn of values of the obligor `drivers` that lie far outside the `observed` data."""

    def target_warning(self, draws: Draws, condition: Condition) -> str:
        """Return any warning on a scenario's target rate of moves, for `draws` and `condition`."""
        return ""

    def check_condition(self, condition: Condition) -> None:
        """Raise an `InputError` if the model cannot give matrices under this `condition`."""
        if condition.scale is not None or condition.target is not None:
            raise InputError(
                "Another scale, or a target rate of moves, needs the structural model; "
                f"this is the {self.family} model."
            )

    def observe(self, data: Transitions, macro: Macro | None) -> Observed:
        """Check that the model can be fitted to `data` and `macro`, and return the two joined."""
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
        """Return the model's parameters on the `observed` data, with your own priors in place."""
        return with_overrides(self.default_priors(observed), self.priors)

    def to_dict(self) -> dict[str, Any]:
        """Return the model's family and options as plain data, as a saved fit records them.

        `segments` is left out of a pooled model's, so that it equals those of earlier releases.
        """
        left_out = {"segments"} if self.segments == "pooled" else None
        return {"family": self.family, **self.model_dump(mode="json", exclude=left_out)}

    def __repr__(self) -> str:
        changed = self.model_dump(exclude_defaults=True)
        shown = ", ".join(f"{name}={getattr(self, name)!r}" for name in changed)
        return f"{type(self).__name__}({shown})"

    __str__ = __repr__
