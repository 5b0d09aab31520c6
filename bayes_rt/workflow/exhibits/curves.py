"""PD curves through the cycle, and the scenarios with their stress test."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_rt.data import periods as calendar
from bayes_rt.losses.stress import stress
from bayes_rt.report import blocks as b
from bayes_rt.workflow import steps
from bayes_rt.workflow.exhibit import Exhibit, Part, Run


def _at(run: Run, years: float) -> pd.DataFrame:
    """Cumulative PDs at the first step that reaches `years`."""
    table = run.tables["lifetime_pd"]
    ends = table["years"].unique()
    step = ends[min(np.searchsorted(ends, years - 1e-9), len(ends) - 1)]
    return table[(table["years"] == step) & (table["measure"] == "cumulative")]


def cumulative_pds(run: Run) -> b.Block:
    columns = {"grade": list(run.fit.scale.grades)}
    horizon = run.spec.projection.horizon
    for years in sorted({min(1, horizon), min(5, horizon), horizon}):
        rows = _at(run, years).query("scenario == 'ttc'")
        columns[f"{rows['years'].iloc[0]:g}-year PD"] = b.with_band(rows, b.percent)
    return b.table(
        pd.DataFrame(columns),
        f"Cumulative PDs through the cycle: means, and {run.level} credible bands.",
    )


def curves(run: Run) -> Iterator[b.Block]:
    yield b.picture(
        run.curves.plot(interval=run.interval),
        (
            "The chance that an obligor in each grade has defaulted by each year, through "
            "the cycle. The band is what the data leave open. Each panel has its own scale."
        ),
    )
    yield cumulative_pds(run)


def stressed(run: Run) -> dict[str, pd.DataFrame]:
    inputs = run.spec_inputs
    if not (run.spec.stress or inputs.scenarios):
        return {}
    loans, options = steps.stress_arguments(inputs)
    options |= {"interval": run.interval, "seed": run.spec.sampler.seed or 0}
    return {"stress": stress(run.fit, inputs.scenarios, loans, **options)}


def scenarios(run: Run) -> Iterator[b.Block]:
    from bayes_rt.figures.losses import stress_fans

    spec = run.provenance["spec"]
    if spec["scenarios"]:
        weights = [
            f"{name} ({s['weight']:.0%})" if s["weight"] is not None else name
            for name, s in spec["scenarios"].items()
        ]
        yield b.text(
            f"Scenarios: {', '.join(weights)}. After a scenario ends, its matrix returns to the "
            f"through-the-cycle one (ttc) over {spec['projection']['reversion']:g} years. Weights "
            "apply to results, within each draw."
        )
        yield b.picture(
            run.curves.plot(None, "forward", run.interval),
            (
                "The chance of default in each period, for obligors that have survived so far, in "
                "each scenario."
            ),
        )
        first = _at(run, 1).set_index(["grade", "scenario"])["mean"].unstack(sort=False)
        yield b.table(first.reset_index(), "Mean PDs over the first year.", rest=b.percent)
        yield from _macro_paths(run)
    if run.stress is not None:
        asked = spec["stress"] or {}
        by_grade = any(asked.get(key) is not None for key in ("obligors", "lgd", "ead"))
        runs_off = run.ecl is not None and asked.get("run_off", True) and not by_grade
        yield b.picture(
            stress_fans(run.stress, run.interval),
            (
                "Today's portfolio, without new business. Default rates count obligors, whatever "
                "their loans' terms. Losses are undiscounted shares of today's exposure, "
                + ("which runs off as the loans are repaid." if runs_off else "which stays whole.")
            ),
        )
        last = run.stress[
            run.stress["measure"].str.startswith("cumulative")
            & (run.stress["period"] == run.stress["period"].iloc[-1])
        ]
        columns = {"scenario": last["scenario"], "measure": last["measure"].str.replace("_", " ")}
        bands = {
            "mean (credible band)": b.with_band(last, b.percent),
            "predictive band": b.with_band(last, b.percent, "predictive_"),
        }
        yield b.table(
            pd.DataFrame(columns | bands),
            f"By the end of period {last['period'].iloc[0]}, with {run.level} bands.",
        )


def _macro_paths(run: Run) -> Iterator[b.Block]:
    observed, rows = run.fit.observed, []
    if run.ecl is None or not observed.names:
        return
    for name, path in run.ecl.portfolio.paths.items():
        for t, known in enumerate(path.known):
            if "drivers" in known and path.first is not None:
                row = (
                    observed.raw_long_run.mean(0) + observed.raw_long_run.std(0) * known["drivers"]
                )
                rows.append(
                    (name, calendar.label(path.first + t, run.fit.data.period), *row.round(9))
                )
    if rows:
        frame = pd.DataFrame(rows, columns=["scenario", "period", *observed.names])
        yield b.table(frame, "The scenarios' drivers, as the model takes them.")


CURVES = Exhibit(
    "PD curves",
    curves,
    (Part.RESULTS, 50),
    tables=lambda run: {"lifetime_pd": run.curves.summary(run.interval)},
    table_names=("lifetime_pd",),
    table_position=60,
)
SCENARIOS = Exhibit(
    "Scenarios",
    scenarios,
    (Part.RESULTS, 60),
    tables=lambda run: {} if run.stress is None else {"stress": run.stress},
    table_names=("stress",),
    table_position=70,
    expected=lambda spec, samples: spec.stress or spec.scenarios,
    prepare=stressed,
)
