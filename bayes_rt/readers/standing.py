"""How a loan or an obligor stands, from columns of flags and of words."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import fold
from bayes_rt.errors import count_of, listing
from bayes_rt.readers import unused
from bayes_rt.readers.column import Column
from bayes_rt.readers.headers import header_of
from bayes_rt.readers.table import Table
from bayes_rt.readers.vocabulary import LATE, NO, SAYS, YES, Standing, standing_of

# A header of these words alone, with one of the first kind, is about today's status.
_STATUS = rf"status|state|standing|bucket|band|ag(?:e)?ing|{LATE}"
_OF_WHAT = (
    r"current|loan|account|facility|contract|exposure|credit|borrower|customer|obligor|(?:re)?"
    r"payment|pay|collections?|servicing|performance|default|days?|in|of|the|category|class|group"
    r"|range|description|desc|text|label|code|id|name"
)
_MOST_WORDS = 2000  # of a column of statuses


def bind_statuses(table: Table) -> None:
    """Take each column that is plainly a status, and put the `meanings` in place of its words."""
    for i, column in table.unused().items() if "status" not in table.source.columns else ():
        words = " ".join(header_of(column.header).usual)
        is_plain = not re.sub(rf"\b(?:{_STATUS}|{_OF_WHAT})\b| ", "", words)
        if is_plain and re.search(rf"\b(?:{_STATUS})\b", words) and _holds_statuses(table, column):
            table.adopt("status", i)
    for field in ("status", "action"):
        for i in table.positions(field):
            table.columns[i] = with_meanings(table, table.columns[i])


def with_meanings(table: Table, column: Column) -> Column:
    meanings = {fold(word): meaning for word, meaning in table.source.meanings.items()}
    if not meanings:
        return column
    texts = [meanings.get(fold(text), text) for text in column.texts.to_pylist()]
    return column.respelled(pa.array(texts, column.texts.type))


def _holds_statuses(table: Table, column: Column) -> bool:
    """Not the states of a country, nor amounts of arrears, nor the codes of stages."""
    if len(column.texts) > _MOST_WORDS or column.says_only(r"^(?:[-\d.,]+|\pL\pL?)$"):
        return False
    known = each(with_meanings(table, column), lambda said: said.is_known)
    return bool(known.any() and known.sum() >= (~column.blank()).sum() / 2)


def each(column: Column, of: Callable[[Standing], object]) -> Array:
    """Something of what each row's cell says."""
    words = " ".join(header_of(column.header).usual)
    is_about_arrears = bool(re.search(rf"\b(?:{LATE}|ag(?:e)?ing|days)\b", words))
    texts = column.texts.to_pylist()
    return np.array([of(standing_of(text, is_about_arrears)) for text in texts])[column.codes]


def says(column: Column, mark: str) -> Array:
    """The rows whose cell has one of the marks of `vocabulary.SAYS`."""
    if not column.matches(f"(?i){SAYS[mark]}").any():  # the usual case, at once
        return np.zeros(len(column.codes), dtype=bool)
    return each(column, lambda said: mark in said.marks)


def flagged(table: Table, column: Column, mark: str) -> Array:
    """The rows in which a column of flags says yes. Blanks say no."""
    yes = column.matches(_yes(mark))
    unknown = ~(yes | column.matches(f"(?i)^(?:{NO})$") | column.blank())
    table.flag(
        unknown, f"is neither yes nor no. Write 1 or 0, or {table.to_ignore(column)}.", column
    )
    return yes


def _yes(mark: str) -> str:
    return f"(?i)^(?:{YES}|{SAYS[mark]}|{mark[0]})$"


def marked(table: Table, mark: str, known: Array | None = None) -> Array:
    """The rows for which a flag, or a status, says yes.

    An unused column that seems to say so of other rows is refused. `known` are the rows in which it
    would change nothing.
    """
    found = np.zeros(len(table), dtype=bool)
    for column in table.all_for(mark):
        found |= flagged(table, column, mark)
    for column in table.all_for("status", "performing"):
        found |= says(column, mark)
    for column in table.all_for("performing") if mark == "default" else ():
        found |= column.matches(r"(?i)^(?:0|n|no|false)$")
    settled, own = found if known is None else found | known, table.suspects(mark)
    statuses = [column for column in table.suspects("status") if column not in own]
    for field, columns, pattern in (
        (mark, own, _yes(mark)),
        ("status", statuses, f"(?i)^(?:{SAYS[mark]})$"),
    ):
        for column in (c for c in columns if (c.matches(pattern) & ~settled).any()):
            table.doubt(field, column, f"may mark {mark.replace('_', ' ')} rows")
    if found.any():
        table.notes.append(
            f"{count_of(found.sum(), 'row is', 'rows are')} marked {mark.replace('_', ' ')}."
        )
    return found


def days_late(column: Column) -> Array:
    """The least and the most days past due that each cell allows; NaN if it does not say."""
    return each(column, lambda said: said.days or (np.nan, np.nan)).astype(float).T


def warn_of_unknown_words(table: Table, in_default: Array, exposure: Array | None = None) -> None:
    """A status such as `Legal` is read as performing, which the user must know."""
    for column in table.all_for("status"):
        if len(column.texts) > _MOST_WORDS:
            table.warn(f"'{column.header}' has too many different texts to be a status. Check it.")
            continue
        unknown = ~each(column, lambda said: said.is_known) & ~column.blank() & ~in_default
        if unknown.any():
            warn_of_words(table, column, unknown, "performing", exposure)


def warn_of_words(
    table: Table, column: Column, rows: Array, taken_as: str, exposure: Array | None = None
) -> None:
    words = column.where(rows).texts.to_pylist()
    table.warn(
        f"'{column.header}' has words of unknown meaning, {listing(list(map(repr, words)))}, for "
        f"{unused.at_stake(table, rows, exposure)}. They are taken as {taken_as}. Say what each "
        f'means, as with meanings = {{ "{words[0]}" = "default" }} or "{taken_as}".',
        rows,
    )
