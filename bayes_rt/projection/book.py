"""A loan book set against a fit: grades on its scale, LGDs by scenario, curves and stages."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_rt import limits
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import fold
from bayes_rt.data.loans import Loans
from bayes_rt.data.macro import Scenario
from bayes_rt.data.transitions import DOWNGRADED
from bayes_rt.errors import InputError, listing, warn
from bayes_rt.inference.fit import Fit
from bayes_rt.projection import loss_weights, paths, staging
from bayes_rt.projection.survival import Survival, weighted_pd


@dataclass(frozen=True, eq=False)
class Part:
    """The loans that share one set of curves: all of them, unless obligor drivers differ."""

    fit: Fit
    loans: Array
    survival: dict[str, Survival]


class Book:
    """Everything about a valuation that comes before the sums.

    `weights` are the scenarios' shares in the headline figure; without any, `ttc` has it all.
    `factor` is each draw's multiplier on all LGDs.
    """

    def __init__(
        self,
        fit: Fit,
        loans: Loans,
        scenarios: Mapping[str, Scenario],
        resolved: dict[str, paths.Path],
        rule: staging.Staging,
        step: int,
        mid: bool,
        factor: Array,
    ) -> None:
        self.fit, self.loans, self.paths, self.rule = fit, loans, resolved, rule
        self.step, self.mid, self.factor = step, mid, factor
        self.weights = paths.weights_of(resolved) or {paths.TTC: 1.0}
        self.k, self.months = len(fit.scale), max(int(loans.months.max()), 12)
        self.notes: list[str] = []
        self.grade = grades_of(loans, fit, self.notes)
        self.lgd = {
            name: lgd_in(loans, self.grade, fit, name, scenarios.get(name)) for name in resolved
        }
        self.origin, self.age = self._origination()
        self.reason = rule.without_pds(loans, self.grade == self.k, self.origin < self.k)
        self.tested = self.reason == staging.UNCHANGED
        for part in self.parts() if self.tested.any() else ():
            at = part.loans[self.tested[part.loans]]
            self.reason[at] = self._reason_at_mean(part, at)
        self.stage = np.where(
            self.reason == staging.TAPE, loans.stage, staging.STAGE_OF[self.reason]
        )
        self._remark()

    def blocks(self, which: Array, most: int = 8192) -> Iterator[loss_weights.Block]:
        return loss_weights.blocks(self.loans, which, self.step, self.mid, most)

    def parts(self) -> Iterator[Part]:
        if self.fit.model.obligor_columns():  # made afresh each time, to bound memory
            return (self._part(*pair) for pair in by_obligor_drivers(self.loans, self.fit))
        return iter([self._whole])

    @cached_property
    def _whole(self) -> Part:
        return self._part(self.fit, np.arange(len(self.loans)))

    def _part(self, fit: Fit, at: Array) -> Part:
        return Part(
            fit, at, {name: Survival(fit, p, self.months) for name, p in self.paths.items()}
        )

    def from_origination(self, part: Part) -> Survival:
        """Through the cycle, from no recent downgrade, for as long as the oldest loan needs."""
        flagged = DOWNGRADED in part.fit.model.obligor_columns()
        fit = part.fit.for_obligor({DOWNGRADED: 0}) if flagged else part.fit
        return Survival(fit, paths.Path(), int((self.age + self.loans.months)[self.tested].max()))

    def _reason_at_mean(self, part: Part, at: Array) -> Array:
        now = np.sum([w * part.survival[name].mean for name, w in self.weights.items()], axis=0)
        alive = 1 - self.from_origination(part).mean
        grade, origin, age, left = (
            a[at] for a in (self.grade, self.origin, self.age, self.loans.months)
        )
        expected = 1 - alive[origin, age + left] / np.maximum(alive[origin, age], 1e-300)
        return self.rule.by_pds(now[grade, left], expected, now[grade, 12])

    def in_stage_2(self, part: Part, origination: Survival, at: Array) -> Array:
        """The test of `_reason_at_mean` in each draw, for loans of one grade and maturity."""
        left = int(self.loans.months[at[0]])
        now, one_year = weighted_pd(
            part.survival, self.weights, self.grade[at[0]], np.array([left, 12])
        )
        keys, each = np.unique(self.age[at] * self.k + self.origin[at], return_inverse=True)
        age, origin = np.divmod(keys, self.k)
        expected = -np.expm1(
            origination.log_at(origin, age + left) - origination.log_at(origin, age)
        )
        reason = self.rule.by_pds(now, expected, np.broadcast_to(one_year, expected.shape))
        return (staging.STAGE_OF[reason] == 2)[each]

    def _origination(self) -> tuple[Array, Array]:
        """Each loan's grade at origination (past the scale if unknown), and its age in months."""
        loans, n = self.loans, len(self.loans)
        if loans.origination_grade is None or (loans.stage > 0).all():
            return np.full(n, self.k, dtype=np.int8), np.zeros(n, dtype=np.int32)
        if loans.age is None:
            raise InputError(
                f"{loans.source}: staging by origination_grade needs each loan's age. Add an "
                "origination_date column and set reporting_date, or give each loan's stage."
            )
        origin = _states(loans.origination_grade, loans, self.fit, "origination_grade", self.notes)
        origin[np.isnan(loans.age)] = self.k
        return origin, np.nan_to_num(loans.age).astype(np.int32)

    def _remark(self) -> None:
        loans, unknown = self.loans, self.reason == staging.UNKNOWN
        if unknown.any():
            self.notes.append(
                f"{unknown.sum():,} loan(s) with no stage and no origination data are in stage 1."
            )
        found = []
        if raised := ((self.grade == self.k) & (loans.stage > 0) & (loans.stage < 3)).sum():
            found.append(
                f"{raised:,} loan(s) graded D are put in stage 3, against the tape's stage."
            )
        if loans.days_past_due is not None:
            floor = 1 + (loans.days_past_due > self.rule.stage2_days) * 1
            floor[loans.days_past_due > self.rule.stage3_days] = 3
            if lenient := (self.stage < floor).sum():
                found.append(
                    f"{lenient:,} loan(s) keep the tape's stage, though past due beyond a backstop."
                )
        if unused := sorted(loans.scenario_lgd.keys() - set(map(fold, self.paths))):
            found.append(
                f"The column {listing([f'lgd_{n}' for n in unused])} names no scenario, and is "
                "not used."
            )
        first = next((p.first for p in self.paths.values() if p.first is not None), None)
        length = calendar.months_in(self.fit.data.period)
        if first is not None and loans.reporting_month not in (None, first * length):
            found.append(
                f"The scenarios start in {calendar.label(first * length, 'month')}, but are "
                "applied from the reporting date on: "
                f"{calendar.label(loans.reporting_month or 0, 'month')}."
            )
        for message in found:
            warn(message)
        self.notes += found


def _states(labels: pd.Categorical, loans: Loans, fit: Fit, role: str, notes: list[str]) -> Array:
    names = [name or "NR" for name in labels.categories]
    counts = np.bincount(labels.codes, minlength=len(names)) * (labels.categories != "")
    states, changed = loans.labels.on(fit.scale.grades).states(
        names, counts, f"{loans.source}, {role}"
    )
    notes += [f"{loans.source}: {note}" for note in changed]
    return states[labels.codes]


def grades_of(loans: Loans, fit: Fit, notes: list[str]) -> Array:
    """Each loan's position on the fit's scale; default comes after the grades."""
    grade = _states(loans.grade, loans, fit, "grade", notes)
    if (unrated := grade > len(fit.scale)).any():
        raise InputError(
            f"{loans.source}: loan {listing(loans.id[unrated].tolist())} is not rated. Give it a "
            "grade, or map its label to one with aliases."
        )
    return grade


def lgd_in(loans: Loans, grade: Array, fit: Fit, name: str, scenario: Scenario | None) -> Array:
    """Each loan's LGD in a scenario: its column for it, or else the scenario's, or else its own."""
    if fold(name) in loans.scenario_lgd:
        return loans.scenario_lgd[fold(name)]
    if scenario is None or scenario.lgd is None:
        return loans.lgd
    values = by_grade(scenario.lgd, fit.scale.outcomes, f"Scenario '{name}': lgd", most=1)[grade]
    return np.where(np.isnan(values), loans.lgd, values)


def by_grade(
    given: float | Mapping[str, float], grades: tuple[str, ...], what: str, most: float = np.inf
) -> Array:
    """One value for each grade; NaN for those that a mapping leaves out."""
    table = given if isinstance(given, Mapping) else dict.fromkeys(grades, given)
    if unknown := [grade for grade in table if grade not in grades]:
        raise InputError(f"{what} names {listing(unknown)}. Choose from {listing(grades, 30)}.")
    if not all(0 <= value <= most for value in table.values()):
        raise InputError(
            f"{what} must be {'a fraction from 0 to 1' if most == 1 else 'zero or more'}."
        )
    return np.array([table.get(grade, np.nan) for grade in grades], dtype=float)


def by_obligor_drivers(loans: Loans, fit: Fit) -> Iterator[tuple[Fit, Array]]:
    """The fit as each set of obligor drivers sees it, and the loans that have that set."""
    names = [name for name in fit.model.obligor_columns() if name not in fit.view.obligor]
    if missing := [name for name in names if name not in loans.drivers]:
        raise InputError(
            f"{loans.source}: the model needs the obligor driver {listing(missing)}. Add it as a "
            "column and read the loans with drivers, or fix its value with fit.for_obligor."
        )
    values = np.column_stack([np.zeros(len(loans)), *(loans.drivers[name] for name in names)])
    distinct, each = np.unique(values, axis=0, return_inverse=True)
    limits.check("combinations of obligor drivers", len(distinct), loans.source)
    for i, row in enumerate(distinct):
        drivers = dict(zip(names, row[1:].tolist(), strict=True))
        yield fit.for_obligor(drivers), np.flatnonzero(each.ravel() == i)
