"""Obligors and defaults by grade and period, from lenders that did not keep the moves."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from bayes_rt.counting import plausible
from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import Labels
from bayes_rt.data.periods import Period
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import Records, Transitions, Withdrawn
from bayes_rt.readers import counts, pipeline
from bayes_rt.readers.headers import header_of
from bayes_rt.readers.schemas.summaries import DEFAULTS
from bayes_rt.readers.source import Readable
from bayes_rt.readers.table import Table

_TIMES = r"date|cohort|vintage|\b(?:years?|age|as of)\b"


def read_defaults(
    source: Readable,
    scale: Scale,
    *,
    period: Period = "year",
    withdrawn: Withdrawn = "exclude",
    labels: Labels | None = None,
    year_end: int | None = None,
) -> Transitions:
    """Read the numbers of obligors and defaults by grade, where the moves were not kept.

    The survivors' moves are then unknown, and not zero. The structural, Merton and ordinal models
    can use such data, best with a reference population: see `with_reference`.

    Parameters
    ----------
    source
        A path, a DataFrame or a `Source`, with the columns `grade`, `obligors` and `defaults`, and
        optionally `period`, `withdrawn` and `segment`. `obligors` held the grade as the period
        began, and the defaults and withdrawals are among them. A `default_rate` may stand for
        `defaults`. A scale of one grade needs no `grade`.
    scale
        The master scale, from `read_scale`.
    period
        The time that one transition covers: `year`, `half`, `quarter` or `month`.
    withdrawn
        What to do with obligors whose rating is withdrawn. `exclude` leaves them out of that
        period, which gives the higher default rate. `stay` keeps them in their grade.
    labels
        How ratings, defaults and withdrawals are written, if not in the usual way.
    year_end
        The month, from 1 to 12, in which a year ends. Unless you set it, it is that of the dates in
        the file, or else 12.

    Returns
    -------
    Transitions
        The counts, with `moves_known` false.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> table = pd.DataFrame({"grade": ["A", "B"], "obligors": [200, 100], "defaults": [1, 5]})
    >>> data = brt.read_defaults(table, brt.Scale(["A", "B"]))
    >>> data.moves_known, data.pooled[:, -1].tolist()
    (False, [1, 5])
    """
    table = counts.graded_table(source, DEFAULTS, "grade", scale)
    if "period" in table:  # merged cells
        table["period"] = table["period"].filled_down()
    numbers, year_end = counts.period_numbers(table, period, year_end)
    k, (size, lost) = len(scale), _sizes_and_defaults(table)
    left = table.read("withdrawn") if "withdrawn" in table else 0 * size
    grade = counts.grades(table, "grade", (labels or Labels()).on(scale.grades), size)
    table.flag(
        lost + left > size,
        "has more defaults and withdrawals than obligors. Count the obligors as the period began.",
    )
    table.flag(
        table.repeats_but_for("obligors", "defaults", "withdrawn", "default_rate"),
        "repeats the grade and period of an earlier row. Remove it, or add the two up in one row.",
    )
    table.finish()
    counts.note_merged(table, numbers, grade)
    for column in table.unused().values() if table.repeats(numbers, grade).any() else ():
        if len(column.texts) > 1 and re.search(_TIMES, header_of(column.header).words):
            table.doubt("period", column, "may tell periods or horizons apart")
    records = Records(
        np.tile(numbers, 3),
        np.tile(grade, 3),
        np.r_[grade, np.repeat([k, k + 1], len(grade))],
        np.r_[size - lost - left, lost, left],
    )
    data = counts.transitions(table, records, scale, period, withdrawn, year_end, moves_known=False)
    data = replace(data, notes=pipeline.close(table))
    return plausible.checked(data, table.name)


def _sizes_and_defaults(table: Table) -> tuple[Array, Array]:
    for field, wrong in (("obligors", r"\b(?:end|closing|eop|average)\b"), ("defaults", r"\bcum")):
        header = table[field].header if field in table and field not in table.source.columns else ""
        if re.search(wrong, header_of(header).words):
            table.refuse(
                f"'{header}' will not do. Give the obligors as each period begins, "
                "and that period's own defaults."
            )
    size = table.read("obligors")
    if "defaults" not in table:
        implied = size * table.read("default_rate")
        unclear = np.abs(implied - implied.round()) > np.maximum(0.25, 0.05 * implied)
        table.flag(unclear, "gives no whole number of defaults. Add them.", "default_rate")
        return size, implied.round()
    lost = table.read("defaults")
    if "default_rate" in table:
        rates = np.nan_to_num(table.numbers("default_rate", optional=True))
        ratio = (size @ rates + 1e-9) / (lost.sum() + 1e-9)
        if lost.any() and min(abs(ratio * unit - 1) for unit in (1, 0.01, 1e-4)) > 0.25:
            header = table["default_rate"].header
            table.refuse(
                f"'{header}' is not the defaults over the obligors. Correct one, or "
                f"{table.to_ignore(table['default_rate'])}."
            )
    return size, lost
