"""The three ways to fit a portfolio that has segments, and what each asks of the data."""

from __future__ import annotations

from typing import Literal

from bayes_rt.data.segments import BLANK
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import InputError, count_of

Pooling = Literal["pooled", "partial", "separate"]
ONE_PORTFOLIO = (
    "Another scale, or a target rate of moves, describes a whole portfolio, and this fit has "
    'segments. Remove it, or set segments = "pooled".'
)


def require_segments(data: Transitions, pooling: Pooling, obligor_drivers: tuple[str, ...]) -> None:
    if data.has_pds or obligor_drivers:
        what = "continuous PDs" if data.has_pds else "obligor drivers"
        raise InputError(
            f'segments = "{pooling}" cannot be joined with {what}. Remove one of the two, or run '
            "the segments as the portfolios of a group."
        )
    if data.segments is None:
        raise InputError(
            f'segments = "{pooling}" needs a column segment in the history, the counts or the '
            'defaults. Add it, or name it with columns = { segment = "..." }.'
        )
    if len(names := data.segments.names) < 2:
        raise InputError(
            f'segments = "{pooling}" needs two segments or more, and the data have only '
            f"'{names[0]}'. Remove segments."
        )


def warnings(data: Transitions) -> list[str]:
    assert data.segments is not None
    if BLANK not in data.segments.names:
        return []
    return [
        f"{count_of(data.of_segment(BLANK).counts.sum(), 'transition has', 'transitions have')} "
        f"no segment. Such transitions were fitted as a segment of their own, {BLANK}. Fill in "
        "the segment if they belong to the others."
    ]
