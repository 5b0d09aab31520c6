"""The LGD model: what it says of each class, and how well it fits its workouts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import pandas as pd

from bayes_rt.data.workouts import CLOSED, ONE_CLASS
from bayes_rt.lgd import scenarios
from bayes_rt.lgd.fit import LGDFit
from bayes_rt.report import blocks as b
from bayes_rt.review import lgd_checks
from bayes_rt.review.finding import Finding
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables
from bayes_rt.workflow.exhibits.curves import projected_paths

_HEADERS = {
    "lgd": "LGD",
    "cure_rate": "cure rate",
    "lgd_if_not_cured": "LGD if not cured",
    "years_to_resolve": "years to resolve",
}


def fit_of(run: Run) -> LGDFit | None:
    """A saved fit may hold one that today's spec does not ask for."""
    return run.fit.lgd if run.spec.lgd and run.spec.lgd.workouts else None


def has_converged(run: Run) -> bool:
    lgd = fit_of(run)
    return run.fit.converged and (lgd is None or lgd.converged)


def _replicates(run: Run) -> lgd_checks.Replicates:
    assert run.fit.lgd is not None
    return lgd_checks.Replicates.of(run.fit.lgd, run.spec.sampler.seed or 0)


def _review(run: Run) -> Tables:
    replicates = run.once(_replicates)
    bands = {
        "lgd_by_year": lgd_checks.by_class_and_year(replicates, run.interval),
        "lgd_predictive": lgd_checks.predictive_table(replicates, run.interval),
    }
    for table in bands.values():
        table.attrs["band"] = "predictive"
    return {"lgd_classes": lgd_checks.by_class(replicates), **bands}


def tables(run: Run) -> Tables:
    if (lgd := fit_of(run)) is None:
        return {}
    classes = list(lgd.workouts.classes)
    if run.ecl is not None and classes != [ONE_CLASS]:
        labels = run.ecl.loans.lgd_classes
        classes += [
            n for n in ([] if labels is None else labels.categories) if lgd.position(n) is None
        ]
    paths = run.once(projected_paths)
    return {
        "lgd": scenarios.next_year(lgd, run.fit, paths, classes, run.interval),
        "lgd_parameters": lgd.parameter_table(run.interval),
        **run.once(_review),
    }


def findings(run: Run) -> Iterable[Finding]:
    if (lgd := fit_of(run)) is None:
        return []
    review = run.once(_review)
    return lgd_checks.findings(lgd, review["lgd_predictive"], review["lgd_classes"])


def section(run: Run) -> Iterator[b.Block]:
    if (lgd := fit_of(run)) is None:
        return
    from bayes_rt.figures import lgd as figures

    table, classes = run.tables["lgd"], run.tables["lgd_classes"]
    yield b.text(
        f"The loss given default (LGD) is learned from {lgd.workouts!r}. A default is either cured "
        "or closed with a loss. Open cases count too, because cures come early and large losses "
        "late. A loan in default has the LGD of a workout that has been open as long."
    )
    long_run = table[table["scenario"] == "ttc"]
    columns = {
        _HEADERS[measure]: b.with_band(rows, b.number if "years" in measure else "{:.0%}".format)
        for measure, rows in long_run.groupby("measure", sort=False)
    }
    names = {"class": long_run["lgd_class"].unique()}
    caption = f"A new default, through the cycle: means, and {run.level} credible bands."
    yield b.table(pd.DataFrame(names | columns), caption)
    coming = table[(table["scenario"] != "ttc") & (table["measure"] == "lgd")]
    if len(coming):
        each = coming.groupby("scenario", sort=False)
        columns = {name: b.with_band(rows, "{:.0%}".format) for name, rows in each}
        yield b.table(pd.DataFrame(names | columns), "The LGD of a default next year, by scenario.")
    yield b.heading("What the resolved cases alone would say")
    yield b.table(
        classes.drop(columns=["through_the_cycle", "warning"], errors="ignore").rename(
            columns={"lgd_class": "class"}
        ),
        "The mean LGD of the resolved workouts, and the model's for all of them. The last two "
        "columns give the prior's own LGD, and the share of its variance that the data leave.",
        dict.fromkeys(("cured", "closed", "open"), "{:,}".format),
        "{:.0%}".format,
    )
    yield b.heading("Does the model fit the workouts?")
    yield b.picture(
        figures.by_year(run.tables["lgd_by_year"], lgd.converged),
        f"Each year's resolved workouts should mostly lie inside their {run.level} predictive "
        f"band. Recent years lie below the expected LGD, because their worst cases are still open.",
    )
    copies = run.once(_replicates)
    losses = [
        lgds[status == CLOSED]
        for lgds, status in ((copies.lgd[at], copies.status[at]) for at in (0, slice(1, None)))
    ]
    yield b.picture(
        figures.loss_shape(losses[0], losses[1], lgd.converged),
        "The shape of single losses. The outermost bars hold all that lies beyond them.",
    )
    yield b.checks(run.checks.table, "lgd_")
    parameters = run.tables["lgd_parameters"]
    parameters = parameters[~parameters["parameter"].str.contains("_level")]
    shown = parameters[["meaning", "prior", "source"]].assign(
        posterior=b.with_band(parameters, "{:.2f}".format)
    )
    shown.insert(0, "parameter", parameters["parameter"])
    yield b.table(
        shown, "The priors, which [lgd.priors] can change, and what the workouts make of them."
    )


LGD = Exhibit(
    "Loss given default",
    section,
    (Part.RESULTS, 35),
    tables=tables,
    table_names=("lgd", "lgd_parameters", "lgd_classes", "lgd_by_year", "lgd_predictive"),
    table_position=18,
    expected=lambda spec, samples: spec.lgd and spec.lgd.workouts,
    findings=findings,
    converged=has_converged,
)
