"""Perederiy's simulation study: the 10-year PD from 100 transitions on 20 grades.

It also draws the paper's two figures, into docs/figures.
"""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

import bayes_rt as brt
from bayes_rt.data.arrays import Array
from bayes_rt.figures import drawing as draw
from benchmarks import common, synthetic

SCALE = synthetic.scale(20, 1e-4, 0.12)
MODEL = brt.Structural(as_published=True)


def portfolio(size: int, rng: np.random.Generator) -> Array:
    return np.minimum(rng.lognormal(np.log(0.005), 1.0, size), 0.15)


def truth() -> Array:
    """By direct simulation of obligors that start at each grade's PD."""
    rng, pds = np.random.default_rng(0), np.repeat(SCALE.pd, 50_000)
    for _ in range(10):
        pds = synthetic.next_pd(pds, rng)
    return (pds == 1).reshape(len(SCALE), -1).mean(1)


def transitions(size: int, rng: np.random.Generator) -> brt.Transitions:
    start, counts = portfolio(size, rng), np.zeros((20, 21))
    np.add.at(counts, (SCALE.grade_of(start), SCALE.grade_of(synthetic.next_pd(start, rng))), 1)
    return brt.Transitions(SCALE, counts)


def one_sample(seed: int) -> tuple[Array, Array]:
    data = transitions(100, np.random.default_rng([1, seed]))
    fit = MODEL.fit(data, seed=seed, progress=False)
    return common.ten_year_band(fit), common.pd_after(common.empirical(data, assigned_pds=True))


def forward_pds() -> Figure:
    """The paper's first figure, from a million transitions."""
    data, years = transitions(10**6, np.random.default_rng(2)), np.arange(11)
    matrices = {
        "Empirical matrix": common.empirical(data, assigned_pds=True),
        "Structural matrix": MODEL.maximum_likelihood(MODEL.observe(data, None)).matrix,
    }
    figure, axes = draw.panels(list(matrices), height=3.2)
    for ax, matrix in zip(axes, matrices.values(), strict=True):
        survival = np.array([1 - common.pd_after(matrix, n) for n in years])
        ax.set_prop_cycle(color=colormaps["viridis"](np.linspace(0, 0.9, len(SCALE))))
        ax.semilogy(years[1:], 1 - survival[1:] / survival[:-1], linewidth=1)
        ax.set_ylim(7e-5, 0.2)
        draw.in_percent(ax.yaxis)
    return draw.finish(figure, "Year; a line for each starting grade", "Forward PD")


def small_samples(true: Array, estimates: dict[str, Array]) -> Figure:
    """The second. Estimates have the shape (sample, grade)."""
    figure, (ax,) = draw.panels(["Quartiles, median (+) and mean (o) over the samples"], height=3.6)
    grades = np.arange(len(SCALE)) + 1
    ax.semilogy(grades, true, color="black", label="True")
    for (name, pds), x, colour in zip(
        estimates.items(), (grades - 0.15, grades + 0.15), (draw.ORANGE, draw.BLUE), strict=True
    ):
        ax.vlines(x, *np.quantile(pds, [0.25, 0.75], axis=0), color=colour, label=name)
        ax.plot(x, np.median(pds, axis=0), "+", x, pds.mean(0), "o", color=colour, fillstyle="none")
    ax.set_xticks(grades)
    draw.in_percent(ax.yaxis)
    return draw.finish(figure, "Starting grade", "10-year PD")


if __name__ == "__main__":
    given, true = common.options(__doc__, samples=100), truth()
    results = common.run(given, one_sample, range(given.samples))
    bands, empirical = map(np.array, zip(*results, strict=True))
    row = {**common.accuracy(bands, true), "empirical rmse": common.rmse(empirical, true)}
    common.report("paper_study", [row | {"ratio": row["rmse"] / row["empirical rmse"]}])
    (folder := common.ROOT / "docs" / "figures").mkdir(exist_ok=True)
    forward_pds().savefig(folder / "forward_pds.png", dpi=100)
    both = {"Empirical": empirical, "Structural": bands[:, 0]}
    small_samples(true, both).savefig(folder / "small_samples.png", dpi=100)
