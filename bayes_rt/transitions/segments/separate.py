"""Segments that were each fitted alone, kept as one sample.

Beside the draws of a pooled fit, it has each variable once more, by segment. The segments saw the
same years, so their draws are put in an order in which they err together, as a group's are.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import scipy
from scipy import special

from bayes_rt.data.arrays import Array, shares
from bayes_rt.data.sample import Derived, Sample
from bayes_rt.projection import correlation
from bayes_rt.projection.protocol import TransitionModel
from bayes_rt.transitions.segments.partial import with_segment

PREFIX = "separate_"


def stacked(
    pooled: TransitionModel, each: Mapping[str, TransitionModel], rng: np.random.Generator
) -> Sample:
    """All the fits have the same number of draws."""
    places, more = [np.arange(pooled.size)] * len(each), Derived()
    if pooled.has_shock:
        estimate = correlation.posterior([correlation.YearlyShocks.of(f) for f in each.values()])
        values, weights = estimate.index.to_numpy(), estimate.to_numpy()
        more["segment_correlation"] = (rng.choice(values, pooled.size, p=weights), ())
        common = special.ndtri(scipy.stats.rankdata(_luck(pooled), "ordinal") / (pooled.size + 1))
        places = [
            correlation.paired(_luck(f), common, values @ weights, rng) for f in each.values()
        ]
    for name, dims in pooled.sample.dims.items():
        own = [fit.sample.flat[name][at] for fit, at in zip(each.values(), places, strict=True)]
        more[PREFIX + name] = (np.stack(own, axis=1), ("segment", *dims))
    return pooled.sample.extended(more, {"segment": tuple(each)})


def _luck(fit: TransitionModel) -> Array:
    """The part of each draw's long-run PD that comes from how good it takes the years to be."""
    pds = fit.sample.flat["matrix"][..., -1] @ shares(fit.data.pooled.sum(1) + 1e-9)
    return correlation.explained_by_shocks(np.log(pds), correlation.YearlyShocks.of(fit))


def of_segment(sample: Sample, at: int) -> Sample:
    """Draws from the prior are the same for every segment, and have none of their own."""
    names = [name for name in sample.values if name.startswith(PREFIX)]
    own = {name.removeprefix(PREFIX): sample.values[name][:, :, at] for name in names}
    kept = sample.without(*names)
    copies = {name: np.ascontiguousarray(values) for name, values in own.items()}
    return replace(kept, values={**kept.values, **copies}, stats={})


def with_new_segment(sample: Sample, prior: Sample, name: str, rng: np.random.Generator) -> Sample:
    """Fitted alone to no data, it has the prior."""
    size, available = np.prod(sample.shape), np.prod(prior.shape)
    at = rng.permutation(np.arange(size) * available // size)
    names = [own for own in prior.values if PREFIX + own in sample.values]
    return with_segment(sample, name, {PREFIX + own: prior.flat[own][at] for own in names})
