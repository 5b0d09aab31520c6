"""The ordinal regression of Yang (2017), section 2.1: the ordered logit, or the ordered probit.

    P(i -> j or worse | x) = F(b[i, j] + a x)

Equation 2.2 cumulates from the best outcome, so its b and a have the other sign. The thresholds b
are those of the matrix at the drivers' means. Not in the paper: the priors (`long_run`).
"""

from __future__ import annotations

from dataclasses import dataclass

from bayes_rt.compat.statements import long_run, merton
from bayes_rt.compat.statements.backend import Namespace, Tensor, Values
from bayes_rt.compat.statements.laws import Law, Multinomial
from bayes_rt.compat.statements.statement import Builder


@dataclass(frozen=True)
class Ordered:
    """`slope_of` is the place among the weights of each grade's a. Shape (grade, driver)."""

    link: str

    def parameters(self, g: Builder) -> Values:
        a = g.prior("weights", "slope")[g.data["slope_of"]]
        return {"a": a, "matrix": long_run.free_matrix(g, borrowed=False)}

    def likelihood(self, p: Values, d: Values, xp: Namespace) -> Law:
        return Multinomial(self.rows(p["matrix"], (d["drivers"][:, None] * p["a"]).sum(axis=2), xp))

    def rows(self, matrix: Tensor, score: Tensor, xp: Namespace) -> Tensor:
        """`score` is a x for each grade."""
        if self.link == "probit":
            return merton.normal_rows(merton.thresholds(matrix, xp) + score[..., None], xp)
        logits = merton.log_odds_of_worse(matrix, xp) + score[..., None]
        return merton.normal_rows(xp.probit_of_logit(logits), xp)
