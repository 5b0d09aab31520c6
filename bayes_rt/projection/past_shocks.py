"""The shocks of the data's own periods: given one another, and drawn afresh."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.projection import chance
from bayes_rt.projection.protocol import Shocks, TransitionModel


def given_the_others(fit: TransitionModel, number: int | None) -> Shocks:
    """The law of a period's shocks, given those of the nearest fitted period on each side."""
    law = Shocks.standard(fit)
    if number is None or "persistence" not in fit.sample.values:
        return law
    numbers, shocks, known = fit.data.numbers, chance.fitted(fit), law
    if number <= fit.observed.span[-1]:  # a reference takes its part; the rest is the chain
        mean, sd = fit.shocks_given_reference(np.r_[numbers, number])
        shocks, known = (shocks - mean[:, :-1]) / sd[:, :-1], Shocks(mean[:, -1], sd[:, -1])
    weighted, precision = law
    for t in (*np.flatnonzero(numbers < number)[-1:], *np.flatnonzero(numbers > number)[:1]):
        phi = chance.autocorrelation(fit, abs(numbers[t] - number))
        weighted = weighted + phi * shocks[:, t] / (1 - phi**2)
        precision = precision + phi**2 / (1 - phi**2)
    return Shocks(known.mean + known.sd * weighted / precision, known.sd / np.sqrt(precision))


def afresh(fit: TransitionModel, rng: np.random.Generator) -> Iterator[Array]:
    """New shocks for each of the data's periods, as the model would have drawn them."""
    numbers = fit.data.numbers if fit.data.periods else np.zeros(1, dtype=int)
    mean, sd = fit.shocks_given_reference(numbers)
    autocorrelations = (chance.autocorrelation(fit, gap) for gap in np.diff(numbers))
    for t, z in enumerate(chance.series(fit, autocorrelations, rng)):
        yield mean[:, t] + sd[:, t] * z
