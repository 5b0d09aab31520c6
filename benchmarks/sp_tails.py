"""Bad years on the S&P counts, against independent fits to the defaults alone.

Rates are the portfolio's, at the pooled mix of grades, less their mean. The 99% point is set
against a one-factor probit fit, and 2009's economy against a Poisson regression on the two drivers.
Those, and the first-year PDs of the severe scenario, start from an average year.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize, special, stats

import bayes_rt as brt
from bayes_rt.data.arrays import Array
from bayes_rt.errors import collected
from bayes_rt.projection import forecaster, paths
from benchmarks import common

MODELS = {
    "merton": brt.Merton(),
    "ordinal": brt.Ordinal(),
    "structural": brt.Structural(),
    "merton, revision 2": brt.Merton(revision=2),
    "merton, revision 1": brt.Merton(revision=1),
}


def one_factor(data: brt.Transitions, mix: Array) -> float:
    """The 99% point of the default rate, less its mean."""
    seen = data.pooled[:, -1] > 0
    d, n = data.counts[:, seen, -1], data.counts[:, seen].sum(-1)
    s = np.linspace(-5, 5, 401)

    def pds(x: Array, s: Any) -> Array:
        return special.ndtr(x[1:] * np.hypot(1, x[0]) + x[0] * np.reshape(s, (-1, 1)))

    def cost(x: Array) -> float:
        logs = stats.binom.logpmf(d[:, None], n[:, None], pds(x, s)).sum(-1)
        return -special.logsumexp(logs - s**2 / 2, axis=1).sum()

    x = optimize.minimize(cost, np.r_[0.3, special.ndtri(d.sum(0) / n.sum(0))]).x
    return float((pds(x, special.ndtri(0.99))[0] - special.ndtr(x[1:])) @ mix[seen])


def poisson(data: brt.Transitions, mix: Array, drivers: Array, year: int) -> float:
    """The default rate in one year's economy, less its mean over the years."""
    d, n = data.counts[..., -1], data.counts.sum(-1)

    def rates(w: Array) -> Array:
        relative = np.exp(drivers @ w)[:, None]
        return relative * d.sum(0) / (n * relative).sum(0)

    w = optimize.minimize(lambda w: -special.xlogy(d, rates(w)).sum(), 0 * drivers[0]).x
    return float(rates(w)[year] @ mix - (rates(w) @ mix).mean())


def measured(fit: brt.Fit) -> dict[str, Any]:
    data, rng = fit.data, np.random.default_rng(1)
    mix, mean = data.pooled.sum(1) / data.pooled.sum(), fit.matrices()[..., -1].mean(0)
    futures = [next(forecaster.realised_matrices(fit, paths.Path(), rng)) for _ in range(10)]
    tail = np.quantile(np.vstack(futures)[..., -1] @ mix, 0.99) - mean @ mix
    checks = brt.check(fit)
    seen, copies = (
        getattr(checks.replicates, name)["defaults"].sum(-1) for name in ("observed", "simulated")
    )
    bad = checks.table.set_index("check").loc["predictive_bad_periods"]
    paths_mean = np.mean(
        [forecaster.cumulative_pd(fit, paths.Path(), 10, rng)[..., -1] for _ in range(10)], (0, 1)
    )
    over_powers = paths_mean / common.ten_year_band(fit)[0]
    row = {
        "99% point": tail / one_factor(data, mix),
        "years above 95%": (seen > np.quantile(copies, 0.95, axis=0)).sum(),
        "check's p": bad["value"],
        "paths / ttc, least": over_powers.min(),
        "most": over_powers.max(),
        "converged": fit.converged,
    }
    if fit.observed.names:
        year, drivers = (data.periods or ()).index("2009"), fit.observed.drivers
        rise = (fit.matrices(drivers[year])[..., -1].mean(0) - mean) @ mix
        severe = {"severe": brt.read_scenario(common.DATA / "macro_severely_adverse.csv")}
        row["2009"] = rise / poisson(data, mix, drivers, year)
        for extrapolation in ("damped", "linear"):
            curves = fit.with_projection("average", extrapolation).lifetime_pd(1, severe)
            for grade in ("BBB", "B"):
                pds = curves.cumulative.sel(scenario="severe", grade=grade)
                row[f"{grade}, severe, {extrapolation}"] = float(pds.mean())
    return row


def one_model(case: tuple[str, bool]) -> dict[str, Any]:
    name, drivers = case
    with collected():
        macro = common.sp_macro() if drivers else None
        fit = MODELS[name].fit(common.sp(), macro, seed=1, progress=False)
        return {"model": name, "drivers": drivers, **measured(fit)}


if __name__ == "__main__":
    given = common.options(__doc__)
    cases = [(name, drivers) for name in MODELS if given.only in name for drivers in (False, True)]
    common.report("sp_tails", common.run(given, one_model, cases))
