"""The guard against figures that overflow."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from bayes_rt.errors import InputError

# Far above any real sum of money, and low enough that totals and variances stay finite.
LARGEST = 1e30


def require_computable(values: ArrayLike, what: str, remedy: str) -> None:
    """Refuse values that are infinite, NaN, or so large that figures made from them would be."""
    if not (np.abs(values) <= LARGEST).all():
        raise InputError(
            f"{what} overflows: it is above {LARGEST:g}, or is not a finite number. {remedy}"
        )
