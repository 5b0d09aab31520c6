"""Data and small fits that several tests use."""

import functools
import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_rt as brt
from bayes_rt.errors import collected
from benchmarks import common, synthetic

FILES = Path(__file__).parent / "files"
SP_SCALE = brt.read_scale(common.DATA / "sp_scale.csv")
QUICK = {"seed": 1, "chains": 2, "draws": 300, "tune": 250, "progress": False}
MODELS = {
    "structural": brt.Structural(),
    "merton": brt.Merton(),
    "ordinal": brt.Ordinal(),
    "constrained": brt.Constrained(),
    "cohort": brt.Cohort(),
}


@functools.cache
def small():
    """Four grades over eight years, with two macro drivers."""
    return synthetic.cycle("merton", 4, 8, 400, seed=1)


def macro_for(model):
    return small()[1] if model.family in ("merton", "ordinal") else None


def quick_fit(model, *data, **options):
    with collected():
        fit = model.fit(*data, **QUICK | options)
    assert fit.sampler.engine == options.get("engine", "fast"), fit.notes
    return fit


@functools.cache
def fit_of(family):
    return quick_fit(MODELS[family], small()[0], macro_for(MODELS[family]))


def scenario(stress, weight=None, **options):
    years = [str(2008 + t) for t in range(len(stress))]
    return brt.read_scenario(
        pd.DataFrame({"date": years, "stress": stress, "growth": 0.0}), weight, **options
    )


def flat_pds(*pds, period="year"):
    """A fit in which nobody migrates. Each argument holds the grades' PDs in one draw."""
    k = len(pds[0])
    matrices = [np.column_stack([np.diag(1 - np.array(p)), p]) for p in pds]
    return brt.from_matrices(brt.Scale(tuple("ABCEFG"[:k])), matrices, period)


def loans(rows=1, **columns):
    defaults = {
        "id": np.arange(rows),
        "grade": "A",
        "ead": 1e6,
        "lgd": 0.25,
        "eir": 0.0,
        "maturity": 1,
    }
    options = {
        name: columns.pop(name)
        for name in ("reporting_date", "schedule", "drivers", "revolving_life", "prepayment")
        if name in columns
    }
    return brt.read_loans(pd.DataFrame(defaults | columns), **options)


def spec_in(folder, text='family = "cohort"', name="spec.toml"):
    """A spec for the small example portfolio. `text` continues its [model] table."""
    for file in ("sp_scale.csv", "small_counts.csv", "synthetic_loans.csv"):
        if not (folder / file).exists():
            shutil.copy(common.DATA / file, folder)
    data = '[data]\nscale = "sp_scale.csv"\ncounts = "small_counts.csv"\n'
    ecl = '[ecl]\nloans = "synthetic_loans.csv"\nreporting_date = 2024-12-31\n'
    (folder / name).write_text(f"{data}{ecl}[model]\n{text}\n")
    return folder / name


def assert_recovered(fit, truth, within=4):
    """Each true value lies within a few posterior standard deviations of the mean."""
    for name, value in truth.items():
        draws = fit.sample.flat[name]
        assert (np.abs(draws.mean(0) - value) < within * draws.std(0)).all(), (name, draws.mean(0))


def with_warnings(read, *arguments, **options):
    """A reader's result, and its warnings as one text."""
    with collected() as warnings:
        return read(*arguments, **options), "\n".join(warnings)


def cells(data):
    """Counts by period, starting grade and outcome."""
    return {tuple(row[:-1]): row[-1] for row in data.to_frame().itertuples(index=False)}


def assert_same_pds(fit, other):
    """The 10-year PDs agree within Monte Carlo error."""
    assert np.abs(common.pd_gaps(fit, other)).max() < 4
