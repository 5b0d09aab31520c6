"""Matrices with grades down and across: counts, or rates with cohort sizes."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_rt.counting import plausible
from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import UNKNOWN, Labels, Resolver
from bayes_rt.data.periods import Period
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import Transitions, Withdrawn
from bayes_rt.errors import InputError, listing, warn
from bayes_rt.readers import asides, matrix_titles, numbers
from bayes_rt.readers.headers import key_of
from bayes_rt.readers.matrix_blocks import MatrixBlock, blocks
from bayes_rt.readers.source import Readable, Source, source_of
from bayes_rt.readers.table import Table

_SUM_KEYS = {"total", "rowtotal"}
_SIZE_KEYS = _SUM_KEYS | set(
    "size n count cohort cohortsize obligors issuers number "
    "numberofobligors numberofissuers".split()
)


@dataclass
class _Matrix:
    """One block. `values` are as printed, by row of the file and by state."""

    table: Table
    start: Array
    values: Array
    sizes: Array | None
    rounding: Array  # of each row's sum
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
    notes = table.close()
    data = Transitions(scale, cells[:k, :-1], None, period, cells[:k, -1], withdrawn, None, notes)
    return plausible.checked(data, table.name)


def read_reference(
    source: Readable, scale: Scale, *, labels: Labels | None = None, period: Period = "year"
) -> pd.DataFrame:
    """Read a matrix of rates or counts as probabilities, for `Cohort(reference=...)`.

    Withdrawals are taken out of each row. A matrix without labels is read in the scale's order,
    with default last. What was changed is in `attrs["notes"]`. A title that speaks of another span
    than `period` gets a warning.
    """
    matrix, k = _read(source_of(source), scale, labels, period), len(scale)
    table, rows = matrix.table, np.zeros((k + 2, k + 2))
    values = matrix.values if matrix.whole is None else _shares(matrix)
    if matrix.whole is not None and matrix.sizes is not None:
        values = values * matrix.sizes[:, None]
    elif matrix.whole is not None:
        held = values.any(1) & (matrix.start < k)
        merged = table.repeats(matrix.start, held) & held
        table.flag(merged, "merges into an earlier row, which needs cohort sizes. Add a column n.")
    np.add.at(rows, matrix.start, np.nan_to_num(values))
    if rows[:k, -1].any():
        table.notes.append("Took withdrawals out, and scaled each row up to 1.")
    rows = rows[:k, :-1]
    if empty := [grade for grade, row in zip(scale.grades, rows, strict=True) if not row.any()]:
        table.problems.append(f"{table.name}: has no rates for {listing(empty)}. Add their rows.")
    notes = table.close()
    frame = pd.DataFrame(
        rows / rows.sum(1, keepdims=True), list(scale.grades), list(scale.outcomes)
    )
    frame.attrs["notes"] = notes
    return frame


def _read(source: Source, scale: Scale, labels: Labels | None, period: Period) -> _Matrix:
    resolver = (labels or Labels()).on(scale.grades)
    found = [_matrix(block, resolver) for block in blocks(source, scale, resolver)]
    counts = [matrix for matrix in found if matrix.whole is None]
    if len(found) != 1 and len(counts) != 1:
        raise InputError(
            f"{source.name}: holds {len(found)} matrices, from row "
            f"{listing([matrix.table.rows[0] - 1 for matrix in found])}. Set block to one of 1 to "
            f"{len(found)}, or list counts by period in long form."
        )
    chosen = found[0] if len(found) == 1 else counts[0]
    table = chosen.table
    if len(found) > 1:
        table.notes.append(f"Used the matrix of counts, and not the {len(found) - 1} of rates.")
    title = " ".join(table.titles)
    warnings = [matrix_titles.other_span(title, period)]
    if chosen.whole is None:
        warnings.append(matrix_titles.money(title))
    for warning in filter(None, warnings):
        table.notes.append(warning)
        warn(f"{source.name}: {warning}")
    return chosen


def _matrix(block: MatrixBlock, resolver: Resolver) -> _Matrix:
    table, k = block.table, len(resolver.grades)
    source, place = table.source, f"{table.name}, row {block.top + 1}"
    figures = [
        j
        for j, column in table.unused().items()
        if resolver.state(column.header) != UNKNOWN or column.matches(r"^\W*\d").any()
    ]
    keys = {j: key_of(table.columns[j].header) for j in figures}
    keys |= {j: "total" for j in figures if re.match(asides.TOTAL, table.columns[j].header)}
    sized = set(map(key_of, block.size_names)) or _SIZE_KEYS
    unknown = [j for j in figures if resolver.state(table.columns[j].header) == UNKNOWN]
    size_columns = [j for j in unknown if keys[j] in sized or keys[j] in _SUM_KEYS]
    last = max(set(figures) - set(unknown), default=0)
    closing = min((j for j in size_columns if j > last and keys[j] in _SUM_KEYS), default=np.inf)
    across = [j for j in figures if j not in size_columns and j < closing]  # then come summaries
    headers = [table.columns[j].header for j in across]
    ends, notes = resolver.states(headers, np.ones(len(across), int), place)
    table.notes += notes
    if len(set(headers)) < len(headers):
        raise InputError(f"{place}: a column is listed twice. Remove one.")
    if k not in ends:
        raise InputError(
            f"{place}: no default column. Add a column D, of zeros if need be, or name it in "
            "default_codes. Rows must be the starting grades."
        )
    start = table.states("from", resolver)
    if (twice := table.repeats(table["from"].codes)).any():
        remedy = table.filter_remedy(table["from"].codes) or " Remove one row."
        table.flag(twice, f"is listed twice.{remedy}", "from")
    roles = {j: f"to {header}" for j, header in zip(across, headers, strict=True)}
    table.roles |= {role: j for j, role in roles.items()}
    cells = np.column_stack([table.columns[j].strings() for j in across])
    percent = any("%" in cell for cell in cells.flat)
    whole = not percent and numbers.marks_shown(numbers.bare(pa.array(cells.ravel()))) == set()
    whole = whole and not any(table.columns[j].is_stored().any() for j in across)
    counted = whole and source.values != "rates"
    printed = np.column_stack(
        [table.numbers(roles[j], optional=True, whole=counted) for j in across]
    )
    for j, column in zip(across, printed.T, strict=True):
        table.flag(column < 0, "is negative. Correct it.", roles[j])
    values = np.nan_to_num(printed) @ np.eye(k + 2)[ends]
    sizes = None
    for j in sorted(size_columns, key=lambda j: keys[j] in sized - _SUM_KEYS):
        total = table.trial("size", j, lambda: table.numbers("size", optional=True, whole=whole))
        sums = total[total > 0] if keys[j] in _SUM_KEYS and total is not None else np.zeros(1)
        # A column of totals that are all 1 or all 100 is no size.
        if not any(np.allclose(sums, t, rtol=0.02) for t in (1, 100)):
            table.roles["size"] = j
            sizes = np.nan_to_num(table.numbers("size", optional=True, whole=whole))
    table.finish()
    matrix = _Matrix(table, start, values, sizes, _rounding(np.nan_to_num(printed)), None)
    matrix.whole = _row_total(matrix, source, percent, k)
    _check_gaps(matrix, cells, list(roles.values()), k)
    if matrix.whole is None:
        block.check_totals(across, np.nansum(printed, axis=0))
    return matrix


def _rounding(printed: Array) -> Array:
    """How far rounding can move each row's sum. Small rates are often given more decimals."""
    decade = np.floor(np.log10(np.where(printed > 0, printed, printed[printed > 0].min(initial=1))))
    half_digit = np.zeros(printed.shape)
    for size in np.unique(decade):
        larger = printed[decade >= size]
        digits = next((n for n in range(12) if np.allclose(larger, larger.round(n), 0, 1e-12)), 12)
        half_digit[decade == size] = 0.5 * 10.0**-digits
    return half_digit.sum(1)


def _check_gaps(matrix: _Matrix, cells: Array, roles: list[str], k: int) -> None:
    """A dash is a zero, and so is a blank where no zero is written. `n/a` is unknown."""
    table, sums = matrix.table, matrix.values.sum(1)
    open_ = (matrix.start < k) & (sums > 0)
    if matrix.whole is None and matrix.sizes is not None:
        open_ &= sums != matrix.sizes
    for role in roles:
        unknown = table[role].blank() & table[role].matches(r"\pL")
        table.flag(unknown & open_, "is unknown, which is not zero. Fill it in.", role)
    blank = (cells == "").any(1) & open_
    if matrix.whole is None and blank.any() and (cells[matrix.start < k] == "0").any():
        warn(
            f"{table.name}, {table.place(blank)}: a blank is taken as zero, although other zeros "
            "are written out. Fill it in."
        )
    table.finish()


def _row_total(matrix: _Matrix, source: Source, percent: bool, k: int) -> float | None:
    """1 or 100 for rates, None for counts."""
    held = (matrix.start < k) & matrix.values.any(1)
    sums = matrix.values.sum(1)[held]
    fractional = (matrix.values % 1 > 0).any()
    if source.values == "counts" and fractional:
        raise InputError(
            f'{source.name}: values is "counts", but they are not whole. Remove the setting.'
        )
    if source.values == "counts" or not len(sums):
        return None
    if percent or fractional or source.values == "rates":
        return 100.0 if percent or np.median(sums) > 10 else 1.0
    if len(sums) > 1 and (np.abs(sums - 100) <= matrix.rounding[held]).all():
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
    tolerance = np.minimum(matrix.rounding, 0.03 * matrix.whole) + 1e-9 * matrix.whole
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
    if used.sum() > 2 and (sums[used] < 0.995 * matrix.whole).all():
        warn(f"{table.name}: every row falls short. If withdrawals are left out, add a column NR.")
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
