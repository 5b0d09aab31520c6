"""What each of a fit's figures shows."""

from __future__ import annotations

import numpy as np

from bayes_rt.errors import InputError, suggest
from bayes_rt.figures import fits as figures
from bayes_rt.figures.chart import Chart
from bayes_rt.transitions import factors
from bayes_rt.transitions.fitted import FittedTransitions

KINDS = ("matrix", "priors", "traces", "cycle", "sensitivities")


def chart(fit: FittedTransitions, kind: str, interval: float) -> Chart:
    if kind not in KINDS:
        raise InputError(f"Cannot plot '{kind}'. {suggest(kind, KINDS)}")
    if kind == "matrix":
        mean = fit.matrix.values.mean(0)
        return figures.matrix(mean, fit.scale.outcomes, fit.data.period, fit.converged)
    if kind == "priors":
        return figures.priors(_scalars(fit), fit.converged)
    if kind == "traces":
        shown = {name: draws for name, (_, draws) in list(_scalars(fit).items())[:8]}
        return figures.traces(shown, fit.converged)
    return _credit_cycle(fit, interval) if kind == "cycle" else _sensitivities(fit, interval)


def _scalars(fit: FittedTransitions) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Prior and posterior draws of each parameter with a prior, or else of each grade's PD."""
    found: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    for name in fit.model.parameter_table(fit.observed):
        prior, posterior = (s.values[name].reshape(*s.shape, -1) for s in (fit.prior, fit.sample))
        found |= {
            label: (prior[..., i], posterior[..., i]) for i, label in enumerate(fit.labels(name))
        }
    pds = [sample.values["matrix"][..., -1] for sample in (fit.prior, fit.sample) if not found]
    return found or {
        f"PD of {g}": (pds[0][..., i], pds[1][..., i]) for i, g in enumerate(fit.data.scale.grades)
    }


def _credit_cycle(fit: FittedTransitions, interval: float) -> Chart:
    draws, periods = fit.sample.flat, fit.data.periods or ()
    series = {"The shock": draws["shock"]} if "shock" in draws else {}
    if "migration_shock" in draws:
        series = {
            "The shock to defaults": draws["shock"],
            "The shock to moves between grades": draws["migration_shock"],
        }
    if fit.observed.names:
        weights = draws["index_weight"] if "index_weight" in draws else draws["a0_fall"]
        title = "The credit index" if "index_weight" in draws else "The fall in the drift"
        drivers = factors.as_modelled(fit.observed.drivers, draws, fit.observed)
        series = {f"{title}, from the macro drivers": weights @ drivers.T, **series}
    if not series:
        raise InputError(
            "This fit has no cycle to plot. Fit the structural, Merton or ordinal model, in its "
            "standard form, to counts by period."
        )
    unit = "Units of the drift" if "a0_fall" in draws else "Standard deviations"
    return figures.credit_cycle(series, periods, unit, interval, fit.converged)


def _sensitivities(fit: FittedTransitions, interval: float) -> Chart:
    draws, grades = fit.sample.flat, list(fit.data.scale.grades)
    names = {"grade_sensitivity": "to the whole cycle", "index_sensitivity": "to the credit index"}
    if "migration_grade_sensitivity" in draws:
        names = {
            "grade_sensitivity": "defaults",
            "migration_grade_sensitivity": "moves between grades",
        }
    series = {
        label: (np.arange(len(grades)), draws[name])
        for name, label in names.items()
        if name in draws
    }
    if "outcome_sensitivity" in draws:
        kinds, own = np.array([label.split(",", 1) for label in fit.sample.coords["group"]]).T
        at = np.array([grades.index(grade) for grade in own])
        series = {
            kind: (at[kinds == kind], draws["outcome_sensitivity"][:, kinds == kind])
            for kind in dict.fromkeys(kinds)
        }
    if not series:
        raise InputError(
            "This fit has no sensitivities to plot. Fit the structural, Merton or ordinal model, "
            "in its standard form, to counts by period."
        )
    return figures.sensitivities(series, grades, interval, fit.converged)
