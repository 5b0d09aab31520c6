"""The sensitivities that banks disclose, and the effect of the threshold for stage 2."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bayes_rt.report import blocks as b
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables
from bayes_rt.workflow.exhibits import lgd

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


def in_words(name: str) -> str:
    return _WORDS.get(name) or f"The scenario {name.removeprefix('scenario=')} at 100%"


def section(run: Run) -> Iterator[b.Block]:
    if run.ecl is None:
        return
    caption = "Means, without overlays. A loan in the worst performing grade stays there."
    if run.ecl.has_stages and run.ecl.scenarios:
        caption += " Under a single scenario, each loan keeps its stage."
    yield b.table(
        run.tables["sensitivities"].rename(columns={"sensitivity": "assumption", "ecl": "ECL"}),
        caption,
        {"assumption": in_words, "change": b.change, "relative_change": "{:+.1%}".format},
        b.amount,
    )
    if (table := run.tables.get("sicr_thresholds")) is not None:
        own = run.ecl.portfolio.rule.relative
        yield b.heading("The threshold for a significant increase in credit risk")
        yield b.table(
            table.rename(columns={"relative": "threshold", "ecl": "ECL"}),
            "A loan moves to stage 2 if its lifetime PD is more than this many times that expected "
            "at origination. All other rules stay as they are. The share is of the whole exposure.",
            {
                "threshold": lambda value: f"{value:g}{' (used)' if value == own else ''}",
                "stage_2_loans": "{:,}".format,
                "stage_2_share": "{:.1%}".format,
                "change": b.change,
            },
            b.amount,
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
