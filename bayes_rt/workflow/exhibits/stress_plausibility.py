"""The scenarios' default rates, beside those of the history."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import pandas as pd

from bayes_rt.report import blocks as b
from bayes_rt.review import stress_plausibility as plausibility
from bayes_rt.review.finding import Finding
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables
from bayes_rt.workflow.exhibits.curves import projected_paths


def tables(run: Run) -> Tables:
    if not run.spec.scenarios or plausibility.obstacle(run.fit):
        return {}
    table = plausibility.table(run.fit, run.once(projected_paths), run.interval)
    return {plausibility.CHECK: table}


def findings(run: Run) -> Iterable[Finding]:
    if run.ecl is not None:  # `check` has had its scenarios
        return []
    return plausibility.checks(run.fit, run.once(projected_paths))


def section(run: Run) -> Iterator[b.Block]:
    from bayes_rt.figures.reviews import stress_beside_history

    if (table := run.tables.get(plausibility.CHECK)) is None:
        if run.spec.scenarios:
            yield b.text(plausibility.obstacle(run.fit))
        return
    stressed = plausibility.stressed_pds(run.fit, run.once(projected_paths), run.interval)
    yield b.picture(
        stress_beside_history(plausibility.history(run.fit), stressed, run.fit.converged),
        f"Each grade's default rate in one {run.fit.data.period}: as it was, and as each scenario "
        f"expects it, with {run.level} credible bands. Each panel has its own scale.",
    )
    keys = list(table.columns.intersection(["segment", "grade"]))
    worst = table.drop_duplicates(keys)
    columns = {
        **{key: worst[key].to_numpy() for key in keys},
        "worst period": (worst["worst_period"] + ", " + worst["source"]).to_numpy(),
        "its default rate": worst["worst_rate"].to_numpy(),
        "plausible up to": worst["limit"].to_numpy(),
    }
    for name, rows in table.groupby("scenario", sort=False):
        columns[f"highest PD, {name}"] = rows["mean"].to_numpy()
    caption = (
        "A stress may be worse than any period on record. The check warns above twice the worst "
        "rate (as a hazard), or if that is higher, above the PD that the worst period's count "
        "could hide by chance (its 95% upper bound)."
    )
    if run.fit.data.reference:
        caption += " The limit is raised where the portfolio is riskier than the reference."
    yield b.table(pd.DataFrame(columns), caption, rest=b.percent)
    checks = run.checks.table
    yield b.checks(checks[checks["status"] != "pass"], plausibility.CHECK)


PLAUSIBILITY = Exhibit(
    "The scenarios beside the history",
    section,
    (Part.TRUST, 35),
    tables=tables,
    table_names=(plausibility.CHECK,),
    table_position=150,
    expected=lambda spec, samples: spec.scenarios,
    findings=findings,
)
