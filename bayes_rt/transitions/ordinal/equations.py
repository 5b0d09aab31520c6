"""The equations of Yang (2017), for NumPy arrays and PyMC variables alike.

`published.py` explains the terms.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.engine.functions import (
    TINY,
    Tensor,
    concatenate,
    cumsum,
    exp,
    log,
    log_ndtr,
    ones_like,
    probit_of_logit,
    softplus,
    sqrt,
    zeros_like,
)

KINDS = ("default", "downgrade", "stay", "upgrade")
MONOTONE = (1, 1, -1, -1)  # for each kind: whether sensitivity rises or falls with the grade


@dataclass(frozen=True)
class Terms:
    """Arrays have the terms along their last axis."""

    backward: bool
    link: str
    long_run: bool  # equation 3.4, or else 3.2

    def lines(self, matrix: Tensor, r: Tensor) -> tuple[Tensor, Tensor]:
        """Equations 3.2 and 3.4: each term is the link's cdf at intercept + slope * score."""
        return self.intercepts(matrix) * self.stretch(r), self.sign * r

    def intercepts(self, matrix: Tensor) -> Tensor:
        """The link of each term's probability in `matrix`: equation 2.1b."""
        cells = self.in_turn(matrix)
        later = cumsum(cells[..., ::-1], axis=-1)[..., ::-1][..., 1:]
        logit = log((cells[..., :-1] + TINY) / (later + TINY))
        return probit_of_logit(logit) if self.link == "probit" else logit

    def stretch(self, r: Tensor) -> Tensor:
        """Equation 3.4's root, for a standard normal score: intercepts are long-run probits."""
        return sqrt(1 + r**2) if self.long_run else ones_like(r)

    def rows(self, x: Tensor) -> Tensor:
        """Equations 2.1c and 2.1d: pass the terms before an outcome, then stop at its own."""
        none = zeros_like(x[..., :1])
        passed = concatenate([none, cumsum(self.log_cdf(-x), axis=-1)], axis=-1)
        stop = concatenate([self.log_cdf(x), none], axis=-1)
        return self.in_turn(exp(passed + stop))

    def log_cdf(self, x: Tensor) -> Tensor:
        return log_ndtr(x) if self.link == "probit" else -softplus(-x)

    def in_turn(self, outcomes: Tensor) -> Tensor:
        """Outcomes in the order in which they are taken; its own inverse."""
        return outcomes[..., ::-1] if self.backward else outcomes

    @property
    def sign(self) -> int:
        """A higher score is worse: it makes the backward model stop sooner."""
        return 1 if self.backward else -1

    def groups(self, k: int) -> tuple[Array, Array]:
        """The pairs of a kind and a grade that have a sensitivity, and the pair of each term.

        Forward, the last term parts the worst grade from default, and so stands for default.
        """
        grade, outcome = np.arange(k)[:, None], self.in_turn(np.arange(k + 1))[:-1]
        is_default = outcome == (k if self.backward else k - 1)
        kind = np.select([is_default[None], outcome > grade, outcome == grade], [0, 1, 2], 3)
        distinct, position = np.unique(kind * k + grade, return_inverse=True)
        return np.column_stack(np.divmod(distinct, k)), position.reshape(k, k)
