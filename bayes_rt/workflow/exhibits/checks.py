"""The sections that show the checks of a fit: priors, calibration, predictions, structure."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayes_rt.report import blocks as b
from bayes_rt.review import lifetimes, validation
from bayes_rt.review.supervisory import last_year, span_of
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables, all_exhibits


def sensitivity_tables(run: Run) -> Tables:
    return {} if run.checks.prior_level is None else {"prior_level": run.checks.prior_level}


def sensitivity(run: Run) -> Iterator[b.Block]:
    if run.ecl is not None and (level := run.tables.get("prior_level")) is not None:
        own = pd.DataFrame([{"factor": 1, "ecl": run.ecl.total.mean(), "method": "this run"}])
        table = pd.concat([own, level]).sort_values("factor")[level.columns]
        yield b.table(
            table.rename(columns={"factor": "prior's PDs, times", "ecl": "ECL"}),
            "The model's ECL under another prior level of PDs, with each loan's horizon "
            "unchanged. Data that said everything would leave it unchanged.",
            {"ECL": b.amount, "change": "{:+.0%}".format},
        )
    yield b.text("The other checks weigh all the priors a little more or less (power scaling).")
    yield b.checks(run.checks.table, "prior")


def _jeffreys(table: pd.DataFrame, caption: str) -> b.Block:
    table = table.dropna(axis=1, how="all")
    formats = dict.fromkeys(("obligors", "defaults"), "{:,}".format)
    return b.table(
        table.rename(columns=lambda name: name.replace("_pd", "_PD")),
        caption,
        formats | {name: "{:.3f}".format for name in table if name.endswith("p_value")},
        b.percent,
    )


def calibration(run: Run) -> Iterator[b.Block]:
    yield _jeffreys(
        run.tables["jeffreys"],
        f"The Jeffreys test, for one {run.fit.data.period}: a p-value below 0.05 says that the PD "
        "is too low. It takes defaults as independent, and the fitted PDs have seen them.",
    )
    if recent := last_year(run.fit.data):
        yield _jeffreys(
            run.tables["jeffreys_last_year"],
            f"The same for {span_of(recent)} alone, which the years before could hide. Here the "
            "obligors include those that left.",
        )
    few = run.fit.data.counts[..., -1].sum() < 20
    rough = " On so few defaults, both are rough." if few else ""
    yield b.table(
        run.tables["auc"].drop(columns="median").rename(columns={"mean": "AUC"}),
        f"How well the grades rank one period's defaults (AUC; 0.5 is chance), with {run.level} "
        "bands. Observed is from the counts, with DeLong's variance. Fitted is from the model's "
        f"PDs, and so partly from the prior.{rough}",
        rest="{:.2f}".format,
    )
    mix = run.tables["grade_mix"].dropna(subset="psi")
    if len(mix):
        shown = (
            mix
            if len(mix) <= 13
            else mix.loc[sorted({*mix["psi"].nlargest(10).index, mix.index[-1]})]
        )
        yield b.table(
            shown.iloc[:, : 14 if len(mix.columns) <= 14 else 4].rename(
                columns=lambda name: name.removeprefix("share=").replace("psi", "PSI")
            ),
            "The stability of the grade mix. PSI sets each row against all other periods: above "
            "0.25 is a shift, unless chance alone reaches that. grade_mix.csv has every row.",
            {"obligors": "{:,}".format, "PSI": "{:.2f}".format, "by_chance": "{:.2f}".format},
            "{:.0%}".format,
        )


def predictive(run: Run) -> Iterator[b.Block]:
    yield b.text(
        "Could the fitted model have produced these data? It simulates them a thousand times, "
        "with new shocks and noise. A check warns below a p-value of 0.05 and fails below 0.005, "
        "after allowing for its number of comparisons."
    )
    for by in ["grade", "period"] if len(run.checks.replicates.periods) > 1 else ["grade"]:
        figure = run.checks.replicates.plot(by, run.interval)
        yield b.picture(
            figure,
            (
                f"Fitted against observed rates by {by}. About {1 - run.interval:.0%} of the "
                "dots fall outside their bars by chance."
            ),
        )
    if run.fit.observed.names:
        yield b.picture(
            run.checks.replicates.plot("defaults", run.interval),
            "Each grade's default rate as the macro drivers predict it, and as it was. The fit has "
            "seen these periods.",
        )
    names = set(run.checks.table["check"]) - {lifetimes.CHECK}
    yield b.checks(run.checks.table, *(name for name in names if name.startswith("predictive")))


def supervisory(run: Run) -> Iterator[b.Block]:
    yield b.text(
        "The supervisory tests take obligors as independent, so they warn too readily where "
        "there is a cycle."
    )
    own_sections = {found.check for exhibit in all_exhibits() for found in exhibit.findings(run)}
    elsewhere = ("predictive", "prior", "convergence", "reference", "rating", "jeffreys", "stress")
    table = run.checks.table[~run.checks.table["check"].isin(own_sections)]
    yield b.checks(table, *(name for name in table["check"] if not name.startswith(elsewhere)))


SENSITIVITY = Exhibit(
    "Prior sensitivity",
    sensitivity,
    (Part.TRUST, 20),
    tables=sensitivity_tables,
    table_names=("prior_level",),
    table_position=100,
)
CALIBRATION = Exhibit(
    "Calibration, ranking and stability",
    calibration,
    (Part.TRUST, 50),
    tables=lambda run: validation.tables(run.fit, run.ecl, run.interval),
    table_names=("jeffreys", "auc", "grade_mix", "jeffreys_last_year"),
    table_position=90,
)
PREDICTIVE = Exhibit("Predictive checks", predictive, (Part.TRUST, 60))
SUPERVISORY = Exhibit("Structure and supervisory tests", supervisory, (Part.TRUST, 70))
