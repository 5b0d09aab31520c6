"""A fitted model: draws, and what they were drawn from."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_rt.data.arrays import Array
from bayes_rt.data.macro import Scenario
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import DOWNGRADED, Transitions
from bayes_rt.errors import InputError, suggest
from bayes_rt.files import PathLike
from bayes_rt.inference import storage
from bayes_rt.inference.bands import band, band_table
from bayes_rt.inference.convergence import Convergence, ess_and_r_hat
from bayes_rt.inference.observed import Condition, Observed
from bayes_rt.inference.sample import Sample
from bayes_rt.inference.sampling import Sampler

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayes_rt.inference.family import Estimate, Family
    from bayes_rt.projection.curves import PDCurves

NO_SHOCK = (
    "This fit has no period shock: it takes the observed years as typical and defaults as "
    "independent. Do not use its bands for tail loss."
)
FEW_DRAWS = 500
# Kept with the draws, but too many or too technical for the table of parameters.
_NOT_LISTED = ("matrix", "period_effect", "weights")


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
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
    """

    model: Family
    observed: Observed
    sample: Sample
    prior: Sample
    sampler: Sampler
    convergence: Convergence | None
    notes: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    spec: Mapping[str, Any] | None = None
    view: Condition = field(default_factory=Condition)

    @property
    def data(self) -> Transitions:
        return self.observed.data

    @property
    def scale(self) -> Scale:
        """The scale that projections are on."""
        return self.view.scale or self.data.scale

    @property
    def size(self) -> int:
        """The number of draws, over all chains."""
        return self.sample.shape[0] * self.sample.shape[1]

    @property
    def converged(self) -> bool:
        return self.convergence is None or self.convergence.ok

    @property
    def has_shock(self) -> bool:
        return self.model.has_shock(self.observed) and self.view.scale is None

    @property
    def caveats(self) -> tuple[str, ...]:
        """What must be said wherever this fit's numbers are shown."""
        failed = () if self.converged else (str(self.convergence),)
        return (*failed, *self.remarks, *(() if self.has_shock else (NO_SHOCK,)))

    @property
    def idata(self) -> xr.DataTree:
        """The draws and the data, for ArviZ."""
        return storage.to_tree(self)

    def matrices(
        self,
        drivers: Array | None = None,
        shock: Array | None = None,
        downgrade_rate: float | None = None,
    ) -> Array:
        """One-period matrices of shape (draw, state, state + 1). See `Condition`."""
        if drivers is None and shock is None and downgrade_rate is None:
            return self._long_run
        condition = replace(self.view, drivers=drivers, shock=shock, downgrade_rate=downgrade_rate)
        self.model.check_condition(condition)
        return self.model.matrices(self.sample.flat, self.observed, condition)

    @cached_property
    def _long_run(self) -> Array:
        return self.model.matrices(self.sample.flat, self.observed, self.view)

    @property
    def start_states(self) -> Array:
        """The state in which an obligor of each grade starts."""
        k = len(self.scale)
        return np.arange(k) + k * int(self.view.obligor.get(DOWNGRADED, 0))

    def by_grade(self, matrices: Array) -> Array:
        """Matrices between states as matrices between grades: shape (draw, grade, grade + 1)."""
        k = len(self.scale)
        if matrices.shape[1] == k:
            return matrices
        rows = matrices[:, self.start_states]
        return np.concatenate([rows[..., :k] + rows[..., k:-1], rows[..., -1:]], axis=-1)

    @property
    def matrix(self) -> xr.DataArray:
        """Draws of the one-period, through-the-cycle matrix."""
        coords = {"from": list(self.scale.grades), "to": list(self.scale.outcomes)}
        return xr.DataArray(self.by_grade(self.matrices()), coords, ("draw", "from", "to"))

    @cached_property
    def mle(self) -> Estimate:
        """The paper's maximum-likelihood estimate on the same data."""
        return self.model.maximum_likelihood(self.observed)

    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """Credible bands on the parameters, beside their maximum-likelihood estimates."""
        tables = []
        estimates = self.mle.parameters
        for name, values in self.sample.values.items():
            if name in _NOT_LISTED:
                continue
            flat = self.sample.flat[name].reshape(self.size, -1)
            ess, r_hat = ess_and_r_hat(values)
            columns = {
                "parameter": self.labels(name),
                **band(flat, interval),
                "sd": flat.std(0, ddof=1),
                "mle": np.broadcast_to(estimates.get(name, np.nan), values.shape[2:]).ravel(),
                "ess": ess.ravel(),
                "r_hat": r_hat.ravel(),
            }
            tables.append(pd.DataFrame(columns))
        for name in (name for name in estimates if name not in self.sample.values):
            labels = self.labels(
                name,
                ("group" if "group" in self.sample.coords else "grade",) * np.ndim(estimates[name]),
            )
            tables.append(pd.DataFrame({"parameter": labels, "mle": np.ravel(estimates[name])}))
        names = ["parameter", "mean", "lower", "median", "upper", "sd", "mle", "ess", "r_hat"]
        table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
        return self.tagged(table.reindex(columns=names))

    def labels(self, name: str, dims: tuple[str, ...] = ()) -> list[str]:
        """The name of each element of a parameter, as `summary` lists it."""
        axes = [self.sample.coords[dim] for dim in self.sample.dims.get(name, dims)]
        return [f"{name}[{','.join(at)}]" if at else name for at in itertools.product(*axes)]

    def matrix_summary(self, interval: float = 0.9) -> pd.DataFrame:
        """Credible bands on the matrix, beside the counts and the maximum-likelihood estimate."""
        table = band_table(self.matrix, interval)
        fitted_scale = self.view.scale is None
        table.insert(2, "count", self.data.pooled.ravel() if fitted_scale else np.nan)
        estimate = self.mle.matrix if fitted_scale else None
        table["mle"] = np.nan if estimate is None else estimate.ravel()
        return self.tagged(table)

    def tagged(self, table: pd.DataFrame, kind: str = "credible") -> pd.DataFrame:
        """`table`, with the kind of its bands and the caveats in `attrs`."""
        table.attrs.update(band=kind, converged=self.converged, caveats=self.caveats)
        return table

    def lifetime_pd(
        self,
        horizon: float = 10,
        scenarios: Mapping[str, Scenario] | None = None,
        *,
        reversion: float = 2,
    ) -> PDCurves:
        """PD curves for each draw, through the cycle and in each scenario.

        `horizon` is in years. After a scenario ends, its last matrix blends linearly into the
        through-the-cycle matrix over `reversion` years.
        """
        from bayes_rt.projection.curves import lifetime_pd

        return lifetime_pd(self, horizon, scenarios, reversion)

    def on_scale(self, scale: Scale) -> Fit:
        """The same structural fit, projected on another master scale, without discrepancy."""
        view = replace(self.view, scale=scale)
        self.model.check_condition(view)
        return replace(self, view=view)

    def for_obligor(self, drivers: Mapping[str, float]) -> Fit:
        """The same ordinal fit, for obligors with the given drivers, held fixed in projection."""
        known = self.model.obligor_columns()
        for name, value in drivers.items():
            if name not in known:
                raise InputError(f"'{name}' is not an obligor driver. {suggest(name, known)}")
            if not np.isfinite(value) or (name == DOWNGRADED and value not in (0, 1)):
                raise InputError(f"{name} cannot be {value}. Give a number; for the flag, 0 or 1.")
        self.model.check_obligor(self.observed, drivers)
        return replace(self, view=replace(self.view, obligor={**self.view.obligor, **drivers}))

    def plot(self, kind: str = "matrix", interval: float = 0.9) -> Figure:
        """One of the report's figures: `matrix`, `priors`, `traces`, `cycle` or `sensitivities`."""
        from bayes_rt.report import figures

        kinds = {
            "matrix": lambda: figures.matrix(self),
            "priors": lambda: figures.priors(self),
            "traces": lambda: figures.traces(self),
            "cycle": lambda: figures.credit_cycle(self, interval),
            "sensitivities": lambda: figures.sensitivities(self, interval),
        }
        if kind not in kinds:
            raise InputError(f"Cannot plot '{kind}'. {suggest(kind, kinds)}")
        return kinds[kind]()

    def thinned(self, most: int) -> Fit:
        return self if self.size <= most else replace(self, sample=self.sample.thinned(most))

    def for_prediction(self) -> Fit:
        """With each draw repeated, if there are too few for chance to show in a predictive band."""
        if self.size >= FEW_DRAWS:
            return self
        return replace(self, sample=self.sample.repeated(-(-4 * FEW_DRAWS // self.size)))

    def save(self, path: PathLike) -> None:
        """Write one netCDF file, whole or not at all."""
        storage.save(self, path)

    def __repr__(self) -> str:
        status = [str(self.convergence)] if self.convergence and self.converged else []
        lines = [f"Fit of {self.model}, {self.size:,} draws", repr(self.data)]
        return "\n".join([*lines, *status, *self.caveats])

    def _repr_html_(self) -> str:
        from bayes_rt.report.html import notebook_view

        return notebook_view(self)
