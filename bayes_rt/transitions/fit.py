"""A fitted model, with its tables, figures and files."""

from __future__ import annotations

import html
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayes_rt.data import periods as calendar
from bayes_rt.data.bands import band_table
from bayes_rt.data.macro import Scenario
from bayes_rt.errors import InputError
from bayes_rt.figures.plotting import plotted
from bayes_rt.files import PathLike
from bayes_rt.inference import storage, traces
from bayes_rt.projection import correction
from bayes_rt.projection.curves import PDCurves, lifetime_pd
from bayes_rt.projection.segments import by_segment
from bayes_rt.transitions import saving
from bayes_rt.transitions.fitted import FittedTransitions
from bayes_rt.transitions.segments import partial

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Kept with the draws, but too many or too technical for the table of parameters.
_NOT_LISTED = (
    "matrix",
    "period_effect",
    "default_effect",
    "weights",
    "default_concentration",
    correction.NAME,
    partial.CENTRE,
)


class Fit(FittedTransitions):
    """A fitted model of rating transitions, as a model's `fit` returns it and `load` opens it.

    It holds posterior draws: some thousands of plausible sets of parameters. Every PD and loss is
    worked out in each draw, which is what gives it a band. A fit never changes. Methods such as
    `with_projection` return a new one.

    Attributes
    ----------
    model : Family
        The model that was fitted.
    sampler : Sampler
        The settings that made the draws, seed included.
    convergence : Convergence or None
        The sampler's diagnostics. It is None if the draws are not from a posterior.
    notes, warnings : tuple of str
        How the draws were made, and what needs a look.
    spec : dict or None
        The resolved spec, if the fit came from one.
    lgd : LGDFit or None
        The fit to the spec's workouts, if it had any. Pass it to `ecl`.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> scale = brt.read_scale("data/sp_scale.csv")
    >>> data = brt.read_counts("data/sp_counts.csv", scale)
    >>> fit = brt.Cohort().fit(data, seed=1)
    >>> fit.converged
    True
    >>> dict(fit.matrix.sizes)
    {'draw': 4000, 'from': 7, 'to': 8}
    >>> round(float(fit.matrix.sel({"from": "B", "to": "D"}).mean()), 2)
    0.03
    """

    model: Any  # a Family, which is what makes a Fit

    @property
    def remarks(self) -> tuple[str, ...]:
        """The fit's warnings. This is an earlier name of `warnings`."""
        return self.warnings

    @property
    def idata(self) -> xr.DataTree:
        """The draws and the data as saved, in an `xarray.DataTree`. `to_arviz` has more."""
        return saving.to_tree(self)

    def to_arviz(self, seed: int = 0) -> Any:
        """Convert the fit for ArviZ's diagnostics and plots.

        Parameters
        ----------
        seed
            The seed for the predictive counts.

        Returns
        -------
        InferenceData or DataTree
            Whichever the installed ArviZ takes. Its groups are `posterior` (with the free variables
            of the model that `build` returns), `sample_stats` and `prior`; and for the variable
            `counts`, `observed_data`, `posterior_predictive` and `log_likelihood`. The last has a
            value for each `row` that holds obligors. Both it and the predictive counts are given
            each period's fitted shock.
        """
        if self.segment or self.model.segments == "separate":
            raise InputError(
                "Only a pooled fit, or the whole of a partly pooled one, is the posterior of one "
                "PyMC model. Use idata for the draws alone."
            )
        fit, rng = self, np.random.default_rng([seed, 11])
        if self.segments:
            fit = replace(self, sample=partial.without_new_segments(self.sample, self._seen))
        return traces.to_arviz(fit, self.model.replayed(fit.sample, self.observed, rng))

    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """Tabulate the parameters' credible bands beside their maximum-likelihood estimates.

        Parameters
        ----------
        interval
            The probability that each band holds, as a fraction.

        Returns
        -------
        pandas.DataFrame
            The columns `parameter, mean, lower, median, upper, sd, mle, ess, r_hat, mle_se, mle_p`.
            Where an estimate has a standard error, `mle_p` is the p-value of the two-sided Wald
            test that it is 0. Segments that were fitted alone each have their own rows, with a
            first column `segment`.
        """
        if self.model.segments == "separate":  # their draws are no longer in the chains' order
            table = by_segment(self, lambda own: own.summary(interval))
            return self.tagged(table.assign(ess=np.nan, r_hat=np.nan))
        tables = []
        estimates, errors = self.mle.parameters, self.mle.errors
        for name, values in self.sample.values.items():
            if name in _NOT_LISTED:
                continue
            mle, se = (
                np.broadcast_to(known.get(name, np.nan), values.shape[2:]).ravel()
                for known in (estimates, errors)
            )
            tables.append(self.parameter_summary(name, interval).assign(mle=mle, mle_se=se))
        for name in (name for name in estimates if name not in self.sample.values):
            by = "group" if "group" in self.sample.coords else "grade"
            by = "driver" if name in ("a0_fall", "index_share") else by
            labels = self.labels(name, (by,) * np.ndim(estimates[name]))
            columns = {"parameter": labels, "mle": np.ravel(estimates[name])}
            tables.append(pd.DataFrame(columns).assign(mle_se=np.squeeze(errors.get(name, np.nan))))
        names = ["parameter", "mean", "lower", "median", "upper", "sd", "mle", "ess", "r_hat"]
        table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
        table = table.reindex(columns=[*names, "mle_se"])
        table["mle_p"] = 2 * special.ndtr(-(table["mle"] / table["mle_se"]).abs())
        if self.model.footnotes:
            by_name = table["parameter"].str.partition("[")[0]
            table["note"] = by_name.map(self.model.footnotes).fillna("")
        return self.tagged(table)

    def matrix_summary(self, interval: float = 0.9) -> pd.DataFrame:
        """Tabulate the one-period, through-the-cycle transition matrix with its credible bands.

        Parameters
        ----------
        interval
            The probability that each band holds, as a fraction.

        Returns
        -------
        pandas.DataFrame
            The columns `from, to, count, mean, lower, median, upper,
            mle`, where `count` is the observed number of moves and `mle` the maximum-likelihood
            estimate. If the fit has segments, the rows are theirs, and a column `segment` comes
            first.
        """
        if self.segments:
            return by_segment(self, lambda own: own.matrix_summary(interval))
        table = band_table(self.matrix, interval)
        fitted_scale = self.view.scale is None
        table.insert(2, "count", self.data.pooled.ravel() if fitted_scale else np.nan)
        if not self.data.moves_known:
            table["count"] = table["count"].where(table["to"] == self.scale.outcomes[-1])
        estimate = self.mle.matrix if fitted_scale else None
        table["mle"] = np.nan if estimate is None else estimate.ravel()
        if note := self.model.footnotes.get("mle"):
            table["note"] = np.where(table["to"] == self.scale.outcomes[-1], note, "")
        return self.tagged(table)

    def lifetime_pd(
        self,
        horizon: float = 10,
        scenarios: Mapping[str, Scenario] | None = None,
        *,
        reversion: float = 2,
        reporting_date: str | date | None = None,
    ) -> PDCurves:
        """Project each grade's PD over the coming years.

        There are curves through the cycle (`ttc`), and in each scenario. If the model has a credit
        cycle, there are also point-in-time curves (`pit`), which start from the cycle's present
        state and take no macro view.

        Parameters
        ----------
        horizon
            The years to project.
        scenarios
            Macroeconomic scenarios, by name. If they have weights, their mean is added as
            `weighted`.
        reversion
            After a scenario ends, its last matrix blends linearly over this many years into the one
            with no macro view.
        reporting_date
            The day at which the curves start, such as `"2025-06-30"`. Without it, they start where
            the scenarios start or the data end.

        Returns
        -------
        PDCurves
            The curves in each draw.

        Examples
        --------
        >>> import bayes_rt as brt
        >>> fit = brt.from_matrices(brt.Scale(["A", "B"]), [[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]])
        >>> table = fit.lifetime_pd(horizon=2).summary()
        >>> table.query("grade == 'A' and measure == 'cumulative'")["mean"].round(3).tolist()
        [0.01, 0.028]
        """
        today = None if reporting_date is None else calendar.month_after(reporting_date)
        return lifetime_pd(self, horizon, scenarios, reversion, today)

    def plot(self, kind: str = "matrix", interval: float = 0.9) -> Figure:
        """Draw one of the report's figures of the fit.

        Parameters
        ----------
        kind
            `matrix` for the transition matrix; `priors` for the priors beside the posterior;
            `traces` for the sampler's chains; `cycle` for the fitted credit cycle; or
            `sensitivities` for each grade's response to it.
        interval
            The probability that each band holds, as a fraction.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from bayes_rt.transitions import plots

        return plotted(plots.chart(self, kind, interval))

    def save(self, path: PathLike) -> None:
        """Save the fit as one netCDF file, which `load` opens. It is written whole or not at all.

        Parameters
        ----------
        path
            The file to write, such as `fit.nc`.
        """
        storage.save(self.idata, path)

    def __repr__(self) -> str:
        status = [str(self.convergence)] if self.convergence and self.converged else []
        lines = [f"Fit of {self.model}, {self.size:,} draws", repr(self.data)]
        return "\n".join([*lines, *status, *self.caveats])

    def _repr_html_(self) -> str:
        lines = "".join(f"<li>{html.escape(line)}</li>" for line in repr(self).splitlines())
        summary, mean = self.summary(), self.matrix.mean("draw").to_pandas()
        parts = [f"<ul>{lines}</ul>"]
        if len(summary):
            table = summary.to_html(index=False, na_rep="", float_format="{:.4g}".format)
            parts.append(f"<p>Parameters, with 90% credible bands</p>{table}")
        table = mean.to_html(float_format="{:.2%}".format)
        return "".join([*parts, f"<p>The posterior mean matrix, through the cycle</p>{table}"])
