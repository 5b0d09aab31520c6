"""What the portfolio borrows from its reference, and its results without that."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayes_rt.errors import InputError, collected, warn
from bayes_rt.progress import say
from bayes_rt.report import blocks as b
from bayes_rt.review import borrowed
from bayes_rt.review.comparison import side_by_side
from bayes_rt.workflow import steps
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables


def beside_own_data(run: Run) -> dict[str, pd.DataFrame]:
    """The bands that the portfolio's data give without their reference."""
    if run.fit.data.reference is None:
        return {}
    if not run.samples:
        run.notes.append("The fit without the reference needs sampling, so it is skipped.")
        return {}
    if run.progress:
        say("Fitting again without the reference, to show what it adds.")
    inputs, options = run.spec_inputs, run.spec.sampler.model_dump()
    try:
        with collected():  # they are about a fit that is only shown
            alone = inputs.model.fit(
                inputs.own_data, inputs.macro, **options, progress=run.progress
            )
            alone = steps.viewed(alone.with_lgd(run.fit.lgd), inputs)
            pair = alone, steps.valued(alone, inputs, progress=False)
    except InputError as error:
        run.notes.append(f"The data cannot be fitted without the reference: {error}")
        return {}
    if not alone.converged:
        warn("The fit without the reference did not converge, so its bands are only a guide.")
    pairs = {"with": (run.fit, run.ecl), "without": pair}
    table = side_by_side(pairs, "reference", run.spec.projection.horizon, run.interval)
    return {"reference_effect": run.fit.tagged(table)}


def tables(run: Run) -> Tables:
    return {"reference": borrowed.table(run.fit, run.interval)} if run.fit.data.reference else {}


def effect_tables(run: Run) -> Tables:
    return {} if run.reference_effect is None else {"reference_effect": run.reference_effect}


def section(run: Run) -> Iterator[b.Block]:
    if run.fit.data.reference is None:
        return
    yield b.text(
        f"The reference is {run.fit.data.reference.data!r}. The portfolio's PDs, moves and cycle "
        "start from the reference's, and leave them as far as its own data say. In the periods "
        "that both cover, the reference also tells whether times were good or bad."
    )
    if "reference_effect" in run.tables:
        yield b.side_by_side(
            run.tables["reference_effect"], "reference", "{} the reference", run.level
        )
    table = run.tables["reference"]
    is_rate = table["quantity"].str.contains("^PD|of survivors$")
    for rows, write, caption in (
        (table[is_rate], b.percent, f"Long-run rates in one {run.fit.data.period}."),
        (
            table[~is_rate],
            b.number,
            "What else was borrowed. reference_weight is the reference's share in the shape of the "
            "rows, and shock_sharing the correlation between the two populations' shocks.",
        ),
    ):
        frame = rows[["quantity", "reference"]].assign(portfolio=b.with_band(rows, write))
        yield b.table(frame, caption, rest=write)
    yield b.checks(run.checks.table, "reference")


REFERENCE = Exhibit(
    "Borrowing from the reference",
    section,
    (Part.WORKINGS, 40),
    tables=tables,
    table_names=("reference",),
    table_position=120,
    expected=lambda spec, samples: spec.reference,
)
EFFECT = Exhibit(
    "The reference's effect",
    tables=effect_tables,
    table_names=("reference_effect",),
    table_position=125,
    expected=lambda spec, samples: samples and spec.reference,
    prepare=beside_own_data,
)
