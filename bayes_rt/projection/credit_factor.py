"""The credit factor behind a period's PDs, for what else moves with it, such as LGDs.

It is read from the PDs themselves, as in a one-factor probit model, and so serves every family:

    PD(s) = Phi(Phi^-1(long-run PD) sqrt(1 + r^2) + r s)

The factor s is standard normal in the long run, and high in a bad period.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.projection.cycle import Cycle
from bayes_rt.projection.protocol import Shocks, TransitionModel

_FARTHEST = 8  # standard deviations; only a PD that has underflowed implies more
_ALIKE = 0.02  # standard deviations, which move an LGD by under 1% of itself


def probit(pd: Array) -> Array:
    return special.ndtri(np.clip(pd, 1e-15, 1 - 1e-15))


@dataclass(frozen=True)
class CreditFactor:
    """The normal law of s in some periods, as a grade sees it. The draws are on the last axis.

    Attributes
    ----------
    sensitivity
        The grade's r.
    pd, sd
        Each period's PD, averaged over s; and the standard deviation of s, 0 if it is known.
    origins
        For each period, the shares of its defaults that come from each grade, to which the obligors
        may have moved by then; and those grades' long-run PDs and sensitivities.
    """

    long_run_pd: Array
    sensitivity: Array
    pd: Array
    sd: Array
    origins: tuple[Array, Array, Array]

    @property
    def asset_correlation(self) -> Array:
        return self.sensitivity**2 / (1 + self.sensitivity**2)

    @cached_property
    def mean(self) -> Array:
        r = self.sensitivity
        shift = probit(self.pd) * np.hypot(1, r * self.sd) - probit(self.long_run_pd) * np.hypot(
            1, r
        )
        return np.clip(shift / r, -_FARTHEST, _FARTHEST)

    @cached_property
    def among_defaults(self) -> Shocks:
        shares, pds, sensitivities = self.origins
        r = shares @ sensitivities
        limit = shares @ probit(pds) * np.hypot(1, r) + r * self.mean
        pd = special.ndtr(limit / np.hypot(1, r * self.sd))
        return among_defaults(Shocks(self.mean, self.sd), r, pd)

    @cached_property
    def spans(self) -> tuple[Shocks, Array]:
        """`among_defaults` at the start of each run of periods in which it hardly changes; and each
        period's run. Most of a long loan's life is one such run."""
        (mean, sd), starts = self.among_defaults, [0]
        for t in range(1, len(mean)):
            if (
                np.abs(mean[t] - mean[starts[-1]]) + np.abs(sd[t] - sd[starts[-1]])
            ).mean() > _ALIKE:
                starts.append(t)
        run = np.searchsorted(starts, np.arange(len(mean)), "right") - 1
        return Shocks(mean[starts], sd[starts]), run


def among_defaults(factor: Shocks, r: Array, pd: Array) -> Shocks:
    """The law of s, weighted by defaults: more of them come in bad periods. It is all but
    normal."""
    limit, link = probit(pd), r * factor.sd / np.hypot(1, r * factor.sd)
    inverse_mills_ratio = np.exp(-(limit**2) / 2) / np.sqrt(2 * np.pi) / special.ndtr(limit)
    variance_lost = link**2 * inverse_mills_ratio * (inverse_mills_ratio + limit)
    mean = factor.mean + factor.sd * link * inverse_mills_ratio
    return Shocks(mean, factor.sd * np.sqrt(1 - variance_lost))


def one_period_pds(fit: TransitionModel, matrices: Array) -> Array:
    """Shape (grade, draw)."""
    return matrices[:, fit.start_states, -1].T


def sensitivities(fit: TransitionModel) -> Array:
    """Each grade's r, from its PDs a standard deviation either side. Shape (grade, draw)."""
    probits = []
    for side in (1, -1):
        shock = Shocks.standard(fit).mean
        shock[:, 0] = side
        probits.append(probit(one_period_pds(fit, fit.matrices(shock=shock))))
    return np.maximum((probits[0] - probits[1]) / 2, 1e-3)


def origins_of_defaults(fit: TransitionModel, grade: int, steps: range) -> Array:
    """Of those who start in a grade and default in a step, the shares that are in each grade by
    then, in the long run. Shape (step, grade)."""
    matrix, found = fit.matrices().mean(0), []
    alive = np.eye(len(matrix))[fit.start_states[grade]]
    for _ in range(steps.stop):
        found.append((alive * matrix[:, -1])[fit.start_states] + 1e-300)
        alive = alive @ matrix[:, :-1]
    defaults = np.array(found)[steps]
    return defaults / defaults.sum(1, keepdims=True)


def of_a_typical_default(fit: TransitionModel) -> tuple[float, float]:
    """The long-run PD and the sensitivity of the grades from which the data's defaults come."""
    pds = one_period_pds(fit, fit.matrices()).mean(1)
    weights = pds * (fit.data.pooled.sum(1) + 1e-9)
    pd, r = (np.average(x, weights=weights) for x in (probit(pds), sensitivities(fit).mean(1)))
    return float(special.ndtr(pd)), float(r)


def at_defaults(fit: TransitionModel, months: Array) -> Array:
    """The expected s of a default in each of these calendar months.

    Outside the fitted periods it tends to that of a typical default, which is above 0.
    """
    (pd, r), known = of_a_typical_default(fit), np.array([[0.0, 1.0]])
    each = np.zeros(len(months), dtype=int)
    if fit.data.periods is not None and "shock" in fit.sample.values:
        numbers, each = np.unique(fit.data.period_of(months), return_inverse=True)
        laws = (Cycle(fit, int(number) + 1).forecast(-1) for number in numbers)
        moments = [(m[:, 0].mean(), m[:, 0].var() + (sd[:, 0] ** 2).mean()) for m, sd in laws]
        known = np.reshape(moments, (-1, 2))
    mean, sd = known[:, 0], np.sqrt(known[:, 1])
    pds = special.ndtr((probit(np.array(pd)) * np.hypot(1, r) + r * mean) / np.hypot(1, r * sd))
    return among_defaults(Shocks(mean, sd), np.array(r), pds).mean[each]
