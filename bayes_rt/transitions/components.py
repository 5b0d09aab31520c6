"""The parts of a PyMC model that the families share. Each adds its variables to the current model.

The long-run matrix, the factor, the sensitivities and the score are the papers'. Their priors, the
persistence, the second factor and the noise are ours. `priors.variable(name)` adds a parameter with
its prior from the family's table, which `prior_table` prints.

A *reference* is the fit to another population, from which priors are borrowed. Without one, pass
over the branches for it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import pymc as pm
import pytensor.tensor as pt

from bayes_rt.engine.functions import TINY, Tensor
from bayes_rt.inference.distributions import MarkovChain, Priors, TwoStepMultinomial
from bayes_rt.transitions.borrowing import shock_sd
from bayes_rt.transitions.mobility import rows_given_mobility
from bayes_rt.transitions.model_data import ModelData
from bayes_rt.transitions.outcomes import survival_and_default

# The long-run matrix


def long_run_matrix(data: ModelData, priors: Priors, survivor_rows: Tensor = None) -> Tensor:
    """The through-the-cycle matrix. Dimensions: grade, to.

    Default and migration have separate priors, so that vague migrations cannot inflate a PD. The
    moves of those who survive lie around `survivor_rows`, or else around odds that decay with
    distance.
    """
    log_odds = _log_odds_of_moves(data, priors, survivor_rows)
    logit_pd = _logit_pds(data, priors, tilts=survivor_rows is None or data.has_reference)[:, None]
    odds = pt.concatenate([pt.exp(log_odds), [1.0]])[data.move_of_cell]  # staying has odds of 1
    survivors = odds * (pt.sigmoid(-logit_pd) / odds.sum(axis=1, keepdims=True))
    matrix = pt.concatenate([survivors, pt.sigmoid(logit_pd)], axis=1)
    return pm.Deterministic("matrix", matrix, dims=("grade", "to"))


def _logit_pds(data: ModelData, priors: Priors, tilts: bool) -> Tensor:
    """Each grade's is normal around the master scale's, or the reference's, shifted and tilted."""
    centre, spread = data.scale_logit_pd, priors.variable("pd_spread")
    if data.has_reference:
        centre, spread = data.reference.logit_pd, pt.sqrt(spread**2 + data.reference.pd_variance)
    centre = centre + priors.variable("pd_shift")
    if tilts:  # the position runs from -1 at the best grade to 0 at the worst
        centre = centre + priors.variable("pd_tilt") * data.position
    spread = pt.sqrt(spread**2 + data.stray_pd_variance)
    return pm.Normal("logit_pd", centre, spread, dims="grade")


def _log_odds_of_moves(data: ModelData, priors: Priors, survivor_rows: Tensor) -> Tensor:
    """Of each move against staying. A row of such odds stands in for a Dirichlet: they are
    log-normal with the mean and variance of the gamma variables behind it, which is much easier for
    NUTS."""
    if survivor_rows is None:  # the damping is 1 for annual data
        up, down = priors.variable("upgrade_odds"), priors.variable("downgrade_odds")
        centre = pt.where(data.is_upgrade, pt.log(up), pt.log(down)) + pt.log(data.damping)
        centre = centre - priors.variable("decay") * pt.log(data.distance)
        chance = pt.exp(centre)  # roughly, since most obligors stay
    else:
        chance = survivor_rows[data.move_from, data.move_to]
        centre = pt.log(chance / survivor_rows[data.move_from, data.move_from])

    reference_variance: Tensor = 0.0
    if data.has_reference:  # blend in the reference's odds, with more or fewer moves each way
        up, down = priors.variable("upgrade_shift"), priors.variable("downgrade_shift")
        theirs = data.reference.log_odds + pt.where(data.is_upgrade, up, down)
        centre = centre + priors.variable("reference_weight") * (theirs - centre)
        chance, reference_variance = pt.exp(centre), data.reference.odds_variance

    # The 0.02 holds the standard deviation of the rarest moves to 2.
    variance = pt.log1p(1 / (priors.variable("concentration") * chance + 0.02))
    spread = pt.sqrt(variance + reference_variance + data.stray_move_variance)
    return pm.Normal("log_odds", centre - variance / 2, spread, dims="move")


# The credit factor: Yang and Du's equation 2.4, s = lambda ci + sqrt(1 - lambda^2) e
#
# We write it as s = (Xw + e) / sqrt(1 + var(Xw)), for standardised macro drivers X and a standard
# normal shock e. So ci is Xw over its standard deviation, and lambda^2 = var(Xw) / (1 + var(Xw)).
# Free weights w replace lambda and the paper's weights, which 2.11 scales so that ci has a variance
# of 1. Here a higher s is worse; in the paper it is better.


class Factor(NamedTuple):
    """A credit factor `s` in each period, and the `typical` grade's sensitivity r to it.

    Where it has a latent `shock`, s is (Xw + shock) / `norm`.
    """

    s: Tensor
    typical: Tensor
    shock: Tensor = None
    norm: Tensor = None
    autocorrelation: Tensor = None  # of each period's shock with the one before


def macro_index(data: ModelData, weights: Tensor) -> tuple[Tensor, Tensor]:
    """Xw in each period, and sqrt(1 + var(Xw)). Without drivers they are 0 and 1."""
    if not data.has_drivers:
        return 0.0, 1.0
    variance = pt.mean((data.long_run_drivers @ weights) ** 2)
    return data.drivers @ weights, pt.sqrt(1 + variance)


def _factor(name: str, data: ModelData, typical: Tensor, weights: Tensor, shock: Tensor) -> Factor:
    """The variable `name` keeps r s, the shift of the typical grade's probits in each period."""
    index, norm = macro_index(data, weights)
    s = (index + shock) / norm
    pm.Deterministic(name, typical * s, dims="period")
    return Factor(s, typical, shock, norm)


def published_factor(data: ModelData, priors: Priors) -> Factor:
    """With drivers, the standardised index: Yang and Du's ci, or Yang's (c(x) - u) / v.

    Without, Yang and Du's latent s of equation 1.1, which Yang's ordinal model does not have.
    """
    sensitivity = priors.variable("sensitivity")
    if not data.has_drivers:
        return _factor("period_effect", data, sensitivity, None, pm.Normal("shock", dims="period"))
    # The shock is averaged out (theorem 2.3), which leaves r~ ci. The prior is on that product.
    weights = sensitivity * priors.variable("weights", "driver")
    effect = pm.Deterministic("period_effect", data.drivers @ weights, dims="period")
    typical = pt.sqrt(pt.mean(effect**2))
    return Factor(effect / typical, typical)


def one_factor(data: ModelData, priors: Priors) -> Factor:
    """One factor for defaults and migrations alike, with a latent shock beside the drivers."""
    typical, weights = priors.variable("sensitivity"), _driver_weights(data, priors)
    if data.cycle.persistent:  # a stationary normal autoregression, with this mean and sd
        mean, _, sd = _shocks_given_reference(data, priors)
        autocorrelation = _autocorrelation(data, priors.variable("persistence"))
        shock = MarkovChain("shock", mean, sd, autocorrelation, dims="period")
    else:
        shock = pm.Normal("shock", dims="period")
    return _factor("period_effect", data, typical, weights, shock)


def two_factors(data: ModelData, priors: Priors) -> tuple[Factor, Factor]:
    """That of defaults, and that of migrations, with correlated shocks that persist.

    Migrations outnumber defaults, so one factor for both would be the migrations', and would leave
    the tail of the defaults too thin.
    """
    typical, weights = priors.variable("sensitivity"), _driver_weights(data, priors)
    autocorrelation = _autocorrelation(data, priors.variable("persistence"))
    default_mean, mean, sd = _shocks_given_reference(data, priors)

    shock = MarkovChain("migration_shock", mean, sd, autocorrelation, dims="period")
    migration_typical = priors.variable("migration_sensitivity")
    migration = _factor("period_effect", data, migration_typical, weights, shock)

    # Default's shock is rho times the migrations', plus sqrt(1 - rho^2) times one of its own.
    rho = priors.variable("shock_correlation")
    mean, sd = default_mean + rho * (shock - mean), sd * pt.sqrt(1 - rho**2)
    shock = MarkovChain("shock", mean, sd, autocorrelation, dims="period")
    if data.has_drivers:
        weights = weights * priors.variable("weight_ratio", "driver")
    default = _factor("default_effect", data, typical, weights, shock)
    return default._replace(autocorrelation=autocorrelation), migration


def with_mobility(
    moves: Tensor, data: ModelData, priors: Priors, period: Tensor = None, grade: Tensor = None
) -> Tensor:
    """The survivors' moves, made more frequent or rarer in both directions: see `mobility`.

    Its shock is independent of the other two, and has its own persistence. `moves` are by period
    and grade, unless each row's `period` and `grade` are given.
    """
    if not data.cycle.mobility:
        return moves
    autocorrelation = _autocorrelation(data, priors.variable("mobility_persistence"))
    shock = MarkovChain("mobility_shock", 0.0, 1.0, autocorrelation, dims="period")
    steps = pm.Normal("mobility_steps", 0, priors.variable("mobility_spread"), dims="mobility_step")
    r = priors.variable("mobility_sensitivity") * pt.exp(data.mobility_design @ steps)
    r = pm.Deterministic("grade_mobility_sensitivity", r, dims="grade")[:, None]
    if period is None:
        return rows_given_mobility(moves, data.is_move, r, shock[:, None, None], whole=True)
    is_move, shock = data.is_move[grade], shock[period][..., None]
    return rows_given_mobility(moves, is_move, r[grade], shock, whole=True)


def _driver_weights(data: ModelData, priors: Priors) -> Tensor:
    if not data.has_drivers:
        return None
    if data.cycle.normal_tails:  # kept with the draws, so that scenarios are drawn in alike
        pm.Deterministic("driver_curvature", pt.as_tensor(data.driver_curvature), dims="driver")
    if not data.has_reference:
        return priors.variable("weights", "driver")
    shifted = data.reference.weights + priors.variable("weight_shift", "driver")
    return pm.Deterministic("weights", shifted, dims="driver")


def _autocorrelation(data: ModelData, persistence: Tensor) -> Tensor:
    """Of each period's shock with the one before: the persistence, to the power of the gap in
    years."""
    return pt.exp(pt.log(persistence) * data.years_since_last)


def _shocks_given_reference(data: ModelData, priors: Priors) -> tuple[Tensor, Tensor, Tensor]:
    """The means of the default and the migration shocks, and their standard deviation.

    A shock has the correlation `shock_sharing` with the reference's, which is itself only
    estimated.
    """
    if not data.has_reference:
        return 0.0, 0.0, 1.0
    sharing, theirs = priors.variable("shock_sharing"), data.reference
    sd = shock_sd(sharing, theirs.shock_variance)
    return sharing * theirs.shock, sharing * theirs.migration_shock, sd


# Sensitivities to the factor


def grade_sensitivity(
    name: str, data: ModelData, factor: Factor, spread: Tensor, steps: str
) -> Tensor:
    """Each grade's r: partly pooled around the typical one, or with `monotone` rising by grade."""
    logs = _grade_differences(steps, data, spread)
    return pm.Deterministic(name, factor.typical * pt.exp(logs), dims="grade")


def outcome_sensitivity(data: Any, priors: Priors, typical: Tensor) -> Tensor:
    """The ordinal model's r for each *group*: a grade, and default, downgrade, stay or upgrade."""
    logs = pt.zeros_like(data.is_default_group, "float64")
    if data.by_outcome:
        # A log offset for each kind of outcome that shares the last factor, with a mean of 0.
        kinds = pm.Normal("kinds", 0, priors.variable("outcome_spread"), dims="kind_step")
        by_grade = _grade_differences("steps", data, priors.variable("sensitivity_spread"))
        logs = data.kind_design @ kinds + by_grade
    return pm.Deterministic("outcome_sensitivity", typical * pt.exp(logs), dims="group")


def _grade_differences(name: str, data: ModelData, spread: Tensor) -> Tensor:
    """Logs of the sensitivities over the typical one.

    They add up to 0, so k grades need k - 1 steps. `grade_design` maps those to k values that are
    exchangeable, or with `monotone` ordered.
    """
    if data.monotone:
        return data.grade_design @ (spread * pm.HalfNormal(name, dims="step"))
    return data.grade_design @ pm.Normal(name, 0, spread, dims="step")


def obligor_score(name: str, data: Any, priors: Priors, factor: Factor, s: Tensor = None) -> Tensor:
    """The ordinal model's score for each row of counts: s, plus the effect of any obligor
    drivers. `s` is the factor's, unless each segment's is given."""
    score = (factor.s if s is None else s)[..., data.row_period]
    if data.has_obligor_drivers:  # the prior is on the effect at the typical sensitivity
        score = score + data.row_drivers @ (
            priors.variable(name, "obligor_driver") / factor.typical
        )
    return score


# Noise, and the counts


def migration_noise(priors: Priors) -> Tensor:
    """By grade, the Dirichlet concentration of one period's row around what the factor gives."""
    typical, spread = priors.variable("noise_concentration"), priors.variable("noise_spread")
    logs = pm.Normal("log_concentration", pt.log(typical), spread, dims="grade")
    return pm.Deterministic("grade_concentration", pt.exp(logs), dims="grade")


def default_noise(data: ModelData, priors: Priors) -> Tensor:
    """By grade, the beta concentration of one period's PD. The prior is on the noise in its
    probit."""
    typical, spread = priors.variable("default_noise"), priors.variable("default_noise_spread")
    noise = pt.exp(pm.Normal("log_default_noise", pt.log(typical), spread, dims="grade"))
    concentration = data.concentration_at_unit_noise / noise**2
    return pm.Deterministic("default_concentration", concentration, dims="grade")


def as_recorded(rows: Tensor, data: ModelData) -> Tensor:
    """The rows; or, for a table of defaults alone, their chances of survival and of default."""
    return rows if data.moves_known else survival_and_default(rows)


def NoisyRows(name: str, data: ModelData, rows: Tensor, concentration: Tensor) -> Tensor:
    """The counts, Dirichlet-multinomial around these rows."""
    alpha = concentration[..., None] * as_recorded(rows, data) + TINY
    return pm.DirichletMultinomial(name, data.obligors, alpha, observed=data.counts, dims=data.dims)


def DefaultThenMoves(
    name: str,
    data: ModelData,
    survive_or_default: Tensor,
    moves: Tensor,
    noise: tuple[Tensor, Tensor],
) -> Tensor:
    """The counts: beta-binomial defaults, and then Dirichlet-multinomial moves of the survivors.

    `noise` has the concentrations of the two.
    """
    if not data.moves_known:
        return NoisyRows(name, data, survive_or_default, noise[0])
    within = pt.concatenate([moves, pt.ones_like(moves[..., 0, None])], axis=-1)
    return TwoStepMultinomial(
        name,
        data.is_default,
        survive_or_default,
        within,
        noise,
        observed=data.counts,
        dims=data.dims,
    )
