"""A tape's segments, matched with a fit's, so that each loan takes its own segment's curves."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from bayes_rt import limits
from bayes_rt.data.arrays import Array
from bayes_rt.data.loans import Loans
from bayes_rt.data.segments import BLANK, misspelling_of, same_name
from bayes_rt.errors import InputError, count_of, listing, warn
from bayes_rt.projection.protocol import FittedModel

F = TypeVar("F", bound=FittedModel)


def _loans_by_label(loans: Loans) -> list[tuple[str, Array]]:
    if loans.segment is None:
        raise InputError(
            f"{loans.source}: the model has curves for each segment, and the tape does not say "
            "which each loan is in. Add a column segment; or name the one that you have, as in "
            'loans = { file = "FILE", columns = { segment = "Sector" } }; or set '
            'segments = "pooled" under [model].'
        )
    labels, codes = loans.segment.categories, loans.segment.codes
    limits.check("segments", len(labels), loans.source)
    order = np.argsort(codes, kind="stable")
    each = np.split(order, np.cumsum(np.bincount(codes, minlength=len(labels)))[:-1])
    return [(str(label) or BLANK, at) for label, at in zip(labels, each, strict=True) if len(at)]


def _loans_by_segment(loans: Loans, known: tuple[str, ...]) -> dict[str, Array]:
    """Labels that differ only in case, spaces or punctuation are one segment."""
    found: dict[str, list[Array]] = {}
    for label, at in _loans_by_label(loans):
        found.setdefault(same_name(label, known) or same_name(label, [*found]) or label, []).append(
            at
        )
    return {name: np.sort(np.concatenate(parts)) for name, parts in found.items()}


def split(loans: Loans, fit: F) -> Iterator[tuple[F, Array]]:
    """The fit of each segment that has loans, and those loans."""
    each = _loans_by_segment(loans, fit.segments)
    fit = fit.with_new_segments(each)
    return ((fit.for_segment(name), at) for name, at in each.items())


def covering(loans: Loans, fit: F) -> F:
    """The fit, with the tape's segments that it lacks as new ones. A misspelling is refused."""
    if not fit.segments:
        return fit
    each, mistakes = _loans_by_segment(loans, fit.segments), []
    for name in (name for name in each if name not in fit.segments):
        if near := misspelling_of(name, fit.segments):
            mistakes.append(
                f"{loans.source}: the segment '{name}' is not in the history, but '{near}' is. If "
                f"they are the same, spell them alike. If '{name}' is new, say so with "
                f'new_segments = ["{name}"] under [ecl], or with fit.with_new_segments.'
            )
    if mistakes:
        raise InputError("\n".join(mistakes))
    assert fit.data.segments is not None
    sizes = fit.data.segment_counts.sum((1, 2, 3))
    seen = [name for name, n in zip(fit.data.segments.names, sizes, strict=True) if n]
    for name in (name for name in each if name not in seen):
        warn(
            f"The history has no transitions in the segment '{name}', where the tape has "
            f"{count_of(len(each[name]), 'loan')} with an exposure of "
            f"{loans.exposure[each[name]].sum():,.0f}. Such loans get the PDs of a new segment, "
            f"which have a wider band. The history has {listing(seen)}."
        )
    return fit.with_new_segments(each)


def notes(loans: Loans, fit: FittedModel) -> list[str]:
    """On the labels that were matched though they are written differently."""
    return [
        f"{loans.source}: Took the segment '{label}' as '{name}'."
        for label, _ in (_loans_by_label(loans) if fit.segments else ())
        if (name := same_name(label, fit.segments)) not in (label, None)
    ]
