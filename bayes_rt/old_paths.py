"""One stub for all the module paths of earlier releases, which must still import.

Each stands for the modules that now hold its names. Only this leads into `compat`.
"""

from __future__ import annotations

import importlib
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# An old path: the modules in which its names are looked up, in order. * stands for its last part.
_MOVED = {
    "batch examples inputs pipeline results spec": "workflow.*",
    "losses.book projection.book": "compat.names losses.portfolio losses.basis losses.loan_lgds",
    "report.close_sections report.evidence report.model_sections": "workflow.exhibit",
    "report.result_sections report.review_sections report.summary report.trust": "workflow.exhibit",
    "projection.ecl projection.loss_weights projection.realised": "losses.*",
    "projection.staging projection.stress projection.valuation projection.worked": "losses.*",
    "engine.backend engine.chains engine.graph engine.laws engine.statement": "compat.statements.*",
    "readers.cohorts readers.durations readers.plausible readers.static_pools": "counting.*",
    "readers.timeline": "counting.*",
    "readers.flags": "readers.standing readers.vocabulary",
    "readers.tape.roles": "readers.schemas.tape",
    "review.past_shocks": "projection.*",
    "report.drawing": "figures.*",
    "report.figures": "figures.fits",
    "report.loss_figures": "figures.losses",
    "report.review_figures": "figures.reviews",
    "engine.frame": "compat.names",
    "engine.priors inference.priors": "compat.names inference.parameters engine.sampler",
    "inference.backend": "compat.statements.backend compat.statements.statement",
    "inference.graph inference.nuts_family": "compat.statements.*",
    "inference.bands inference.observed inference.random inference.sample": "data.*",
    "inference.cache inference.export inference.kernels": "engine.*",
    "inference.machine inference.tape": "engine.*",
    "inference.family": "transitions.family transitions.specification",
    "inference.fit inference.plots": "transitions.*",
    "inference.model": "compat.names transitions.specification",
    "families families.extended families.point_in_time families.merton.inputs": "compat.subclasses",
    "families.borrowing families.cycle families.long_run": "compat.statements.* transitions.*",
    "families.coordinates": "compat.statements.*",
    "families.centres families.factors families.given families.quadrature": "transitions.*",
    "families.reference_fit families.registry": "transitions.*",
    "families.cohort families.constrained families.duration": "transitions.challengers.*",
    "families.ordered_dirichlet": "transitions.challengers.*",
    "families.dirichlet_rows": "compat.names transitions.challengers.matrix_family",
    "families.ordering families.search families.standard_errors": "transitions.estimation.*",
    "families.signs": "compat.names",
    "families.merton families.merton.family": "transitions.merton.family",
    "families.merton.estimate families.merton.matrices": "transitions.merton.*",
    "families.merton.model families.thresholds": "compat.statements.merton",
    "families.merton_ml": "transitions.merton.estimate",
    "families.ordinal families.ordinal.family": "transitions.ordinal.family",
    "families.ordinal.estimate families.ordinal.matrices": "transitions.ordinal.*",
    "families.ordinal.model families.ordinal_terms": "compat.statements.ordinal",
    "families.ordinal_ml": "transitions.ordinal.estimate",
    "families.ordered families.ordered.family": "transitions.challengers.ordered.family",
    "families.ordered.estimate": "transitions.challengers.ordered.*",
    "families.ordered.model": "compat.statements.ordered",
    "families.structural families.structural.family": "transitions.structural.family",
    "families.structural.estimate families.structural.matrices": "transitions.structural.*",
    "families.structural.model families.ability_to_pay": "compat.statements.structural",
    "families.structural.quantiles": "compat.statements.* transitions.structural.*",
    "families.structural.inputs families.structural_inputs": (
        "compat.statements.structural_inputs transitions.structural.data"
    ),
    "families.structural_ml": "transitions.structural.estimate",
}
NOW_IN = {
    f"bayes_rt.{old}": [
        f"bayes_rt.{new}".replace("*", old.split(".")[-1]) for new in places.split()
    ]
    for paths, places in _MOVED.items()
    for old in paths.split()
}


class Finder:
    """Python asks this last, and so only about modules that have no file."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if name in NOW_IN else None

    def create_module(self, _: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for place in reversed(NOW_IN[module.__name__]):
            for name, value in vars(importlib.import_module(place)).items():
                is_submodule = f"{module.__name__}.{name}" in NOW_IN
                if not name.startswith("__") and not is_submodule:
                    setattr(module, name, value)
