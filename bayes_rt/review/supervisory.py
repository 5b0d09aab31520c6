"""The supervisors' tests, on the counts. They take obligors as independent, so none can `fail`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy
from scipy import special

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.arrears import buckets_of
from bayes_rt.data.streams import Stream
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import count_of
from bayes_rt.review import power, tails
from bayes_rt.review.finding import WARN_BELOW, Finding, percent, verdict
from bayes_rt.transitions.fit import Fit
from bayes_rt.validation import most_prudent
from bayes_rt.validation.accuracy import jeffreys
from bayes_rt.validation.stability import FEWEST_FOR_Z, bandwidths, migration_z

LOW_DEFAULT = 20  # a grade with fewer defaults gets the Pluto-Tasche bound


def pluto_tasche(defaults: Array, obligors: Array, confidence: float) -> Array:
    """The most prudent upper bound on each PD, for independent obligors."""
    return most_prudent.pluto_tasche(obligors, defaults, confidence)


def checks(fit: Fit, seed: int) -> Iterator[Finding]:
    """`fit` is on the data's own scale."""
    counts, grades, pds = fit.data.pooled, fit.data.scale.grades, fit.matrix.values[..., -1]
    defaults, sizes = counts[:, -1], counts.sum(1)
    yield from _jeffreys(fit, pds.mean(0))
    if recent := last_year(fit.data):
        yield from _jeffreys_of_last_year(recent, pds.mean(0))
    # Among arrears buckets, most accounts are current and cures jump back to it.
    is_rated = buckets_of(fit.data.scale) is None
    if fit.data.moves_known and is_rated:
        yield from _bandwidths(counts)
        yield from _z_tests(counts, grades)
    share = sizes / sizes.sum()
    yield verdict(
        "concentration",
        grades[share.argmax()],
        is_rated and share.max() > max(0.3, 2.5 / len(grades)),
        share @ share,
        (
            f"{grades[share.argmax()]} holds {share.max():.0%} of the obligors; the "
            f"Herfindahl index is {share @ share:.2f}."
        ),
        "The scale tells few obligors apart. Consider splitting that grade.",
    )
    if len(fit.data.counts) > 1:
        yield _homogeneity(fit, np.random.default_rng([seed, Stream.TIME_HOMOGENEITY]))
    bounds, upper = pluto_tasche(defaults, sizes, 0.95), np.quantile(pds, 0.95, axis=0)
    for i in np.flatnonzero(defaults < LOW_DEFAULT):
        message = (
            f"{grades[i]} has {count_of(defaults[i], 'default')} among "
            f"{count_of(sizes[i], 'obligor')}. The 95% upper bound on its PD is "
            f"{percent(bounds[i])} by the Pluto-Tasche method, and {percent(upper[i])} in the "
            "model."
        )
        yield Finding("pluto_tasche", grades[i], "info", bounds[i], message)


def _bandwidths(counts: Array) -> Iterator[Finding]:
    for side, value in zip(("downgrades", "upgrades"), bandwidths(counts[:, :-1]), strict=True):
        text = (
            f"cover {value:.0%} of the furthest distance possible" if value > 0 else "were not seen"
        )
        yield Finding(
            "matrix_weighted_bandwidth", side, "info", value, f"{side.capitalize()} {text}."
        )


def jeffreys_table(data: Transitions, fitted: Array) -> pd.DataFrame:
    """For each grade and for all: the test of the scale's PD, if any, and of the `fitted` one."""
    sizes, defaults = data.pooled.sum(1), data.pooled[:, -1]
    n, d = np.r_[sizes, sizes.sum()], np.r_[defaults, defaults.sum()]
    table = pd.DataFrame({"grade": [*data.scale.grades, "all"], "obligors": n, "defaults": d})
    table["default_rate"] = table["defaults"] / table["obligors"]
    stated = np.nan * fitted if data.scale.pd is None else 1 - (1 - data.scale.pd) ** data.years
    for whose, pds in (("scale", stated), ("fitted", fitted)):
        table[f"{whose}_pd"] = pds = np.r_[pds, pds @ shares(sizes)]
        table[f"{whose}_p_value"] = np.where(n > 0, jeffreys(pds, d, n), np.nan)
    return table


def _jeffreys(fit: Fit, fitted: Array) -> Iterator[Finding]:
    """Of the scale's PDs, or without any, of the posterior means."""
    table, whose = (
        jeffreys_table(fit.data, fitted),
        "fitted" if fit.data.scale.pd is None else "scale",
    )
    tested, words = table.loc[table["obligors"] > 0], whose.replace("scale", "scale's")
    columns = ["grade", "obligors", "defaults", f"{whose}_pd", f"{whose}_p_value"]
    for i, grade, n, d, stated, p in tested[columns].itertuples():
        low = p * len(tested) < WARN_BELOW and d > 0
        least = scipy.stats.binom.isf(
            WARN_BELOW / len(tested), n, stated
        )  # defaults at which it warns
        least += least == 0 or jeffreys(stated, least, n) * len(tested) >= WARN_BELOW
        missed = least / max(n * stated, 1e-300) if i == len(fitted) else np.nan
        yield verdict(
            "jeffreys",
            grade,
            low,
            p,
            f"The {words} PD for "
            f"{grade if i < len(fitted) else 'all grades'}, {percent(stated)}, is "
            f"{'too low for' if low else 'not significantly too low for'} "
            f"{count_of(d, 'default')} among {count_of(n, 'obligor')}.",
            "Recalibrate the scale, unless these were unusually bad periods.",
        ).with_power(missed)


def last_year(data: Transitions) -> Transitions | None:
    """The periods of the last twelve months, with leavers among the obligors, as `validate` has
    them. None if the data cover no more than that."""
    if data.periods is None:
        return None
    recent = data.numbers > data.numbers[-1] - round(1 / data.years)
    if recent.all():
        return None
    return replace(data.select(np.array(data.periods)[recent].tolist()), withdrawn="stay")


def span_of(data: Transitions) -> str:
    """`2024`, or `2024Q1 to 2024Q4`."""
    assert data.periods is not None
    return " to ".join(dict.fromkeys([data.periods[0], data.periods[-1]]))


def _jeffreys_of_last_year(recent: Transitions, fitted: Array) -> Iterator[Finding]:
    """The worst grade, or all together. The good years before it cannot hide a bad one here."""
    table, whose = jeffreys_table(recent, fitted), "fitted" if recent.scale.pd is None else "scale"
    made, table = (table["obligors"] > 0).sum(), table[table["defaults"] > 0]
    if table.empty:
        return
    worst = table.loc[table[f"{whose}_p_value"].idxmin()]
    p, grade = worst[f"{whose}_p_value"], worst["grade"] if worst.name < len(fitted) else None
    message = f"No PD is significantly too low for the defaults of {span_of(recent)} alone."
    if is_low := p * made < WARN_BELOW:
        message = (
            f"In {span_of(recent)} alone, the {'fitted' if whose == 'fitted' else 'stated'} PD for "
            f"{grade or 'all grades'}, {percent(worst[f'{whose}_pd'])}, is too low for a default "
            f"rate of {percent(worst['default_rate'])}."
        )
    remedy = "See whether the economy explains it. `bayes-rt validate` tests each year."
    yield verdict("jeffreys_last_year", grade or "all", is_low, p, message, remedy)


def _z_tests(counts: Array, grades: tuple[str, ...]) -> Iterator[Finding]:
    p = special.ndtr(migration_z(counts))
    p[counts.sum(1) < FEWEST_FOR_Z] = np.nan
    if not (made := np.isfinite(p).sum()):
        return
    bad = np.argwhere(p * made < WARN_BELOW)
    for i, j in bad[:5]:
        move = f"{grades[i]} to {grades[j]}"
        message = f"The move {move} is significantly more frequent than the shorter one beside it."
        yield Finding(
            "migration_z_test",
            move,
            "warn",
            p[i, j],
            message,
            "Look for the cause in the rating process.",
        )
    if not len(bad):
        message = (
            f"No move is significantly more frequent than the shorter one beside it ({made} tests)."
        )
        # f times as many as n shorter moves are (f - 1) n / sqrt((f + 1) n) deviations more.
        shorter = np.r_[np.diag(counts, 1)[:-2], np.diag(counts, -1)[1:]]
        c = special.ndtri(WARN_BELOW / made) ** 2 / np.maximum(shorter, 1)
        missed = power.typical(1 + c / 2 + np.sqrt(c**2 / 4 + 2 * c), shorter)
        yield Finding("migration_z_test", "all", "pass", float(np.nanmin(p)), message, "", missed)


def _homogeneity(fit: Fit, rng: np.random.Generator) -> Finding:
    """The likelihood ratio of a matrix for each period against one. Cells are too sparse for the
    chi-squared distribution, so its null distribution is simulated."""

    def ratio(counts: Array) -> float:
        expected = counts.sum(-1, keepdims=True) * np.nan_to_num(shares(counts.sum(0)))
        return float(2 * special.rel_entr(counts, expected).sum())

    counts = fit.data.counts[:, fit.data.pooled.any(1)]
    null = np.array(
        [ratio(rng.multinomial(counts.sum(-1), shares(counts.sum(0)))) for _ in range(500)]
    )
    p = float(tails.upper_tail(null, np.array(ratio(counts))))
    if p >= WARN_BELOW:
        missed = power.of_swings(null, WARN_BELOW, fit.data.pooled.sum() - fit.data.pooled.trace())
        message = "One matrix could have produced every period."
        return Finding("time_homogeneity", "all", "pass", p, message, could_miss=missed)
    message = "The matrix differs between periods by more than chance"
    if fit.has_shock:
        return Finding(
            "time_homogeneity", "all", "info", p, f"{message}; the model allows for that."
        )
    return Finding(
        "time_homogeneity", "all", "warn", p, f"{message}.", "Use a model with a period shock."
    )
