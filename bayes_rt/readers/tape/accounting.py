"""A tape's columns that only some accounting rules use: `cure_date` and `cancellable`.

A fault in one is kept until a valuation needs the column, so that it stops no other.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.days import months_between
from bayes_rt.errors import collected
from bayes_rt.readers.table import Table
from bayes_rt.readers.vocabulary import NO, YES


def _unless_faulty(
    table: Table, field: str, read: Callable[[], Array], faults: dict[str, str]
) -> Array | None:
    if field not in table:
        return None
    with table.apart() as problems, collected():
        table.require_one(field)
        values = read()
    if problems:
        faults[field] = "\n".join(map(str, problems))
    return None if problems else values


def months_since_cure(table: Table, today: float | None, faults: dict[str, str]) -> Array | None:
    """Whole months; NaN for a loan that has no cure date."""

    def read() -> Array:
        days = table.read("cure_date")
        if today is None:
            table.refuse("probation counts from cure_date to today. Set reporting_date.")
            return days
        months = -months_between(np.array(today), np.nan_to_num(days, nan=today))
        return np.where(np.isnan(days), np.nan, months)

    return _unless_faulty(table, "cure_date", read, faults)


def cancellable(table: Table, faults: dict[str, str]) -> Array | None:
    """The loans whose undrawn amount the lender may cancel at will. Blanks say no."""

    def read() -> Array:
        column = table["cancellable"]
        yes = column.matches(f"(?i)^(?:{YES}|(?:unconditionally )?cancell?able|revocable)$")
        no = column.matches(f"(?i)^(?:{NO}|(?:not|non)[ -]?cancell?able|irrevocable)$")
        problem = "is neither yes nor no. Write 1 or 0."
        table.flag(~(yes | no | column.blank()), problem, "cancellable")
        return yes

    found = _unless_faulty(table, "cancellable", read, faults)
    if found is None:
        table.release("cancellable")
    return found
