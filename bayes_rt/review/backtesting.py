"""Each period predicted from a fit to the periods before it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import shares
from bayes_rt.data.bands import band
from bayes_rt.data.macro import Macro
from bayes_rt.data.reference import before
from bayes_rt.data.scale import Scale
from bayes_rt.data.streams import Stream
from bayes_rt.data.transitions import Transitions
from bayes_rt.engine.sampler import Engine, Sampler
from bayes_rt.errors import ConvergenceWarning, InputError, listing, warn
from bayes_rt.executor import Executor
from bayes_rt.projection import forecaster, paths
from bayes_rt.projection.protocol import Extrapolation, Start
from bayes_rt.review import power
from bayes_rt.review.finding import WARN_BELOW, Finding, tested
from bayes_rt.review.forecast import drivers_in, forecasts, outcome_masks
from bayes_rt.review.scoring import Job, log_score, seed_for
from bayes_rt.transitions.family import Family
from bayes_rt.transitions.fit import Fit
from bayes_rt.transitions.structural.family import Structural

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HORIZONS = (1, 2, 3, 4)  # years
FORECASTS = ("model", "last_period", "long_run_mean")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """What `backtest` returns. Its bands are predictive.

    Attributes
    ----------
    table
        Columns `period, grade, outcome, observed, mean, lower, median, upper, obligors`, as counts.
    scores
        Columns `period, log_score, converged`.
    default_rates
        The portfolio's cumulative default rate from each period on: `period, years, predicted,
        observed`.
    forecasts
        The portfolio's default rate in each period, and three forecasts of it: `period, obligors,
        observed, model, last_period, long_run_mean`. The last is the mean rate of the periods
        before.
    """

    table: pd.DataFrame
    scores: pd.DataFrame
    default_rates: pd.DataFrame
    interval: float
    notes: tuple[str, ...]
    forecasts: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["period", "obligors", "observed", *FORECASTS])
    )

    @property
    def converged(self) -> bool:
        return bool(self.scores["converged"].all())

    @property
    def log_score(self) -> float:
        return float(self.scores["log_score"].sum())

    def coverage(self) -> pd.DataFrame:
        """The share of observed counts inside their band: `outcome, grade, periods, coverage`."""
        t = self.table[self.table["obligors"] > 0]
        inside = t["observed"].between(t["lower"], t["upper"])
        by = inside.groupby([t["outcome"], t["grade"]], sort=False)
        return by.agg(periods="size", coverage="mean").reset_index()

    def accuracy(self) -> pd.DataFrame:
        """Of the portfolio's cumulative default rate: `years, origins, r_squared, mad`."""
        rows = []
        for years, rates in self.default_rates.groupby("years"):
            error, spread = rates["predicted"] - rates["observed"], rates["observed"].var(ddof=0)
            r_squared = 1 - (error**2).mean() / spread if spread > 0 else np.nan
            rows.append((years, len(rates), r_squared, error.abs().mean()))
        return pd.DataFrame(rows, columns=["years", "origins", "r_squared", "mad"])

    def errors(self) -> pd.DataFrame:
        """How far the model and two simple forecasts missed the portfolio's default rate.

        Returns
        -------
        A row for each `forecast`. `bias` is the defaults predicted over those observed, in all the
        `periods` together. `rmse_log` is the root mean squared error of the log default rate. A
        rate of 0 has no logarithm: if there is one, `rmse_log` adds half a default to every count,
        predicted and observed, and `added_defaults` is 0.5. No period is left out, and
        `periods_without_defaults` counts those in which none was observed.
        """
        counts = self.forecasts[["observed", *FORECASTS]].mul(self.forecasts["obligors"], axis=0)
        observed, rows = counts["observed"], []
        added = 0.5 if (counts == 0).any(axis=None) else 0.0
        for name in FORECASTS:
            error = np.log((counts[name] + added) / (observed + added))
            rows.append(
                {
                    "forecast": name,
                    "periods": len(counts),
                    "bias": counts[name].sum() / (observed.sum() or np.nan),
                    "rmse_log": np.sqrt((error**2).mean()),
                    "periods_without_defaults": (observed == 0).sum(),
                    "added_defaults": added,
                }
            )
        return pd.DataFrame(rows)

    def findings(self) -> Iterator[Finding]:
        """Whether the portfolio's counts left their bands more often than chance would have it."""
        totals = self.table[(self.table["grade"] == "all") & (self.table["obligors"] > 0)]
        for outcome, t in totals.groupby("outcome", sort=False):
            above, below = (t["observed"] > t["upper"]).sum(), (t["observed"] < t["lower"]).sum()
            tail = stats.binom(len(t), 1 - self.interval)
            message = (
                f"Of {len(t)} period(s) predicted from those before, the {outcome} lay above the "
                f"{self.interval:.0%} band in {above}, and below it in {below}."
            )
            p = float(tail.sf(above + below - 1))
            remedy = "Compare with a default model, and look for a break in the data."
            found = tested(f"backtest_{outcome}", "all", p, message, remedy)
            missed = power.typical(((t["upper"] + 1) / t["mean"]).to_numpy(), t["mean"].to_numpy())
            yield found.with_power(missed if tail.sf(len(t) - 1) < WARN_BELOW else np.inf)

    def plot(self, by: str = "period") -> Figure:
        """Observed rates against their predictive bands: the portfolio's by `period`, or each
        grade's `defaults`."""
        from bayes_rt.figures.reviews import backtest_rates, default_rates

        if by not in ("period", "defaults"):
            raise InputError(f"by must be 'period' or 'defaults', not '{by}'.")
        if by == "defaults":
            return default_rates(self.table.query("outcome == @by"), self.interval, self.converged)
        return backtest_rates(self.table, self.interval, self.converged)

    def __repr__(self) -> str:
        tables = [
            t.to_string(index=False) for t in (self.coverage(), self.accuracy(), self.errors())
        ]
        return "\n\n".join([f"Log score {self.log_score:,.1f}", *tables, *self.notes])


def first_predicted(model: Family, data: Transitions, macro: Macro | None, first: str | int) -> int:
    """The position of the period `first`, if the model can be fitted to those before it."""
    start = int(data.numbers.searchsorted(calendar.number_of(first, data.period)))
    periods = data.periods or ()
    if not 0 < start < len(periods):
        raise InputError(
            f"first must leave periods both to fit and to predict, and the data run from "
            f"{periods[0]} to {periods[-1]}. Choose one after {periods[0]}, up to {periods[-1]}."
        )
    model.observe(data, macro)
    model.observe(before(data, data.numbers[start]), macro)
    return start


def backtest(
    model: Family,
    data: Transitions,
    macro: Macro | None = None,
    *,
    first: str | int,
    seed: int = 0,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    target_accept: float | None = None,
    engine: Engine = "fast",
    interval: float = 0.9,
    scale_pds: bool = False,
    start: Start = "latest",
    extrapolation: Extrapolation = "damped",
    executor: Executor | None = None,
    progress: bool = True,
) -> Backtest:
    """Predict each period from `first` on, given its realised macro data and starting grades.

    Driver scaling and priors see earlier periods only. A scale's PDs may have seen every period,
    so they are left out unless `scale_pds` is true or the model is the structural one. The forecast
    is the one that is booked: see `Fit.with_projection` for `start` and `extrapolation`.
    """
    begin = first_predicted(model, data, macro, first)
    periods, notes = data.periods or (), []
    if data.scale.pd is not None and not (scale_pds or isinstance(model, Structural)):
        data = _without_pds(data)
        notes.append(
            "The scale's PDs are not used, since they may have seen the predicted periods."
        )
    elif data.scale.pd is not None and not scale_pds:
        notes.append(
            "The structural model needs the scale's PDs. If they were set with the predicted "
            "periods in view, this backtest flatters it. If not, set scale_pds = true."
        )
        warn(notes[-1])
    options: dict[str, Any] = {
        "draws": draws,
        "tune": tune,
        "chains": chains,
        "target_accept": target_accept,
        "engine": engine,
    }
    Sampler(**options, seed=seed)
    jobs = [
        Job(
            model,
            before(data, data.numbers[t]),
            macro,
            {**options, "seed": seed_for(seed, data.numbers[t])},
            data.select(periods[t:]),
        )
        for t in range(begin, len(periods))
    ]
    results = (executor or Executor()).map(
        _predict, [(job, interval, start, extrapolation) for job in jobs], "Backtest", progress
    )
    table, scores, rates = (
        pd.concat(parts, ignore_index=True) for parts in zip(*results, strict=True)
    )
    if failed := scores.loc[~scores["converged"], "period"].tolist():
        notes.append(
            f"NOT CONVERGED: the fits that predict {listing(failed)}. Raise draws or target_accept."
        )
        warn(notes[-1], ConvergenceWarning)
    return Backtest(
        table, scores, rates, interval, tuple(notes), beside_simple_forecasts(data, rates)
    )


def beside_simple_forecasts(data: Transitions, rates: pd.DataFrame) -> pd.DataFrame:
    """`Backtest.forecasts`, from its `default_rates`. Periods without obligors are passed over."""
    obligors = pd.Series(data.counts.sum((1, 2)), data.periods)
    observed = (data.counts[..., -1].sum(1) / obligors)[obligors > 0]
    columns = {
        "obligors": obligors,
        "observed": observed,
        "model": rates[rates["years"] == data.years].set_index("period")["predicted"],
        "last_period": observed.shift(),
        "long_run_mean": observed.expanding().mean().shift(),
    }
    return pd.DataFrame(columns, observed.index).dropna().rename_axis("period").reset_index()


def _without_pds(data: Transitions) -> Transitions:
    reference = data.reference and replace(data.reference, data=_without_pds(data.reference.data))
    return replace(data, scale=Scale(data.scale.grades), reference=reference)


def _predict(
    task: tuple[Job, float, Start, Extrapolation],
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    job, interval, start, extrapolation = task
    fit, later = job.fit().with_projection(start, extrapolation), job.unseen
    assert later is not None and later.periods is not None
    now = later.select(later.periods[:1])
    (forecast,) = forecasts(fit, now, most=4000)
    rng = np.random.default_rng([fit.sampler.seed or 0, Stream.BACKTEST])
    copies = forecast.predicted(rng)
    k, tables = len(now.scale), []
    with_total = np.hstack([np.eye(k, dtype=int), np.ones((k, 1), dtype=int)])
    for outcome, mask in list(outcome_masks(now).items())[:2]:
        columns = {
            "period": forecast.label,
            "grade": [*now.scale.grades, "all"],
            "outcome": outcome,
            "observed": (forecast.counts * mask).sum(-1) @ with_total,
            **band((copies * mask).sum(-1) @ with_total, interval),
            "obligors": forecast.counts.sum(-1) @ with_total,
        }
        tables.append(pd.DataFrame(columns))
    score = {"period": forecast.label, "log_score": log_score(fit, now), "converged": fit.converged}
    return pd.concat(tables), pd.DataFrame([score]), _default_rates(fit, later)


def _default_rates(fit: Fit, later: Transitions) -> pd.DataFrame:
    """As in the papers, the observed rate chains the periods' observed matrices.

    The predicted rate is the booked one, in a scenario of the drivers that came about.
    """
    assert later.periods is not None
    unbroken = int((later.numbers - later.numbers[0] == np.arange(len(later.numbers))).sum())
    unbroken = unbroken if later.moves_known else 1
    steps = sorted({n for n in (1, *(round(h / later.years) for h in HORIZONS)) if n <= unbroken})
    known = tuple({"drivers": x} for x in drivers_in(fit, later)[: steps[-1]] if x is not None)
    mix, k = shares(later.counts[0].sum(1)), len(later.scale)
    (first,) = forecasts(fit, later.select(later.periods[:1]), most=4000)
    path = paths.Path(known, origin=first.number if paths.starts_from_the_cycle(fit) else None)
    expected = [
        n.sum(1) @ forecaster.cumulative_pd(view, path, steps[-1]).mean(0)
        for view, n in first.classes
    ]
    predicted = np.sum(expected, axis=0) / (first.counts.sum() or np.nan)
    alive, observed = mix, [0.0]
    for counts in later.counts[: steps[-1]]:
        alive = alive @ shares(counts + np.eye(k, k + 1) * ~counts.any(1, keepdims=True))[:, :-1]
        observed.append(max(1 - alive.sum(), 0))
    columns = {
        "years": np.array(steps) * later.years,
        "predicted": predicted[steps],
        "observed": np.array(observed)[steps],
    }
    return pd.DataFrame({"period": later.periods[0], **columns}).dropna()
