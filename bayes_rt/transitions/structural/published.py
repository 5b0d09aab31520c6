"""Perederiy, "Sparse Structural Approach for Rating Transitions" (2017), as published.

An obligor's ability to pay follows AP' = a0 + a1 AP + r, and it defaults if AP' < 0. The return r
has the Student-t cdf F, with df degrees of freedom, so the obligor's PD is F(-a0 - a1 AP). Three
parameters and the master scale's PDs therefore give the whole matrix.

The paper maximises the likelihood. Here the parameters have priors.
"""

from __future__ import annotations

import pymc as pm

from bayes_rt.engine.functions import Tensor
from bayes_rt.inference.distributions import Priors
from bayes_rt.transitions.components import as_recorded
from bayes_rt.transitions.outcomes import with_default
from bayes_rt.transitions.structural.data import StructuralData
from bayes_rt.transitions.structural.equations import (
    Process,
    highest_a0,
    log_likelihood_of_pds,
    survivor_rows,
)


def ability_to_pay(data: StructuralData, priors: Priors) -> tuple[Process, Tensor]:
    """Add the process's parameters to the current model. Also returns each period's fall in a0."""
    a1, df = priors.variable("a1"), priors.variable("df")
    # The paper suggests moving a0 with the economy. This regression on drivers is ours.
    fall = data.drivers @ priors.variable("weights", "driver") if data.drivers_move_a0 else 0.0
    if data.link:  # appendix 2
        return Process(priors.variable("a0"), a1, df, priors.variable("return_scale")), fall
    # Equation 12: above this bound, an observed move has no chance. The prior is cut off there.
    a0 = priors.variable("a0", below=highest_a0(data, df, fall))
    return Process(a0, a1, df), fall


def structural_as_published(data: StructuralData, priors: Priors) -> pm.Model:
    """On moves between grades. The one-year PDs are the master scale's."""
    with pm.Model(coords=data.coords) as model:
        process, fall = ability_to_pay(data, priors)
        survivors = survivor_rows(process, fall, data)  # equation 27, over 1 - PD
        rows = with_default(survivors, data.scale_pd)  # times 1 - PD, with the PD as last column
        rows = as_recorded(rows, data)
        # Equation 26. The default cell adds only a constant.
        pm.Multinomial("counts", data.obligors, rows, observed=data.counts, dims=data.dims)
    return model


def structural_as_published_on_pds(data: StructuralData, priors: Priors) -> pm.Model:
    """On continuous PDs. Defaults add nothing to the likelihood, since each PD is given."""
    with pm.Model(coords=data.coords) as model:
        process, fall = ability_to_pay(data, priors)
        pm.Potential("log_likelihood", log_likelihood_of_pds(process, fall, data))  # 14, 17 and 18
    return model
