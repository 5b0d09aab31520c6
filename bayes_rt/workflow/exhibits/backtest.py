"""The backtest: each period, predicted from those before it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from bayes_rt.errors import count_of
from bayes_rt.figures.reviews import (
    ONLY_WITH_DEFAULTS,
    backtest_rates,
    default_rates,
    with_a_default,
)
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.review.backtesting import Backtest
from bayes_rt.review.finding import Finding
from bayes_rt.workflow import steps
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables
from bayes_rt.workflow.exhibits import carried_over

CHECKS = ("backtest_defaults", "backtest_downgrades")
_FORECASTS = {
    "model": "The model",
    "last_period": "The last period's rate",
    "long_run_mean": "The mean rate of the periods before",
}


def backtested(run: Run) -> dict[str, Backtest]:
    if (first := run.spec.review.backtest_from) and carried_over.can_sample(run):
        return {"backtest": steps.backtested(run.spec_inputs, first, run.executor, run.progress)}
    return {}


def findings(run: Run) -> list[Finding]:
    return list(run.backtest.findings()) if run.backtest else carried_over.findings(run, CHECKS)


def tables(result: Backtest) -> Tables:
    counts = result.table.drop(columns="obligors")
    counts.attrs["band"] = "predictive"
    return {
        "backtest": counts,
        "backtest_scores": result.scores,
        "backtest_coverage": result.coverage(),
        "backtest_accuracy": result.accuracy(),
        "backtest_errors": result.errors(),
        "backtest_forecasts": result.forecasts,
    }


def portfolio_defaults(result: Backtest) -> pd.DataFrame:
    """The rows of the whole portfolio's defaults, and whether each lies `inside` its band."""
    table = result.table
    rows = table[(table["outcome"] == "defaults") & (table["obligors"] > 0)]
    rows = rows.drop_duplicates("period", keep="last")
    return rows.assign(inside=rows["observed"].between(rows["lower"], rows["upper"]))


def in_brief(result: Backtest) -> str:
    rows = portfolio_defaults(result)
    return (
        f"Over {count_of(len(rows), 'period')}, the model expected {rows['mean'].sum():,.1f} "
        f"defaults, and there {'was' if rows['observed'].sum() == 1 else 'were'} "
        f"{rows['observed'].sum():,.0f}."
    )


def against_simple_forecasts(result: Backtest) -> str:
    error = result.errors().set_index("forecast")["rmse_log"]
    last, mean = (
        "closer" if error["model"] < error[name] else "no closer"
        for name in ("last_period", "long_run_mean")
    )
    return (
        f"The model came {last} than a forecast that repeats the last period's default rate, "
        f"{'and' if last == mean else 'but'} {mean} than one that takes the mean of the periods "
        "before."
    )


def blocks(result: Backtest) -> Iterator[b.Block]:
    rows, level = portfolio_defaults(result), words.stated(result.interval)
    yield b.text(
        "For each period, the model was fitted again to the earlier periods only. It was then "
        "given that period's starting grades and economic data, and asked to predict what would "
        f"happen. {in_brief(result)} {against_simple_forecasts(result)}"
    )
    yield b.messages(result.notes)
    yield b.table(
        {
            "Period": rows["period"].astype(str),
            "Obligors": rows["obligors"],
            "Expected defaults": rows["mean"],
            f"{level} predictive band": words.ranges(rows, words.count),
            "Actual defaults": rows["observed"],
            "Inside the band": rows["inside"].map(words.yes_or_no),
        },
        "Predicted and actual defaults",
        formats={"Expected defaults": "{:,.1f}".format},
        rest=words.count,
    )
    reading = f"A sound model holds about {level} of the dots in its band."
    yield b.picture(backtest_rates(result.table, result.interval, result.converged), reading)
    defaults = result.table[result.table["outcome"] == "defaults"]
    by_grade = default_rates(with_a_default(defaults), result.interval, result.converged)
    yield b.picture(
        replace(by_grade, title="The backtest's predicted and observed default rates, by grade"),
        ONLY_WITH_DEFAULTS,
    )
    yield _errors(result)
    held = result.coverage().groupby(["grade", "outcome"], sort=False)["coverage"].mean()
    held = held.unstack(sort=False).rename(columns=words.capital, index={"all": "All grades"})
    title = f"The share of periods inside the {level} predictive band, by grade"
    yield b.table(held.reset_index(names="Grade"), title, rest=words.whole_percent)
    if len(accuracy := result.accuracy()):
        yield b.table(
            {
                "Horizon": [count_of(years, "year") for years in accuracy["years"]],
                "Forecasts": accuracy["origins"],
                "Mean miss, in percentage points": 100 * accuracy["mad"],
                "R-squared": accuracy["r_squared"],
            },
            "How well the cumulative default rate was predicted further ahead",
            "An R-squared below 0 means that the average of the actual rates, known only with "
            "hindsight, was closer than the model. On a few forecasts it is mostly noise. The "
            f"backtest's log score is {result.log_score:,.1f}.",
            formats={"Forecasts": words.count},
            rest="{:.2f}".format,
        )


def _errors(result: Backtest) -> b.Block:
    errors = result.errors()
    note = (
        "The first figure should be near 1. The second is the root mean squared error of the log "
        "default rate: 0.4 is a typical miss by a factor of 1.5. The simple forecasts know neither "
        "the period's economy nor its grades."
    )
    if errors["added_defaults"].iloc[0]:
        note += " A rate of 0 has no logarithm, so half a default is added to every count."
    columns = {
        "Forecast": errors["forecast"].map(_FORECASTS),
        "Predicted over actual defaults": errors["bias"],
        "Typical error, on the log scale": errors["rmse_log"],
    }
    return b.table(columns, "The model against two simple forecasts", note, rest="{:.2f}".format)


def section(run: Run) -> Iterator[b.Block]:
    if run.backtest is not None:
        yield from blocks(run.backtest)
    else:
        yield carried_over.in_words(run, CHECKS, "No backtest was run.")


BACKTEST = Exhibit(
    "The backtest",
    section,
    (Part.TRUST, 50),
    tables=lambda run: tables(run.backtest) if run.backtest else {},
    table_names=(
        "backtest",
        "backtest_scores",
        "backtest_coverage",
        "backtest_accuracy",
        "backtest_errors",
        "backtest_forecasts",
    ),
    table_position=130,
    expected=lambda spec, samples: samples and spec.review.backtest_from,
    prepare=backtested,
    findings=findings,
    converged=lambda run: run.backtest is None or run.backtest.converged,
)
