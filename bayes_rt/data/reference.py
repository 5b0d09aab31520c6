"""A larger population set beside a portfolio, with its grades matched to the portfolio's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import Reference, Transitions
from bayes_rt.errors import InputError, listing, suggest

Grades = Mapping[str, str | Sequence[str]]


def with_reference(
    data: Transitions, reference: Transitions, grades: Grades | None = None
) -> Transitions:
    """Let a small portfolio borrow strength from a larger population, such as an agency's.

    A structural, Merton or ordinal fit then learns the pattern of migrations and the credit cycle
    from the reference, and learns from the portfolio how it differs.

    Parameters
    ----------
    data
        The portfolio's own transitions.
    reference
        Counts by period of the larger population, which must not hold the portfolio itself.
    grades
        A mapping from a grade of the reference to the portfolio's grade, or to a list of them. A
        grade that is left out goes to the one of the same name.

    Returns
    -------
    Transitions
        The portfolio's data with the reference attached, ready to fit.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> scale = brt.read_scale("data/sp_scale.csv")
    >>> data = brt.read_counts("data/synthetic_counts.csv", scale)
    >>> agency = brt.read_counts("data/sp_counts.csv", scale)
    >>> brt.with_reference(data, agency).reference.data.periods[0]
    '2000'
    """
    if reference.periods is None or not reference.moves_known or not reference.counts.any():
        raise InputError(
            "The reference needs counts of moves by period. For one pooled matrix, use the cohort "
            "model's reference."
        )
    if reference.period != data.period:
        raise InputError(
            f"The reference's period is a {reference.period}, and the portfolio's a {data.period}. "
            "Count both by the same period."
        )
    if data.has_pds:
        raise InputError(
            "A reference needs data by grade, and these are continuous PDs. Count them by grade "
            "first."
        )
    theirs, ours = _groups(targets(reference.scale.grades, data.scale, grades or {}), data.scale)
    if reference.periods == data.periods and np.array_equal(reference.moves, data.moves):
        raise InputError("The reference is the portfolio itself. Give another population.")
    return replace(data, reference=Reference(_merged(reference, theirs, data.scale, ours), ours))


def scale_for(grades: Grades, own: Scale) -> Scale:
    """A reference's scale, from its mapping alone: those grades, and the portfolio's others."""
    if not grades:
        return own
    split = {g for to in grades.values() if not isinstance(to, str) and len(to) > 1 for g in to}
    names = [*grades, *(g for g in own.grades if g not in grades and g not in split)]
    mapped = targets(names, own, grades)
    return Scale(tuple(sorted(names, key=lambda name: (mapped[name][0], mapped[name][-1]))))


def targets(names: Sequence[str], scale: Scale, grades: Grades) -> dict[str, list[int]]:
    """For each of the reference's grades, the positions of the portfolio's that it stands for."""
    for name in grades.keys() - set(names):
        raise InputError(f"grades: the reference has no grade '{name}'. {suggest(name, names)}")
    found = {}
    for name in names:
        given = grades.get(name, name)
        own = [str(g) for g in ([given] if isinstance(given, str | int) else given)]
        if not own or not set(own) <= set(scale.grades):
            raise InputError(
                f"The reference's grade {name} does not map to the scale, {listing(scale.grades)}. "
                f'Map it, as with grades = {{ "{name}" = "{scale.grades[0]}" }}, or to a list.'
            )
        found[name] = sorted(map(scale.grades.index, own))
    return found


def _groups(mapped: dict[str, list[int]], scale: Scale) -> tuple[Array, tuple[int, ...]]:
    """The finest common scale: the group of each of the reference's grades, and of each of ours."""
    covered = {i for own in mapped.values() for i in own}
    if missing := [grade for i, grade in enumerate(scale.grades) if i not in covered]:
        raise InputError(
            f"No grade of the reference maps to {listing(missing)}. Map the nearest to a list, as "
            f'with grades = {{ "{next(iter(mapped))}" = ["{scale.grades[0]}", '
            f'"{scale.grades[1]}"] }}.'
        )
    first, last = (np.array([own[end] for own in mapped.values()]) for end in (0, -1))
    if (np.diff(first) < 0).any() or (np.diff(last) < 0).any():
        raise InputError("grades puts a worse grade above a better one. Keep both scales' order.")
    theirs = np.cumsum(np.r_[0, first[1:] > last[:-1]])
    if theirs[-1] == 0:
        raise InputError(
            "grades merges all the grades into one, which leaves no moves to learn from. Map the "
            "reference's grades to at least two separate grades."
        )
    return theirs, tuple(int(theirs[np.argmax(last >= i)]) for i in range(len(scale)))


def _merged(data: Transitions, theirs: Array, own: Scale, ours: tuple[int, ...]) -> Transitions:
    """The reference on the common scale. Unless that is its own, PDs come from the portfolio's."""
    k, given = theirs[-1] + 1, data.scale
    groups = [np.equal(ours, g) for g in range(k)]
    pds = given.pd if k == len(given) else None
    if pds is None and own.pd is not None:
        pds = np.array([np.median(own.pd[members]) for members in groups])
    names = ["/".join(np.array(given.grades)[theirs == g]) for g in range(k)]
    rows, columns = np.eye(k, dtype=int)[theirs], np.eye(k + 1, dtype=int)[np.r_[theirs, k]]
    return replace(
        data,
        scale=Scale(tuple(names), pds),
        moves=rows.T @ data.moves @ columns,
        leavers=data.left @ rows,
        records=None,
        reference=None,
        pools=None,
    )


def before(data: Transitions, number: int) -> Transitions:
    """What was known as the period `number` began, of the data and of their reference."""
    known = data.select(np.array(data.periods)[data.numbers < number].tolist())
    if data.reference is None:
        return known
    earlier = before(data.reference.data, number)
    return replace(
        known, reference=Reference(earlier, data.reference.groups) if earlier.counts.any() else None
    )
