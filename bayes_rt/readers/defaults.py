"""Obligors and defaults by grade and period, from lenders that did not keep the moves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayes_rt.data.labels import Labels
from bayes_rt.data.periods import Period
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import Records, Transitions, Withdrawn
from bayes_rt.readers import counts, plausible
from bayes_rt.readers.headers import Role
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
_COLUMNS = {
    "period": counts.PERIOD,
    "grade": GRADE,
    "obligors": Role(OBLIGORS, "n, count, total, size", filler="id start opening"),
    "defaults": DEFAULTS,
    "withdrawn": Role("withdrawals, leavers, exits, nr, wr", filler="id n"),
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

    `obligors` held the grade as the period began; the other two are among them. The survivors'
    moves are missing, and not zero. See `read_counts` for the arguments.
    """
    table = Table(source, _COLUMNS, ["grade", "obligors", "defaults"], summed="obligors")
    counts.settle_period(table)
    k = len(scale)
    size, lost = (table.numbers(role, whole=True) for role in ("obligors", "defaults"))
    left = table.numbers("withdrawn", whole=True) if "withdrawn" in table else 0 * size
    grade = table.states("grade", (labels or Labels()).on(scale.grades), np.nan_to_num(size))
    numbers = np.zeros(len(table), int)
    if "period" in table:
        numbers, year_end = counts.period_numbers(table, period, year_end)
    table.flag(
        lost + left > size,
        "has more defaults and withdrawals than obligors. Count the obligors as the period began.",
    )
    measures = {table.roles.get(role) for role in ("obligors", "defaults", "withdrawn")}
    table.flag(
        table.repeats(*(c.codes for i, c in enumerate(table.columns) if i not in measures)),
        "repeats the grade and period of an earlier row. Remove it, or add the two up in one row.",
    )
    table.finish()
    counts.note_merged(table, numbers, grade)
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
