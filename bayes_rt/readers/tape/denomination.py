"""The currency that a tape's results are in, so that unlike amounts are not added."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from bayes_rt.errors import collected
from bayes_rt.readers import pipeline
from bayes_rt.readers.schemas.tape import TAPE
from bayes_rt.readers.source import Source
from bayes_rt.readers.table import Table
from bayes_rt.readers.tape import amounts

# The currencies that a sign may stand for.
_SIGNS = {
    "\u20ac": {"EUR"},
    "\u00a3": {"GBP", "EGP"},
    "\u00a5": {"JPY", "CNY"},
    "\u20b9": {"INR"},
    "$": {"USD", "CAD", "AUD", "NZD", "SGD", "HKD", "TWD", "MXN", "ARS", "CLP", "BRL"},
}


@dataclass(frozen=True)
class Denomination:
    """What a tape and its spec say of their money.

    Attributes
    ----------
    currency
        The code or sign of the results' currency, or None if neither shows it.
    rates
        What one unit of each named currency is worth in that of the results.
    """

    currency: str | None
    rates: Mapping[str, float]

    def agrees_with(self, other: Denomination) -> bool:
        """Whether the two may be in the same currency."""
        if self.currency is None or other.currency is None:
            return True
        ours, theirs = (_SIGNS.get(c, {c}) for c in (self.currency, other.currency))
        return bool(ours & theirs)


def of_tape(source: Source, reading: Mapping[str, Any], rates: Mapping[str, float]) -> Denomination:
    """`reading` is how `read_loans` has understood the file. See `Account.settings_for`."""
    return of_table(_amounts(source, reading), rates)


def of_table(table: Table, rates: Mapping[str, float]) -> Denomination:
    """The same for a tape that is open already."""
    rates = {code.upper(): rate for code, rate in rates.items()}
    shown, in_header = _shown(table)
    if not rates or (in_header and shown not in rates):
        rates = {shown: 1.0} if shown else {}
    at_par = [code for code, rate in rates.items() if rate == 1]
    if len(at_par) > 1:  # the tape is converted already, to a currency that it does not name
        return Denomination(None, {})
    return Denomination(at_par[0] if at_par else None, rates)


def _amounts(source: Source, reading: Mapping[str, Any]) -> Table:
    drivers = {*source.columns, *source.units} - TAPE.fields.keys()
    schema = replace(TAPE.with_numbers(drivers), required=("id", "ead"))
    own = {
        field: name for field, name in reading["columns"].items() if field in ("ead", "currency")
    }
    as_read = {"columns": {**source.columns, **own}, "sheet": source.sheet or reading.get("sheet")}
    with collected():  # reading the loans has given these warnings
        return pipeline.read_table(source.model_copy(update=as_read), schema)


def _shown(table: Table) -> tuple[str | None, bool]:
    """The drawn amounts' one currency, if the tape shows it; and whether their header does."""
    header, stated = table["ead"].header, table.unit("ead").currency
    if stated is not None:  # it is empty for a sign
        return stated or next((sign for sign in _SIGNS if sign in header), None), True
    column = table["currency"] if "currency" in table else amounts._signs(table["ead"])
    found = {text.upper() for text in column.texts.to_pylist()} - {""}
    return found.pop() if len(found) == 1 else None, False
