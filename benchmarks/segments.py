"""Partial pooling of segments: on real data, on synthetic books, and its cost.

    python -m benchmarks.segments --only sba --folder PATH

The studies are `sba`, `fitch`, `calibration`, `alike`, `risky`, `check`, `cost` and `growth`. The
first two need a folder with sba504_defaults_by_segment.csv and fitch_counts_by_sector.csv.
"""

from __future__ import annotations

import resource
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bayes_rt as brt
from bayes_rt.data.arrays import Array
from bayes_rt.data.segments import Segments
from bayes_rt.errors import collected
from bayes_rt.projection import chance
from bayes_rt.review import segments as review
from benchmarks import common, synthetic
from benchmarks.segment_books import book, segmented

CHOICES = ("pooled", "separate", "partial")
FAMILIES = (brt.Merton, brt.Ordinal, brt.Structural)
Row = dict[str, Any]


def fitted(
    data: brt.Transitions, choice: str, seed: int, family: Any = brt.Merton, **more: Any
) -> brt.Fit:
    with collected():
        return family(segments=choice).fit(data, seed=seed, cores=1, progress=False, **more)


def views(fit: brt.Fit) -> list[brt.Fit]:
    return [fit.for_segment(name) if fit.segments else fit for name in fit.data.segments.names]


# Real data


def thinned(data: brt.Transitions, size: int, rng: np.random.Generator) -> brt.Transitions:
    """So many obligor-years of each segment, drawn without replacement."""
    whole = data.segments.moves
    moves = np.reshape(
        [rng.multivariate_hypergeometric(n.ravel(), size) for n in whole], whole.shape
    )
    segments = Segments(data.segments.names, moves, np.zeros(moves.shape[:-1]))
    return replace(data, moves=moves.sum(0), leavers=None, segments=segments)


def in_the_same_years(fit: brt.Fit, obligors: Array) -> Array:
    """Draws of the mean PD over the fitted years, for so many `obligors` in each."""
    shocks = chance.fitted(fit)
    pds = [fit.matrices(shock=shocks[:, t])[:, 0, -1] for t in range(len(obligors))]
    return np.average(pds, axis=0, weights=obligors)


def sba_sample(task: tuple[brt.Transitions, int]) -> list[Row]:
    full, seed = task
    data, rows = thinned(full, 400, np.random.default_rng(seed)), []
    obligors = full.segment_counts.sum((2, 3))
    truth = full.segment_counts[..., -1].sum((1, 2)) / obligors.sum(1)
    for choice in CHOICES:
        fit = fitted(data, choice, seed)
        for kind, pds in {
            "in the same years": list(map(in_the_same_years, views(fit), obligors)),
            "long-run": [own.matrix.values[:, 0, -1] for own in views(fit)],
        }.items():
            low, high = np.quantile(pds, [0.05, 0.95], axis=1)
            rows.append(
                {
                    "PD": kind,
                    "segments": choice,
                    "squared error": (np.log(np.mean(pds, axis=1) / truth) ** 2).mean(),
                    "coverage": ((low <= truth) & (truth <= high)).mean(),
                    "upper / lower": np.exp(np.log(high / low).mean()),
                    "converged": fit.converged,
                }
            )
    return rows


def means(rows: list[list[Row]], by: Any) -> list[Row]:
    table = pd.DataFrame([row for some in rows for row in some]).groupby(by, sort=False).mean()
    table.insert(0, "rmse", np.sqrt(table.pop("squared error")))
    return table.reset_index().to_dict("records")


def sba(given: Any) -> list[Row]:
    """Each industry's PD from 400 loan-years, against its default rate in all its data."""
    with collected():
        full = brt.read_defaults(
            given.folder / "sba504_defaults_by_segment.csv", brt.Scale(("all",))
        )
    tasks = [(full, seed) for seed in range(given.samples)]
    return means(common.run(given, sba_sample, tasks), ["PD", "segments"])


def fitch(given: Any) -> list[Row]:
    """The own shocks that are surest to be bad."""
    scale = brt.Scale(("A", "BBB", "BB", "B", "CCC"))
    with collected():
        data = brt.read_counts(given.folder / "fitch_counts_by_sector.csv", scale)
    fit = fitted(data, "partial", 1)
    table = review.own_shocks(fit, 0.9).nlargest(5, "lower")
    return table.assign(converged=fit.converged).to_dict("records")


# Synthetic books


def ranks(seed: int) -> Row:
    """Of the true values among the draws, for one book drawn from the priors."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % 3]
    design = book(seed, np.ones(4), np.array([200, 80, 40, 20]), k=3, years=8).data
    with collected():
        truth = family(segments="partial").sample_prior(design, draws=10, seed=seed).on_draws([0])
    counts = []
    for own, sizes in zip(views(truth), design.segment_counts.sum(-1), strict=True):
        shocks, noise = chance.fitted(own), chance.DirichletNoise.of(own)
        rows = [noise.around(own.matrices(shock=shocks[:, t]), rng)[0] for t in range(len(sizes))]
        counts.append(rng.multinomial(sizes, rows / np.sum(rows, axis=-1, keepdims=True)))
    data = segmented(design.scale, np.array(counts))
    fit = fitted(data, "partial", seed, family, draws=250, chains=2)

    def quantities(of: brt.Fit) -> dict[str, Array]:
        draws, thin = of.sample.flat, of.for_segment("S4")
        names = [name for name in draws if name.startswith("segment_") and name.endswith("spread")]
        return {
            **{name: draws[name] for name in (*names, "own_shock_size")},
            "last own shock of the largest": draws["own_shock"][:, 0, -1],
            "PD of the largest": of.for_segment("S1").sample.flat["matrix"][:, -1, -1],
            "PD of the thinnest": thin.sample.flat["matrix"][:, -1, -1],
            "sensitivity of the thinnest": thin.sample.flat["sensitivity"],
        }

    true = quantities(truth)
    return {name: (draws < true[name]).mean() for name, draws in quantities(fit).items()}


def calibration(given: Any) -> list[Row]:
    table = pd.DataFrame(common.run(given, ranks, range(given.books)))
    return [
        {
            "quantity": name,
            "coverage": own.between(0.05, 0.95).mean(),
            "uniform p": stats.kstest(own, "uniform").pvalue,
        }
        for name, own in table.items()
    ]


def errors(task: tuple[int, float]) -> list[Row]:
    """Of the five-year PDs, where the last of six segments is so many `times` as risky."""
    seed, times = task
    odds = np.r_[np.ones(5), times]
    true = book(seed, odds, 100, k=5, years=10, own_shock=0 if times == 1 else 0.5)
    truth, rows = common.pd_after(true.matrices, 5), []
    for choice in ("pooled", "partial"):
        fit = fitted(true.data, choice, seed)
        pds = np.array([common.pd_after(own.matrix.values, 5) for own in views(fit)])
        low, high = np.quantile(pds, [0.05, 0.95], axis=1)
        one_year = np.array([own.matrix.values[..., -1].mean(1) for own in views(fit)])
        ratio = one_year[-1] / one_year[:-1].mean(0)
        rows.append(
            {
                "segments": choice,
                "squared error": (np.log(pds.mean(1) / truth) ** 2).mean(),
                "coverage": ((low <= truth) & (truth <= high)).mean(),
                "last over the others": ratio.mean(),
                "true ratio": true.matrices[-1, :, -1].mean() / true.matrices[0, :, -1].mean(),
                "found": np.quantile(ratio, 0.05) > 1.001,
                "converged": fit.converged,
            }
        )
    return rows


def alike(given: Any) -> list[Row]:
    return means(common.run(given, errors, [(s, 1) for s in range(given.samples)]), "segments")


def risky(given: Any) -> list[Row]:
    return means(common.run(given, errors, [(s, 3) for s in range(given.samples)]), "segments")


def check(given: Any) -> list[Row]:
    """How often `segments_differ` warns, in 400 books of six segments over ten years."""
    rows = []
    for obligors in (25, 100, 1000):
        row: Row = {"obligors a year in each": obligors}
        for times, own_shock in ((1, 0), (1, 0.5), (1.5, 0), (2, 0), (3, 0)):
            odds = np.r_[np.ones(5), times]
            books = [book(seed, odds, obligors, 5, 10, own_shock).data for seed in range(400)]
            row["defaults in each"] = row.get("defaults in each") or np.mean(
                [d.pooled[:, -1].sum() / 6 for d in books]
            )
            warns = [next(review.checks(data)).status == "warn" for data in books]
            row[f"{times} times{', own shocks' if own_shock else ''}"] = np.mean(warns)
        rows.append(row)
    return rows


def varied(seed: int, segments: int) -> brt.Transitions:
    """Segments of unequal size, risk and mobility. The median has 30 to 1,000 obligors a year."""
    rng = np.random.default_rng(seed)
    sizes = np.geomspace(30, 1000, 5)[seed % 5] * rng.lognormal(0, 0.7, segments)
    odds, mobility = rng.lognormal(0, 0.4, segments), rng.lognormal(0, 0.2, segments)
    return book(seed, odds, sizes.astype(int) + 1, mobility=mobility).data


def timed(seed: int) -> Row:
    data, family, row = varied(seed, 8), FAMILIES[seed % 3], {}
    for choice in ("pooled", "partial"):
        fitted(data, choice, seed, family, draws=10, tune=10)  # its graph is then on disk
        start = time.process_time()
        fit = fitted(data, choice, seed, family)
        row[choice] = time.process_time() - start
    about = {"family": family.family, "transitions": data.counts.sum()}
    return (
        about
        | row
        | {
            "ratio": row["partial"] / row["pooled"],
            "first try": fit.converged and not fit.notes,
            "ess": fit.convergence.ess,
        }
    )


def cost(given: Any) -> list[Row]:
    """CPU seconds of a whole fit to eight segments, on six grades over twelve years."""
    return common.run(given, timed, range(given.samples))


def whole_run(segments: int) -> Row:
    data, rng = varied(1, segments), np.random.default_rng(0)
    tape = synthetic.tape(200 * segments, data.scale.grades, rng)
    tape["segment"] = rng.choice(data.segments.names, len(tape))
    start = time.process_time()
    fit = fitted(data, "partial", 1)
    row = {"segments": segments, "fit": time.process_time() - start}
    with collected():
        brt.ecl(fit, brt.read_loans(tape), progress=False).committee()
    row["with the ECL"] = time.process_time() - start
    row["MiB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return row | {"first try": fit.converged and not fit.notes}


def growth(given: Any) -> list[Row]:
    return [common.alone(whole_run, segments) for segments in (5, 15, 50)]


STUDIES: tuple[Callable[[Any], list[Row]], ...] = (
    sba,
    fitch,
    calibration,
    alike,
    risky,
    check,
    cost,
    growth,
)

if __name__ == "__main__":
    folder = None
    if "--folder" in sys.argv:
        at = sys.argv.index("--folder")
        folder = Path(sys.argv[at + 1])
        del sys.argv[at : at + 2]
    options = common.options(__doc__, samples=20, books=90)
    options.folder = folder
    for study in STUDIES[0 if folder else 2 :]:
        if options.only in study.__name__:
            common.report(f"segments_{study.__name__}", study(options))
