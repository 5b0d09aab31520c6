"""What a tape says of each loan's stage: the stage itself, its days past due, and its flags."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.errors import count_of
from bayes_rt.readers import numbers, standing
from bayes_rt.readers.headers import header_of
from bayes_rt.readers.table import Table
from bayes_rt.readers.tape import ledger

_STAGES = {"": 0, "poci": 0} | {
    f"{prefix}{written}": n
    for n in (1, 2, 3)
    for prefix in ("", "s", "st", "stg", "stage", "ifrs9stage", "stufe", "bucket", "b")
    for written in (n, f"0{n}", f"{n}.0", f"{n},0", f"{n}a", f"{n}b", "i" * n)
}
# The cells by which a column would change a stage, if it were this field.
_MATTERS = {"stage": "(?i)[23]|ii", "days_past_due": "[1-9]", "origination_grade": "."}


@dataclass
class Standings:
    """`stage` is 0 where none is given. `days` are the least and the most days past due."""

    stage: Array
    days: Array | None
    marks: dict[str, Array]
    impaired: Array


def read(table: Table, in_default: Array, today: float | None) -> Standings:
    """`in_default` are the loans whose grade or PD says so."""
    stage = table.choices("stage", _STAGES, "1, 2 or 3")
    impaired = in_default | (stage == 3)
    marks = {"default": standing.marked(table, "default", impaired)}
    marks["poci"] = standing.marked(table, "poci", impaired | (stage == 2))
    marks |= {mark: standing.marked(table, mark, stage > 0) for mark in ("forborne", "watch_list")}
    if "stage" in table:
        marks["poci"] |= table["stage"].matches("(?i)^poci$")
    for field, cells in _MATTERS.items():
        for column in table.suspects(field) if field not in table else ():
            if (column.matches(cells) & (stage == 0)).any():
                table.doubt(field, column)
    for column in table.unused().values() if "stage" not in table else ():
        if column.says_only(r"(?i)^stage[ _]?[123]$") and not header_of(column.header).is_elsewhere:
            table.doubt("stage", column)
    days = _days_past_due(table)
    marks["written_off"] = ledger.written_off(table)
    marks["default"] |= marks["written_off"]
    marks["default"] |= _dated_defaults(table, today, (stage == 0) & ~in_default)
    impaired |= marks["default"] | (days is not None and (stage == 0) & (days[0] > 90))
    return Standings(stage, days, marks, impaired)


def _days_past_due(table: Table) -> Array | None:
    """From the column of days, and where that is blank or absent from the statuses."""
    field, days = "days_past_due", np.full((2, len(table)), np.nan)
    if field in table:
        unit, column = table.unit(field).time or "day", table[field]
        words = column.matches(r"\d.*[-+<>].*\d|\d\+|^[<>]|\pL{3}") & ~column.blank()
        if words.any():
            words[words] = standing.each(column.where(words), lambda s: s.is_known and not s.marks)
            days[:, words] = np.nan_to_num(standing.days_late(column.where(words)), posinf=np.inf)
            table[field] = column.with_text(words, "0")
        given = ~words & ~column.blank()
        days[:, given] = table.read(field)[given] * {"week": 7, "month": 30}.get(unit, 1)
        table.read_as[field] = table.units_read[field] = unit
    is_given = np.isfinite(days[0])
    for column in table.all_for("status"):
        if not numbers.matches(column.texts, r"(?i)\d|[a-z]{3}").any():
            continue
        said = standing.days_late(column)
        if (later := is_given & (said[0] > np.maximum(days[1], 30))).any():
            table.warn(
                f"'{column.header}' shows more days past due than '{table[field].header}', which "
                "is used. Correct one of them.",
                later,
            )
        if (late := ~is_given & (said[1] > 0)).any():
            table.notes.append(
                f"Took the days past due of {count_of(late.sum(), 'loan')} from a status."
            )
        days = np.where(is_given, days, np.fmax(days, said))
    return (
        None if np.isnan(days).all() and field not in table else np.nan_to_num(days, posinf=np.inf)
    )


def months_in_default(table: Table, today: float | None) -> Array | None:
    """For an LGD model. NaN where the date is blank, cannot be read, or is of a cured default."""
    if "default_date" not in table or today is None:
        return None
    with table.apart():  # a date that decides a stage is read again, and reported then
        since = table.read("default_date")
        is_over = table.read("cure_date") >= since if "cure_date" in table else False
    return np.where(is_over | (since > today), np.nan, (today - since) * 12 / 365.25)


def _dated_defaults(table: Table, today: float | None, unstaged: Array) -> Array:
    """Loans with a default date and no cure, unless a stage or a flag says how they stand now."""
    found = np.zeros(len(table), dtype=bool)
    if "default" in table or not unstaged.any():
        table.release("default_date")
    elif "default_date" not in table:
        for column in table.suspects("default_date"):
            table.doubt("default_date", column)
    elif header_of(table["default_date"].header).words.startswith("last"):
        table.release("default_date", is_understood=False)
    else:
        latest = np.inf if today is None else today
        since = table.read("default_date")
        found = unstaged & (since <= latest)
        if "cure_date" in table:
            cured = table.read("cure_date")
            found &= ~(
                (since <= cured) & (cured <= latest)
            )  # an earlier cure ended another default
        elif found.any():
            table.warn(
                f"Took {count_of(found.sum(), 'loan')} with a default date as still in default. "
                "If some were cured, add a column cure_date or default."
            )
    return found
