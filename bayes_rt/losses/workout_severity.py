"""Loans' LGDs from a fit to workouts. A pool is a class, and a band of collateral cover."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Self

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import fold
from bayes_rt.data.loans import Loans
from bayes_rt.data.streams import Stream
from bayes_rt.data.workouts import ONE_CLASS
from bayes_rt.errors import InputError, count_of, listing, suggest, warn
from bayes_rt.lgd import equations as eq
from bayes_rt.lgd import outcomes
from bayes_rt.lgd.fit import LGDFit
from bayes_rt.losses.severity import Severity, Tape
from bayes_rt.projection import credit_factor
from bayes_rt.projection.credit_factor import CreditFactor
from bayes_rt.projection.paths import Path
from bayes_rt.projection.protocol import FittedModel

_BANDS = np.array([0, 0.5, 1.1, 1.9, 4])  # the covers at which the pools are valued
_GRID = 2 * np.arctanh(np.linspace(0, 0.9995, 81))  # and those between which own LGDs interpolate
_MONTHS = np.r_[0:24, 24:60:3, 60:241:12]  # in default, to the nearest of which a loan is valued
_FEW_DRAWS = 100  # enough for the ratio of two LGDs that differ only in their covers
_ONE_BY_ONE = 200  # the largest loans in default, whose outcomes are drawn singly


class WorkoutSeverity(Severity):
    """`impaired` marks the loans in default. With `own`, those LGDs are taken as they are."""

    is_exact = False

    def __init__(
        self,
        fit: LGDFit,
        tape: Tape,
        loans: Loans,
        impaired: Array,
        cycle: FittedModel,
        paths: Mapping[str, Path],
        seed: int,
        own: Mapping[str, Array] | None = None,
    ) -> None:
        self.fit, self.loans, self.notes, self._paths = fit, loans, [], paths
        self.moves_with_cycle, self._is_given = fit.has_cycle and cycle.has_shock, own is not None
        self._classes, self._class = self._classes_of_loans()
        order = np.random.default_rng([seed, Stream.LGD_DRAWS]).permutation(fit.size)
        self._use(np.resize(order, cycle.size))
        self._cover = self._covers_of_loans()
        band = np.zeros(len(loans), dtype=np.int32)
        if self._cover is not None:
            drivers = eq.cover_driver(_BANDS)
            band = ((drivers[1:] + drivers[:-1]) / 2).searchsorted(eq.cover_driver(self._cover))
        self.pool = (self._class * len(_BANDS) + band).astype(np.int32)
        self._means: dict[tuple[float, int], Array] = {}
        self._variations: dict[tuple[str, int], float] = {}
        self._usual_covers = list(map(fit.covers, self._classes))
        self._cell = np.zeros(len(loans), dtype=int)
        if own is None:
            self._group_defaults(np.flatnonzero(impaired), cycle)
        self.own = dict(own or self._own_lgds(tape, impaired))

    def _use(self, draws: Array) -> None:
        self._draws, self._open = draws, dict[tuple[float, ...], Array]()
        each = map(self.fit.parameters, self._classes)
        self._p = [{name: v[draws] for name, v in p.items() if v.ndim == 1} for p in each]

    def on_draws(self, draws: Array) -> Self:
        other = copy.copy(self)
        other._use(self._draws[draws])
        return other

    def _classes_of_loans(self) -> tuple[list[str], Array]:
        loans, known = self.loans, self.fit.workouts.classes
        labels = loans.lgd_classes
        if known == (ONE_CLASS,) and labels is not None and len(labels.categories) > 1:
            (self.notes.append if loans.lgd_class is None else self._warn)(
                "The workouts have no classes, so all the tape's classes or segments share their "
                "LGD. If they lose differently, give the workouts a column lgd_class."
            )
        if known == (ONE_CLASS,) or (labels is None and len(known) == 1):
            return list(known), np.zeros(len(loans), dtype=int)
        if labels is None:
            raise InputError(
                f"{loans.source}: the workouts have the classes {listing(known)}, and the tape "
                f"does not say which each loan is of. Add a column lgd_class."
            )
        names = [str(name) for name in labels.categories]
        for i in np.unique(labels.codes).tolist():
            if self.fit.position(names[i]) is None:
                self._warn(
                    f"No workout is of the class '{names[i]}', so the LGD of a new class, with a "
                    f"wider band, is used for its {count_of((labels.codes == i).sum(), 'loan')}. "
                    f"{suggest(names[i], known)}"
                )
        return names, labels.codes.astype(int)

    def _covers_of_loans(self) -> Array | None:
        """None where each loan is to have its class's usual collateral."""
        loans, is_modelled = self.loans, self.fit.data.has_cover
        if is_modelled and loans.collateral is None:
            self._warn(
                f"{loans.source}: has no collateral that can be read, so each loan is taken to "
                "have the usual collateral of its class's workouts. Add a column collateral, with "
                "its value."
            )
        known = [*self._classes, *self.fit.workouts.classes]
        for scenario, path in self._paths.items():
            named = path.collateral if isinstance(path.collateral, Mapping) else {}
            for name in (name for name in named if fold(name) not in map(fold, known)):
                hint = suggest(name, dict.fromkeys(known))
                raise InputError(f"Scenario '{scenario}': collateral names '{name}'. {hint}")
        is_moved = any(path.collateral != 1 for path in self._paths.values())
        if not is_modelled and (is_moved or loans.collateral is not None):
            self._warn(
                "The workouts show no collateral, so its value moves no LGD. Add it to them."
            )
        if not is_modelled or loans.collateral is None:
            return None
        cover, fitted = loans.collateral / np.maximum(loans.exposure, 1e-9), self.fit.workouts.cover
        secured = cover[(cover > 0) & (loans.exposure > 0)]
        if len(secured) and fitted is not None:
            ours, theirs = np.median(secured), np.median(fitted[fitted > 0])
            if not 0.1 < ours / theirs < 10:
                self._warn(
                    f"{loans.source}: collateral is typically {ours:.2g} times the exposure, and "
                    f"in the workouts {theirs:.2g} times. Check that both give it as an amount, "
                    f"in the unit of the exposure."
                )
        return cover

    def _warn(self, message: str) -> None:
        self.notes.append(message)
        warn(message)

    def _collateral(self, scenario: str, lgd_class: int) -> float:
        """The scenario's multiplier on the collateral of a class."""
        return self._paths[scenario].collateral_of(self._classes[lgd_class])

    def _x(self, scenario: str, pool: int) -> Array:
        """The pool's equally likely drivers of cover. Shape (cover,)."""
        lgd_class, band = divmod(pool, len(_BANDS))
        usual = self._usual_covers[lgd_class]
        covers = usual if self._cover is None else _BANDS[band : band + 1]
        return self.fit.data.driver_of(covers * self._collateral(scenario, lgd_class))

    def _of_a_new_default(self, scenario: str, pool: int, s: Array, sd: Array) -> Array:
        p, xs = self._p[pool // len(_BANDS)], self._x(scenario, pool)
        return np.mean([outcomes.of_a_new_default(p, x, s, sd).lgd for x in xs], axis=0)

    def _mean(self, scenario: str, pool: int) -> Array:
        """The posterior mean of the pool's LGD in the long run."""
        key = self._collateral(scenario, pool // len(_BANDS)), pool
        if key not in self._means:
            s, sd = map(np.array, self.fit.long_run)
            self._means[key] = _not_zero(self._of_a_new_default(scenario, pool, s, sd).mean())
        return self._means[key]

    def factor(self, scenario: str, pool: int, credit: CreditFactor | None) -> Array:
        law, span = (
            (np.reshape(self.fit.long_run, (2, 1, 1)), [0]) if credit is None else credit.spans
        )
        return (self._of_a_new_default(scenario, pool, *law) / self._mean(scenario, pool))[span]

    def scatter(
        self, scenario: str, pool: int, s: Array, draw: Array, rng: np.random.Generator
    ) -> Array:
        p = {name: values[draw] for name, values in self._p[pool // len(_BANDS)].items()}
        x, now = rng.choice(self._x(scenario, pool), len(draw)), np.zeros(())
        s = s if self.moves_with_cycle else np.array(self.fit.long_run[0])
        loss = outcomes.simulate(p, x, s, now, self.fit.shape, rng).lgd
        return loss / _not_zero(outcomes.of_a_new_default(p, x, s, now).lgd)

    def variation(self, scenario: str, pool: int) -> float:
        if (scenario, pool) not in self._variations:
            rng, draw = np.random.default_rng(pool), np.resize(np.arange(len(self._draws)), 4000)
            scatter = self.scatter(scenario, pool, np.array(self.fit.long_run[0]), draw, rng)
            self._variations[scenario, pool] = float(scatter.var())
        return self._variations[scenario, pool]

    def _group_defaults(self, at: Array, cycle: FittedModel) -> None:
        """Loans in default share a cell if they share a pool and their time in default."""
        loans, months = self.loans, np.full(len(at), np.nan)
        if loans.months_in_default is not None:
            months = loans.months_in_default[at]
        if loans.days_past_due is not None:
            late = loans.days_past_due[at]
            months = np.where(np.isnan(months) & (late > 90), (late - 90) * 12 / 365, months)
        if (unknown := np.isnan(months) & (loans.exposure[at] > 0)).any():
            self._warn(
                f"{count_of(unknown.sum(), 'loan in default has', 'loans in default have')} no "
                f"date of default: {listing(loans.id[at[unknown]].tolist())}. Such loans are "
                "valued as new defaults, so their ECL may be too low. Add a column default_date."
            )
        nearest = _MONTHS[((_MONTHS[1:] + _MONTHS[:-1]) / 2).searchsorted(np.nan_to_num(months))]
        cells, each = np.unique([self.pool[at], nearest], axis=1, return_inverse=True)
        self._cell[at], (self._cell_pool, ago) = each.ravel(), cells
        self._cell_years, self._cell_s = ago / 12, np.full(len(ago), self.fit.long_run[0])
        if self.moves_with_cycle and loans.reporting_month is not None:
            self._cell_s = credit_factor.at_defaults(cycle, loans.reporting_month - 1 - ago)

    def _of_open_workouts(self, scenario: str) -> Array:
        """Each cell's LGD. Shape (cell, draw)."""
        key = tuple(self._collateral(scenario, i) for i in range(len(self._classes)))
        if key not in self._open:
            found = self._open[key] = np.empty((len(self._cell_pool), len(self._draws)))
            # The pools of a class share the costly part, which depends on the time alone.
            times = pd.DataFrame({"class": self._cell_pool // len(_BANDS), "t": self._cell_years})
            for (lgd_class, years), own in times.groupby(["class", "t"]).indices.items():
                x = np.array([self._x(scenario, pool) for pool in self._cell_pool[own].tolist()])
                p, s = self._p[lgd_class], self._cell_s[own[0]]
                found[own] = outcomes.of_an_open_workout(p, x[..., None], s, years).lgd.mean(1)
        return self._open[key]

    def in_default(self, scenario: str, at: Array) -> tuple[Array, Array]:
        if self._is_given or not len(at):
            return super().in_default(scenario, at)
        lgd = self._of_open_workouts(scenario)
        return self._cell[at], lgd / _not_zero(lgd.mean(1, keepdims=True))

    def realised_in_default(
        self, scenario: str, at: Array, expected: Array, rng: np.random.Generator
    ) -> Array:
        """The largest loans are drawn one by one, and the sum of the others as a normal."""
        lgd, total = self._of_open_workouts(scenario), np.zeros(len(self._draws))
        mean = _not_zero(lgd.mean(1))

        def drawn(cell: int) -> Array:
            pool = int(self._cell_pool[cell])
            x = rng.choice(self._x(scenario, pool), len(total))
            when = self._cell_s[cell], self._cell_years[cell]
            p = self._p[pool // len(_BANDS)]
            return outcomes.simulate(p, x, *when, self.fit.shape, rng).lgd / mean[cell]

        order = np.argsort(-np.abs(expected), kind="stable")
        for i in order[:_ONE_BY_ONE]:
            total += expected[i] * drawn(self._cell[at[i]])
        cell, rest = self._cell[at[order[_ONE_BY_ONE:]]], expected[order[_ONE_BY_ONE:]]
        sums, squares = (np.bincount(cell, values, len(lgd)) for values in (rest, rest**2))
        variance = sum(squares[c] * (drawn(c) - lgd[c] / mean[c]).var() for c in np.unique(cell))
        return total + rng.normal(sums / mean @ lgd, np.sqrt(variance))

    def _own_lgds(self, tape: Tape, impaired: Array) -> dict[str, Array]:
        """Scenarios that value collateral alike share one array."""
        found, by_collateral = {}, dict[tuple[float, ...], Array]()
        if tape == "replace" and np.nansum(self.loans.lgd) > 0:
            self.notes.append("The model's LGDs replace the tape's.")
        if not self.moves_with_cycle:
            self.notes.append(
                "The LGDs do not move with the cycle, because the PD model or the LGD model was "
                "fitted without one."
            )
        weights = self._ranking(impaired) if tape == "scale" else 1.0
        for name in self._paths:
            key = tuple(self._collateral(name, i) for i in range(len(self._classes)))
            if key not in by_collateral:
                by_collateral[key] = self._modelled(name, impaired) * weights
            found[name] = by_collateral[key]
        return found

    def _modelled(self, scenario: str, impaired: Array) -> Array:
        """Each loan's posterior mean LGD: its pool's or its cell's, moved to its own cover."""
        lgd = np.empty(len(self.loans))
        s, sd = map(np.array, self.fit.long_run)
        means = self._of_open_workouts(scenario).mean(1)
        groups = pd.Series(np.where(impaired, -1 - self._cell, self.pool))
        for group, at in groups.groupby(groups).indices.items():
            pool, cell = int(self.pool[at[0]]), -1 - group
            lgd[at] = self._mean(scenario, pool) if group >= 0 else means[cell]
            if self._cover is None:
                continue
            lgd_class, band = divmod(pool, len(_BANDS))
            own = eq.cover_driver(self._cover[at])
            above = np.unique(eq.cover_driver(_GRID).searchsorted(own))
            grid = _GRID.take(np.union1d(above - 1, above), mode="clip")
            covers = np.r_[grid, _BANDS[band]] * self._collateral(scenario, lgd_class)
            x = self.fit.data.driver_of(covers)[:, None]
            few = {name: values[:_FEW_DRAWS] for name, values in self._p[lgd_class].items()}
            if group >= 0:
                by_cover = outcomes.of_a_new_default(self._p[lgd_class], x, s, sd).lgd.mean(1)
            else:
                when = self._cell_s[cell], self._cell_years[cell]
                by_cover = outcomes.of_an_open_workout(few, x, *when).lgd.mean(1)
            ratios = by_cover[:-1] / _not_zero(by_cover[-1])
            lgd[at] *= np.interp(own, eq.cover_driver(grid), ratios)
        return lgd

    def _ranking(self, impaired: Array) -> Array:
        """What turns the model's LGDs into the tape's, scaled in each class to the model's mean."""
        loans, first = self.loans, next(iter(self._paths))
        if np.isnan(loans.lgd).any():
            raise InputError(f'{loans.source}: tape = "scale" needs an lgd for every loan.')
        as_new = self._modelled(first, np.zeros(len(loans), dtype=bool))
        is_all_impaired = np.bincount(self._class, loans.exposure * ~impaired) == 0
        weights = loans.exposure * (~impaired | is_all_impaired[self._class])
        ours, theirs = (np.bincount(self._class, weights * lgd) for lgd in (as_new, loans.lgd))
        if (lacking := (theirs == 0) & (ours > 0)).any():
            raise InputError(
                f"{loans.source}: every LGD of the class '{self._classes[lacking.argmax()]}' is 0, "
                'so there is nothing to scale. Set tape = "replace".'
            )
        scale = ours / _not_zero(theirs)
        each = [f"{name} {factor:.2f}" for name, factor in zip(self._classes, scale, strict=False)]
        self.notes.append(
            "The tape's LGDs are scaled so that each class's mean is that of the workout model. "
            f"The factors are: {listing(each, 30)}."
        )
        return loans.lgd * scale[self._class] / _not_zero(as_new)


def _not_zero(x: Array | float) -> Array:
    return np.where(np.abs(x) < 1e-12, 1e-12, x)
