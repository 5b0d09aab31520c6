"""The evidence behind the tests of a fit: its predictions, its calibration and its priors."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayes_rt.figures import reviews
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.review import validation
from bayes_rt.review.supervisory import last_year, span_of
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables
from bayes_rt.workflow.exhibits import labels, model

_JEFFREYS = {
    "segment": "Segment",
    "grade": "Grade",
    "obligors": "Obligors",
    "defaults": "Defaults",
    "default_rate": "Default rate",
    "scale_pd": "PD on the master scale",
    "scale_p_value": "p-value of the scale's PD",
    "fitted_pd": "Fitted PD",
    "fitted_p_value": "p-value of the fitted PD",
}


def sensitivity_tables(run: Run) -> Tables:
    return {} if run.checks.prior_level is None else {"prior_level": run.checks.prior_level}


def sensitivity(run: Run) -> Iterator[b.Block]:
    if run.ecl is not None and (level := run.tables.get("prior_level")) is not None:
        money = labels.money(run)
        step = words.step_of(run.tables["ecl_summary"].set_index("figure").loc["ecl"])
        kept = " Each loan keeps its stage." if run.ecl.has_stages else ""
        own = {"factor": 1, "ecl": run.ecl.total.mean(), "change": 0, "method": "this run"}
        table = pd.concat([pd.DataFrame([own]), level]).sort_values("factor")
        yield b.table(
            {
                "The prior's PDs": table["factor"].map(
                    {0.5: "Halved", 1: "As they are", 2: "Doubled"}
                ),
                "ECL": table["ecl"],
                "Change": table["change"],
                "How it was found": table["method"].map(words.capital).map(words.quoted),
            },
            "The ECL if another level of PDs had been assumed before the data",
            f"{money.note}{kept} With ample data the ECL would not move. "
            "Reweighted means that this run's draws were weighted to the other prior, without a "
            "new fit.",
            formats={
                "ECL": lambda value: money.rounded(value, step),
                "Change": words.signed_percent,
            },
        )
    elif run.ecl is not None:
        yield b.text(
            "This prior has no level of PDs to move, so its part in the ECL was not measured."
        )
    yield b.picture(
        model.in_words(run, "priors"),
        "Where the filled shape is narrower than the outline, the data have spoken. Where the two "
        "match, the parameter rests on its prior.",
    )


def _jeffreys(table: pd.DataFrame, title: str, note: str) -> b.Block:
    table = table.filter(list(_JEFFREYS)).dropna(axis=1, how="all").rename(columns=_JEFFREYS)
    formats: dict[str, words.Format] = dict.fromkeys(("Obligors", "Defaults"), words.count)
    formats |= {name: words.p_value for name in table if name.startswith("p-value")}
    table = table.replace({"Grade": {"all": "All grades"}})
    return b.table(table, title, note, formats=formats, rest=words.percent)


def calibration(run: Run) -> Iterator[b.Block]:
    data = run.fit.data
    yield _jeffreys(
        run.tables["jeffreys"],
        "The Jeffreys test of all periods together",
        f"Rates and PDs are for one {data.period}. A p-value below 0.05 says that the PD is too "
        "low, unless the grade has no defaults. The test takes defaults as independent, so it "
        "warns too readily where there is a cycle. The fitted PDs have seen these defaults.",
    )
    if recent := last_year(data):
        yield _jeffreys(
            run.tables["jeffreys_last_year"],
            f"The Jeffreys test of {span_of(recent)} alone",
            "The years before could hide a bad last year. Here the obligors include those that "
            "left.",
        )
    auc = run.tables["auc"]
    rough = " On so few defaults, both are rough." if data.counts[..., -1].sum() < 20 else ""
    yield b.table(
        {
            "Measured on": ["The observed defaults", "The model's PDs"],
            "AUC": auc["mean"],
            f"{run.level} band of the AUC": words.ranges(auc, "{:.2f}".format),
            "Gini": 2 * auc["mean"] - 1,
        },
        "How well the grades rank the risk of default",
        "An AUC of 0.5 is no better than a guess, and 1 is perfect. The first band is a confidence "
        f"interval by DeLong's method. The second row comes partly from the priors.{rough}",
        rest="{:.2f}".format,
    )
    if len(mix := run.tables["grade_mix"].dropna(subset="psi")):
        if len(mix) > 13:
            mix = mix.loc[sorted({*mix["psi"].nlargest(10).index, mix.index[-1]})]
        yield b.table(
            {
                "Period": mix["period"].astype(str).map(words.capital),
                "Obligors": mix["obligors"],
                "Stability index": mix["psi"],
                "Chance alone gives up to": mix["by_chance"],
            },
            "How far each period's mix of grades is from that of the others",
            "A population stability index above 0.25 is a shift, unless chance alone reaches that. "
            "`grade_mix.csv` has every period, with each grade's share.",
            formats={"Obligors": words.count},
            rest="{:.2f}".format,
        )


def predictive(run: Run) -> Iterator[b.Block]:
    replicates = run.checks.replicates
    yield b.text(
        "The bars show the range of rates that the fitted model produces, and the dots what "
        f"happened. About {words.stated(1 - run.interval)} of the dots fall outside by chance. The "
        "model has seen these data, so only the backtest shows how well it predicts."
    )
    for by in ["grade", "period"] if len(replicates.periods) > 1 else ["grade"]:
        yield b.picture(replicates.chart(by, run.interval))
    if run.fit.observed.names:
        reading = "Each grade's default rate as the economic drivers predict it, and as it was."
        table = reviews.with_a_default(replicates.defaults(run.interval))
        chart = reviews.default_rates(table, run.interval, run.fit.converged)
        yield b.picture(chart, f"{reading} {reviews.ONLY_WITH_DEFAULTS}")


PREDICTIVE = Exhibit("The model against its data", predictive, (Part.WORKINGS, 10))
CALIBRATION = Exhibit(
    "Calibration, ranking and stability",
    calibration,
    (Part.WORKINGS, 30),
    tables=lambda run: validation.tables(run.fit, run.ecl, run.interval),
    table_names=("jeffreys", "auc", "grade_mix", "jeffreys_last_year"),
    table_position=90,
)
SENSITIVITY = Exhibit(
    "Sensitivity to the priors",
    sensitivity,
    (Part.WORKINGS, 40),
    tables=sensitivity_tables,
    table_names=("prior_level",),
    table_position=100,
)
