"""Why an estimate does not exist."""

from __future__ import annotations

from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import listing


def empty_row_notes(data: Transitions) -> tuple[str, ...]:
    empty = [
        grade for grade, row in zip(data.scale.grades, data.pooled, strict=True) if not row.any()
    ]
    return (f"No estimate exists for {listing(empty)}: no obligor starts there.",) if empty else ()
