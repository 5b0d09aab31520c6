"""The scenarios' default rates, beside those of the history."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from bayes_rt.figures.reviews import stress_beside_history
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.review import stress_plausibility as plausibility
from bayes_rt.review.finding import Finding
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables
from bayes_rt.workflow.exhibits import labels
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
    if (table := run.tables.get(plausibility.CHECK)) is None:
        if run.spec.scenarios:
            yield b.text(words.quoted(plausibility.obstacle(run.fit)))
        return
    stressed = plausibility.stressed_pds(run.fit, run.once(projected_paths), run.interval)
    yield b.picture(
        stress_beside_history(
            plausibility.history(run.fit), labels.scenarios(run, stressed), run.fit.converged
        ),
        f"The rates are for one {run.fit.data.period}, and the scenarios have {run.level} credible "
        "bands. Each panel has its own scale.",
    )
    keys = list(table.columns.intersection(["segment", "grade"]))
    worst = table.drop_duplicates(keys)
    columns = {
        **{key.capitalize(): worst[key] for key in keys},
        "Worst period": worst["worst_period"] + "\nin the " + worst["source"],
        "Its default rate": worst["worst_rate"],
        "Plausible up to": worst["limit"],
    }
    for name, rows in labels.scenarios(run, table).groupby("scenario", sort=False):
        columns[f"Highest PD: {words.uncapitalised(str(name))}"] = rows["mean"]
    note = (
        "A stress may be worse than any period on record. The test warns of a PD above that of "
        "two such periods in a row. If the worst period's count could hide a higher PD by chance, "
        "the limit is that PD's 95% upper bound."
    )
    if run.fit.data.reference:
        note += " The limit is raised where the portfolio is riskier than the reference."
    yield b.table(
        columns, "The scenarios' highest PDs, against the worst period", note, rest=words.percent
    )


PLAUSIBILITY = Exhibit(
    "The scenarios beside the history",
    section,
    (Part.WORKINGS, 50),
    tables=tables,
    table_names=(plausibility.CHECK,),
    table_position=150,
    expected=lambda spec, samples: spec.scenarios,
    findings=findings,
)
