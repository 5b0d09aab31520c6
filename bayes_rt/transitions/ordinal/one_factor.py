"""The ordinal model with a latent shock and noise, but one factor for all terms.

It serves the forward direction and one common sensitivity, in which default has no term or no
sensitivity of its own, and `revision = 1`. `published.py` explains the terms.
"""

from __future__ import annotations

import pymc as pm

from bayes_rt.inference.distributions import Priors
from bayes_rt.transitions import components
from bayes_rt.transitions.ordinal.data import OrdinalData


def ordinal_with_one_factor(data: OrdinalData, priors: Priors) -> pm.Model:
    terms, grade = data.terms, data.row_grade  # `Terms` is in equations.py
    with pm.Model(coords=data.coords) as model:
        matrix = components.long_run_matrix(data, priors)
        factor = components.one_factor(data, priors)
        score = components.obligor_score("obligor_effect", data, priors, factor)
        r = components.outcome_sensitivity(data, priors, factor.typical)[data.term_group]

        intercept, slope = terms.lines(matrix, r)  # equation 3.4, or with free intercepts 3.2
        rows = terms.rows(intercept[grade] + slope[grade] * score[..., None])  # 2.1c and 2.1d
        noise = components.migration_noise(priors)[grade]
        components.NoisyRows("counts", data, rows, noise)  # equation 3.7b, with noise
    return model
