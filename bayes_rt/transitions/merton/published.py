"""Yang and Du, "Rating Transition Probability Models and CCAR Stress Testing" (2016), as published.

An obligor of grade i ends in grade j or worse when its risk passes a threshold. The threshold
b[i, j] is the probit of the long-run probability of that. A credit factor s moves the risk of all
obligors in a period, and r[i] is the sensitivity of grade i to it.

The paper estimates b, r and the factor's weights in turn, from likelihood 3.2 or 3.3. Here they
have priors and are estimated together, from 3.1 unless `likelihood` says otherwise. The order
constraints of section 2.3 are not imposed.

Our b[i, j] is the paper's b_i(k-j+1), whose k counts default. Its s is higher in good periods and
ours in bad ones, so r s has the other sign. With drivers the signs agree: equation 2.7 has + r~ ci.
"""

from __future__ import annotations

import pymc as pm

from bayes_rt.inference.distributions import Priors, TwoStepMultinomial
from bayes_rt.transitions.components import (
    as_recorded,
    grade_sensitivity,
    long_run_matrix,
    published_factor,
)
from bayes_rt.transitions.merton.data import MertonData
from bayes_rt.transitions.merton.equations import rows_given, split_in_two, thresholds


def merton_as_published(data: MertonData, priors: Priors) -> pm.Model:
    """With macro drivers, the shock is averaged out: s is the credit index ci, and r is r~.

    Equations 2.7 and 2.10 then have the form of 2.1 and 2.3, so the same lines serve both.
    """
    with pm.Model(coords=data.coords) as model:
        matrix = long_run_matrix(data, priors)  # section 2.3: the through-the-cycle probabilities
        factor = published_factor(data, priors)  # s of equation 1.1, or ci of section 2.2
        name = "index_sensitivity" if data.has_drivers else "grade_sensitivity"
        r = grade_sensitivity(name, data, factor, priors.variable("sensitivity_spread"), "steps")

        # Moves are not known in a table of defaults alone.
        if data.likelihood == "all" or not data.moves_known:
            b = thresholds(matrix)  # section 2.3
            rows = as_recorded(rows_given(b, r, factor.s), data)  # equation 2.1
            # Equation 3.1; for a table of defaults alone, 3.2.
            pm.Multinomial("counts", data.obligors, rows, observed=data.counts, dims=data.dims)
        else:
            # `is_worse` marks default (equation 3.2), or downgrades and default (3.3). The paper
            # fits only that binomial split. Here each part also has a multinomial within it, which
            # follows the long-run matrix. Forecasts move every cell, by equation 2.7.
            long_run, within = split_in_two(matrix, data.is_worse)
            between = rows_given(thresholds(long_run), r, factor.s)  # equation 2.1
            TwoStepMultinomial(
                "counts", data.is_worse, between, within, observed=data.counts, dims=data.dims
            )
    return model
