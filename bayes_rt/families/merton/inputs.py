"""The data as the threshold model takes them."""

from __future__ import annotations

from bayes_rt.data.observed import Observed
from bayes_rt.engine.backend import Inputs
from bayes_rt.families import coordinates, cycle, long_run


def threshold_inputs(observed: Observed, form: cycle.Cycle, monotone: bool) -> Inputs:
    data, k = observed.data, len(observed.data.scale)
    own = Inputs(
        {"counts": data.counts, "design": cycle.grade_design(k, 1 if monotone else 0)},
        {"period": data.periods or (), "step": data.scale.grades[1:]},
        ("period", "grade", "to"),
    )
    shared = long_run.inputs(data) | form.inputs(observed)
    return shared | coordinates.inputs(data, form, k) | own
