"""Our default form of the Merton model. `published.py` has the paper's, and explains b, r and s.

It adds four things, without which bands are far too narrow on real data: a latent shock beside the
macro drivers, which persists; a factor for defaults apart from that for migrations; a shock to how
readily ratings move at all; and noise in each grade and period.
"""

from __future__ import annotations

import pymc as pm

from bayes_rt.inference.distributions import Priors
from bayes_rt.transitions.components import (
    DefaultThenMoves,
    default_noise,
    grade_sensitivity,
    long_run_matrix,
    migration_noise,
    two_factors,
    with_mobility,
)
from bayes_rt.transitions.merton.equations import rows_given, thresholds
from bayes_rt.transitions.model_data import ModelData
from bayes_rt.transitions.outcomes import survival_and_default
from bayes_rt.transitions.segments.model import by_segment


def merton(data: ModelData, priors: Priors) -> pm.Model:
    """Equation 2.1 holds twice: for default or survival, and then for the moves of the
    survivors."""
    with pm.Model(coords=data.coords) as model:
        matrix = long_run_matrix(data, priors)  # section 2.3
        default, migration = two_factors(data, priors)  # equation 2.4, for each
        segments = by_segment(data, priors, default.autocorrelation)  # if pooled, changes nothing
        matrix, spread = segments.matrix(matrix), priors.variable("sensitivity_spread")

        r = grade_sensitivity("grade_sensitivity", data, default, spread, "default_steps")
        b = thresholds(survival_and_default(matrix))
        survive_or_default = rows_given(b, segments.sensitivity(r), segments.factor(default))  # 2.1

        r = grade_sensitivity("migration_grade_sensitivity", data, migration, spread, "steps")
        b = thresholds(matrix[..., :-1])  # among survivors; rows need not add up to 1
        moves = rows_given(b, segments.sensitivity(r), segments.factor(migration))  # equation 2.1
        moves = with_mobility(moves, data, priors)

        noise = default_noise(data, priors), migration_noise(priors)
        DefaultThenMoves("counts", data, survive_or_default, moves, noise)  # 3.1, with noise
    return model
