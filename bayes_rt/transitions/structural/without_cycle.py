"""Our default forms of the structural model on data that cannot show a cycle.

`published.py` has the paper's model. Each form here lets the data shift the master scale's PDs.
"""

from __future__ import annotations

import pymc as pm

from bayes_rt.inference.distributions import Priors
from bayes_rt.transitions.components import DefaultThenMoves, as_recorded, long_run_matrix
from bayes_rt.transitions.outcomes import with_default
from bayes_rt.transitions.segments.model import by_segment
from bayes_rt.transitions.structural.data import StructuralData
from bayes_rt.transitions.structural.equations import (
    FLOOR,
    beta_pd,
    log_likelihood_of_pds,
    survivor_rows,
)
from bayes_rt.transitions.structural.published import ability_to_pay


def structural_on_pooled_counts(data: StructuralData, priors: Priors) -> pm.Model:
    """The true rows are Dirichlet around the structural ones, and each true PD is beta around the
    shifted scale. Both are integrated out here, and drawn afterwards."""
    with pm.Model(coords=data.coords) as model:
        process, fall = ability_to_pay(data, priors)
        moves = survivor_rows(process, fall, data)  # equation 27
        logit_pd = data.scale_logit_pd + priors.variable("pd_shift")
        survive_or_default, pd_concentration = beta_pd(logit_pd, priors.variable("pd_spread"))
        concentrations = pd_concentration, priors.variable("concentration")
        DefaultThenMoves("counts", data, survive_or_default, moves, concentrations)
    return model


def structural_on_pooled_counts_with_reference(data: StructuralData, priors: Priors) -> pm.Model:
    """The matrix lies around a blend of the structural rows and those of a reference population.

    Partly pooled segments take this form too, with or without a reference.
    """
    with pm.Model(coords=data.coords) as model:
        process, fall = ability_to_pay(data, priors)
        matrix = long_run_matrix(data, priors, survivor_rows(process, fall, data) + FLOOR)
        rows = as_recorded(by_segment(data, priors).matrix(matrix), data)
        pm.Multinomial("counts", data.obligors, rows, observed=data.counts, dims=data.dims)
    return model


def structural_with_shifted_pds(data: StructuralData, priors: Priors) -> pm.Model:
    """The form of `revision = 1` with macro drivers: the paper's, but for the shift."""
    with pm.Model(coords=data.coords) as model:
        process, fall = ability_to_pay(data, priors)
        pd = pm.math.sigmoid(data.scale_logit_pd + priors.variable("pd_shift"))
        rows = as_recorded(with_default(survivor_rows(process, fall, data), pd), data)
        pm.Multinomial("counts", data.obligors, rows, observed=data.counts, dims=data.dims)
    return model


def structural_on_pds(data: StructuralData, priors: Priors) -> pm.Model:
    """On continuous PDs, with the likelihood of the defaults added to that of the survivors'
    moves."""
    with pm.Model(coords=data.coords) as model:
        process, fall = ability_to_pay(data, priors)
        records = data.records
        logit_pd = records.logit_pd + priors.variable("pd_shift")
        if data.defaults_respond:  # the PDs rise as the drivers lower a0
            logit_pd = logit_pd + (priors.variable("pd_response") * fall)[records.period]
        of_defaults = records.defaults * logit_pd - records.obligors * pm.math.log1pexp(logit_pd)
        of_moves = log_likelihood_of_pds(process, fall, data)  # equations 14, 17 and 18
        pm.Potential("log_likelihood", of_moves + of_defaults.sum())
    return model
