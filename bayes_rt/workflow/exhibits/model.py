"""The model: its equations, its priors, its matrix, and whether its sampler converged."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from bayes_rt.data.bands import band
from bayes_rt.data.sample import Sample
from bayes_rt.figures.chart import Panels
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.report.words import Money
from bayes_rt.transitions import plots
from bayes_rt.workflow.exhibit import Exhibit, Part, Run
from bayes_rt.workflow.exhibits import equations, labels, lgd, repayments

_DISTRIBUTIONS = {
    "LogNormal": "Log-normal",
    "HalfNormal": "Half-normal",
    "StudentT": "Student's t",
    "TruncatedNormal": "Truncated normal",
    "ContaminatedNormal": "Normal with heavy tails",
}
_SIGNS = {"+": "Worsens credit", "-": "Improves credit", None: "Left to the data"}
_MOST_VALUES = 8  # of one parameter, beyond which only parameters.csv lists them


def model(run: Run) -> Iterator[b.Block]:
    fit = run.fit
    yield b.heading(f"The PDs: the {labels.model(fit.model.family)}")
    yield from equations.of_transitions(fit)
    if fit.notes:
        yield b.messages(fit.notes)
    yield from _drivers(run)
    yield b.heading("The priors")
    yield b.text(
        "A prior is what is assumed about a parameter before the data are seen. Where the range "
        "after the data is about as wide as before, the data say little, and the result rests on "
        "the assumption."
    )
    if fit.model.segments == "separate":
        yield b.text(
            "These are the values of a pooled fit. `parameters.csv` has each segment's own."
        )
    priors = fit.model.prior_table(fit.data, fit.observed.macro)
    yield _priors(run, priors, fit.prior, fit.sample, fit.labels, "The PD model's parameters")
    if workouts := lgd.fit_of(run):
        yield b.heading("The LGD model")
        yield from equations.of_lgds()
        priors = run.tables["lgd_parameters"]
        priors = priors[~priors["parameter"].str.contains("[", regex=False)]
        title = "The LGD model's parameters"
        yield _priors(run, priors, workouts.prior, workouts.sample, lambda name: [name], title)
    if run.spec.ecl is not None:
        yield b.heading("From PDs to the ECL")
        step = "month" if run.spec.ecl.step == "month" else fit.data.period
        yield from equations.of_the_ecl(step, run.spec.ecl.discounting)
    if run.ecl is not None:
        yield repayments.table(run.ecl.loans, labels.money(run))


def _distribution(prior: str) -> str:
    """`Normal(mu=0, sigma=1)` as `Normal with mu 0, sigma 1`."""

    def written(found: re.Match[str]) -> str:
        return (
            f"{_DISTRIBUTIONS.get(found[1], found[1])}: "
            f"{found[2].replace('=', ' ').replace('_', ' ')}"
        )

    return words.quoted(re.sub(r"(\w+)\((\w+=[^()]*)\)", written, prior))


def _priors(
    run: Run,
    priors: pd.DataFrame,
    before: Sample,
    after: Sample,
    labels_of: Callable[[str], Sequence[str]],
    title: str,
) -> b.Block:
    def cell(draws: np.ndarray) -> str:
        found = {end: float(value) for end, value in band(draws, run.interval).items()}
        ends = {end: words.rough(value) for end, value in found.items()}
        if found["lower"] < 0 < found["upper"]:  # further digits of a value near 0 are noise
            step = words.step_of(found | {"mean": 0})
            ends = {end: Money().rounded(value, step) for end, value in found.items()}
        return "{median}\n{lower} to {upper}".format(**ends)

    rows: list[tuple[str, str | None, str | None]] = []
    for name, prior, source, meaning in priors[["parameter", "prior", "source", "meaning"]].values:
        stated = " (the modeller's own)" if source == "user" else ""
        about = f"`{name}`. {_distribution(prior)}{stated}."
        draws = [
            s.flat[name].reshape(len(s.flat[name]), -1) for s in (before, after) if name in s.values
        ]
        if len(draws) < 2 or draws[1].shape[1] > _MOST_VALUES:
            rows.append((f"{words.quoted(meaning)}\n{about}", None, None))
            continue
        for i, label in enumerate(labels_of(name)):
            index = labels.parameter(run, label).partition(": ")[2]
            own = f"{words.quoted(meaning)}{f': {index}' if index else ''}\n{about}"
            rows.append((own, cell(draws[0][:, i]), cell(draws[1][:, i])))
    table = pd.DataFrame(
        rows, columns=["Parameter, and its prior", "Before the data", "After the data"]
    )
    table = table.dropna(axis=1, how="all") if len(table) else table
    note = f"Medians, with {run.level} ranges below them. " if len(table.columns) > 1 else ""
    return b.table(table, title, f"{note}A prior is the standard one unless it says otherwise.")


def _whose_history(run: Run) -> str:
    if run.fit.data.reference is None:
        return ""
    own, ranges = run.fit.observed.drivers, []
    seen = run.fit.observed.raw_long_run
    for driver, values in zip(
        labels.drivers(run).values(), (seen.mean(0) + seen.std(0) * own).T, strict=True
    ):
        ranges.append(
            f"{words.plain(values.min())} to {words.plain(values.max())} ({driver.in_words})"
        )
    return (
        "The history includes the reference population's periods. The portfolio's own saw only "
        f"{words.joined(ranges)}. Beyond that, its response to the economy is the reference's."
    )


def _drivers(run: Run) -> Iterator[b.Block]:
    if not (drivers := labels.drivers(run)):
        return
    seen = run.fit.observed.raw_long_run
    yield b.heading("The economic drivers")
    yield b.table(
        {
            "Driver": [
                f"{own.in_words}\nFrom the series `{own.column}`" for own in drivers.values()
            ],
            "Unit": [words.capital(own.unit_in_words) for own in drivers.values()],
            "A rise": [_SIGNS[own.sign] for own in drivers.values()],
            "Lowest seen": seen.min(0),
            "Highest seen": seen.max(0),
        },
        "The drivers, and their range in the history",
        _whose_history(run),
        rest=words.plain,
    )
    table = run.tables["parameters"].astype({"parameter": str})
    weights = table[
        table["parameter"].str.startswith(("index_weight", "coefficient", "a0_fall"))
    ].head(20)
    if len(weights):
        columns = {
            "Parameter": [labels.parameter(run, name) for name in weights["parameter"]],
            **({"Segment": weights["segment"]} if "segment" in weights else {}),
            "Estimate": words.with_band(weights, words.rough),
        }
        note = (
            f"Means, with {run.level} credible bands. Each driver is measured in its own standard "
            "deviations."
        )
        if weights["parameter"].str.startswith("index_weight").any():
            note += (
                " The weights are scaled so that their sum, the credit index, has a standard "
                "deviation of 1."
            )
        if any(own.sign for own in drivers.values()):
            note += (
                " Where a sign was imposed, the band cannot hold 0, and so is no proof of an "
                "effect."
            )
        if weights["mle_se"].notna().any():
            note += (
                " The classical figures beside them take obligors as independent, and use "
                "neither the priors nor a reference."
            )
            columns |= {
                "Maximum likelihood": weights["mle"],
                "Its standard error": weights["mle_se"],
                "Its p-value": weights["mle_p"],
            }
        yield b.table(
            columns,
            "The weight of each driver",
            note,
            formats={"Its p-value": words.p_value},
            rest=words.rough,
        )


def in_words(run: Run, kind: str) -> Panels:
    """The chart of the priors or of the chains, with the parameters' names in words."""
    chart = plots.chart(run.fit, kind, run.interval)
    assert isinstance(chart, Panels)
    return chart.retitled([labels.parameter(run, panel.title) for panel in chart.panels])


def cycle(run: Run) -> Iterator[b.Block]:
    fit = run.fit
    if "shock" in fit.sample.values or fit.observed.names:
        reading = (
            "Peaks are bad periods. A shock is what the economic drivers, if any, leave "
            "unexplained."
        )
        yield b.picture(plots.chart(fit, "cycle", run.interval), reading)
    if "sensitivity" in fit.sample.values:
        reading = "The higher the mark, the more that grade's moves rise and fall with the cycle."
        yield b.picture(plots.chart(fit, "sensitivities", run.interval), reading)


def convergence(run: Run) -> Iterator[b.Block]:
    sampler = run.fit.sampler
    yield b.text(
        f"The sampler ran {sampler.chains} independent chains of {sampler.draws:,} draws. R-hat "
        "compares the chains, and must be at most 1.01. The effective sample size (ESS) is the "
        "number of independent draws that they are worth, and must be at least 400. It can exceed "
        "the number of draws, since successive ones tend to lie on opposite sides. No draw may "
        "diverge, which would show a region that the sampler could not explore."
    )
    yield (b.text if run.fit.converged else b.notice)(words.quoted(str(run.fit.convergence)))
    chart = in_words(run, "traces")
    yield b.picture(
        chart,
        "The chains should overlap, without trends or flat stretches. `parameters.csv` has each "
        "parameter's R-hat and ESS.",
    )


def matrix(run: Run) -> Iterator[b.Block]:
    fit, cells = run.fit, run.tables["matrix"]
    whose = " It is the whole portfolio's." if fit.segments else ""
    yield b.picture(
        plots.chart(fit, "matrix", run.interval),
        f"The matrix is through the cycle.{whose} Each row adds up to 100, and darker cells are "
        "more likely. `matrix.csv` has each cell's band.",
    )
    pds, stays = cells[cells["to"] == "D"], cells[cells["to"] == cells["from"]]
    beside = (
        "PD on the master scale" if "mle" in fit.model.footnotes else "PD by maximum likelihood"
    )
    yield b.table(
        {
            **({"Segment": pds["segment"]} if fit.segments else {}),
            "Grade": pds["from"],
            "Stays in its grade": words.with_band(stays, words.percent),
            "PD": words.with_band(pds, words.percent),
            beside: pds["mle"],
        },
        f"The chances of staying and of default within one {fit.data.period}",
        f"Means, with {run.level} credible bands below them.",
        rest=words.percent,
    )
    if fit.mle.notes:
        yield b.text(
            "These notes apply to the maximum-likelihood estimates, which are only shown for "
            "comparison."
        )
        yield b.messages(fit.mle.notes)


MODEL = Exhibit(
    "The model and its priors",
    model,
    (Part.TRUST, 30),
    tables=lambda run: {"parameters": run.fit.summary(run.interval)},
    table_names=("parameters",),
    table_position=40,
)
CYCLE = Exhibit("The credit cycle in the data", cycle, (Part.WORKINGS, 80))
CONVERGENCE = Exhibit("Convergence", convergence, (Part.WORKINGS, 90))
MATRIX = Exhibit(
    "The transition matrix",
    matrix,
    (Part.RESULTS, 100),
    tables=lambda run: {"matrix": run.fit.matrix_summary(run.interval)},
    table_names=("matrix",),
    table_position=50,
)
