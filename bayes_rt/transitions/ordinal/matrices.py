"""The ordinal model's matrices, given what is known of a period and an obligor."""

from __future__ import annotations

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition
from bayes_rt.data.rows import Rows
from bayes_rt.data.sample import Draws
from bayes_rt.data.transitions import DOWNGRADED
from bayes_rt.transitions import factors
from bayes_rt.transitions.ordinal.data import OrdinalData
from bayes_rt.transitions.ordinal.equations import Terms
from bayes_rt.transitions.quadrature import normal_nodes


def given(draws: Draws, data: OrdinalData, condition: Condition) -> Array:
    """A cell is a product of terms that share s, so the whole matrix is averaged over s."""
    observed, k, terms, names = data.observed, data.k, data.terms, data.obligor_drivers
    r = draws["outcome_sensitivity"][:, terms.groups(k)[1]]
    intercept, slope = terms.lines(draws["matrix"], r)
    default, other, rho = factors.given(draws, observed, condition)
    unit = 1 if terms.link == "probit" else 1.2
    own_sd = default.sd * np.sqrt(1 - rho**2)  # of default's factor, given the other
    slopes = np.maximum(
        r[..., 0] * default.sd * np.abs(rho), r[..., 1:].max(-1, initial=0) * other.sd
    )
    nodes = normal_nodes(slopes.max() / unit)

    def shifts(values: dict[str, float]) -> tuple[Array | float, Array | float]:
        """An obligor's own, in units of default's factor and of the other."""
        if not values:
            return 0.0, 0.0
        rows = Rows.of(observed.data, names)
        raw = [values.get(name, m) for name, m in zip(names, rows.mean, strict=True)]
        x, effects = (raw - rows.mean) / rows.unit, draws["obligor_effect"]
        typical = draws["sensitivity"] if data.cycle.shock else draws["period_effect"].std(1)
        on_moves = draws.get("migration_obligor_effect", effects)
        return (
            (effects @ x / typical)[:, None],
            (on_moves @ x / draws.get("migration_sensitivity", typical))[:, None],
        )

    def averaged(obligor: dict[str, float]) -> Array:
        (for_default, for_others), total = shifts(obligor), np.zeros(())
        for z, weight in nodes:
            x = intercept + slope * (other.mean + for_others + z * other.sd)[..., None]
            if data.cycle.separate_default_factor:
                score = default.mean + for_default + z * rho * default.sd
                centre = intercept[..., 0] + slope[..., 0] * score
                x[..., 0] = _averaged_term(centre, slope[..., 0] * own_sd, terms.link)
            total = total + weight * quick_rows(terms, x)
        return factors.with_mobility(total, draws, condition)

    if DOWNGRADED not in names:
        return averaged(dict(condition.obligor))
    rows = np.hstack([averaged({**condition.obligor, DOWNGRADED: flag}) for flag in (0, 1)])
    falls = np.tile(np.triu(np.ones((k, k)), 1), (2, 1))
    return np.dstack([rows[..., :-1] * (1 - falls), rows[..., :-1] * falls, rows[..., -1:]])


def _averaged_term(centre: Array, spread: Array, link: str) -> Array:
    """The link of the mean of a term at `centre` + `spread` e, for a standard normal e."""
    if link == "probit":
        return centre / np.sqrt(1 + spread**2)
    nodes = normal_nodes(spread.max() / 1.2)
    return special.logit(sum(w * special.expit(centre + z * spread) for z, w in nodes))


def quick_rows(terms: Terms, x: Array) -> Array:
    """`Terms.rows`, with one cdf for each term and no logs."""
    tail = (special.ndtr if terms.link == "probit" else special.expit)(-np.abs(x))
    stop, passes = np.where(x < 0, tail, 1 - tail), np.where(x < 0, 1 - tail, tail)
    rows = np.ones((*x.shape[:-1], x.shape[-1] + 1))
    np.cumprod(passes, axis=-1, out=rows[..., 1:])
    rows[..., :-1] *= stop
    return terms.in_turn(rows)
