"""A retail book's roll rates: where the accounts in each arrears bucket are a period later."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.arrears import buckets_of
from bayes_rt.data.bands import band
from bayes_rt.errors import InputError, collected
from bayes_rt.projection.segments import by_segment
from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.transitions.fit import Fit
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables
from bayes_rt.workflow.inputs import Inputs
from bayes_rt.workflow.spec import Spec

MOVES = ("roll forward", "stay", "improve", "cure")


def _cells(k: int) -> Array:
    """Whether each cell of the matrix is one of each of `MOVES`. Shape (grade, move, to)."""
    start, end = np.indices((k, k + 1))
    is_better = end < start
    return np.stack([end > start, end == start, is_better & (end > 0), is_better & (end == 0)], 1)


def roll_rates(fit: Fit, interval: float) -> pd.DataFrame:
    """One row for each bucket and move that can happen. A bucket's rates add up to 1."""
    cells, counts = _cells(len(fit.scale)), fit.data.pooled
    grade, move = np.nonzero(cells.any(-1))
    draws = (fit.matrix.values[:, grade] * cells[grade, move]).sum(-1)
    accounts, moved = counts.sum(-1)[grade], (counts[grade] * cells[grade, move]).sum(-1)
    columns = {
        "bucket": np.array(fit.scale.grades)[grade],
        "move": np.array(MOVES)[move],
        "accounts": accounts,
        "moved": moved,
        "observed": moved / np.where(accounts > 0, accounts, np.nan),
    }
    return pd.DataFrame(columns | band(draws, interval))


def tables(run: Run) -> Tables:
    fit = run.fit
    if buckets_of(fit.scale) is None or fit.view.scale is not None or not fit.data.moves_known:
        return {}
    table = by_segment(fit, lambda own: roll_rates(own, run.interval))
    return {"roll_rates": fit.tagged(table)}


def section(run: Run) -> Iterator[b.Block]:
    if (table := run.tables.get("roll_rates")) is None:
        return
    starts, period = buckets_of(run.fit.scale), run.fit.data.period
    assert starts is not None
    yield b.text(
        "A roll rate is the share of the accounts in an arrears bucket that are in a later bucket, "
        f"or in default, one {period} on. Default is more than {starts[-1] - 1} days past due. The "
        "others stay, improve to an earlier bucket, or cure by returning to the first. The PD "
        "curves follow from repeating these moves."
    )
    yield b.table(
        {
            **({"Segment": table["segment"]} if "segment" in table else {}),
            "Bucket": table["bucket"],
            "Move": table["move"].map(words.capital),
            "Accounts": table["accounts"],
            "Observed rate": table["observed"],
            "Fitted rate": table["mean"],
            f"{run.level} credible band": words.ranges(table, words.percent),
        },
        f"Where the accounts in each bucket are one {period} later",
        f"Each account counts once for every {period} that it began in the bucket. The fitted "
        "rates are long-run means.",
        formats={"Accounts": words.count},
        rest=words.percent,
    )


def _has_buckets(spec: Spec, samples: bool) -> bool:
    with suppress(InputError), collected():  # both are reported when the inputs are read
        return buckets_of(Inputs(spec).scale) is not None
    return False


ROLL_RATES = Exhibit(
    "Roll rates",
    section,
    (Part.RESULTS, 48),
    tables=tables,
    table_names=("roll_rates",),
    table_position=115,
    expected=_has_buckets,
)
