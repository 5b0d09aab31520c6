"""The ordinal regression of Yang (2017), section 2.1: the ordered logit, or the ordered probit.

    P(i -> j or worse | x) = F(b[i, j] + a x)

Equation 2.2 cumulates from the best outcome, so its b and a have the other sign. The thresholds b
are those of the matrix at the drivers' means. The priors are not in the paper.

Slopes by grade give the "by" model of section 5.2. Common slopes keep free thresholds for each
grade, so they are not its "class" model.
"""

from __future__ import annotations

import pymc as pm

from bayes_rt.inference.distributions import Priors
from bayes_rt.transitions.challengers.ordered.data import OrderedData, shifted_rows
from bayes_rt.transitions.components import long_run_matrix


def ordered(data: OrderedData, priors: Priors) -> pm.Model:
    with pm.Model(coords=data.coords) as model:
        a = priors.variable("weights", "slope")[data.slope_of]  # (grade, driver); or common to all
        matrix = long_run_matrix(data, priors)
        rows = shifted_rows(matrix, data.drivers @ a.T, data.link)  # equation 2.2
        pm.Multinomial("counts", data.obligors, rows, observed=data.counts, dims=data.dims)
    return model
