"""A family of the user's own: one function for its PyMC model, and one for its matrices."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import Field

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.data.sample import Draws, Sample
from bayes_rt.engine.sampler import Sampler
from bayes_rt.errors import InputError
from bayes_rt.inference import traces
from bayes_rt.transitions.family import Family

if TYPE_CHECKING:
    import pymc as pm


class CustomFamily(Family):
    """A transition model of your own, with all the methods of a built-in one.

    Parameters
    ----------
    name
        What reports and saved fits call it.
    model
        A function `model(observed)` that returns a `pm.Model`. `observed.data` is the
        `Transitions`, and `observed.drivers` has the standardised macro drivers, with the shape
        (period, driver). For ArviZ's predictive checks, call the observed variable `counts`.
    matrices
        A function `matrices(draws, observed, condition)` that returns one-period matrices of shape
        (draw, grade, grade + 1), with default last. `draws` maps each variable's name to an array
        whose first axis is the draws. `condition.drivers` has one period's standardised drivers in
        a scenario, and is None for the through-the-cycle matrix.
    uses_drivers
        Whether the model takes macro drivers.

    Examples
    --------
    >>> import numpy as np
    >>> import pymc as pm
    >>> import bayes_rt as brt
    >>> def model(observed):
    ...     counts = observed.data.pooled
    ...     with pm.Model() as rows_alone:
    ...         rows = pm.Dirichlet("rows", np.ones(counts.shape))
    ...         pm.Multinomial("counts", counts.sum(1), rows, observed=counts)
    ...     return rows_alone
    >>> family = brt.CustomFamily("even", model, lambda draws, observed, condition: draws["rows"])
    >>> data = brt.Transitions(brt.Scale(["A", "B"]), [[90, 9, 1], [10, 80, 10]])
    >>> family.fit(data, seed=1).matrix.shape
    (4000, 2, 3)
    """

    family: ClassVar[str] = "custom"
    uses_nuts: ClassVar[bool] = True
    takes_macro: ClassVar[bool] = True

    name: str
    model: Callable[[Observed], Any] = Field(exclude=True)
    matrices_of: Callable[[Draws, Observed, Condition], Array] = Field(exclude=True)
    uses_drivers: bool = False

    def __init__(
        self,
        name: str,
        model: Callable[[Observed], pm.Model],
        matrices: Callable[[Draws, Observed, Condition], Array],
        *,
        uses_drivers: bool = False,
    ) -> None:
        super().__init__(name=name, model=model, matrices_of=matrices, uses_drivers=uses_drivers)  # type: ignore[call-arg]

    def validate_data(self, observed: Observed) -> None:
        if observed.names and not self.uses_drivers:
            raise InputError(
                f"{self} takes no macro drivers. Remove them; or, if its two functions use them, "
                "set uses_drivers=True."
            )

    def graph(self, observed: Observed) -> pm.Model:
        import pymc as pm

        if not isinstance(model := self.model(observed), pm.Model):
            raise InputError(f"The model function of {self} must end by returning its pm.Model.")
        return model

    def matrices(self, draws: Draws, observed: Observed, condition: Condition) -> Array:
        found, k = (
            np.asarray(self.matrices_of(draws, observed, condition)),
            len(observed.data.scale),
        )
        if found.shape != (shape := (len(next(iter(draws.values()))), k, k + 1)):
            raise InputError(
                f"The matrices of {self} have the shape {found.shape}. Return one of {shape}: "
                "draws, starting grades, and ending grades with default last."
            )
        if (found < 0).any() or (np.abs(found.sum(-1) - 1) > 1e-8).any():
            raise InputError(
                f"Each row of the matrices of {self} must be fractions that add up to 1."
            )
        return found

    def draw_posterior(self, observed: Observed, sampler: Sampler, progress: bool) -> Sample:
        return self.completed(traces.draw(self.graph(observed), sampler, progress), observed, 0)

    def draw_prior(self, observed: Observed, size: int, rng: np.random.Generator) -> Sample:
        return self.completed(traces.draw_prior(self.graph(observed), size, rng), observed, 0)

    def completed(self, sample: Sample, observed: Observed, seed: int) -> Sample:
        """Return `sample` with the through-the-cycle matrix added, which checks it at once."""
        matrix, scale = self.matrices(sample.flat, observed, Condition()), observed.data.scale
        if "matrix" in sample.values:
            return sample
        coords = {"matrix_from": scale.grades, "matrix_to": scale.outcomes}
        return sample.extended({"matrix": (matrix, tuple(coords))}, coords)

    def log_prior(self, draws: Draws, observed: Observed) -> Array:
        model = self.graph(observed)
        logs = traces.conditionals(model, draws, *(f"{rv.name}/logp" for rv in model.free_RVs))
        return np.sum([values.reshape(len(values), -1).sum(1) for values in logs.values()], axis=0)

    def replayed(
        self, sample: Sample, observed: Observed, rng: np.random.Generator
    ) -> traces.Replayed:
        return traces.replay(self.graph(observed), sample, {}, rng)

    def describe_priors(self, observed: Observed) -> list[tuple[str, str, str, str]]:
        from pymc.printing import str_for_dist

        return [
            (
                rv.name,
                str_for_dist(rv).partition(" ~ ")[2],
                "user",
                "As the model function states it",
            )
            for rv in self.graph(observed).free_RVs
        ]

    def __repr__(self) -> str:
        return f"CustomFamily({self.name!r})"

    __str__ = __repr__
