"""Checks of the arguments that users pass to the tests."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from bayes_rt.data.arrays import Array
from bayes_rt.errors import InputError

_SHAPES = ("one number", "a list with a number for each grade", "a table of numbers")


def counts(name: str, values: ArrayLike, dimensions: int = 1) -> Array:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != dimensions or not array.size or not (np.isfinite(array) & (array >= 0)).all():
        raise InputError(f"{name} must be {_SHAPES[dimensions]}, zero or more, with none missing.")
    return array


def cohort(obligors: ArrayLike, defaults: ArrayLike, dimensions: int = 1) -> tuple[Array, Array]:
    n, d = counts("obligors", obligors, dimensions), counts("defaults", defaults, dimensions)
    if n.shape != d.shape:
        raise InputError(f"obligors and defaults need the same shape, not {n.shape} and {d.shape}.")
    if (d > n).any():
        raise InputError(
            "There are more defaults than obligors. Give the obligors first, and count the "
            "defaulters among them."
        )
    return n, d


def require_fraction(name: str, value: float, *, may_be_zero: bool = False) -> None:
    if not (0 < value < 1 or (may_be_zero and value == 0)):
        least = "from 0" if may_be_zero else "from above 0"
        raise InputError(f"{name} must be a fraction {least} to below 1, not {value}.")
