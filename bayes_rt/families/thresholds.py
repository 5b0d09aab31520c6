"""The one-factor threshold equations of Yang and Du (2016), section 2.

b[i, j] is the probit of the long-run probability that grade i ends in j or worse.
"""

from __future__ import annotations

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.families import cycle
from bayes_rt.inference.backend import NUMPY, Builder, Draws, Inputs, Namespace, Tensor, Values
from bayes_rt.inference.observed import Condition, Observed

_EDGE = 1e3  # a threshold that no obligor passes
_TINY = 1e-300


def thresholds(matrix: Tensor, xp: Namespace) -> Tensor:
    """b for j from the second grade to default, flat. Both tails are summed, to stay accurate."""
    worse = xp.cumsum(matrix[..., ::-1], axis=-1)[..., ::-1][..., 1:]
    better = xp.cumsum(matrix, axis=-1)[..., :-1]
    return xp.probit_of_logit(xp.log((worse + _TINY) / (better + _TINY)).ravel())


def cell_inputs(counts: Array, parts: Array | None = None) -> Inputs:
    """The cells with counts. `parts[i]` is an outcome at which to split row i in two, if given."""
    k = counts.shape[1]
    if parts is None:
        t, i, first = np.nonzero(counts)
        n, last = counts[t, i, first], first
    else:
        worse = np.arange(k + 1) >= parts[:, None]
        halves = np.stack([(counts * ~worse).sum(-1), (counts * worse).sum(-1)], axis=-1)
        t, i, half = np.nonzero(halves)
        n, first, last = halves[t, i, half], half * parts[i], np.where(half, k, parts[i] - 1)
    row_period, row_grade = np.nonzero(counts.sum(-1))
    return Inputs(
        {
            "cell_period": t,
            "cell_grade": i,
            "cell_count": n * 1.0,
            # Positions in the flat thresholds, which the two outer edges follow.
            "cell_upper": np.where(first > 0, i * k + first - 1, k * k),
            "cell_lower": np.where(last < k, i * k + last, k * k + 1),
            "outer_edges": np.array([_EDGE, -_EDGE]),
            "threshold_grade": np.repeat(np.arange(k), k),
            "row_grade": row_grade,
            "row_count": counts.sum(-1)[row_period, row_grade] * 1.0,
        }
    )


def inputs(observed: Observed, noisy: bool, monotone: bool, parts: Array | None = None) -> Inputs:
    scale = observed.data.scale
    design = Inputs(
        {"design": cycle.grade_design(len(scale), monotone)}, {"step": scale.grades[1:]}
    )
    return (
        cycle.inputs(observed, noisy, len(scale))
        | cell_inputs(observed.data.counts, parts)
        | design
    )


def sensitivities(g: Builder, latent: bool, monotone: bool) -> dict[str, Tensor]:
    squared, effect = cycle.factor(g, latent)
    relative = g.xp.exp(cycle.relative_sensitivity(g, monotone))
    name = "grade_sensitivity" if latent else "index_sensitivity"
    g.report(name, g.xp.sqrt(squared) * relative, "grade")
    return {"effect": effect, "r_squared": squared * relative**2, "relative": relative}


def parameters(g: Builder, matrix: Tensor, r: Values, noisy: bool) -> dict[str, Tensor]:
    """`r` is what `sensitivities` returns."""
    p = {"matrix": matrix, "thresholds": thresholds(matrix, g.xp), **r}
    return {**p, "grade_concentration": cycle.noise(g)} if noisy else p


def over_the_cycle(rows: Tensor, r_squared: Tensor, xp: Namespace) -> Tensor:
    """Lemma 2.2: the long-run average of flat survivors' rows that hold at s = 0."""
    k = r_squared.shape[0]
    b = thresholds(rows.reshape((k, -1)), xp).reshape((k, -1)) / xp.sqrt(1 + r_squared)[:, None]
    edge = xp.ones_like(r_squared)[:, None] * _EDGE
    lower, upper = xp.concatenate([b, -edge], axis=1), xp.concatenate([edge, b], axis=1)
    return xp.normal_interval(lower.ravel(), upper.ravel())


def cells(p: Values, d: Values, xp: Namespace) -> Tensor:
    """Equation 2.1: Phi(b sqrt(1 + r^2) + r s), differenced, for each cell with counts."""
    scaled = p["thresholds"] * xp.sqrt(1 + p["r_squared"])[d["threshold_grade"]]
    edges = xp.concatenate([scaled, d["outer_edges"]])
    shift = p["relative"][d["cell_grade"]] * p["effect"][d["cell_period"]]
    return xp.normal_interval(edges[d["cell_lower"]] + shift, edges[d["cell_upper"]] + shift)


def matrices(draws: Draws, observed: Observed, condition: Condition, latent: bool) -> Array:
    """Theorem 2.3, for any normal s: its unknown part is averaged out by lemma 2.2."""
    matrix = draws["matrix"]
    if condition.drivers is None and condition.shock is None:
        return matrix
    mean, sd = (x[:, None, None] for x in cycle.factor_given(draws, observed, condition, latent))
    r = draws["grade_sensitivity" if latent else "index_sensitivity"][..., None]
    b = thresholds(matrix, NUMPY).reshape(*matrix.shape[:2], -1)
    inner = (b * np.sqrt(1 + r**2) + r * mean) / np.sqrt(1 + (r * sd) ** 2)
    edges = np.pad(inner, [(0, 0), (0, 0), (1, 1)], constant_values=(np.inf, -np.inf))
    return np.abs(NUMPY.normal_interval(edges[..., 1:], edges[..., :-1]))  # abs: of -0.0


def parts_for(likelihood: str, k: int) -> Array | None:
    """The outcome at which likelihood 3.2 or 3.3 splits each row. None for 3.1."""
    return {"all": None, "defaults": np.full(k, k), "downgrades": np.arange(1, k + 1)}[likelihood]


def asset_correlation(r: Array) -> Array:
    """Equation 2.16."""
    return r**2 / (1 + r**2)


def index_sensitivity(r: Array, share: Array | float) -> Array:
    """Equation 2.9, where `share` is lambda."""
    return r * share / np.sqrt(1 + r**2 * (1 - share**2))
