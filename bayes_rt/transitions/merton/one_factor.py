"""The Merton model with a latent shock and noise, but one factor for defaults and migrations alike.

It serves the likelihoods of defaults or downgrades alone, which cannot tell two factors apart, and
`revision = 1`. `published.py` explains b, r and s.
"""

from __future__ import annotations

import pymc as pm

from bayes_rt.inference.distributions import Priors, TwoStepMultinomial
from bayes_rt.transitions.components import (
    NoisyRows,
    grade_sensitivity,
    long_run_matrix,
    migration_noise,
    one_factor,
)
from bayes_rt.transitions.merton.data import MertonData
from bayes_rt.transitions.merton.equations import rows_given, split_in_two, thresholds


def merton_with_one_factor(data: MertonData, priors: Priors) -> pm.Model:
    with pm.Model(coords=data.coords) as model:
        matrix = long_run_matrix(data, priors)  # section 2.3
        factor = one_factor(data, priors)  # equation 2.4
        spread, noise = priors.variable("sensitivity_spread"), migration_noise(priors)
        r = grade_sensitivity("grade_sensitivity", data, factor, spread, "steps")

        if data.likelihood == "all" or not data.moves_known:
            rows = rows_given(thresholds(matrix), r, factor.s)  # equation 2.1
            NoisyRows("counts", data, rows, noise)  # equation 3.1, with noise
        else:  # equation 3.2 or 3.3, with noise; within each part, the long-run matrix
            long_run, within = split_in_two(matrix, data.is_worse)
            between = rows_given(thresholds(long_run), r, factor.s)  # equation 2.1
            TwoStepMultinomial(
                "counts",
                data.is_worse,
                between,
                within,
                (noise, None),  # noise between the parts, and none within them
                observed=data.counts,
                dims=data.dims,
            )
    return model
