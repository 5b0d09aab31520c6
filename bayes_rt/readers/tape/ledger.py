"""A tape's columns that an ECL can do without: borrowers, collateral, the allowance, write-offs.

So one that cannot be read is a warning, unless the settings name it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bayes_rt.data.arrays import Array
from bayes_rt.data.magnitudes import require_computable
from bayes_rt.errors import count_of, warn
from bayes_rt.readers import standing
from bayes_rt.readers.column import Column
from bayes_rt.readers.headers import header_of
from bayes_rt.readers.table import Table
from bayes_rt.readers.tape import amounts
from bayes_rt.readers.vocabulary import NO, WRITTEN_OFF, YES

_NOBODY = r"(?i)^(?:unknown|various|other|tb[acd]|not available|\?+)$"
_WRITTEN_OFF = (
    r"(?:(?:full|fully|part|partly|partial|partially)\W+|(?:closed|default(?:ed)?|bad debt)\W+)?"
    rf"(?:{WRITTEN_OFF}|w/o)"
    r"(?:\W+(?:in full|in part|full|partial|closed|fraud)\)?)?"
)
_FLAG = f"(?i)^(?:{YES}|{NO}|{_WRITTEN_OFF}|not[ _-](?:{WRITTEN_OFF}))$"
_DIGIT = r"\d"  # among flags, it marks a 1 or a 0, which could also be an amount


def _if_clear(table: Table, field: str, read: Callable[[], Array]) -> Array | None:
    if field not in table:
        return None
    with table.apart() as problems:
        table.require_one(field)
        values = read()
    if not problems or field in table.source.columns:
        table.problems += problems
        return values
    warn(
        f"{problems[0]} Until then, {'none is' if table.rivals[field] else 'it is not'} used as "
        f"{field}."
    )
    table.passed_over |= dict.fromkeys(table.positions(field))
    table.units_read.pop(field, None)
    table.release(field, is_understood=False)
    return None


def borrowers(table: Table) -> pd.Categorical | None:
    """NaN for a loan whose borrower is not named."""
    if "borrower" not in table:
        return None
    column = table["borrower"]
    table.passed_over |= dict.fromkeys(table.rivals["borrower"])
    table.rivals["borrower"] = [  # a name beside an id may group the loans alike
        i
        for i in table.rivals["borrower"]
        if (table.repeats(table.columns[i].codes) != table.repeats(column.codes)).any()
    ]
    codes = _if_clear(table, "borrower", lambda: column.codes)
    if codes is None:
        return None
    unnamed = column.blank() | column.matches(_NOBODY)
    if unnamed.any():
        table.notes.append(
            f"{count_of(unnamed.sum(), 'loan names', 'loans name')} no borrower. Each such loan "
            "is taken to have a borrower of its own."
        )
    spelled = pc.index_in(folded := pc.utf8_lower(column.texts), folded).to_numpy()  # as at first
    names = pd.Index(column.texts.to_pylist(), dtype=object)
    return pd.Categorical.from_codes(np.where(unnamed, -1, spelled[codes]), names)


def _money(table: Table, field: str, rate: Array | float) -> Array:
    """In the unit of the results; NaN where blank. A ledger may show credits as negative.

    Among write-offs, a few negative amounts are recoveries.
    """
    values = amounts.beside_the_balance(table, field, bool(np.any(rate != 1)))
    if table.is_flagged(field).any():
        cells = table[field].bare().values(".")
        require_computable(cells[~np.isnan(cells)], f"{table.name}: {field}", "Correct it.")
    if (values < 0).any() and not (values > 0).any():
        table.notes.append(f"Took the negative amounts of {field} as credits.")
        values, table.read_as[field] = -values, table.read_as[field].removeprefix("-")
    if field != "write_off" or (values < 0).sum() > (values > 0).sum():
        table.flag(values < 0, "is negative, and others are not. Correct it.", field)
    return values * rate


def collateral(table: Table, rate: Array | float) -> Array | None:
    if "collateral" in table and not table["collateral"].matches(r"\d").any():  # its kind, in words
        table.release("collateral", is_understood=False)
    return _if_clear(
        table,
        "collateral",
        lambda: amounts.beside_the_balance(table, "collateral", bool(np.any(rate != 1))) * rate,
    )


def booked(table: Table, rate: Array | float) -> Array | None:
    if "booked_ecl" in table and table.blank("booked_ecl").all():
        table.release("booked_ecl")
    return _if_clear(table, "booked_ecl", lambda: _money(table, "booked_ecl", rate))


def ecl_at_purchase(table: Table, rate: Array | float, is_poci: Array) -> Array | None:
    """0 where blank. An amount marks its loan as POCI, unless a column of flags denies that."""
    field = "ecl_at_purchase"
    if field not in table:
        return None
    table.require_one(field)  # it changes the ECL, so a fault in it is refused
    values = np.nan_to_num(_money(table, field, rate))
    for column in table.all_for("poci"):
        table.flag(
            (values > 0) & ~is_poci & ~column.blank(),
            "is only for a loan that was credit-impaired at origination, and "
            f"'{column.header}' says that this one was not. Correct one of them.",
            field,
        )
    return values if values.any() else None


def _is_stated_as_money(table: Table, column: Column) -> bool:
    """Whether a column of write-offs has a unit, or the word amount in its header."""
    header = header_of(column.header)
    if {"flag", "indicator"} & set(header.words.split()):
        return False
    if table.setting("write_off").size and len(table.all_for("write_off")) == 1:
        return True  # with a second column, the setting may be meant for that one
    return bool(header.unit.size or header.unit.currency or "amount" in header.usual)


def _holds_amounts(table: Table, column: Column) -> bool:
    """Whether a 1 in this column of write-offs is an amount, and not a yes."""
    return _is_stated_as_money(table, column) or not column.says_only(_FLAG)


def find_write_off_amounts(table: Table) -> None:
    """A flag with the more familiar header must not hide a column of amounts beside it."""
    if "write_off" not in table or "write_off" in table.source.columns:
        return
    if all(column.says_only(_FLAG) for column in table.all_for("write_off")):
        others = table.alternatives("write_off")
        table.rivals["write_off"] += [i for i in others if _holds_amounts(table, table.columns[i])]


def written_off(table: Table) -> Array:
    """The loans that a flag, a status or a grade says are written off."""
    marked, says = np.zeros(len(table), dtype=bool), f"(?i)^(?:{_WRITTEN_OFF})$"
    for column in table.all_for("status", "default", "grade"):
        marked |= standing.says(column, "written_off")
    for column in table.all_for("write_off"):
        yes = column.matches(f"{says}|^(?:{YES})$")
        if _holds_amounts(table, column):
            ones = yes & column.matches(_DIGIT)
            yes = yes & ~ones
            if ones.any() and not _is_stated_as_money(table, column):
                table.warn(
                    f"{column.header} "
                    f"'{column.at(ones.argmax())}' is not read as a flag, because other rows hold "
                    "amounts. If it means that the loan is written off, write yes. If it is an "
                    'amount, state the unit, such as units = { write_off = "ones" }.',
                    ones,
                )
        marked |= yes
    return marked


def write_offs(table: Table, rate: Array | float) -> Array | None:
    """The amounts written off; 0 where a row has none, or a word such as yes in its place."""
    places = table.positions("write_off")
    if not (sums := [i for i in places if _holds_amounts(table, table.columns[i])]):
        return None
    table.as_data |= {*places} - {*sums}
    table.passed_over |= dict.fromkeys({*places} - {*sums}, "write_off")  # flags, read already
    table.places["write_off"], *table.rivals["write_off"] = sums
    column = table["write_off"]
    if (words := column.matches(_FLAG) & ~column.matches(_DIGIT)).any():
        table.columns[sums[0]] = column.with_text(words, "")
    values = _if_clear(table, "write_off", lambda: _money(table, "write_off", rate))
    return None if values is None else np.nan_to_num(values)
