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
from bayes_rt.errors import InputError
from bayes_rt.readers import counts
from bayes_rt.readers.headers import Role, header_of
from bayes_rt.readers.source import Readable
from bayes_rt.readers.table import Table

GRADE = Role(
    "rating, rating grade, rating class, risk grade, start grade, start rating, from, initial "
    "rating, initial grade",
    "class",
    filler="internal",
)
OBLIGORS = (
    "obligors, borrowers, issuers, customers, clients, counterparties, firms, companies, accounts, "
    "loans, at risk, cohort size, population"
)
DEFAULTS = Role(
    "default, defaulted, defaulters, default count, new defaults, observed defaults, defaulted "
    "obligors",
    "d, bads",
    filler="id n",
)
_TIMES = r"date|cohort|vintage|\b(?:years?|age|as of)\b"
WITHDRAWN = Role("withdrawals, leavers, exits, nr, wr", filler="id n")
_COLUMNS = {
    "period": replace(counts.PERIOD, weak="cohort, cohort year"),
    "grade": GRADE,
    "obligors": Role(OBLIGORS, "n, count, total, size", filler="id start opening"),
    "defaults": DEFAULTS,
    "withdrawn": WITHDRAWN,
    "default_rate": Role("observed default rate, odr, dr", takes=("share",)),
}


def read_defaults(
    source: Readable,
    scale: Scale,
    *,
    period: Period = "year",
    withdrawn: Withdrawn = "exclude",
    labels: Labels | None = None,
    year_end: int | None = None,
) -> Transitions:
    """Read columns `grade`, `obligors`, `defaults`, and optionally `period` and `withdrawn`.

    A `default_rate` may stand for `defaults`. `obligors` held the grade as the period began; the
    others are among them. The survivors' moves are missing, and not zero. See `read_counts` for the
    arguments.
    """
    table = Table(source, _COLUMNS, ["grade", "obligors"], summed="obligors")
    counts.settle_period(table)
    if "period" in table:  # merged cells
        table.columns[table.roles["period"]] = table["period"].filled_down()
    k, (size, lost) = len(scale), _sizes_and_defaults(table)
    left = table.numbers("withdrawn", whole=True) if "withdrawn" in table else 0 * size
    grade = table.states("grade", (labels or Labels()).on(scale.grades), np.nan_to_num(size))
    numbers = np.zeros(len(table), int)
    if "period" in table:
        numbers, year_end = counts.period_numbers(table, period, year_end)
    table.flag(
        lost + left > size,
        "has more defaults and withdrawals than obligors. Count the obligors as the period began.",
    )
    measures = {
        table.roles.get(role) for role in ("obligors", "defaults", "withdrawn", "default_rate")
    }
    table.flag(
        table.repeats(*(c.codes for i, c in enumerate(table.columns) if i not in measures)),
        "repeats the grade and period of an earlier row. Remove it, or add the two up in one row.",
    )
    table.finish()
    counts.note_merged(table, numbers, grade)
    for column in table.unused().values() if table.repeats(numbers, grade).any() else ():
        if len(column.texts) > 1 and re.search(_TIMES, header_of(column.header).words):
            table.doubt("period", column, "may tell periods or horizons apart")
    if (grade >= k).any():
        table.notes.append(f"Dropped {size[grade >= k].sum():,.0f} obligor(s) in D or NR.")
    distinct, position = np.unique(numbers, return_inverse=True)
    records = Records(
        np.tile(position, 3),
        np.tile(grade, 3),
        np.r_[grade, np.repeat([k, k + 1], len(grade))],
        np.r_[size - lost - left, lost, left],
    ).where(np.tile(grade < k, 3))
    names = distinct if "period" in table else None
    data = replace(counts.tabulate(records, scale, names, period, withdrawn), moves_known=False)
    counts.note_gaps(table, distinct, period)
    table.notes.append(f"Counted {data!r}.")
    data = replace(data, notes=table.close(), year_end=12 if year_end is None else year_end)
    return plausible.checked(data, table.name)


def _sizes_and_defaults(table: Table) -> tuple[Array, Array]:
    for role, wrong in (("obligors", r"\b(?:end|closing|eop|average)\b"), ("defaults", r"\bcum")):
        header = table[role].header if role in table and role not in table.source.columns else ""
        if re.search(wrong, header_of(header).words):
            raise InputError(
                f"{table.name}: '{header}' will not do. Give the obligors as each period begins, "
                "and that period's own defaults."
            )
    size = table.numbers("obligors", whole=True)
    if "defaults" not in table and "default_rate" not in table:
        raise table.no_header([[column.header for column in table.columns]], ["defaults"])
    if "defaults" not in table:
        implied = size * table.fractions("default_rate", usual=0.3)
        unclear = np.abs(implied - implied.round()) > np.maximum(0.25, 0.05 * implied)
        table.flag(unclear, "gives no whole number of defaults. Add them.", "default_rate")
        return size, implied.round()
    lost = table.numbers("defaults", whole=True)
    if "default_rate" in table:
        rates = np.nan_to_num(table.numbers("default_rate", optional=True))
        ratio = (size @ rates + 1e-9) / (lost.sum() + 1e-9)
        if lost.any() and min(abs(ratio * unit - 1) for unit in (1, 0.01, 1e-4)) > 0.25:
            header = table["default_rate"].header
            table.problems.append(
                f"{table.name}: '{header}' is not the defaults over the obligors. Correct one, or "
                f'set ignore = ["{header}"].'
            )
    return size, lost
