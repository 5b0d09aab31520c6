"""The shape of single losses: that of the closed workouts, tilted to any mean.

Real losses pile up at 0 and 1, and stray outside. Reweighting the observed ones by exp(a x loss)
keeps all that, and of all the ways to move their mean it changes them least.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array

_MOST_VALUES = 200
_TILTS = np.sinh(np.linspace(-4, 4, 81))
_WITHOUT_LOSSES = np.linspace(0, 1, 11)


class LossShape:
    def __init__(self, losses: Array) -> None:
        losses = np.sort(losses if len(losses) > 2 else np.r_[losses, _WITHOUT_LOSSES])
        parts = np.array_split(losses, min(len(losses), _MOST_VALUES))
        self._values = np.array([part.mean() for part in parts])
        logs = np.log(list(map(len, parts))) + np.outer(_TILTS, self._values)
        weights = special.softmax(logs, axis=1)
        self._means = weights @ self._values
        # Each row rises from its number to the next, so that one search serves all the tilts.
        self._ladder = (weights.cumsum(1).clip(0, 1) + np.arange(len(_TILTS))[:, None]).ravel()

    def draw(self, mean: Array, rng: np.random.Generator) -> Array:
        """One loss for each mean. What the nearest tilt lacks of that mean is added to it."""
        tilt = ((self._means[1:] + self._means[:-1]) / 2).searchsorted(mean)
        place = self._ladder.searchsorted(tilt + rng.random(mean.shape)) - tilt * len(self._values)
        return self._values.take(place, mode="clip") + mean - self._means[tilt]
