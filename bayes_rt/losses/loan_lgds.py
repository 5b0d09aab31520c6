"""Each loan's LGD: from the tape, from a scenario, or from a model."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import fold
from bayes_rt.data.loans import Loans
from bayes_rt.data.macro import Scenario
from bayes_rt.errors import InputError, listing
from bayes_rt.lgd.fit import LGDFit
from bayes_rt.losses.basis import Basis
from bayes_rt.losses.severity import FryeJacobs, Severity
from bayes_rt.losses.workout_severity import WorkoutSeverity
from bayes_rt.projection import paths
from bayes_rt.projection.protocol import FittedModel


def severity_of(
    loans: Loans,
    grade: Array,
    impaired: Array,
    basis: Basis,
    own: Mapping[str, Array] | None = None,
) -> Severity:
    """The loans' LGDs under the basis's loss model. Given `own`, the loans have those."""
    fit, model, scenarios = basis.fit, basis.loss_model, basis.scenarios
    own = own and {name: own.get(name, own.get(paths.TTC, loans.lgd)) for name in basis.paths}
    if model is not None and own is None:
        _require_one_view(loans, basis)
    if model is not None and isinstance(model.lgd, LGDFit):
        return WorkoutSeverity(
            model.lgd, model.tape, loans, impaired, fit, basis.paths, basis.seed, own
        )
    if own is None and np.isnan(loans.lgd).any():
        raise InputError(
            f"{loans.source}: has no lgd column. Add that column, or set lgd for the whole tape, "
            "or value the loans with a model of workouts."
        )
    if moved := [name for name, path in basis.paths.items() if path.collateral != 1 and not own]:
        raise InputError(
            f"Scenario '{moved[0]}' moves collateral, which acts only through a model of workouts. "
            "Add workouts under [lgd], or give the scenario an lgd instead."
        )
    own = own or {
        name: lgd_in(loans, grade, fit, name, scenarios.get(name)) for name in basis.paths
    }
    if model is None:
        return Severity(own)
    if not fit.has_shock:
        raise InputError(
            "The Frye-Jacobs function needs a fit with a credit cycle, and this has none. Use the "
            "structural, Merton or ordinal model on counts by period."
        )
    return FryeJacobs(own, own[paths.TTC])


def _require_one_view(loans: Loans, basis: Basis) -> None:
    """A scenario's own LGDs have the downturn in them already, and the model would add it again."""
    for name, scenario in basis.scenarios.items():
        if scenario.lgd is not None or fold(name) in loans.scenario_lgd:
            own = "its lgd" if scenario.lgd is not None else f"the tape's column lgd_{name}"
            raise InputError(
                f"Scenario '{name}' has LGDs of its own, and the LGD model moves them too, which "
                f"would count a downturn twice. Remove {own}, or do without the model."
            )


def lgd_in(
    loans: Loans, grade: Array, fit: FittedModel, name: str, scenario: Scenario | None
) -> Array:
    """Each loan's LGD in a scenario: its column for it, or else the scenario's, or else its own."""
    if fold(name) in loans.unreadable_lgd:
        raise InputError(loans.unreadable_lgd[fold(name)])
    if fold(name) in loans.scenario_lgd:
        return loans.scenario_lgd[fold(name)]
    if scenario is None or scenario.lgd is None:
        return loans.lgd
    values = by_grade(scenario.lgd, fit.scale.outcomes, f"Scenario '{name}': lgd", most=1)[grade]
    return np.where(np.isnan(values), loans.lgd, values)


def by_grade(
    given: float | Mapping[str, float], names: tuple[str, ...], what: str, most: float = np.inf
) -> Array:
    """One value for each grade; NaN for those that a mapping leaves out."""
    table = given if isinstance(given, Mapping) else dict.fromkeys(names, given)
    if unknown := [grade for grade in table if grade not in names]:
        raise InputError(f"{what} names {listing(unknown)}. Choose from {listing(names, 30)}.")
    if not all(0 <= value <= most for value in table.values()):
        raise InputError(
            f"{what} must be {'a fraction from 0 to 1' if most == 1 else 'zero or more'}."
        )
    return np.array([table.get(grade, np.nan) for grade in names], dtype=float)
