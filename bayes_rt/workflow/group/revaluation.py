"""The second phase of a group's run: each portfolio is valued again, on the group's draws."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.errors import InputError, collected, listing, warn
from bayes_rt.executor import Executor
from bayes_rt.losses.group import LEAST_DRAWS, Contribution, Dependence, GroupLoss
from bayes_rt.projection import correlation
from bayes_rt.projection.correlation import YearlyShocks
from bayes_rt.report.spreadsheets import read_csv
from bayes_rt.transitions.registry import load
from bayes_rt.workflow import reuse, steps
from bayes_rt.workflow.batch import record_in
from bayes_rt.workflow.group.agreement import by_value
from bayes_rt.workflow.group_spec import GroupSpec
from bayes_rt.workflow.inputs import Inputs
from bayes_rt.workflow.spec import Spec

# The columns of a portfolio's tables that hold text, even where it looks like a number.
_TEXT = (
    "figure group stage line cause grade segment name reason sensitivity "
    "check subject status message remedy"
).split()


@dataclass(frozen=True, eq=False)
class Finished:
    """A portfolio's results folder, and what the group needs to know of its fit."""

    spec: Spec
    folder: Path
    record: Mapping
    draws: int
    shocks: YearlyShocks
    caveats: tuple[str, ...]
    counts: str  # their checksum

    @classmethod
    def of(cls, spec: Spec, folder: Path) -> Finished:
        with collected():  # the portfolio's own run has given these warnings
            fit = load(folder / "fit.nc")
            if spec.projection.scale:  # on another scale it has no shocks
                fit = steps.viewed(fit, Inputs(spec))
        counts = hashlib.sha256(fit.data.counts.tobytes()).hexdigest()
        of_fit = fit.size, YearlyShocks.of(fit), fit.caveats, counts
        return cls(spec, folder, record_in(folder), *of_fit)

    def table(self, name: str) -> pd.DataFrame | None:
        """One of its CSV files, if its run wrote that."""
        if f"{name}.csv" not in self.record["files"]:
            return None
        table = read_csv(self.folder / f"{name}.csv", _TEXT)
        table = table.drop(columns="warning", errors="ignore")
        for column in table.columns.difference(_TEXT):  # a blank has made it text
            if table[column].eq("").any():
                table[column] = _as_numbers(table[column])
        return table


def _as_numbers(column: pd.Series) -> pd.Series:
    try:
        return pd.to_numeric(column)
    except ValueError:
        return column


@dataclass(frozen=True, eq=False)
class Correlation:
    """Between any two portfolios' shocks.

    Attributes
    ----------
    stated
        The spec's, if it has one.
    posterior
        The probability of each value, given the `years` that two or more of the fits have seen.
    """

    stated: float | None
    posterior: pd.Series
    years: Array

    @property
    def estimate(self) -> float:
        return round(float(self.posterior @ self.posterior.index), 2)

    @property
    def used(self) -> float:
        return self.estimate if self.stated is None else self.stated

    def band(self, interval: float) -> Array:
        at = self.posterior.cumsum().searchsorted([(1 - interval) / 2, (1 + interval) / 2])
        return self.posterior.index.to_numpy().take(at, mode="clip")


def group_loss(
    group: GroupSpec, portfolios: Mapping[str, Finished], executor: Executor, progress: bool
) -> tuple[GroupLoss, Correlation]:
    for names in by_value({name: own.counts for name, own in portfolios.items()}).values():
        if len(names) > 1:
            warn(
                f"The portfolios {listing(names)} are fitted to the same counts, so they share "
                "more of their error than the group allows for, and its band is too narrow. Value "
                "their loans as one portfolio, with a column segment to tell them apart."
            )
    shocks = [own.shocks for own in portfolios.values()]
    years = correlation.shared_years(shocks)
    found = Correlation(group.group.correlation, correlation.posterior(shocks), years)
    size = max(LEAST_DRAWS, *(own.draws for own in portfolios.values()))
    dependence = Dependence(group.sampler.seed, size, found.used, years)
    tasks = [(name, own, dependence) for name, own in portfolios.items()]
    each = executor.map(_contribution, tasks, "Joining the portfolios", progress)
    return GroupLoss(dict(zip(portfolios, each, strict=True)), dependence), found


def _contribution(task: tuple[str, Finished, Dependence]) -> Contribution:
    name, own, dependence = task
    inputs, summary = Inputs(own.spec), own.table("ecl_summary")
    with collected():  # the portfolio's own run has given these warnings
        fit = steps.viewed(reuse.reused(own.folder / "fit.nc", inputs), inputs)
        loss = steps.valued(fit, inputs, progress=False)
        assert loss is not None and summary is not None
        figures = dict(zip(summary["figure"], summary["mean"], strict=True))
        if not np.isclose(loss.total.mean(), figures["ecl"], rtol=1e-9, atol=1e-9):
            raise InputError(
                f"{name}: its ECL is now {loss.total.mean():,.2f}, and was {figures['ecl']:,.2f} "
                "in its own results. Its files may have changed meanwhile. Run the group again."
            )
        return Contribution.of(name, loss, figures | {"ecl": loss.total.mean()}, dependence)
