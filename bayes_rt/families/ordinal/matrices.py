"""The ordinal model's matrices, given what is known of a period and an obligor."""

from __future__ import annotations

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.data.rows import Rows
from bayes_rt.data.transitions import DOWNGRADED
from bayes_rt.engine.backend import NUMPY, Draws
from bayes_rt.families import cycle
from bayes_rt.families.ordinal.model import Ordinal, Terms
from bayes_rt.families.quadrature import normal_nodes


def given(
    draws: Draws, observed: Observed, condition: Condition, model: Ordinal, names: tuple[str, ...]
) -> Array:
    """A cell is a product of terms that share s, so the whole matrix is averaged over s.

    `names` are the obligor drivers.
    """
    k, terms = len(observed.data.scale), model.terms
    r = draws["outcome_sensitivity"][:, terms.groups(k)[1]]
    intercept, slope = terms.lines(draws["matrix"], r, NUMPY)
    mean, sd = cycle.factor_given(draws, observed, condition, model.cycle.shock)
    nodes = normal_nodes((r.max((1, 2)) * sd).max() / (1 if terms.link == "probit" else 1.2))

    def shift(values: dict[str, float]) -> Array:
        """An obligor's own, in units of the factor."""
        if not values:
            return np.zeros(1)
        rows = Rows.of(observed.data, names)
        raw = [values.get(name, m) for name, m in zip(names, rows.mean, strict=True)]
        typical = draws["sensitivity"] if model.cycle.shock else draws["period_effect"].std(1)
        return draws["obligor_effect"] @ ((raw - rows.mean) / rows.unit) / typical

    def averaged(obligor: dict[str, float]) -> Array:
        centre, total = mean + shift(obligor), np.zeros(())
        for z, weight in nodes:
            score = (centre + z * sd)[:, None, None]
            total = total + weight * quick_rows(terms, intercept + slope * score)
        return total

    if DOWNGRADED not in names:
        return averaged(dict(condition.obligor))
    rows = np.hstack([averaged({**condition.obligor, DOWNGRADED: flag}) for flag in (0, 1)])
    falls = np.tile(np.triu(np.ones((k, k)), 1), (2, 1))
    return np.dstack([rows[..., :-1] * (1 - falls), rows[..., :-1] * falls, rows[..., -1:]])


def quick_rows(terms: Terms, x: Array) -> Array:
    """`Terms.rows`, with one cdf for each term and no logs."""
    tail = (special.ndtr if terms.link == "probit" else special.expit)(-np.abs(x))
    stop, passes = np.where(x < 0, tail, 1 - tail), np.where(x < 0, 1 - tail, tail)
    rows = np.ones((*x.shape[:-1], x.shape[-1] + 1))
    np.cumprod(passes, axis=-1, out=rows[..., 1:])
    rows[..., :-1] *= stop
    return terms.in_turn(rows)
