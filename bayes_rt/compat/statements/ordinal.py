"""Yang, "Forward ordinal probability models for point-in-time probability of default term
structure" (2017).

A row's outcomes are taken in turn. Term u is the probability of the u-th outcome, given none of
those before it. The backward model is the forward one with its outcomes reversed (remark 2.1).

Not in the paper: the priors (`long_run`, `cycle`), and, unless as published, the Dirichlet noise by
grade and period, the latent shock beside the drivers, and a factor of its own for default's term.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_rt.compat.statements import coordinates, long_run
from bayes_rt.compat.statements.backend import TINY, Namespace, Tensor, Values
from bayes_rt.compat.statements.cycle import Cycle, Noise, grade_differences
from bayes_rt.compat.statements.laws import Law, Multinomial
from bayes_rt.compat.statements.statement import Builder
from bayes_rt.data.arrays import Array

KINDS = ("default", "downgrade", "stay", "upgrade")
MONOTONE = (1, 1, -1, -1)  # for each kind: whether sensitivity rises or falls with the grade


@dataclass(frozen=True)
class Ordinal:
    """A row of counts is of obligors who share a period, a grade and any drivers of their own."""

    cycle: Cycle
    terms: Terms
    by_outcome: bool  # or else one sensitivity for all terms
    monotone: bool
    by_obligor: bool

    def parameters(self, g: Builder) -> Values:
        d, xp = g.data, g.xp
        logs = xp.zeros_like(d["is_default_group"])
        if self.by_outcome:
            kinds = g.normal("kinds", 0.0, g.prior("outcome_spread"), "kind_step")
            by_grade = grade_differences(g, g.prior("sensitivity_spread"), self.monotone)
            logs = (d["kind_design"] * kinds).sum(axis=1) + by_grade
        default, other = self.cycle.factors(g, coordinates.seen(d, logs, logs))
        r = xp.where(d["is_default_group"], default.typical, other.typical) * xp.exp(logs)
        g.report("outcome_sensitivity", r, "group")
        coordinates.follow_terms(g, self.terms, r, default, other)
        noise = self.cycle.noise_around(g, default.noise)
        matrix = long_run.free_matrix(g, self.cycle.borrowed)
        default_score, score = default.s[d["row_period"]], other.s[d["row_period"]]
        if self.by_obligor:
            effects = g.prior("obligor_effect", "obligor_driver")
            if self.cycle.apart:
                own = effects / default.typical
                default_score = default_score + (d["row_drivers"] * own).sum(axis=1)
                effects = g.prior("migration_obligor_effect", "obligor_driver")
            score = score + (d["row_drivers"] * (effects / other.typical)).sum(axis=1)
        score = score[..., None]
        if self.cycle.apart:
            score = xp.where(d["is_default_term"], default_score[..., None], score)
        return {"matrix": matrix, "r": r, "s": score, "noise": noise}

    def likelihood(self, p: Values, d: Values, xp: Namespace) -> Law:
        """Equation 3.7b."""
        grade = d["row_grade"]
        intercept, slope = self.terms.lines(p["matrix"], p["r"][d["term_group"]], xp)
        x = intercept[grade] + slope[grade] * p["s"]
        noise = Noise(*(None if c is None else c[grade] for c in p["noise"]))
        if not self.cycle.apart:
            return Multinomial(self.terms.rows(x, xp), noise.row)
        two, survivors = (self.terms.rows(part, xp) for part in (x[..., :1], x[..., 1:]))
        return noise.law_apart(two, survivors, d, xp)


@dataclass(frozen=True)
class Terms:
    """Arrays have the terms along their last axis."""

    backward: bool
    link: str
    long_run: bool  # equation 3.4, or else 3.2

    def lines(self, matrix: Tensor, r: Tensor, xp: Namespace) -> tuple[Tensor, Tensor]:
        """Equations 3.2 and 3.4: each term is the link's cdf at intercept + slope * score."""
        return self.intercepts(matrix, xp) * self.stretch(r, xp), self.sign * r

    def intercepts(self, matrix: Tensor, xp: Namespace) -> Tensor:
        """The link of each term's probability in `matrix`: equation 2.1b."""
        cells = self.in_turn(matrix)
        later = xp.cumsum(cells[..., ::-1], axis=-1)[..., ::-1][..., 1:]
        logit = xp.log((cells[..., :-1] + TINY) / (later + TINY))
        return xp.probit_of_logit(logit) if self.link == "probit" else logit

    def stretch(self, r: Tensor, xp: Namespace) -> Tensor:
        """Equation 3.4's root, for a standard normal score: intercepts are long-run probits."""
        return xp.sqrt(1 + r**2) if self.long_run else xp.ones_like(r)

    def rows(self, x: Tensor, xp: Namespace) -> Tensor:
        """Equations 2.1c and 2.1d: pass the terms before an outcome, then stop at its own."""
        none = xp.zeros_like(x[..., :1])
        passed = xp.concatenate([none, xp.cumsum(self.log_cdf(-x, xp), axis=-1)], axis=-1)
        stop = xp.concatenate([self.log_cdf(x, xp), none], axis=-1)
        return self.in_turn(xp.exp(passed + stop))

    def log_cdf(self, x: Tensor, xp: Namespace) -> Tensor:
        return xp.log_ndtr(x) if self.link == "probit" else -xp.softplus(-x)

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
