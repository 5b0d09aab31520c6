"""The equations of Yang, "Forward ordinal probability models for point-in-time probability of
default term structure" (2017).

A row's outcomes are taken in turn. Term u is the probability of the u-th outcome, given none of
those before it. The backward model is the forward one with its outcomes reversed (remark 2.1).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_rt.data.arrays import Array
from bayes_rt.data.transitions import DOWNGRADED, Transitions
from bayes_rt.inference.backend import Inputs, Namespace, Tensor, Values

KINDS = ("default", "downgrade", "stay", "upgrade")
_TINY = 1e-300


def in_turn(outcomes: Tensor, backward: bool) -> Tensor:
    """Outcomes in the order in which they are taken; its own inverse."""
    return outcomes[..., ::-1] if backward else outcomes


def kinds(k: int, backward: bool) -> Array:
    """Each term's position in `KINDS`. Shape (grade, term).

    Forward, the last term parts the worst grade from default, and so stands for default.
    """
    grade, outcome = np.arange(k)[:, None], in_turn(np.arange(k + 1), backward)[:-1]
    is_default = outcome == (k if backward else k - 1)
    return np.select([is_default[None], outcome > grade, outcome == grade], [0, 1, 2], 3)


def intercepts(matrix: Tensor, backward: bool, link: str, xp: Namespace) -> Tensor:
    """The link of each term's probability in `matrix`, flat: equation 2.1b."""
    cells = in_turn(matrix, backward)
    later = xp.cumsum(cells[..., ::-1], axis=-1)[..., ::-1][..., 1:]
    logit = xp.log((cells[..., :-1] + _TINY) / (later + _TINY)).ravel()
    return xp.probit_of_logit(logit) if link == "probit" else logit


def log_cdf(x: Tensor, link: str, xp: Namespace) -> Tensor:
    return xp.log_ndtr(x) if link == "probit" else -xp.softplus(-x)


def predictor(p: Values, term: Tensor, row: Tensor) -> Tensor:
    """The argument in equations 3.2 and 3.4."""
    return p["intercept"][term] + p["slope"][term] * p["score"][row]


def log_cells(p: Values, d: Values, link: str, xp: Namespace) -> Tensor:
    """Equations 2.1c and 2.1d for each cell with counts: pass the terms before it, then stop."""
    passes = log_cdf(-predictor(p, d["pass_term"], d["pass_row"]), link, xp)
    so_far = xp.concatenate([d["zero"], xp.cumsum(passes)])
    stop = d["cell_is_open"] * log_cdf(predictor(p, d["cell_term"], d["cell_row"]), link, xp)
    return so_far[d["cell_to"]] - so_far[d["cell_from"]] + stop


def rows_at(eta: Array, backward: bool, link: str) -> Array:
    """`log_cells` for whole rows, as probabilities. `eta` has terms along its last axis."""
    tail = (special.ndtr if link == "probit" else special.expit)(-np.abs(eta))
    stop, passes = np.where(eta < 0, tail, 1 - tail), np.where(eta < 0, 1 - tail, tail)
    rows = np.ones((*eta.shape[:-1], eta.shape[-1] + 1))
    np.cumprod(passes, axis=-1, out=rows[..., 1:])
    rows[..., :-1] *= stop
    return in_turn(rows, backward)


@dataclass(frozen=True)
class Rows:
    """Counts by period, grade and obligor drivers, with the drivers' mean and unit."""

    period: Array
    grade: Array
    counts: Array
    drivers: Array
    mean: Array
    unit: Array

    @classmethod
    def of(cls, data: Transitions, names: tuple[str, ...]) -> Rows:
        if not names:
            t, i = np.nonzero(data.counts.sum(-1))
            return cls(t, i, data.counts[t, i], np.zeros((len(t), 0)), np.zeros(0), np.ones(0))
        records = data.counted_records()
        keys = np.column_stack(
            [records.period, records.start, *(records.columns[n] for n in names)]
        )
        known = np.isfinite(keys).all(1)
        keys, row = np.unique(keys[known], axis=0, return_inverse=True)
        counts = np.zeros((len(keys), len(data.scale) + 1), dtype=np.int64)
        np.add.at(counts, (row.ravel(), records.end[known]), records.count[known])
        weights, values = counts.sum(1) / (counts.sum() or 1), keys[:, 2:]
        mean = weights @ values
        spread = np.sqrt(weights @ (values - mean) ** 2)
        unit = np.where((np.array(names) == DOWNGRADED) | (spread == 0), 1, spread)
        period, grade = keys[:, :2].T.astype(int)
        return cls(period, grade, counts, (values - mean) / unit, mean, unit)

    def inputs(self, backward: bool) -> Inputs:
        """Only the terms up to each row's last outcome with a count enter."""
        counts = in_turn(self.counts, backward)
        k = counts.shape[1] - 1
        row, u = np.nonzero(counts)
        reach = np.where(counts > 0, np.arange(k + 1), 0).max(1)
        pass_row, pass_u = np.nonzero(np.arange(k) < reach[:, None])
        first = np.cumsum(reach) - reach
        arrays = {
            "row_period": self.period,
            "row_grade": self.grade,
            "row_count": counts.sum(1) * 1.0,
            "pass_row": pass_row,
            "pass_term": self.grade[pass_row] * k + pass_u,
            "cell_row": row,
            "cell_grade": self.grade[row],
            "cell_count": counts[row, u] * 1.0,
            "cell_term": self.grade[row] * k + np.minimum(u, k - 1),
            "cell_is_open": (u < k) * 1.0,  # the last outcome has no term of its own
            "cell_from": first[row],
            "cell_to": first[row] + u,
        }
        return Inputs(arrays | ({"row_drivers": self.drivers} if self.drivers.size else {}))
