"""Posterior predictive checks.

Replicates get new shocks and new noise, so a latent term cannot hide a break. Each p-value is
multiplied by its check's number of comparisons.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import band
from bayes_rt.data.streams import Stream, named
from bayes_rt.errors import listing
from bayes_rt.figures.chart import Panels
from bayes_rt.figures.plotting import plotted
from bayes_rt.figures.reviews import default_rates, predictive_rates
from bayes_rt.projection import past_shocks
from bayes_rt.projection.chance import DirichletNoise
from bayes_rt.review import power, tails
from bayes_rt.review.finding import WARN_BELOW, Finding, tested, verdict
from bayes_rt.review.forecast import Forecast, forecasts, outcome_masks
from bayes_rt.review.held_out_noise import held_out_noise
from bayes_rt.transitions.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST = 5  # misfits listed for each check
_FEWEST_PERIODS = 8  # to speak of several bad ones
_WIDE = 1.8  # the spread of the importance-sampled shocks that reach far tails
_BREAK = (
    "Look for a data error, or a change in rating policy or population. If it will not recur, "
    "fit again without that period and compare the results."
)
_LEVEL = (
    "Check the scale's PDs and the definition of default. A default model learns the level of "
    "PDs from the data; as published, the structural model does not."
)
_SHAPE = "Compare with a model that has freer rows: any default model, or the cohort model."
_CYCLE = (
    "Use counts by period and a model with a period shock: the default structural, Merton or "
    "ordinal."
)
_TAILS = (
    "The tail of defaults is too thin, so stress and realised losses are too low. Fit a default "
    "model, in which default has a factor of its own, or raise the prior on sensitivity."
)
_CALM = "Check that the periods are not copies or averages, and compare with the cohort model."
_WORDS = {"jumps": "moves of two grades or more"}


@dataclass(frozen=True, eq=False)
class Replicates:
    """Counts as the fit would have them.

    Attributes
    ----------
    observed, simulated
        By kind of outcome: shapes (period, grade) and (draw, period, grade).
    counts, expected, variance, cell_p
        Shape (period, grade, grade + 1).
    segments
        Those of each segment, if the fit has any. These replicates are then their sum.
    sharing_the_level
        The number of sets of replicates that are tested side by side.
    """

    fit: Fit
    periods: list[str]
    observed: dict[str, Array]
    simulated: dict[str, Array]
    counts: Array
    expected: Array
    cell_p: Array
    variance: Array
    segments: Mapping[str, Replicates] = field(default_factory=dict)
    sharing_the_level: int = 1

    @classmethod
    def of(cls, fit: Fit, seed: int = 0) -> Replicates:
        if fit.segments:
            return cls._of_segments(fit, seed)
        rng = shock_rng = np.random.default_rng([seed, Stream.PREDICTIVE_CHECKS])
        if fit.segment is not None:  # all segments meet the same common shocks
            rng = np.random.default_rng([seed, Stream.PREDICTIVE_CHECKS, named(fit.segment)])
        masks = outcome_masks(fit.data)
        each, expected, cell_p, variance = forecasts(fit), [], [], []
        totals: dict[str, list[Array]] = {name: [] for name in masks}
        if noises := held_out_noise(fit, each[0].fit.size, rng):
            default = each[0].fit.sample.flat.get("default_concentration")
            each = [
                replace(f, noise=DirichletNoise(row, default))
                for f, row in zip(each, noises, strict=True)
            ]
        shocks = past_shocks.afresh(each[0].fit, shock_rng)
        for_cells = forecasts(_median_mobility(fit))
        for forecast, shock, steady in zip(each, shocks, for_cells, strict=True):
            copies = forecast.simulate(shock, rng)
            expected.append(copies.mean(0))
            variance.append(copies.var(0))
            cell_p.append(_cell_p(replace(steady, noise=forecast.noise), copies, rng))
            for name, mask in masks.items():
                totals[name].append((copies * mask).sum(-1))
        counts = np.array([forecast.counts for forecast in each])
        return cls(
            fit,
            [forecast.label for forecast in each],
            {name: (counts * mask).sum(-1) for name, mask in masks.items()},
            {name: np.stack(values, axis=1) for name, values in totals.items()},
            counts,
            np.array(expected),
            np.array(cell_p),
            np.array(variance),
        )

    @classmethod
    def _of_segments(cls, fit: Fit, seed: int) -> Replicates:
        """Half of a check's level goes to the whole portfolio, and half to its segments."""
        views = {name: fit.for_segment(name) for name in fit.segments}
        each = {name: cls.of(own, seed) for name, own in views.items() if own.data.counts.any()}
        first, parts = next(iter(each.values())), each.values()
        return cls(
            fit,
            first.periods,
            {kind: np.sum([p.observed[kind] for p in parts], axis=0) for kind in first.observed},
            {kind: np.sum([p.simulated[kind] for p in parts], axis=0) for kind in first.observed},
            np.sum([p.counts for p in parts], axis=0),
            np.sum([p.expected for p in parts], axis=0),
            cell_p=np.full(first.cell_p.shape, np.nan),  # cells are tested in their segments
            variance=np.full(first.cell_p.shape, np.nan),
            segments={n: replace(p, sharing_the_level=2 * len(each)) for n, p in each.items()},
            sharing_the_level=2,
        )

    def defaults(self, interval: float = 0.9) -> pd.DataFrame:
        """Counts for each grade and `all`, in each period, given its drivers but not its shock."""
        grades = self.fit.data.scale.grades
        total = np.c_[np.eye(len(grades), dtype=int), np.ones(len(grades), dtype=int)]
        rows = pd.MultiIndex.from_product(
            [self.periods, [*grades, "all"]], names=["period", "grade"]
        )
        columns = {
            "observed": self.observed["defaults"] @ total,
            **band(self.simulated["defaults"] @ total, interval),
            "obligors": self.counts.sum(-1) @ total,
        }
        return pd.DataFrame({name: v.ravel() for name, v in columns.items()}, rows).reset_index()

    def plot(self, by: str, interval: float = 0.9) -> Figure:
        return plotted(self.chart(by, interval))

    def chart(self, by: str, interval: float) -> Panels:
        if by == "defaults":
            return default_rates(self.defaults(interval), interval, self.fit.converged)
        data = self.fit.data
        axis, labels = (-2, data.scale.grades) if by == "grade" else (-1, tuple(self.periods))
        sizes = self.counts.sum(-1).sum(axis)
        observed, simulated = (
            {name: n.sum(axis) / np.where(sizes > 0, sizes, np.nan) for name, n in counts.items()}
            for counts in (self.observed, self.simulated)
        )
        return predictive_rates(
            observed, simulated, by, labels, data.period, interval, self.fit.converged
        )


def _median_mobility(fit: Fit) -> Fit:
    """One break gives its grade's mobility sensitivity a long tail, which would excuse it."""
    name, values = "grade_mobility_sensitivity", dict(fit.sample.values)
    if name not in values:
        return fit
    values[name] = np.broadcast_to(np.median(values[name], (0, 1)), values[name].shape)
    return replace(fit, sample=replace(fit.sample, values=values))


def _cell_p(forecast: Forecast, copies: Array, rng: np.random.Generator) -> Array:
    counts, size = forecast.counts, len(copies)
    above, below = (copies >= counts).mean(0), (copies <= counts).mean(0)
    p = np.minimum(above, below)
    if not forecast.fit.data.moves_known:
        p[:, :-1] = np.nan
    if (p < 0.01).any():
        # A rare count is set against the shocks that the other periods leave likely.
        mean, sd = forecast.shocks
        levels = [rng.permutation(size) + 0.5 for _ in mean.T]
        z = _WIDE * special.ndtri(np.column_stack(levels) / size)
        shock, weight = mean + sd * z, np.exp(-(1 - _WIDE**-2) * (z**2).sum(1) / 2)
        weight = weight if forecast.fit.has_shock else None
        expected, noise = forecast.expected(shock), forecast.noise
        for i, j in zip(*np.nonzero(p < 0.01), strict=True):
            n, x = counts[i].sum(), counts[i, j]
            x, share = (
                (x, expected[:, i, j] / n)
                if above[i, j] < below[i, j]
                else (n - x, 1 - expected[:, i, j] / n)
            )
            spread = None
            if noise:
                spread = (noise.of_default if j == len(counts) else noise.row)[:, i]
            tail = tails.at_least(x, n, share, spread, rng)
            p[i, j] = np.average(tail, weights=weight)
    return np.minimum(2 * p, 1)


def checks(replicates: Replicates) -> Iterator[Finding]:
    r = replicates
    yield from _counts(r)
    for name, own in r.segments.items():
        yield from (finding.of_segment(name) for finding in _counts(own))
    if len(r.periods) > 2:
        yield from (_variation(r, name) for name in list(r.observed)[:2])
    if len(r.periods) >= _FEWEST_PERIODS:
        yield _bad_periods(r)
    yield from _autocorrelation(r.fit)


def _counts(r: Replicates) -> Iterator[Finding]:
    if not r.segments:
        yield from _cells(r)
    for name in r.observed:
        yield from _by_grade(r, name, _LEVEL if name == "defaults" else _SHAPE)
    if len(r.periods) > 1:
        for name in list(r.observed)[:3]:
            yield from _by_period(r, name)


def _worst(
    r: Replicates,
    check: str,
    p: Array,
    describe: Callable[[int], tuple[str, str]],
    what: str,
    remedy: str,
    could_miss: float,
) -> Iterator[Finding]:
    """The misfits among the comparisons `p`, where NaN marks none; or else one pass."""
    made = int(np.isfinite(p).sum())
    adjusted = np.minimum(np.nan_to_num(p, nan=1) * max(made, 1) * r.sharing_the_level, 1)
    bad = [i for i in np.argsort(adjusted, kind="stable") if adjusted[i] < WARN_BELOW]
    for i in bad[:_MOST]:
        subject, message = describe(i)
        more = (
            f" {len(bad) - _MOST} more misfit less."
            if len(bad) > _MOST and i == bad[_MOST - 1]
            else ""
        )
        yield tested(check, subject, adjusted[i], message + more, remedy)
    if not bad:
        message = f"The model could have produced {what} ({made:,} comparisons)."
        yield Finding(check, "all", "pass", adjusted.min(), message, could_miss=could_miss)


def _cells(r: Replicates) -> Iterator[Finding]:
    scale, k = r.fit.data.scale, len(r.fit.data.scale)
    sizes = r.counts.sum(-1, keepdims=True)
    # A stay is what is left of its row: naming it too would only repeat the move that misfits.
    p = np.where((sizes > 0) & ~np.eye(k, k + 1, dtype=bool), r.cell_p, np.nan)

    def describe(flat: int) -> tuple[str, str]:
        t, i, j = np.unravel_index(flat, p.shape)
        move = f"{scale.grades[i]} to {scale.outcomes[j]}"
        return f"{r.periods[t]}: {move}", (
            f"In {r.periods[t]}, {r.counts[t, i, j]:,} of {sizes[t, i, 0]:,} obligors moved from "
            f"{move}; the model expects about {r.expected[t, i, j]:,.1f}."
        )

    remedy = _BREAK if r.fit.has_shock else _SHAPE if len(r.periods) == 1 else f"{_CYCLE} {_BREAK}"
    missed = power.of_counts(r.expected[np.isfinite(p)], r.variance[np.isfinite(p)])
    what = "every count of moves"
    return _worst(r, "predictive_cells", p.ravel(), describe, what, remedy, missed)


def _totals(
    r: Replicates,
    check: str,
    name: str,
    labels: list[str],
    observed: Array,
    simulated: Array,
    sizes: Array,
    remedy: str,
) -> Iterator[Finding]:
    words = _WORDS.get(name, name)

    def describe(i: int) -> tuple[str, str]:
        low, high = np.quantile(simulated[:, i], [0.05, 0.95])
        where = "all grades" if labels[i] == "all" else labels[i]
        return labels[i], (
            f"There were {observed[i]:,} {words} in {where}; the model expects {low:,.0f} to "
            f"{high:,.0f} (90% predictive band)."
        )

    p = np.where(sizes > 0, tails.two_sided(simulated, observed), np.nan)
    each = simulated[:, (sizes > 0) & (np.array(labels) != "all")]
    what = f"the {words} of each {check.rpartition('_')[2]}"
    missed = power.of_counts(each.mean(0), each.var(0))
    return _worst(r, check, p, describe, what, remedy, missed)


def _by_grade(r: Replicates, name: str, remedy: str) -> Iterator[Finding]:
    def with_total(values: Array) -> Array:
        return np.concatenate([values, values.sum(-1, keepdims=True)], axis=-1)

    totals = (
        with_total(v.sum(-2)) for v in (r.observed[name], r.simulated[name], r.counts.sum(-1))
    )
    observed, simulated, sizes = totals
    check, labels = f"predictive_{name}_by_grade", [*r.fit.data.scale.grades, "all"]
    return _totals(r, check, name, labels, observed, simulated, sizes, remedy)


def _by_period(r: Replicates, name: str) -> Iterator[Finding]:
    totals = r.observed[name].sum(-1), r.simulated[name].sum(-1), r.counts.sum((1, 2))
    remedy = _BREAK if r.fit.has_shock else _CYCLE
    return _totals(r, f"predictive_{name}_by_period", name, r.periods, *totals, remedy)


def _variation(r: Replicates, name: str) -> Finding:
    """Pearson's statistic on the periods' totals, around their own overall level."""
    simulated = r.simulated[name].sum(-1)
    pattern = simulated.mean(0) + 1e-9

    def dispersion(totals: Array) -> Array:
        level = pattern * (totals.sum(-1, keepdims=True) + 1e-9) / pattern.sum()
        return ((totals - level) ** 2 / level).sum(-1)

    seen, usual = dispersion(r.observed[name].sum(-1)), dispersion(simulated)
    p = min(2 * float(tails.two_sided(usual, seen)), 1)  # one test for each kind of outcome
    message = (
        f"{name.capitalize()} vary between periods {seen / max(usual.mean(), 1e-9):.1f} times as "
        "much as the model expects, in variance."
    )
    remedy = _CALM if seen < usual.mean() else _BREAK if r.fit.has_shock else _CYCLE
    found = tested("predictive_variation_between_periods", name, p, message, remedy)
    return found.with_power(power.of_swings(usual, WARN_BELOW / 4, pattern.sum()))


def _bad_periods(r: Replicates) -> Finding:
    """The worst fifth of the periods together, by their defaults over those expected.

    Each may be bad within reason, and all of them too bad for a model whose tail is too thin.
    """
    simulated, most = r.simulated["defaults"].sum(-1), max(2, round(len(r.periods) / 5))
    pattern = simulated.mean(0) + 1e-9

    def excess(totals: Array) -> Array:
        level = pattern * (totals.sum(-1, keepdims=True) + 1e-9) / pattern.sum()
        return (totals - level) / np.sqrt(level + 1)

    def statistic(totals: Array) -> Array:
        return np.sort(excess(totals))[..., -most:].sum(-1)

    observed = r.observed["defaults"].sum(-1)
    seen, usual = statistic(observed), statistic(simulated)
    p, worst = float((usual >= seen).mean()), np.sort(np.argsort(excess(observed))[-most:])
    above = (observed > np.quantile(simulated, 0.95, axis=0)).sum()
    names = listing([r.periods[t] for t in worst])
    message = (
        f"The {most} worst periods ({names}) had {observed[worst].sum():,} defaults, where the "
        f"model expects {pattern[worst].sum():,.0f} in ordinary ones. In {p:.1%} of the histories "
        f"that the model simulates, the worst periods are as bad. {above} of {len(observed)} "
        "periods lie above its 95% point."
    )
    remedy = _TAILS if r.fit.has_shock else _CYCLE
    is_worst = np.argsort(np.argsort(-excess(simulated))) < most
    limit = np.quantile(usual, 1 - WARN_BELOW)
    caught = (
        factor
        for factor in np.geomspace(1.1, 20, 40)
        if np.median(statistic(np.where(is_worst, factor, 1) * simulated)) > limit
    )
    found = tested("predictive_bad_periods", names, p, message, remedy)
    return found.with_power(next(caught, np.inf))


def _autocorrelation(fit: Fit) -> Iterator[Finding]:
    if "shock" not in fit.sample.values or len(fit.data.counts) < 6:
        return
    follows, rng = np.diff(fit.data.numbers) == 1, np.random.default_rng(0)

    def lag_one(series: Array) -> Array:
        centred = series - series.mean(1, keepdims=True)
        return (centred[:, 1:] * centred[:, :-1]) @ follows / (centred**2).sum(1)

    seen = lag_one(fit.sample.flat["shock"])
    usual = np.array(
        [lag_one(np.stack(list(past_shocks.afresh(fit, rng)), 1)[..., 0]) for _ in range(5)]
    )
    p = float((usual >= seen).mean())
    # An autocorrelation a multiplies the variance of a sum of many shocks by (1 + a) / (1 - a).
    missed = np.exp(2 * (np.arctanh(np.quantile(usual, 1 - WARN_BELOW)) - np.arctanh(usual.mean())))
    yield verdict(
        "predictive_shock_autocorrelation",
        "all",
        p < WARN_BELOW,
        p,
        (
            f"The period shocks have an autocorrelation of {seen.mean():.2f}; over so many "
            f"periods, the model expects {usual.mean():.2f}."
        ),
        (
            "Bad periods cluster, so bands over several periods are too narrow. Add or lag macro "
            "drivers, or raise the prior on persistence."
        ),
    ).with_power(missed)
