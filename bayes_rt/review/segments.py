"""Whether a portfolio's segments differ, and by how much.

A segment is set against the portfolio's own rates in the same period and grade. So neither a worse
mix of grades nor having grown in bad years makes it differ, and the test needs no model.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import BAND, band
from bayes_rt.data.transitions import Transitions
from bayes_rt.review import power
from bayes_rt.review.finding import WARN_BELOW, Finding, verdict
from bayes_rt.review.forecast import outcome_masks
from bayes_rt.transitions.fit import Fit

CHECK = "segments_differ"
MATERIAL = 1.2  # with enough data any difference is sure, and one below this ratio is passed over
_MOST = 5  # differences listed
_REMEDY = (
    'A pooled fit gives every segment the same PDs. Set segments = "partial" under [model], and '
    "compare the results."
)


@dataclass(frozen=True)
class AgainstPortfolio:
    """Each segment's count of one outcome, and its mean and variance if all segments were alike.

    A segment may have good and bad periods of its own. They multiply the variance that chance alone
    would give by the `dispersion`, which has so many degrees of `freedom`.
    """

    observed: Array
    expected: Array
    variance: Array
    dispersion: float
    freedom: float

    @classmethod
    def of(cls, data: Transitions, mask: Array) -> AgainstPortfolio:
        counts = data.segment_counts
        events, obligors = (counts * mask).sum(-1), counts.sum(-1)
        size = np.maximum(obligors.sum(0), 1)
        rate = events.sum(0) / size
        hypergeometric = obligors * rate * (1 - rate) * (size - obligors) / np.maximum(size - 1, 1)
        observed, expected, variance = (
            v.sum(-1) for v in (events, obligors * rate, hypergeometric)
        )

        # Pearson's statistic over segments and periods, around each segment's own level.
        fitted = expected + 1e-12
        for _ in range(20):
            fitted *= (observed.sum(1) / (fitted.sum(1) + 1e-12))[:, None] + 1e-12
            fitted *= observed.sum(0) / (fitted.sum(0) + 1e-12) + 1e-12
        used = fitted >= 1  # a residual of a rarer count tells next to nothing
        freedom = used.sum() - used.any(0).sum() - used.any(1).sum() + 1
        pearson = ((observed - fitted)[used] ** 2 / fitted[used]).sum()
        dispersion = max(pearson / freedom, 1) if freedom > 1 else 1
        return cls(observed.sum(1), expected.sum(1), variance.sum(1), dispersion, freedom)

    @property
    def p_values(self) -> Array:
        """Two-sided, from the binomial distribution with that mean and variance."""
        with np.errstate(all="ignore"):
            x, mean = self.observed / self.dispersion, self.expected / self.dispersion
            p = np.clip(1 - self.variance / self.expected, 1e-9, 1 - 1e-9)
            rest = np.maximum(mean / p - x, 1e-9)
            at_least = np.where(x > 0, special.betainc(x, rest + 1, p), 1)
            tail = np.minimum(np.minimum(at_least, special.betainc(rest, x + 1, 1 - p)), 0.5)
        if self.dispersion > 1:  # it is only estimated, as the variance in Student's test is
            tail = special.stdtr(self.freedom, special.ndtri(np.maximum(tail, 1e-300)))
        return np.where(self.variance > 0, 2 * tail, np.nan)

    @property
    def against_the_others(self) -> Array:
        """The ratio of a segment's rate to that of all the other segments."""
        others = (self.observed.sum() - self.observed) / (
            self.expected.sum() - self.expected + 1e-9
        )
        return self.observed / (self.expected + 1e-9) / (others + 1e-9)


def checks(data: Transitions) -> Iterator[Finding]:
    """Of defaults, downgrades and upgrades. The value is the p-value, times the number of tests."""
    if data.segments is None or len(names := data.segments.names) < 2:
        return
    masks = list(outcome_masks(data).items())[:3]
    each = {kind: AgainstPortfolio.of(data, mask) for kind, mask in masks}
    tests = sum(int(np.isfinite(own.p_values).sum()) for own in each.values())
    if not tests:
        message = "The segments cannot be compared: none shares a grade and a period with another."
        yield Finding(CHECK, "all", "info", np.nan, message)
        return
    found, least = [], 1.0
    for kind, own in each.items():
        adjusted, ratio = np.minimum(own.p_values * tests, 1), own.against_the_others
        least = np.nanmin([least, *adjusted])
        for g in np.flatnonzero(
            (adjusted < WARN_BELOW) & (np.abs(np.log(ratio + 1e-9)) > np.log(MATERIAL))
        ):
            message = (
                f"The segment {names[g]} had {own.observed[g]:,} {kind}. At the portfolio's rates "
                f"in the same grades and periods, it would have had {own.expected[g]:,.1f}."
            )
            found.append(verdict(CHECK, f"{names[g]}: {kind}", True, adjusted[g], message, _REMEDY))
    yield from sorted(found, key=lambda finding: finding.value)[:_MOST]
    if not found:
        defaults = each["defaults"]
        missed = power.of_counts(defaults.expected, defaults.dispersion * defaults.variance)
        message = (
            f"None of the {len(names)} segments is shown to differ from the others by more than "
            f"{MATERIAL - 1:.0%} in its {' or '.join(each)}, given its grades and periods."
        )
        yield Finding(CHECK, "all", "pass", least, message, could_miss=max(missed, MATERIAL))


def relative_pds(fit: Fit, interval: float) -> pd.DataFrame:
    """Each segment's PDs over the portfolio's, at the segment's own mix of grades.

    Its `own` estimate is its defaults over those expected, with Jeffreys' interval. If the fit has
    segments, the model's long-run ratio stands beside that, under the name of the choice.
    """
    data = fit.data
    assert data.segments is not None
    own = AgainstPortfolio.of(data, outcome_masks(data)["defaults"])
    obligors, rows = data.segment_counts.sum((1, 3)), []
    pds = [fit.for_segment(name).matrix.values[..., -1] for name in fit.segments]
    whole = sum(share * pd for share, pd in zip(data.segment_shares, pds, strict=False))
    for g, name in enumerate(fit.segments or data.segments.names):
        is_seen = g < len(obligors) and obligors[g].any()
        counts = (obligors[g].sum(), own.observed[g], own.expected[g]) if is_seen else (0, 0, 0.0)
        if is_seen and own.expected[g] > 0:
            levels = np.array([1 - interval, 1, 1 + interval]) / 2
            points = special.gammaincinv(own.observed[g] + 0.5, levels)
            rows.append((name, *counts, "own", *np.r_[own.observed[g], points] / own.expected[g]))
        if pds:
            mix = obligors[g] if is_seen else obligors.sum(0)
            ratio = band(pds[g] @ mix / (whole @ mix), interval)
            rows.append((name, *counts, fit.model.segments, *ratio.values()))
    keys = ["segment", "obligor_periods", "defaults", "expected_defaults", "estimate"]
    return fit.tagged(pd.DataFrame(rows, columns=[*keys, *BAND]).astype(dict.fromkeys(BAND, float)))


def own_shocks(fit: Fit, interval: float) -> pd.DataFrame:
    """A partly pooled fit's, in standard deviations of the common shock. Higher is worse."""
    rows = pd.MultiIndex.from_product([fit.segments, fit.data.periods or ()])
    figures = band(fit.sample.flat["own_shock"].reshape(fit.size, -1), interval)
    return fit.tagged(pd.DataFrame(figures, rows.set_names(["segment", "period"])).reset_index())
