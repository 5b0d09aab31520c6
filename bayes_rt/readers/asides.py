"""Rows that are not records: comments, notes at the foot, totals and averages."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import Labels, fold
from bayes_rt.errors import count_of
from bayes_rt.readers.column import Column
from bayes_rt.readers.grid import Grid
from bayes_rt.readers.numbers import NOT_CALCULATED

_WORD = r"(?:(?:grand|sub)[ -]?)?(?:totals?|sum|(?:zwischen|gesamt)?summe|gesamt\w*)"
_WORD = rf"(?:{_WORD}|(?:eind)?totaa?le?(?: g.n.ral| complessivo| result)?)"
TOTAL = rf"(?i)^(?:{_WORD}|all|overall):?$"
_SPEAKS_OF_TOTAL = rf"(?i)\b{_WORD}\b"
_NEVER_AN_ID = r"(?i)^(?:grand|sub)[ -]?total\b"
STATISTIC = (
    r"(?i)^(?:[a-z.]+ ){0,2}(?:average|avg|mean|median|min(?:imum)?|max(?:imum)?|std\.? ?dev\w*|"
    r"standard deviation|durchschnitt|mittelwert|moyenne|promedio|gemiddelde)\b"
)
LABELS = ("id", "grade", "rating", "from", "to", "date", "period")
_GRADES = ("grade", "rating", "from", "to")
_NO_GRADES = set(map(fold, ("", *Labels().default_codes, *Labels().withdrawn_codes)))
_TIMES = ("date", "period", "cohort")


def keep_records(table: Grid, overlong: Array) -> None:
    """Drop empty rows, repeated headers, comments, notes at the foot, totals and averages."""
    columns, summed = table.columns, table.schema.summed
    empty = [column.equals("") for column in columns]
    filled = len(empty) - np.sum(empty, axis=0, dtype=np.int16)
    header = np.all([column.equals(column.header) for column in columns], axis=0)
    needed = [field for field in table.schema.missing(()) if field in table]
    labels = {field: table[field] for field in needed if field in LABELS}
    gaps = np.any([empty[table.places[f]] for f in needed] or [filled < len(empty)], axis=0)
    first = next(column for column in columns if column not in table.all_for("segment"))
    labels = labels or {"row": first}  # the first column of a matrix names its rows
    averages = _averages(table, labels, gaps) & ~header
    totals = _totals(columns, labels, gaps & (filled > 0)) & ~header & ~averages
    if summed and summed in table:  # a bare figure below the records
        bare = np.all([column.equals("") for column in labels.values()], axis=0)
        for column in table.all_for("segment") if "row" in labels else ():
            bare &= column.equals("")
        totals |= bare & ~empty[table.places[summed]] & ~averages
        possible = _possible_totals(columns) & ~totals & ~header
        if possible.any() and (~possible & ~totals & (filled > 1)).sum() > 1:
            wrong, values = _untied_in(table, summed, totals | possible)
            totals |= possible & ~wrong & (values > 0)
    notes = _notes(columns, filled, gaps, totals | averages, has_groups=bool(totals.any()))
    skipped = {"repeated header": header, "note": notes, "total": totals, "statistic": averages}
    for what, rows in skipped.items():
        if rows.any():
            cell = next(filter(None, (c.at(rows.argmax()) for c in columns)), "")
            table.notes.append(f"Skipped the {what} in {table.place(rows)} ('{cell[:40]}').")
    keep = (filled > 0) & ~header & ~notes & ~averages
    if len(overlong):  # their cells are out of place, and would only raise false problems
        spilled = np.isin(np.arange(len(table)), overlong) & keep & ~totals
        table.flag(spilled, "more cells than the header has. Quote cells that hold the delimiter.")
        keep &= ~spilled
    table.keep(keep)
    if summed and summed in table and totals.any() and not table.problems:
        _tie(table, summed, totals[keep])
    table.keep(~totals[keep])
    if not len(table):
        table.finish()
        raise table.error("has a header but no rows. Export it again with its data.")


def _averages(table: Grid, labels: Mapping[str, Column], gaps: Array) -> Array:
    """A grade or a borrower may be called Average, but a period or a row without labels is not."""
    found = np.zeros(len(table), dtype=bool)
    for column in table.all_for(*_TIMES):
        found |= column.filled_down().matches(STATISTIC)
    if gaps.any() and "row" not in labels:
        own = [column.where(gaps) for column in labels.values()]
        is_bare = np.all([c.equals("") | c.matches(STATISTIC) for c in own], axis=0)
        is_bare &= np.any([c.equals("") for c in own], axis=0)
        is_named = np.any([c.where(gaps).matches(STATISTIC) for c in table.columns], axis=0)
        found[gaps] |= is_bare & is_named
    return found


def _untied_in(table: Grid, field: str, is_total: Array) -> tuple[Array, Array]:
    """The totals that do not tie, and the column's values, with either decimal mark."""
    groups = [column for column in table.columns if len(column.texts) <= 1000]
    readings = list(map(table[field].bare().values, ".,"))
    legible = max(np.isfinite(values).sum() for values in readings)
    best = (values for values in readings if np.isfinite(values).sum() == legible)
    pairs = ((_untied(values, is_total, groups), values) for values in best)
    return min(pairs, key=lambda pair: pair[0].sum())


def _tie(table: Grid, field: str, is_total: Array) -> None:
    wrong, values = _untied_in(table, field, is_total)
    table.flag(
        wrong,
        "is a total, but not of the rows that it could cover; all of them add up to "
        f"{np.nansum(values[~is_total]):,.2f}. Rows may be missing: export the file again, or "
        "correct or remove the total.",
        field,
    )
    if tied := np.isfinite(values[is_total]).sum():
        table.notes.append(f"{count_of(tied, 'total')} of {table[field].header} tied to the rows.")


def _notes(
    columns: Sequence[Column], filled: Array, gaps: Array, totals: Array, has_groups: bool
) -> Array:
    """Comments anywhere, and text below the last record. `filled` counts each row's cells."""
    aside = np.zeros(len(filled), dtype=bool)
    for row in np.flatnonzero(filled == 1)[:10_000]:
        aside[row] = bool(re.match(r"#(?![A-Z/0]+[!?]?$)", columns[0].at(row)))
    if (lone := filled == 1).any():
        aside &= ~columns[0].equals(NOT_CALCULATED)
        for column in columns:
            aside[lone] |= column.where(lone).matches(r"(?i)^page \d+\b")
    if has_groups and len(columns) > 3:  # a report has headings above its groups
        aside |= (filled == 1) & ~totals
    for row in reversed(range(len(filled))):
        if filled[row] and not aside[row] and not totals[row]:
            if not _is_note([column.at(row) for column in columns], gaps[row]):
                break
            aside[row] = True
    return aside


def _is_note(cells: list[str], has_gaps: bool) -> bool:
    lone = [cell for cell in cells if cell]
    if len(lone) == 1 and (len(cells) > 1 or ":" in lone[0]):
        prose = r"[^\W\d]{3}.*[ :]|[ :].*[^\W\d]{3}|^[-=*_`]{3}|^(?i:end|eof)$"
        return bool(re.search(prose, lone[0]))
    signed = re.match(r"(?i)(?:source|note|generated|exported|printed)s?\b.*[ :]", lone[0])
    return bool(signed) and has_gaps


def _totals(columns: Sequence[Column], labels: Mapping[str, Column], gaps: Array) -> Array:
    """Rows of totals. `labels` are the columns that name a record, such as its id and its grade.

    A borrower may be called Total, so the word alone does not make a row with its labels a total.
    """
    found, named = np.zeros(len(gaps), dtype=bool), np.ones(len(gaps), dtype=bool)
    for field, column in labels.items():
        if field not in _GRADES or not _has_one_grade(column):
            found |= column.matches(_NEVER_AN_ID if field == "id" else TOTAL)
    if gaps.any():
        for column in labels.values():
            part = column.where(gaps)
            named[gaps] &= ~part.equals("") & ~part.matches(_SPEAKS_OF_TOTAL)
        for column in columns if not named.all() else ():
            found[~named] |= column.where(~named).matches(_SPEAKS_OF_TOTAL)
    return found


def _has_one_grade(column: Column) -> bool:
    """The only grade of a scale may be called All, and is then the total of no others."""
    if len(column.texts) > len(_NO_GRADES):
        return False
    return len(set(map(fold, column.texts.to_pylist())) - _NO_GRADES) == 1


def _possible_totals(columns: Sequence[Column]) -> Array:
    """Rows that look like records but for the word: they are totals if they tie."""
    few = [column for column in columns if len(column.texts) <= 100_000]
    return np.any([c.matches(rf"(?i)^{_WORD}:?$") for c in few] or [columns[0].codes < 0], axis=0)


def _untied(values: Array, is_total: Array, groups: Sequence[Column]) -> Array:
    """The totals that are the sum of no run of records next to them, and of no group of records."""
    amounts, places = np.nan_to_num(values) * ~is_total, np.flatnonzero(is_total)
    running = np.cumsum(amounts)
    marks = np.r_[0, running[places], running[-1]]
    sums = np.concatenate([running[-1:], *(np.bincount(c.codes, amounts) for c in groups)])
    rounding = (0.005 if (amounts % 1).any() else 0.5) * np.sqrt(len(values))
    wrong = np.zeros(len(values), dtype=bool)
    for row in places[np.isfinite(values[places])]:
        possible = np.r_[sums, np.abs(marks - running[row])]
        slack = rounding + (0.005 if values[row] % 1 else 0.5) + 1e-12 * abs(values[row])
        wrong[row] = np.abs(possible - values[row]).min() > slack
    return wrong
