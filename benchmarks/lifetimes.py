"""Static pools on synthetic histories (see `histories`) of 3,000 obligors for 22 years.

The true PDs are those of a history of 200,000 obligors; with a cycle none are taken. Errors are of
the log 5- and 10-year PDs, over all grades. `small`: 100 obligors for five years. `speed`: the time
to count the pools of a million rows, against that to count their transitions.
"""

from __future__ import annotations

from typing import Any
from unittest import mock

import numpy as np

import bayes_rt as brt
from bayes_rt.counting import static_pools
from bayes_rt.data.arrays import Array
from bayes_rt.errors import collected
from bayes_rt.review import lifetimes
from benchmarks import common, histories

MODELS = {"cohort": brt.Cohort(), "structural": brt.Structural(), "merton": brt.Merton()}
SHORT: dict[str, Any] = {"chains": 2, "draws": 250, "tune": 250, "progress": False}
AT = [4, 9]


def one_history(case: tuple[str, str, int, int, int]) -> tuple[Array, Array]:
    """The two checks' verdicts, and bands of shape (term structure, 3, grade and horizon)."""
    name, kind, obligors, years, seed = case
    with collected():
        data = histories.transitions(kind, obligors, years, seed)
        fit = MODELS[name].fit(data, seed=seed, **SHORT)
        found = list(lifetimes.checks(fit, lifetimes.Lifetimes.of(fit, seed), seed))
        bands = []
        for each in (fit, fit.with_term_structure("calibrated")):
            pds = each.lifetime_pd(10).cumulative.values[0][..., AT].reshape(fit.size, -1)
            bands.append([pds.mean(0), *np.quantile(pds, [0.05, 0.95], axis=0)])
    warns = {f.check for f in found if f.status in ("warn", "fail")}
    return np.array([lifetimes.CHECK in warns, "rating_momentum" in warns]), np.array(bands)


def study(given: Any, name: str, kind: str, obligors: int, years: int) -> tuple[Any, Array]:
    sets = given.sets * (5 if name == "cohort" else 1)
    cases = [(name, kind, obligors, years, seed) for seed in range(sets)]
    warns, bands = map(np.array, zip(*common.run(given, one_history, cases), strict=True))
    row = {"model": name, "data": kind, "sets": sets}
    return row | dict(zip(("check warns", "momentum"), warns.mean(0), strict=True)), bands


def large(given: Any) -> None:
    rows = []
    for kind in histories.KINDS:
        huge = histories.transitions(kind, 200_000, 22, 10**6)
        assert huge.pools is not None
        truth = huge.pools.curves(huge.pools.defaults.sum(0))[:, AT].ravel()
        powers = [common.pd_after(common.empirical(huge, False), years + 1) for years in AT]
        miss = np.transpose(powers).ravel() / truth - 1
        for name in (name for name in MODELS if given.only in f"large {name}"):
            row, bands = study(given, name, kind, 3000, 22)
            for i, form in enumerate(() if kind == "cycle" else ("markov", "calibrated")):
                found = common.accuracy(bands[:, i], truth)
                row |= {f"{form} {key}": found[key] for key in ("rmse", "coverage")}
            rows.append(row | {"powers' worst miss": miss[np.abs(miss).argmax()]})
    common.report("lifetimes", rows)


def small(given: Any) -> None:
    rows = []
    for name in ("cohort", "structural"):
        row, bands = study(given, name, "markov", 100, 5)
        means = bands[:, 1, 0] / bands[:, 0, 0]
        widths = np.divide(*(bands[:, :, 2] - bands[:, :, 1]).swapaxes(0, 1)[::-1])
        row |= {"PD ratio, least": means.min(), "most": means.max()}
        rows.append(row | {"width ratio, least": widths.min(), "median": np.median(widths)})
    common.report("lifetimes_small", rows)


def speed() -> None:
    table = histories.history("markov", 42_000, 22, 0)

    def read() -> None:
        brt.read_history(table, histories.SCALE)

    both = common.fastest(read)
    with mock.patch.object(static_pools, "count", return_value=None):
        alone = common.fastest(read)
    common.report("lifetimes_speed", [{"rows": len(table), "with pools / without": both / alone}])


if __name__ == "__main__":
    given = common.options(__doc__, sets=20)
    if given.only not in ("small", "speed"):
        large(given)
    if given.only in "small":
        small(given)
    if given.only in "speed":
        speed()
