"""The free variables that a fit does not keep, since they follow from those that it does."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.sample import Draws
from bayes_rt.transitions.segments.priors import STEPS

NAMES = (
    *("logit_pd", "log_odds", "log_concentration", "log_default_noise"),
    *("steps", "default_steps", "kinds", "mobility_steps"),
    *STEPS,
)


def recovered(draws: Draws, data: Any) -> dict[str, Array]:
    """The inverse of `components`: from the matrix, the noise and the sensitivities."""
    if "matrix" not in draws:
        return {}
    matrix, start = draws["matrix"], data.move_from
    found = {
        "logit_pd": np.log(matrix[..., -1] / matrix[..., :-1].sum(-1)),
        "log_odds": np.log(matrix[:, start, data.move_to] / matrix[:, start, start]),
    }
    for kind in data.segment_differences:
        found[f"segment_{kind}_steps"] = draws[f"segment_{kind}"] @ data.segments.steps_of.T
    if data.cycle.noise:
        found["log_concentration"] = np.log(draws["grade_concentration"])
    if data.cycle.separate_default_factor:
        variance = data.concentration_at_unit_noise / draws["default_concentration"]
        found["log_default_noise"] = np.log(variance) / 2
    if data.cycle.mobility:  # the design's columns are orthonormal, and each adds up to 0
        found["mobility_steps"] = np.log(draws["grade_mobility_sensitivity"]) @ data.mobility_design

    def solved(name: str, levels: Array, kinds: Array) -> tuple[Array, Array]:
        """Each log sensitivity is a typical level, plus the effects of kinds and of steps."""
        design = np.hstack([levels, kinds, data.grade_design])
        values = np.log(draws[name]) @ np.linalg.pinv(design).T
        _, by_kind, steps = np.split(values, np.cumsum([levels.shape[1], kinds.shape[1]]), axis=1)
        return by_kind, np.abs(steps) / draws["sensitivity_spread"][
            :, None
        ] if data.monotone else steps

    if "sensitivity_spread" not in draws:
        return found
    if "outcome_sensitivity" in draws:
        found["kinds"], found["steps"] = solved(
            "outcome_sensitivity", data.factor_design, data.kind_design
        )
        return found
    names = {"steps": "grade_sensitivity" if data.cycle.shock else "index_sensitivity"}
    if data.cycle.separate_default_factor:
        names = {"steps": "migration_grade_sensitivity", "default_steps": "grade_sensitivity"}
    one_level = np.ones((data.k, 1)), np.zeros((data.k, 0))
    return found | {steps: solved(name, *one_level)[1] for steps, name in names.items()}
