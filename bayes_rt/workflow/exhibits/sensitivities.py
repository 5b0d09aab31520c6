"""The sensitivities that banks disclose, and the effect of the threshold for stage 2."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.report.words import Money
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables
from bayes_rt.workflow.exhibits import labels, lgd

_WORDS = {
    "booked": "The model's ECL",
    "all_in_stage_1": "All performing loans in stage 1",
    "all_in_stage_2": "All performing loans in stage 2",
    "lgd_up_a_tenth": "Every LGD multiplied by 1.1",
    "one_grade_down": "Every loan one grade down",
    "one_grade_down_in_the_same_stages": "Every loan one grade down, in its present stage",
}


def tables(run: Run) -> Tables:
    if (loss := run.ecl) is None:
        return {}
    has_test = np.isfinite(loss.portfolio.compared.now).any()
    thresholds = {"sicr_thresholds": loss.by_threshold()} if has_test else {}
    return {"sensitivities": loss.sensitivities(), **thresholds}


def _in_words(name: str) -> str:
    scenario = name.removeprefix("scenario=")
    return _WORDS.get(name) or f"{words.scenario(scenario, [scenario])} with all the weight"


def table_of(table: pd.DataFrame, money: Money, note: str) -> b.Block:
    return b.table(
        {
            "Assumption": table["sensitivity"].map(_in_words),
            "ECL": table["ecl"],
            "Change": table["change"],
            "Relative change": table["relative_change"],
        },
        "The ECL under other assumptions",
        f"{money.note} Overlays are left out. {note}",
        formats={"Change": money.change, "Relative change": words.signed_percent},
        rest=money.cell,
        totals=[0],
    )


def section(run: Run) -> Iterator[b.Block]:
    if run.ecl is None:
        return
    money, note = labels.money(run), "A loan in the worst performing grade cannot go down."
    if run.ecl.has_stages and run.ecl.scenarios:
        note += " Under a single scenario, each loan keeps its stage."
    yield table_of(run.tables["sensitivities"], money, note)
    if (table := run.tables.get("sicr_thresholds")) is not None:
        own = run.ecl.portfolio.rule.relative
        yield b.table(
            {
                "Threshold": [
                    f"{n:g} times{' (used)' if n == own else ''}" for n in table["relative"]
                ],
                "Loans in stage 2": table["stage_2_loans"],
                "Their exposure": table["stage_2_exposure"],
                "Share of all exposure": table["stage_2_share"],
                "ECL": table["ecl"],
                "Change": table["change"],
            },
            "The ECL under other thresholds for a significant increase in credit risk (SICR)",
            f"{money.note} A loan moves to stage 2 if its lifetime PD is more than so many times "
            "that expected at origination. All other rules stay as they are.",
            formats={
                "Loans in stage 2": words.count,
                "Share of all exposure": words.percent,
                "Change": money.change,
            },
            rest=money.cell,
        )


SENSITIVITIES = Exhibit(
    "Sensitivities",
    section,
    (Part.RESULTS, 36),
    tables=tables,
    table_names=("sensitivities", "sicr_thresholds"),
    table_position=510,
    expected=lambda spec, samples: spec.ecl,
    converged=lgd.has_converged,
)
