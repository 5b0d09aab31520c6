"""All the checks of a fit, in one table."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_rt.data.observed import Condition
from bayes_rt.errors import InputError
from bayes_rt.figures.plotting import plotted
from bayes_rt.losses.ecl import ECL
from bayes_rt.projection.curves import steps_to_horizon
from bayes_rt.projection.protocol import FittedModel
from bayes_rt.projection.segments import long_run_pds
from bayes_rt.review import (
    borrowed,
    lifetimes,
    power,
    predictive,
    prior_checks,
    prior_level,
    segments,
    stress_plausibility,
    structure,
    supervisory,
    validation,
)
from bayes_rt.review.finding import STATUSES, Finding
from bayes_rt.review.lifetimes import Lifetimes
from bayes_rt.transitions.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Checks:
    """The results of all the checks of a fit, as `check` returns them.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each check and subject, worst first, with the columns `check, subject, status,
        value, message, remedy,
        could_miss`. The status is `fail`, `warn`, `pass` or `info`. `could_miss` is the size of
        error, as a multiple, that a test could fail to detect.
    replicates
        The counts that the model simulates for the fitted periods, which the predictive checks
        compare with the data.
    lifetimes
        The same for the static pools, or None if the data have none.
    prior_level : pandas.DataFrame or None
        The ECL with the prior's level of PDs halved and doubled.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> scale = brt.read_scale("data/sp_scale.csv")
    >>> data = brt.read_counts("data/synthetic_counts.csv", scale)
    >>> checks = brt.check(brt.Cohort().fit(data, seed=1))
    >>> checks.table.query("check == 'convergence'")["status"].tolist()
    ['pass']
    """

    table: pd.DataFrame
    replicates: predictive.Replicates
    lifetimes: Lifetimes | None = None
    prior_level: pd.DataFrame | None = None

    def plus(self, more: Iterable[Finding]) -> Checks:
        """Return these checks together with `more` findings, such as those of a backtest."""
        own = (Finding(*row) for row in self.table.itertuples(index=False))
        return replace(self, table=_table(self.replicates.fit, [*own, *more]))

    def passed(self) -> pd.Series:
        """List the tests against the data that pass throughout, and the error that each could miss.

        Returns
        -------
        pandas.Series
            By test, the size of error that it could miss, as a multiple: 2 means a doubling. A test
            of several subjects has the figure of its weakest.
        """
        by_check = self.table.groupby("check", sort=False)
        sound = by_check["status"].agg(lambda statuses: statuses.isin(["pass", "info"]).all())
        return by_check["could_miss"].max()[sound].dropna().sort_values()

    def lifetime_backtest(self, interval: float = 0.9) -> pd.DataFrame:
        """Compare the static pools' cumulative default rates with the model's predictive bands.

        Parameters
        ----------
        interval
            The probability that each band holds, as a fraction.

        Returns
        -------
        pandas.DataFrame
            The observed rates and their bands, as in `lifetime_backtest.csv`.
        """
        if self.lifetimes is None:
            raise InputError("There are no static pools. Fit to a history, or see read_pools.")
        return self.lifetimes.table(interval)

    @property
    def findings(self) -> pd.DataFrame:
        """The worst row of each check that warns or fails."""
        return self.table[self.table["status"].isin(["fail", "warn"])].drop_duplicates("check")

    def plot(self, by: str = "grade") -> Figure:
        """Plot the observed rates against the model's predictive bands.

        Parameters
        ----------
        by
            `grade`; `period`; `defaults`, for each grade's default rate by period; or `years`, for
            the static pools' cumulative default rates.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        if by not in ("grade", "period", "defaults", "years"):
            raise InputError(f"by must be 'grade', 'period', 'defaults' or 'years', not '{by}'.")
        if by == "years":
            from bayes_rt.figures.reviews import lifetime_curves

            converged = self.replicates.fit.converged
            return plotted(lifetime_curves(self.lifetime_backtest(), 0.9, converged))
        return self.replicates.plot(by)

    def __repr__(self) -> str:
        tally = ", ".join(f"{(self.table['status'] == s).sum()} {s}" for s in STATUSES)
        if weak := (self.passed() >= power.TOO_WEAK).sum():
            tally += f". Of {len(self.passed())} tests that pass, {weak} could miss a doubling."
        return "\n".join(
            [f"Checks: {tally}", *(f"{f.status}: {f.message}" for f in self.findings.itertuples())]
        )


def check(
    fit: Fit, loss: ECL | None = None, *, horizon: float = 10, seed: int = 0, refit: bool = True
) -> Checks:
    """Run every check that applies to a fit.

    The checks ask whether the sampler converged, whether the model can reproduce its data, how much
    the results depend on the priors, and whether the scenarios are plausible.

    Parameters
    ----------
    fit
        The fit to check.
    loss
        An ECL from the same fit. With it, the priors' influence is also measured in money, and its
        scenarios are compared with the worst observed period.
    horizon
        The priors' influence is measured on the cumulative PD after this many years.
    seed
        The seed for the simulated data that the checks compare with the real data.
    refit
        Whether to fit the model again where reweighting the draws cannot tell the priors' influence
        on the ECL.

    Returns
    -------
    Checks
        Each check's status, its message and its remedy.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> scale = brt.read_scale("data/sp_scale.csv")
    >>> data = brt.read_counts("data/synthetic_counts.csv", scale)
    >>> checks = brt.check(brt.Cohort().fit(data, seed=1))
    >>> checks.findings.columns[:3].tolist()
    ['check', 'subject', 'status']
    """
    if fit.convergence is None:
        raise InputError("Checks need a posterior. Fit a model to data first.")
    if loss is not None and not _has_the_draws_of(loss.fit, fit):
        raise InputError("The ECL comes from another fit. Value the loans with this one.")
    steps = steps_to_horizon(fit, horizon)
    years = f"{steps * fit.data.years:g}-year"
    curves, own = long_run_pds(fit, steps), replace(fit, view=Condition())
    quantities = {} if loss is None else {"ECL": loss.total}
    quantities |= {f"{years} PD of {g}": curves[:, i, -1] for i, g in enumerate(fit.scale.grades)}
    replicates, pooled = predictive.Replicates.of(fit, seed), Lifetimes.of(fit, seed)
    level = None

    def in_money() -> list[Finding]:
        nonlocal level
        level = None if loss is None else prior_level.table(fit, loss, refit)
        return [] if level is None else [prior_level.finding(level)]

    groups: dict[str, Callable[[], Iterable[Finding]]] = {
        "convergence": lambda: _about(fit),
        "predictive": lambda: _predictive(replicates),
        lifetimes.CHECK: lambda: lifetimes.checks(fit, pooled, seed),
        prior_level.CHECK: in_money,
        "prior_sensitivity": lambda: prior_checks.power_scaling(fit, quantities),
        "prior_only": lambda: (
            _by_segment(fit, lambda own: [prior_checks.prior_only(own)])
            if fit.model.segments == "separate"
            else [prior_checks.prior_only(fit)]
        ),
        "prior_predictive": lambda: prior_checks.prior_predictive(
            fit, curves[..., -1], steps, years
        ),
        "reference_conflict": lambda: borrowed.checks(fit),
        stress_plausibility.CHECK: lambda: stress_plausibility.checks(
            fit, {} if loss is None else loss.portfolio.paths
        ),
        segments.CHECK: lambda: [] if fit.segments else segments.checks(fit.data),
        "structure": lambda: _by_segment(
            fit, lambda own: structure.checks(own, long_run_pds(own, steps)[..., 1:])
        ),
        "supervisory": lambda: supervisory.checks(own, seed),
        "grade_mix": lambda: validation.checks(own),
    }
    found: list[Finding] = []
    for name, group in groups.items():
        try:
            found += group()
        except Exception as error:  # shown as failed, so that the other results are not lost
            message = f"This check could not run ({type(error).__name__}: {error})."
            found.append(Finding(name, "all", "fail", np.nan, message, "Please report this."))
    return Checks(_table(fit, found), replicates, pooled, level)


def _has_the_draws_of(valued: FittedModel, fit: Fit) -> bool:
    """A valuation may have added the tape's new segments to them."""
    if fit.segments:
        return valued.sample.values.get("matrix") is fit.sample.values["matrix"]
    return valued.sample is fit.sample


def _by_segment(fit: Fit, checks: Callable[[Fit], Iterable[Finding]]) -> Iterator[Finding]:
    if not fit.segments:
        yield from checks(fit)
    for name in fit.segments:
        yield from (finding.of_segment(name) for finding in checks(fit.for_segment(name)))


def _table(fit: Fit, found: list[Finding]) -> pd.DataFrame:
    found = sorted(found, key=lambda finding: STATUSES.index(finding.status))
    table = pd.DataFrame(map(vars, found), columns=[field.name for field in fields(Finding)])
    return fit.tagged(table, "none")


def _about(fit: Fit) -> Iterator[Finding]:
    assert fit.convergence is not None
    remedy = "" if fit.converged else "Raise draws, tune or target_accept, or tighten the priors."
    message = str(fit.convergence).removesuffix(remedy).strip()
    yield Finding(
        "convergence",
        "all",
        "pass" if fit.converged else "fail",
        fit.convergence.r_hat,
        message,
        remedy,
    )


def _predictive(replicates: predictive.Replicates) -> Iterator[Finding]:
    for finding in predictive.checks(replicates):
        if replicates.fit.data.has_pds and finding.status != "pass":
            note = " This check places each obligor at its grade's PD, and so is rough."
            finding = replace(finding, status="warn", message=finding.message + note)
        yield finding
