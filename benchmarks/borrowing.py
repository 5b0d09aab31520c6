"""What a reference adds: synthetic portfolios (see `related`) that borrow from the S&P counts.

`small`: 500 transitions over eight years, with the reference and without. `conflict`: 5,000, with
PDs a third of the population's usual or three times it. `defaults`: the S&P counts without their
moves, borrowing from a synthetic population. Figures are over A to CCC.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

import bayes_rt as brt
from bayes_rt.data.arrays import Array
from bayes_rt.data.observed import Observed
from bayes_rt.errors import collected
from bayes_rt.review import borrowed
from benchmarks import common
from benchmarks.common import A_TO_CCC
from benchmarks.related import Population

MODELS = {"structural": brt.Structural(), "merton": brt.Merton(), "ordinal": brt.Ordinal()}
SHORT: dict[str, Any] = {"chains": 2, "draws": 400, "tune": 300, "progress": False}


def severe() -> tuple[dict[str, brt.Scenario], Array]:
    """The scenario, and its drivers as S&P's years standardise them."""
    scenario, macro = (
        brt.read_scenario(common.DATA / "macro_severely_adverse.csv"),
        common.sp_macro(),
    )
    values = macro.values(np.arange(2025, 2028), "year", scenario.series)
    return {"severe": scenario}, Observed(common.sp(), macro).standardise(values)


def portfolio(case: tuple[str, int, float, Any, bool, int]) -> tuple[Array, Array, bool]:
    """The true 10-year and severe 3-year PDs, their bands, and whether a conflict is named."""
    name, size, times, reference, borrows, seed = case
    rng, (scenarios, drivers) = np.random.default_rng([13, seed]), severe()
    population, first = Population.drawn(rng, times), 2000 + seed * 7 % 18
    data = replace(
        population.counts(range(first, first + 8), size, rng), scale=reference.data.scale
    )
    data = replace(data, reference=reference if borrows else None)
    with collected():
        fit = MODELS[name].fit(data, common.sp_macro(), seed=seed, **SHORT)
        pds = fit.lifetime_pd(10, scenarios).cumulative.values
    draws = np.stack([pds[0, ..., -1], pds[1, ..., 2]], axis=1)[..., A_TO_CCC]
    bands = np.array([draws.mean(0), *np.quantile(draws, [0.05, 0.95], axis=0)])
    truth = np.array([common.pd_after(population.expected()), population.pd_along(drivers)])
    named = any(
        f.check == "reference_conflict" and f.status != "pass" for f in borrowed.checks(fit)
    )
    return truth[:, A_TO_CCC], bands, named


def study(given: Any, name: str, size: int, times: float, reference: Any, borrows: bool) -> Any:
    cases = [(name, size, times, reference, borrows, seed) for seed in range(given.sets)]
    truth, bands, named = map(np.array, zip(*common.run(given, portfolio, cases), strict=True))
    row = {"model": name, "scale PDs": reference.data.scale.pd is not None, "transitions": size}
    row |= {"PDs times": times, "reference": borrows, "conflict named": named.mean()}
    for i, figure in enumerate(("10-year", "severe")):
        found = common.accuracy(bands[:, :, i] / truth[:, None, i], np.ones(1))
        row |= {f"{figure} {key}": value for key, value in found.items()}
    return row


def fitted_reference(scale: brt.Scale) -> Any:
    """Fitted once, for all the portfolios."""
    sp = replace(common.sp(), scale=scale)
    data = brt.with_reference(sp.select(["2000"]), sp)
    return brt.Merton().sample_prior(data, common.sp_macro(), draws=10).data.reference


def defaults_table(seed: int) -> list[dict[str, Any]]:
    rng, sp = np.random.default_rng([14, seed]), common.sp()
    reference = Population.drawn(rng).counts(range(2000, 2025), 100_000, rng)
    data = brt.with_reference(common.defaults_alone(sp), reference)
    rows, full = [], common.pd_after(common.empirical(sp, assigned_pds=False))
    for name, model in MODELS.items():
        with collected():
            ratio = (common.ten_year_band(model.fit(data, seed=seed, **SHORT))[0] / full)[A_TO_CCC]
        rows.append({"reference": seed, "model": name, "least": ratio.min(), "most": ratio.max()})
    return rows


if __name__ == "__main__":
    given, rows, scale = common.options(__doc__, sets=24), [], common.sp().scale
    if given.only in "small, conflict":
        with_pds = fitted_reference(scale)
    if given.only in "small":
        without_pds = fitted_reference(brt.Scale(scale.grades))
        cases = [(name, with_pds) for name in MODELS] + [("merton", without_pds)]
        for name, reference in cases:
            rows += [study(given, name, 500, 1, reference, borrows) for borrows in (False, True)]
            common.report("borrowing", rows)
    if given.only in "conflict":
        rows = [
            study(given, name, 5000, times, with_pds, True)
            for name in ("structural", "merton")
            for times in (1 / 3, 3)
        ]
        common.report("borrowing_conflict", rows)
    if given.only in "defaults":
        each = common.run(given, defaults_table, range(6))
        common.report("borrowing_defaults", [row for rows in each for row in rows])
