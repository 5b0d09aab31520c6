"""A saved fit in place of sampling: whether it suits the spec, and what it was made from."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.pools import Pools
from bayes_rt.data.transitions import Transitions
from bayes_rt.data.unfinished import UnfinishedPeriod
from bayes_rt.data.workouts import OPEN, Workouts
from bayes_rt.errors import InputError, collected, count_of, listing, warn
from bayes_rt.files import PathLike, sha256
from bayes_rt.readers.pools import read_pools
from bayes_rt.review.comparison import require_same_counts
from bayes_rt.transitions.fit import Fit
from bayes_rt.transitions.registry import load
from bayes_rt.workflow.inputs import Inputs
from bayes_rt.workflow.spec import SOURCES, Spec

_EARLIER = (
    "The saved fit is of revision {} of the model, which it keeps. docs/upgrading.md says how a "
    "new fit differs."
)
_AVERAGE = (
    "The saved fit starts from an average period, as it did when it was saved. To start from the "
    'state of the cycle, set start = "latest" under [projection].'
)


def reused(saved: PathLike | Fit, inputs: Inputs) -> Fit:
    fit, d = saved if isinstance(saved, Fit) else load(saved), inputs.spec.data

    asks_for_revision = "revision" in inputs.model.model_fields_set

    def settings(model: Any, macro: Any, data: Any) -> dict[str, Any]:
        drivers = (
            {name: driver.model_dump() for name, driver in macro.drivers.items()} if macro else {}
        )
        return {
            **model.to_dict(),
            "segments": model.segments,
            "macro drivers": drivers,
            "period": data.period,
            "withdrawn": data.withdrawn,
        }

    has, wants = (
        settings(fit.model, fit.observed.macro, fit.data),
        settings(inputs.model, inputs.macro, d),
    )
    if has.get("revision", 0) < wants.get("revision", 0) and not asks_for_revision:
        wants["revision"] = has["revision"]
        inputs.notes += [] if fit.model.as_published else [_EARLIER.format(has["revision"])]
    if fit.has_shock and fit.start == "average" and inputs.spec.projection.start is None:
        inputs.notes.append(_AVERAGE)
    different = [name for name in wants if has.get(name) != wants[name]]
    different = ["family"] if "family" in different else different
    if fit.data.scale != inputs.scale:
        different.append("scale")
    if bool(fit.data.reference) != bool(inputs.spec.reference):
        different.append("reference")
    if (
        inputs.spec.lgd
        and inputs.workouts
        and fit.lgd
        and fit.lgd.own_priors != inputs.spec.lgd.priors
    ):
        different.append("the LGD model's priors")
    if different:
        raise InputError(
            f"The fit does not match {inputs.spec.path.name}: they differ in {listing(different)}. "
            "Use the spec that made it (run.json records it), or fit again without --fit."
        )
    if fit.convergence is None:
        raise InputError("This fit has no posterior draws. Fit the model first, without --fit.")
    pools, unfinished = fit.data.pools, fit.data.unfinished
    try:
        with collected():
            now = Inputs(inputs.spec).data
        now = now if fit.data.periods else now.without_periods()
        unfinished = _after(fit.data, now)
        require_same_counts("", now, "", fit.data)
        if fit.segments and not np.array_equal(_by_segment(now, fit.data), fit.data.segment_counts):
            raise InputError("The segments have changed.")
        if now.reference and fit.data.reference:
            require_same_counts("", now.reference.data, "", fit.data.reference.data)
        if fit.model.family == "duration" and not _same_durations(now, fit.data):
            raise InputError("The dates have changed.")
        pools = pools or now.pools  # a fit in format 1 kept none
    except InputError:
        warn(
            "The spec's data cannot be read, or no longer give the counts that the saved fit was "
            "made from. The results rest on the fit's own counts. To use today's data, fit again "
            "without --fit."
        )
    if d.pools:
        pools = read_pools(inputs.located(d.pools), fit.data, labels=inputs.labels).pools
    if pools and fit.data.pools and not _same_pools(pools, fit.data.pools):
        fit = fit.with_term_structure("markov")  # any corrections are learned anew
    if pools is not fit.data.pools or unfinished is not fit.data.unfinished:
        with collected():  # they were given when the fit was made
            data = replace(fit.data, pools=pools, unfinished=unfinished)
            fit = replace(fit, observed=replace(fit.observed, data=data))
    if unfinished and fit.has_shock:
        inputs.notes.append(
            "The state of the cycle takes in the rating moves and the "
            f"{count_of(unfinished.counts[:, -1].sum(), 'default')} of the first "
            f"{unfinished.share:.0%} of {calendar.label(unfinished.number, fit.data.period)}."
        )
    note = "Reused a saved fit: nothing was sampled."
    if inputs.workouts and fit.lgd is None:
        note = "Reused a saved fit of the PDs. It has no LGD model, so that is fitted now."
    elif inputs.workouts and fit.lgd and not _same_workouts(inputs.workouts, fit.lgd.workouts):
        warn(
            f"The workouts have changed since the saved fit, which had {fit.lgd.workouts!r}. The "
            "LGDs rest on those earlier workouts. To use today's, fit again without --fit."
        )
    inputs.notes += [note, *fit.data.notes]
    return fit


def _same_workouts(a: Workouts, b: Workouts) -> bool:
    """But for their order, and for the time that open ones have lasted since."""

    def rows(own: Workouts) -> list[tuple[Any, ...]]:
        resolved = np.where(own.status == OPEN, 0, [own.years, own.lgd]).round(9)
        cover = np.zeros(len(own)) if own.cover is None else own.cover.round(9)
        return sorted(
            zip(own.lgd_class, own.status, own.default_day, cover, *resolved, strict=True)
        )

    return a.classes == b.classes and rows(a) == rows(b)


def _after(fitted: Transitions, now: Transitions) -> UnfinishedPeriod | None:
    """What today's data hold of the period after the fit's last, whether or not it has ended
    since."""
    if not (fitted.periods and now.periods) or fitted.year_end != now.year_end:
        return None
    if (number := int(fitted.numbers[-1]) + 1) in now.numbers:
        so_far = now.as_unfinished(int(now.numbers.searchsorted(number)), 1)
    elif (so_far := now.unfinished) is None:  # type: ignore[assignment]
        return fitted.unfinished
    has_segments = fitted.segments and so_far.by_segment is not None
    return replace(
        so_far, by_segment=_by_segment(now, fitted, so_far.by_segment) if has_segments else None
    )


def _by_segment(now: Transitions, fitted: Transitions, counts: Array | None = None) -> Array:
    """Today's counts by segment, for the fit's segments and in their order."""
    if now.segments is None or fitted.segments is None:
        raise InputError("The data have no segments.")
    counts = now.segment_counts if counts is None else counts
    own = dict(zip(now.segments.names, counts, strict=True))
    return np.array([own.get(name, 0 * counts[0]) for name in fitted.segments.names])


def _same_pools(a: Pools, b: Pools) -> bool:
    same_counts = np.array_equal(a.at_risk, b.at_risk) and np.array_equal(a.defaults, b.defaults)
    return a.first == b.first and same_counts


def _same_durations(a: Transitions, b: Transitions) -> bool:
    if a.durations is None or b.durations is None:
        return False
    same_moves = np.array_equal(a.durations.moves, b.durations.moves)
    return same_moves and np.allclose(a.durations.years, b.durations.years, rtol=1e-12)


def record_of(record: dict[str, Any], spec: Spec, fit: Fit, file: Path | None) -> dict[str, Any]:
    """A run's provenance, with the fit's sampler and data in place of the spec's unused ones."""
    made_from = dict(fit.spec or {})
    checksums, data = made_from.pop("inputs", {}), made_from.get("data") or {}
    sections = data, made_from.get("reference") or {}
    counted = {part[key]["file"] for part in sections for key in SOURCES if part.get(key)}
    sources = spec.data.source, spec.reference and spec.reference.counts
    unread = {Path(source.file).as_posix() for source in sources if source}
    inputs = {name: value for name, value in record["inputs"].items() if name not in unread}
    sampler = fit.sampler.model_dump()
    return record | {
        "spec": record["spec"] | {"data": data or None, "sampler": sampler},
        "inputs": inputs | {name: checksums[name] for name in checksums if name in counted},
        "fit": {
            "sampler": sampler,
            "data": repr(fit.data),
            "spec": made_from or None,
            "inputs": checksums,
        },
        **({} if file is None else {"reused_fit": sha256(file)}),
    }
