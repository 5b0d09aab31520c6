"""The steps that every table takes.

    open -> locate and reshape -> bind columns -> keep the records     `read_table`
    parse                                                              `Table.read`
    validate, and account for every column                             `close`

A reader declares a schema, and builds its result between the two calls.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_rt.data.arrays import Array
from bayes_rt.data.labels import fold
from bayes_rt.errors import InputError, count_of, listing, suggest
from bayes_rt.readers import account, asides, pins, unused
from bayes_rt.readers.column import Column
from bayes_rt.readers.grid import ERROR, fitting
from bayes_rt.readers.problems import NoHeaderError, Problem
from bayes_rt.readers.schema import Schema
from bayes_rt.readers.sheets import Row, Sheet, open_sheet
from bayes_rt.readers.source import Readable, Source, source_of
from bayes_rt.readers.table import Table

_GROUPED_YEAR = r"^(?:1[.,\p{Z}]9|2[.,\p{Z}]0)\d\d$"


def read_table(
    readable: Readable,
    schema: Schema,
    is_header: Callable[[Row], bool] | None = None,
    *,
    sheet: Sheet | None = None,
    is_data: Callable[[str], object] | None = None,
) -> Table:
    """A file's records, with its columns bound to the schema's fields.

    Parameters
    ----------
    is_header
        How to know the header, if not by the required fields.
    sheet
        The rows, if they are open already or have been reshaped.
    is_data
        Which headers are data, such as dates, and so may change under a pin.
    """
    source = source_of(readable)
    _require_known_names(source, schema)
    is_header = is_header or partial(has_required, schema, source)
    sheet = sheet or open_sheet(source, is_header)
    head = sheet.head()
    top = next((i for i, row in enumerate(head) if is_header(row)), None)
    if top is None:
        raise no_header(source, schema, sheet)
    pins.require_columns(source, [cell for cell in head[top] if not (is_data and is_data(cell))])
    body = sheet.body(top, len(head[top]))
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        columns = list(pool.map(Column.of, head[top], body.columns, body.stored))
    rows = np.arange(len(columns[0].codes), dtype=np.int32) + top + 2
    table = Table(source, schema, sheet, columns, rows if sheet.lines is None else sheet.lines)
    table.header_row = top + 1
    table.titles = [" ".join(row).strip() for row in head[:top] if any(row)]
    if table.titles:
        table.notes.append(f"Skipped {count_of(len(table.titles), 'title row')} above the header.")
    table.bind()
    _mend_years(table)
    asides.keep_records(table, body.overlong)
    _keep_chosen_rows(table)
    table.records = len(table)
    return table


def has_required(schema: Schema, source: Source, row: Row) -> bool:
    return len(schema.required) <= len(row) and not schema.missing(fitting(row, schema, source))


def no_header(source: Source, schema: Schema, sheet: Sheet) -> InputError:
    head = sheet.head()
    if not any(map(any, head)):
        return InputError(f"{source.name}: is empty. Export it again.")
    best = max(head, key=lambda row: (len(fitting(row, schema, source)), sum(map(bool, row))))
    found = fitting(best, schema, source)
    missing = schema.missing(found) or list(schema.fields)
    wanted = [source.mapped.get(field, [field])[0] for field in missing]
    mapping = ", ".join(f'{field} = "its name"' for field in missing)
    bound = {i for places in found.values() for i in places}
    cells = [repr(best[i][:40]) for i in sorted(range(len(best)), key=bound.__contains__)]
    text = (
        f"no column for {listing(wanted)} among {listing(cells, 40)}. Add a header row, rename "
        f"the column, or map it with columns = {{ {mapping} }}. In a spec, that goes "
        f'beside the file, as in {{ file = "FILE", columns = ... }}.{sheet.hint}'
    )
    text = pins.other_columns(source, best) or text
    return NoHeaderError.of([Problem(source.name, text, np.array([head.index(best) + 1]))])


def _require_known_names(source: Source, schema: Schema) -> None:
    for setting in ("columns", "units"):
        for name in getattr(source, setting).keys() - schema.fields.keys():
            if setting == "columns" or not re.fullmatch(schema.more_units, name):
                raise InputError(
                    f"{source.name}: {setting} names '{name}'. {suggest(name, schema.fields)}"
                )


def _mend_years(table: Table) -> None:
    """A spreadsheet may give a year a thousands separator."""
    for field in table.places:
        if table.declared(field).holds == "date" and table[field].says_only(_GROUPED_YEAR):
            digits = pc.replace_substring_regex(table[field].texts, r"\D", "")
            table[field] = table[field].respelled(digits)


def _keep_chosen_rows(table: Table) -> None:
    """A row with an error where its value should be may be one of the chosen."""
    undecided = []
    for i, values in zip(table.filters, table.source.rows.values(), strict=True):
        column = table.columns[i]
        if (np.bincount(column.codes[~column.equals("")]) <= 1).all():  # merged cells
            column = column.filled_down()
        texts = column.texts.to_pylist()
        folded, wanted = np.array(list(map(fold, texts))), list(map(fold, values))
        keep, errors = np.isin(folded, wanted)[column.codes], column.errors()
        if errors.any() and not keep[errors].any():
            undecided.append(i)
            table.keep(keep | errors)  # another of the filters may still leave them out
        else:
            for value in (value for value in values if fold(value) not in folded):
                hint = suggest(value, texts[:1000])
                raise table.error(f"no row has '{value}' under '{column.header}'. {hint}")
            table.keep(keep)
        table.notes.append(
            f"Kept the rows whose {column.header} is {listing(values)}, and left out "
            f"{(~keep).sum():,}."
        )
    for i in undecided:
        table.flag(table.columns[i].errors(), ERROR, table.columns[i])


def validate(table: Table, unchecked: str = "") -> None:
    """Raise all problems. An error cell is one in any used column, but for the field
    `unchecked`."""
    pins.require_sizes(table)
    for column in table.all_for(*(field for field in table.places if field != unchecked)):
        if (errors := column.errors()).any():
            table.flag(errors & ~table.is_flagged(column), ERROR, column)
    table.finish()


def close(
    table: Table,
    *,
    unchecked: str = "",
    in_default: Array | None = None,
    exposure: Array | None = None,
) -> tuple[str, ...]:
    """Validate, give an account of the reading, and return the notes.

    `in_default` and `exposure`, by row, tell what is at stake in a column that is not used.
    """
    validate(table, unchecked)
    for text in table.failed_headers()[:1]:
        table.warn(f"{text} The column is not used.")
    unsettled = unused.account_for(table, in_default, exposure) if table.schema.records else []
    pins.settle(table.source, [table], pins.readings(table, unsettled))
    parts, renamed = [], []
    for i, field in sorted((i, own) for own in table.places for i in table.positions(own)):
        header, name = table.columns[i].header, field if field in table.schema.fields else ""
        if field in table.supplied:
            continue
        if name and fold(header) != field:
            renamed.append(f"'{header}' as {field}")
        read_as = ", ".join(filter(None, [name, table.read_as.get(field)]))
        parts.append((f"column '{header}'", read_as or field))
    used = table.used()
    others = [repr(c.header) for i, c in enumerate(table.columns) if i not in used and c.header]
    if others:
        parts.append(("unused columns", ", ".join(others)))
    parts.append(("rows", f"{table.records:,} kept"))
    account.record(table.name, [*parts, *(("note", note) for note in table.notes)])
    notes = list(table.notes)
    if renamed:
        notes.append(f"Took the column {listing(renamed, 20)}.")
    if others:
        notes.append(f"Did not use the column {listing(others, 20)}.")
    return tuple(f"{table.name}: {note}" for note in notes)
