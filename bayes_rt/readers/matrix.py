"""Matrices with grades down and across: counts, or rates with cohort sizes."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_rt.data import periods as calendar
from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import UNKNOWN, Labels, Resolver
from bayes_rt.data.periods import Period
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import Transitions, Withdrawn
from bayes_rt.errors import InputError, listing, warn
from bayes_rt.readers import dates, numbers
from bayes_rt.readers.sheets import Row, open_sheet
from bayes_rt.readers.source import Readable, Source, source_of
from bayes_rt.readers.table import Table, key_of

_SIZE = "n, count, cohort, cohort size, obligors, issuers, number, total, sum, number of obligors"
_SIZE_KEYS = {"size", *_SIZE.replace(" ", "").split(",")}


@dataclass
class _Matrix:
    """One block. `values` are as printed, by row of the file and by state."""

    table: Table
    start: Array
    values: Array
    sizes: Array | None
    half_digit: float
    whole: float | None  # what a row of rates adds up to; None for counts


def read_matrix(
    source: Readable,
    scale: Scale,
    *,
    period: Period = "year",
    withdrawn: Withdrawn = "exclude",
    labels: Labels | None = None,
) -> Transitions:
    """Read a one-period matrix of counts, or of rates with a column of cohort sizes."""
    matrix, k = _read(source_of(source), scale, labels, period), len(scale)
    table, values = matrix.table, matrix.values
    if matrix.whole is not None:
        if matrix.sizes is None:
            raise InputError(
                f"{table.name}: holds rates without cohort sizes, and so no sample size. Add a "
                "column n with each row's obligors, or use it as the cohort model's reference."
            )
        values = _whole_obligors(_shares(matrix), matrix.sizes, table)
    elif matrix.sizes is not None:
        wrong = (values.sum(1) != matrix.sizes) & (values[:, :-1].sum(1) != matrix.sizes)
        table.flag(
            wrong, 'is not the sum of the counts. Correct it, or set values = "rates".', "size"
        )
    if dropped := values[matrix.start >= k].sum():
        table.notes.append(f"Dropped {dropped:,.0f} transition(s) that start in D or NR.")
    cells = np.zeros((k + 2, k + 2))
    np.add.at(cells, matrix.start, np.nan_to_num(values))
    table.notes.insert(0, f"Read a matrix with {cells[:k].sum():,.0f} transitions.")
    notes = table.finish()
    return Transitions(scale, cells[:k, :-1], None, period, cells[:k, -1], withdrawn, None, notes)


def read_reference(source: Readable, scale: Scale, *, labels: Labels | None = None) -> pd.DataFrame:
    """Read a matrix of rates or counts as probabilities, for `Cohort(reference=...)`.

    Withdrawals are taken out of each row. A matrix without labels is read in the scale's order,
    with default last. What was changed is in `attrs["notes"]`.
    """
    matrix, k = _read(source_of(source), scale, labels, None), len(scale)
    table, rows = matrix.table, np.zeros((k + 2, k + 2))
    values = matrix.values if matrix.whole is None else _shares(matrix)
    if matrix.whole is not None and matrix.sizes is not None:
        values = values * matrix.sizes[:, None]
    elif matrix.whole is not None:
        merged = table.repeats(matrix.start) & (matrix.start < k)
        table.flag(merged, "merges into an earlier row, which needs cohort sizes. Add a column n.")
    np.add.at(rows, matrix.start, np.nan_to_num(values))
    if rows[:k, -1].any():
        table.notes.append("Took withdrawals out, and scaled each row up to 1.")
    rows = rows[:k, :-1]
    if empty := [grade for grade, row in zip(scale.grades, rows, strict=True) if not row.any()]:
        table.problems.append(f"{table.name}: has no rates for {listing(empty)}. Add their rows.")
    notes = table.finish()
    frame = pd.DataFrame(
        rows / rows.sum(1, keepdims=True), list(scale.grades), list(scale.outcomes)
    )
    frame.attrs["notes"] = notes
    return frame


def _read(source: Source, scale: Scale, labels: Labels | None, period: Period | None) -> _Matrix:
    resolver = (labels or Labels()).on(scale.grades)

    def is_header(row: Row) -> bool:
        """Labels across, among them default or a grade that could not be a count."""
        known = [cell for cell in row if cell and resolver.state(cell) != UNKNOWN]
        named = [cell for cell in row[1:] if cell in known and not _is_number(cell)]
        return len(known) >= 2 and bool(named)

    sheet = open_sheet(source, is_header)
    rows = [[cell.strip() for cell in row] for row in itertools.islice(sheet.rows(), 20_000)]
    tops = [i for i, row in enumerate(rows) if is_header(row)]
    if not tops:
        rows, tops = _labelled_by_position(rows, scale, source), [0]
        sheet.notes.append("Has no labels: read in the scale's order, with default last.")
    if period:
        _check_span(rows[: tops[0]], period, source, sheet.notes)
    blocks = [
        _block(source, rows, top, end, resolver, sheet.delimiter)
        for top, end in zip(tops, [*tops[1:], len(rows)], strict=True)
        if source.block in (None, tops.index(top) + 1)
    ]
    counts = [block for block in blocks if block.whole is None]
    if len(blocks) != 1 and len(counts) != 1:
        raise InputError(
            f"{source.name}: holds {len(tops)} matrices, from row "
            f"{listing([t + 1 for t in tops])}. Set block to one of 1 to {len(tops)}, or list "
            "counts by period in long form."
        )
    chosen = blocks[0] if len(blocks) == 1 else counts[0]
    if len(blocks) > 1:
        chosen.table.notes.append(
            f"Used the matrix of counts, and not the {len(blocks) - 1} of rates."
        )
    chosen.table.notes[:0] = sheet.notes
    return chosen


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,' \u00a0\u202f]*\d[.,]?(?:[eE][-+]?\d+)?\s*%?", cell))


def _labelled_by_position(rows: list[Row], scale: Scale, source: Source) -> list[Row]:
    k = len(scale)
    filled = [[cell for cell in row if cell] for row in rows]
    body = [row for row in filled if len(row) > 1 and all(map(_is_number, row))]
    if body and body[0] in ([str(i + first) for i in range(k + 1)] for first in (0, 1)):
        body = body[1:]
    if len(body) not in (k, k + 1) or any(len(row) != k + 1 for row in body):
        raise InputError(
            f"{source.name}: no header row with the scale's grades ({listing(scale.grades)}) and "
            "D. Label the rows and columns, or set aliases. Without labels a matrix needs "
            f"{k + 1} columns, and {k} or {k + 1} rows."
        )
    return [
        ["from", *scale.outcomes],
        *([g, *row] for g, row in zip(scale.outcomes, body, strict=False)),
    ]


def _check_span(titles: list[Row], period: Period, source: Source, notes: list[str]) -> None:
    date = r"\d{1,2} [A-Za-z]{3,9} \d{4}|\d{4}-\d\d-\d\d"
    span = re.search(rf"({date})\s*(?:-|\u2013|to)\s*({date})", " ".join(itertools.chain(*titles)))
    if span and all(map(dates.is_date, span.groups())):
        months = round((dates.readings(span[2])[0] - dates.readings(span[1])[0]) / 30.44)
        if months != calendar.months_in(period):
            notes.append(
                f"Its title spans {months} months ({span[0]}), but its moves are taken as those of "
                f"one {period}. If it compares the two ends of that span, as CEREP's exports do, "
                f"every rate is wrong: export one {period} at a time."
            )
            warn(f"{source.name}: {notes[-1]}")


class _Block(Table):
    """A block of a sheet, under the sheet's name, row numbers and delimiter."""

    def __init__(
        self, source: Source, rows: list[Row], lines: list[int], delimiter: str | None
    ) -> None:
        frame = pd.DataFrame(rows[1:], columns=[str(i) for i in range(len(rows[0]))], dtype=object)
        super().__init__(Source(frame, decimal=source.decimal), {}, [], lambda _: True)
        self.name, self._delimiter = source.name, delimiter
        self.rows = np.array(lines)[self.rows - 2]
        for column, header in zip(self.columns, rows[0], strict=True):
            column.header = header


def _block(
    source: Source, rows: list[Row], top: int, end: int, resolver: Resolver, delimiter: str | None
) -> _Matrix:
    k, header = len(resolver.grades), rows[top]
    lines = [
        i
        for i in range(top + 1, end)
        if sum(map(_is_number, rows[i])) >= 1 and sum(map(bool, rows[i])) > 1
    ]
    if not lines:
        raise InputError(
            f"{source.name}, row {top + 1}: a header with no numbers below. Add the rows."
        )
    width = max(len(rows[i]) for i in [top, *lines])
    left = min(next(j for j, cell in enumerate(rows[i]) if cell) for i in lines)
    if header[left] and resolver.state(header[left]) != UNKNOWN and len(header) < width:
        header = ["", *header]  # as R writes a matrix
    block = [(row + [""] * width)[left:width] for row in [header, *(rows[i] for i in lines)]]
    named = [j for j, cell in enumerate(block[0]) if key_of(cell) in ("from", "grade", "rating")]
    if named and all(_is_number(row[0]) for row in block[1:]):  # the starting grades are not first
        block = [[row[named[0]], *row[: named[0]], *row[named[0] + 1 :]] for row in block]
    table = _Block(source, block, [i + 1 for i in lines], delimiter)
    table.roles["from"] = 0
    table.columns[0].header = "the first column"
    sized = {key_of(source.columns["size"])} if "size" in source.columns else _SIZE_KEYS
    labelled = [
        j for j in range(1, width - left) if block[0][j] or any(row[j] for row in block[1:])
    ]
    for j in [j for j in labelled if resolver.state(block[0][j]) == UNKNOWN]:
        if not any(re.match(r"\W*\d", row[j]) for row in block[1:]):
            labelled.remove(j)
            table.notes.append(f"Did not use the column '{block[0][j]}'.")
    size_columns = [
        j
        for j in labelled
        if resolver.state(block[0][j]) == UNKNOWN and key_of(block[0][j]) in sized
    ]
    across = [j for j in labelled if j not in size_columns]
    headers = [block[0][j] for j in across]
    ends, notes = resolver.states(
        headers, np.ones(len(across), int), f"{source.name}, row {top + 1}"
    )
    table.notes += notes
    if len(set(headers)) < len(headers):
        raise InputError(f"{source.name}, row {top + 1}: a column is listed twice. Remove one.")
    if k not in ends:
        raise InputError(
            f"{source.name}, row {top + 1}: no default column. Add a column D, of zeros if need "
            "be. Rows must be the starting grades."
        )
    start = table.states("from", resolver)
    table.flag(table.repeats(table["from"].codes), "is listed twice. Remove one row.", "from")
    table.roles |= {str(j): j for j in labelled}
    cells = [row[j] for row in block[1:] for j in across]
    percent = any("%" in cell for cell in cells)
    whole = not percent and numbers.marks_shown(numbers.bare(pa.array(cells))) == set()
    values = np.zeros((len(table), k + 2))
    for j, state in zip(across, ends, strict=True):
        column = table.numbers(str(j), optional=True, whole=whole and source.values != "rates")
        table.flag(column < 0, "is negative. Correct it.", str(j))
        values[:, state] += np.nan_to_num(column)
    sizes = None
    for j in size_columns:  # a column of totals that are all 1 or all 100 is no size
        total = table.numbers(str(j), optional=True, whole=whole)
        is_sum = key_of(block[0][j]) in ("total", "sum")
        if not (is_sum and any(np.allclose(total[total > 0], t, rtol=0.02) for t in (1, 100))):
            sizes, table.roles["size"] = np.nan_to_num(total), j
    table.finish()
    digits = max(len(found[1]) if (found := re.search(r"[.,](\d+)", cell)) else 0 for cell in cells)
    matrix = _Matrix(table, start, values, sizes, 0.5 * 10.0**-digits * len(across), None)
    matrix.whole = _row_total(matrix, source, percent, k)
    return matrix


def _row_total(matrix: _Matrix, source: Source, percent: bool, k: int) -> float | None:
    """1 or 100 for rates, None for counts."""
    sums = matrix.values.sum(1)[(matrix.start < k) & matrix.values.any(1)]
    fractional = (matrix.values % 1 > 0).any()
    if source.values == "counts" and fractional:
        raise InputError(
            f'{source.name}: values is "counts", but they are not whole. Remove the setting.'
        )
    if source.values == "counts" or not len(sums):
        return None
    if percent or fractional or source.values == "rates":
        return 100.0 if percent or np.median(sums) > 10 else 1.0
    if len(sums) > 1 and (np.abs(sums - 100) <= matrix.half_digit).all():
        if matrix.sizes is None:
            raise InputError(
                f"{source.name}: every row adds up to about 100, so these could be counts or "
                'percent. Set values = "counts" or "rates".'
            )
        return None if np.array_equal(matrix.values.sum(1), matrix.sizes) else 100.0
    return None


def _shares(matrix: _Matrix) -> Array:
    """Rates that add up to 1. Only rounding is repaired."""
    assert matrix.whole is not None
    table, sums = matrix.table, matrix.values.sum(1)
    used = sums > 0 if matrix.sizes is None else (sums > 0) | (matrix.sizes > 0)
    error = np.abs(sums - matrix.whole) * used
    # Spreadsheets drop trailing zeros, so short numbers do not prove coarse rounding.
    tolerance = min(matrix.half_digit, 0.03 * matrix.whole) + 1e-9 * matrix.whole
    if (bad := error > tolerance).any():
        table.flag(
            bad,
            f"the rates add up to {sums[bad][0]:.6g}, not {matrix.whole:g}: more than rounding. "
            "Correct them; if withdrawals are left out, add a column NR.",
        )
    table.finish()
    if error.max() > 1e-9 * matrix.whole:
        table.notes.append(
            f"Repaired rounding in row sums, of at most {error.max() / matrix.whole:.3%}."
        )
    return matrix.values / np.where(sums > 0, sums, 1)[:, None]


def _whole_obligors(shares: Array, sizes: Array, table: Table) -> Array:
    """Counts nearest to the rates that add up to each size, by largest remainders."""
    table.flag(
        (sizes < 0) | (sizes % 1 > 0), "is not a whole number of obligors. Correct it.", "size"
    )
    table.flag(
        (sizes == 0) & (shares[:, :-2].sum(1) > 0), "is needed for a row with rates.", "size"
    )
    table.finish()
    exact = shares * sizes[:, None]
    counts = np.floor(exact + 1e-9)
    rank = np.argsort(np.argsort(counts - exact, axis=1, kind="stable"), axis=1)
    counts += rank < (sizes - counts.sum(1))[:, None]
    moved = np.abs(counts - exact).max()
    table.notes.append(
        f"Turned rates into whole obligors, moving no cell by more than {moved:.2f}."
    )
    if moved > 0.25 and abs(counts[:, -2].sum() - exact[:, -2].sum()) > 0.1 * exact[:, -2].sum():
        warn(
            f"{table.name}: the rates imply {exact[:, -2].sum():.2f} defaults, rounded to "
            f"{counts[:, -2].sum():.0f}. If they are averages over years, give obligor-years as "
            "sizes."
        )
    return counts
