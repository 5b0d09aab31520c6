"""A history on a scale of arrears: days past due as buckets, and closed accounts as leavers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa

from bayes_rt.counting.cohorts import Dated
from bayes_rt.data.arrays import Array
from bayes_rt.data.arrears import CLOSED, bucket
from bayes_rt.data.days import last_day, month_of
from bayes_rt.data.labels import UNKNOWN, Resolver
from bayes_rt.errors import count_of
from bayes_rt.readers import history_defaults, standing
from bayes_rt.readers.column import Column
from bayes_rt.readers.headers import header_of
from bayes_rt.readers.table import Table

DAYS = "days_past_due"
_DAYS_IN = {"day": 1, "week": 7, "month": 30, "quarter": 90, "year": 360}
_MOST_PAYMENTS = 12  # figures that never pass this could count missed payments


def rate(table: Table, resolver: Resolver, is_wide: bool) -> None:
    """Put each row's bucket, default or withdrawal into the field `rating`."""
    k = len(resolver.grades)
    if is_wide:
        table.places[DAYS] = table.places.pop("rating")
    column, states = table[DAYS if DAYS in table else "rating"], _from_labels(table, resolver)
    if DAYS in table:
        labelled, states = states, _from_days(table, resolver)
        # Beside the days, a label only marks defaults and leavers, and fills in blanks.
        states = np.where(column.blank() | (labelled >= k) & (states != k), labelled, states)
        table.finish()
    # An account that is closed to spending but still in arrears can yet default.
    leaves = _closed(table) & ((states == 0) | (states == UNKNOWN) & column.blank())
    if leaves.any():
        table.notes.append(f"Took {count_of(leaves.sum(), 'row')} of closed accounts as leavers.")
    states = np.where(leaves, k + 1, states)
    names = pa.array([*resolver.grades, "D", "NR"], column.texts.type)
    codes = np.where(states == UNKNOWN, len(names) + column.codes, states)
    rated = Column("", codes, pa.concat_arrays([names, column.texts])).where(codes >= 0)
    if DAYS in table:  # whatever is still unknown is a blank, such as `n/a`
        rated = rated.with_text(states == UNKNOWN, "")
    if "rating" in table:
        table["rating"] = Column.stacked(table["rating"].header, [rated])
    else:
        table.supply("rating", Column.stacked("the number of days past due", [rated]))


def _from_labels(table: Table, resolver: Resolver) -> Array:
    """Beside days past due, a column of other grades, such as a scorecard's, is not used."""
    if "rating" in table:
        states = history_defaults.as_rated(table["rating"], resolver)
        if DAYS not in table or ((states != UNKNOWN) | table["rating"].blank()).all():
            return states
        table.release("rating", is_understood=False)
    return np.full(len(table), UNKNOWN)


def _from_days(table: Table, resolver: Resolver) -> Array:
    """A cell may also hold a word, such as `closed`, or a bucket's label."""
    assert resolver.starts is not None
    column = table[DAYS]
    states = history_defaults.as_rated(column, resolver)
    is_number = column.matches(r"^[-+]?\d[\d.,]*(?:[eE][-+]?\d+)?$") & (states == UNKNOWN)
    table.flag(
        (states == UNKNOWN) & ~is_number & ~column.blank(),
        "is neither a number of days nor a bucket. Correct it, or set aliases, default_codes or "
        "withdrawn_codes.",
        DAYS,
    )
    if not is_number.any():
        return states
    part = table.part(is_number)
    figures, unit = part.numbers(DAYS), _unit(table)
    part.flag(figures % 1 > 0, "is not a whole number. Correct it.", DAYS)
    table.problems += part.problems
    figures = np.nan_to_num(figures)
    if unit is None and 0 < figures.max() <= _MOST_PAYMENTS:
        table.refuse(
            f"no account is more than {figures.max():g} past due, so the figures could be days or "
            f'missed payments. Set units = {{ {DAYS} = "days" }} or "months".'
        )
    if ahead := (figures < 0).sum():
        table.warn(
            f"{count_of(ahead, 'row has', 'rows have')} days past due below 0. Such rows are "
            "taken as paid ahead, and so as current. If the figure is a code, map it, as with "
            f'aliases = {{ "-1" = "NR" }}.'
        )
    states[is_number] = bucket(figures * _DAYS_IN[unit or "day"], resolver.starts)
    table.read_as[DAYS] = f"{unit or 'day'}s"
    if unit:
        table.units_read[DAYS] = f"{unit}s"
    table.notes.append(
        f"Put the days past due into buckets. Default is more than {resolver.starts[-1] - 1} days."
    )
    return states


def _unit(table: Table) -> str | None:
    words = header_of(table[DAYS].header).usual
    implied = "day" if "dpd" in words else "month" if "payments" in words else None
    return table.unit(DAYS).time or implied


def _closed(table: Table) -> Array:
    """The rows whose status, or a flag such as `is_closed`, says so."""
    found = np.zeros(len(table), dtype=bool)
    for column in table.all_for("status"):
        found |= column.matches(f"(?i)^(?:{CLOSED})$")
    for i, column in table.unused().items():
        is_named = set(header_of(column.header).usual) - {"account", "flag"} == {"closed"}
        if is_named and column.says_only(f"(?i)^(?:{table.declared('default').cells})$"):
            found |= standing.flagged(table, column, "withdrawn")
            table.as_data.add(i)
    return found


def at_month_ends(table: Table, records: Dated) -> Dated:
    """Each account's statement may fall on its own day, which then stands for the month."""
    months = month_of(records.day)
    ends = last_day(months).astype(records.day.dtype)
    busiest = records.day[months == np.bincount(months - months.min()).argmax() + months.min()]
    is_scattered = np.ptp(np.quantile(busiest, [0.02, 0.98], method="nearest")) > 6
    if not is_scattered or table.repeats(records.obligor, months).mean() > 0.1:
        return records
    table.notes.append("The accounts' dates differ within a month. Took each as its month's end.")
    return replace(records, day=ends)
