"""How the obligors are spread over the grades, and how they move between them."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayes_rt.data.arrays import Array, shares
from bayes_rt.errors import InputError
from bayes_rt.validation import arguments
from bayes_rt.validation.result import Result

FEWEST_FOR_Z = 5  # obligors in a grade; below that, the normal approximation says nothing
NO_INITIAL_SAMPLE = "There is no earlier year to serve as the initial sample."


def coefficient_of_variation(obligors: Array) -> float:
    """Of the grades' shares R: sqrt(K sum (R - 1/K)^2), for K grades."""
    return float(obligors.std() / obligors.mean())


def herfindahl_test(obligors: ArrayLike, initial_obligors: ArrayLike | None = None) -> Result:
    """Test whether the obligors are more concentrated in few grades than in the initial sample.

    With K grades and the coefficient of variation CV of their sizes, the index is
    1 + log((CV^2 + 1) / K) / log K, and the p-value is
    1 - Phi(sqrt(K - 1) (CV - initial CV) / sqrt(CV^2 (0.5 + CV^2))).

    Parameters
    ----------
    obligors, initial_obligors
        The numbers in each grade, empty grades included: in the year that is tested, and in the
        initial sample. Without the initial sample there is an index, but no test.

    Returns
    -------
    Result
        The statistic is the index: 0 for an even spread, and 1 if one grade holds all.

    Examples
    --------
    >>> from bayes_rt import validation
    >>> round(validation.herfindahl_test([20, 160, 20], [60, 80, 60]).statistic, 3)
    0.622
    """
    n = arguments.counts("obligors", obligors)
    if (k := len(n)) == 1:
        return Result(reason="The scale has only one grade.")
    if not n.any():
        return Result(reason="There were no obligors.")
    cv = coefficient_of_variation(n)
    index = float(1 + np.log((cv**2 + 1) / k) / np.log(k))
    if initial_obligors is None:
        return Result(index, reason=NO_INITIAL_SAMPLE)
    initial = arguments.counts("initial_obligors", initial_obligors)
    if len(initial) != k:
        raise InputError(f"initial_obligors needs a number for each of the {k} grades.")
    if not initial.any():
        return Result(index, reason="The initial sample has no obligors.")
    if cv == 0:
        return Result(index, 1.0)  # no spread is less concentrated than an even one
    z = np.sqrt(k - 1) * (cv - coefficient_of_variation(initial)) / np.sqrt(cv**2 * (0.5 + cv**2))
    return Result(index, float(special.ndtr(-z)))


def bandwidths(moves: Array) -> tuple[float, float]:
    """The matrix weighted bandwidth above and below the diagonal of a (grade, grade) matrix."""
    grade = np.arange(len(moves))
    steps, furthest = grade - grade[:, None], np.maximum(grade, grade[::-1])[:, None]
    sides = [moves * side for side in (steps > 0, steps < 0)]
    above, below = (
        float((abs(steps) * n).sum() / (furthest * n).sum()) if n.any() else np.nan for n in sides
    )
    return above, below


def bandwidth(moves: ArrayLike, side: Literal["downgrades", "upgrades"]) -> Result:
    """Measure how far ratings move: the matrix weighted bandwidth.

    Parameters
    ----------
    moves
        Counts of shape (grade, grade), from row to column, without defaults and leavers.
    side
        Which moves to measure: `downgrades` or `upgrades`.

    Returns
    -------
    Result
        The statistic is the grades moved, as a share of the furthest that the scale allows.

    Examples
    --------
    >>> from bayes_rt import validation
    >>> validation.bandwidth([[8, 1, 1], [1, 8, 0], [0, 1, 8]], "downgrades").statistic
    0.75
    """
    table = arguments.counts("moves", moves, 2)
    if len(table) != table.shape[1]:
        raise InputError("moves must be square. Leave out the columns of defaults and leavers.")
    if side not in ("downgrades", "upgrades"):
        raise InputError(f"side must be 'downgrades' or 'upgrades', not '{side}'.")
    value = bandwidths(table)[side == "upgrades"]
    return Result(reason=f"There were no {side}.") if np.isnan(value) else Result(value)


def _z(longer: Array, shorter: Array, obligors: Array) -> Array:
    """From the shares of a grade's obligors that made the two moves."""
    with np.errstate(divide="ignore", invalid="ignore"):
        variance = longer * (1 - longer) + shorter * (1 - shorter) + 2 * longer * shorter
        return (shorter - longer) / np.sqrt(variance / obligors)


def towards_diagonal(moves: Array) -> Array:
    """For each cell of a (grade, grade) matrix, that of the move which is one grade shorter."""
    grade = np.arange(len(moves))
    return np.take_along_axis(moves, grade - np.sign(grade - grade[:, None]), axis=1)


def migration_z(counts: Array) -> Array:
    """Each cell against its neighbour towards the diagonal. Shape (grade, grade).

    `counts` has a column for each grade, and then any others that count in a row's size.
    """
    p = shares(counts)[:, : len(counts)]
    z = _z(p, towards_diagonal(p), counts.sum(1, keepdims=True))
    return np.where(np.eye(len(counts)), np.nan, z)


def migration_z_test(obligors: float, longer: float, shorter: float) -> Result:
    """Test whether a move was more frequent than the one that is a grade shorter.

    Parameters
    ----------
    obligors
        The number in the grade as the year began, including those that later defaulted or left.
    longer, shorter
        How many made each move. For a move of one grade, the shorter one is to stay.

    Returns
    -------
    Result
        The statistic is z, which is negative where the longer move is the more frequent. The
        `probability` that it truly is so is under the Jeffreys prior.

    Examples
    --------
    >>> from bayes_rt import validation
    >>> round(validation.migration_z_test(obligors=100, longer=15, shorter=10).statistic, 3)
    -1.005
    """
    n, far, near = arguments.counts("The three counts", [obligors, longer, shorter])
    if far + near > n:
        raise InputError("There are more moves than obligors. Give the obligors first.")
    if not n:
        return Result(reason="There were no obligors.")
    if not far + near:
        return Result(reason="No obligor made this move or the shorter one.")
    probability = float(special.betainc(near + 0.5, far + 0.5, 0.5))
    if n in (far, near):
        return Result(
            reason="All the grade's obligors ended the year in the same grade.",
            probability=probability,
        )
    z = float(_z(far / n, near / n, n))
    if n < FEWEST_FOR_Z:
        reason = f"The grade had fewer than {FEWEST_FOR_Z} obligors."
        return Result(z, reason=reason, probability=probability)
    return Result(z, float(special.ndtr(z)), probability=probability)
