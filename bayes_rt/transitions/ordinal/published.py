"""Yang, "Forward ordinal probability models for point-in-time probability of default term
structure" (2017), as published.

A row's outcomes are taken in turn. A *term* is the probability of one outcome, given none of those
before it. Each term is a cdf at an intercept plus r times a score. The score is the credit factor,
plus the effect of any drivers of the obligor's own. The backward model is the forward one with its
outcomes reversed (remark 2.1).

The paper estimates intercepts, sensitivities and weights in turn. Here they have priors, and are
estimated together. Its section 5.1.2 orders the sensitivities by grade; here only `monotone` does.

The intercepts come from `matrix`. Under equation 3.4, its terms are the long-run means of the
terms. Under 3.2, it is the matrix at a score of 0. The paper has 3.4 for macro drivers alone. With
obligor drivers our root still covers only the factor, so the intercepts are those of an average
obligor.
"""

from __future__ import annotations

import pymc as pm

from bayes_rt.inference.distributions import Priors
from bayes_rt.transitions.components import (
    as_recorded,
    long_run_matrix,
    obligor_score,
    outcome_sensitivity,
    published_factor,
)
from bayes_rt.transitions.ordinal.data import OrdinalData


def ordinal_as_published(data: OrdinalData, priors: Priors) -> pm.Model:
    """A row of counts is of obligors who share a period, a grade and any drivers of their own."""
    terms = data.terms  # the direction, the link and the form of intercept: see `Terms`
    grade = data.row_grade  # each row's starting grade
    with pm.Model(coords=data.coords) as model:
        matrix = long_run_matrix(data, priors)
        # With drivers, (c(x) - u) / v of equation 3.4, so our r is the paper's r v.
        factor = published_factor(data, priors)
        score = obligor_score("obligor_effect", data, priors, factor)
        # Section 5.1.1: a grade has up to four r, for default, downgrade, stay and upgrade.
        r = outcome_sensitivity(data, priors, factor.typical)[data.term_group]  # by grade and term

        # Equation 5.2b, which is 3.4 by grade; or with free intercepts 5.2a, which is 3.2.
        intercept, slope = terms.lines(matrix, r)
        x = intercept[grade] + slope[grade] * score[..., None]
        rows = as_recorded(terms.rows(x), data)  # equations 2.1c and 2.1d
        pm.Multinomial("counts", data.obligors, rows, observed=data.counts, dims=data.dims)  # 3.7b
    return model
