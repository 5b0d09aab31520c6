"""What the three papers' families share: the additions that make their bands hold."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from bayes_rt.data.observed import Observed
from bayes_rt.engine.backend import NUMPY, Draws, Inputs, Namespace, Tensor, Values
from bayes_rt.engine.laws import Law, part_totals
from bayes_rt.engine.sampler import Engine
from bayes_rt.engine.statement import Builder, Problem, Statement
from bayes_rt.errors import InputError
from bayes_rt.families import borrowing, reference_fit
from bayes_rt.families.signs import sign_remarks
from bayes_rt.inference.family import Family
from bayes_rt.inference.nuts_family import NutsFamily

MOVES_FROM_THE_PRIOR = (
    "The data hold no moves between grades, so the migrations are the prior's, and so is most of "
    "every PD beyond the first year. Add a [reference] to take them from a real population."
)


@dataclass(frozen=True)
class DefaultsAlone:
    """A model of whole rows, on data that tell only who defaulted."""

    whole: Statement

    def parameters(self, g: Builder) -> Values:
        return self.whole.parameters(g)

    def likelihood(self, p: Values, d: Values, xp: Namespace) -> Law | Tensor:
        return self.whole.likelihood(p, d, xp).of_parts(d["is_default"], xp)


class Extended(NutsFamily):
    """A paper's model, and unless `as_published`, the additions.

    Parameters
    ----------
    revision
        Of the additions. 1 is what fits in format 1 have: one shock for defaults and migrations,
        independent between periods, and structural scenarios that move a0 alone.
    """

    takes_macro: ClassVar[bool] = True
    takes_defaults: ClassVar[bool] = True
    takes_reference: ClassVar[bool] = True

    revision: Literal[1, 2] = 2

    @property
    def revised(self) -> bool:
        return self.revision > 1 and not self.as_published

    def reference_model(self) -> Family:
        """The model that is fitted to a reference."""
        raise NotImplementedError

    def prepared(self, observed: Observed, engine: Engine, progress: bool) -> Observed:
        return reference_fit.with_learned(observed, self.reference_model(), engine, progress)

    def problem(self, observed: Observed) -> Problem:
        problem, k = super().problem(observed), len(observed.data.scale)
        inputs = problem.inputs | borrowing.inputs(observed)
        if observed.data.moves_known:
            return replace(problem, inputs=inputs)
        is_default = np.eye(k + 1)[k]
        inputs |= Inputs(
            {
                "counts": part_totals(inputs.arrays["counts"], is_default, NUMPY).astype(np.int64),
                "is_default": is_default,
            },
            {"outcome": ("survives", "defaults")},
            (*inputs.dims[:-1], "outcome"),
        )
        return replace(problem, statement=DefaultsAlone(problem.statement), inputs=inputs)

    def validate_data(self, observed: Observed) -> None:
        if observed.data.reference and not self.revised:
            raise InputError(
                "A reference needs the default form of the model. Remove as_published and "
                "revision, or the reference."
            )

    def remarks(self, draws: Draws, observed: Observed) -> list[str]:
        found, learned = sign_remarks(observed), borrowing.learned(observed)
        if learned:
            found += [f"In the fit to the reference: {remark}" for remark in learned["remarks"]]
        elif not observed.data.moves_known:
            found.append(MOVES_FROM_THE_PRIOR)
        return found
