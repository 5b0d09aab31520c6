"""A tape's drawn and undrawn amounts, in one currency."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping

import numpy as np
import pyarrow.compute as pc

from bayes_rt.data.arrays import Array
from bayes_rt.data.magnitudes import LARGEST
from bayes_rt.errors import InputError, count_of, listing
from bayes_rt.readers import numbers
from bayes_rt.readers.column import Column
from bayes_rt.readers.headers import header_of
from bayes_rt.readers.table import Table
from bayes_rt.readers.units import SIZES

_LINE = r"(?i)card|overdraft|revolv|current account|credit line|line of credit|heloc"


def size_of(table: Table, field: str) -> float:
    """1,000 for a column in thousands."""
    return SIZES[table.unit(field).size or "ones"]


def tape_size(table: Table) -> float:
    """Amounts stay in thousands, say, if all are. Otherwise they are brought to ones."""
    sizes = {size_of(table, field) for field in ("ead", "undrawn", "limit") if field in table}
    return sizes.pop() if len(sizes) == 1 else 1


def _check_sizes(table: Table) -> None:
    units = {field: table.unit(field) for field in ("ead", "undrawn", "limit") if field in table}
    size = next(filter(None, (unit.size for unit in units.values())), None)
    for field in (r for r, u in units.items() if size and not u.size and u.currency is None):
        table.refuse(
            f"some amounts are in {size}, and '{table[field].header}' does not say. "
            f'Set units = {{ {field} = "{size}" }} or "ones".'
        )
    if tape_size(table) > 1:
        table.notes.append(f"Amounts are in {size}, and so are the results.")


def amounts(table: Table, field: str, size: float | None = None) -> Array:
    """A column of money, in units of `size`: by default the tape's."""
    values, unit = table.read(field), table.unit(field).size
    table.read_as[field] = (
        f"{np.nansum(values):,.2f} {'in all' if unit in (None, 'ones') else unit}"
    )
    table.units_read[field] = unit or "ones"
    return values * size_of(table, field) / (size or tape_size(table))


def beside_the_balance(table: Table, field: str, is_converted: bool = False) -> Array:
    """Other money of a loan, which must be in a known size and in the balance's currency."""
    unit, drawn = table.unit(field), table.unit("ead")
    headers = f"'{table['ead'].header}'", f"'{table[field].header}'"
    if drawn.size not in (None, "ones") and not unit.size and unit.currency is None:
        table.refuse(
            f"{headers[0]} is in {drawn.size}, and {headers[1]} does not say. Set units = "
            f'{{ {field} = "{drawn.size}" }} or "ones".'
        )
    both_named = bool(unit.currency and drawn.currency)  # by codes: a sign such as $ is no name
    if unit.currency not in (None, drawn.currency) and (both_named or is_converted):
        table.refuse(f"{headers[1]} is not in the currency of {headers[0]}. Give both in the same.")
    return amounts(table, field)


def exposure(
    table: Table, ccf_of: Callable[[Array], Array], has_ccf: bool, revolving: Array
) -> tuple[Array, Array, Array]:
    """The drawn amounts, the undrawn ones, and their CCFs, which `ccf_of` gives from the latter."""
    is_line = revolving.copy()
    for column in table.all_for("limit", "undrawn"):
        is_line |= column.matches("[1-9]")
    if "undrawn" not in table:
        _look_for_undrawn(table, has_ccf)
    else:
        table.release("limit")
    _check_sizes(table)
    stated, limit = np.zeros(len(table)), None
    if "undrawn" in table:
        stated = np.nan_to_num(amounts(table, "undrawn"))
    elif "limit" in table:
        table.require_one("limit")
        limit = np.nan_to_num(amounts(table, "limit"))
        table.notes.append("Took each undrawn amount as the limit less the drawn, and at least 0.")

    def undrawn_beside(drawn: Array) -> Array:
        return stated if limit is None else np.maximum(limit - drawn, 0)

    drawn = np.nan_to_num(amounts(table, "ead"))
    drawn = _without_undrawn(table, drawn, undrawn_beside, ccf_of(undrawn_beside(drawn)))
    drawn = _without_credit_balances(table, drawn, is_line)
    return drawn, undrawn_beside(drawn), ccf_of(undrawn_beside(drawn))


def _without_credit_balances(table: Table, drawn: Array, is_line: Array) -> Array:
    """A card or an overdraft may be in credit. The bank then owes, and has nothing drawn."""
    if "debit_credit" in table:
        sides = {"": 0, "d": 0, "dr": 0, "debit": 0, "c": 1, "cr": 1, "credit": 1}
        is_credit = table.choices("debit_credit", sides, "Dr or Cr") == 1
        drawn, is_line = np.where(is_credit, -np.abs(drawn), drawn), is_line | is_credit
    if not (negative := drawn < 0).any():
        return drawn
    is_line |= bool(re.search(_LINE, " ".join([table.name, *table.titles, *table.headers])))
    for column in table.columns:
        is_line[negative] |= column.where(negative).matches(rf"{_LINE}|\d ?cr$")
    in_credit = negative & is_line
    if -drawn[negative].sum() > drawn[~negative].sum() / 2:  # more like a ledger's sign for assets
        in_credit[:] = False
    table.flag(
        negative & ~in_credit,
        "is negative. Give what is owed as a positive amount. A few credit balances are read as 0 "
        "on lines that have a limit, or the profile revolving.",
        "ead",
    )
    table.notes.append(
        f"{count_of(in_credit.sum(), 'line is', 'lines are')} in credit, by "
        f"{-drawn[in_credit].sum():,.2f} in all. Nothing is drawn on such a line, and its credit "
        "is not set against other loans."
    )
    table.read_as["ead"] += ", before credit balances are taken as 0"
    return np.maximum(drawn, 0)


def _look_for_undrawn(table: Table, has_ccf: bool) -> None:
    suspects = [("undrawn", column) for column in table.suspects("undrawn")]
    if has_ccf and "limit" not in table:
        suspects += [("limit", column) for column in table.suspects("limit")]
    for field, column in suspects:
        if column.matches("[1-9]").any() and not header_of(column.header).unit.share:
            table.doubt(field, column, "may give undrawn amounts, or the limit, for the ccf")
    if has_ccf and "limit" not in table:
        table.warn(
            "the credit conversion factor (ccf) has no effect, because the tape has no undrawn "
            "amounts. Add a column undrawn or limit."
        )
    elif not has_ccf and "limit" in table:
        limit = table.trial("limit", table.places["limit"], lambda trial: amounts(trial, "limit"))
        if limit is None or (limit > amounts(table, "ead")).any():
            header = table["limit"].header
            table.warn(
                f"the undrawn part of '{header}' is not in the exposure. Set ccf to "
                f"count it, or {table.to_ignore(table['limit'])}."
            )
        table.release("limit")


def _without_undrawn(
    table: Table, ead: Array, undrawn_beside: Callable[[Array], Array], ccf: Array
) -> Array:
    """The drawn amounts, where the tape shows both them and an exposure that has more in it."""
    rivals, table.rivals["ead"] = table.rivals["ead"], []
    named = table.alternatives("ead")
    has_undrawn = (undrawn_beside(ead) * ccf > 0).any()
    others = {table.places["ead"]: ead}
    for i, column in table.unused().items() if has_undrawn or rivals else ():
        if i in named or any(map(numbers.is_number, column.texts[:20].to_pylist())):
            values = table.trial("other", i, _legible_amounts)
            others |= {} if values is None else {i: values}
    chosen, partly = table.places["ead"], set()
    pairs = [(i, chosen) for i in others if i != chosen] + [(chosen, i) for i in rivals]
    for part, whole in (pair for pair in pairs if {*pair} <= others.keys()):
        undrawn = undrawn_beside(others[part])
        for counted in (np.nan_to_num(ccf) * undrawn, undrawn):
            ties = np.isclose(others[part] + counted, others[whole], 1e-4, 1)
            telling = counted > 1
            if part not in (chosen, *rivals, *named):
                # Rates and zeros tie by accident, and so does anything beside a fully drawn limit.
                telling &= (others[part] > 1) & (undrawn_beside(ead) > 1)
            if telling.any() and ties.all():
                table.notes.append(
                    f"'{table.columns[whole].header}' includes the undrawn part, so "
                    f"'{table.columns[part].header}' is taken as drawn."
                )
                table.places["ead"], table.passed_over[whole] = part, None
                return np.nan_to_num(amounts(table, "ead"))
            if telling.any() and ties[telling].mean() >= 0.5:
                partly.add(part)
    # One row that does not tie must not make every other loan count its undrawn part twice.
    for i in sorted(partly - {chosen, *rivals}):
        reason = f"is '{table['ead'].header}' less the undrawn part in most rows but not in all"
        table.doubt("ead", table.columns[i], reason)
    if has_undrawn and "ead" not in table.source.columns:
        rivals += [i for i in named if i in others and (others[i] < ead * 0.99).any()]
    table.rivals["ead"] = [i for i in rivals if i not in others or (others[i] != ead).any()]
    table.require_one("ead", " It is the drawn amount, without the undrawn.")
    table.passed_over |= dict.fromkeys(rivals)  # they hold the same amounts
    return ead


def _legible_amounts(table: Table) -> Array:
    """For a `Table.trial`: a column as money, with NaN for each cell that holds none."""
    values = table.numbers("other", optional=True)
    scale = size_of(table, "other") / tape_size(table)
    table.problems.clear()
    return np.where(np.abs(values) <= LARGEST, values, np.nan) * scale


def exchange_rates(table: Table, rates: Mapping[str, float] | None, drawn: Array) -> Array | float:
    """What one unit of each loan's currency is worth in the currency of the results."""
    rates = {code.upper(): rate for code, rate in (rates or {}).items()}
    if not all(0 < rate < LARGEST for rate in rates.values()):
        raise InputError(f"Each rate in currencies must be a number above 0 and below {LARGEST:g}.")
    header, stated = table["ead"].header, table.unit("ead").currency
    for field in ("undrawn", "limit"):
        if field in table and stated and table.unit(field).currency not in (None, stated):
            table.refuse(
                f"'{header}' and '{table[field].header}' are in different currencies. Convert one."
            )
    words = header_of(header).words
    if stated is not None or re.search(r"\b(?:lcy|eq|equiv\w*|reporting|base|functional)\b", words):
        if "currency" in table:
            table.notes.append(f"Took '{header}' as converted to one currency already.")
            table.release("currency")
        if rates and (stated or "") not in rates:
            table.warn(f"'{header}' is in one currency, so currencies is not used.")
        return rates.get(stated or "", 1.0)
    column = table["currency"] if "currency" in table else _signs(table["ead"])
    for suspect in table.suspects("currency") if "currency" not in table else ():
        if len(suspect.filled_texts()) > 1:
            table.doubt("currency", suspect, "may give each loan's currency")
    codes = [text.upper() for text in column.texts.to_pylist()]
    found = sorted(set(codes) - {""})
    if not rates and len(found) < 2:
        return 1.0
    if not found:
        table.refuse("currencies needs a column currency. Add one.")
        return 1.0
    if missing := [code for code in found if code not in rates]:
        example = ", ".join(f'"{code}" = {rates.get(code, "...")}' for code in found)
        table.refuse(
            f"'{column.header}' shows the currencies {listing(found)}, and "
            f"{listing(missing)} has no rate. Under [ecl], give the worth of one unit of each in "
            f"the currency to report: currencies = {{ {example} }}. If the amounts are converted "
            "already, give each a rate of 1."
        )
    table.flag(column.equals(""), "has no currency. Fill it in.", "id")
    each = np.array([rates.get(code, 1.0) for code in codes])
    totals = np.bincount(column.codes, drawn, len(codes))
    shown = [f"{t:,.2f} {c} at {r:g}" for t, c, r in zip(totals, codes, each, strict=True)]
    table.notes.append(f"Converted drawn amounts of {listing(shown, 30)}.")
    return each[column.codes]


def _signs(column: Column) -> Column:
    """The currency sign or code in each cell of a column of amounts."""
    if not numbers.matches(column.texts, r"[^0-9.,]").any():
        return Column(column.header, np.zeros_like(column.codes), column.texts[:0])
    return column.respelled(pc.replace_substring_regex(column.texts, r"[^\p{Sc}\p{Lu}]|\dE", ""))
