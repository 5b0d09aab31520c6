"""Yang and Du, "Rating Transition Probability Models and CCAR Stress Testing" (2016).

An obligor of grade i ends in grade j or worse when its risk passes a threshold. b[i, j] is the
probit of the long-run probability of that. A factor s, standard normal and higher in bad periods,
moves the risk of all obligors, and r[i] is the grade's sensitivity to it. The paper's s is
higher in good periods, so every r s here has the other sign.

Not in the paper: the priors (`long_run`, `cycle`), and, unless as published, the Dirichlet noise by
grade and period, the latent shock beside the drivers, and the form `DefaultFirst`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_rt.compat.statements import coordinates, long_run
from bayes_rt.compat.statements.backend import FAR, NUMPY, TINY, Namespace, Tensor, Values
from bayes_rt.compat.statements.cycle import Cycle, grade_differences
from bayes_rt.compat.statements.laws import Law, Multinomial, Split, part_totals
from bayes_rt.compat.statements.statement import Builder
from bayes_rt.data.arrays import Array
from bayes_rt.transitions.factors import Factors, Normal


@dataclass(frozen=True)
class AllMigrations:
    """Likelihood 3.1, of every cell. Without a shock, s and r are ci and r~ of equation 2.8."""

    cycle: Cycle
    monotone: bool

    def parameters(self, g: Builder) -> Values:
        p = sensitivities_and_factors(g, self.cycle, self.monotone)
        coordinates.follow_thresholds(g, p)
        noise = self.cycle.noise_around(g, p.get("default_noise"))
        matrix = long_run.free_matrix(g, self.cycle.borrowed)
        return {**p, "matrix": matrix, "noise": noise}

    def likelihood(self, p: Values, d: Values, xp: Namespace) -> Law:
        b = thresholds(p["matrix"], xp)
        return Multinomial(rows_given(b, p["r"], p["s"], xp), p["noise"].row)


@dataclass(frozen=True)
class DefaultFirst(AllMigrations):
    """Equation 2.1 twice: for default with its own r and s, and then for the survivors' moves."""

    def likelihood(self, p: Values, d: Values, xp: Namespace) -> Law:
        two = part_totals(p["matrix"], d["is_default"], xp)
        two = rows_given(thresholds(two, xp), p["default_r"], p["default_s"], xp)
        survivors = rows_given(thresholds(p["matrix"][:, :-1], xp), p["r"], p["s"], xp)
        return p["noise"].law_apart(two, survivors, d, xp)


@dataclass(frozen=True)
class TwoOutcomes(AllMigrations):
    """Likelihoods 3.2 (default or not) and 3.3 (downgrade or not).

    The paper stops there. Here the cells within each of the two follow the long-run matrix.
    """

    def likelihood(self, p: Values, d: Values, xp: Namespace) -> Law:
        two = part_totals(p["matrix"], d["worse"], xp)
        between = rows_given(thresholds(two, xp), p["r"], p["s"], xp)
        within = p["matrix"] / xp.where(d["worse"], two[:, 1:], two[:, :1])
        return Split(d["worse"], Multinomial(between, p["noise"].row), Multinomial(within))


def worse_outcomes(likelihood: str, k: int) -> Array:
    """1 in the cells of `defaults`, or of `downgrades` with defaults. Shape (grade, grade + 1)."""
    first = np.full(k, k) if likelihood == "defaults" else np.arange(1, k + 1)
    return (np.arange(k + 1) >= first[:, None]).astype(float)


def sensitivities_and_factors(g: Builder, cycle: Cycle, monotone: bool) -> Values:
    """r for each grade and s for each period; and default's own, if it has them."""
    spread = g.prior("sensitivity_spread")
    logs = grade_differences(g, spread, monotone)
    default_logs = grade_differences(g, spread, monotone, "default_steps") if cycle.apart else logs
    default, migration = cycle.factors(g, coordinates.seen(g.data, default_logs, logs))
    r = migration.typical * g.xp.exp(logs)
    if not cycle.apart:
        name = "grade_sensitivity" if cycle.shock else "index_sensitivity"
        return {"r": g.report(name, r, "grade"), "s": migration.s}
    own = default.typical * g.xp.exp(default_logs)
    return {
        "default_r": g.report("grade_sensitivity", own, "grade"),
        "default_s": default.s,
        "default_noise": default.noise,
        "r": g.report("migration_grade_sensitivity", r, "grade"),
        "s": migration.s,
    }


def thresholds(matrix: Tensor, xp: Namespace) -> Tensor:
    """Section 2.3: b, from the second outcome on."""
    return xp.probit_of_logit(log_odds_of_worse(matrix, xp))


def log_odds_of_worse(matrix: Tensor, xp: Namespace) -> Tensor:
    """Of each outcome or worse, from the second on. Both tails are summed, to stay accurate."""
    worse = xp.cumsum(matrix[..., ::-1], axis=-1)[..., ::-1][..., 1:]
    better = xp.cumsum(matrix, axis=-1)[..., :-1]
    return xp.log((worse + TINY) / (better + TINY))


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


def expected_rows(b: Array, r: Array, s: Normal) -> Array:
    """Theorem 2.3, for any normal s. Draws are along the first axis, and grades the second."""
    r = r[..., None]
    return averaged_rows(b * np.sqrt(1 + r**2) + r * s.mean[..., None], r * s.sd[..., None], NUMPY)


def expected_default_first(
    default_b: Array, b: Array, default_r: Array, r: Array, s: Factors
) -> Array:
    """The same for `DefaultFirst`. Survivors have seen better periods than most, so their moves are
    averaged over the factor's law among them. That has these moments, and is all but normal."""
    two = expected_rows(default_b, default_r, s.default)
    limit = special.ndtri(np.clip(two[..., 0], 1e-12, 1 - 1e-16))  # of a survivor's risk
    fall = np.exp(-(limit**2) / 2) / np.sqrt(2 * np.pi) / special.ndtr(limit)
    link = s.correlation * np.sqrt(asset_correlation(default_r * s.default.sd))
    mean, sd = s.migration
    among = Normal(mean - sd * link * fall, sd * np.sqrt(1 - link**2 * fall * (fall + limit)))
    survivors = expected_rows(b, r, among)
    return np.concatenate([survivors * two[..., :1], two[..., 1:]], axis=-1)


def asset_correlation(r: Array) -> Array:
    """Equation 2.16."""
    return r**2 / (1 + r**2)


def index_sensitivity(r: Array, share: Array | float) -> Array:
    """Equation 2.9, where `share` is lambda."""
    return r * share / np.sqrt(1 + r**2 * (1 - share**2))
