"""To and from the traces that PyMC and ArviZ use, in either major version of each."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_rt.data.sample import Sample
from bayes_rt.engine.sampler import STATS
from bayes_rt.errors import InputError, listing
from bayes_rt.inference.posterior import Posterior

if TYPE_CHECKING:
    import pymc as pm

_SAMPLE = ("chain", "draw")


def to_arviz(fit: Posterior, seed: int) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces ArviZ 1
        import arviz

    replayed = fit.model.replayed(fit.sample, fit.observed, np.random.default_rng([seed, 11]))
    posterior = fit.sample.to_dataset().assign(replayed.free)
    draws = {dim: posterior[dim] for dim in _SAMPLE}
    stats = fit.sample.stats or {"diverging": np.zeros(fit.sample.shape, dtype=bool)}
    groups = {
        "posterior": posterior,
        "sample_stats": xr.Dataset({name: (_SAMPLE, v) for name, v in stats.items()}, draws),
        "prior": fit.prior.to_dataset(),
    }
    if (counts := replayed.counts) is not None:
        groups["observed_data"] = xr.Dataset({"counts": counts})
        groups["posterior_predictive"] = xr.Dataset(
            {"counts": ((*_SAMPLE, *counts.dims), replayed.predictive)}, {**draws, **counts.coords}
        )
    if counts is not None and replayed.log_likelihood is not None:
        held: Any = np.nonzero(counts.values.sum(-1))  # an empty row would break LOO's tails
        places = (counts[dim].values[at] for dim, at in zip(counts.dims, held, strict=False))
        labels = [", ".join(map(str, place)) for place in zip(*places, strict=True)]
        groups["log_likelihood"] = xr.Dataset(
            {"counts": ((*_SAMPLE, "row"), replayed.log_likelihood[:, :, *held])},
            {**draws, "row": labels},
        )
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def _group(trace: Any, name: str) -> xr.Dataset | None:
    group = getattr(trace, name, None)
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


def read(trace: Any, model: pm.Model) -> tuple[Sample, list[str]]:
    """A trace of `model`, or of an extension of it: its draws, and the names of what was added."""
    posterior = _group(trace, "posterior")
    if not isinstance(posterior, xr.Dataset):
        raise InputError("The trace has no posterior. Pass what pm.sample returned.")
    _require_same_data(trace, posterior, model)
    variables = {v.name for v in (*model.free_RVs, *model.deterministics)}
    own = [name for name in model.named_vars if name in variables]  # in the order of their making
    kept = [name for name in own if not name.endswith(("_raw", "_scaled"))]
    if missing := [name for name in kept if name not in posterior]:
        raise InputError(
            f"The trace lacks {listing(missing)}. Sample the model that this family's build makes "
            "of these data, with the same options, and keep all its variables."
        )
    added = [str(n) for n in posterior.data_vars if n not in own and not str(n).endswith("__")]
    draws = posterior[[*kept, *added]].transpose(*_SAMPLE, ...)
    draws = draws.assign_coords({dim: draws[dim] for dim in draws.dims})
    stats = _group(trace, "sample_stats")
    stats = None if stats is None else stats[[name for name in STATS if name in stats]]
    sample = Sample.from_dataset(draws, stats)
    labels = {dim: [*map(str, values)] for dim, values in model.coords.items()}
    return replace(sample, coords={**labels, **sample.coords}), added


def _require_same_data(trace: Any, posterior: xr.Dataset, model: pm.Model) -> None:
    given = {**(_group(trace, "constant_data") or {}), **(_group(trace, "observed_data") or {})}
    ours = {rv.name: model.rvs_to_values[rv].data for rv in model.observed_RVs}
    ours |= {variable.name: variable.get_value() for variable in model.data_vars}
    differs = [
        name
        for name, values in ours.items()
        if name in given
        and not (given[name].shape == values.shape and np.allclose(given[name], values, rtol=1e-9))
    ]
    differs += [
        f"the labels of {dim}"
        for dim, labels in model.coords.items()
        if dim in posterior.coords and [*map(str, posterior[dim].values)] != [*map(str, labels)]
    ]
    if differs == ["checksum"]:
        raise InputError(
            "The trace is of a model with other options, priors, scale or drivers. Call from_trace "
            "on the family that built the model, with the same data and macro drivers."
        )
    if differs := [name for name in differs if name != "checksum"]:
        raise InputError(
            f"The trace and these data differ in {listing(differs)}. Pass the data that the model "
            "was built from."
        )
