"""PD curves, and the scenarios with their stress test."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayes_rt.data import periods as calendar
from bayes_rt.data.labels import fold
from bayes_rt.errors import collected, count_of
from bayes_rt.figures import fits, losses
from bayes_rt.figures.chart import Panels
from bayes_rt.losses.stress import stress
from bayes_rt.projection import paths
from bayes_rt.projection.curves import measure_of
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.workflow import steps
from bayes_rt.workflow.exhibit import Exhibit, Part, Run
from bayes_rt.workflow.exhibits import labels

_MEASURES = {"cumulative_default_rate": "Default rate", "cumulative_loss": "Loss"}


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


def _chart(run: Run, names: list[str], measure: str, shaded: int | None = None) -> Panels:
    if run.fit.segments:  # the table has only the segments' own curves
        shown = run.curves.cumulative.sel(scenario=names)
        shown = shown.copy(data=measure_of(shown.values, measure))
        shown = shown.assign_coords(scenario=[labels.scenario(run, name) for name in names])
        return fits.pd_fans(shown, measure, run.interval, run.fit.converged)
    table = run.tables["lifetime_pd"]
    rows = pd.concat(
        [table[(table["scenario"] == name) & (table["measure"] == measure)] for name in names]
    )
    return fits.pd_curves(
        labels.scenarios(run, rows), measure, run.interval, run.fit.converged, shaded
    )


def curves(run: Run) -> Iterator[b.Block]:
    horizon = run.spec.projection.horizon
    whose = " The curves are of all segments together." if run.fit.segments else ""
    yield b.picture(
        _chart(run, _shown(run), "cumulative", shaded=1),
        f"The band is what the data leave open. Each panel has its own scale.{whose}",
    )
    for name in _shown(run):
        columns: dict[str, list[str]] = {}
        for years in sorted({min(1, horizon), min(5, horizon), horizon}):
            rows = _at(run, years)
            rows = rows[rows["scenario"] == name]
            columns |= {key.capitalize(): rows[key].tolist() for key in _keys(run)}
            columns[f"{rows['years'].iloc[0]:.3g}-year PD"] = words.with_band(rows, words.percent)
        note = (
            f"Means, with {run.level} credible bands below them. `lifetime_pd.csv` has every "
            "period."
        )
        yield b.table(columns, f"Cumulative PDs: {labels.scenario(run, name).lower()}", note)


def stressed(run: Run) -> dict[str, pd.DataFrame]:
    inputs = run.spec_inputs
    if not (run.spec.stress or inputs.scenarios):
        return {}
    loans, options = steps.stress_arguments(inputs, run.fit)
    options |= {"interval": run.interval, "seed": run.spec.sampler.seed or 0}
    return {"stress": stress(run.fit, inputs.scenarios, loans, **options)}


def scenarios(run: Run) -> Iterator[b.Block]:
    if run.spec.scenarios:
        yield b.text(" ".join(_how_applied(run)))
        yield b.messages(list(_lgd_assumptions(run)))
        yield from _macro_paths(run)
        yield b.picture(
            _chart(run, list(run.spec.scenarios), "forward"), "Each panel has its own scale."
        )
        first = labels.scenarios(run, _at(run, 1)).set_index([*_keys(run), "scenario"])["mean"]
        first = (
            first.unstack(sort=False)
            .reset_index()
            .rename(columns={key: key.capitalize() for key in _keys(run)})
        )
        yield b.table(
            first, "The mean PD over the first year, in each scenario", rest=words.percent
        )
    if run.stress is not None:
        yield from _stress(run, run.stress)


def _stress(run: Run, table: pd.DataFrame) -> Iterator[b.Block]:
    asked, period = run.provenance["spec"]["stress"] or {}, run.fit.data.period
    by_grade = any(asked.get(key) is not None for key in ("obligors", "lgd", "ead"))
    runs_off = run.ecl is not None and asked.get("run_off", True) and not by_grade
    own = table[table["scenario"].isin(list(run.spec.scenarios))] if run.spec.scenarios else table
    table = labels.scenarios(run, table)
    yield b.heading("The stress test")
    yield b.picture(
        losses.stress_fans(labels.scenarios(run, own), run.interval),
        "No new business is added. Default rates count obligors, whatever their loans' terms. "
        "Losses are undiscounted shares of today's exposure, "
        + ("which runs off as the loans are repaid." if runs_off else "which stays whole."),
    )
    last = table[
        table["measure"].isin(list(_MEASURES)) & (table["period"] == table["period"].iloc[-1])
    ]
    title = f"Cumulative defaults and losses by the end of {last['period'].iloc[0]}"
    note = (
        "The credible band is of the expected figure. The predictive band adds luck, and is of "
        "the actual one."
    )
    if "first_month" in table:
        span = count_of(table["period"].nunique(), period)
        title = (
            f"Cumulative defaults and losses over {span} from the start of "
            f"{table['first_month'].iloc[0]}"
        )
        note += (
            " Part of the first period has passed, so each row of `stress.csv` covers one "
            f"{period} from its `first_month`, and is named after the period in which it begins."
        )
    columns = {
        "Scenario": last["scenario"],
        "Measure": last["measure"].map(_MEASURES),
        "Expected": last["mean"],
        f"{run.level} credible band": words.ranges(last, words.percent),
        f"{run.level} predictive band": words.ranges(last, words.percent, "predictive_"),
    }
    yield b.table(columns, title, note, rest=words.percent)


def _how_applied(run: Run) -> Iterator[str]:
    after = "their through-the-cycle level"
    if paths.starts_from_the_cycle(run.fit):
        yield "Each scenario starts from where the credit cycle stands today."
        after = "the point-in-time path, which holds no forecast of the economy"
    years = count_of(run.spec.projection.reversion, "year")
    yield f"After a scenario ends, the PDs return over {years} to {after}."
    own = [path for path in run.once(projected_paths).values() if path.known]
    if any(not path.known[0] for path in own):
        yield "The months before a scenario begins have no forecast of the economy."
    elif any(path.elapsed for path in own):
        yield "The months of its first period that have passed are left out."
    yield "The weights apply to the scenarios' results, and not to their economic paths."


def _lgd_assumptions(run: Run) -> Iterator[str]:
    """What a scenario assumes besides its economy."""

    def written(shares: float | Mapping[str, float]) -> str:
        if not isinstance(shares, Mapping):
            return words.stated(shares)
        return words.joined((f"{words.stated(v)} for {name}" for name, v in shares.items()), 30)

    for name, scenario in run.spec_inputs.scenarios.items():
        where = f"In the {words.uncapitalised(labels.scenario(run, name))}"
        if scenario.collateral != 1:
            yield (
                f"{where}, collateral keeps this share of today's value: "
                f"{written(scenario.collateral)}."
            )
        if scenario.lgd is not None:
            yield f"{where}, the LGD is set to {written(scenario.lgd)}."
        if run.ecl is not None and fold(name) in run.ecl.loans.scenario_lgd:
            yield f"{where}, the loans have LGDs from a column of their own on the tape."


def _macro_paths(run: Run) -> Iterator[b.Block]:
    observed, rows = run.fit.observed, []
    for name, path in run.once(projected_paths).items():
        for t, known in enumerate(path.known):
            if "drivers" in known and path.first is not None:
                seen = observed.raw_long_run
                values = (seen.mean(0) + seen.std(0) * known["drivers"]).round(9)
                period = calendar.label(path.first + t, run.fit.data.period)
                rows.append((labels.scenario(run, name), period, *values))
    if not rows:
        return
    headers = [f"{own.in_words} ({own.unit_in_words})" for own in labels.drivers(run).values()]
    table, notes = pd.DataFrame(rows, columns=["Scenario", "Period", *headers]), []
    if (every := round(1 / run.fit.data.years)) > 1 and len(table) > 30:
        table = table[table.groupby("Scenario").cumcount() % every == 0]
        notes.append("One period of each year is shown.")
    if run.fit.extrapolation == "damped":
        notes.append(
            "Values beyond the range of the history are damped, and so differ from the files'."
        )
    yield b.table(
        table, "The scenarios' drivers, as the model takes them", " ".join(notes), rest=words.plain
    )


CURVES = Exhibit(
    "PD curves",
    curves,
    (Part.RESULTS, 50),
    tables=lambda run: {"lifetime_pd": run.curves.summary(run.interval)},
    table_names=("lifetime_pd",),
    table_position=60,
)
SCENARIOS = Exhibit(
    "The scenarios",
    scenarios,
    (Part.RESULTS, 60),
    tables=lambda run: {} if run.stress is None else {"stress": run.stress},
    table_names=("stress",),
    table_position=70,
    expected=lambda spec, samples: spec.stress or spec.scenarios,
    prepare=stressed,
)
