"""The columns beside a history's ratings that tell who defaulted, and who left."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from bayes_rt.counting.cohorts import Dated
from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.days import last_day, month_of
from bayes_rt.data.labels import Resolver
from bayes_rt.errors import count_of
from bayes_rt.readers import standing, unused
from bayes_rt.readers.column import Column
from bayes_rt.readers.headers import header_of
from bayes_rt.readers.schemas.history import AHEAD
from bayes_rt.readers.table import Table
from bayes_rt.readers.units import PER_YEAR, Unit

_OF_DEFAULT = r"default|\bbad\b|ausfall|\bnp[lea]\b"
_SLOTS = 2**21
_ASSIGNED = r"(?i)^(?:nw|new|initial)\b|assign|reinstat"
_KIND_OF_RATING = (
    r"\b(?:type|kind|scale|instrument|category|level|product|basis|model|method\w*|scorecard"
    r"|system)\b"
)
# Only the SEC's Rule 17g-7 has these. Its WD is a withdrawal because of default.
_RULE_17G7 = r"^(?:NW|WE|WO|HS|DF)$"
_NO_DEFAULT = (
    r"(?i)^(?:W[EO]|WR|NR)$|paid|matur|merge|acqui|request|business|commercial|refinanc|redeem"
    r"|redemption|extinguish|called|closed|expir|\bsold\b|\bsale\b|other|insufficient|information"
)


def bind(table: Table) -> None:
    """A flag that looks ahead is no flag of today's default, even if it is mapped as one."""
    standing.bind_statuses(table)
    own = table.positions("default")
    for i in (*own, *table.unused()):
        column = table.columns[i]
        words = " ".join(header_of(column.header).usual)
        is_flag = column.says_only(f"(?i)^(?:{table.declared('default').cells})$")
        if not (is_flag and (i in own or re.search(_OF_DEFAULT, words))):
            continue
        if re.search(AHEAD, words) and (i in own or "default_ahead" not in table):
            if i in own:
                table.release("default", is_understood=False)
            table.adopt("default_ahead", i)
        elif _months_in(column.header) and not header_of(column.header).is_elsewhere:
            doubt = (
                f"'{column.header}' may mark defaults after its row's date, or up to it. Set "
                f'columns = {{ default_ahead = "{column.header}" }} if they come after'
            )
            if "default" in table.source.columns and i in own:
                table.warn(f"{doubt}. They are taken as defaults up to that date.")
            elif "default_ahead" not in table:
                table.refuse(
                    f'{doubt}, or columns = {{ default = "{column.header}" }} if not; or '
                    f"{table.to_ignore(column)}."
                )
                table.as_data.add(i)


def _months_in(header: str) -> float | None:
    """The span of time that a header names, such as 12 for `default_12m`."""
    found = re.search(r"(?:^|(\d+) |next |one )([a-z]+)$|(\d+) ([a-z]+)\b", header_of(header).words)
    count, word = (found[1] or found[3] or 1, found[2] or found[4]) if found else (1, "")
    time = Unit.of(word).time
    return round(int(count) * 12 / PER_YEAR[time]) if time else None


def states(table: Table, resolver: Resolver) -> Array:
    """Each row's state. A flag, a status or a reason that says default outranks its rating."""
    k, column = len(resolver.grades), table["rating"]
    rated = as_rated(column, resolver)
    left = np.zeros(len(table), dtype=bool)
    for other in (*table.all_for("status", "action"), *table.suspects("status")):
        left |= other.matches(r"(?i)^(?:rating )?withdraw(?:n|al)$")
    by_reason = _by_reason(table, left | (rated == k + 1) | column.blank())
    flagged = by_reason | standing.marked(table, "default", by_reason | (rated == k))
    if (unrated := column.blank() & (flagged | left)).any():
        table["rating"] = column.with_text(unrated, "NR")
    found = table.states("rating", resolver)
    if (left := left & (found < k)).any():
        table.notes.append(f"{count_of(left.sum(), 'row is', 'rows are')} marked withdrawn.")
    found[left] = k + 1
    found[flagged] = k
    return found


def as_rated(column: Column, resolver: Resolver) -> Array:
    states = [resolver.state(text) for text in column.texts.to_pylist()]
    return np.array(states, dtype=np.int8)[column.codes]


def says_default(column: Column) -> Array:
    """Of a column of actions or reasons."""
    found = standing.says(column, "default")
    words = header_of(column.header).words
    if column.matches(_RULE_17G7).any() or re.search(r"action class|\brac\b", words):
        found |= column.matches("^(?:WD|DF)$")
    return found


def _is_action(column: Column) -> bool:
    """An action happens on its row's date. A reason for leaving may stand on an earlier row."""
    return bool(re.search(r"action|event|\brac\b", header_of(column.header).words))


def _by_reason(table: Table, leaves: Array) -> Array:
    """The rows whose action is a default, or that leave because of one.

    A column that speaks of default only where obligors leave gives reasons, whatever its name.
    """
    for i, column in table.unused_or_segment().items() if leaves.any() else ():
        if len(column.texts) < 2000 and not header_of(column.header).is_elsewhere:
            says = says_default(standing.with_meanings(table, column))
            if says.any() and (leaves | column.matches("^DF$"))[says].all():
                table.adopt("action", i)
                table.columns[i] = standing.with_meanings(table, column)
    found = np.zeros(len(table), dtype=bool)
    for column in table.all_for("action"):
        found |= says_default(column) & (leaves | _is_action(column))
        known = standing.each(column, lambda said: said.is_known) | column.matches(_NO_DEFAULT)
        if (unknown := leaves & ~found & ~known & ~column.blank()).any():
            standing.warn_of_words(table, column, unknown, "withdrawn")
    if found.any():
        table.notes.append(
            f"The rating action or reason shows a default in {count_of(found.sum(), 'row')}."
        )
    return found


def warn_of_other_signs(table: Table, in_default: Array) -> None:
    """Of what the used columns say, but does not count as a default."""
    standing.warn_of_unknown_words(table, in_default)
    late = [(c, standing.days_late(c)[0] > 90) for c in table.all_for("status")]
    reasons = [(c, unused.troubled(c)) for c in table.all_for("action", "segment")]
    for column, rows in (*late, *reasons):
        if (rows := rows & ~in_default).any():
            cell = column.at(rows.argmax())
            table.warn(
                f"'{column.header}' says '{cell}' in {unused.at_stake(table, rows, None)}, not "
                "counted as default. If those are defaults, add a column default_date, or a column "
                "default that marks the rows from then on.",
                rows,
            )


def without_replaced_withdrawals(table: Table, records: Dated, k: int) -> Dated:
    """A rating may be withdrawn, and another assigned on the same day. The obligor then stays.

    That is plain if the new rating is marked as new, is of another kind, or comes later by its
    time, number or previous rating. Otherwise it may be the last rating before the obligor left.
    """
    columns = [
        column
        for column in (*table.unused_or_segment().values(), *table.all_for("action", "status"))
        if len(column.texts) < 50
    ]
    leaving, rated = _withdrawn_and_rated(records, k)
    if not len(rated):
        return records
    left, anew = records.row[leaving], records.row[rated]
    stays = np.array(
        [_time_in(table, a) < _time_in(table, b) for a, b in zip(left, anew, strict=True)]
    )
    if "previous" in table:
        stays |= table["previous"].strings()[anew] == table["rating"].strings()[left]
    for column in table.unused().values():
        if re.search(r"\b(?:seq\w*|version)\b", header_of(column.header).words):
            order = column.bare().values(".")
            stays |= order[anew] > order[left]
    for column in columns:
        is_new = column.matches(_ASSIGNED)
        stays |= is_new[anew] & ~is_new[left]
        words = header_of(column.header).words
        if re.search(_KIND_OF_RATING, words) and not re.search("action|event|change|record", words):
            stays |= (column.codes[left] != column.codes[anew]) & ~column.blank()[left]
    latest = np.zeros(records.obligor.max() + 1, dtype=records.day.dtype) + records.day.min()
    np.maximum.at(latest, records.obligor, records.day)
    goes_on = latest[records.obligor[rated]] > records.day[rated]
    if (unclear := goes_on & ~stays).sum() > max(2, (~stays).sum() / 2):
        table.warn(
            "obligors are withdrawn and rated on one day, and have later records too. They are "
            "taken as having left that day. If they were rated anew, remove those withdrawals, or "
            "add a column action that says New beside each new rating.",
            np.isin(np.arange(len(table)), left[unclear]),
        )
    if not stays.any():
        return records
    table.notes.append(
        f"{count_of(stays.sum(), 'withdrawal comes', 'withdrawals come')} with a new rating on "
        "the same day, so the obligor stays."
    )
    return records.where(~(np.isin(records.row, left[stays]) & (records.state > k)))


def _withdrawn_and_rated(records: Dated, k: int) -> tuple[Array, Array]:
    """The positions of each pair of a withdrawal and a grade that share their obligor and day."""
    leaving = np.flatnonzero(records.state > k)
    if not len(leaving):
        return leaving, leaving
    slot = (records.obligor * np.int32(7919) + records.day) & (_SLOTS - 1)
    is_taken = np.zeros(_SLOTS, dtype=bool)  # a quick sieve, which leaves few records to compare
    is_taken[slot[leaving]] = True
    rated = np.flatnonzero(is_taken[slot] & (records.state < k))
    keys = [records.obligor[at] * 2.0**24 + records.day[at] for at in (leaving, rated)]
    _, left, anew = np.intersect1d(keys[0], keys[1], return_indices=True)
    return leaving[left], rated[anew]


def _time_in(table: Table, row: int) -> float:
    """In seconds of the day; NaN if the row's date has no time."""
    found = re.search(r"(?i)(\d\d?):(\d\d)(?::(\d\d))?\S*? ?([ap]m)?$", table["date"].at(row))
    if not found:
        return np.nan
    hour = int(found[1]) % 12 + 12 * (found[4].lower() == "pm") if found[4] else int(found[1])
    return 3600 * hour + 60 * int(found[2]) + int(found[3] or 0)


def with_defaults_at_exits(table: Table, records: Dated, k: int) -> Dated:
    """For snapshots: with a default after an obligor's last one, if that is its reason for
    leaving."""
    reasons = [c for c in table.all_for("action") if not _is_action(c)]
    if not reasons:
        return records
    ordered, continues = records.in_order()
    fails = np.any([says_default(column) for column in reasons], axis=0)[ordered.row]
    last = ordered.where(fails & ~continues & (ordered.state < k))
    table.notes.append(
        f"{count_of(len(last.day), 'obligor leaves', 'obligors leave')} in default after the last "
        "snapshot that shows them."
    )
    return _with_defaults_after(records, last, k)


def _with_defaults_after(records: Dated, snapshots: Dated, k: int) -> Dated:
    """In the middle of the next month, which is inside the next period whatever its length."""
    day = last_day(month_of(snapshots.day)) + 15
    return records.plus(replace(snapshots, day=day, state=np.full_like(snapshots.state, k)))


def with_defaults_ahead(
    table: Table, records: Dated, k: int, period: str, shift: int, are_snapshots: bool
) -> Dated:
    """With a default inside the period that each flagged snapshot opens.

    A flag that cannot date its defaults is passed over if the file shows defaults in another way.
    """
    column, length = table["default_ahead"], calendar.months_in(period)
    ahead = standing.flagged(table, column, "default")[records.row] & (records.state < k)
    months = month_of(records.day)
    opens = (months + shift + 1) % length == 0
    if (span := _months_in(column.header) or length) != length or not (
        are_snapshots and opens.any()
    ):
        if (records.state == k).any():
            table.release("default_ahead", is_understood=False)
        else:
            table.refuse(
                f"'{column.header}' looks {span:g} months ahead, so it does not tell in which "
                f"{period} a default falls. Count snapshots by periods of that length, or give a "
                "default_date."
            )
        return records
    table.notes.append(
        f"Took {count_of((ahead & opens).sum(), 'default')} from '{column.header}', each in the "
        f"{period} after its row. Those after the last snapshot are not counted."
    )
    return _with_defaults_after(records, records.where(ahead & opens), k)


def with_default_dates(table: Table, records: Dated, k: int) -> Dated:
    """With a default on each default date. Later rows that carry the date are still in default."""
    since = table.read("default_date")[records.row]
    until = np.full(len(since), np.nan)
    if "cure_date" in table:
        until = table.read("cure_date")[records.row]
    first = np.full(records.obligor.max() + 1, np.inf)
    np.minimum.at(first, records.obligor, records.day)
    defaults = replace(records, day=since).where(since > first[records.obligor])
    once = np.unique(defaults.obligor * 2.0**24 + defaults.day, return_index=True)[1]
    table.notes.append(
        f"Took {count_of(len(once), 'default')} from '{table['default_date'].header}'."
    )
    still = (records.day >= since) & ~(records.day >= until) & (records.state < k)
    if "default" in table or (records.state == k).any():  # the rows show their own state
        still &= records.day == since
    if (later := still & (records.day > since)).any():
        table.notes.append(
            f"Took {count_of(later.sum(), 'row')} after a default date as in default."
        )
        grades = np.unique(records.obligor[later].astype(np.int64) * k + records.state[later])
        if len(grades) > len(np.unique(grades // k)):
            table.warn(f"{table.notes[-1]} If some were cured, add a column cure_date.")
    records = replace(records, state=np.where(still, k, records.state).astype(np.int8))
    return records.plus(replace(defaults.where(once), state=np.full(len(once), k, dtype=np.int8)))
