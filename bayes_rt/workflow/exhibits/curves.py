"""PD curves, and the scenarios with their stress test."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rt.data import periods as calendar
from bayes_rt.errors import collected
from bayes_rt.losses.stress import stress
from bayes_rt.projection import paths
from bayes_rt.report import blocks as b
from bayes_rt.workflow import steps
from bayes_rt.workflow.exhibit import Exhibit, Part, Run

_WORDS = {
    paths.TTC: "through the cycle (ttc)",
    paths.PIT: "from where the cycle stands today, with no macro view (pit)",
    paths.WEIGHTED: "weighted over the scenarios",
}


def projected_paths(run: Run) -> dict[str, paths.Path]:
    """The paths behind the run's curves and ECL."""
    if run.ecl is not None:
        return run.ecl.portfolio.paths
    with collected():  # the curves gave these warnings
        return paths.resolve(run.fit, run.spec_inputs.scenarios, run.spec.projection.reversion)


def _shown(run: Run) -> list[str]:
    """The headline scenario, and the long run to set it against."""
    return list(dict.fromkeys([paths.headline(run.once(projected_paths)), paths.TTC]))


def _at(run: Run, years: float) -> pd.DataFrame:
    """Cumulative PDs at the first step that reaches `years`."""
    table = run.tables["lifetime_pd"]
    ends = table["years"].unique()
    step = ends[min(np.searchsorted(ends, years - 1e-9), len(ends) - 1)]
    return table[(table["years"] == step) & (table["measure"] == "cumulative")]


def _keys(run: Run) -> list[str]:
    return ["segment", "grade"] if run.fit.segments else ["grade"]


def cumulative_pds(run: Run) -> Iterator[b.Block]:
    horizon = run.spec.projection.horizon
    for name in _shown(run):
        columns: dict[str, list[str]] = {}
        for years in sorted({min(1, horizon), min(5, horizon), horizon}):
            rows = _at(run, years)
            rows = rows[rows["scenario"] == name]
            columns |= {key: rows[key].tolist() for key in _keys(run)}
            columns[f"{rows['years'].iloc[0]:g}-year PD"] = b.with_band(rows, b.percent)
        caption = f"Cumulative PDs {_WORDS[name]}: means, and {run.level} credible bands."
        yield b.table(pd.DataFrame(columns), caption)


def curves(run: Run) -> Iterator[b.Block]:
    names = _shown(run)
    shown = replace(run.curves, cumulative=run.curves.cumulative.sel(scenario=names))
    yield b.picture(
        shown.plot(None, interval=run.interval),
        "The chance that an obligor in each grade has defaulted by each year, "
        f"{', and '.join(_WORDS[name] for name in names)}. The band is what the data leave open. "
        "Each panel has its own scale."
        + (" The curves are of all segments together." if run.fit.segments else ""),
    )
    yield from cumulative_pds(run)


def stressed(run: Run) -> dict[str, pd.DataFrame]:
    inputs = run.spec_inputs
    if not (run.spec.stress or inputs.scenarios):
        return {}
    loans, options = steps.stress_arguments(inputs, run.fit)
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
        yield b.text(" ".join([f"Scenarios: {', '.join(weights)}.", *_how_applied(run)]))
        yield b.picture(
            run.curves.plot(None, "forward", run.interval),
            (
                "The chance of default in each period, for obligors that have survived so far, in "
                "each scenario."
            ),
        )
        first = _at(run, 1).set_index([*_keys(run), "scenario"])["mean"].unstack(sort=False)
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
        caption = f"By the end of period {last['period'].iloc[0]}, with {run.level} bands."
        if "first_month" in run.stress:
            caption = (
                f"Over {run.stress['period'].nunique()} {run.fit.data.period}(s) from the start of "
                f"{run.stress['first_month'].iloc[0]}, with {run.level} bands. Part of the first "
                f"period has passed, so each row of stress.csv covers one {run.fit.data.period} "
                "from its first_month, and is named after the period in which it begins."
            )
        yield b.table(pd.DataFrame(columns | bands), caption)


def _how_applied(run: Run) -> Iterator[str]:
    after = "the through-the-cycle one (ttc)"
    if paths.starts_from_the_cycle(run.fit):
        yield "Each starts from where the cycle stands today."
        after = "the forecast from today's state with no macro view"
    yield (
        f"After a scenario ends, its matrix returns over {run.spec.projection.reversion:g} years "
        f"to {after}."
    )
    own = [path for path in run.once(projected_paths).values() if path.known]
    if any(not path.known[0] for path in own):
        yield "The months before a scenario begins have no macro view."
    elif any(path.elapsed for path in own):
        yield "The months of its first period that have passed are left out."
    yield "Weights apply to results, within each draw."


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
        caption = "The scenarios' drivers, as the model takes them."
        if run.fit.extrapolation == "damped":
            caption += " Values beyond the fitted range are damped, and so differ from the files'."
        yield b.table(frame, caption)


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
