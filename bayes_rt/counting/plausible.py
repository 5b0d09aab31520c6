"""Counts that can be read, but are unlikely to be what the user meant."""

from __future__ import annotations

import itertools

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.arrears import buckets_of
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import count_of, warn

_USUAL_LEAVERS = 0.2  # the most that repay, among those that leave the last bucket or default


def checked(data: Transitions, name: str) -> Transitions:
    moves, grades = data.moves.sum(0), data.scale.grades
    stayers = np.trace(moves)
    could_move = data.moves_known and len(grades) > 1
    if could_move and stayers * data.years >= 200 and stayers == moves[:, :-1].sum():
        warn(
            f"{name}: none of {stayers:,} survivors changes grade. If their moves were not kept, "
            "the good grades' lifetime PDs come out far too low. Supply the migrations, or give "
            "the table as [data] defaults."
        )
    if (starts := buckets_of(data.scale)) is not None and data.moves_known:
        _check_arrears(data, starts, name)
    sizes, defaults = moves.sum(1), moves[:, -1]
    for good, bad in (
        itertools.combinations(np.flatnonzero(sizes), 2) if data.scale.pd is None else ()
    ):
        both, share = defaults[good] + defaults[bad], sizes[good] / (sizes[good] + sizes[bad])
        rates = defaults[[good, bad]] / sizes[[good, bad]]
        if (
            rates[0] > 1.5 * rates[1]
            and _tail(defaults[good], both, share) < 0.01 / len(grades) ** 2
        ):
            warn(
                f"{name}: {grades[good]} defaults at {rates[0]:.1%} and {grades[bad]} at "
                f"{rates[1]:.1%}, against the order of the scale. List its grades best first."
            )
            break
    return data


def _check_arrears(data: Transitions, starts: Array, name: str) -> None:
    moves, left, last = data.moves.sum(0), data.left.sum(0)[-1], data.scale.grades[-1]
    exits = left + moves[-1, -1]
    if len(moves) > 1 and left >= 5 and left > _USUAL_LEAVERS * exits:
        warn(
            f"{name}: {left:,} accounts leave from the bucket {last}, while {moves[-1, -1]:,} "
            "default from it. If those that leave were written off or passed to collections, the "
            "PDs are too low. Give each a last row with its days past due, or mark it in a column "
            "default."
        )
    most_days = 31 * round(12 * data.years)
    skips = moves[:, :-1] * (starts[:-1] - (starts[1:, None] - 1) > most_days)
    if skips.sum() >= 5 and skips.sum() > 0.05 * np.triu(moves[:, :-1], 1).sum():
        warn(
            f"{name}: {count_of(skips.sum(), 'move adds', 'moves add')} more days past due than a "
            f"{data.period} has. Check the period, and that each id stands for one account."
        )


def _tail(successes: int, trials: int, chance: float) -> float:
    from scipy.special import bdtrc

    return float(bdtrc(successes - 1, trials, chance))
