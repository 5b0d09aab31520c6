"""Our default form of the ordinal model. `published.py` has the paper's, and explains the terms.

It adds four things, without which bands are far too narrow on real data: a latent shock beside the
macro drivers, which persists; a factor of its own for the default term; a shock to how readily
ratings move at all; and noise in each grade and period.
"""

from __future__ import annotations

import pymc as pm

from bayes_rt.inference.distributions import Priors
from bayes_rt.transitions.components import (
    DefaultThenMoves,
    default_noise,
    long_run_matrix,
    migration_noise,
    obligor_score,
    outcome_sensitivity,
    two_factors,
    with_mobility,
)
from bayes_rt.transitions.ordinal.data import OrdinalData
from bayes_rt.transitions.segments.model import by_segment


def ordinal(data: OrdinalData, priors: Priors) -> pm.Model:
    """The backward model: the first term is default, and the others are the survivors' moves."""
    terms, grade = data.terms, data.row_grade  # `Terms` is in equations.py
    with pm.Model(coords=data.coords) as model:
        matrix = long_run_matrix(data, priors)
        default, migration = two_factors(data, priors)
        segments = by_segment(data, priors, default.autocorrelation)  # if pooled, changes nothing
        # Default's r lie around its own factor's typical one, and the rest around the other's.
        typical = pm.math.where(data.is_default_group, default.typical, migration.typical)
        r = segments.sensitivity(outcome_sensitivity(data, priors, typical))
        r = r[..., data.term_group]  # by grade and term
        intercept, slope = terms.lines(segments.matrix(matrix), r)  # equation 3.4; if free, 3.2
        intercept, slope = intercept[..., grade, :], slope[..., grade, :]  # by row and term

        s = segments.factor(default)
        score = obligor_score("obligor_effect", data, priors, default, s)[..., None]
        survive_or_default = terms.rows(intercept[..., :1] + slope[..., :1] * score)

        s = segments.factor(migration)
        score = obligor_score("migration_obligor_effect", data, priors, migration, s)[..., None]
        moves = terms.rows(intercept[..., 1:] + slope[..., 1:] * score)  # equations 2.1c and 2.1d
        moves = with_mobility(moves, data, priors, data.row_period, grade)

        noise = default_noise(data, priors)[grade], migration_noise(priors)[grade]
        DefaultThenMoves("counts", data, survive_or_default, moves, noise)  # 3.7b, with noise
    return model
