"""Each period predicted from a fit to the periods before it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import shares
from bayes_rt.data.bands import band
from bayes_rt.data.macro import Macro
from bayes_rt.data.reference import before
from bayes_rt.data.scale import Scale
from bayes_rt.data.streams import Stream
from bayes_rt.data.transitions import Transitions
from bayes_rt.engine.sampler import Engine, Sampler
from bayes_rt.errors import ConvergenceWarning, InputError, count_of, listing, warn
from bayes_rt.executor import Executor
from bayes_rt.figures.plotting import plotted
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
    """How well a model predicted periods that it had not seen, as `backtest` returns it.

    Its bands are predictive: they are where the observed counts should fall.

    Attributes
    ----------
    table : pandas.DataFrame
        The observed and predicted numbers of obligors, with the columns `period, grade, outcome,
        observed, mean, lower, median, upper, obligors`.
    scores : pandas.DataFrame
        The columns `period, log_score, converged`. The log score is the log of the probability that
        the model gave to what happened, so higher is better.
    default_rates : pandas.DataFrame
        The portfolio's cumulative default rate from each period on, with the columns
        `period, years, predicted, observed`.
    interval : float
        The probability that each band holds.
    notes : tuple of str
        What was assumed, and what needs a look.
    forecasts : pandas.DataFrame
        The portfolio's default rate in each period, and three forecasts of it, with the columns
        `period, obligors, observed, model, last_period, long_run_mean`. The last is the mean rate
        of the periods before.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> scale = brt.read_scale("data/sp_scale.csv")
    >>> data = brt.read_counts("data/sp_counts.csv", scale)
    >>> result = brt.backtest(brt.Cohort(), data, first=2023, executor=brt.Executor(workers=1))
    >>> result.errors()["forecast"].tolist()
    ['model', 'last_period', 'long_run_mean']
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
        """Whether every one of the backtest's fits converged."""
        return bool(self.scores["converged"].all())

    @property
    def log_score(self) -> float:
        """The sum of the periods' log scores. On the same data, a higher one is better."""
        return float(self.scores["log_score"].sum())

    def coverage(self) -> pd.DataFrame:
        """Count how often the observed numbers fell inside their predictive bands.

        Returns
        -------
        pandas.DataFrame
            The columns `outcome, grade, periods, coverage`. The coverage is a fraction, and should
            be about `interval` or more.
        """
        t = self.table[self.table["obligors"] > 0]
        inside = t["observed"].between(t["lower"], t["upper"])
        by = inside.groupby([t["outcome"], t["grade"]], sort=False)
        return by.agg(periods="size", coverage="mean").reset_index()

    def accuracy(self) -> pd.DataFrame:
        """Measure how well the portfolio's cumulative default rate was predicted at each horizon.

        Returns
        -------
        pandas.DataFrame
            The columns `years, origins, r_squared, mad`. `origins` is the number of forecasts, and
            `mad` is their mean absolute error.
        """
        rows = []
        for years, rates in self.default_rates.groupby("years"):
            error, spread = rates["predicted"] - rates["observed"], rates["observed"].var(ddof=0)
            r_squared = 1 - (error**2).mean() / spread if spread > 0 else np.nan
            rows.append((years, len(rates), r_squared, error.abs().mean()))
        return pd.DataFrame(rows, columns=["years", "origins", "r_squared", "mad"])

    def errors(self) -> pd.DataFrame:
        """Measure how far the model and two simple forecasts missed the portfolio's default rate.

        Returns
        -------
        pandas.DataFrame
            A row for each `forecast`. `bias` is the defaults predicted over those observed, in all
            the `periods` together. `rmse_log` is the root mean squared error of the log default
            rate. A rate of 0 has no logarithm: if there is one, `rmse_log` adds half a default to
            every count, predicted and observed, and `added_defaults` is 0.5. No period is left out,
            and `periods_without_defaults` counts those in which none was observed.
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
        """Test whether the portfolio's counts left their bands more often than chance explains.

        Yields
        ------
        Finding
            One for each outcome, in the form of a row of `Checks.table`.
        """
        totals = self.table[(self.table["grade"] == "all") & (self.table["obligors"] > 0)]
        for outcome, t in totals.groupby("outcome", sort=False):
            above, below = (t["observed"] > t["upper"]).sum(), (t["observed"] < t["lower"]).sum()
            tail = scipy.stats.binom(len(t), 1 - self.interval)
            message = (
                f"Of {count_of(len(t), 'period')} predicted from those before, the {outcome} lay "
                f"above the {self.interval:.0%} band in {above}, and below it in {below}."
            )
            if not above + below:
                message = (
                    f"In each of the {count_of(len(t), 'period')} predicted from those before, the "
                    f"{outcome} lay inside the {self.interval:.0%} band."
                )
            p = float(tail.sf(above + below - 1))
            remedy = "Try a model in its standard form, and look for a break in the data."
            found = tested(f"backtest_{outcome}", "all", p, message, remedy)
            missed = power.typical(((t["upper"] + 1) / t["mean"]).to_numpy(), t["mean"].to_numpy())
            yield found.with_power(missed if tail.sf(len(t) - 1) < WARN_BELOW else np.inf)

    def plot(self, by: str = "period") -> Figure:
        """Plot the observed rates against their predictive bands.

        Parameters
        ----------
        by
            `period` for the whole portfolio's rates, or `defaults` for each grade's default rate.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        from bayes_rt.figures.reviews import backtest_rates, default_rates

        if by not in ("period", "defaults"):
            raise InputError(f"by must be 'period' or 'defaults', not '{by}'.")
        if by == "defaults":
            defaults = self.table[self.table["outcome"] == by]
            return plotted(default_rates(defaults, self.interval, self.converged))
        return plotted(backtest_rates(self.table, self.interval, self.converged))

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
    """Test a model out of sample: predict each period from a fit to the periods before it.

    Each prediction is given the period's starting grades and the macro values that came about. The
    priors and the scaling of the drivers see earlier periods only. The forecast is made in the same
    way as the one that is booked.

    Parameters
    ----------
    model
        The model to test, such as `Merton()`.
    data
        The counts of rating transitions.
    macro
        The macro history and its drivers, if the model is to respond to the economy.
    first
        The first period to predict, such as `2015` or `"2015Q1"`.
    seed
        The seed from which each fit's own seed is derived.
    draws, tune, chains, target_accept, engine
        The sampler's settings for each fit, as in `Merton.fit`.
    interval
        The probability that each band holds, as a fraction.
    scale_pds
        Whether the fits may use the scale's PDs. Those may have been set with the predicted periods
        in view, so they are left out unless this is true or the model is the structural one, which
        needs them.
    start, extrapolation
        How each fit is projected. See `Fit.with_projection`.
    executor
        Where the fits run. Unless you set it, they run on local processes, one for each core.
    progress
        Whether to show progress on the terminal.

    Returns
    -------
    Backtest
        The predictions beside what happened, and their scores.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> scale = brt.read_scale("data/sp_scale.csv")
    >>> data = brt.read_counts("data/sp_counts.csv", scale)
    >>> result = brt.backtest(brt.Cohort(), data, first=2022, executor=brt.Executor(workers=1))
    >>> result.scores["period"].tolist()
    ['2022', '2023', '2024']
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
            "The backtest may flatter the model, because it uses the master scale's PDs. The "
            "structural model needs the scale's PDs, and they may have been set with the predicted "
            "periods in view. If they were not, set scale_pds = true under [review]."
        )
        warn(notes[-1])
    if data.reference is not None:
        notes.append("Each fit sees the reference population only up to the same date.")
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
