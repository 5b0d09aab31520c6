"""A file of write-offs, for a period whose tapes do not show them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.loans import Loans
from bayes_rt.errors import listing
from bayes_rt.readers import pipeline
from bayes_rt.readers.schemas.write_offs import WRITE_OFFS
from bayes_rt.readers.source import Readable
from bayes_rt.readers.table import Table
from bayes_rt.readers.tape import amounts
from bayes_rt.readers.units import SIZES


def read_write_offs(
    source: Readable, loans: Loans, currencies: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """Columns `id, amount, date`, in the unit of `loans`; with its `source` and `notes` in `attrs`.

    Dates are days since 1970, or NaN if the file has none.
    """
    table = pipeline.read_table(source, WRITE_OFFS)
    ids = table.text("id").strings()
    if loans.unit != 1 and not table.unit("amount").size:
        size = next(name for name in SIZES if SIZES[name] == loans.unit)
        table.refuse(
            f"the tape is in {size}, and '{table['amount'].header}' does not say. Set "
            f'units = {{ amount = "{size}" }} or "ones".'
        )
    values = amounts.amounts(table, "amount", size=loans.unit)
    if (values < 0).any() and not (values > 0).any():
        table.notes.append("Took the negative amounts as written off.")
        values = -values
    elif -values[values < 0].sum() > values[values > 0].sum():
        table.warn(
            "the negative amounts, which are read as recoveries, exceed the positive ones. If they "
            "are the write-offs, change the signs."
        )
    values = values * _exchange_rates(table, currencies or {})
    days = table.read("date") if "date" in table else np.full(len(table), np.nan)
    found = pd.DataFrame({"id": pd.Series(ids, dtype=object), "amount": values, "date": days})
    if (twice := found.duplicated().to_numpy() & (values != 0)).any():
        table.warn(
            "repeats an earlier row, and is counted again. Remove it if it is a copy.", twice
        )
    table.notes.insert(0, f"Read write-offs of {np.nansum(values):,.2f}.")
    notes = pipeline.close(table, in_default=np.ones(len(table), dtype=bool))
    found.attrs = {"source": table.name, "notes": notes}
    return found


def _exchange_rates(table: Table, currencies: Mapping[str, float]) -> Array | float:
    rates = {code.upper(): rate for code, rate in currencies.items()}
    if (stated := table.unit("amount").currency) is not None:
        table.release("currency")
        codes, each = [stated], np.zeros(len(table), dtype=int)
    elif "currency" in table:
        column = table.text("currency")
        codes, each = [text.upper() for text in column.texts.to_pylist()], column.codes
    else:
        if any(rate != 1 for rate in rates.values()):
            table.refuse("does not say which currency it is in. Add a column currency.")
        return 1.0
    if (rates or len(set(codes)) > 1) and (missing := sorted(set(codes) - {"", *rates})):
        table.refuse(
            f"the currency {listing(missing)} has no rate. Under [ecl], add it to currencies."
        )
    return np.array([rates.get(code, 1.0) for code in codes])[each]
