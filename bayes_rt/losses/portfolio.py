"""Loans set against a fit: grades on its scale, LGDs by scenario, curves and stages."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.loans import Loans
from bayes_rt.data.transitions import DOWNGRADED
from bayes_rt.errors import InputError, listing
from bayes_rt.losses import cecl, grades, loss_weights, segments, staging, vintages
from bayes_rt.losses.basis import Basis, by_curves
from bayes_rt.losses.loan_lgds import severity_of
from bayes_rt.losses.origination import Curves, Origination, hazard
from bayes_rt.losses.severity import LossCurves
from bayes_rt.projection import paths
from bayes_rt.projection.innovations import Economy
from bayes_rt.projection.paths import Path
from bayes_rt.projection.protocol import FittedModel
from bayes_rt.projection.survival import Survival

Weighted = list[tuple[float, Survival]]  # scenarios' weights and curves
_KEPT_VALUES = 80_000_000  # of all segments' curves; beyond this they are made afresh each time


@dataclass(frozen=True, eq=False)
class Part:
    """The loans that share one set of curves: all, unless segments or obligor drivers differ."""

    fit: FittedModel
    loans: Array
    survival: dict[str, Survival]
    for_staging: dict[tuple[str, str | int], Survival] = field(default_factory=dict)


class Portfolio:
    """Loans and a transition model on one axis of draws: a valuation, up to its sums.

    `weights` are the scenarios' shares in the headline figure; without any, `pit` or `ttc` has it
    all. `lgd` has each loan's own LGD by scenario, which the `severity` moves by period and draw.
    `factor` is each draw's further multiplier on all LGDs. `by_own_pds` marks the loans whose stage
    the lender's own PDs decide, and `tested` those whose stage depends on the model's. `compared`
    has the PDs of both. `loans` are the `tape` as the accounting standard sees it.
    """

    def __init__(
        self,
        loans: Loans,
        basis: Basis,
        rule: staging.Staging,
        lgd: Mapping[str, Array] | None = None,
    ) -> None:
        """Given `lgd`, the loans have those as their own."""
        fit, resolved, self.tape = basis.fit, basis.paths, loans
        if basis.standard == cecl.CECL:
            loans = cecl.as_valued(loans, rule)
        self.basis, self.fit, self.loans, self.paths, self.rule = basis, fit, loans, resolved, rule
        self.step = 1 if basis.step == "month" else calendar.months_in(fit.data.period)
        self.mid, self.factor = basis.discounting == "mid", basis.factors()
        self.weights = paths.weights_of(resolved) or {paths.headline(resolved): 1.0}
        self.k, self.months = len(fit.scale), max(int(loans.months.max()), 12)
        self.notes = segments.notes(loans, fit)
        self.grade = grades.of(loans, fit.scale, self.notes)
        self._keeps_factor = basis.loss_model is not None and fit.has_shock
        self._decide_stages()
        if (incomplete := loans.flag("incomplete") & (self.stage < 3)).any():
            raise InputError(
                f"{loans.source}: loan {listing(loans.id[incomplete].tolist())} is not in default, "
                "and so needs an eir and a maturity. Fill them in."
            )
        self.severity = severity_of(loans, self.grade, self.stage == 3, basis, lgd)
        self.lgd = self.severity.own
        self.notes += self.severity.notes

    def _decide_stages(self) -> None:
        loans, rule = self.loans, self.rule
        origin = self._origin(loans.origination_grade)
        self.origination = then = Origination.of(loans, self.grade, origin, self.k)
        self.is_poci = loans.is_marked_poci | (then.reason == staging.POCI)
        reason = then.reason
        if not rule.compares_pds(self.fit.scale):
            reason = np.where(self.is_poci, staging.POCI, staging.NOT_OVERDUE)
        self.reason_without_pds = rule.without_pds(loans, self.grade == self.k, reason)
        undecided = self.reason_without_pds == staging.UNCHANGED
        self.by_own_pds = own = undecided & np.isfinite(then.own_now)
        self.tested = undecided & ~own
        pds = np.where(own, [then.own_now, then.own_then, then.own_one_year], np.nan)
        for part, at in self.tested_parts():
            by_grade = then.by_grade(at)
            if by_grade.any():
                pds[:, at[by_grade]] = self._pds_by_grade(part, at[by_grade])
            if not by_grade.all():
                pds[:, at[~by_grade]] = self._pds_by_pd(part, at[~by_grade])
        self.compared = staging.Compared(*pds)
        self.reason, self.stage = rule.decide(loans, self.reason_without_pds, self.compared)
        self.for_all_draws: dict[Any, Any] = {}  # a cache that copies on other draws share

    def regraded(self, grade: Array, days_past_due: Array | None) -> Portfolio:
        """The same performing loans with the same LGDs, in other grades, and staged anew."""
        portfolio = copy.copy(self)
        portfolio.grade, portfolio.notes = grade, []
        portfolio.loans = replace(self.loans, days_past_due=days_past_due)
        portfolio._decide_stages()
        return portfolio

    def under(self, rule: staging.Staging) -> Portfolio:
        """The same loans on the same curves, under another rule for stages 1 and 2."""
        portfolio = copy.copy(self)
        portfolio.rule, portfolio.notes = rule, []
        portfolio._decide_stages()
        return portfolio

    def booked_pds(self) -> Array:
        """Each loan's headline PD over its remaining life, and over 12 months. Shape (2, loan)."""
        pds = np.ones((2, len(self.loans)))
        for part in self.parts():
            live = part.loans[self.stage[part.loans] < 3]
            pds[:, live] = np.array(self._now(_means(self.booked(part)), live))[..., 0]
        return pds

    @property
    def own_lgd(self) -> Array:
        """Each loan's LGD before any scenario."""
        return self.lgd[paths.TTC] if self.basis.loss_model else self.loans.lgd

    def allowance(self, one_year: Array, lifetime: Array) -> Array:
        """Each loan's amount to book, from its expected losses over the two horizons."""
        return np.where(self.stage == 1, one_year, lifetime) - self.loans.priced_in

    def on(self, fit: FittedModel, factor: Array) -> Portfolio:
        """The same loans in the same stages, on other draws of the model."""
        portfolio = copy.copy(self)
        portfolio.fit, portfolio.factor = fit, factor
        if fit.size != self.fit.size:
            portfolio.severity = self.severity.on_draws(
                np.arange(fit.size) * self.fit.size // fit.size
            )
        if fit is not self.fit:
            vars(portfolio).pop("_parts", None)
        return portfolio

    def on_draws(self, draws: Array) -> Portfolio:
        """With the draws at these places, of the PDs and the LGDs alike."""
        portfolio = self.on(self.fit.on_draws(draws), self.factor[draws])
        portfolio.severity = self.severity.on_draws(draws)
        return portfolio

    def for_prediction(self) -> Portfolio:
        """See `Fit.for_prediction`."""
        fit = self.fit.for_prediction()
        return self.on(fit, np.repeat(self.factor, fit.size // self.fit.size))

    def batches(self, which: Array, most: int = 8192) -> Iterator[loss_weights.LoanBatch]:
        return loss_weights.batches(self.loans, which, self.step, self.mid, most)

    def parts(self) -> Iterator[Part]:
        steps = self.months / calendar.months_in(self.fit.data.period)
        values = len(self.fit.segments) * 2 * len(self.paths) * self.k * steps * self.fit.size
        if self.fit.obligor_columns or values > _KEPT_VALUES:  # made afresh, to bound memory
            return (self._part(*each) for each in by_curves(self.loans, self.fit))
        return iter(self._parts)

    def tested_parts(self) -> Iterator[tuple[Part, Array]]:
        """Each part that has `tested` loans, and those loans."""
        if self.tested.any():
            for part in self.parts():
                if len(at := part.loans[self.tested[part.loans]]):
                    yield part, at

    @cached_property
    def _parts(self) -> list[Part]:
        return [self._part(*each) for each in by_curves(self.loans, self.fit)]

    def _part(self, fit: FittedModel, at: Array) -> Part:
        return Part(fit, at, {name: self.survival_of(fit, name) for name in self.paths})

    def survival_of(
        self,
        fit: FittedModel,
        scenario: str,
        rng: np.random.Generator | None = None,
        economy: Economy | None = None,
    ) -> Survival:
        return Survival(fit, self.paths[scenario], self.months, rng, self._keeps_factor, economy)

    def losses_by_month(self, survival: Survival, scenario: str, grade: int) -> LossCurves:
        return LossCurves(self.severity, scenario, survival, grade, self.factor)

    def by_pool(self, at: Array) -> Iterator[tuple[int, Array]]:
        """Each pool of LGDs among these loans, and its loans."""
        pools = self.severity.pool[at]
        return ((pool, at[pools == pool]) for pool in np.flatnonzero(np.bincount(pools)).tolist())

    def _at_origination(self, part: Part) -> FittedModel:
        """With the obligor drivers of that time, and no recent downgrade."""
        then = {name: v[part.loans[0]] for name, v in self.loans.origination_drivers.items()}
        names = part.fit.obligor_columns
        then = {n: v for n, v in (then | {DOWNGRADED: 0}).items() if n in names and np.isfinite(v)}
        return part.fit.for_obligor(then) if then else part.fit

    def from_origination(self, part: Part) -> Survival:
        """Through the cycle, for the obligors as they were then."""
        oldest = int((self.origination.age + self.loans.months)[self.tested].max())
        if (key := ("from origination", oldest)) not in part.for_staging:
            part.for_staging[key] = Survival(self._at_origination(part), Path(), oldest)
        return part.for_staging[key]

    def booked(self, part: Part) -> Weighted:
        """The curves of the headline figure."""
        return [(weight, part.survival[name]) for name, weight in self.weights.items()]

    def for_test_by_grade(self, part: Part) -> Weighted:
        """Today's side of the test by grade.

        Under the outlook `today` it starts from an average year. To put the state of the cycle on
        both sides would not do: it would cancel in their ratio, but not in their difference.
        """
        if self.rule.origination_outlook != "today" or not paths.starts_from_the_cycle(self.fit):
            return self.booked(part)
        if not paths.weights_of(self.paths):
            return [(1.0, part.survival[paths.TTC])]
        return [(weight, self._from_average(part, name)) for name, weight in self.weights.items()]

    def _from_average(self, part: Part, scenario: str) -> Survival:
        if (key := ("from an average year", scenario)) not in part.for_staging:
            path = replace(self.paths[scenario], origin=None)
            part.for_staging[key] = Survival(part.fit, path, self.months)
        return part.for_staging[key]

    def forecast_then(self, part: Part, at: Array, by_draw: bool) -> Iterator[tuple[Array, Array]]:
        """See `Vintages.expected_hazards`. Positions are among `at`."""
        vintages.require_a_cycle(self.fit)
        then, today = self.origination, self.loans.reporting_month
        assert today is not None  # a loan has no age without it
        without_view = cache(
            lambda: Survival(part.fit, vintages.point_in_time(part.fit, today), self.months)
        )

        def macro_view(grade: int) -> Array:
            if not paths.weights_of(self.paths):
                return np.ones((self.months + 1, 1))
            pds = np.array([weighted_curve(self.booked(part), grade), without_view().curve(grade)])
            return np.divide(*hazard(pds if by_draw else pds.mean(-1, keepdims=True)))

        loans = then.grade[at], then.age[at], self.loans.months[at]
        forecasts = vintages.Vintages(self._at_origination(part), today, *loans, by_draw)
        return forecasts.expected_hazards(macro_view)

    def _now(self, today: Curves, at: Array) -> tuple[Array, Array]:
        """The PDs over the remaining life, and over 12 months."""
        grade = self.grade[at]
        return today(grade, self.loans.months[at]), today(grade, np.full(len(at), 12))

    def _pds_by_grade(self, part: Part, at: Array) -> Array:
        """The PDs of the staging test at the posterior mean, against the origination grade."""
        today, then = _means(self.for_test_by_grade(part)), self.origination
        now, one_year = self._now(today, at)
        if self.rule.origination_outlook == "then":
            expected = np.empty(now.shape)
            for rows, hazards in self.forecast_then(part, at, by_draw=False):
                expected[rows] = hazards
        else:
            grade, age, left = then.grade[at], then.age[at], self.loans.months[at]
            past = _means([(1.0, self.from_origination(part))])
            expected = hazard(past(grade, age + left)) - hazard(past(grade, age))
            if self.rule.origination_outlook == "today":
                ttc = _means([(1.0, part.survival[paths.TTC])])
                expected *= hazard(today(grade, left)) / hazard(ttc(grade, left))
        return np.array([now, -np.expm1(-expected), one_year])[..., 0]

    def _pds_by_pd(self, part: Part, at: Array) -> Array:
        """The same against a PD of origination, to whose level today's curve is scaled."""
        now, one_year = self._now(_means(self.booked(part)), at)
        like = one_year  # what an origination PD is set against: the tape's own PD, if it has one
        if self.loans.pd is not None:
            like = np.where(np.isnan(own := self.loans.pd[at, None]), one_year, own)
        expected = self.origination.by_pd(at, hazard(now), hazard(like))
        return np.array([now, -np.expm1(-expected), one_year])[..., 0]

    def _origin(self, labels: pd.Categorical | None) -> Array | None:
        if labels is None:
            return None
        # Without a test of PDs, all that matters is a default at origination.
        if (self.loans.stage > 0).all() or not self.rule.compares_pds(self.fit.scale):
            resolver = self.loans.labels.on(self.fit.scale.grades)
            is_default = [resolver.state(label) == self.k for label in labels.categories]
            return np.where(is_default, self.k, self.k + 1)[labels.codes]
        return grades.states(labels, self.loans, self.fit.scale, "origination_grade", self.notes)


def weighted_curve(curves: Weighted, grade: int) -> Array:
    """The cumulative PD after 0, 1, ... months. Shape (month, draw)."""
    return reduce(np.add, (weight * survival.curve(grade) for weight, survival in curves))


def _means(curves: Weighted) -> Curves:
    table = np.sum([weight * survival.mean for weight, survival in curves], axis=0)
    return lambda grade, month: table[grade, month, None]
