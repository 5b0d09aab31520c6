"""A history's columns, and what those beside id, date and rating add to its records."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from bayes_rt.counting.cohorts import Dated
from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import UNKNOWN, Resolver
from bayes_rt.data.scale import Scale
from bayes_rt.errors import count_of
from bayes_rt.readers import dates, history_defaults, pipeline, segments
from bayes_rt.readers.column import Column
from bayes_rt.readers.grid import choose_rows
from bayes_rt.readers.headers import candidates, header_of
from bayes_rt.readers.problems import NoHeaderError
from bayes_rt.readers.schema import Schema
from bayes_rt.readers.schemas.common import STANDING
from bayes_rt.readers.segments import RowSegments
from bayes_rt.readers.source import Readable, source_of
from bayes_rt.readers.table import Table

_VALUE = "rating|grade|d?pd|days[ _]past[ _]due|bucket"
_AGENCIES = r"(?i)^(?:s ?& ?p|sp$|standard (?:&|and)|moody|fitch|dbrs|kroll|kbra|scope)"


def long_table(source: Readable, schema: Schema) -> tuple[Table, bool]:
    """The table, and whether it was wide. The schema requires id, date, a value, and any
    drivers."""
    try:
        return _from_long(source, schema), False
    except NoHeaderError as error:
        return _from_wide(source, schema, error), True


def rated_table(source: Readable, schema: Schema, scale: Scale) -> tuple[Table, bool]:
    """`long_table` for ratings. On a scale of one grade, the file need not have any."""
    try:
        return long_table(source, schema)
    except NoHeaderError:
        if len(scale) > 1 or "rating" not in schema.required:
            raise
    table = _from_long(source, schema.without_requiring("rating"))
    if not table.all_for(*STANDING, "default_ahead", "action"):
        raise table.error(
            "has no ratings, and no other column shows who defaulted. Add a column default or "
            'default_date, or map one, as with columns = { default = "its name" }.'
        )
    table.supply("rating", Column("", np.zeros(len(table), np.int32), pa.array(scale.grades)))
    return table, False


def _from_long(source: Readable, schema: Schema) -> Table:
    by_name = {**schema.fields, "date": replace(schema.fields["date"], last_resort="")}

    def is_long(row: list[str]) -> bool:
        """Beside headers that are dates, a column such as `Last review date` is not the date."""
        return pipeline.has_required(schema, source_of(source), row) and (
            sum(map(bool, map(_heading, row))) < 2
            or pipeline.has_required(replace(schema, fields=by_name), source_of(source), row)
        )

    table = pipeline.read_table(source, schema, is_long)
    for field in ("until", "previous"):  # `from` and `to` may head dates or ratings
        is_date = field in table and any(map(dates.is_date, table[field].texts[:50].to_pylist()))
        taken = table.places.get(field) in map(table.places.get, ("date", "rating", "pd"))
        if field in table and (taken or is_date != (field == "until")):
            table.release(field, is_understood=False)
    table.join_year_and_part("date")
    table.require_one("date")
    history_defaults.bind(table)
    segments.require_usable(table)
    return table


def _heading(cell: str) -> str:
    """The date in a header such as `2019-12-31` or `Rating 2019`; empty if there is none."""
    bare = re.sub(rf"(?i)^(?:{_VALUE})[ _]*(?:at |as of )?|[ _]*(?:{_VALUE})$", "", cell)
    return bare if dates.is_heading(bare) else ""


def _from_wide(source: Readable, schema: Schema, not_long: NoHeaderError) -> Table:
    value, drivers = schema.required[2].split(" or ")[-1], schema.required[3:]

    def is_wide(row: list[str]) -> bool:
        if sum(map(bool, map(_heading, row))) < 2:
            return False
        return not _heading(row[0]) or bool(candidates(row, {"id": schema.fields["id"]}, {}))

    try:
        table = pipeline.read_table(source, schema, is_wide, is_data=_heading)
    except NoHeaderError:
        raise not_long from None
    dated = [i for i, column in enumerate(table.columns) if _heading(column.header)]
    if any(table.columns[i].says_only(r"\d[-/.]\w+[-/.]\d|^\d{8}$") for i in dated):
        raise not_long  # that was a record with two dates, and no header
    if drivers:
        raise table.error(f"obligor drivers need a long file, with id, date and {value}.")
    segments.require_usable(table)
    table.places = {"id": 0} | {
        r: i for r, i in table.places.items() if r in ("id", "default_date", "action", "segment")
    }
    table.rivals = {}
    if (twice := table.repeats(table["id"].codes)).any():
        remedy = table.filter_remedy(table["id"].codes)
        table.flag(twice, f"repeats an id. Give each obligor one row.{remedy}")
    for i in dated:
        table.columns[i].header = _heading(table.columns[i].header)
    table.melt(dated, value)
    table.keep(~table[value].matches(r"^[-.]?$"))
    if not len(table):
        raise table.error(f"has no {value}s under its dates. Export it again.")
    table.notes.append(f"Read as a wide file, with a snapshot in each of {len(dated)} columns.")
    return table


def require_one_rater(table: Table, records: Dated) -> None:
    """Read as one history, the disagreements of two agencies would count as moves."""
    spare = table.unused_or_segment().values()
    named = [c for c in spare if len(c.texts) < 9 and c.matches(_AGENCIES).any()]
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
            raise table.error(
                "obligors have ratings from more than one source, whose differences would count as "
                f"moves. {choose_rows(column)} If they are one history, {table.to_ignore(column)}."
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
            raise table.error(
                f"many ids have several ratings on one day. {choose_rows(column)} To count the "
                f"worst of each day, {table.to_ignore(column)}."
            )


def warn_of_two_segments(table: Table, records: Dated, segment: RowSegments, k: int) -> None:
    """Of obligors that are in several segments on one day, and so count in only one of them."""
    named = segment.precedence()
    ordered, continues = records.where((named[records.row] >= 0) & (records.state < k)).in_order()
    differs = (np.diff(ordered.day) == 0) & (np.diff(named[ordered.row]) != 0)
    if (twice := continues[:-1] & differs).any():
        table.warn(
            f"{len(np.unique(ordered.obligor[1:][twice])):,} of the obligors are in several "
            "segments on one day. Each counts once, in the segment of its worst rating that day, "
            "or else in the last by name. If they are different accounts, give each its own id.",
            np.isin(np.arange(len(table)), ordered.row[1:][twice]),
        )


def doubt_default_dates(table: Table, has_defaults: bool) -> None:
    """Refuse a column of unknown name that looks like default dates, if there are no others."""
    if "default_date" not in table and not has_defaults:
        for column in table.suspects("default_date"):
            table.doubt("default_date", column)


def doubt_end_dates(table: Table, records: Dated, are_snapshots: bool) -> None:
    """Refuse a column of unknown name that looks like the ends of spells."""
    if "until" in table or are_snapshots:
        return
    for i, column in table.unused_saying_only(f"^(?:{dates.LIKE_A_DATE})$").items():
        until = table.trial("until", i, lambda trial: trial.read("until"))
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
    """With a withdrawal after each spell that no other follows, or a default if its reason says so;
    and the day that the file reaches.

    None if the records are snapshots beside some other end date.
    """
    until = table.read("until")
    if are_snapshots and _chained(records, until) < 0.5:
        table.release("until", is_understood=False)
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
    fails = np.zeros(len(until), dtype=bool)
    for column in table.all_for("action"):
        fails |= history_defaults.says_default(column)[ordered.row] & (ordered.state < k)
    fails &= (gap > 4) & (until < latest + 5 * 366)
    ended |= fails
    table.notes.append(
        f"{count_of(ended.sum(), 'rating ends', 'ratings end')} with no other to follow. By the "
        f"reason given, {fails.sum():,} of them ended in default, and any others are taken as "
        "withdrawals."
    )
    state = np.where(fails, k, k + 1).astype(np.int8)
    ends = replace(ordered, day=until + (inclusive & ~fails), state=state).where(ended)
    return records.plus(ends), reach


def has_moves(table: Table) -> bool:
    """Whether the rating is headed as the end of a move."""
    return not {"to", "new", "after", "end"}.isdisjoint(header_of(table["rating"].header).usual)


def check_moves(table: Table, records: Dated, resolver: Resolver) -> None:
    """In a file of moves, each starts where the one before ended, and the first from no rating."""
    ordered, continues = records.in_order()
    before, k = (
        history_defaults.as_rated(table["previous"], resolver)[ordered.row],
        len(resolver.grades),
    )
    follows, rated = np.roll(continues, 1), (before != UNKNOWN) & (before < k)
    if unseen := (~follows & rated & (before != ordered.state)).sum():
        table.warn(
            f"{count_of(unseen, 'obligor first appears', 'obligors first appear')} with a move "
            f"from a grade under '{table['previous'].header}'. The file does not show since when "
            "that grade was held, so that move and the time before it are not counted. Add a row "
            "for each obligor's first rating."
        )
    apart = follows & (np.diff(ordered.day, prepend=0) > 0) & (np.diff(ordered.day, append=0) != 0)
    apart &= np.roll(np.diff(ordered.day, prepend=0) != 0, 1)
    if broken := (apart & rated & (before != np.roll(ordered.state, 1))).sum():
        table.warn(
            f"in {count_of(broken, 'row')}, '{table['previous'].header}' is not the obligor's "
            "rating before. Moves may be missing from the file."
        )
