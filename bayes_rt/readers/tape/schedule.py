"""Schedules: each loan's balances over time, or the repayments that lead to them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.loans import SCHEDULE_KEY, rounded_up
from bayes_rt.errors import count_of
from bayes_rt.readers import pipeline
from bayes_rt.readers.headers import key_of
from bayes_rt.readers.schemas.tape import SCHEDULE
from bayes_rt.readers.source import Readable
from bayes_rt.readers.table import Table
from bayes_rt.readers.tape import amounts, terms
from bayes_rt.readers.units import SIZES


def read_schedule(
    source: Readable, ids: Array, drawn: Array, today: float | None, size: float
) -> tuple[Array, Array, tuple[str, ...]]:
    """`Loans.schedule`, and notes. `drawn` is as on the tape, whose amounts are in `size`."""
    table = pipeline.read_table(source, SCHEDULE)
    chosen = [field for field in ("repayment", "ead") if field in table.source.columns]
    field = next(iter(chosen), "ead" if "ead" in table else "repayment")
    is_vague = not chosen and key_of(table[field].header) == "amount"
    if is_vague and "repayment" in table:
        field, is_vague = "repayment", False
    table.release("ead" if field == "repayment" else "repayment", is_understood=False)
    loan = pd.Index(ids).get_indexer(table.text("id").strings())
    table.flag(loan < 0, "is not on the loan tape. Correct it, or remove the row.", "id")
    twice = table.repeats(loan, table["time"].codes) & (loan >= 0)
    table.flag(twice, "is listed twice for its loan.", "time")
    month = rounded_up(terms.months_from_now(table, "time", today)[0])
    values = amounts.amounts(table, field, size=size if table.unit(field).size else 1)
    unit = table.unit(field).size or next(name for name in SIZES if SIZES[name] == size)
    table.flag(month >= SCHEDULE_KEY, terms.TOO_LONG, "time")
    table.finish()
    if (
        field == "ead"
        and not chosen
        and _are_repayments(table, loan, month, values, drawn, is_vague)
    ):
        field = "repayment"
        table.places[field], table.read_as[field] = table.places.pop("ead"), table.read_as["ead"]
    table.units_read.pop("ead", None)
    table.units_read[field] = unit
    keys = loan * SCHEDULE_KEY + month.astype(np.int64)
    if field == "repayment":
        keys, values = _balances(table, keys, month > 0, values, drawn)
    else:
        past = "is in the past. Remove the row: the tape gives today's amount."
        table.flag(month < 0, past, "time")
        same = "is in the month of an earlier row. Keep one row a month."
        table.flag(table.repeats(keys), same, "time")
    table.notes.insert(0, f"Read schedules for {count_of(len(np.unique(loan)), 'loan')}.")
    order = np.argsort(keys)
    return keys[order], values[order], pipeline.close(table)


def _slack(drawn: Array, rows: Array) -> Array:
    return np.minimum(0.5 * rows, 0.005 * drawn) + 1e-9 * drawn  # each row may be rounded


def _are_repayments(
    table: Table, loan: Array, month: Array, values: Array, drawn: Array, is_vague: bool
) -> bool:
    """Repayments add up to the balance. Balances fall, and add up to more."""
    rows = np.bincount(loan, minlength=len(drawn))
    total = np.bincount(loan, values * (month > 0), len(drawn))
    adds_up = (np.abs(total - drawn) <= _slack(drawn, rows))[rows > 0]
    order = np.lexsort((month, loan))
    steps = np.diff(values[order])[np.diff(loan[order]) == 0]
    falls = len(steps) == 0 or (steps < 0).mean() > 0.5
    if is_vague and adds_up.all() and len(steps) and (values > 0).all():
        return True
    # A loan whose amounts would be repayments on their own is not read otherwise beside others.
    has_no_zero = np.bincount(loan, values <= 0, len(drawn)) == 0
    some_are_repaid = (adds_up & (has_no_zero & (rows > 1))[rows > 0]).any()
    if (is_vague and (some_are_repaid or not falls)) or (adds_up.mean() > 0.5 and not falls):
        header = table["ead"].header
        raise table.error(
            f"'{header}' could be repayments, or the balances left after them. Set "
            f'columns = {{ repayment = "{header}" }} or columns = {{ ead = "{header}" }}.'
        )
    return False


def _balances(
    table: Table, keys: Array, to_come: Array, repaid: Array, drawn: Array
) -> tuple[Array, Array]:
    table.notes.append(f"Took '{table['repayment'].header}' as repayments of the drawn balance.")
    if not to_come.all():
        table.notes.append(
            f"Left out {count_of((~to_come).sum(), 'repayment')} up to the reporting date."
        )
    distinct, each = np.unique(keys[to_come], return_inverse=True)
    loan = distinct // SCHEDULE_KEY
    so_far = pd.Series(np.bincount(each, repaid[to_come])).groupby(loan).cumsum().to_numpy()
    left = drawn[loan] - so_far
    too_much = np.zeros(len(table), dtype=bool)
    too_much[to_come] = (left < -_slack(drawn[loan], np.bincount(loan)[loan]))[each]
    table.flag(
        too_much,
        "takes the repayments past the loan's drawn balance. Give principal without interest, or "
        "the balances left, as ead.",
        "repayment",
    )
    return distinct, np.maximum(left, 0)
