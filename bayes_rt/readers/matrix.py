"""Matrices with grades down and across: counts, or rates with cohort sizes."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_rt.counting import plausible
from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import UNKNOWN, Labels, Resolver
from bayes_rt.data.periods import Period
from bayes_rt.data.scale import Scale
from bayes_rt.data.transitions import Records, Transitions, Withdrawn
from bayes_rt.errors import InputError, count_of, listing, warn
from bayes_rt.readers import asides, counts, matrix_titles, numbers, pins, pipeline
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
    transposed: bool


def read_matrix(
    source: Readable,
    scale: Scale,
    *,
    period: Period = "year",
    withdrawn: Withdrawn = "exclude",
    labels: Labels | None = None,
    year_end: int | None = None,
) -> Transitions:
    """Read a one-period transition matrix of counts, or of rates with each row's cohort size.

    Parameters
    ----------
    source
        A path, a DataFrame or a `Source`, with the starting grades down and the outcomes across.
        Rates need a column `n` of cohort sizes. There may be a matrix for each period, named in a
        column, in a title above it, or by its sheet.
    scale
        The master scale, from `read_scale`.
    period
        The time that one transition covers: `year`, `half`, `quarter` or `month`.
    withdrawn
        What to do with obligors whose rating is withdrawn. `exclude` leaves them out of that
        period, which gives the higher default rate. `stay` keeps them in their grade.
    labels
        How ratings, defaults and withdrawals are written, if not in the usual way.
    year_end
        The month, from 1 to 12, in which a year ends. Unless you set it, it is that of the dates in
        the file, or else 12.

    Returns
    -------
    Transitions
        The counts, ready to fit. Rates are turned into whole obligors.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> table = pd.DataFrame({"from": ["A", "B"], "A": [180, 5], "B": [19, 40], "D": [1, 5]})
    >>> brt.read_matrix(table, brt.Scale(["A", "B"])).pooled.tolist()
    [[180, 19, 1], [5, 40, 5]]
    """
    matrices, k = _read(source_of(source), scale, labels, period), len(scale)
    parts = []
    for matrix in matrices:
        numbers, year_end = counts.period_numbers(matrix.table, period, year_end)
        parts.append((numbers, matrix.start, _counts(matrix)))
    numbers, start, values = map(np.concatenate, zip(*parts, strict=True))
    records = Records(
        numbers.repeat(k + 2),
        start.repeat(k + 2),
        np.tile(np.arange(k + 2), len(start)),
        values.ravel(),
    )
    table = _as_one(matrices)
    table.notes.insert(0, f"Read a matrix with {values[start < k].sum():,.0f} transitions.")
    data = counts.transitions(table, records, scale, period, withdrawn, year_end)
    return plausible.checked(replace(data, notes=_close(source_of(source), matrices)), table.name)


def _as_one(matrices: list[_Matrix]) -> Table:
    """The first matrix's table, with the problems and notes of all."""
    table = matrices[0].table
    table.problems = [problem for matrix in matrices for problem in matrix.table.problems]
    table.notes = list(dict.fromkeys(note for matrix in matrices for note in matrix.table.notes))
    table.finish()
    return table


def _close(source: Source, matrices: list[_Matrix]) -> tuple[str, ...]:
    first = matrices[0]
    found = {"values": "counts" if first.whole is None else "rates", "transposed": first.transposed}
    pins.settle(source, [matrix.table for matrix in matrices], found)
    return pipeline.close(first.table)


def _counts(matrix: _Matrix) -> Array:
    table, values = matrix.table, matrix.values
    if matrix.whole is not None:
        if matrix.sizes is None:
            raise table.error(
                "holds rates without cohort sizes, and so no sample size. Add a "
                "column n with each row's obligors, or use it as the cohort model's reference."
            )
        values = _whole_obligors(_shares(matrix), matrix.sizes, table)
    elif matrix.sizes is not None:
        wrong = (values.sum(1) != matrix.sizes) & (values[:, :-1].sum(1) != matrix.sizes)
        table.flag(
            wrong, 'is not the sum of the counts. Correct it, or set values = "rates".', "size"
        )
    return np.nan_to_num(values)


def read_reference(
    source: Readable, scale: Scale, *, labels: Labels | None = None, period: Period = "year"
) -> pd.DataFrame:
    """Read a published matrix as probabilities, to centre the cohort model's prior on it.

    Withdrawals are taken out of each row, and rounding in the row sums is repaired. To borrow from
    a population's counts instead, see `with_reference`.

    Parameters
    ----------
    source
        A path, a DataFrame or a `Source` that holds a matrix of rates or counts. One without labels
        is read in the scale's order, with default last.
    scale
        The master scale, from `read_scale`.
    labels
        How ratings, defaults and withdrawals are written, if not in the usual way.
    period
        The time that the matrix should cover. A title that speaks of another span gets a warning.

    Returns
    -------
    pandas.DataFrame
        The probabilities, with a row for each grade and a last column `D`. Pass it to `Cohort` as
        `reference`. What was changed is in `attrs["notes"]`.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> table = pd.DataFrame({"from": ["A", "B"], "A": [180, 5], "B": [19, 40], "D": [1, 5]})
    >>> brt.read_reference(table, brt.Scale(["A", "B"]))["D"].tolist()
    [0.005, 0.1]
    """
    matrices, k = _read(source_of(source), scale, labels, period), len(scale)
    rows = np.zeros((k + 2, k + 2))
    for matrix in matrices:
        values = matrix.values if matrix.whole is None else _shares(matrix)
        if matrix.whole is not None and matrix.sizes is not None:
            values = values * matrix.sizes[:, None]
        elif matrix.whole is not None:
            held = values.any(1) & (matrix.start < k)
            merged = (matrix.table.repeats(matrix.start, held) | rows.any(1)[matrix.start]) & held
            problem = "merges into an earlier row, which needs cohort sizes. Add a column n."
            matrix.table.flag(merged, problem)
        np.add.at(rows, matrix.start, np.nan_to_num(values))
    table = _as_one(matrices)
    if "period" in table:
        table.notes.append("Added up the matrices of all periods.")
    if rows[:k, -1].any():
        table.notes.append("Took withdrawals out, and scaled each row up to 1.")
    rows = rows[:k, :-1]
    if empty := [grade for grade, row in zip(scale.grades, rows, strict=True) if not row.any()]:
        table.refuse(f"has no rates for {listing(empty)}. Add their rows.")
    notes = _close(source_of(source), matrices)
    frame = pd.DataFrame(
        rows / rows.sum(1, keepdims=True), list(scale.grades), list(scale.outcomes)
    )
    frame.attrs["notes"] = notes
    return frame


def _read(source: Source, scale: Scale, labels: Labels | None, period: Period) -> list[_Matrix]:
    """One matrix, or one for each period. Where counts stand beside rates, the counts."""
    resolver = (labels or Labels()).on(scale.grades)
    found = [_matrix(block, resolver) for block in blocks(source, scale, resolver)]
    chosen = [matrix for matrix in found if matrix.whole is None] or found
    periods = [{*c.texts.to_pylist()} for m in chosen for c in m.table.all_for("period")]
    is_by_period = len(periods) == len(chosen) and sum(map(len, periods)) == len(
        set().union(*periods)
    )
    if len(chosen) > 1 and not is_by_period:
        raise InputError(
            f"{source.name}: holds {len(found)} matrices, from row "
            f"{listing([matrix.table.rows[0] - 1 for matrix in found])}. Set block to one of 1 to "
            f"{len(found)}, or name each one's period in a title above it."
        )
    table = chosen[0].table
    if len(found) > len(chosen):
        table.notes.append(
            "Used the matrices of counts, and not the "
            f"{count_of(len(found) - len(chosen), 'matrix', 'matrices')} of rates."
        )
    title = " ".join(table.titles)
    warnings = [matrix_titles.other_span(title, period)]
    if chosen[0].whole is None:
        warnings.append(matrix_titles.money(title))
    for warning in filter(None, warnings):
        table.notes.append(warning)
        warn(f"{source.name}: {warning}")
    return chosen


def _matrix(block: MatrixBlock, resolver: Resolver) -> _Matrix:
    table, k = block.table, len(resolver.grades)
    source, place = table.source, f"{table.name}, row {block.top + 1}"
    if "period" in table:
        table.join_year_and_part("period")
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
    labels = [column.codes for column in table.all_for("from", "period")]
    if (twice := table.repeats(*labels)).any():
        remedy = table.filter_remedy(*labels) or " Remove one row."
        table.flag(twice, f"is listed twice.{remedy}", "from")
    fields = {j: f"to {header}" for j, header in zip(across, headers, strict=True)}
    table.places |= {field: j for j, field in fields.items()}
    cells = np.column_stack([table.columns[j].strings() for j in across])
    percent = any("%" in cell for cell in cells.flat)
    whole = not percent and numbers.marks_shown(numbers.bare(pa.array(cells.ravel()))) == set()
    whole = whole and not any(table.columns[j].is_stored().any() for j in across)
    counted = whole and source.values != "rates"
    printed = np.column_stack(
        [table.numbers(fields[j], optional=True, whole=counted) for j in across]
    )
    for j, column in zip(across, printed.T, strict=True):
        table.flag(column < 0, "is negative. Correct it.", fields[j])
    values = np.nan_to_num(printed) @ np.eye(k + 2)[ends]
    sizes = None
    for j in sorted(size_columns, key=lambda j: keys[j] in sized - _SUM_KEYS):
        total = table.trial(
            "size", j, lambda trial: trial.numbers("size", optional=True, whole=whole)
        )
        sums = total[total > 0] if keys[j] in _SUM_KEYS and total is not None else np.zeros(1)
        # A column of totals that are all 1 or all 100 is no size.
        if not any(np.allclose(sums, t, rtol=0.02) for t in (1, 100)):
            table.places["size"] = j
            sizes = np.nan_to_num(table.numbers("size", optional=True, whole=whole))
    table.finish()
    matrix = _Matrix(
        table, start, values, sizes, _rounding(np.nan_to_num(printed)), None, block.transposed
    )
    matrix.whole = _row_total(matrix, source, percent, k)
    _check_gaps(matrix, cells, list(fields.values()), k)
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


def _check_gaps(matrix: _Matrix, cells: Array, fields: list[str], k: int) -> None:
    """A dash is a zero, and so is a blank where no zero is written. `n/a` is unknown."""
    table, sums = matrix.table, matrix.values.sum(1)
    open_ = (matrix.start < k) & (sums > 0)
    if matrix.whole is None and matrix.sizes is not None:
        open_ &= sums != matrix.sizes
    for field in fields:
        unknown = table[field].blank() & table[field].matches(r"\pL")
        table.flag(unknown & open_, "is unknown, which is not zero. Fill it in.", field)
    blank = (cells == "").any(1) & open_
    if matrix.whole is None and blank.any() and (cells[matrix.start < k] == "0").any():
        table.warn(
            "a blank is taken as zero, although other zeros are written out. Fill it in.", blank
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
        table.warn("every row falls short. If withdrawals are left out, add a column NR.")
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
    whole = np.floor(exact + 1e-9)
    rank = np.argsort(np.argsort(whole - exact, axis=1, kind="stable"), axis=1)
    whole += rank < (sizes - whole.sum(1))[:, None]
    moved = np.abs(whole - exact).max()
    table.notes.append(
        f"Turned rates into whole obligors, moving no cell by more than {moved:.2f}."
    )
    if moved > 0.25 and abs(whole[:, -2].sum() - exact[:, -2].sum()) > 0.1 * exact[:, -2].sum():
        table.warn(
            f"the rates imply {exact[:, -2].sum():.2f} defaults, rounded to "
            f"{whole[:, -2].sum():.0f}. If they are averages over years, give obligor-years as "
            "sizes."
        )
    return whole
