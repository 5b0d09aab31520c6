"""Finds the matrices on a sheet, and turns each so that its starting grades run down."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import UNKNOWN, Resolver, fold
from bayes_rt.data.scale import Scale
from bayes_rt.errors import InputError, listing, suggest
from bayes_rt.readers import asides, dates, layouts, numbers, pipeline
from bayes_rt.readers.column import Column
from bayes_rt.readers.headers import key_of, words_of
from bayes_rt.readers.layouts import has_figures
from bayes_rt.readers.schemas.summaries import MATRIX
from bayes_rt.readers.sheets import Row, Sheet, open_sheet
from bayes_rt.readers.source import Source
from bayes_rt.readers.table import Table

_STARTS, _ENDS = r"\b(?:from|start\w*|bop|initial|von)\b", r"\b(?:to|end\w*|eop|final|nach)\b"


@dataclass
class MatrixBlock:
    """`table` has the field `from`. `top` is its header's row, and `totals` a row of totals."""

    table: Table
    top: int
    size_names: list[str]
    totals: Row | None
    transposed: bool

    def check_totals(self, columns: list[int], sums: Array) -> None:
        for j, total in zip(columns, sums, strict=True) if self.totals else ():
            cell = (self.totals or [])[j]
            if re.fullmatch(r"[\d,. ]+", cell) and total not in _readings(cell):
                raise InputError(
                    f"{self.table.name}: the total of '{self.table.columns[j].header}' is {cell}, "
                    f"and its rows add up to {total:,.0f}. A row may be missing: export it again."
                )


def _readings(cell: str) -> list[float]:
    return [numbers.parse(numbers.bare(pa.array([cell])), mark)[0] for mark in ".,"]


def blocks(source: Source, scale: Scale, resolver: Resolver) -> list[MatrixBlock]:
    """All the sheet's matrices, or the one that the settings choose."""

    def is_header(row: Row) -> bool:
        """Labels across: among them one that could not be a count, or else the whole scale."""
        known = {cell for cell in row[1:] if cell and resolver.state(cell) != UNKNOWN}
        corner = row[0] if row else ""
        if not all(map(numbers.is_number, known)):
            return len(known) + (bool(corner) and resolver.state(corner) != UNKNOWN) >= 2
        is_row = numbers.is_number(corner) or re.match(asides.TOTAL, corner)
        states = [resolver.state(cell) for cell in row[1:] if cell in known]
        in_turn = states in (sorted(states), sorted(states, reverse=True)) and len(states) == len(
            known
        )
        return not is_row and in_turn and len(known) >= len(scale) and resolver.state(corner) < 0

    for field in source.columns.keys() - {"from", "n", "size", "period"}:
        raise InputError(f"{source.name}: columns names '{field}'. {suggest(field, ['from', 'n'])}")
    sheet = open_sheet(source, is_header, dates.period_in)
    rows = [[cell.strip() for cell in row] for row in itertools.islice(sheet.rows(), 20_000)]
    tops = [i for i, row in enumerate(rows) if is_header(row)]
    titles = [" ".join(row) for row in rows[: (tops or [len(rows)])[0]] if not has_figures(row)]
    if not tops:
        rows, tops = _labelled_by_position(rows, scale, source, sheet.hint), [0]
        sheet.notes.append("Has no labels: read in the scale's order, with default last.")
    if source.block is not None and source.block > len(tops):
        raise InputError(f"{source.name}: holds {len(tops)} matrices. Set block to one of them.")
    is_record = [has_figures(row) and i not in tops for i, row in enumerate(rows)]
    periods = layouts.headings(
        rows, is_record, lambda row: dates.period_in(row[0] if is_header(row) else " ".join(row))
    )
    if source.block or len({name for name, own in zip(periods, is_record, strict=True) if own}) < 2:
        periods = [""] * len(rows)
    found = []
    for number, (top, end) in enumerate(zip(tops, [*tops[1:], len(rows)], strict=True), 1):
        if source.block in (None, number):
            found.append(_block(source, sheet, rows, top, end, resolver))
            _bind_period(found[-1].table, periods)
            above = itertools.takewhile(lambda row: not has_figures(row), reversed(rows[:top]))
            own = [" ".join(row) for row in above] if number > 1 else titles
            found[-1].table.titles = [*own, rows[top][0], *sheet.notes[:1]]
    return found


def _bind_period(table: Table, headings: Row) -> None:
    """From a column, whatever its name, or else from the heading above each row."""
    has_repeats = len(table["from"].texts) < len(table)
    for i, column in table.unused().items() if has_repeats else ():
        names_periods = all(map(dates.is_heading, column.filled_texts().to_pylist() or ["-"]))
        if names_periods and "period" not in table and len(column.texts) <= len(table) / 2 + 1:
            table.adopt("period", i)
    if "period" in table:
        table["period"] = table["period"].filled_down()  # merged cells
        is_chosen = table.places["period"] in table.filters and len(table["period"].texts) == 1
        if is_chosen or not any(map(dates.is_date, table["period"].texts.to_pylist())):
            table.release("period", is_understood=False)
    own = [headings[row - 1] for row in table.rows]
    if "period" not in table and all(own):
        table["period"] = Column.of("the heading", pa.array(own))
        table.layout = "a block for each period"


def _is_error(cell: str) -> bool:
    return bool(re.match(r"#[A-Z]|Err:\d", cell))


def _is_figure(cell: str) -> bool:
    return numbers.is_number(cell) or _is_error(cell)


def _labelled_by_position(rows: list[Row], scale: Scale, source: Source, hint: str) -> list[Row]:
    k = len(scale)
    filled = [[cell for cell in row if cell] for row in rows]
    body = [row for row in filled if len(row) > 1 and all(map(_is_figure, row))]
    if body and body[0] in ([str(i + first) for i in range(k + 1)] for first in (0, 1)):
        body = body[1:]
    if len(body) not in (k, k + 1) or any(len(row) != k + 1 for row in body):
        raise InputError(
            f"{source.name}: no header row with the scale's grades ({listing(scale.grades)}) and "
            "D. Label the rows and columns, or set aliases. Without labels a matrix needs "
            f"{k + 1} columns, and {k} or {k + 1} rows.{hint}"
        )
    return [
        ["from", *scale.outcomes],
        *([g, *row] for g, row in zip(scale.outcomes, body, strict=False)),
    ]


def _block(
    source: Source, sheet: Sheet, rows: list[Row], top: int, end: int, resolver: Resolver
) -> MatrixBlock:
    header = rows[top]
    lines = [
        i for i in range(top + 1, end) if has_figures(rows[i]) or any(map(_is_error, rows[i][1:]))
    ]
    if not lines:
        raise InputError(
            f"{source.name}, row {top + 1}: a header with no numbers below. Add the rows."
        )
    width = max(len(rows[i]) for i in [top, *lines])
    left = min(next(j for j, cell in enumerate(rows[i]) if cell) for i in lines)
    if header[left] and resolver.state(header[left]) != UNKNOWN and len(header) < width:
        header = ["", *header]  # as R writes a matrix
    cells = [(row + [""] * width)[left:width] for row in [header, *(rows[i] for i in lines)]]
    first = _starting_grades(source, cells, resolver)
    cells = [[row[first], *row[:first], *row[first + 1 :]] for row in cells]
    totals = [row for row in cells[1:] if re.match(asides.TOTAL, row[0])]
    mapped = {field: own for field, own in source.columns.items() if field == "period"}
    plain = source.model_copy(update={"columns": mapped, "units": {}, "pinned": None})
    table = _table(plain, sheet, cells, [i + 1 for i in lines])
    if (averages := table["from"].matches(asides.STATISTIC)).any():
        averages &= [resolver.state(label) == UNKNOWN for label in table["from"].strings()]
    if averages.any() and not averages.all():
        table.notes.append(f"Skipped the statistic in {table.place(averages)}.")
        table.keep(~averages)
    headers = table.headers
    if transposed := _is_transposed(table, resolver):
        kept = [table.columns[0], *table.unused().values()]
        cells = [[column.header, *column.cells()] for column in kept]
        plain = plain.model_copy(update={"rows": {}, "ignore": ()})
        table, totals = _table(plain, sheet, cells, [top + 1] * len(cells[1:])), []
        table.notes.append("Read with the starting grades across.")
    table.headers, table.header_row = headers, top + 1
    table.columns[0].header = table.columns[0].header or "the first column"
    sizes = [*source.mapped.get("n", ()), *source.mapped.get("size", ())]
    for name in sizes:
        table.position(name)
    return MatrixBlock(
        table, top, sizes, totals[0] if len(totals) == 1 and not source.rows else None, transposed
    )


def _starting_grades(source: Source, cells: list[Row], resolver: Resolver) -> int:
    """The column that labels the rows: the first that holds grades, and is not headed by one."""
    header = list(map(fold, cells[0]))
    if "from" in source.columns:
        if fold(name := source.mapped["from"][0]) not in header:
            raise InputError(f"{source.name}: no column '{name}'. {suggest(name, cells[0])}")
        return header.index(fold(name))

    def merit(j: int) -> tuple[bool, bool]:
        graded = sum(resolver.state(row[j]) != UNKNOWN for row in cells[1:]) >= len(cells[1:]) / 2
        return graded, key_of(cells[0][j]) in ("from", "grade", "rating")

    return max((j for j, c in enumerate(cells[0]) if not j or resolver.state(c) < 0), key=merit)


def _table(source: Source, sheet: Sheet, cells: list[Row], lines: list[int]) -> Table:
    part = replace(sheet.with_rows(cells), lines=np.array(lines))
    table = pipeline.read_table(source, MATRIX, lambda _: True, sheet=part)
    if table.places.get("period") == 0:  # a corner such as `Year`
        table.release("period", is_understood=False)
    table.places["from"] = 0
    return table


def _is_transposed(table: Table, resolver: Resolver) -> bool:
    """Defaults in a row, and none in a column, are the sign; the corner cell may say so too."""
    if table.source.transposed is not None:
        return table.source.transposed
    k, columns = len(resolver.grades), list(table.unused().values())
    down = np.array([resolver.state(text) for text in table["from"].strings()])
    across = np.array([resolver.state(column.header) for column in columns])
    if not columns:
        return False
    filled = np.column_stack([column.matches("^[^A-Za-z]*[1-9]") for column in columns])
    in_row = filled[down == k][:, (across >= 0) & (across < k)].any(0).sum()
    in_column = filled[(down >= 0) & (down < k)][:, across == k].any()
    start, end = (re.search(words, words_of(table["from"].header)) for words in (_STARTS, _ENDS))
    said = None if not (start or end) else bool(end and (not start or end.start() < start.start()))
    if not in_row or (in_column and not said) or (said is False and k in across):
        return False
    absorbs = filled[down == k][:, across == k].any()
    rates = any(column.matches(r"%|[.,]\d*[1-9]").any() for column in columns)
    if not in_column and (said or k not in across or rates or (in_row > 1 and not absorbs)):
        return True
    raise InputError(
        f"{table.name}: the starting grades may run across, and not down. Set transposed = true "
        "if they do, or false if the row of defaults holds cures."
    )
