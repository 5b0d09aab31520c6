"""Mobility: how readily ratings change at all, up or down. For arrays and PyMC variables alike.

The credit factor trades upgrades for downgrades. It cannot make both rare together, as they are for
years on end when raters grow slower to act. Mobility is a further shock that does that: Yang and
Du's equation 2.1 holds once more, for whether a survivor moves or stays. It leaves the period's PDs
as they are, and averages out exactly, so the long-run matrix keeps its meaning.
"""

from __future__ import annotations

from bayes_rt.engine.functions import TINY, Tensor, exp, log, log_ndtr, probit_of_logit, sqrt


def _staying_and_moving(rows: Tensor, is_move: Tensor) -> tuple[Tensor, Tensor]:
    stay = (rows * (1 - is_move)).sum(axis=-1)[..., None]
    move = (rows * is_move).sum(axis=-1)[..., None]
    return stay + TINY, move + TINY


def probit_of_moving(rows: Tensor, is_move: Tensor) -> Tensor:
    """`rows` are the survivors', and `is_move` is 0 on their diagonal and 1 off it. The last axis
    of the result has the length 1."""
    stay, move = _staying_and_moving(rows, is_move)
    return probit_of_logit(log(move / stay))


def with_probit_of_moving(rows: Tensor, is_move: Tensor, probit: Tensor) -> Tensor:
    """The same rows with another chance of moving. Those who move go where they went before."""
    stay, move = _staying_and_moving(rows, is_move)
    staying = exp(log_ndtr(-probit)) * (stay + move) / stay
    moving = exp(log_ndtr(probit)) * (stay + move) / move
    return rows * (staying * (1 - is_move) + moving * is_move)


def rows_given_mobility(
    rows: Tensor, is_move: Tensor, r: Tensor, shock: Tensor, shock_sd: Tensor = None
) -> Tensor:
    """At this mobility shock; or with `shock_sd`, averaged over a normal one around it."""
    probit = probit_of_moving(rows, is_move) * sqrt(1 + r**2) + r * shock
    if shock_sd is not None:  # lemma 2.2
        probit = probit / sqrt(1 + (r * shock_sd) ** 2)
    return with_probit_of_moving(rows, is_move, probit)
