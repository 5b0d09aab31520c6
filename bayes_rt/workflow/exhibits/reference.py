"""What the portfolio borrows from its reference, and its results without that."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayes_rt.errors import InputError, collected, warn
from bayes_rt.progress import say
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.review import borrowed
from bayes_rt.review.comparison import side_by_side
from bayes_rt.workflow import steps
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables
from bayes_rt.workflow.exhibits import labels

_QUANTITIES = {
    "sensitivity": "Sensitivity of defaults to the cycle",
    "migration_sensitivity": "Sensitivity of moves to the cycle",
    "persistence": "Correlation of shocks a year apart",
    "lambda": "Correlation of the cycle with the drivers",
    "reference_weight": "The reference's share in the pattern of moves",
    "shock_sharing": "Correlation of the two populations' shocks",
}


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


def _quantity(run: Run, name: str) -> str:
    drivers = {
        f"weight of {n}": f"Weight w, before scaling: {own.in_words}"
        for n, own in labels.drivers(run).items()
    }
    return (_QUANTITIES | drivers).get(name, name)


def section(run: Run) -> Iterator[b.Block]:
    if run.fit.data.reference is None:
        return
    yield b.text(
        "The portfolio's PDs, moves and cycle start from those of the reference population, and "
        "leave them as far as its own data say. In the periods that both cover, the reference also "
        "tells whether times were good or bad."
    )
    if (effect := run.tables.get("reference_effect")) is not None:
        headers = {
            "with": "With the reference (this run)",
            "without": "Without it: priors from the master scale, if that has PDs",
        }
        yield labels.side_by_side(run, effect, "reference", headers, "What the reference adds")
    table = run.tables["reference"]
    is_rate = table["quantity"].str.contains("^PD|of survivors$")
    for rows, write, title in (
        (
            table[is_rate],
            words.percent,
            f"Fitted long-run rates in one {run.fit.data.period}, at the portfolio's mix of grades",
        ),
        (table[~is_rate], words.rough, "What else was borrowed"),
    ):
        columns = {
            "Quantity": [_quantity(run, name) for name in rows["quantity"]],
            "Reference's mean": rows["reference"],
            "Portfolio's mean": rows["mean"],
            f"{run.level} credible band": words.ranges(rows, write),
        }
        yield b.table(columns, title, rest=write)


REFERENCE = Exhibit(
    "Borrowing from the reference",
    section,
    (Part.WORKINGS, 60),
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
