"""Checks of an LGD fit: its workouts beside copies that the model makes of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import band
from bayes_rt.data.days import month_of
from bayes_rt.data.streams import Stream
from bayes_rt.data.workouts import CLOSED, CURED, OPEN, Workouts
from bayes_rt.lgd import outcomes
from bayes_rt.lgd.fit import LGDFit
from bayes_rt.review.finding import Finding, Status, percent, tested, verdict
from bayes_rt.validation import lgd_test

_COPIES, _MOST_WORKOUTS = 400, 5000
_FEW = 10  # workouts of a class, below which it is not tested on its own
_REMEDY = "See whether the classes mix unlike loans, and whether the dates and losses are right."


@dataclass(frozen=True)
class Replicates:
    """The workouts in row 0, and then copies of them, each followed for as long as they were.

    `status`, `years` and `lgd` have the shape (1 + copy, workout). `expected` is the model's LGD of
    each workout before anything was known of its end. `chosen` are their positions, since a large
    file is sampled.
    """

    fit: LGDFit
    chosen: Array
    status: Array
    years: Array
    lgd: Array
    expected: Array

    @classmethod
    def of(cls, fit: LGDFit, seed: int = 0) -> Replicates:
        rng, workouts = np.random.default_rng([seed, Stream.LGD_CHECKS]), fit.workouts
        chosen = np.sort(rng.permutation(len(workouts))[:_MOST_WORKOUTS])
        draws, now = rng.integers(fit.size, size=_COPIES), np.zeros(())
        status, years, lgd = (
            np.tile(values[chosen], (1 + _COPIES, 1))
            for values in (workouts.status, workouts.years, workouts.lgd)
        )
        expected = np.empty(len(chosen))
        for i, name in enumerate(workouts.classes):
            own = workouts.lgd_class[chosen] == i
            p = {key: v[draws] for key, v in fit.parameters(name).items() if v.ndim == 1}
            x, s = (driver[chosen[own], None] for driver in fit.data.drivers)
            shape = np.zeros((own.sum(), _COPIES))
            ends = outcomes.simulate(p, x + shape, s, now, fit.shape, rng)
            is_open = ends.years > workouts.years_followed[chosen[own], None]
            status[1:, own] = np.select([is_open, ends.is_cured], [OPEN, CURED], CLOSED).T
            years[1:, own], lgd[1:, own] = ends.years.T, ends.lgd.T
            expected[own] = outcomes.of_a_new_default(p, x, s, now).lgd.mean(1)
        return cls(fit, chosen, status, years, lgd, expected)

    @cached_property
    def lgd_class(self) -> Array:
        return self.fit.workouts.lgd_class[self.chosen]

    def statistics(self, own: Array) -> Iterator[tuple[str, str, Array]]:
        """For some of the workouts: a check, what it looks at, and that figure in each row."""
        cured, closed = (own & (self.status == status) for status in (CURED, CLOSED))
        is_open, logs = self.status == OPEN, np.log(self.years + 0.04)
        yield "cures", "the share of cures among the resolved", _mean(cured, cured | closed)
        yield "times", "the share that is still open", _mean(is_open, own & (self.status >= 0))
        yield "times", "the typical years to a cure", np.exp(_mean(logs, cured))
        yield "times", "the typical years to a closing", np.exp(_mean(logs, closed))
        yield "losses", "the mean loss if closed", _mean(self.lgd, closed)
        yield "losses", "the share of losses below 10%", _mean(self.lgd < 0.1, closed)
        yield "losses", "the share of losses above 90%", _mean(self.lgd > 0.9, closed)
        ead = self.fit.workouts.ead[self.chosen]
        by_size = _mean(self.lgd, (cured | closed) * ead) - _mean(self.lgd, cured | closed)
        yield "size", "the rise in the mean LGD when it is weighted by exposure", by_size


def _mean(values: Array, weights: Array) -> Array:
    """Of each row; NaN where nothing has weight."""
    with np.errstate(invalid="ignore"):
        return np.where(weights > 0, values * weights, 0).sum(1) / weights.sum(1)


def predictive_table(replicates: Replicates, interval: float) -> pd.DataFrame:
    """Columns `check, lgd_class, statistic, observed`, the predictive band, and a p-value."""
    names, rows = replicates.fit.workouts.classes, []
    groups = {name: replicates.lgd_class == i for i, name in enumerate(names)}
    groups = {name: own for name, own in groups.items() if own.sum() >= _FEW and len(names) > 1}
    for name, own in {"all": replicates.lgd_class >= 0, **groups}.items():
        for check, what, values in replicates.statistics(own):
            seen, copies = values[0], values[1:][np.isfinite(values[1:])]
            if np.isfinite(seen) and len(copies) > _COPIES / 2:
                about = {"check": f"lgd_predictive_{check}", "lgd_class": name, "statistic": what}
                ends = {end: float(value) for end, value in band(copies, interval).items()}
                rows.append(about | {"observed": seen, **ends, "p_value": _p_value(seen, copies)})
    return pd.DataFrame(rows)


def _p_value(seen: float, copies: Array) -> float:
    """Two-sided. Beyond the copies, their normal tail takes over."""
    share = min((copies >= seen - 1e-9).mean(), (copies <= seen + 1e-9).mean())
    far = special.ndtr(-abs(seen - copies.mean()) / max(copies.std(), 0.005))
    return float(min(2 * (share or min(far, 1 / len(copies))), 1))


def by_class_and_year(replicates: Replicates, interval: float) -> pd.DataFrame:
    """The resolved workouts' mean LGD, beside the model's predictive band for it.

    `expected_lgd` is the model's for all the workouts, open ones included.
    """
    workouts, chosen, rows = replicates.fit.workouts, replicates.chosen, []
    years = month_of(workouts.default_day[chosen]) // 12
    cells = pd.DataFrame({"class": replicates.lgd_class, "year": years}).groupby(["class", "year"])
    for (lgd_class, year), at in cells.indices.items():
        resolved = replicates.status[:, at] != OPEN
        means = _mean(replicates.lgd[:, at], resolved)
        copies = means[1:][np.isfinite(means[1:])]
        ends = band(copies if len(copies) else np.full(1, np.nan), interval)
        row = {"lgd_class": workouts.classes[lgd_class], "year": year, "workouts": len(at)}
        row |= {"resolved": resolved[0].sum(), "realised_lgd": means[0]}
        row |= {end: float(value) for end, value in ends.items()}
        row["expected_lgd"] = replicates.expected[at].mean()
        if workouts.estimated_lgd is not None:
            row["estimated_lgd"] = pd.Series(workouts.estimated_lgd[chosen[at]]).mean()
        rows.append(row)
    return pd.DataFrame(rows)


def by_class(replicates: Replicates) -> pd.DataFrame:
    """Each class's workouts; how far the resolved ones alone would mislead; and the prior's part.

    `prior_share` is the variance of the class's LGD after the data, over that before them.
    """
    fit, rows = replicates.fit, []
    workouts, prior = fit.workouts, fit.before_the_data()
    for i, name in enumerate(workouts.classes):
        own, sampled = workouts.lgd_class == i, replicates.lgd_class == i
        counts = np.bincount(workouts.status[own], minlength=3)
        after, before = (each.of_a_new_default(name)["lgd"] for each in (fit, prior))
        rows.append(
            {
                "lgd_class": name,
                **dict(zip(("cured", "closed", "open"), counts, strict=True)),
                "resolved_alone": pd.Series(workouts.lgd[own]).mean(),
                "with_open_cases": pd.Series(replicates.expected[sampled]).mean(),
                "through_the_cycle": after.mean(),
                "prior_mean": before.mean(),
                "prior_share": min(after.var() / before.var(), 1),
            }
        )
    return pd.DataFrame(rows)


def findings(fit: LGDFit, predictive: pd.DataFrame, classes: pd.DataFrame) -> Iterator[Finding]:
    if fit.convergence is not None:
        remedy = "" if fit.converged else "Tighten the priors under [lgd.priors], or merge classes."
        status: Status = "pass" if fit.converged else "fail"
        yield Finding(
            "lgd_convergence",
            "",
            status,
            fit.convergence.r_hat,
            f"The LGD model: {fit.convergence}",
            remedy,
        )
    for check, rows in predictive.groupby("check", sort=False):
        worst = rows.loc[rows["p_value"].idxmin()]
        subject = "all workouts" if worst.lgd_class == "all" else f"class {worst.lgd_class}"
        message = (
            f"In {subject}, {worst.statistic} is {worst.observed:.2f}. The model expects "
            f"{worst.lower:.2f} to {worst.upper:.2f}. That is the worst fit among {len(rows)} "
            "figures."
        )
        remedy = (
            "Put large and small loans in classes of their own."
            if check.endswith("size")
            else _REMEDY
        )
        yield tested(check, subject, min(worst.p_value * len(rows), 1), message, remedy)
    worst = classes.loc[classes["prior_share"].idxmax()]
    message = (
        f"The workouts remove {percent(1 - worst.prior_share)} of the prior's variance in the LGD "
        f"of the class {worst.lgd_class}, and no less in any other."
    )
    remedy = "Add workouts, or state your own priors under [lgd.priors] and document them."
    yield verdict(
        "lgd_prior", worst.lgd_class, worst.prior_share > 0.25, worst.prior_share, message, remedy
    )
    yield from own_estimates(fit.workouts)
    if fit.has_cycle:
        after, before = fit.sample.flat["loss_cycle"], fit.prior.flat["loss_cycle"]
        share = min(after.var() / before.var(), 1)
        message = (
            f"The losses' sensitivity to the cycle is {after.mean():.2f}, and its prior has "
            f"{before.mean():.2f}. The workouts remove {percent(1 - share)} of that prior's "
            f"variance."
        )
        yield Finding("lgd_cycle", "loss_cycle", "info", share, message)


def own_estimates(workouts: Workouts) -> Iterator[Finding]:
    """The lender's own LGDs, against the losses of all the resolved workouts."""
    if workouts.estimated_lgd is None:
        return
    known = (workouts.status != OPEN) & np.isfinite(workouts.estimated_lgd)
    realised, estimated = workouts.lgd[known], workouts.estimated_lgd[known]
    result = lgd_test(realised, estimated)
    if result.reason:
        message = f"The lender's own LGDs were not tested. {result.reason}"
        yield Finding("lgd_estimates", "all", "info", np.nan, message)
        return
    is_low = result.status() != "green"
    message = (
        f"The lender's own LGDs, {percent(estimated.mean())} on average, are "
        f"{'' if is_low else 'not significantly '}too low for the losses of {known.sum():,} "
        f"resolved workouts, which average {percent(realised.mean())}."
    )
    yield verdict(
        "lgd_estimates", "all", is_low, result.p_value, message, "Review those estimates."
    )
