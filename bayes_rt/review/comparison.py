"""A champion and its challengers, on the same data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import BAND, band, band_table
from bayes_rt.data.transitions import Transitions
from bayes_rt.errors import ConvergenceWarning, InputError, listing, warn
from bayes_rt.executor import Executor
from bayes_rt.figures.plotting import plotted
from bayes_rt.losses.ecl import ECL
from bayes_rt.projection.curves import steps_to_horizon
from bayes_rt.projection.segments import long_run_pds
from bayes_rt.review.scoring import leave_one_out
from bayes_rt.transitions.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """A champion model ranked among its challengers, as `compare` returns it.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each model, best first, with the columns `model, log_score, se, difference,
        difference_se, units, refits, converged`. A higher log score is better. Each difference is
        from the best model, and one within about two of its standard errors may be chance.
    scores : pandas.DataFrame
        Each model's score on each period, or transition, that was left out.
    lifetime_pd, ecl : pandas.DataFrame
        Each model's credible bands on the through-the-cycle cumulative PD, and on the headline ECL.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> scale = brt.read_scale("data/sp_scale.csv")
    >>> data = brt.read_counts("data/synthetic_counts.csv", scale)
    >>> fits = {f"weight {w}": brt.Cohort(weight=w).fit(data, seed=1) for w in (5, 50)}
    >>> comparison = brt.compare(fits, executor=brt.Executor(workers=1))
    >>> float(comparison.table["difference"][0])
    0.0
    """

    table: pd.DataFrame
    scores: pd.DataFrame
    lifetime_pd: pd.DataFrame
    ecl: pd.DataFrame

    @property
    def converged(self) -> bool:
        """Whether every fit and refit behind the ranking converged."""
        return bool(self.table["converged"].all())

    def plot(self) -> Figure:
        """Plot each model's PD curves, grade by grade, and return the Matplotlib figure."""
        from bayes_rt.figures.reviews import challengers

        return plotted(challengers(self.lifetime_pd, self.converged))

    def __repr__(self) -> str:
        return self.table.to_string(index=False)


def compare(
    fits: Mapping[str, Fit],
    losses: Mapping[str, ECL] | None = None,
    *,
    horizon: float = 10,
    interval: float = 0.9,
    executor: Executor | None = None,
    progress: bool = True,
) -> Comparison:
    """Rank models by how well they predict data that were left out of their fit.

    The measure is the expected log score on left-out periods, or on left-out transitions if the
    counts have no periods.

    Parameters
    ----------
    fits
        Two or more fits to the same counts, by name.
    losses
        ECLs to show beside the fits, under the same names.
    horizon
        The years for which the models' PD curves are compared.
    interval
        The probability that each band holds, as a fraction.
    executor
        Where any refits run. Unless you set it, they run on local processes, one for each core.
    progress
        Whether to show progress on the terminal.

    Returns
    -------
    Comparison
        The ranking, with each model's PD curves and ECL.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> scale = brt.read_scale("data/sp_scale.csv")
    >>> data = brt.read_counts("data/synthetic_counts.csv", scale)
    >>> fits = {f"weight {w}": brt.Cohort(weight=w).fit(data, seed=1) for w in (5, 50)}
    >>> brt.compare(fits, executor=brt.Executor(workers=1)).table.columns[:4].tolist()
    ['model', 'log_score', 'se', 'difference']
    """
    if len(fits) < 2:
        raise InputError("A comparison needs at least two models. Add a challenger.")
    (champion, first), *_ = fits.items()
    for name, fit in fits.items():
        if fit.convergence is None:
            raise InputError(f"'{name}' is no posterior. Fit it to the data first.")
        require_same_counts(name, fit.data, champion, first.data)
    table, scores = rank(fits, executor or Executor(), progress)
    curves = {
        name: band_table(
            fit.with_projection("average")
            .lifetime_pd(horizon)
            .cumulative.sel(scenario="ttc", drop=True),
            interval,
        )
        for name, fit in fits.items()
    }
    totals = [
        {
            "model": name,
            "scenario": loss.headline,
            **{k: float(v) for k, v in band(loss.total, interval).items()},
        }
        for name, loss in (losses or {}).items()
    ]
    return Comparison(table, _stacked(scores), _stacked(curves), pd.DataFrame(totals))


def rank(
    fits: Mapping[str, Fit], executor: Executor, progress: bool
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    """`Comparison.table`, and each fit's scores."""
    scores = dict(zip(fits, leave_one_out(list(fits.values()), executor, progress), strict=True))
    table = _ranked(scores)
    if failed := table.loc[~table["converged"], "model"].tolist():
        warn(
            f"NOT CONVERGED: a fit or refit of {listing(failed)}. Do not rely on its rank.",
            ConvergenceWarning,
        )
    return table, scores


def require_same_counts(name: str, a: Transitions, champion: str, b: Transitions) -> None:
    same = (a.scale.grades, a.periods, a.period) == (b.scale.grades, b.periods, b.period)
    if not same or a.moves_known != b.moves_known or not np.array_equal(a.counts, b.counts):
        raise InputError(
            f"'{name}' and '{champion}' have different counts, so their scores do not compare. "
            "Give them the same [data]."
        )


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["model"]).reset_index(level=0).reset_index(drop=True)


def _ranked(scores: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    values = np.array([table["score"] for table in scores.values()])
    units, shared = next(iter(scores.values())), ~np.isnan(values).any(0)
    if not shared.all():
        warn(
            f"Left {listing(units['unit'][~shared].tolist())} out of the scores: not "
            "every model can predict it."
        )
    values, weight = values[:, shared], units["weight"].to_numpy()[shared]

    def error(pointwise: Array) -> Array:
        centred = pointwise - np.average(pointwise, axis=1, weights=weight)[:, None]
        return np.sqrt(centred**2 @ weight * weight.sum() / max(weight.sum() - 1, 1))

    behind = values - values[np.argmax(values @ weight)]
    columns = {
        "model": list(scores),
        "log_score": values @ weight,
        "se": error(values),
        "difference": behind @ weight,
        "difference_se": error(behind),
        "units": weight.sum(),
        "refits": [table["refitted"].sum() for table in scores.values()],
        "converged": [table["converged"].all() for table in scores.values()],
    }
    return pd.DataFrame(columns).sort_values("log_score", ascending=False, ignore_index=True)


def side_by_side(
    fits: Mapping[Any, tuple[Fit, ECL | None]], column: str, horizon: float, interval: float
) -> pd.DataFrame:
    """Credible bands on each fit's ECL and long-run PDs. `column` holds the fits' names."""
    rows = []
    for name, (fit, loss) in fits.items():
        steps = steps_to_horizon(fit, horizon)
        pds, years = long_run_pds(fit, steps)[..., -1], steps * fit.data.years
        figures = {} if loss is None else {"ECL": loss.total}
        figures |= {f"{years:g}-year PD of {g}": pds[:, i] for i, g in enumerate(fit.scale.grades)}
        rows += [(figure, name, *band(v, interval).values()) for figure, v in figures.items()]
    return pd.DataFrame(rows, columns=["figure", column, *BAND]).astype(dict.fromkeys(BAND, float))
