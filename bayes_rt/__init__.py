"""Bayesian credit-rating transitions, with credible bands on lifetime PDs and ECL.

What `__all__` lists is the public interface. Each name is imported when first used, so that the
command line starts at once.
"""

from __future__ import annotations

import importlib
from typing import Any

__version__ = "0.3.0"

_EXPORTS = {
    "data.labels": ["Labels"],
    "data.loans": ["Loans"],
    "data.macro": ["Driver", "Macro", "Scenario"],
    "data.reference": ["with_reference"],
    "data.scale": ["Scale"],
    "data.transitions": ["Transitions"],
    "errors": ["BayesRtWarning", "ConvergenceWarning", "InputError"],
    "families.cohort": ["Cohort"],
    "families.constrained": ["Constrained"],
    "families.duration": ["Duration"],
    "families.given": ["from_matrices"],
    "families.merton.family": ["Merton"],
    "families.ordered.family": ["Ordered"],
    "families.ordinal.family": ["Ordinal"],
    "families.registry": ["load"],
    "families.structural.family": ["Structural"],
    "inference.fit": ["Fit"],
    "engine.priors": ["Prior"],
    "workflow.examples": ["init"],
    "workflow.results": ["Results"],
    "workflow.batch": ["run_batch"],
    "executor": ["Executor"],
    "workflow.pipeline": ["check_inputs", "run"],
    "projection.curves": ["PDCurves"],
    "losses.ecl": ["ECL", "ecl"],
    "losses.ledger": ["Overlay"],
    "losses.movement": ["Movement"],
    "workflow.previous": ["movement"],
    "losses.staging": ["Staging"],
    "losses.stress": ["stress"],
    "readers.counts": ["read_counts"],
    "readers.defaults": ["read_defaults"],
    "readers.history": ["read_history", "read_pds"],
    "readers.loans": ["read_loans"],
    "readers.macro": ["read_macro", "read_scenario"],
    "readers.matrix": ["read_matrix", "read_reference"],
    "readers.pools": ["read_pools"],
    "readers.scale": ["read_scale"],
    "readers.source": ["Source"],
    "review.backtesting": ["Backtest", "backtest"],
    "review.checks": ["Checks", "check"],
    "review.comparison": ["Comparison", "compare"],
    "review.selection": ["Selection", "select"],
    "workflow.spec": ["read_spec"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'bayes_rt' has no attribute '{name}'")
    return getattr(importlib.import_module(f"bayes_rt.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
