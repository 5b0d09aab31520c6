"""What each scenario says of the coming periods, and how scenarios are weighted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, TypeVar

import numpy as np

from bayes_rt import limits
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import fold
from bayes_rt.data.macro import Scenario, dated
from bayes_rt.data.magnitudes import require_computable
from bayes_rt.data.streams import Stream
from bayes_rt.errors import Concern, InputError, listing, warn
from bayes_rt.projection.joining import joined
from bayes_rt.projection.protocol import TransitionModel

T = TypeVar("T")
TTC, PIT, WEIGHTED = "ttc", "pit", "weighted"


@dataclass(frozen=True, eq=False)
class Path:
    """What is known about each coming period, as arguments to `Fit.matrices`.

    Attributes
    ----------
    known
        By period. An empty entry is a period before the scenario begins.
    reversion
        After the last of `known`, its matrix blends linearly over so many periods into the one that
        has no macro view.
    first
        The calendar number of the first period, where the scenario has dates.
    origin
        That of the period from which the state of the cycle is seen. None for an average start.
    seen
        The share of that period that lies before the reporting date, if there is such a date.
    elapsed
        The share of the first period that has passed. A projection's steps count from today, so
        each takes that share of its matrix from the calendar's next period.
    collateral
        See `Scenario`.
    """

    known: tuple[dict[str, Any], ...] = ()
    reversion: float = 0
    weight: float | None = None
    first: int | None = None
    origin: int | None = None
    seen: float | None = None
    elapsed: float = 0
    collateral: float | Mapping[str, float] = 1

    def collateral_of(self, lgd_class: str) -> float:
        if not isinstance(self.collateral, Mapping):
            return self.collateral
        return {fold(name): value for name, value in self.collateral.items()}.get(
            fold(lgd_class), 1
        )

    def tilt(self, period: int) -> float:
        """The scenario's share in the matrix of a calendar period, counted from 0."""
        past = period + 1 - len(self.known)
        if past <= 0 or not self.known:
            return float(past <= 0 and bool(self.known[period]))
        return max(0.0, 1 - past / (self.reversion + 1))


def starts_from_the_cycle(fit: TransitionModel) -> bool:
    return fit.start == "latest" and fit.has_shock and "shock" in fit.sample.values


def resolve(
    fit: TransitionModel,
    scenarios: Mapping[str, Scenario] | None,
    reversion: float,
    today: int | None = None,
) -> dict[str, Path]:
    """The path of `ttc`, of each scenario, and of `pit` if the fit starts from the cycle.

    `today` is the first month after the reporting date. Without one, it is the scenarios'; and
    failing that, projection begins with the scenarios or after the data.
    """
    scenarios = dated(scenarios or {}, today)
    limits.check("scenarios", len(scenarios))
    if not 0 <= reversion < np.inf:
        raise InputError(f"reversion must be a number of years, zero or more, not {reversion}.")
    if reserved := sorted({TTC, WEIGHTED} & scenarios.keys()):
        raise InputError(f"The scenario name '{reserved[0]}' is taken. Choose another.")
    check_weights({name: scenario.weight for name, scenario in scenarios.items()})
    paths = {n: _path(fit, n, s, reversion / fit.data.years) for n, s in scenarios.items()}
    starts = {name: path.first for name, path in paths.items() if path.first is not None}
    if len(set(starts.values())) > 1:
        found = [f"{n} in {calendar.label(t, fit.data.period)}" for n, t in starts.items()]
        raise InputError(f"Scenarios must start together, but start: {listing(found)}. Align them.")
    paths = {
        name: replace(
            _from_today(fit, path, scenarios[name]), collateral=scenarios[name].collateral
        )
        for name, path in paths.items()
    }
    if not starts_from_the_cycle(fit):
        return {TTC: Path(), **paths}
    if today is None:
        today = next((s.today for s in scenarios.values() if s.today is not None), None)
    origin, elapsed = max([int(fit.data.numbers[-1]) + 1, *starts.values()]), 0.0
    if today is not None:
        origin, elapsed = _position(fit, today)
    if elapsed and origin == fit.data.numbers[-1] and fit.data.pools is None:  # a history has pools
        warn(
            f"The reporting date lies inside {calendar.label(origin, fit.data.period)}, whose "
            "counts are fitted as those of a whole period. If they cover only part of it, say how "
            "much, with unfinished_months under [data] or with data.with_unfinished."
        )
    paths.setdefault(PIT, Path(elapsed=elapsed))
    seen = None if today is None else elapsed
    return {
        TTC: Path(),
        **{n: replace(path, origin=origin, seen=seen) for n, path in paths.items()},
    }


def _position(fit: TransitionModel, month: int) -> tuple[int, float]:
    """The period that holds a month, and the share of it that comes before that month."""
    number = int(fit.data.period_of(month))
    return number, (month - fit.data.first_month(number)) / calendar.months_in(fit.data.period)


def _from_today(fit: TransitionModel, path: Path, scenario: Scenario) -> Path:
    """Without the months that have passed. Those before a scenario begins have no macro view."""
    if scenario.today is None:
        return path
    now, elapsed = _position(fit, scenario.today)
    if path.first == now + 1 and elapsed and scenario.start is None:
        path = replace(path, known=({}, *path.known), first=now)
    return replace(path, elapsed=elapsed) if path.first == now else path


def _has_pit(paths: Mapping[str, Path]) -> bool:
    """Ours, and not a user's scenario of that name."""
    return PIT in paths and not paths[PIT].known


def headline(paths: Mapping[str, Path]) -> str:
    """The scenario to book."""
    return WEIGHTED if weights_of(paths) else PIT if _has_pit(paths) else TTC


def in_order(results: Mapping[str, T], paths: Mapping[str, Path]) -> dict[str, T]:
    """As the tables list them: `pit` comes last."""
    return {
        name: results[name] for name in sorted(results, key=lambda n: n == PIT and _has_pit(paths))
    }


def as_projected(fit: TransitionModel, values: Array) -> Array:
    """Macro drivers, standardised as in the fit; and damped beyond its range, if it asks for
    that."""
    drivers, fitted = fit.observed.standardise(values), fit.observed.long_run
    if fit.extrapolation == "linear":
        return drivers
    edge = np.clip(drivers, fitted.min(0), fitted.max(0))
    return edge + np.sign(drivers - edge) * np.log1p(np.abs(drivers - edge))


def check_weights(weights: Mapping[str, float | None]) -> None:
    given = [weight for weight in weights.values() if weight is not None]
    if given and len(given) < len(weights):
        missing = [name for name, weight in weights.items() if weight is None]
        raise InputError(
            f"Scenario {listing(missing)} has no weight. Give a weight to every scenario or to "
            "none. A weight of 0 is allowed."
        )
    if given and abs(sum(given) - 1) > 1e-9:
        raise InputError(
            f"The scenario weights add up to {sum(given):.10g}. Make them add up to 1."
        )


def _path(fit: TransitionModel, name: str, scenario: Scenario, reversion: float) -> Path:
    if scenario.series is None:
        if fit.target_warning:
            warn(fit.target_warning)
        rates = tuple({"downgrade_rate": rate} for rate in scenario.downgrade_rates)
        rates += tuple({"upgrade_rate": rate} for rate in scenario.upgrade_rates)
        return Path(rates, reversion, scenario.weight)
    observed, period = fit.observed, fit.data.period
    if observed.macro is None:
        raise InputError(
            f"Scenario '{name}' cannot act on a fit without macro drivers. Add drivers and fit "
            "again, or remove the scenario."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        numbers, values = joined(name, scenario, observed.macro, fit.data)
        drivers = observed.standardise(values)
    require_computable(drivers, f"Scenario '{name}': a driver", "Check its values and units.")
    beyond = np.maximum(drivers - observed.long_run.max(0), observed.long_run.min(0) - drivers)
    for j in np.flatnonzero(beyond.max(0) > 1):
        t, seen = beyond[:, j].argmax(), observed.raw_long_run[:, j]
        driver = observed.macro.drivers[observed.names[j]]
        unit = f" {driver.unit}" if driver.unit else ""
        message = (
            f"{driver.in_words}: in {calendar.label(numbers[t], period)}, scenario '{name}' "
            f"reaches {values[t, j]:.4g}{unit}. That is outside the fitted range, "
            f"{seen.min():.4g} to {seen.max():.4g}, by {beyond[t, j]:.1f} standard deviations."
        )
        remedy = (
            "Check that the scenario's units are those of the history. Treat its results as an "
            f"extrapolation, in which {_EXTRAPOLATED[fit.extrapolation]}."
        )
        warn(Concern.of(_BEYOND_HISTORY, message, remedy))
    known = tuple({"drivers": x} for x in as_projected(fit, values))
    return Path(known, reversion, scenario.weight, int(numbers[0]))


_EXTRAPOLATED = {
    "damped": "the part beyond that range has a damped effect",
    "linear": "the part beyond that range has its full, linear effect",
}
_BEYOND_HISTORY = (
    "A scenario's economy lies outside what the model has seen, so its losses are less certain."
)


def weights_of(paths: Mapping[str, Path]) -> dict[str, float]:
    return {name: path.weight for name, path in paths.items() if path.weight is not None}


def weighted_mean(results: Mapping[str, Array], weights: Mapping[str, float]) -> Array:
    return reduce(np.add, (weight * results[name] for name, weight in weights.items()))


def mixed(results: Mapping[str, Array], weights: Mapping[str, float], seed: int) -> Array:
    """In each draw, along the last axis, the result of one scenario chosen by the weights."""
    stacked = np.array([results[name] for name in weights])
    size = stacked.shape[-1]
    levels = (np.random.default_rng([seed, Stream.SCENARIO_CHOICE]).permutation(size) + 0.5) / size
    chosen = np.searchsorted(np.cumsum(list(weights.values())), levels)
    return np.moveaxis(stacked[chosen, ..., np.arange(size)], 0, -1)
