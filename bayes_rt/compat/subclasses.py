"""Subclasses of the built-in families that override the hooks of earlier releases.

`Family.__init_subclass__` hands each such class to `adopt`, which gives it bases that call those
hooks.
"""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from bayes_rt.compat.names import Parameter
from bayes_rt.compat.statements import borrowing, coordinates, cycle, long_run, structural_inputs
from bayes_rt.compat.statements import merton as merton_statements
from bayes_rt.compat.statements import ordered as ordered_statements
from bayes_rt.compat.statements import ordinal as ordinal_statements
from bayes_rt.compat.statements import structural as structural_statements
from bayes_rt.compat.statements.backend import NUMPY, Inputs, Namespace, Tensor, Values
from bayes_rt.compat.statements.laws import Law, part_totals
from bayes_rt.compat.statements.nuts_family import NutsFamily
from bayes_rt.compat.statements.statement import Builder, Problem, Statement
from bayes_rt.data.observed import Observed
from bayes_rt.data.sample import Draws
from bayes_rt.transitions.challengers.ordered.family import Ordered
from bayes_rt.transitions.family import Family
from bayes_rt.transitions.merton.family import Merton
from bayes_rt.transitions.ordinal.family import Ordinal
from bayes_rt.transitions.paper_family import PaperFamily
from bayes_rt.transitions.structural.family import Structural

_NO_CYCLE = cycle.Cycle(shock=False, macro=False, noise=False)


def adopt(family: type[Family]) -> None:
    def adapted(base: type) -> type:
        if not base.__module__.startswith("bayes_rt.") or not issubclass(base, Family):
            return base
        if any(
            hasattr(family, hook)
            for hook in ("statement", "inputs", "parameters", "log_likelihood")
        ):
            base = _AS_STATEMENTS.get(base, base)
        return _with_remarks(base) if hasattr(family, "remarks") else base

    if (bases := tuple(map(adapted, family.__bases__))) != family.__bases__:
        family.__bases__ = bases


@functools.cache
def _with_remarks(base: Any) -> type:
    """`warnings` was called `remarks`."""
    methods = {"remarks": base.warnings, "warnings": lambda self, *given: self.remarks(*given)}
    return type(base.__name__, (base,), {**methods, "__module__": __name__})


class DefaultsAlone:
    """A model of whole rows, on data that tell only who defaulted."""

    def __init__(self, whole: Statement) -> None:
        self.whole = whole

    def parameters(self, g: Builder) -> Values:
        return self.whole.parameters(g)

    def likelihood(self, p: Values, d: Values, xp: Namespace) -> Law | Tensor:
        return self.whole.likelihood(p, d, xp).of_parts(d["is_default"], xp)

    def __repr__(self) -> str:
        return f"DefaultsAlone({self.whole!r})"


Revision = Literal[1, 2]  # those that were statements


class Extended(PaperFamily, NutsFamily):
    revision: Revision = 2

    def cycle_of(self, observed: Observed) -> cycle.Cycle:
        form, borrowed = PaperFamily.cycle_form(self, observed), bool(borrowing.learned(observed))
        two = form.separate_default_factor
        return cycle.Cycle(
            form.shock, bool(observed.names), form.noise, form.persistent, two, borrowed
        )

    def latents(self, draws: Draws, d: Values) -> Draws:
        monotone = getattr(self, "monotone", False)
        return coordinates.latents(draws, d, monotone) if "move_cell" in d else {}

    def problem(self, observed: Observed) -> Problem:
        problem, k = super().problem(observed), len(observed.data.scale)
        inputs = problem.inputs | borrowing.inputs(observed)
        if observed.data.moves_known:
            return replace(problem, inputs=inputs)
        is_default = np.eye(k + 1)[k]
        counts = part_totals(inputs.arrays["counts"], is_default, NUMPY).astype(np.int64)
        inputs |= Inputs(
            {"counts": counts, "is_default": is_default},
            {"outcome": ("survives", "defaults")},
            (*inputs.dims[:-1], "outcome"),
        )
        return replace(problem, statement=DefaultsAlone(problem.statement), inputs=inputs)


PointInTime = Extended


def threshold_inputs(observed: Observed, form: cycle.Cycle, monotone: bool) -> Inputs:
    data, k = observed.data, len(observed.data.scale)
    own = Inputs(
        {"counts": data.counts, "design": cycle.grade_design(k, 1 if monotone else 0)},
        {"period": data.periods or (), "step": data.scale.grades[1:]},
        ("period", "grade", "to"),
    )
    return long_run.inputs(data) | form.inputs(observed) | coordinates.inputs(data, form, k) | own


class MertonStatement(Merton, Extended):
    revision: Revision = 2

    def statement(self, observed: Observed) -> Statement:
        forms, own = merton_statements, self.cycle_of(observed)
        form = forms.AllMigrations if self.likelihood == "all" else forms.TwoOutcomes
        return (forms.DefaultFirst if own.apart else form)(own, self.monotone)

    def inputs(self, observed: Observed) -> Inputs:
        found = threshold_inputs(observed, self.cycle_of(observed), self.monotone)
        if self.likelihood == "all":
            return found
        worse = merton_statements.worse_outcomes(self.likelihood, len(observed.data.scale))
        return found | Inputs({"worse": worse})


class OrdinalStatement(Ordinal, Extended):
    revision: Revision = 2

    def statement(self, observed: Observed) -> Statement:
        return ordinal_statements.Ordinal(
            self.cycle_of(observed),
            ordinal_statements.Terms(**vars(self.terms)),
            by_outcome=self.sensitivities == "by-outcome",
            monotone=self.monotone,
            by_obligor=bool(self.obligor_drivers),
        )

    def inputs(self, observed: Observed) -> Inputs:
        data, own, form = observed.data, self.model_data(observed), self.cycle_of(observed)
        arrays = {
            "term_group": own.term_group,
            "design": own.grade_design,
            "kind_design": own.kind_design,
            "level_design": own.factor_design,
            "is_default_group": own.is_default_group * 1.0,
            "is_default_term": own.is_default_term * 1.0,
            "default_weight": own.default_share,
            "move_weight": own.migration_share,
            "counts": own.whole_rows,
            "row_period": own.row_period,
            "row_grade": own.row_grade,
        }
        if self.obligor_drivers:
            arrays["row_drivers"] = own.row_drivers
        rough = coordinates.inputs(data, form, len(own.is_default_group))
        rows = Inputs(arrays, dict(own.coords), (*own.dims[:-1], "to"))
        return long_run.inputs(data) | form.inputs(observed) | rough | rows


class StructuralStatement(Structural, Extended):
    revision: Revision = 2

    def default_priors(self, observed: Observed) -> dict[str, Any]:
        table = super().default_priors(observed)
        for name in ("a0", "a1"):
            own = table[name]
            table[name] = Parameter(own.prior, own.meaning, own.lower, own.upper, straight=True)
        return table

    def statement(self, observed: Observed) -> Statement:
        forms, form = structural_statements, self.form(observed)
        paper = forms.Paper(bool(self.link), self.drivers_move_a0(observed), self.stationary)
        if observed.data.has_pds:
            return forms.ContinuousPDs(paper, form == "calibrated", self.defaults_respond(observed))
        if form == "cycle":
            return forms.WithCycle(paper, self.cycle_of(observed))
        without_cycle: dict[str, Any] = {
            "published": forms.Published,
            "calibrated": forms.Calibrated,
            "discrepancy": forms.Discrepancy,
            "borrowing": forms.PooledWithReference,
        }
        return without_cycle[form](paper)

    def inputs(self, observed: Observed) -> Inputs:
        data, options = observed.data, (self.link, self.drivers_move_a0(observed))
        if data.has_pds:
            own = structural_inputs.from_pds(data, *options, self.pd_intervals, self.interval_above)
        else:
            own = structural_inputs.from_counts(
                data, self.subintervals, *options, self.defaults_recorded
            )
        labels = {"grade": data.scale.grades, "to": data.scale.outcomes}
        own |= Inputs({}, labels | ({"period": data.periods} if data.periods else {}))
        if self.form(observed) == "cycle":
            return own | threshold_inputs(observed, self.cycle_of(observed), monotone=False)
        if self.form(observed) == "borrowing":
            return own | long_run.inputs(data) | coordinates.inputs(data, _NO_CYCLE, 1)
        return own | cycle.driver_inputs(observed)


class OrderedStatement(Ordered, NutsFamily):
    def statement(self, observed: Observed) -> Statement:
        return ordered_statements.Ordered(self.link)

    def inputs(self, observed: Observed) -> Inputs:
        data, own = observed.data, self.model_data(observed)
        rows = Inputs({"counts": data.counts, "slope_of": own.slope_of}, dict(own.coords), own.dims)
        rough = coordinates.inputs(data, _NO_CYCLE, 1)
        return long_run.inputs(data) | rough | cycle.driver_inputs(observed) | rows

    def latents(self, draws: Draws, d: Values) -> Draws:
        return coordinates.latents(draws, d, monotone=False)


_AS_STATEMENTS: dict[type, type] = {
    Merton: MertonStatement,
    Ordinal: OrdinalStatement,
    Structural: StructuralStatement,
    Ordered: OrderedStatement,
}
