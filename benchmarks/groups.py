"""Groups of synthetic portfolios: time and memory up to 50 of them, and the coverage of the band.

`--only growth` or `--only coverage` runs one of the two studies.
"""

from __future__ import annotations

import resource
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import bayes_rt as brt
from bayes_rt.data.arrays import Array
from bayes_rt.errors import collected
from bayes_rt.losses.group import Contribution, Dependence, GroupLoss
from bayes_rt.projection import correlation
from benchmarks import common, synthetic

SCALE = synthetic.scale(4, 3e-3, 0.12)
YEARS = tuple(map(str, range(2017, 2025)))
CORRELATION, SENSITIVITY = 0.7, 0.3
# The standard deviation of the log of a portfolio's true PDs over its scale's.
MISSES = {"exact": 0.0, "rough": 0.4}
SAMPLER = {"chains": 2, "draws": 400, "tune": 300, "cores": 1}


def histories(
    truths: list[Array], obligors: int, rng: np.random.Generator
) -> list[brt.Transitions]:
    """For each long-run matrix, with so many obligors in a grade, and correlated shocks."""
    shared, own = rng.normal(size=len(YEARS)), rng.normal(size=(len(truths), len(YEARS)))
    shocks = np.sqrt(CORRELATION) * shared + np.sqrt(1 - CORRELATION) * own
    matrices = [
        [synthetic.merton_matrix(truth, SENSITIVITY, s) for s in each]
        for truth, each in zip(truths, shocks, strict=True)
    ]
    return [brt.Transitions(SCALE, rng.multinomial(obligors, m), YEARS) for m in matrices]


def tape(loans: int, rng: np.random.Generator) -> pd.DataFrame:
    return synthetic.tape(loans, SCALE.grades, rng).assign(maturity=rng.integers(1, 4, loans))


def write_group(folder: Path, portfolios: int) -> Path:
    rng = np.random.default_rng(0)
    pd.DataFrame({"grade": SCALE.grades, "pd": SCALE.pd}).to_csv(folder / "scale.csv", index=False)
    sampler = "\n".join(f"{key} = {value}" for key, value in SAMPLER.items())
    for i, data in enumerate(histories([synthetic.long_run(SCALE)] * portfolios, 100, rng)):
        data.to_frame().to_csv(folder / f"counts_{i}.csv", index=False)
        tape(200, rng).to_csv(folder / f"loans_{i}.csv", index=False)
        (folder / f"{i}.toml").write_text(
            f'[data]\nscale = "scale.csv"\ncounts = "counts_{i}.csv"\n[model]\nfamily = "merton"\n'
            f'[ecl]\nloans = "loans_{i}.csv"\n[projection]\nhorizon = 3\n[sampler]\n{sampler}'
        )
    lines = [f'p{i} = "{i}.toml"' for i in range(portfolios)]
    (folder / "group.toml").write_text("\n".join(["[group.portfolios]", *lines]))
    return folder / "group.toml"


def cpu_seconds(spec: Path) -> float:
    start, here = time.process_time(), brt.Executor(workers=1)
    with collected():
        brt.run(spec, spec.parent / "results", report=False, executor=here, progress=False)
    return time.process_time() - start


def growth(portfolios: int) -> dict[str, Any]:
    """A second run keeps every portfolio's results, so it shows the cost of joining them."""
    with TemporaryDirectory() as warm_up, TemporaryDirectory() as folder:
        cpu_seconds(write_group(Path(warm_up), 1))
        spec = write_group(Path(folder), portfolios)
        whole, joining = cpu_seconds(spec), cpu_seconds(spec)
    return {
        "portfolios": portfolios,
        "CPU seconds": whole,
        "for each": whole / portfolios,
        "of which joining": joining / portfolios,
        "peak MiB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def one_group(case: tuple[int, float], portfolios: int = 4) -> dict[str, Any]:
    """Whether each way of adding the portfolios' draws holds the true ECL through the cycle."""
    seed, miss = case
    rng, losses = np.random.default_rng(seed), {}
    times = np.random.default_rng([seed, 1]).lognormal(0, miss, portfolios)
    truths = [synthetic.long_run(brt.Scale(SCALE.grades, t * SCALE.pd)) for t in times]
    loans = brt.read_loans(tape(40, rng))
    with collected():
        for i, data in enumerate(histories(truths, 250, rng)):
            fit = brt.Merton().fit(data, seed=seed, **SAMPLER, progress=False)
            losses[str(i)] = brt.ecl(fit.with_projection("average"), loans, progress=False)
        exact = brt.ecl(brt.from_matrices(SCALE, truths), loans)
    shocks = [correlation.YearlyShocks.of(loss.fit) for loss in losses.values()]
    posterior = correlation.posterior(shocks)
    dependence = Dependence(
        seed, 800, posterior @ posterior.index, correlation.shared_years(shocks)
    )
    each = {name: Contribution.of(name, loss, {}, dependence) for name, loss in losses.items()}
    group = GroupLoss(each, dependence)
    ways: dict[str, Array] = {
        "as independent": group.draws_of("ecl", 0),
        "the group's": group.total,
        "the bands added": np.sort(group.by_portfolio("ecl")).sum(0),
    }
    bands = {way: np.quantile(draws, [0.05, 0.95]) for way, draws in ways.items()}
    truth = portfolios * exact.total.mean()
    return {
        "bands": {way: ends / truth for way, ends in bands.items()},
        "at": dependence.correlation,
    }


def coverage(given: Any, scale: str) -> list[dict[str, Any]]:
    found, rows = (
        common.run(given, one_group, [(i, MISSES[scale]) for i in range(given.samples)]),
        [],
    )
    for way in found[0]["bands"]:
        lower, upper = np.transpose([each["bands"][way] for each in found])
        rows.append(
            {
                "scale": scale,
                "band": way,
                "coverage": ((lower <= 1) & (upper >= 1)).mean(),
                "upper / lower": (upper / lower).mean(),
                f"estimate of {CORRELATION}": np.mean([each["at"] for each in found]),
            }
        )
    return rows


def main() -> None:
    given = common.options(__doc__, samples=100)
    if given.only in "growth":
        common.report("groups_growth", [common.alone(growth, n) for n in (2, 10, 50)])
    if scales := [scale for scale in MISSES if given.only in f"coverage, {scale}"]:
        common.report("groups_coverage", [row for s in scales for row in coverage(given, s)])


if __name__ == "__main__":
    main()
