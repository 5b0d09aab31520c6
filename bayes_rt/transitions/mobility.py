"""Mobility: how readily ratings change at all, up or down. For arrays and PyMC variables alike.

The credit factor trades upgrades for downgrades. It cannot make both rare together, as they are for
years on end when raters grow slower to act. Mobility is a further shock that does that: Yang and
Du's equation 2.1 holds once more, for whether a survivor moves or stays. It leaves the period's PDs
as they are, and averages out exactly, so the long-run matrix keeps its meaning.
"""

from __future__ import annotations

from bayes_rt.engine.functions import TINY, Tensor, log, masked_sum, probit_of_logit, sqrt, where
from bayes_rt.transitions.outcomes import normal_rows

_ROUNDING = 1e-15  # of 1 less a chance, so that the difference stays positive


def _staying_and_moving(rows: Tensor, is_move: Tensor, whole: bool) -> tuple[Tensor, Tensor]:
    """`whole` rows add up to 1. A model then needs only the cells that hold counts."""
    stay = masked_sum(rows, 1 - is_move)[..., None] + TINY
    if whole:
        return stay, (1 + _ROUNDING) - stay
    return stay, masked_sum(rows, is_move)[..., None] + TINY


def probit_of_moving(rows: Tensor, is_move: Tensor, whole: bool = False) -> Tensor:
    """`rows` are the survivors', and `is_move` is 0 on their diagonal and 1 off it. The last axis
    of the result has the length 1."""
    stay, move = _staying_and_moving(rows, is_move, whole)
    return probit_of_logit(log(move / stay))


def with_probit_of_moving(
    rows: Tensor, is_move: Tensor, probit: Tensor, whole: bool = False
) -> Tensor:
    """The same rows with another chance of moving. Those who move go where they went before."""
    stay, move = _staying_and_moving(rows, is_move, whole)
    chances = normal_rows(probit) if whole else normal_rows(probit) * (stay + move)
    return rows * where(is_move, chances[..., 1:] / move, chances[..., :1] / stay)


def rows_given_mobility(
    rows: Tensor,
    is_move: Tensor,
    r: Tensor,
    shock: Tensor,
    shock_sd: Tensor = None,
    whole: bool = False,
) -> Tensor:
    """At this mobility shock; or with `shock_sd`, averaged over a normal one around it."""
    probit = probit_of_moving(rows, is_move, whole) * sqrt(1 + r**2) + r * shock
    if shock_sd is not None:  # lemma 2.2
        probit = probit / sqrt(1 + (r * shock_sd) ** 2)
    return with_probit_of_moving(rows, is_move, probit, whole)
