"""Our default form of the structural model, on counts by period. `published.py` has the paper's.

The paper's rows become the centre of a prior, so that much data can overrule them. The cycle of the
default Merton model is added, so that a few good years do not pass for the long run. The PDs are
estimated too, around the scale's. Macro drivers move the factors and not a0, so `fall` is 0 here.
"""

from __future__ import annotations

import pymc as pm

from bayes_rt.engine.functions import Tensor
from bayes_rt.inference.distributions import Priors
from bayes_rt.transitions import components
from bayes_rt.transitions.merton.equations import (
    averaged_rows,
    rows_given,
    thresholds,
)
from bayes_rt.transitions.outcomes import survival_and_default
from bayes_rt.transitions.segments.model import by_segment
from bayes_rt.transitions.structural.data import StructuralData
from bayes_rt.transitions.structural.equations import FLOOR, survivor_rows
from bayes_rt.transitions.structural.published import ability_to_pay


def structural(data: StructuralData, priors: Priors) -> pm.Model:
    with pm.Model(coords=data.coords) as model:
        process, fall = ability_to_pay(data, priors)
        ordinary_year = survivor_rows(process, fall, data)  # Perederiy's equation 27

        default, migration = components.two_factors(data, priors)  # Yang and Du's equation 2.4
        spread = priors.variable("sensitivity_spread")
        default_r = components.grade_sensitivity(
            "grade_sensitivity", data, default, spread, "default_steps"
        )
        r = components.grade_sensitivity(
            "migration_grade_sensitivity", data, migration, spread, "steps"
        )
        matrix = components.long_run_matrix(data, priors, _through_the_cycle(ordinary_year, r))

        segments = by_segment(data, priors, default.autocorrelation)  # if pooled, changes nothing
        matrix = segments.matrix(matrix)
        default_r, r = segments.sensitivity(default_r), segments.sensitivity(r)

        # Yang and Du's equation 2.1: for default or survival, and then for the survivors' moves.
        survive_or_default = rows_given(
            thresholds(survival_and_default(matrix)), default_r, segments.factor(default)
        )
        moves = rows_given(thresholds(matrix[..., :-1]), r, segments.factor(migration))
        moves = components.with_mobility(moves, data, priors)
        noise = components.default_noise(data, priors), components.migration_noise(priors)
        components.DefaultThenMoves("counts", data, survive_or_default, moves, noise)
    return model


def structural_with_one_factor(data: StructuralData, priors: Priors) -> pm.Model:
    """The form of `revision = 1`, in which one factor moves defaults and migrations alike."""
    with pm.Model(coords=data.coords) as model:
        process, fall = ability_to_pay(data, priors)
        ordinary_year = survivor_rows(process, fall, data)  # Perederiy's equation 27

        factor, spread = components.one_factor(data, priors), priors.variable("sensitivity_spread")
        r = components.grade_sensitivity("grade_sensitivity", data, factor, spread, "steps")
        matrix = components.long_run_matrix(data, priors, _through_the_cycle(ordinary_year, r))

        rows = rows_given(thresholds(matrix), r, factor.s)  # Yang and Du's equation 2.1
        components.NoisyRows("counts", data, rows, components.migration_noise(priors))
    return model


def _through_the_cycle(ordinary_year: Tensor, r: Tensor) -> Tensor:
    """The rows of a year without a shock, averaged over the factor: Yang and Du's lemma 2.2.

    Were the structural rows those of the long run, a huge r without any shocks would sharpen each
    year's rows, and pass off a misfit as a cycle.
    """
    return averaged_rows(thresholds(ordinary_year + FLOOR), r[:, None])
