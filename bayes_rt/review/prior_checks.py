"""How much of the answer is the prior."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.errors import listing
from bayes_rt.projection import forecaster, paths
from bayes_rt.review.finding import Finding, percent, verdict
from bayes_rt.transitions.fit import Fit

THRESHOLD = 0.05  # ArviZ's, for the power-scaling sensitivity
_ALPHAS = (0.99, 1 / 0.99)


def prior_predictive(fit: Fit, pds: Array, steps: int, years: str) -> Iterator[Finding]:
    """`pds` are the posterior's cumulative PDs after `steps` periods."""
    with np.errstate(all="ignore"):  # the far tails of a vague prior
        prior = forecaster.cumulative_pd(replace(fit, sample=fit.prior), paths.Path(), steps)[
            ..., -1
        ]
    prior, mean = prior[np.isfinite(prior).all(1)], pds.mean(0)
    least, low, high, most = np.quantile(prior, [0.005, 0.05, 0.95, 0.995], axis=0)
    for i, grade in enumerate(fit.scale.grades):
        yield verdict(
            "prior_predictive",
            grade,
            not least[i] * (1 - 1e-9) <= mean[i] <= most[i] * (1 + 1e-9),
            (prior[:, i] < mean[i]).mean(),
            f"Before the data, the {years} PD of {grade} was {percent(low[i])} to "
            f"{percent(high[i])} with 90% probability. After the data, it is {percent(mean[i])}.",
            (
                "The data and the priors disagree. Check the scale's PDs, and widen or move the "
                "priors."
            ),
        )


def power_scaling(fit: Fit, quantities: Mapping[str, Array]) -> Iterator[Finding]:
    """The value is ArviZ's sensitivity."""
    from arviz_stats.base import array_stats

    log_prior, shape = fit.log_prior(), fit.sample.shape
    weights = [
        np.exp(array_stats.power_scale_lw(log_prior, alpha=a)).reshape(shape) for a in _ALPHAS
    ]
    lower, upper = (w / w.sum() for w in weights)
    for subject, draws in quantities.items():
        sense = 0.0
        if np.ptp(draws) > 1e-12 * draws.max():
            sense = float(
                array_stats.power_scale_sense(draws.reshape(shape), lower, upper, *_ALPHAS)
            )
        yield verdict(
            "prior_sensitivity",
            subject,
            sense >= THRESHOLD,
            sense,
            (
                f"The {subject} {'is' if sense >= THRESHOLD else 'is not'} sensitive to the "
                "priors, relative to its band."
            ),
            "With few data that is usual, even if you set no prior yourself. Read the report's "
            "table of priors, and record why they suit the portfolio. The manual's guide to "
            "priors shows how to try others.",
        )


def prior_only(fit: Fit) -> Finding:
    sizes, grades = fit.data.pooled.sum(1), np.array(fit.data.scale.grades)
    empty = grades[sizes == 0].tolist()
    message = (
        f"No obligor starts in {listing(empty)}: those rows rest on the prior and the other grades."
        if empty
        else (
            f"Every grade has data; the fewest transitions are {sizes.min():,}, in "
            f"{grades[sizes.argmin()]}."
        )
    )
    remedy = "Treat their PDs as judgement, or merge them with their neighbours."
    return verdict("prior_only", listing(empty) or "all", bool(empty), len(empty), message, remedy)
