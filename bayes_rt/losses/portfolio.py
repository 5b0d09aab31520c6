"""Loans set against a fit: grades on its scale, LGDs by scenario, curves and stages."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_rt import limits
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import fold
from bayes_rt.data.loans import Loans
from bayes_rt.data.macro import Scenario, dated
from bayes_rt.data.magnitudes import require_computable
from bayes_rt.data.streams import Stream
from bayes_rt.data.transitions import DOWNGRADED
from bayes_rt.errors import InputError, listing
from bayes_rt.inference.parameters import Prior
from bayes_rt.losses import grades, loss_weights, origination, staging
from bayes_rt.losses.origination import Curves, Origination
from bayes_rt.projection import paths
from bayes_rt.projection.paths import Path
from bayes_rt.projection.protocol import FittedModel
from bayes_rt.projection.survival import Survival


@dataclass(frozen=True, eq=False)
class Part:
    """The loans that share one set of curves: all of them, unless obligor drivers differ."""

    fit: FittedModel
    loans: Array
    survival: dict[str, Survival]


@dataclass(frozen=True, eq=False)
class Basis:
    """What loans are valued on. `paths` are the `scenarios` as the fit sees them. See `ecl`."""

    fit: FittedModel
    scenarios: Mapping[str, Scenario]
    paths: dict[str, Path]
    reversion: float
    step: str
    discounting: str
    lgd_factor: Prior | None
    seed: int

    def factors(self) -> Array:
        """Each draw's multiplier on all LGDs."""
        if self.lgd_factor is None:
            return np.ones(self.fit.size)
        order = np.random.default_rng([self.seed, Stream.LGD_FACTOR]).permutation(self.fit.size)
        with np.errstate(all="ignore"):
            factor = self.lgd_factor.twin.ppf((order + 0.5) / self.fit.size)
        remedy = "Give it a mean of about 1, and a smaller spread."
        require_computable(factor, f"lgd_factor {self.lgd_factor}", remedy)
        if factor.min() < 0:
            raise InputError(
                f"lgd_factor {self.lgd_factor} can be negative. Use LogNormal or Gamma, say."
            )
        return factor


class Portfolio:
    """Loans and a transition model on one axis of draws: a valuation, up to its sums.

    `weights` are the scenarios' shares in the headline figure; without any, `pit` or `ttc` has it
    all. `factor` is each draw's multiplier on all LGDs. `by_own_pds` marks the loans whose stage
    the lender's own PDs decide, and `tested` those whose stage depends on the model's.
    """

    def __init__(self, loans: Loans, basis: Basis, rule: staging.Staging) -> None:
        fit, resolved, scenarios = basis.fit, basis.paths, basis.scenarios
        self.basis, self.fit, self.loans, self.paths, self.rule = basis, fit, loans, resolved, rule
        self.step = 1 if basis.step == "month" else calendar.months_in(fit.data.period)
        self.mid, self.factor = basis.discounting == "mid", basis.factors()
        self.weights = paths.weights_of(resolved) or {paths.headline(resolved): 1.0}
        self.k, self.months = len(fit.scale), max(int(loans.months.max()), 12)
        self.notes: list[str] = []
        self.grade = grades.of(loans, fit.scale, self.notes)
        self.lgd = {
            name: lgd_in(loans, self.grade, fit, name, scenarios.get(name)) for name in resolved
        }
        origin = self._origin(loans.origination_grade)
        self.origination = Origination.of(loans, self.grade, origin, self.k)
        self.reason = rule.without_pds(loans, self.grade == self.k, self.origination.reason)
        undecided, then = self.reason == staging.UNCHANGED, self.origination
        self.by_own_pds = own = undecided & np.isfinite(then.own_now)
        self.reason[own] = rule.by_pds(
            then.own_now[own], then.own_then[own], then.own_one_year[own]
        )
        self.tested = undecided & ~own
        for part, at in self.tested_parts():
            self.reason[at] = self._reasons(part, at)
        self.stage = np.where(
            self.reason == staging.TAPE, loans.stage, staging.STAGE_OF[self.reason]
        )
        if (incomplete := loans.flag("incomplete") & (self.stage < 3)).any():
            raise InputError(
                f"{loans.source}: loan {listing(loans.id[incomplete].tolist())} is not in stage 3, "
                "and so needs an eir and a maturity. Fill them in."
            )

    def on(self, fit: FittedModel, factor: Array) -> Portfolio:
        """The same loans in the same stages, on other draws of the model."""
        portfolio = copy.copy(self)
        portfolio.fit, portfolio.factor = fit, factor
        if fit is not self.fit:
            vars(portfolio).pop("_whole", None)
        return portfolio

    def for_prediction(self) -> Portfolio:
        """See `Fit.for_prediction`."""
        fit = self.fit.for_prediction()
        return self.on(fit, np.repeat(self.factor, fit.size // self.fit.size))

    def batches(self, which: Array, most: int = 8192) -> Iterator[loss_weights.LoanBatch]:
        return loss_weights.batches(self.loans, which, self.step, self.mid, most)

    def parts(self) -> Iterator[Part]:
        if self.fit.obligor_columns:  # made afresh each time, to bound memory
            return (self._part(*each) for each in by_obligor_drivers(self.loans, self.fit))
        return iter([self._whole])

    def tested_parts(self) -> Iterator[tuple[Part, Array]]:
        """Each part that has `tested` loans, and those loans."""
        if self.tested.any():
            for part in self.parts():
                if len(at := part.loans[self.tested[part.loans]]):
                    yield part, at

    @cached_property
    def _whole(self) -> Part:
        return self._part(self.fit, np.arange(len(self.loans)))

    def _part(self, fit: FittedModel, at: Array) -> Part:
        return Part(
            fit, at, {name: Survival(fit, p, self.months) for name, p in self.paths.items()}
        )

    def from_origination(self, part: Part) -> Survival:
        """Through the cycle, with the drivers of that time and no recent downgrade."""
        then = {name: v[part.loans[0]] for name, v in self.loans.origination_drivers.items()}
        names = part.fit.obligor_columns
        then = {n: v for n, v in (then | {DOWNGRADED: 0}).items() if n in names and np.isfinite(v)}
        oldest = int((self.origination.age + self.loans.months)[self.tested].max())
        return Survival(part.fit.for_obligor(then) if then else part.fit, Path(), oldest)

    def _reasons(self, part: Part, at: Array) -> Array:
        """The staging test, at the posterior mean."""

        def curves(survival: Mapping[str, Survival], weights: Mapping[str, float]) -> Curves:
            table = np.sum([w * survival[name].mean for name, w in weights.items()], axis=0)
            return lambda grade, month: table[grade, month, None]

        today, ttc = (curves(part.survival, w) for w in (self.weights, {paths.TTC: 1}))
        grade, left = self.grade[at], self.loans.months[at]
        now, one_year = today(grade, left), today(grade, np.full(len(at), 12))
        outlook = origination.outlook(
            today if self.rule.origination_outlook == "today" else ttc, ttc
        )
        then = curves({paths.TTC: self.from_origination(part)}, {paths.TTC: 1})
        like = one_year  # what an origination PD is set against: the tape's own PD, if it has one
        if self.loans.pd is not None:
            like = np.where(np.isnan(own := self.loans.pd[at, None]), one_year, own)
        expected = self.origination.expected(at, left, now, like, then, outlook)
        return self.rule.by_pds(now, expected, one_year)[:, 0]

    def _origin(self, labels: pd.Categorical | None) -> Array | None:
        if labels is None:
            return None
        if (self.loans.stage > 0).all():  # all that matters then is a default at origination
            resolver = self.loans.labels.on(self.fit.scale.grades)
            is_default = [resolver.state(label) == self.k for label in labels.categories]
            return np.where(is_default, self.k, self.k + 1)[labels.codes]
        return grades.states(labels, self.loans, self.fit.scale, "origination_grade", self.notes)


def set_against(
    loans: Loans, fit: FittedModel, scenarios: Mapping[str, Scenario] | None
) -> tuple[FittedModel, dict[str, Scenario]]:
    """The fit and the scenarios as they apply to these loans, in every valuation and stress test.

    Scenarios start from the loans' reporting date. A loan's own obligor drivers come before any
    that the fit has fixed.
    """
    if not isinstance(loans, Loans):
        raise InputError("Read the loans with read_loans first; it takes DataFrames too.")
    remedy = "Check the amounts, their units and currencies."
    require_computable(loans.exposure, f"{loans.source}: the exposure", remedy)
    fixed = {name: value for name, value in fit.view.obligor.items() if name not in loans.drivers}
    if fixed != fit.view.obligor:
        fit = replace(fit, view=replace(fit.view, obligor=fixed))  # type: ignore[type-var]
    return fit, dated(scenarios or {}, loans.reporting_month)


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


def by_obligor_drivers(loans: Loans, fit: FittedModel) -> Iterator[tuple[FittedModel, Array]]:
    """The fit as each set of obligor drivers sees it, and the loans that have that set.

    They also share their drivers at origination.
    """
    names = [name for name in fit.obligor_columns if name not in fit.view.obligor]
    if missing := [name for name in names if name not in loans.drivers]:
        raise InputError(
            f"{loans.source}: the model needs the obligor driver {listing(missing)}. Add it as a "
            "column and read the loans with drivers, or fix its value with fit.for_obligor."
        )
    then = (np.nan_to_num(values, nan=np.inf) for values in loans.origination_drivers.values())
    values = np.column_stack([np.zeros(len(loans)), *(loans.drivers[n] for n in names), *then])
    distinct, each = np.unique(values, axis=0, return_inverse=True)
    limits.check("combinations of obligor drivers", len(distinct), loans.source)
    for i, row in enumerate(distinct):
        drivers = dict(zip(names, row[1:].tolist(), strict=False))
        yield fit.for_obligor(drivers), np.flatnonzero(each.ravel() == i)
