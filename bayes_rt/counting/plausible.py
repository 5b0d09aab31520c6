"""Counts that can be read, but are unlikely to be what the user meant."""

from __future__ import annotations

import itertools

import numpy as np

from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import warn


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


def _tail(successes: int, trials: int, chance: float) -> float:
    from scipy.special import bdtrc

    return float(bdtrc(successes - 1, trials, chance))
