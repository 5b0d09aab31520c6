"""The coordinates in which the sampler moves each variable. Nothing here changes a posterior.

Each function takes a finished model, and returns `Coordinates` by variable name. Every latent
normal vector gets a rough estimate and its precision. Those may follow the model's other variables:
the data fix the matrices of their own periods, so the long-run matrix must move when r or s does.
"""

from __future__ import annotations

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayes_rt.engine.functions import Tensor, normal_cells
from bayes_rt.engine.graphs import parameters_of
from bayes_rt.engine.reparameterisation import Coordinates, Stretched, partly_centred, product
from bayes_rt.transitions.components import macro_index
from bayes_rt.transitions.mobility import probit_of_moving, with_probit_of_moving
from bayes_rt.transitions.model_data import ModelData
from bayes_rt.transitions.rough_estimates import FactorGuess
from bayes_rt.transitions.segments import coordinates as segments
from bayes_rt.transitions.segments.coordinates import Seen

_BOUNDED = ("uniform", "beta", "truncatednormal")  # priors with bounds of their own
_NEARLY_EQUAL = 1e-4  # where two weights may differ by more, a stretch does more harm than good
ByName = dict[str, Coordinates]
Moments = tuple[Tensor, Tensor]  # of s over the data's periods: its mean and its variance


def of_fixed_matrix(model: pm.Model, data: ModelData) -> ByName:
    """For a long-run matrix that no latent factor moves."""
    guesses = {"logit_pd": data.rough.logit_pd, "log_odds": data.rough.log_odds}
    found = {name: partly_centred(model[name], g.value, g.precision) for name, g in guesses.items()}
    if not data.partly_pooled:
        return found
    return found | segments.of_differences(model, data, data.segments.rough.default_information, {})


def of_thresholds(model: pm.Model, data: ModelData) -> ByName:
    """For the Merton model, and the structural model with its cycle."""
    default_r = r = model["grade_sensitivity" if data.cycle.shock else "index_sensitivity"]
    if data.cycle.separate_default_factor:
        r = model["migration_grade_sensitivity"]
    shares = data.rough.default.grade_share, data.rough.migration.grade_share
    found, default_moments, moments = _of_cycle(model, data, (default_r, r), shares)

    def long_run(rough: FactorGuess, r: Tensor, moments: Moments) -> Tensor:
        edges = _at_zero(rough.edges, r[:, None], *moments)
        return normal_cells(edges / pt.sqrt(1 + r[:, None] ** 2))

    rows = long_run(data.rough.migration, r, moments)
    if not data.cycle.separate_default_factor:
        return found | _of_matrix(model, data, rows)
    two = long_run(data.rough.default, default_r, default_moments)
    return found | _of_matrix(model, data, pt.concatenate([rows, two[:, 1:] / two[:, :1]], axis=1))


def of_terms(model: pm.Model, data: Any) -> ByName:
    """For the ordinal model."""
    r, terms = model["outcome_sensitivity"], data.terms
    found, *moments = _of_cycle(model, data, (r, r), (data.default_share, data.migration_share))
    mean, variance = (pt.where(data.is_default_term, *two) for two in zip(*moments, strict=True))
    r, per_probit = r[data.term_group], 1 if terms.link == "probit" else 3
    x = _at_zero(terms.intercepts(data.rough.rows), terms.sign * r, mean, variance / per_probit)
    if data.by_outcome:
        found["kinds"] = partly_centred(model["kinds"], 0.0, data.rough.kind_precision)
    return found | _of_matrix(model, data, terms.rows(x / terms.stretch(r)))


def _of_cycle(
    model: pm.Model, data: ModelData, r: tuple[Tensor, Tensor], shares: tuple[Tensor, Tensor]
) -> tuple[ByName, Moments, Moments]:
    """For the shocks, the sensitivities and the noise; and the moments of the two factors.

    `r` has the sensitivities to default's factor and to the migrations', and `shares` each one's
    share in the information on that factor.
    """
    rough, two, found = data.rough, data.cycle.separate_default_factor, dict[str, Coordinates]()
    weights = model["weights"] if data.has_drivers else None
    typical = model["migration_sensitivity" if two else "sensitivity"]
    if data.cycle.shock:
        name, precision = "migration_shock" if two else "shock", rough.migration.effect.precision
        seen = pt.exp(shares[1] @ pt.log(r[1] / typical))
        migration = _seen(model[name], data, weights, typical * seen, rough.migration, precision)
        found[name] = _of_shock(migration, rough.migration)
    else:
        # The weights' bounds then hold for the product, which must leave their prior as it is.
        if model["weights"].owner.op.name.removeprefix("Truncated").lower() not in _BOUNDED:
            found["weights"] = product(model, "weights", typical)
        typical = pt.sqrt(pt.mean(model["period_effect"] ** 2))
    moments = _moments(model["period_effect"] / typical, rough.migration.period_share)
    default_moments = _moments(model["period_effect"] / typical, rough.default.period_share)

    if two:
        information = segments.noisy(model, rough.default_information)
        typical, precision = model["sensitivity"], information.sum(axis=1)
        if data.has_drivers:
            found |= _of_weight_ratio(model, data)
            weights = weights * model["weight_ratio"]
        seen = pt.exp(shares[0] @ pt.log(r[0] / typical))
        default = _seen(model["shock"], data, weights, typical * seen, rough.default, precision)
        found["shock"] = _of_shock(default, rough.default)
        default_moments = _moments(model["default_effect"] / typical, rough.default.period_share)
    if data.partly_pooled:
        own, default_moments, moments = _of_segments(model, data, default, migration)
        found |= own

    for name, factor in (("steps", rough.migration), ("default_steps", rough.default)):
        if name in model and not data.monotone:
            found[name] = partly_centred(model[name], 0.0, factor.sensitivity_precision)
    for name in ("log_concentration", "log_default_noise"):
        if name in model:
            guess = getattr(data.segments.rough if data.partly_pooled else rough, name)
            found[name] = partly_centred(model[name], guess.value, guess.precision)
    return found, default_moments, moments


def _of_weight_ratio(model: pm.Model, data: ModelData) -> ByName:
    """Where defaults follow the migrations closely, a driver's two weights must be nearly equal.

    That holds their ratio near 1, unless the weight is near 0, where any ratio will do.
    """
    ratio, share = model["weight_ratio"], data.rough.default.period_share
    if ratio.owner.op.name != "lognormal":  # a prior of the user's own
        return {}
    effects = data.rough.default.effect.value, data.rough.migration.effect.value
    moments = (_moments(effect, share) for effect in effects)
    default, migration = (
        (effect - mean) / pt.sqrt(variance + 1e-12)
        for effect, (mean, variance) in zip(effects, moments, strict=True)
    )
    # Each driver's part in the factors' difference; squared, and with its sampling variance.
    difference = share * (default - migration)
    gap = (difference @ data.drivers) ** 2 + (difference**2).sum()
    precision = pt.where(gap < _NEARLY_EQUAL, 1 / (gap + 1e-8), 0)
    stretch = pt.sqrt(1 + precision * (parameters_of(ratio)[1] * model["weights"]) ** 2)
    return {"weight_ratio": Coordinates(Stretched(), (stretch,))}


def _seen(
    shock: Tensor,
    data: ModelData,
    weights: Tensor,
    r: Tensor,
    rough: FactorGuess,
    precision: Tensor,
) -> Seen:
    """The data fix the effect r s far better than either r or s.

    They tell it for the grades that hold most obligors, whose sensitivity is `r`.
    """
    index, norm = macro_index(data, weights)
    return Seen(shock, index, norm, r / norm, rough.effect.value, precision)


def _guess(seen: Seen, rough: FactorGuess) -> Tensor:
    """Of a shock. The data do not tell its level, for which the long-run matrix can make up."""
    level = (rough.period_share * (seen.index + parameters_of(seen.shock)[0])).sum()
    return seen.effect / seen.per_shock + level - seen.index


def _of_shock(seen: Seen, rough: FactorGuess) -> Coordinates:
    return partly_centred(seen.shock, _guess(seen, rough), seen.precision * seen.per_shock**2)


def _of_segments(
    model: pm.Model, data: ModelData, default: Seen, migration: Seen
) -> tuple[ByName, Moments, Moments]:
    """As `_of_cycle`, from what the pooled data say of the two factors."""
    own, found, moments = data.segments.rough, {}, []
    information = segments.noisy(model, own.default_information).sum(axis=-1)
    each = (
        default._replace(effect=own.default_effect, precision=information),
        migration._replace(effect=own.migration_effect, precision=own.migration_precision),
    )
    roughs = data.rough.default, data.rough.migration
    for pooled, seen, rough in zip((default, migration), each, roughs, strict=True):
        found[seen.shock.name] = segments.of_common_shock(model, seen, _guess(pooled, rough))
        s = data.segments.share @ segments.effects(model, seen)
        moments.append(_moments(s, rough.period_share))
    return found | segments.of_cycle(model, data, *each), moments[0], moments[1]


def _of_matrix(model: pm.Model, data: ModelData, rows: Tensor) -> ByName:
    """`rows` is a rough long-run matrix, up to a factor in each row.

    The less noise there is, the more a large cohort tells of its row.
    """
    rough, survivors, found = data.rough, rows[:, :-1], dict[str, Coordinates]()
    if data.cycle.mobility:
        found, survivors = _of_mobility(model, data, survivors)
    logs = pt.log(survivors + 1e-30)
    logit_pd = pt.log(rows[:, -1] / rows[:, :-1].sum(axis=1) + 1e-30)
    log_odds = logs[data.move_from, data.move_to] - logs[data.move_from, data.move_from]
    pd_precision, odds_precision = rough.logit_pd.precision, rough.log_odds.precision
    if data.cycle.separate_default_factor:
        pd_precision = _default_information(model, data).sum(axis=0) * rough.probit_per_logit**2
    if data.cycle.noise:
        effective = _effective_obligors(model, data).sum(axis=0)
        odds_precision = rough.move_information * effective[data.move_from]
    return found | {
        "logit_pd": partly_centred(model["logit_pd"], logit_pd, pd_precision),
        "log_odds": partly_centred(model["log_odds"], log_odds, odds_precision),
    }


def _of_mobility(model: pm.Model, data: ModelData, rows: Tensor) -> tuple[ByName, Tensor]:
    """For its shock and its sensitivities; and the survivors' rough `rows`, less the mobility of
    the data's periods."""
    rough, shock = data.rough.mobility, model["mobility_shock"]
    r = model["grade_mobility_sensitivity"][:, None]
    seen = pt.exp(rough.grade_share @ pt.log(r[:, 0]))
    precision = (rough.information * _effective_obligors(model, data)).sum(axis=1)
    found = {
        "mobility_shock": partly_centred(shock, rough.effect / seen, precision * seen**2),
        "mobility_steps": partly_centred(model["mobility_steps"], 0.0, rough.sensitivity_precision),
    }
    moments = _moments(shock, data.rough.migration.period_share)
    probit = _at_zero(probit_of_moving(rows, data.is_move), r, *moments) / pt.sqrt(1 + r**2)
    return found, with_probit_of_moving(rows, data.is_move, probit)


def _effective_obligors(model: pm.Model, data: ModelData) -> Tensor:
    """By period and grade: so many without noise would tell as much of the moves."""
    obligors = data.segments.rough.obligors if data.partly_pooled else data.rough.obligors[None]
    return (obligors / (1 + obligors / model["grade_concentration"])).sum(axis=0)


def _default_information(model: pm.Model, data: ModelData) -> Tensor:
    """On the probit PD of each period and grade, once the noise is allowed for."""
    if data.partly_pooled:
        return segments.noisy(model, data.segments.rough.default_information).sum(axis=0)
    return segments.noisy(model, data.rough.default_information)


def _moments(s: Tensor, share: Tensor) -> Moments:
    mean = (share * s).sum()
    return mean, (share * (s - mean) ** 2).sum()


def _at_zero(probits: Tensor, r: Tensor, mean: Tensor, variance: Tensor) -> Tensor:
    """From the probits of frequencies over periods whose s has these moments, those at s = 0."""
    return probits * pt.sqrt(1 + r**2 * variance) - r * mean
