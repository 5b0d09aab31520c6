"""Where the credit cycle stands today, and how much of the ECL comes from that."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.bands import BAND, band
from bayes_rt.errors import collected
from bayes_rt.figures.fits import cycle_outlook
from bayes_rt.losses.ecl import ECL
from bayes_rt.losses.methods import Terms
from bayes_rt.projection import chance, paths
from bayes_rt.projection.cycle import Cycle
from bayes_rt.projection.protocol import Shocks
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.transitions.fit import Fit
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables
from bayes_rt.workflow.exhibits import labels
from bayes_rt.workflow.exhibits.curves import projected_paths

YEARS_AHEAD = 5
FACTOR, SHOCK = "credit_factor", "shock"
_TITLES = {
    FACTOR: "The credit factor: how bad a period is for defaults",
    SHOCK: "The shock: what the economic drivers leave unexplained, which each scenario carries on",
}
_SOURCES = {
    "fitted": "the last fitted period",
    "reference": "the last period of the reference",
    "unfinished": "going by the months seen so far",
}


def states(fit: Fit, cycle: Cycle, interval: float) -> pd.DataFrame:
    """The cycle up to its origin, and its forecast from there."""
    rows, origin = [], cycle.origin
    for measure in [FACTOR, SHOCK] if fit.observed.names else [FACTOR]:
        for number, source, shocks in _by_period(fit, cycle, drivers_known=measure == SHOCK):
            keys = {"measure": measure, "period": calendar.label(number, fit.data.period)}
            figures = _band_of_normals(shocks.mean[:, 0], shocks.sd[:, 0], interval)
            rows.append({**keys, "source": source, "today": number == origin, **figures})
    return fit.tagged(pd.DataFrame(rows), "credible, and predictive for a forecast")


def _by_period(fit: Fit, cycle: Cycle, drivers_known: bool) -> Iterator[tuple[int, str, Shocks]]:
    origin, fitted = cycle.origin, chance.fitted(fit)
    last, state = cycle.state(drivers_known)
    for t in np.flatnonzero(fit.data.numbers <= min(last, origin - 1)):
        shocks = Shocks(fitted[:, t], np.zeros(fitted[:, t].shape))
        if fit.observed.names and not drivers_known:
            shocks = fit.whole_factor(fit.observed.drivers[t], shocks)
        yield int(fit.data.numbers[t]), "fitted", shocks
    if last == origin or (fit.data.unfinished is not None and last == fit.data.unfinished.number):
        yield last, "unfinished", state
    elif last in fit.observed.span and last not in fit.data.numbers:
        yield last, "reference", state
    for number in range(last + 1, origin + round(YEARS_AHEAD / fit.data.years) + 1):
        yield number, "forecast", cycle.forecast(number - origin, drivers_known)


def _band_of_normals(mean: Array, sd: Array, interval: float) -> dict[str, float]:
    """Of a quantity that has a normal distribution of its own in each draw."""
    if not sd.any():
        return {name: float(value) for name, value in band(mean, interval).items()}

    def excess(x: float, level: float) -> float:
        return float(special.ndtr((x - mean) / np.maximum(sd, 1e-12)).mean() - level)

    ends, levels = (mean.min() - 10, mean.max() + 10), ((1 - interval) / 2, 0.5, (1 + interval) / 2)
    points = [optimize.brentq(excess, *ends, args=(level,)) for level in levels]
    return dict(zip(BAND, [float(mean.mean()), *points], strict=True))


def effect(loss: ECL, interval: float) -> pd.DataFrame:
    """The headline ECL beside that of a run with `start = "average"`, which stages anew."""
    portfolio, rule = loss.portfolio, loss.portfolio.rule
    if rule.origination_outlook == "then":  # without the cycle, loans were made in average years
        rule = rule.model_copy(update={"origination_outlook": "ttc"})
    basis = replace(portfolio.basis, fit=replace(loss.fit, start="average"))  # type: ignore[type-var]
    with collected():  # what is valued here is not booked
        average = ECL(Terms(loss.loans, basis, rule).portfolio(), {}, progress=False)
    draws = {
        "ecl": loss.total,
        "ecl_from_average_start": average.total,
        "effect_of_cycle": loss.total - average.total,
    }
    rows = [{"figure": name, **band(values, interval)} for name, values in draws.items()]
    return loss.fit.tagged(pd.DataFrame(rows).astype(dict.fromkeys(BAND, float)))


def tables(run: Run) -> Tables:
    if not paths.starts_from_the_cycle(run.fit):
        return {}
    projected = run.once(projected_paths).values()
    cycle = next(Cycle(run.fit, p.origin, p.seen) for p in projected if p.origin is not None)
    found = {"cycle": states(run.fit, cycle, run.interval)}
    if run.ecl is not None:
        found["cycle_effect"] = effect(run.ecl, run.interval)
    return found


def _state(run: Run) -> Iterator[str]:
    table = run.tables["cycle"]
    factor = table[table["measure"] == FACTOR]
    yield (
        "The credit factor is in standard deviations: 0 is an average period, and higher is worse."
    )

    def written(row: Any) -> str:
        return f"{row.mean:+.1f} ({run.level} band: {row.lower:+.1f} to {row.upper:+.1f})"

    for row in factor[factor["source"] != "forecast"].tail(1).itertuples():
        yield f"In {row.period}, {_SOURCES[row.source]}, it was {written(row)}."
    for row in factor[factor["today"] & (factor["source"] == "forecast")].itertuples():
        yield f"For {row.period}, it is forecast at {written(row)}."
    if (amounts := run.tables.get("cycle_effect")) is not None:
        _, average, change = amounts["mean"]
        yield (
            f"Against an average start, that {'lowers' if change < 0 else 'raises'} the ECL by "
            f"{labels.money(run).about(abs(change))} "
            f"({words.signed_percent(change / (average or 1))})."
        )


def section(run: Run) -> Iterator[b.Block]:
    if (table := run.tables.get("cycle")) is None:
        return
    yield b.text(" ".join(_state(run)))
    panels = {_TITLES[str(name)]: rows for name, rows in table.groupby("measure", sort=False)}
    yield b.picture(
        cycle_outlook(panels, run.interval, run.fit.converged),
        "The state fades towards the average at the fitted pace. This forecast uses no "
        "scenario, and its band includes the shocks that are still to come. `cycle.csv` has the "
        "figures.",
    )
    if (amounts := run.tables.get("cycle_effect")) is not None:
        money = labels.money(run)
        yield b.table(
            {
                "Starting point": ["Today's state", "An average period", "The cycle's part"],
                "ECL": money.means(amounts),
                f"{run.level} credible band": money.ranges(amounts),
            },
            "What the state of the cycle adds to the ECL",
            f"{money.note} In the second row the same loans are staged and valued anew, under the "
            "same scenarios.",
        )


CYCLE_TODAY = Exhibit(
    "Where the cycle stands",
    section,
    (Part.RESULTS, 45),
    tables=tables,
    table_names=("cycle", "cycle_effect"),
    table_position=145,
    expected=lambda spec, samples: spec.projection.start != "average",
)
