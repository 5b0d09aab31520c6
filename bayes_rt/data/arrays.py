"""Array types, and read-only copies for immutable values."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def freeze(owner: object, name: str, dtype: Any = float) -> None:
    """Replace a frozen dataclass's field by a read-only array. None stays None."""
    value = getattr(owner, name)
    if value is not None:
        array = np.array(value, dtype=dtype)
        array.flags.writeable = False
        object.__setattr__(owner, name, array)


def shares(counts: Array) -> Array:
    """Each row over its total; NaN for an empty row."""
    total = counts.sum(-1, keepdims=True)
    return np.divide(counts, total, out=np.full(counts.shape, np.nan), where=total > 0)
