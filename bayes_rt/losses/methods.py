"""The methods by which a book is valued, and how to value it by an earlier run's instead.

A change of method must not show as a change in the book. So whatever a release can change, by a
new default or by a correction, has one entry in `METHODS`, and run.json records each one's value.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayes_rt import __version__
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.arrears import buckets_of
from bayes_rt.data.loans import PROFILES, Loans
from bayes_rt.errors import InputError, collected, listing
from bayes_rt.losses import causes, staging
from bayes_rt.losses.basis import Basis
from bayes_rt.losses.portfolio import Portfolio
from bayes_rt.projection import paths
from bayes_rt.projection.protocol import FittedModel

NOT_USED = "not used"


class Terms(NamedTuple):
    """What makes a `Portfolio`. The basis's own paths are not used, but worked out anew."""

    loans: Loans
    basis: Basis
    rule: staging.Staging
    keeps_elapsed_months: bool = False

    def paths_on(self, fit: FittedModel) -> dict[str, paths.Path]:
        scenarios, reversion = self.basis.scenarios, self.basis.reversion
        resolved = paths.resolve(fit, scenarios, reversion, self.loans.reporting_month)
        return _in_whole_periods(resolved) if self.keeps_elapsed_months else resolved

    def portfolio(self) -> Portfolio:
        basis = replace(self.basis, paths=self.paths_on(self.basis.fit))
        return Portfolio(self.loans, basis, self.rule)


@dataclass(frozen=True)
class Method:
    """One respect in which two runs can value the same book differently.

    Parameters
    ----------
    used
        A valuation's value of the method, or a function that gives it. None if it has none.
    cause
        The cause in which its effect would otherwise show.
    restore
        Today's terms under another value of the method. With this, its effect is measured.
    may_move
        Without `restore`, the loans that a change from another value may have moved. Their
        `cause` is joined with `method`.
    """

    used: str | Callable[[Portfolio], Any]
    cause: str
    restore: Callable[[Terms, Any], Terms] | None = None
    may_move: Callable[[Portfolio, Any], Array] | None = None


def revision_of(fit: Any) -> int | None:
    """None for a family that has had only one form."""
    return getattr(fit.model, "revision", None)


def _every_loan(portfolio: Portfolio, _: Any) -> Array:
    return np.ones(len(portfolio.loans), dtype=bool)


def _with_fit(terms: Terms, fit: FittedModel) -> Terms:
    return terms._replace(basis=replace(terms.basis, fit=fit))


def _start_of(portfolio: Portfolio) -> str | None:
    """None for a model that has no cycle to start from."""
    fit: Any = portfolio.fit
    return fit.start if paths.starts_from_the_cycle(fit.with_projection("latest")) else None


def _extrapolation_of(portfolio: Portfolio) -> str | None:
    return portfolio.fit.extrapolation if portfolio.fit.observed.names else None


def _with_projection(key: str, terms: Terms, value: str) -> Terms:
    fit: Any = terms.basis.fit
    return _with_fit(terms, fit.with_projection(**{key: value}))


def _with_elapsed_months(terms: Terms, _: str) -> Terms:
    return terms._replace(keeps_elapsed_months=True)


def _in_whole_periods(resolved: Mapping[str, paths.Path]) -> dict[str, paths.Path]:
    """Each scenario's first period applies whole from the reporting date, whatever the month."""
    whole = {}
    for name, path in resolved.items():
        known = tuple(each for each in path.known if each)
        first = None if path.first is None else path.first + len(path.known) - len(known)
        whole[name] = replace(path, known=known, first=first, elapsed=0)
    return whole


def _with_outlook(terms: Terms, outlook: str) -> Terms:
    return terms._replace(rule=terms.rule.model_copy(update={"origination_outlook": outlook}))


def _with_whole_months(terms: Terms, _: str) -> Terms:
    return terms._replace(loans=replace(terms.loans, unused_month=None))


def _with_origination_pds(terms: Terms, use: str) -> Terms:
    """Not used at all, or else set against the model's PD of today wherever the tape has one."""
    loans = replace(terms.loans, current_pd=None, current_lifetime_pd=None)
    if use == NOT_USED:
        loans = replace(loans, origination_pd=None, origination_lifetime_pd=None)
        return terms._replace(loans=loans)
    one_year, lifetime, age = (
        np.full(len(loans), np.nan) if given is None else given
        for given in (loans.origination_pd, loans.origination_lifetime_pd, loans.age)
    )
    # The lifetime PD came first, then the one-year PD. Without an age, a grade is passed over.
    one_year = np.where(np.isfinite(lifetime) & (one_year < 1), np.nan, one_year)
    age = np.where(np.isfinite(lifetime) | np.isfinite(one_year), np.nan, age)
    return terms._replace(loans=replace(loans, origination_pd=one_year, age=age))


def _without_origination_drivers(terms: Terms, _: str) -> Terms:
    return terms._replace(loans=replace(terms.loans, origination_drivers={}))


def _with_whole_scenarios(terms: Terms, _: str) -> Terms:
    return terms._replace(basis=from_first_period(terms.basis))


def from_first_period(basis: Basis) -> Basis:
    """With each scenario that names no start projected from its first period, though it be over."""
    macro, period = basis.fit.observed.macro, basis.fit.data.period
    scenarios = dict(basis.scenarios)
    for name, scenario in basis.scenarios.items():
        if macro and scenario.series is not None and scenario.start is None:
            first = macro.span(scenario.series, period)[0][0]
            scenarios[name] = replace(scenario, start=calendar.label(first, period))
    resolved = _in_whole_periods(paths.resolve(basis.fit, scenarios, basis.reversion))
    return replace(basis, scenarios=scenarios, paths=resolved)


def _staged_by_a_flag(portfolio: Portfolio, _: str) -> Array:
    by_flag = np.isin(
        portfolio.reason, (staging.POCI, staging.FORBORNE, staging.WATCHED, staging.NEW)
    )
    return by_flag | (portfolio.loans.flag("default") & (portfolio.grade < portfolio.k))


def _prepaid(portfolio: Portfolio, _: str) -> Array:
    rates = portfolio.loans.prepayment
    return np.zeros(len(portfolio.loans), dtype=bool) if rates is None else rates > 0


def _without_instalments(terms: Terms, _: str) -> Terms:
    loans = terms.loans
    profile = np.where(loans.flag("by_instalment"), PROFILES.index("bullet"), loans.profile)
    return terms._replace(loans=replace(loans, profile=profile.astype(np.int8), amortisation=None))


def _without_ecl_at_purchase(terms: Terms, _: str) -> Terms:
    return terms._replace(loans=replace(terms.loans, ecl_at_purchase=None))


def _with_standard(terms: Terms, standard: Any) -> Terms:
    return terms._replace(basis=replace(terms.basis, standard=standard))


def _lasting_the_revolving_life(portfolio: Portfolio, earlier: Mapping[str, Any]) -> Array:
    loans, life = portfolio.loans, np.ceil(12 * earlier["years"] - 0.001)
    is_line = np.isin(loans.profile, [PROFILES.index("bullet"), PROFILES.index("schedule")])
    return is_line & (loans.months == life) & (_unused_month(loans) == 0)


def _term_in_years_from_days(portfolio: Portfolio, _: str) -> Array:
    """All loans, if their terms may be years that were worked out from days. Dates are not."""
    unused = _unused_month(portfolio.loans)
    days = np.outer([365, 365.25], (portfolio.loans.months - unused)[unused > 0] / 12)
    are_whole_days = (np.abs(days - np.round(days)) < 0.021).any(0)
    return np.full(len(unused), unused.any() and are_whole_days.all())


def _unused_month(loans: Loans) -> Array:
    return np.zeros(len(loans)) if loans.unused_month is None else loans.unused_month


METHODS = {
    # The release stands for the corrections that have no entry, such as how a file is read.
    "release": Method(__version__, causes.TIME),
    "model_revision": Method(
        lambda portfolio: revision_of(portfolio.fit), causes.MODEL, may_move=_every_loan
    ),
    "scenario_start": Method("reporting date", causes.SCENARIOS, _with_whole_scenarios),
    "elapsed_months": Method("dropped", causes.SCENARIOS, _with_elapsed_months),
    "start": Method(_start_of, causes.CYCLE, partial(_with_projection, "start")),
    "extrapolation": Method(
        _extrapolation_of, causes.SCENARIOS, partial(_with_projection, "extrapolation")
    ),
    "origination_outlook": Method(
        lambda portfolio: portfolio.rule.origination_outlook, causes.STAGES, _with_outlook
    ),
    "origination_pd": Method("like with like", causes.STAGES, _with_origination_pds),
    "origination_drivers": Method("used", causes.STAGES, _without_origination_drivers),
    "staging_flags": Method("used", causes.STAGES, may_move=_staged_by_a_flag),
    "maturities": Method("exact", causes.TIME, _with_whole_months),
    "term_rounding": Method("by row", causes.TIME, may_move=_term_in_years_from_days),
    "revolving_life": Method("at least", causes.TIME, may_move=_lasting_the_revolving_life),
    "prepayment": Method("used", causes.TIME, may_move=_prepaid),
    "instalments": Method("used", causes.TIME, _without_instalments),
    "ecl_at_purchase": Method(
        lambda portfolio: "taken off" if portfolio.tape.priced_in.any() else None,
        causes.TIME,
        _without_ecl_at_purchase,
    ),
    "arrears_buckets": Method(
        lambda portfolio: None if buckets_of(portfolio.fit.scale) is None else "used",
        causes.STAGES,
        may_move=_every_loan,
    ),
    "standard": Method(lambda portfolio: portfolio.basis.standard, causes.STAGES, _with_standard),
}


def of(portfolio: Portfolio) -> dict[str, Any]:
    """The value of each method, as run.json records it."""
    return {
        name: method.used(portfolio) if callable(method.used) else method.used
        for name, method in METHODS.items()
    }


@dataclass(frozen=True)
class Change:
    """How today's methods differ from an earlier run's.

    Attributes
    ----------
    values
        The earlier and today's value of each method that differs.
    portfolio
        Today's portfolio by the earlier methods, as far as they can be restored.
    entangled
        By cause, the loans in which it may hold the effect of a method that cannot be restored.
    paths_on
        Today's scenarios by the earlier methods, as any fit sees them.
    """

    values: dict[str, tuple[Any, Any]]
    portfolio: Portfolio
    entangled: dict[str, Array]
    paths_on: causes.PathsOn

    @classmethod
    def since(cls, earlier: Mapping[str, Any], today: Portfolio, fit: FittedModel | None) -> Change:
        """`fit` is the earlier one, where only a change of method can set today's apart from it."""
        values = {
            name: (earlier[name], now)
            for name, now in of(today).items()
            if now is not None and earlier.get(name) not in (None, now)
        }
        portfolio = today
        terms = original = Terms(today.tape, today.basis, today.rule)
        may_move = {name: METHODS[name].may_move for name in values}
        restorers = {name: restore for name in values if (restore := METHODS[name].restore)}
        try:
            with collected():  # what is valued here is not booked
                for name, restore in restorers.items():
                    terms = restore(terms, earlier[name])
                if values and fit is not None:
                    terms = _with_fit(terms, fit)
                if terms is not original:
                    portfolio = terms.portfolio()
        except InputError:  # the earlier methods need something that today's tape lacks
            terms = original
            may_move |= dict.fromkeys(restorers, _every_loan)
        entangled: dict[str, Array] = {}
        for name, find in may_move.items():
            if find is not None:
                cause = METHODS[name].cause
                entangled[cause] = find(today, earlier[name]) | entangled.get(cause, False)
        if causes.MODEL in entangled and fit is None:  # today's model also decides the stages
            entangled[causes.STAGES] = today.tested | entangled.get(causes.STAGES, False)
        return cls(values, portfolio, entangled, terms.paths_on)

    def __str__(self) -> str:
        names = [name for name in self.values if name != "release"]
        if names == ["standard"] == list(self.values):
            return (
                "In the movement, the cause 'method' is the effect of the change of accounting "
                "standard."
            )
        words = "In the movement, the cause 'method' is the effect of"
        if "release" in self.values:
            words += " the upgrade from release {} to {}".format(*self.values["release"])
            words += ", with" if names else ""
        if names:
            words += f" a change in {listing(names, len(names))}"
        return f"{words}. docs/upgrading.md explains each method."
