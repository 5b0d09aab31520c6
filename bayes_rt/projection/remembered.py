"""Expected matrices, kept for a while: curves, stages, the ECL and the stress all need them."""

from __future__ import annotations

import threading
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.projection.protocol import TransitionModel

MOST_BYTES, _MOST_MATRICES = 50_000_000, 100
_kept: WeakKeyDictionary[Any, dict[Any, tuple[Any, Array]]] = WeakKeyDictionary()  # by sample
_lock = threading.Lock()


def matrices(fit: TransitionModel, **known: Any) -> Array:
    """`fit.matrices`, which the caller must not change."""
    # These are kept with the matrices, so that their ids stay theirs.
    owners = getattr(fit, "model", None), fit.observed, fit.view.scale
    values = ((name, np.shape(value), np.asarray(value).tobytes()) for name, value in known.items())
    key = *map(id, owners), *fit.view.obligor.items(), *values
    with _lock:
        if key in (own := _kept.setdefault(fit.sample, {})):
            return own[key][1]
    found = fit.matrices(**known)
    with _lock:
        if _size() + found.nbytes > MOST_BYTES:  # the other fits make room, and then the first stay
            for other in (other for other in list(_kept.values()) if other is not own):
                other.clear()
        if _size() + found.nbytes <= MOST_BYTES and len(own) < _MOST_MATRICES:
            own[key] = owners, found
    return found


def _size() -> int:
    return sum(found.nbytes for own in list(_kept.values()) for _, found in own.values())
