"""PD term structures."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayes_rt import limits
from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import BAND, band_table
from bayes_rt.data.macro import Scenario
from bayes_rt.data.magnitudes import require_computable
from bayes_rt.errors import ConvergenceWarning, InputError, suggest, warn
from bayes_rt.figures.plotting import plotted
from bayes_rt.projection import forecaster, paths, segments
from bayes_rt.projection.protocol import FittedModel, TransitionModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MEASURES = ("cumulative", "marginal", "forward", "survival")


def measure_of(cumulative: Array, measure: str) -> Array:
    """One measure from cumulative PDs, whose last axis is periods 1, 2, ...

    `marginal` is unconditional. `forward` is conditional on survival so far, and NaN once nobody
    is left.
    """
    if measure in ("cumulative", "survival"):
        return cumulative if measure == "cumulative" else 1 - cumulative
    marginal = np.diff(cumulative, axis=-1, prepend=0)
    if measure == "marginal":
        return marginal
    alive = 1 - cumulative + marginal
    return np.divide(marginal, alive, out=np.full_like(marginal, np.nan), where=alive > 0)


@dataclass(frozen=True, eq=False, repr=False)
class PDCurves:
    """Each grade's PD over the coming years, as `Fit.lifetime_pd` returns it.

    The curves are expected PDs, as fractions, so their bands are credible bands.

    Attributes
    ----------
    fit : Fit
        The fit that the curves come from.
    cumulative : xarray.DataArray
        The probability of default by each horizon, with the dimensions (scenario, draw, grade,
        years). If the fit has segments, it is their mean over each grade's obligors.
    segments : dict
        The curves of each segment, by name, if the fit has segments.

    Examples
    --------
    >>> import bayes_rt as brt
    >>> fit = brt.from_matrices(brt.Scale(["A", "B"]), [[0.9, 0.09, 0.01], [0.1, 0.8, 0.1]])
    >>> curves = fit.lifetime_pd(horizon=2)
    >>> curves.cumulative.sel(scenario="ttc", grade="B").mean("draw").values.round(3).tolist()
    [0.1, 0.181]
    """

    fit: FittedModel
    cumulative: xr.DataArray
    segments: Mapping[str, PDCurves] = field(default_factory=dict)

    @cached_property
    def draws(self) -> xr.DataArray:
        """Every measure of the PD, with the dimensions (scenario, draw, grade, years, measure).

        The `cumulative` PD is the chance of default by that time, and `survival` is 1 less that.
        The `marginal` PD is the chance, seen from today, of default in that very period. The
        `forward` PD is that chance for an obligor that has survived so far.
        """
        return _all_measures(self.cumulative)

    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """Tabulate the curves with their credible bands, as in `lifetime_pd.csv`.

        Parameters
        ----------
        interval
            The probability that each band holds, as a fraction.

        Returns
        -------
        pandas.DataFrame
            The columns `scenario, grade, years, measure, mean, lower, median, upper`. If the fit
            has segments, the rows are theirs, and a column `segment` comes first.
        """
        if self.segments:
            each = {name: own.summary(interval) for name, own in self.segments.items()}
            return self.fit.tagged(segments.stacked(each))
        sizes = self.cumulative.sizes
        tables = [  # a curve at a time, to bound memory
            band_table(_all_measures(self.cumulative.isel(scenario=[s], grade=[g])), interval)
            for s in range(sizes["scenario"])
            for g in range(sizes["grade"])
        ]
        table = pd.concat(tables, ignore_index=True)
        return self.fit.tagged(table[["scenario", "grade", "years", "measure", *BAND]])

    def plot(
        self, scenario: str | None = "ttc", measure: str = "cumulative", interval: float = 0.9
    ) -> Figure:
        """Plot a fan chart of the PD for each grade.

        Parameters
        ----------
        scenario
            The scenario to show: `ttc` for through the cycle, or None for all scenarios together.
        measure
            `cumulative`, `marginal`, `forward` or `survival`.
        interval
            The probability that each band holds, as a fraction.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, with a panel for each grade.
        """
        from bayes_rt.figures.fits import pd_fans

        names = self.cumulative["scenario"].values.tolist()
        for given, valid in ((scenario, [*names, None]), (measure, MEASURES)):
            if given not in valid:
                raise InputError(
                    f"Cannot plot '{given}'. {suggest(str(given), filter(None, valid))}"
                )
        shown = self.cumulative.sel(scenario=[scenario] if scenario else names)
        values = shown.copy(data=measure_of(shown.values, measure))
        return plotted(pd_fans(values, measure, interval, self.fit.converged))

    def __repr__(self) -> str:
        last = self.cumulative.isel(years=[-1])
        table = band_table(last, 0.9).to_string(index=False)
        return "\n".join(["Cumulative PD, with 90% credible bands", table, *self.fit.caveats])


def _all_measures(cumulative: xr.DataArray) -> xr.DataArray:
    values = np.stack([measure_of(cumulative.values, m) for m in MEASURES], axis=-1)
    coords = {**cumulative.coords, "measure": list(MEASURES)}
    return xr.DataArray(values, coords, (*cumulative.dims, "measure"), name="pd")


def steps_in(fit: TransitionModel, years: float) -> int:
    """The number of the model's periods that covers `years`."""
    if not years > 0:
        raise InputError(f"The horizon must be a positive number of years, not {years}.")
    limits.check("years of horizon", years)
    return max(1, math.ceil(years / fit.data.years - 1e-9))


def steps_to_horizon(fit: FittedModel, horizon: float, what: str = "The horizon") -> int:
    """`steps_in`, for a horizon that the user chose: it warns if that has to be lengthened."""
    steps = steps_in(fit, horizon)
    if steps - horizon / fit.data.years > 0.001:
        years = steps * fit.data.years
        warn(
            f"{what} of {horizon:g} years is not a whole number of the model's periods, each of "
            f"which is a {fit.data.period}, so its results run to {years:g} years. Choose a whole "
            "number of periods, or fit the model to shorter ones."
        )
    return steps


def warn_if_unconverged(fit: FittedModel) -> None:
    if not fit.converged:
        warn(fit.caveats[0], ConvergenceWarning)


def lifetime_pd(
    fit: FittedModel,
    horizon: float,
    scenarios: Mapping[str, Scenario] | None,
    reversion: float,
    today: int | None,
) -> PDCurves:
    """See `Fit.lifetime_pd`."""
    warn_if_unconverged(fit)
    steps = steps_to_horizon(fit, horizon)
    return _curves(fit, paths.resolve(fit, scenarios, reversion, today), steps)


def _curves(fit: FittedModel, resolved: Mapping[str, paths.Path], steps: int) -> PDCurves:
    if fit.segments:
        each = {name: _curves(fit.for_segment(name), resolved, steps) for name in fit.segments}
        whole = segments.mixed(fit, lambda name: each[name].cumulative.values)
        return PDCurves(fit, each[fit.segments[0]].cumulative.copy(data=whole), each)
    curves = {
        name: forecaster.cumulative_pd(fit, p, steps)[..., 1:] for name, p in resolved.items()
    }
    for name, curve in curves.items():
        require_computable(curve, f"A PD in '{name}'", "Check the scenario's values and units.")
    if weights := paths.weights_of(resolved):
        curves[paths.WEIGHTED] = paths.weighted_mean(curves, weights)
    curves = paths.in_order(curves, resolved)
    coords = {
        "scenario": list(curves),
        "grade": list(fit.scale.grades),
        "years": np.round(np.arange(1, steps + 1) * fit.data.years, 10),
    }
    dims = ("scenario", "draw", "grade", "years")
    return PDCurves(fit, xr.DataArray(np.stack(list(curves.values())), coords, dims))
