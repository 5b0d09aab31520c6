"""The LGD model: what it says of each class, and how well it fits its workouts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from bayes_rt.data.workouts import CLOSED, ONE_CLASS
from bayes_rt.figures import lgd as figures
from bayes_rt.lgd import scenarios
from bayes_rt.lgd.fit import LGDFit
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.review import lgd_checks
from bayes_rt.review.finding import Finding
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables
from bayes_rt.workflow.exhibits import labels
from bayes_rt.workflow.exhibits.curves import projected_paths

_HEADERS = {
    "lgd": "LGD",
    "cure_rate": "Cure rate",
    "lgd_if_not_cured": "LGD if not cured",
    "years_to_resolve": "Years to resolve",
}
_CLASSES = {
    "lgd_class": "Class",
    "cured": "Cured",
    "closed": "Closed",
    "open": "Open",
    "resolved_alone": "LGD of the resolved cases",
    "with_open_cases": "LGD with the open cases",
    "prior_mean": "LGD in the prior",
    "prior_share": "Prior's variance that is left",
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
    table = run.tables["lgd"]
    yield b.text(
        "The loss given default (LGD) is the share of the exposure that is lost if a loan "
        f"defaults, with cures included. It is learned from {lgd.workouts!r}."
    )
    long_run = table[table["scenario"] == "ttc"]
    columns = {
        _HEADERS[measure]: words.with_band(
            rows, words.rough if "years" in measure else words.whole_percent
        )
        for measure, rows in long_run.groupby("measure", sort=False)
    }
    names, note = (
        {"Class": long_run["lgd_class"].unique()},
        f"Means, with {run.level} credible bands below them.",
    )
    yield b.table(names | columns, "What becomes of a new default, through the cycle", note)
    coming = labels.scenarios(
        run, table[(table["scenario"] != "ttc") & (table["measure"] == "lgd")]
    )
    if len(coming):
        each = coming.groupby("scenario", sort=False)
        columns = {name: words.with_band(rows, words.whole_percent) for name, rows in each}
        yield b.table(names | columns, "The LGD of a default next year, in each scenario", note)


def evidence(run: Run) -> Iterator[b.Block]:
    if (lgd := fit_of(run)) is None:
        return
    yield b.table(
        run.tables["lgd_classes"].filter(list(_CLASSES)).rename(columns=_CLASSES),
        "What the resolved cases alone would say",
        "The LGDs here are for the workouts' own collateral and years, and so differ from those "
        "of a new default. The less of the prior's variance is left, the more the workouts "
        "decide the LGD.",
        formats=dict.fromkeys(("Cured", "Closed", "Open"), words.count),
        rest=words.whole_percent,
    )
    yield b.picture(
        figures.by_year(run.tables["lgd_by_year"], lgd.converged),
        f"Each year's resolved workouts should mostly lie inside their {run.level} predictive "
        "band. Recent years tend to lie below the expected LGD, because their worst cases are "
        "still open.",
    )
    copies = run.once(_replicates)
    real, simulated = (copies.lgd[at][copies.status[at] == CLOSED] for at in (0, slice(1, None)))
    reading = "The two shapes should be alike. The outermost bars hold all that lies beyond them."
    yield b.picture(figures.loss_shape(real, simulated, lgd.converged), reading)


EVIDENCE = Exhibit("The LGD model against its workouts", evidence, (Part.WORKINGS, 70))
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
