"""Averages over a standard normal factor."""

from __future__ import annotations

import math

from numpy.polynomial.hermite_e import hermegauss


def normal_nodes(sensitivity: float) -> list[tuple[float, float]]:
    """Gauss-Hermite nodes and weights: more of them, the more sharply the integrand responds."""
    if sensitivity == 0:
        return [(0.0, 1.0)]
    nodes, weights = hermegauss(min(6 + math.ceil(18 * sensitivity), 64))
    return list(zip(nodes, weights / weights.sum(), strict=True))
