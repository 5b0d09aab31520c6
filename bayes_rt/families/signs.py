"""Whether the data agree with the signs that the user expects of the drivers."""

from __future__ import annotations

import numpy as np

from bayes_rt.data.observed import Observed
from bayes_rt.families.coordinates import rough_effects


def sign_remarks(observed: Observed) -> list[str]:
    """Where the data alone point against a driver's expected sign."""
    if not observed.signs.any() or len(observed.drivers) < len(observed.names) + 2:
        return []
    effect, precision = rough_effects(observed.data, noisy=True)
    root = 1 / np.sqrt(1 / (precision + 1e-9) + 0.02)
    design = np.column_stack([np.ones(len(effect)), observed.drivers]) * root[:, None]
    inverse = np.linalg.pinv(design.T @ design)
    slopes = inverse @ design.T @ (effect * root)
    variance = ((effect * root - design @ slopes) ** 2).sum() / (len(effect) - design.shape[1])
    z = (slopes / np.sqrt(np.diag(inverse) * variance + 1e-300))[1:] * observed.signs
    return [
        f"The data point against the expected sign of driver '{name}' (z = {value:.1f}). The sign "
        "is enforced, so its weight is held near zero. Check the sign, or drop the driver."
        for name, value in zip(observed.names, z, strict=True)
        if value < -1.64
    ]
