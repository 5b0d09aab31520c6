"""The data, the model and its matrix, and how to make them again."""

from __future__ import annotations

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_rt.report import blocks as b
from bayes_rt.workflow.exhibit import Exhibit, Part, Run

MODELS = {
    "structural": "Each obligor's ability to pay follows an autoregression with fat-tailed "
    "returns, so that three parameters shape the whole matrix (Perederiy, \u201cSparse "
    "Structural Approach for Rating Transitions\u201d).",
    "merton": "One credit factor moves each grade's thresholds (Yang and Du, \u201cRating "
    "Transition Probability Models and CCAR Stress Testing\u201d).",
    "ordinal": "Outcomes are taken in turn, and each responds to one credit factor (Yang, "
    "\u201cForward ordinal probability models for point-in-time probability of default "
    "term structure\u201d).",
    "constrained": (
        "Each row is learned from its counts, under the rule that longer moves are rarer and "
        "that PD rises with the grade."
    ),
    "cohort": "Each row is its observed frequencies, plus a prior worth a few obligors.",
    "duration": "Each rate of moving is the dated moves over the time at risk, plus a prior worth "
    "a few years (Lando and Sk\u00f8deberg, \u201cAnalyzing rating transitions and rating drift "
    "with continuous observations\u201d). It has no period shock.",
    "ordered": "An ordered regression: the macro drivers shift all of a grade's thresholds alike. "
    "It has no period shock.",
}
_ADDITIONS = {
    "pd_shift": "the level of the PDs is learned from the defaults",
    "concentration": "rows may stray from the smooth shape where the data say so",
    "shock": "each period's obligors share a shock",
    "migration_shock": "defaults have a shock and a sensitivity of their own",
    "mobility_shock": "a further shock makes moves in both directions more frequent, or rarer",
    "driver_curvature": "the tails of a driver are drawn in where they are heavier than normal",
    "persistence": "shocks persist from period to period",
    "reference_weight": "the priors are centred on a reference population",
    "segment_level": "each segment differs from the portfolio by an amount that is learned",
    "separate_matrix": "each segment is fitted alone",
    "noise_concentration": "each grade has noise of its own in each period",
}


def data(run: Run) -> Iterator[b.Block]:
    d = run.fit.data
    yield b.text(f"{d!r}.")
    stayed, lost, left = (
        np.r_[v, v.sum()] for v in (d.moves.sum((0, 2)), d.moves[..., -1].sum(0), d.left.sum(0))
    )
    frame = pd.DataFrame(
        {"grade": [*d.scale.grades, "all"], "obligor-periods": stayed + left, "defaults": lost}
    )
    if d.scale.pd is not None:
        frame["scale PD"] = np.r_[d.scale.pd, np.nan]
    frame["withdrawn"] = left / frame["obligor-periods"]
    frame["default rate, leavers excluded"] = frame["defaults"] / stayed
    frame["default rate, leavers kept"] = frame["defaults"] / frame["obligor-periods"]
    rule = (
        "excludes leavers from their row"
        if d.withdrawn == "exclude"
        else "keeps leavers in their grade"
    )
    caption = f"Rates are for one {d.period}, and scale PDs for one year. The fit {rule}."
    yield b.table(
        frame, caption, {"obligor-periods": "{:,}".format, "defaults": "{:,}".format}, b.percent
    )
    if d.durations and run.fit.model.family == "duration":
        moves, years = d.durations.moves.sum(0), d.durations.years.sum(0)
        counts = {"changes of grade": moves[:, :-1].sum(1), "defaults": moves[:, -1]}
        yield b.table(
            pd.DataFrame({"grade": d.scale.grades, "years at risk": years, **counts}),
            "What the duration model is fitted to. It is checked against the cohorts above.",
            dict.fromkeys(counts, "{:,}".format),
            "{:,.1f}".format,
        )
    yield b.heading("What was read, dropped and changed")
    shown = set()
    if run.reading is not None:
        for file, part in run.reading.groupby("file", sort=False):
            yield b.table(part.drop(columns="file"), f"How {file} was understood.")
        shown = set(run.reading["file"] + ": " + run.reading["read as"])
    columns = ("Took the column", "Did not use the column") if shown else ()
    rest = [n for n in run.notes if n not in shown and not n.partition(": ")[2].startswith(columns)]
    if rest:
        yield b.bullets(rest)


def model(run: Run) -> Iterator[b.Block]:
    fit = run.fit
    yield b.text(f"{MODELS[fit.model.family]} The model is {fit.model}.")
    if has := [words for name, words in _ADDITIONS.items() if name in fit.sample.values]:
        yield b.text(f"In this fit, {'; '.join(has)}.")
    if fit.observed.macro:
        drivers = pd.DataFrame(
            [{"driver": n, **d.model_dump()} for n, d in fit.observed.macro.drivers.items()]
        )
        yield b.table(drivers, "Macro drivers. A sign of + means that a rise worsens credit.")
    yield b.table(
        fit.model.prior_table(fit.data, fit.observed.macro),
        "Priors: what was assumed before the data.",
    )
    yield b.picture(
        fit.plot("priors"),
        (
            "Where the filled shape is narrower than the outline, the data have spoken. Where they "
            "match, the parameter rests on its prior."
        ),
    )
    if len(run.tables["parameters"]):
        yield _parameters(run.tables["parameters"], run.level)
    table = run.tables["parameters"].astype({"parameter": str})
    tested = table["parameter"].str.startswith(("index_weight", "index_share", "coefficient"))
    if (shown := table[tested & table["mle_se"].notna()]).size:
        yield b.table(
            shown.filter(["segment", "parameter", "mle", "mle_se", "mle_p"]).head(20),
            "The drivers' maximum-likelihood weights, with standard errors and p-values.",
            {"mle_p": "{:.4f}".format},
        )
    yield b.bullets(f"Maximum likelihood: {note}" for note in fit.mle.notes)


def _parameters(table: pd.DataFrame, level: str) -> b.Block:
    if "segment" in table:
        return b.text("Each segment has parameters of its own, which parameters.csv lists.")
    by_name = table["parameter"].str.partition("[")[0]
    few = (by_name.map(by_name.value_counts()) <= 8) & ~by_name.str.contains(
        "probability|shock$|grade_concentration"
    )
    shown = table.loc[
        few & table["mean"].notna(), ["parameter", "mean", "lower", "upper", "mle", "ess", "r_hat"]
    ]
    caption = (
        f"Posterior means and {level} credible bands. mle is the paper's estimate, where one "
        "exists. parameters.csv has the rest."
    )
    return b.table(shown, caption, {"r_hat": "{:.3f}".format, "ess": "{:,.0f}".format})


def cycle(run: Run) -> Iterator[b.Block]:
    fit = run.fit
    if "shock" in fit.sample.values or fit.observed.names:
        yield b.picture(
            fit.plot("cycle", run.interval),
            (
                "Peaks are bad periods. The shock is what the macro drivers, if any, leave "
                "unexplained."
            ),
        )
    if "sensitivity" in fit.sample.values:
        yield b.picture(
            fit.plot("sensitivities", run.interval),
            "The higher the mark, the more a grade's moves rise and fall with the cycle.",
        )


def convergence(run: Run) -> Iterator[b.Block]:
    s = run.fit.sampler
    yield b.Block("text" if run.fit.converged else "warning", str(run.fit.convergence))
    yield b.text(
        f"{s.chains} independent chains of {s.draws:,} draws. R-hat compares the chains, and must "
        "be at most 1.01. ESS is the number of independent draws that they are worth, and must "
        "be at least 400. A divergence is a region that the sampler could not explore."
    )
    yield b.bullets(run.fit.notes)
    yield b.picture(
        run.fit.plot("traces"), "The chains should overlap, without trends or flat stretches."
    )


def matrix(run: Run) -> Iterator[b.Block]:
    fit, cells = run.fit, run.tables["matrix"]
    yield b.picture(
        fit.plot("matrix"),
        (
            "Posterior means, through the cycle. Each row adds up to 100; darker is more likely. "
            + ("It is the whole portfolio's. " if fit.segments else "")
            + "matrix.csv has every band."
        ),
    )
    pds, stays = cells[cells["to"] == "D"], cells[cells["to"] == cells["from"]]
    columns = {
        **({"segment": pds["segment"].tolist()} if fit.segments else {}),
        "grade": pds["from"].tolist(),
        "stays": b.with_band(stays, b.percent),
        "PD": b.with_band(pds, b.percent),
    }
    beside = "PD of the scale" if "mle" in fit.model.footnotes else "PD, maximum likelihood"
    frame = pd.DataFrame({**columns, beside: pds["mle"].to_numpy()})
    yield b.table(
        frame, f"In one {fit.data.period}: means, and {run.level} credible bands.", rest=b.percent
    )


def reproduction(run: Run) -> Iterator[b.Block]:
    p = run.provenance
    yield b.text(
        "With these files and versions, this command gives the same numbers on the "
        "same kind of machine:"
    )
    command, files = f"bayes-rt run {p['spec_file']} --seed {p['seed']}", dict(p["inputs"])
    if "reused_fit" in p:
        command += " --fit FIT"
        files["FIT, the saved fit"] = p["reused_fit"]
    yield b.Block("code", f"{command} --out results")
    yield b.table(pd.DataFrame(files.items(), columns=["file", "SHA-256"]), "Inputs.")
    yield b.text(", ".join(f"{name} {version}" for name, version in p["versions"].items()) + ".")
    yield b.Block(
        "details",
        "The resolved spec, as in run.json",
        json.dumps(p["spec"], indent=2, ensure_ascii=False),
    )


DATA = Exhibit("Data", data, (Part.WORKINGS, 10))
MODEL = Exhibit(
    "Model and priors",
    model,
    (Part.WORKINGS, 20),
    tables=lambda run: {"parameters": run.fit.summary(run.interval)},
    table_names=("parameters",),
    table_position=40,
)
CYCLE = Exhibit("Credit cycle", cycle, (Part.WORKINGS, 30))
CONVERGENCE = Exhibit("Convergence", convergence, (Part.WORKINGS, 50))
MATRIX = Exhibit(
    "Transition matrix",
    matrix,
    (Part.WORKINGS, 60),
    tables=lambda run: {"matrix": run.fit.matrix_summary(run.interval)},
    table_names=("matrix",),
    table_position=50,
)
REPRODUCTION = Exhibit("How to reproduce this", reproduction, (Part.WORKINGS, 70))
