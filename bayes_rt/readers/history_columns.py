"""A history's columns, and what those beside id, date and rating add to its records."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import UNKNOWN, Resolver
from bayes_rt.errors import InputError, warn
from bayes_rt.readers import dates, flags
from bayes_rt.readers.column import Column
from bayes_rt.readers.grid import NoHeaderError, choose_rows
from bayes_rt.readers.headers import Role, candidates, header_of
from bayes_rt.readers.scale import GRADE
from bayes_rt.readers.source import Readable
from bayes_rt.readers.table import Table

_AGENCIES = r"(?i)^(?:s ?& ?p|sp$|standard (?:&|and)|moody|fitch|dbrs|kroll|kbra|scope)"
# Headers and cells that speak of default without defining it.
_SIGNS = (
    (r"default|\bdef\b", rf"(?i)^(?:{flags.YES})$"),
    ("stage", "3"),
    ("past due|dpd|overdue|arrears", r"^(?:9[1-9]|\d{3,})"),
)
ROLES = {
    "id": Role(
        "obligor, obligor id, customer, customer id, customer number, customer no, client, "
        "client id, borrower, borrower id, counterparty, counterparty id, issuer, issuer id, "
        "entity id",
        "entity, company id, firm id, debtor, debtor id, cif, party id, company, firm",
    ),
    "date": Role(
        "rating date, as of, as of date, effective date, reporting date, snapshot date, "
        "observation date, action date, rating action date, datum, valid from, effective from",
        "time, period, year, quarter, month, from, start, start date, from date, valid from date, "
        "rating start date, effective start date, review date, change date, event date, rated on, "
        "review month, rating month, rating year, report date, period end, year end, stichtag, "
        "fiscal year end, fiscal year, statement date",
        several=True,
    ),
    "until": Role(
        "valid to, valid until, valid through, effective to, effective until",
        "to, end, through, expiry, exit, withdrawal, withdrawn, closed, closure, termination, "
        "terminated, repaid",
        filler="date rating effective on",
        hint=r"\b(?:to|until|till|end|thru|bis|fin|hasta|exit|closed?|withdraw\w*)\b",
        cells=dates.LIKE_A_DATE,
    ),
    "previous": Role("from rating, previous rating", "from, rating before, start rating"),
    "agency": Role(
        "rating agency, agency name, rater, cra, ecai",
        hint=r"agen|source|provider|rater|rated by|vendor|bureau|type|term|scale|model|system",
        cells=".*",
    ),
    **{r: flags.ROLES[r] for r in ("default", "default_date", "cure_date", "performing", "status")},
}
RATING = replace(
    GRADE,
    names=f"grade, state, {GRADE.names}, to rating, new rating",
    weak="to, rating after, end rating",
)


def long_table(source: Readable, own: dict[str, Role]) -> tuple[Table, bool]:
    """The table, and whether it was wide. `own` has the column of values, and then any drivers."""
    value = next(iter(own))
    try:
        table = Table(source, ROLES | own, ["id", "date", *own])
    except NoHeaderError as error:
        return _from_wide(source, own, error), True
    for role in ("until", "previous"):  # `from` and `to` may head dates or ratings
        is_date = role in table and any(map(dates.is_date, table[role].texts[:50].to_pylist()))
        taken = table.roles.get(role) in (table.roles["date"], table.roles[value])
        if role in table and (taken or is_date != (role == "until")):
            table.release(role)
    table.join_year_and_part("date")
    if table.rivals["date"]:
        raise table.ambiguous("date")
    return table, False


def _heading(cell: str) -> str:
    """The date in a header such as `2019-12-31` or `Rating 2019`; empty if there is none."""
    bare = re.sub(
        r"(?i)^(?:rating|grade|pd)[ _]*(?:at |as of )?|[ _]*(?:rating|grade|pd)$", "", cell
    )
    return bare if dates.is_heading(bare) else ""


def _from_wide(source: Readable, own: dict[str, Role], not_long: NoHeaderError) -> Table:
    value, *drivers = own

    def is_wide(row: list[str]) -> bool:
        if sum(map(bool, map(_heading, row))) < 2:
            return False
        return not _heading(row[0]) or bool(candidates(row, {"id": ROLES["id"]}, {}))

    try:
        table = Table(source, ROLES | own, ["id", "date", *own], is_wide)
    except NoHeaderError:
        raise not_long from None
    dated = [i for i, column in enumerate(table.columns) if _heading(column.header)]
    if any(table.columns[i].says_only(r"\d[-/.]\w+[-/.]\d|^\d{8}$") for i in dated):
        raise not_long  # that was a record with two dates, and no header
    if drivers:
        raise InputError(
            f"{table.name}: obligor drivers need a long file, with id, date and {value}."
        )
    table.roles = {"id": 0} | {r: i for r, i in table.roles.items() if r in ("id", "default_date")}
    if (twice := table.repeats(table["id"].codes)).any():
        remedy = table.filter_remedy(table["id"].codes)
        table.flag(twice, f"repeats an id. Give each obligor one row.{remedy}")
    for i in dated:
        table.columns[i].header = _heading(table.columns[i].header)
    table.melt(dated, value)
    table.keep(~table[value].matches(r"^[-.]?$"))
    if not len(table):
        raise InputError(f"{table.name}: has no {value}s under its dates. Export it again.")
    table.notes.append(f"Read as a wide file, with a snapshot in each of {len(dated)} columns.")
    return table


def ratings(table: Table, resolver: Resolver) -> Array:
    """Each row's state. A flag or a status that says default or withdrawn outranks its rating."""
    k, column = len(resolver.grades), table["rating"]
    known = None
    if any(role in table or table.suspects(role) for role in ("default", "status", "performing")):
        known = _states(column, resolver) == k
    flagged = flags.read(table, "default", known)
    left = np.zeros(len(table), dtype=bool)
    for status in (*table.all_for("status"), *table.suspects("status")):
        left |= status.matches(r"(?i)^(?:rating )?withdraw(?:n|al)$")
    if (unrated := column.blank() & (flagged | left)).any():
        table.columns[table.roles["rating"]] = column.with_text(unrated, "NR")
    states = table.states("rating", resolver)
    if (left := left & (states < k)).any():
        table.notes.append(f"{left.sum():,} row(s) are marked withdrawn.")
    states[left] = k + 1
    states[flagged] = k
    if not (states == k).any() and "default_date" not in table:
        for column in table.unused().values():
            if any(
                re.search(hint, header_of(column.header).words) and column.matches(cell).any()
                for hint, cell in _SIGNS
            ):
                warn(
                    f"{table.name}: no rating is a default, but '{column.header}' may show some. "
                    f'Mark them in a column default, or set ignore = ["{column.header}"].'
                )
    return states


def _states(column: Column, resolver: Resolver) -> Array:
    return np.array([resolver.state(text) for text in column.texts.to_pylist()])[column.codes]


@dataclass(frozen=True)
class Dated:
    """Records in any order. `row` is the row of the table that each comes from."""

    obligor: Array
    day: Array
    state: Array
    row: Array

    def where(self, keep: Array) -> Dated:
        return Dated(self.obligor[keep], self.day[keep], self.state[keep], self.row[keep])

    def plus(self, other: Dated) -> Dated:
        return Dated(
            *(np.r_[a, b] for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def in_order(self) -> tuple[Dated, Array]:
        """By obligor and day; and which records have a later one of their obligor."""
        ordered = self.where(np.lexsort((self.day, self.obligor)))
        return ordered, np.append(ordered.obligor[1:] == ordered.obligor[:-1], False)


def require_one_rater(table: Table, records: Dated) -> None:
    """Read as one history, the disagreements of two agencies would count as moves."""
    named = [c for c in table.unused().values() if len(c.texts) < 9 and c.matches(_AGENCIES).any()]
    sure = [c for c in (*table.all_for("agency"), *named) if len(c.filled_texts()) > 1]
    possible = [
        c
        for c in table.suspects("agency")
        if 1 < len(c.texts) < 9
        and not re.search("action|event|change|move", header_of(c.header).words)
    ]
    if not sure and not possible:
        return
    ordered, continues = records.in_order()
    for column in (*sure, *possible):
        rater, state = column.codes[ordered.row], ordered.state
        switches = continues[:-1] & (rater[1:] != rater[:-1])
        differs = state[1:] != state[:-1]
        there_and_back = switches[1:] & switches[:-1] & (rater[2:] == rater[:-2])
        undone = (there_and_back & differs[1:] & (state[2:] == state[:-2])).sum()
        if (column in sure and switches.any()) or undone > max(
            0.3 * there_and_back.sum(), 0.1 * differs.sum(), 4
        ):
            raise InputError(
                f"{table.name}: obligors have ratings from more than one source, whose differences "
                f"would count as moves. {choose_rows(column)} If they are one history, set ignore "
                f'= ["{column.header}"].'
            )


def require_one_book(table: Table, records: Dated) -> None:
    """Many ids with several ratings a day may be those of stacked books, or of several raters."""
    keys = table["id"].codes, table["date"].codes
    if (
        table.repeats(*keys).sum()
        == table.repeats(records.obligor, records.day, records.state).sum()
    ):
        return
    for column in table.separating(*keys):
        pairs = np.unique(column.codes[records.row].astype(np.int64) << 8 | records.state)
        if len(pairs) > len(column.texts):  # and so no other spelling of the rating
            raise InputError(
                f"{table.name}: many ids have several ratings on one day. {choose_rows(column)} "
                f'To count the worst of each day, set ignore = ["{column.header}"].'
            )


def doubt_unused_dates(table: Table, records: Dated, k: int, are_snapshots: bool) -> None:
    """Refuse columns of unknown names that look like default dates, or like the ends of spells."""
    if "default_date" not in table:
        for column in table.suspects("default_date") if not (records.state == k).any() else ():
            table.doubt("default_date", column)
    if "until" in table or are_snapshots:
        return
    for i, column in table.unused_saying_only(f"^(?:{dates.LIKE_A_DATE})$").items():
        until = table.trial("until", i, lambda: table.days("until", optional=True))
        is_named = column in table.suspects("until")
        is_planned = re.search("next|due|review", header_of(column.header).words)
        if (
            until is not None
            and not is_planned
            and _chained(records, until) > (0.5 if is_named else 0.9)
        ):
            table.doubt("until", column, "may give the day on which each rating ends")


def _chained(records: Dated, until: Array) -> float:
    """The share of ratings that end just as their obligor's next one begins."""
    ordered, continues = records.in_order()
    gap = (np.roll(ordered.day, -1) - until[ordered.row])[continues]
    return float(np.isin(gap, (0, 1)).mean()) if len(gap) else 0


def with_spell_ends(
    table: Table, records: Dated, k: int, are_snapshots: bool
) -> tuple[Dated, float] | None:
    """With a withdrawal after each spell that no other follows; and the day the file reaches.

    None if the records are snapshots beside some other end date.
    """
    until = table.days("until", optional=True)
    if are_snapshots and _chained(records, until) < 0.5:
        table.release("until")
        return None
    early = np.zeros(len(table), dtype=bool)
    early[records.row] = until[records.row] < records.day - 1
    table.flag(early, "is before the rating's own date. Correct one.", "until")
    ordered, continues = records.in_order()
    until, latest = until[ordered.row], records.day.max()
    gap = np.where(continues, np.roll(ordered.day, -1) - until, np.inf)
    inclusive = (gap == 1).sum() >= (gap == 0).sum()
    final = until[~continues & (until >= latest) & (until < latest + 366)]
    days, counts = np.unique(final, return_counts=True)
    is_extract_day = counts.max(initial=0) > max(1, 0.3 * (~continues).sum())
    reach = days[counts.argmax()] if is_extract_day else latest
    ended = (
        (gap > 4) & np.isfinite(until) & (until < (reach if is_extract_day else latest + 5 * 366))
    )
    ends = ordered.where(ended)
    table.notes.append(f"{ended.sum():,} spell(s) end with none to follow: taken as withdrawals.")
    ends = replace(ends, day=until[ended] + inclusive, state=np.full_like(ends.state, k + 1))
    return records.plus(ends), reach


def with_default_dates(table: Table, records: Dated, k: int) -> Dated:
    """With a default on each default date. Later rows that carry the date are still in default."""
    since = table.days("default_date", optional=True)[records.row]
    until = np.full(len(since), np.nan)
    if "cure_date" in table:
        until = table.days("cure_date", optional=True)[records.row]
    first = np.full(records.obligor.max() + 1, np.inf)
    np.minimum.at(first, records.obligor, records.day)
    defaults = replace(records, day=since).where(since > first[records.obligor])
    once = np.unique(defaults.obligor * 2.0**24 + defaults.day, return_index=True)[1]
    table.notes.append(f"Took {len(once):,} default(s) from '{table['default_date'].header}'.")
    still = (records.day >= since) & ~(records.day >= until) & (records.state < k)
    if "default" in table or (records.state == k).any():  # the rows show their own state
        still &= records.day == since
    if (later := still & (records.day > since)).any():
        table.notes.append(f"{later.sum():,} row(s) after a default date are taken as in default.")
        grades = np.unique(records.obligor[later].astype(np.int64) * k + records.state[later])
        if len(grades) > len(np.unique(grades // k)):
            warn(f"{table.name}: {table.notes[-1]} If some were cured, add a column cure_date.")
    records = replace(records, state=np.where(still, k, records.state).astype(np.int8))
    return records.plus(replace(defaults.where(once), state=np.full(len(once), k, dtype=np.int8)))


def has_moves(table: Table) -> bool:
    """Whether the rating is headed as the end of a move."""
    return not {"to", "new", "after", "end"}.isdisjoint(header_of(table["rating"].header).usual)


def check_moves(table: Table, records: Dated, resolver: Resolver) -> None:
    """In a file of moves, each starts where the one before ended, and the first from no rating."""
    ordered, continues = records.in_order()
    before, k = _states(table["previous"], resolver)[ordered.row], len(resolver.grades)
    follows, rated = np.roll(continues, 1), (before != UNKNOWN) & (before < k)
    if unseen := (~follows & rated & (before != ordered.state)).sum():
        warn(
            f"{table.name}: {unseen:,} obligor(s) first appear with a move from a grade under "
            f"'{table['previous'].header}'. Since when they held it is unknown, so that move and "
            "the time before are not counted. Add a row for each obligor's first rating."
        )
    apart = follows & (np.diff(ordered.day, prepend=0) > 0) & (np.diff(ordered.day, append=0) != 0)
    apart &= np.roll(np.diff(ordered.day, prepend=0) != 0, 1)
    if broken := (apart & rated & (before != np.roll(ordered.state, 1))).sum():
        warn(
            f"{table.name}: in {broken:,} row(s), '{table['previous'].header}' is not the "
            "obligor's rating before. Moves may be missing from the file."
        )
