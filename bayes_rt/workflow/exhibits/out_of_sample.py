"""The backtest and the challengers. Each is also a command of its own."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayes_rt.report import blocks as b
from bayes_rt.review.backtesting import Backtest
from bayes_rt.review.comparison import Comparison
from bayes_rt.workflow import steps
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables

_SKIPPED = "The backtest and the challengers need sampling, so a reused fit skips them."


def _can_sample(run: Run) -> bool:
    if not run.samples and _SKIPPED not in run.notes:
        run.notes.append(_SKIPPED)
    return run.samples


def backtested(run: Run) -> dict[str, Backtest]:
    if (first := run.spec.review.backtest_from) and _can_sample(run):
        return {"backtest": steps.backtested(run.spec_inputs, first, run.executor, run.progress)}
    return {}


def backtest_tables(result: Backtest) -> Tables:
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


def backtest_section(result: Backtest | None) -> Iterator[b.Block]:
    if result is None:
        return
    yield b.text(
        "Each period is predicted from a fit to the periods before it, given its macro "
        f"data. The log score is {result.log_score:,.1f}; higher is better."
    )
    yield b.bullets(result.notes)
    yield _errors(result)
    yield b.picture(
        result.plot(), f"A sound model holds about {result.interval:.0%} of the dots in its band."
    )
    yield b.picture(result.plot("defaults"), "The same for each grade's default rate.")
    held = (
        result.coverage()
        .groupby(["grade", "outcome"], sort=False)["coverage"]
        .mean()
        .unstack(sort=False)
    )
    yield b.table(
        held.reset_index(),
        f"The share of periods inside the {result.interval:.0%} predictive band.",
        rest="{:.0%}".format,
    )
    caption = (
        "R-squared and mean absolute deviation of the portfolio's cumulative default rate, out "
        "of sample."
    )
    yield b.table(result.accuracy(), caption, {"mad": b.percent})


def _errors(result: Backtest) -> b.Block:
    errors = result.errors()
    names = {
        "model": "The model",
        "last_period": "Last period's rate",
        "long_run_mean": "The mean rate of the periods before",
    }
    columns = {
        "forecast": errors["forecast"].map(names),
        "predicted over observed": errors["bias"],
        "RMSE of the log default rate": errors["rmse_log"],
    }
    first = errors.iloc[0]
    caption = (
        f"The portfolio's defaults, one period ahead, in {first['periods']} period(s). Predicted "
        "over observed is the bias, and should be near 1. A root mean squared error (RMSE) of 0.4 "
        "is a typical miss by a factor of 1.5. The simple forecasts know neither the period's "
        "macro data nor its grades."
    )
    if first["added_defaults"]:
        caption += (
            f" {first['periods_without_defaults']} of these periods had no default. As an observed "
            "or a forecast rate of 0 has no logarithm, the RMSE adds half a default to every count."
        )
    return b.table(pd.DataFrame(columns), caption, rest="{:.2f}".format)


def compared(run: Run) -> dict[str, Comparison]:
    if (challengers := run.spec_inputs.challengers) and _can_sample(run):
        specs, champion = [run.spec, *challengers], (run.fit, run.ecl)
        return {"comparison": steps.compared(specs, run.executor, run.progress, champion)}
    return {}


def comparison_tables(result: Comparison) -> Tables:
    tables = {
        "compare": result.table,
        "compare_scores": result.scores,
        "compare_lifetime_pd": result.lifetime_pd,
    }
    return tables | ({"compare_ecl": result.ecl} if len(result.ecl) else {})


def comparison_section(result: Comparison | None, interval: float) -> Iterator[b.Block]:
    if result is None:
        return
    caption = (
        "Log scores on left-out data; higher is better. A difference within two of its standard "
        "errors (se) decides nothing. Scale PDs that were set from these data flatter the models "
        "that use them."
    )
    yield b.table(result.table, caption, {"units": "{:,}".format, "refits": str}, "{:,.1f}".format)
    if len(result.ecl):
        frame = pd.DataFrame(
            {
                "model": result.ecl["model"],
                "scenario": result.ecl["scenario"],
                "ECL": b.with_band(result.ecl, b.amount),
            }
        )
        yield b.table(frame, f"The ECL to book: means, and {interval:.0%} credible bands.")
    yield b.picture(
        result.plot(),
        (
            "Through-the-cycle PDs of each model. Where the bands part, the choice of "
            "model matters more than the data's noise."
        ),
    )


BACKTEST = Exhibit(
    "Backtest",
    lambda run: backtest_section(run.backtest),
    (Part.TRUST, 30),
    tables=lambda run: backtest_tables(run.backtest) if run.backtest else {},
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
    findings=lambda run: run.backtest.findings() if run.backtest else [],
    converged=lambda run: run.backtest is None or run.backtest.converged,
)
CHALLENGERS = Exhibit(
    "Challengers",
    lambda run: comparison_section(run.comparison, run.interval),
    (Part.TRUST, 80),
    tables=lambda run: comparison_tables(run.comparison) if run.comparison else {},
    table_names=("compare", "compare_scores", "compare_lifetime_pd", "compare_ecl"),
    table_position=140,
    expected=lambda spec, samples: samples and spec.review.challengers,
    prepare=compared,
    converged=lambda run: run.comparison is None or run.comparison.converged,
)
