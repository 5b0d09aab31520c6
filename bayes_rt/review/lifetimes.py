"""Lifetimes against what happened: the static pools' default curves, and rating momentum."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import band
from bayes_rt.data.observed import Condition
from bayes_rt.data.pools import Pools
from bayes_rt.data.streams import Stream
from bayes_rt.data.transitions import DOWNGRADED
from bayes_rt.errors import count_of
from bayes_rt.projection.pools import Expected
from bayes_rt.review import power, tails
from bayes_rt.review.finding import WARN_BELOW, Finding, percent, tested, verdict
from bayes_rt.transitions.fit import Fit

CHECK = "predictive_lifetime_defaults"
_HORIZONS = (1, 2, 3, 5, 10)  # and the longest
_MATERIAL = 1.1  # large pools would otherwise show misses that no one would act on
_CALIBRATE = 'Set term_structure = "calibrated" under [projection], to correct the PD curves.'
_FIRST_YEAR = (
    "The first year misfits too, and calibration leaves that year alone. Check that the pools and "
    "the counts are of one population, and compare with a default model."
)
_STILL = "Look for a break in the history, and compare with a default model."
_IN_SAMPLE = " The curves were calibrated to these pools, so this is no independent test."


@dataclass(frozen=True, eq=False)
class Lifetimes:
    """`simulated` are the pools' defaults as the fit would have them: (draw, grade, year)."""

    fit: Fit
    pools: Pools
    expected: Expected
    simulated: Array

    @classmethod
    def of(cls, fit: Fit, seed: int = 0) -> Lifetimes | None:
        """Each cell's defaults are binomial, and a normal copula ties the overlapping ones."""
        if (pools := fit.data.pools) is None:
            return None
        rng, at_risk = np.random.default_rng([seed, Stream.STATIC_POOLS]), pools.at_risk.sum(0)
        expected = Expected.of(replace(fit, view=Condition()), pools, rng)
        p = np.tile(expected.defaults / np.maximum(at_risk, 1), (2, 1, 1))
        z = rng.multivariate_normal(0 * p[0].ravel(), expected.correlation, len(p), method="eigh")
        return cls(fit, pools, expected, _binomial(z.reshape(p.shape), at_risk, p))

    def table(self, interval: float = 0.9) -> pd.DataFrame:
        """Columns `grade, years, at_risk, observed`, and the predictive band."""
        pools, at_risk = self.pools, self.pools.at_risk.sum(0)
        grade, year = at = np.nonzero(at_risk)
        columns = {
            "grade": np.array(pools.scale.grades)[grade],
            "years": year + 1,
            "at_risk": at_risk[at],
            "observed": pools.curves(pools.defaults.sum(0))[at],
            **band(pools.curves(self.simulated)[:, grade, year], interval),
        }
        return self.fit.tagged(pd.DataFrame(columns), "predictive")

    def findings(self) -> Iterator[Finding]:
        pools, longest = self.pools, self.simulated.shape[-1]
        years = np.unique(np.minimum([*_HORIZONS, longest], longest))
        misfit, unit = self._misfit(years)
        seen, usual = (
            pools.curves(n)[:, years - 1]
            for n in (pools.defaults.sum(0), self.expected.defaults.mean(0))
        )
        own = misfit[0] * ((seen > _MATERIAL * usual) | (usual > _MATERIAL * seen))
        p = (misfit[1:].max((1, 2)) >= own[..., None]).mean(-1)
        in_sample = self.fit.term_structure == "calibrated"
        note = _IN_SAMPLE if in_sample else ""
        bad = [g for g in np.argsort(-own.max(1)) if p[g].min() < WARN_BELOW]
        for g in bad[:5]:
            h = np.where(p[g] < WARN_BELOW, np.abs(seen[g] - usual[g]), -1).argmax()
            message = (
                f"Of the obligors in {pools.scale.grades[g]}, {percent(seen[g, h])} defaulted "
                f"within {count_of(years[h], 'year')}. For those cohorts, the model expects "
                f"{percent(usual[g, h])}."
            )
            remedy = _FIRST_YEAR if p[g, 0] < WARN_BELOW else _STILL if in_sample else _CALIBRATE
            yield tested(CHECK, pools.scale.grades[g], p[g].min(), message + note, remedy)
        if not bad:
            message = f"The model could have produced the default curves of {pools!r}."
            limit, early = np.quantile(misfit[1:].max((1, 2)), 1 - WARN_BELOW), years <= 5
            factors = np.maximum((1 + limit * unit[:, early][:, -1]) ** 2, _MATERIAL)
            missed = power.typical(factors, self.expected.defaults.mean(0)[:, :5].sum(1))
            missed = np.inf if in_sample else missed
            yield Finding(CHECK, "all", "pass", p.min(), message + note, could_miss=missed)

    def _misfit(self, years: Array) -> tuple[Array, Array]:
        """Of the defaults so far, in standard deviations: observed first, and then simulated.

        It is the larger of two. The second allows for the first year's defaults, which are the same
        events as most later ones, and so shows a wrong shape far sooner.
        Shape (1 + draw, grade, horizon). With it, the relative error of the count's root that makes
        one standard deviation.
        """
        totals = np.vstack([self.pools.defaults.sum(0)[None], self.simulated]).cumsum(-1)
        totals = totals[..., years - 1]
        # In units of distinct defaults, whose root has a standard deviation of 1/2 or more.
        mean = self.expected.defaults.mean(0)
        k, longest = mean.shape
        own = np.einsum("gagb->gab", self.expected.correlation.reshape(k, longest, k, longest))
        variance = (own * np.sqrt(mean[:, None] * mean[..., None])).cumsum(1).cumsum(2)
        so_far = mean.cumsum(1)[:, years - 1] + 1e-9
        distinct = so_far**2 / (variance[:, years - 1, years - 1] + 1e-9)
        roots = np.sqrt(totals * distinct / so_far + 3 / 8)
        roots -= (centre := roots[1:].mean(0))
        first, flat = roots[..., 0], roots.reshape(len(roots), -1)
        rest = (flat - first @ np.linalg.lstsq(first[1:], flat[1:])[0]).reshape(roots.shape)
        level = np.maximum(roots[1:].std(0), 0.4)
        shape = np.where(distinct >= 10, np.maximum(rest[1:].std(0), 0.1), np.inf)
        misfit = np.maximum(np.abs(roots) / level, np.abs(rest) / shape)
        return misfit, np.minimum(level, shape) / centre


def _binomial(z: Array, n: Array, p: Array) -> Array:
    """Quantiles at the normal scores z. The exact ones are slow, and needless for large counts."""
    n, variance = np.broadcast_to(n, p.shape), n * p * (1 - p)
    skew = (1 - 2 * p) * (z**2 - 1) / 6
    counts, few = np.clip(np.round(n * p + z * np.sqrt(variance) + skew), 0, n), variance < 10
    counts[few] = scipy.stats.binom.ppf(special.ndtr(z[few]), n[few], p[few])
    return counts


def checks(fit: Fit, lifetimes: Lifetimes | None, seed: int) -> Iterator[Finding]:
    if lifetimes is None:
        return
    if lifetimes.pools.has_lifetimes:
        yield from lifetimes.findings()
    outcomes = lifetimes.pools.outcomes
    if outcomes is not None and outcomes[:, :, 1].any():
        yield from _momentum(
            fit, outcomes.reshape(-1, 2, 3), np.random.default_rng([seed, Stream.RATING_MOMENTUM])
        )


def _momentum(fit: Fit, outcomes: Array, rng: np.random.Generator) -> Iterator[Finding]:
    """A permutation test within each grade and year, so that a cycle cannot pass for it."""
    outcomes = outcomes[outcomes[:, 1].any(1)]
    everyone, recent = outcomes.sum((1, 2)), outcomes[:, 1].sum(1)
    modelled = DOWNGRADED in fit.obligor_columns or fit.term_structure == "calibrated"
    remedy = (
        'Model it with family = "ordinal" and obligor_drivers = ["downgraded"], or correct the PD '
        'curves with term_structure = "calibrated".'
    )
    for name, worst in (("defaults", 2), ("downgrades", 1)):
        bad, seen = outcomes[..., worst:].sum((1, 2)), outcomes[:, 1, worst:].sum()
        shuffled = rng.hypergeometric(bad, everyone - bad, recent, (2000, len(bad))).sum(1)
        usual = (bad * recent / everyone).sum()
        p = min(2 * float(tails.upper_tail(shuffled, seen)), 1)
        message = (
            f"The {recent.sum():,} obligors that were downgraded the year before had {seen:,} "
            f"{name}; at the rates of their grades and years, they would have had {usual:,.1f}."
        )
        found = verdict(
            "rating_momentum", name, p < WARN_BELOW and seen > _MATERIAL * usual, p, message, remedy
        )
        if modelled and found.status == "warn":
            found = replace(
                found, status="info", message=f"{message} The fit allows for it.", remedy=""
            )
        limit = np.quantile(shuffled, 1 - WARN_BELOW / 2) + 1
        yield found.with_power(max(limit / usual, _MATERIAL) if usual else np.inf)
