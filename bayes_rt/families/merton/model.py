"""Yang and Du, "Rating Transition Probability Models and CCAR Stress Testing" (2016).

An obligor of grade i ends in grade j or worse when its risk passes a threshold. b[i, j] is the
probit of the long-run probability of that. A factor s, standard normal and higher in bad periods,
moves the risk of all obligors, and r[i] is the grade's sensitivity to it.

Not in the paper: the priors (`long_run`, `cycle`), and, unless as published, the Dirichlet noise by
grade and period and the latent shock beside the drivers.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Condition, Observed
from bayes_rt.engine.backend import FAR, NUMPY, TINY, Draws, Namespace, Tensor, Values
from bayes_rt.engine.laws import Law, Multinomial, Split, part_totals
from bayes_rt.engine.statement import Builder
from bayes_rt.families import long_run
from bayes_rt.families.cycle import Cycle, factor_given, grade_differences


@dataclass(frozen=True)
class AllMigrations:
    """Likelihood 3.1, of every cell. Without a shock, s and r are ci and r~ of equation 2.8."""

    cycle: Cycle
    monotone: bool

    def parameters(self, g: Builder) -> Values:
        matrix = long_run.free_matrix(g)
        r, s = sensitivities_and_factor(g, self.cycle, self.monotone)
        return {"matrix": matrix, "r": r, "s": s, "concentration": self.cycle.concentration(g)}

    def likelihood(self, p: Values, d: Values, xp: Namespace) -> Law:
        b = thresholds(p["matrix"], xp)
        return Multinomial(rows_given(b, p["r"], p["s"], xp), p["concentration"])


@dataclass(frozen=True)
class TwoOutcomes(AllMigrations):
    """Likelihoods 3.2 (default or not) and 3.3 (downgrade or not).

    The paper stops there. Here the cells within each of the two follow the long-run matrix.
    """

    def likelihood(self, p: Values, d: Values, xp: Namespace) -> Law:
        two = part_totals(p["matrix"], d["worse"], xp)
        between = rows_given(thresholds(two, xp), p["r"], p["s"], xp)
        within = p["matrix"] / xp.where(d["worse"], two[:, 1:], two[:, :1])
        return Split(d["worse"], Multinomial(between, p["concentration"]), Multinomial(within))


def worse_outcomes(likelihood: str, k: int) -> Array:
    """1 in the cells of `defaults`, or of `downgrades` with defaults. Shape (grade, grade + 1)."""
    first = np.full(k, k) if likelihood == "defaults" else np.arange(1, k + 1)
    return (np.arange(k + 1) >= first[:, None]).astype(float)


def sensitivities_and_factor(g: Builder, cycle: Cycle, monotone: bool) -> tuple[Tensor, Tensor]:
    """r for each grade, and s for each period."""
    typical, s = cycle.factor(g)
    r = typical * g.xp.exp(grade_differences(g, monotone))
    return g.report("grade_sensitivity" if cycle.shock else "index_sensitivity", r, "grade"), s


def thresholds(matrix: Tensor, xp: Namespace) -> Tensor:
    """Equation 2.18: b, from the second outcome on. Both tails are summed, to stay accurate."""
    worse = xp.cumsum(matrix[..., ::-1], axis=-1)[..., ::-1][..., 1:]
    better = xp.cumsum(matrix, axis=-1)[..., :-1]
    return xp.probit_of_logit(xp.log((worse + TINY) / (better + TINY)))


def normal_rows(z: Tensor, xp: Namespace) -> Tensor:
    """The rows in which Phi(z[j]) is the probability of an outcome worse than the j-th."""
    far = np.array(FAR) * xp.ones_like(z[..., :1])
    return xp.normal_cells(xp.concatenate([far, z, -far], axis=-1))


def rows_given(b: Tensor, r: Tensor, s: Tensor, xp: Namespace) -> Tensor:
    """Equation 2.1: Phi(b sqrt(1 + r^2) + r s), differenced. Shape (period, grade, outcome)."""
    r, s = r[:, None], s[:, None, None]
    return normal_rows(b * xp.sqrt(1 + r**2) + r * s, xp)


def averaged_rows(centre: Tensor, spread: Tensor, xp: Namespace) -> Tensor:
    """Lemma 2.2: the mean of Phi(centre + spread e) is Phi(centre / sqrt(1 + spread^2))."""
    return normal_rows(centre / xp.sqrt(1 + spread**2), xp)


def matrices(draws: Draws, observed: Observed, condition: Condition, shock: bool) -> Array:
    """Theorem 2.3, for any normal s: its unknown part is averaged out."""
    if condition.drivers is None and condition.shock is None:
        return draws["matrix"]
    mean, sd = (x[:, None, None] for x in factor_given(draws, observed, condition, shock))
    r = draws["grade_sensitivity" if shock else "index_sensitivity"][..., None]
    b = thresholds(draws["matrix"], NUMPY)
    return averaged_rows(b * np.sqrt(1 + r**2) + r * mean, r * sd, NUMPY)


def asset_correlation(r: Array) -> Array:
    """Equation 2.16."""
    return r**2 / (1 + r**2)


def index_sensitivity(r: Array, share: Array | float) -> Array:
    """Equation 2.9, where `share` is lambda."""
    return r * share / np.sqrt(1 + r**2 * (1 - share**2))
