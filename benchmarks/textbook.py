"""The posteriors of revision 2 of the models, written as a PyMC manual would: whole arrays, stock
distributions, non-centred latent values and the same priors."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg, special

from bayes_rt.transitions import centres


def build(family: Any, data: Any, macro: Any) -> pm.Model:
    if family.family in ("cohort", "constrained"):  # their own graphs are the textbook's
        model = family.build(data)
        model.set_initval(model["rows"], family.sample_prior(data, draws=200).matrices().mean(0))
        return model
    observed = family.observe(data, macro)
    with pm.Model() as model:
        p = {}
        for name, parameter in family.parameter_table(observed).items():
            law, arguments = getattr(pm, parameter.prior.distribution), parameter.prior.arguments
            if name == "weights":
                p[name] = pm.TruncatedNormal(
                    name, **arguments, lower=parameter.lower, shape=len(observed.names)
                )
            elif name == "weight_ratio":
                p[name] = law(name, **arguments, shape=len(observed.names))
            else:  # a0 must start below its wall
                p[name] = law(name, **arguments, **({"initval": 0.0} if name == "a0" else {}))
        (structural if family.family == "structural" else point_in_time)(p, family, observed)
    return model


def structural(p: dict[str, Any], _: Any, observed: Any) -> None:
    scale, counts = observed.data.scale, observed.data.pooled
    t, seen = pm.StudentT.dist(nu=p["df"]), counts[:, :-1].any(1)
    q, e = pm.icdf(t, scale.pd[seen])[:, None], pm.icdf(t, scale.boundaries)
    worse = pt.exp(pm.logcdf(t, q - (pt.minimum(e, -p["a0"]) + p["a0"]) / p["a1"]))
    pds = scale.pd[seen, None]
    edges = pt.concatenate([np.ones_like(pds), worse, pds], axis=1)
    rows = pt.maximum(edges[:, :-1] - edges[:, 1:], 1e-30) / (1 - pds)
    moves = counts[seen, :-1]
    pm.DirichletMultinomial("moves", moves.sum(1), p["concentration"] * rows, observed=moves)
    shape, odds = p["pd_spread"] ** -2, pt.exp(p["pd_shift"] + special.logit(scale.pd))
    pm.BetaBinomial(
        "defaults", n=counts.sum(1), alpha=shape, beta=shape / odds, observed=counts[:, -1]
    )


def point_in_time(p: dict[str, Any], family: Any, observed: Any) -> None:
    data, k = observed.data, len(observed.data.scale)

    def z(name: str, size: int) -> Any:
        return pm.Normal(name, shape=size)

    start, end = np.nonzero(1 - np.eye(k))
    centre = pt.log(pt.where(end < start, p["upgrade_odds"], p["downgrade_odds"])) - p[
        "decay"
    ] * np.log(abs(end - start))
    scale = centres.Centre.of(data.scale, data.years)
    centre += np.log(scale.damping[start, end])
    variance = pt.log1p(1 / (p["concentration"] * pt.exp(centre) + 0.02))
    moves = centre - variance / 2 + pt.sqrt(variance) * z("moves", len(start))
    odds = pt.exp(pt.zeros((k, k))[start, end].set(moves))
    level = special.logit(scale.pds) + p["pd_shift"]
    pds = pt.sigmoid(level + p["pd_tilt"] * centres.positions(k) + p["pd_spread"] * z("pds", k))[
        :, None
    ]
    pm.Deterministic(
        "matrix", pt.concatenate([odds / odds.sum(1, keepdims=True) * (1 - pds), pds], axis=1)
    )
    periods = np.arange(len(data.counts))
    lags = np.maximum(periods[:, None] - periods, 0)
    phi = p["persistence"] ** data.years
    chain = np.tri(len(periods)) * phi**lags * pt.where(periods > 0, pt.sqrt(1 - phi**2), 1)
    shock, rho = chain @ z("shocks", len(periods)), p["shock_correlation"]
    default_shock = rho * shock + pt.sqrt(1 - rho**2) * (chain @ z("own", len(periods)))

    def factor(weights: Any, shock: Any) -> Any:
        index = observed.drivers @ weights
        return ((index + shock) / pt.sqrt(1 + (index**2).mean()))[:, None, None]

    def given(chance: Any, r: Any, s: Any) -> Any:
        return pm.math.invprobit(pm.math.probit(chance) * pt.sqrt(1 + r**2) + r * s)

    def by_grade(name: str, design: Any) -> Any:
        return pt.exp(p["sensitivity_spread"] * (design @ z(name, design.shape[1])))

    s, rows = factor(p["weights"], shock), odds / odds.sum(1, keepdims=True)
    better, ones, pooling = (
        pt.cumsum(rows, axis=1),
        np.ones((len(periods), k, 1)),
        linalg.helmert(k).T,
    )
    if family.family == "merton":
        r = p["migration_sensitivity"] * by_grade("grades", pooling)[:, None]
        worse = given(1 - better[:, :-1], r, s)
        rows = pt.concatenate([ones, worse], axis=2) - pt.concatenate([worse, 0 * ones], axis=2)
    else:
        groups, term_group = family.groups(k)
        kinds = groups[k:, 0] - 1
        design = linalg.block_diag(*(linalg.helmert(n).T for n in np.bincount(kinds)))
        by_kind = pt.exp(p["outcome_spread"] * (linalg.helmert(3).T @ z("kinds", 2)))[kinds]
        r = p["migration_sensitivity"] * by_kind * by_grade("grades", design)
        stop = given((rows / better)[:, :0:-1], r[term_group[:, 1:] - k], s)
        reached = pt.concatenate([ones, pt.exp(pt.cumsum(pt.log1p(-stop), axis=2))], axis=2)
        rows = (reached * pt.concatenate([stop, ones], axis=2))[..., ::-1]
    noise, moves = (
        p["noise_concentration"] * pt.exp(p["noise_spread"] * z("noise", k)),
        data.counts[..., :-1],
    )
    pm.DirichletMultinomial(
        "migrations", moves.sum(-1), noise[:, None] * pt.maximum(rows, 1e-30), observed=moves
    )
    r = p["sensitivity"] * by_grade("default_grades", pooling)[:, None]
    pd = given(pds, r, factor(p["weights"] * p["weight_ratio"], default_shock))
    size = scale.pds * (1 - scale.pds) * 2 * np.pi * np.exp(special.ndtri(scale.pds) ** 2)
    noise = p["default_noise"] * pt.exp(p["default_noise_spread"] * z("default_noises", k))
    size = (size / noise**2)[:, None]
    pm.BetaBinomial(
        "defaults",
        n=data.counts.sum(-1, keepdims=True),
        alpha=size * pd,
        beta=size * (1 - pd),
        observed=data.counts[..., -1:],
    )
