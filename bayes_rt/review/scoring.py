"""Log scores on data that a fit has not seen."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.macro import Macro
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import InputError, collected
from bayes_rt.executor import Executor
from bayes_rt.projection.likelihood import log_sequence
from bayes_rt.review.forecast import forecasts, log_orderings
from bayes_rt.transitions.challengers.cohort import Cohort
from bayes_rt.transitions.challengers.duration import Duration
from bayes_rt.transitions.family import Family
from bayes_rt.transitions.fit import Fit

MAX_PARETO_K = 0.7
_MOST_ERROR = 0.3  # the Monte Carlo error in a log score from short runs


@dataclass(frozen=True, eq=False)
class Job:
    """One fit to make, and perhaps data to score it on."""

    model: Family
    data: Transitions
    macro: Macro | None
    options: dict[str, Any]
    unseen: Transitions | None = None

    def fit(self) -> Fit:
        with collected():  # its warnings repeat the main fit's; its caller reports convergence
            return self.model.fit(self.data, self.macro, **self.options, progress=False)


def seed_for(seed: int, task: int) -> int:
    return int(np.random.SeedSequence([seed, task]).generate_state(1)[0])


def log_score(fit: Fit, unseen: Transitions) -> float:
    """The log predictive probability of the counts of one period."""
    return _score_and_error(_log_likelihoods(fit, unseen))[0]


def _score_and_error(logs: Array) -> tuple[float, float]:
    score = float(special.logsumexp(logs) - np.log(len(logs)))
    return score, float(np.exp(logs - score).std() / np.sqrt(len(logs)))


def _log_likelihoods(fit: Fit, unseen: Transitions) -> Array:
    """In each draw; or the score itself, where that is known."""
    counts = unseen.pooled
    if isinstance(fit.model, Cohort):  # exact, where an average over draws would fall short
        pairs = [(fit.data.of_segment(name), unseen.of_segment(name)) for name in fit.segments]
        score = log_orderings(counts)
        for seen, new in pairs or [(fit.data, unseen)]:
            alpha = fit.model.alpha(fit.observed) + seen.pooled
            size = alpha.sum(1)
            score += log_sequence(new.pooled, (alpha / size[:, None])[None], size[None])[0]
        return np.array([score])
    (forecast,) = forecasts(fit, unseen, most=4000)
    if forecast.counts.sum() < counts.sum():  # the model cannot place some of these obligors
        return np.array([np.nan])
    return forecast.log_likelihood()


def _refit(job: Job) -> tuple[float, bool]:
    """One number needs fewer draws than a band's ends do, so a short run is tried first.

    A second joins it, if twice the draws should bring the score's error within bounds.
    """
    assert job.unseen is not None
    logs, seed = np.zeros(0), job.options["seed"]
    for own_seed in (seed, seed_for(seed, 1)) if job.model.uses_nuts else ():
        short = {"draws": 200, "tune": 200, "seed": own_seed}
        fit = replace(job, options=job.options | short).fit()
        found = fit.convergence
        assert found is not None
        if not (found.r_hat <= 1.05 and found.ess >= 100 and not found.divergences):
            break
        score, error = _score_and_error(logs := np.r_[logs, _log_likelihoods(fit, job.unseen)])
        if not error > _MOST_ERROR:
            return score, True
        if error > _MOST_ERROR * np.sqrt(2):
            break
    fit = job.fit()
    return log_score(fit, job.unseen), fit.converged


def leave_one_out(fits: list[Fit], executor: Executor, progress: bool) -> list[pd.DataFrame]:
    """For each fit, columns `unit, weight, score, pareto_k, refitted, converged`.

    Units are periods; or for pooled counts single transitions, `weight` alike in each cell.
    Scores come from Pareto-smoothed importance sampling, or from a refit where that is unreliable.
    """
    tables = executor.map(_by_importance, fits, "Scoring", progress)
    jobs = {}
    for m, (fit, table) in enumerate(zip(fits, tables, strict=True)):
        for u in np.flatnonzero(table["refitted"]).tolist():
            seen, unseen = _split(fit.data, u)
            options = fit.sampler.model_dump(include={"chains", "engine"})
            options["seed"] = seed_for(fit.sampler.seed or 0, u)
            jobs[m, u] = Job(fit.model, seen, fit.observed.macro, options, unseen)
    results = executor.map(_refit, list(jobs.values()), "Refitting", progress)
    for (m, u), (score, converged) in zip(jobs, results, strict=True):
        tables[m].loc[u, "score"], tables[m].loc[u, "converged"] = score, converged
    return tables


def _by_importance(fit: Fit) -> pd.DataFrame:
    data, each = fit.data, forecasts(fit, most=2000)
    if data.has_pds:
        raise InputError(
            "Scores compare models of grades. Give counts or a history, not continuous PDs."
        )
    if len(each) > 1:
        units, weights = [forecast.label for forecast in each], np.ones(len(each), dtype=int)
        whole = [
            f.counts.sum() == counts.sum() for f, counts in zip(each, data.counts, strict=True)
        ]
        logs = np.array([forecast.log_likelihood() for forecast in each])
    else:
        if fit.has_shock:
            raise InputError(
                "One period leaves none to learn a shock from. Remove the period column."
            )
        if fit.segments:
            raise InputError(
                "A fit with segments is scored on left-out periods, and these data have one. Add "
                "a period column, or use a history."
            )
        if isinstance(fit.model, Duration):
            raise InputError(
                "The duration model is scored on left-out periods, and these data have one. Count "
                "them by a shorter period."
            )
        i, j = np.nonzero(data.pooled)
        units = [
            f"{data.scale.grades[a]} to {data.scale.outcomes[b]}" for a, b in zip(i, j, strict=True)
        ]
        weights, whole = data.pooled[i, j], [True] * len(i)
        cells = each[0].fit.matrices()
        if not data.moves_known:  # the diagonal holds all survivors
            cells = np.where(np.eye(*cells.shape[1:]), 1 - cells[..., -1:], cells)
        logs = np.log(cells[:, i, j].T + 1e-300)
    scores, pareto_k = np.array([smoothed_score(row) for row in logs]).T
    # A conjugate refit is exact, and takes no time.
    refit = (~(pareto_k <= MAX_PARETO_K) | fit.model.is_conjugate) & whole
    columns = {"unit": units, "weight": weights, "score": np.where(whole, scores, np.nan)}
    return pd.DataFrame(
        {**columns, "pareto_k": pareto_k, "refitted": refit, "converged": fit.converged}
    )


def smoothed_score(log_likelihood: Array) -> tuple[float, float]:
    """A unit's left-out log score from the full posterior's draws, and the Pareto k."""
    from arviz_stats.base import array_stats

    if np.ptp(log_likelihood) < 1e-9:
        return float(log_likelihood[0]), 0.0
    try:
        with np.errstate(all="ignore"):
            weights, k = array_stats.psislw(log_likelihood.copy())
    except ValueError:  # the tail is too short or too tied to fit
        return np.nan, np.inf
    return float(special.logsumexp(weights + log_likelihood) - special.logsumexp(weights)), float(k)


def _split(data: Transitions, unit: int) -> tuple[Transitions, Transitions]:
    if data.periods is not None and len(data.periods) > 1:
        others = [period for t, period in enumerate(data.periods) if t != unit]
        return data.select(others), data.select([data.periods[unit]])
    one = np.zeros_like(data.counts)
    one.flat[np.flatnonzero(data.pooled)[unit]] = 1
    seen, unseen = (
        replace(data, moves=n, leavers=None, records=None) for n in (data.counts - one, one)
    )
    return seen, unseen
