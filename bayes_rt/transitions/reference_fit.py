"""A reference, fitted once and summarised on the portfolio's grades."""

from __future__ import annotations

import hashlib
import json
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Observed
from bayes_rt.data.transitions import Transitions
from bayes_rt.engine import cache
from bayes_rt.engine.sampler import Engine
from bayes_rt.errors import collected
from bayes_rt.progress import say
from bayes_rt.transitions.borrowing import SHAPE
from bayes_rt.transitions.centres import decay_rows, one_year_pds
from bayes_rt.transitions.family import Family
from bayes_rt.transitions.fit import Fit

_SUMMARISED = (
    "sensitivity migration_sensitivity persistence shock_correlation weights weight_ratio shock "
    "migration_shock lambda"
).split()
_KEPT = 64
_fitted: dict[str, dict[str, Any]] = {}  # a backtest, a comparison and a report all ask again


def with_learned(observed: Observed, model: Family, engine: Engine, progress: bool) -> Observed:
    """The same, with what `model` learns from the reference. The seed is fixed, so that the
    portfolio's priors depend on the data alone."""
    data, reference = observed.data, observed.data.reference
    if reference is None:
        return observed
    theirs = _over(reference.data, observed.span)
    key = _key(theirs, observed, reference.groups)
    if (revision := getattr(model, "revision", 0)) >= 3:  # earlier fits were saved with a bare key
        key = f"{key}, revision {revision}"
    if reference.learned and reference.learned["key"] == key:
        return observed

    def learn() -> dict[str, Any]:
        if progress:
            say(f"Fitting the reference: {reference.data!r}.")
        with collected():
            fit = model.fit(theirs, observed.macro, seed=0, engine=engine, progress=progress)
        return {"key": key, **_summary(fit, data, np.array(reference.groups))}

    # Only the package's own code, and only counts, are known to the key of the cache on disk.
    if type(model).__module__.startswith("bayes_rt.") and theirs.records is None:
        about = theirs.moves_known, theirs.segments and theirs.segment_counts.tolist()
        found = cache.result([key, about, model.to_dict(), engine], learn)
    else:
        found = _fitted.pop(key + repr(model), None) or learn()
        _fitted[key + repr(model)] = found
        for oldest in list(_fitted)[:-_KEPT]:
            _fitted.pop(oldest, None)
    with collected():  # the warnings have been given
        data = replace(data, reference=replace(reference, learned=found))
        return Observed(data, observed.macro)


def _over(data: Transitions, numbers: Array) -> Transitions:
    """With empty periods where only the portfolio has data: both then have the same long run."""
    place = np.eye(len(numbers), dtype=int)[:, numbers.searchsorted(data.numbers)]
    periods = tuple(calendar.label(number, data.period) for number in numbers)
    return replace(
        data, moves=np.tensordot(place, data.moves, 1), leavers=place @ data.left, periods=periods
    )


def _key(theirs: Transitions, observed: Observed, groups: tuple[int, ...]) -> str:
    scales = theirs.scale.to_dict(), observed.data.scale.to_dict()
    arrays = theirs.counts, observed.raw_long_run.round(9), observed.signs
    about = [scales, groups, theirs.periods, *(array.tolist() for array in arrays)]
    return hashlib.sha256(json.dumps(about).encode()).hexdigest()


def _summary(fit: Fit, data: Transitions, groups: Array) -> dict[str, Any]:
    """Each quantity's posterior mean and standard deviation."""
    flat = fit.sample.flat
    matrix, draws = flat["matrix"], {name: flat[name] for name in _SUMMARISED if name in flat}
    rows = _split_rows(matrix[..., :-1] / (1 - matrix[..., -1:]), groups, data.years)
    draws["log_odds"] = np.log(rows / np.diagonal(rows, axis1=1, axis2=2)[..., None])
    if len(groups) == len(fit.scale):  # distances mean the same on both scales
        draws |= {f"log_{name}": np.log(flat[name]) for name in SHAPE}
    draws["logit_pd"] = special.logit(matrix[:, groups, -1]) + _within_groups(data, groups)
    return {
        "numbers": fit.data.numbers.tolist(),
        "remarks": [*([] if fit.converged else [str(fit.convergence)]), *fit.warnings],
        **{name: [v.mean(0).tolist(), v.std(0).tolist()] for name, v in draws.items()},
    }


def _split_rows(rows: Array, groups: Array, years: float) -> Array:
    """Survivors' rows between groups of grades, as rows between the grades in them.

    Each block of the decaying rows is scaled to the group's probability.
    """
    shape, member = decay_rows(len(groups), years), np.eye(groups.max() + 1)[groups]
    blocks = member.T @ shape @ member / member.sum(0)[:, None]
    return shape * (rows / blocks)[:, groups[:, None], groups]


def _within_groups(data: Transitions, groups: Array) -> Array:
    """The log of each grade's PD over the mean in its group, on the portfolio's scale."""
    pds = one_year_pds(data.scale)
    return np.log(pds / (np.bincount(groups, pds) / np.bincount(groups))[groups])
