"""The prior's part in money: the ECL, had the prior's level of PDs been half or twice as high."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.segments import BLANK, same_name
from bayes_rt.errors import InputError, collected
from bayes_rt.losses.ecl import ECL
from bayes_rt.review.finding import Finding, verdict
from bayes_rt.transitions.fit import Fit
from bayes_rt.transitions.specification import Specification

CHECK, FACTORS = "prior_pd_level", (0.5, 2.0)
_FEWEST_DRAWS = 100  # that the weights must be worth
_NOTICEABLE, _MATERIAL = 0.02, 0.1  # changes in the ECL
_FAILED_REFIT = "refitted, NOT CONVERGED"


def table(fit: Fit, loss: ECL, refit: bool) -> pd.DataFrame | None:
    """Columns `factor, ecl, change, method`. Loans keep their stages. None if there is no level."""
    if fit.model.with_pd_level(fit.observed, FACTORS[0]) is None:
        return None
    rows = [(factor, *_ecl(fit, loss, factor, refit)) for factor in FACTORS]
    found = pd.DataFrame(rows, columns=["factor", "ecl", "method"])
    found.insert(2, "change", found["ecl"] / (loss.total.mean() or np.nan) - 1)
    return found


def _ecl(fit: Fit, loss: ECL, factor: float, refit: bool) -> tuple[float, str]:
    try:
        with collected():  # the same warnings again
            model, observed = fit.model.with_pd_level(fit.observed, factor)
            if observed is fit.observed:
                means = [_reweighted(own, model, draws) for own, draws in _by_posterior(fit, loss)]
                if np.isfinite(means).all():
                    return sum(means), "reweighted"
            if not (refit or model.is_conjugate):
                return np.nan, "needs a refit"
            options = fit.sampler.model_dump()
            again = model.fit(observed.data, observed.macro, **options, progress=False)
            again = replace(again.with_term_structure(fit.term_structure), view=loss.fit.view)
            method = "refitted" if again.converged else _FAILED_REFIT
            return loss.mean_on(again), method
    except InputError as error:
        return np.nan, f"cannot be fitted: {error}"


def _by_posterior(fit: Fit, loss: ECL) -> Iterator[tuple[Any, Array]]:
    """The draws of the ECL. Segments that were fitted alone are each reweighted alone."""
    if fit.model.segments != "separate":
        yield fit, loss.total
        return
    staged = loss.draws.sel(scenario=loss.headline, measure="staged")
    for group in staged["group"].values.tolist():
        kind, _, label = group.partition("=")
        if kind == "segment":
            name = same_name(label or BLANK, loss.fit.segments)
            yield loss.fit.for_segment(name or label), staged.sel(group=group).values


def _reweighted(fit: Fit, model: Specification, draws: Array) -> float:
    """The mean of the draws under the priors of `model`; NaN if reweighting cannot tell it."""
    level = model.priors.get("pd_shift")
    is_mixture = level is not None and level.distribution == "ContaminatedNormal"
    weights = _reliable(fit.log_prior(model) - fit.log_prior(), is_mixture)
    return np.nan if weights is None else float(weights @ draws)


def _reliable(log_ratios: Array, is_mixture: bool) -> Array | None:
    """Importance weights, unless they are worth few draws or their tail is too heavy."""
    from arviz_stats.base import array_stats

    if not np.isfinite(log_ratios).all() or len(log_ratios) < _FEWEST_DRAWS:
        return None
    weights = np.exp(log_ratios - log_ratios.max())
    weights /= weights.sum()
    if 1 / (weights @ weights) < _FEWEST_DRAWS:
        return None
    # A mixture's weights step up where its narrow part has moved to, and no further. Pareto k takes
    # that step for a heavy tail, so it is enough that no draw carries much of the weight.
    if is_mixture and weights.max() < 1 / _FEWEST_DRAWS:
        return weights
    return weights if array_stats.psislw(-log_ratios)[1] <= 0.7 else None


def finding(found: pd.DataFrame) -> Finding:
    if found["ecl"].isna().any():
        why = found.loc[found["ecl"].isna(), "method"].iloc[0].rstrip(".")
        message = f"The ECL under another prior level of PDs is not known: it {why}."
        return Finding(CHECK, "ECL", "info", np.nan, message)
    down, up = found["change"].fillna(0)
    largest = max(abs(down), abs(up))
    message = (
        f"Had the PDs assumed before the data been half as high, the ECL would change by "
        f"{down:+.0%}. Had they been twice as high, it would change by {up:+.0%}."
    )
    if down > _NOTICEABLE or up < -_NOTICEABLE:
        message += " The ECL can move against the level, where the data overrule that level."
    if (found["method"] == _FAILED_REFIT).any():
        message += " A refit behind these did not converge, so they are only a guide."
    remedy = "Justify the assumed level of PDs, which comes from the reference or the master scale."
    return verdict(CHECK, "ECL", largest > _MATERIAL, largest, message, remedy)
