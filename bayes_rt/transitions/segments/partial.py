"""The draws of a partly pooled fit: for the whole portfolio, for one segment, and for a new one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.data.random import markov_chain
from bayes_rt.data.sample import Derived, Draws, Sample
from bayes_rt.transitions import factors
from bayes_rt.transitions.segments import equations
from bayes_rt.transitions.segments.data import SegmentData
from bayes_rt.transitions.segments.priors import DIFFERENCES

CENTRE = "central_matrix"  # the model's `matrix`, from which the segments differ
_SENSITIVITIES = (
    *("sensitivity", "migration_sensitivity", "outcome_sensitivity"),
    *("grade_sensitivity", "migration_grade_sensitivity"),
)


def _matrix(centre: Array, draws: Draws, data: SegmentData, at: int) -> Array:
    level, slope, mobility, drift = (
        draws[name][:, at] if (name := f"segment_{kind}") in draws else np.zeros(len(centre))
        for kind in equations.OF_THE_MATRIX
    )
    return equations.shifted_matrix(
        centre,
        equations.shift_of_default(level, slope, data.position),
        equations.shift_of_moves(mobility, drift, data.direction),
    )


def of_portfolio(draws: Draws, data: SegmentData) -> Derived:
    """Its matrix is the mean of the segments', with each grade's obligors as the weights."""
    centre, matrix = draws["matrix"], np.zeros(draws["matrix"].shape)
    for at, share in enumerate(data.data.segment_shares):
        matrix += share[:, None] * _matrix(centre, draws, data, at)
    found: Derived = {CENTRE: (centre, ("grade", "to")), "matrix": (matrix, ("grade", "to"))}
    if "own_shock_size" in draws:
        correlation = equations.correlation_between_segments(draws["own_shock_size"])
        found["segment_correlation"] = (correlation, ())
    return found


def of_segment(sample: Sample, data: SegmentData, observed: Observed, at: int) -> Sample:
    """The draws of a pooled model that is this segment's."""
    draws = sample.flat
    own = {"matrix": _matrix(draws[CENTRE], draws, data, at)}
    if "own_shock" in draws:
        own |= _cycle(draws, observed, at)
    by_segment = [name for name, dims in sample.dims.items() if "segment" in dims]
    kept = sample.without(CENTRE, *by_segment)
    return kept.extended({name: (values, sample.dims[name]) for name, values in own.items()})


def _cycle(draws: Draws, observed: Observed, at: int) -> dict[str, Array]:
    size, relative = draws["own_shock_size"], np.exp(draws["segment_sensitivity"][:, at])
    common = draws["segment_correlation"]  # the common shock's share in the variance
    own = {name: (draws[name].T * relative).T for name in _SENSITIVITIES if name in draws}
    own["shock_correlation"] = common * draws["shock_correlation"] + 1 - common
    if "shock_sharing" in draws:
        own["shock_sharing"] = np.sqrt(common) * draws["shock_sharing"]
    given_drivers = factors.given(draws, observed, Condition(np.zeros(len(observed.names))))
    for shock, effect, typical, factor in (
        ("shock", "default_effect", "sensitivity", given_drivers.default),
        ("migration_shock", "period_effect", "migration_sensitivity", given_drivers.migration),
    ):
        own[shock] = equations.segment_shock(draws[shock], draws["own_shock"][:, at], size[:, None])
        s = draws[effect] / draws[typical][:, None] + factor.sd * (own[shock] - draws[shock])
        own[effect] = own[typical][:, None] * s
    # Where the drivers are not known, they are part of the shock, and all segments meet them alike.
    own["segment_correlation"] = 1 - (1 - common) * given_drivers.default.sd[:, 0] ** 2
    return own


def with_new_segment(
    sample: Sample, observed: Observed, name: str, rng: np.random.Generator
) -> Sample:
    """One more segment from the same population, of which nothing has been seen."""
    draws, data, new = sample.flat, observed.data, {}
    assert data.segments is not None
    seen = len(data.segments.names)
    for own in filter(draws.__contains__, (f"segment_{kind}" for kind in DIFFERENCES)):
        # The population's mean is known only through the segments that were seen.
        spread = draws[f"{own}_spread"] * np.sqrt(1 + 1 / seen)
        new[own] = rng.normal(draws[own][:, :seen].mean(1), spread)
    if "own_shock" in draws:
        gaps = np.r_[np.inf, np.diff(data.numbers) * data.years]
        autocorrelation = draws["persistence"][:, None] ** gaps
        size = draws["own_shock_size"][:, None]
        new["own_shock"] = markov_chain(np.zeros(()), size, autocorrelation, rng)
    return with_segment(sample, name, new)


def with_segment(sample: Sample, name: str, draws: Draws) -> Sample:
    """With these flat draws last on the axis of segments."""
    more = {
        own: (np.concatenate([sample.flat[own], values[:, None]], axis=1), sample.dims[own])
        for own, values in draws.items()
    }
    return sample.extended(more, {"segment": (*sample.coords["segment"], name)})


def as_modelled(sample: Sample) -> Sample:
    """With `matrix` as the PyMC model has it."""
    if CENTRE not in sample.values:
        return sample
    return replace(sample, values={**sample.values, "matrix": sample.values[CENTRE]})


def without_new_segments(sample: Sample, seen: tuple[str, ...]) -> Sample:
    values = {
        name: values[:, :, : len(seen)] if "segment" in sample.dims[name] else values
        for name, values in sample.values.items()
    }
    return replace(sample, values=values, coords={**sample.coords, "segment": seen})
