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
    """What `Family.fit` returns and `load` opens. It never changes.

    Attributes
    ----------
    model : Family
    sampler : Sampler
        The settings that made the draws, seed included.
    convergence : Convergence or None
        None if the draws are not from a posterior.
    spec : dict or None
        The resolved spec, if the fit came from one.
    lgd : LGDFit or None
        The fit to the spec's workouts, if it had any. Pass it to `ecl`.
    """

    model: Any  # a Family, which is what makes a Fit

    @property
    def remarks(self) -> tuple[str, ...]:
        """An alias of `warnings`."""
        return self.warnings

    @property
    def idata(self) -> xr.DataTree:
        """The draws and the data, as they are saved. `to_arviz` has more."""
        return saving.to_tree(self)

    def to_arviz(self, seed: int = 0) -> Any:
        """The fit as the installed ArviZ takes it: an `InferenceData`, or from 1.0 a `DataTree`.

        Groups: `posterior` (with the free variables of `Family.build`'s model), `sample_stats`,
        `prior`, and for `counts`, `observed_data`, `posterior_predictive` and `log_likelihood`. The
        last has a value for each `row` that holds obligors. Both it and the predictive counts,
        which `seed` draws, are given each period's fitted shock.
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
        """Credible bands on the parameters, beside their maximum-likelihood estimates.

        Where an estimate has a standard error, `mle_p` is the two-sided Wald test that it is 0.
        Segments that were fitted alone each have their own rows, with a first column `segment`.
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
        """Credible bands on the matrix, beside the counts and the maximum-likelihood estimate.

        If the fit has segments, the rows are theirs, and a column `segment` comes first.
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
        """PD curves for each draw: through the cycle (`ttc`), in each scenario, and from the
        cycle's present state with no macro view (`pit`).

        `horizon` is in years. After a scenario ends, its last matrix blends linearly over
        `reversion` years into the one with no macro view. The curves start at `reporting_date`,
        such as "2025-06-30"; without one, where the scenarios start or the data end.
        """
        today = None if reporting_date is None else calendar.month_after(reporting_date)
        return lifetime_pd(self, horizon, scenarios, reversion, today)

    def plot(self, kind: str = "matrix", interval: float = 0.9) -> Figure:
        """One of the report's figures: `matrix`, `priors`, `traces`, `cycle` or `sensitivities`."""
        from bayes_rt.transitions import plots

        return plots.plot(self, kind, interval)

    def save(self, path: PathLike) -> None:
        """Write one netCDF file, whole or not at all."""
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
