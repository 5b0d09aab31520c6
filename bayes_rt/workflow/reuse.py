"""A saved fit in place of sampling: whether it suits the spec, and what it was made from."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import InputError, collected, listing, warn
from bayes_rt.files import PathLike, sha256
from bayes_rt.readers.pools import read_pools
from bayes_rt.review.comparison import require_same_counts
from bayes_rt.transitions.fit import Fit
from bayes_rt.transitions.registry import load
from bayes_rt.workflow.inputs import Inputs
from bayes_rt.workflow.spec import SOURCES, Spec

_EARLIER = (
    "The saved fit is of revision 1 of the model, and gives the numbers that it gave. A new fit "
    "has heavier default tails and shocks that persist."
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
        inputs.notes += [] if fit.model.as_published else [_EARLIER]
    different = [name for name in wants if has.get(name) != wants[name]]
    different = ["family"] if "family" in different else different
    if fit.data.scale != inputs.scale:
        different.append("scale")
    if bool(fit.data.reference) != bool(inputs.spec.reference):
        different.append("reference")
    if different or fit.convergence is None:
        raise InputError(
            f"The fit does not match {inputs.spec.path.name} in: "
            f"{listing(different or ['being a posterior'])}. Use the spec that made it (run.json "
            "records it), or fit again without --fit."
        )
    pools = fit.data.pools
    try:
        with collected():
            now = Inputs(inputs.spec).data
        now = now if fit.data.periods else now.without_periods()
        require_same_counts("", now, "", fit.data)
        if now.reference and fit.data.reference:
            require_same_counts("", now.reference.data, "", fit.data.reference.data)
        if fit.model.family == "duration" and not _same_durations(now, fit.data):
            raise InputError("The dates have changed.")
        pools = pools or now.pools  # a fit in format 1 kept none
    except InputError:
        warn(
            "The spec's data cannot be read, or no longer give the fit's counts. The results "
            "rest on the fit's own counts."
        )
    if d.pools:
        pools = read_pools(inputs.located(d.pools), fit.data, labels=inputs.labels).pools
    if pools is not fit.data.pools:
        with collected():  # they were given when the fit was made
            fit = replace(fit, observed=replace(fit.observed, data=replace(fit.data, pools=pools)))
    inputs.notes += ["Reused a saved fit: nothing was sampled.", *fit.data.notes]
    return fit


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
