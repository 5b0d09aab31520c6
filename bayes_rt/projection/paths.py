"""The sequence of one-period matrices that a scenario implies, and its products."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_rt import limits
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.macro import Scenario
from bayes_rt.data.magnitudes import require_computable
from bayes_rt.data.streams import Stream
from bayes_rt.errors import InputError, listing, warn
from bayes_rt.projection import chance, correction
from bayes_rt.projection.joining import joined
from bayes_rt.projection.protocol import TransitionModel

TTC, WEIGHTED = "ttc", "weighted"


@dataclass(frozen=True, eq=False)
class Path:
    """What is known about each coming period, as arguments to `Fit.matrices`.

    After the last of them, its matrix blends linearly into the through-the-cycle matrix over
    `reversion` periods. `first` is the calendar number of the first period, where there is one.
    `shocks` is what the past tells of that period's; without it, they are any year's.
    """

    known: tuple[dict[str, Any], ...] = ()
    reversion: float = 0
    weight: float | None = None
    first: int | None = None
    shocks: chance.Shocks | None = None

    def tilt(self, step: int) -> float:
        """The scenario's share in the matrix of the period `step`, counted from 0."""
        past = step + 1 - len(self.known)
        if past <= 0 or not self.known:
            return float(past <= 0)
        return max(0.0, 1 - past / (self.reversion + 1))


def resolve(
    fit: TransitionModel, scenarios: Mapping[str, Scenario] | None, reversion: float
) -> dict[str, Path]:
    """The path of `ttc` and of each scenario."""
    scenarios = scenarios or {}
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
    return {TTC: Path(), **paths}


def check_weights(weights: Mapping[str, float | None]) -> None:
    given = [weight for weight in weights.values() if weight is not None]
    if given and len(given) < len(weights):
        missing = [name for name, weight in weights.items() if weight is None]
        raise InputError(
            f"Scenario {listing(missing)} has no weight. Weight all or none; 0 is fine."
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
        warn(
            f"Scenario '{name}': driver '{observed.names[j]}' reaches {values[t, j]:.4g} in "
            f"{calendar.label(numbers[t], period)}, {beyond[t, j]:.1f} standard deviations outside "
            f"the fitted range, {seen.min():.4g} to {seen.max():.4g}. Its results are an "
            "extrapolation; check that its units are those of the history."
        )
    return Path(tuple({"drivers": x} for x in drivers), reversion, scenario.weight, int(numbers[0]))


def weights_of(paths: Mapping[str, Path]) -> dict[str, float]:
    return {name: path.weight for name, path in paths.items() if path.weight is not None}


def weighted_mean(results: Mapping[str, Array], weights: Mapping[str, float]) -> Array:
    return np.sum([weight * results[name] for name, weight in weights.items()], axis=0)


def mixed(results: Mapping[str, Array], weights: Mapping[str, float], seed: int) -> Array:
    """In each draw, along the last axis, the result of one scenario chosen by the weights."""
    stacked = np.array([results[name] for name in weights])
    size = stacked.shape[-1]
    levels = (np.random.default_rng([seed, Stream.SCENARIO_CHOICE]).permutation(size) + 0.5) / size
    chosen = np.searchsorted(np.cumsum(list(weights.values())), levels)
    return np.moveaxis(stacked[chosen, ..., np.arange(size)], 0, -1)


def expected_matrices(fit: TransitionModel, path: Path) -> Iterator[Array]:
    """Each period's matrices, with its shock averaged out."""
    last = fit.matrices()
    for step in itertools.count():
        if step < len(path.known):
            last = fit.matrices(**path.known[step])
        tilt = path.tilt(step)
        yield tilt * last + (1 - tilt) * fit.matrices() if tilt else fit.matrices()


def realised_matrices(
    fit: TransitionModel, path: Path, rng: np.random.Generator
) -> Iterator[Array]:
    """Each period's matrices, along a new series of shocks, with new noise, in each draw."""
    if not fit.has_shock:
        yield from expected_matrices(fit, path)
    own = rng.spawn(1)[0]  # apart from the noise, so that one seed is one future for any obligor
    autocorrelations = (
        chance.autocorrelation(fit, 1, step < len(path.known)) for step in itertools.count(1)
    )
    for step, shock in enumerate(chance.series(fit, autocorrelations, own, path.shocks)):
        tilt = path.tilt(step)
        matrices = (1 - tilt) * fit.matrices(shock=shock) if tilt < 1 else 0
        if tilt:
            known = path.known[min(step, len(path.known) - 1)]
            matrices = matrices + tilt * fit.matrices(shock=shock, **known)
        yield chance.with_noise(fit, np.asarray(matrices), rng)


def cumulative_pd(
    fit: TransitionModel, path: Path, steps: int, rng: np.random.Generator | None = None
) -> Array:
    """The PD by the end of 0, 1, ... `steps` periods. Shape (draw, grade, steps + 1).

    With `rng`, along one simulated future in each draw; otherwise averaged over futures.
    """
    simulate = rng is not None and fit.has_shock
    matrices = (
        realised_matrices(fit, path, rng) if rng and simulate else expected_matrices(fit, path)
    )
    long_run = fit.matrices()
    alive = np.eye(long_run.shape[1])[fit.start_states][None]
    marginal = np.zeros((fit.size, len(fit.start_states), steps + 1))
    default = long_run[..., -1:]
    for step in range(steps):
        if simulate or path.tilt(step):
            matrix = next(matrices)
            marginal[..., step + 1] = (alive @ matrix[..., -1:])[..., 0]
            alive = alive @ matrix[..., :-1]
        else:  # one matrix from here on, so its powers need only act on the default column
            marginal[..., step + 1] = (alive @ default)[..., 0]
            default = long_run[..., :-1] @ default
    cumulative = np.minimum(np.cumsum(marginal, axis=-1), 1)  # only rounding can pass 1
    return correction.of_curves(fit, cumulative)
