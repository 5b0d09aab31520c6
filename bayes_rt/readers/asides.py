"""Rows that are not records: comments, notes at the foot, and totals."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np

from bayes_rt.data.arrays import Array
from bayes_rt.readers.column import Column
from bayes_rt.readers.numbers import NOT_CALCULATED

_WORD = r"(?:(?:grand|sub)[ -]?)?(?:totals?|sum|(?:zwischen|gesamt)?summe|gesamt\w*)"
_WORD = rf"(?:{_WORD}|(?:eind)?totaa?le?(?: g.n.ral| complessivo| result)?)"
TOTAL = rf"(?i)^(?:{_WORD}|all|overall):?$"
_SPEAKS_OF_TOTAL = rf"(?i)\b{_WORD}\b"
_NEVER_AN_ID = r"(?i)^(?:grand|sub)[ -]?total\b"


def notes(columns: Sequence[Column], filled: Array, gaps: Array, totals: Array) -> Array:
    """Comments anywhere, and text below the last record. `filled` counts each row's cells."""
    aside = np.zeros(len(filled), dtype=bool)
    for row in np.flatnonzero(filled == 1)[:10_000]:
        aside[row] = bool(re.match(r"#(?![A-Z/0]+[!?]?$)", columns[0].at(row)))
    if (lone := filled == 1).any():
        aside &= ~columns[0].equals(NOT_CALCULATED)
        for column in columns:
            aside[lone] |= column.where(lone).matches(r"(?i)^page \d+\b")
    if totals.any() and len(columns) > 3:  # a report has headings above its groups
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


def totals(columns: Sequence[Column], labels: Mapping[str, Column], gaps: Array) -> Array:
    """Rows of totals. `labels` are the columns that name a record, such as its id and its grade.

    A borrower may be called Total, so the word alone does not make a row with its labels a total.
    """
    found, named = np.zeros(len(gaps), dtype=bool), np.ones(len(gaps), dtype=bool)
    for role, column in labels.items():
        found |= column.matches(_NEVER_AN_ID if role == "id" else TOTAL)
    if gaps.any():
        for column in labels.values():
            part = column.where(gaps)
            named[gaps] &= ~part.equals("") & ~part.matches(_SPEAKS_OF_TOTAL)
        for column in columns if not named.all() else ():
            found[~named] |= column.where(~named).matches(_SPEAKS_OF_TOTAL)
    return found


def possible_totals(columns: Sequence[Column]) -> Array:
    """Rows that look like records but for the word: they are totals if they tie."""
    few = [column for column in columns if len(column.texts) <= 100_000]
    return np.any([c.matches(rf"(?i)^{_WORD}:?$") for c in few] or [columns[0].codes < 0], axis=0)


def untied(values: Array, is_total: Array, groups: Sequence[Column]) -> Array:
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
