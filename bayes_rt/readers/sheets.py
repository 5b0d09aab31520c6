"""Any supported file as rows of text cells."""

from __future__ import annotations

import codecs
import csv
import datetime as dt
import decimal
import io
import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from bayes_rt import limits
from bayes_rt.data.arrays import Array
from bayes_rt.errors import InputError, listing, warn
from bayes_rt.readers import dates
from bayes_rt.readers.numbers import Stored
from bayes_rt.readers.source import Source
from bayes_rt.readers.workbooks import Workbook, is_workbook

HEAD = 200  # rows searched for a header
_MOST_COLUMNS = limits.LIMITS["columns"][0]
_LINE_END = re.compile(rb"\r\n|\n|\r")
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1257 cp932 cp949 gb18030".split()
Row = list[str]


@dataclass
class Body:
    """The rows below a header. `overlong` are those with more cells than it has."""

    columns: list[Any]  # Arrow arrays
    stored: list[Array | None]  # for each column, as in `Column`
    overlong: Array = field(default_factory=lambda: np.zeros(0, dtype=int))


@dataclass
class Sheet:
    """`rows()` runs over all rows. `body(header, width)` gives those below a header, by column."""

    rows: Callable[[], Iterator[Row]]
    body: Callable[[int, int], Body]
    delimiter: str | None = None  # None for formats that store numbers as numbers
    notes: list[str] = field(default_factory=list)
    hides_errors: bool = False  # whether a failed formula looks like a blank
    guessed_encoding: str | None = None
    day_zero: dt.date = dates.DAY_ZERO
    name: str | None = None  # of a workbook's sheet
    encoding: str | None = None
    lines: Array | None = None  # the numbers in the file of the rows below the header, if reshaped
    hint: str = ""  # where else the table may be, to end a message that it was not found

    def with_rows(self, rows: list[Row]) -> Sheet:
        """Other rows from the same file."""
        return replace(self, rows=rows.__iter__, body=lambda *at: _by_column(iter(rows), *at))

    def head(self) -> list[Row]:
        return [[cell.strip() for cell in row] for row in itertools.islice(self.rows(), HEAD)]


def open_sheet(
    source: Source, is_header: Callable[[Row], bool], is_part: Callable[[str], object] | None = None
) -> Sheet:
    """If the names of a workbook's sheets each say that it `is_part` of the table, as years or
    grades do, the sheets are read one below the other, each under its name."""
    if isinstance(source.file, pd.DataFrame):
        return _from_frame(source.file, source.name)
    try:
        with source.file.open("rb") as file:
            magic = file.read(4)
        if is_workbook(source):
            return _from_workbook(source, is_header, is_part)
        if magic == b"PAR1":
            return _from_parquet(source.file)
        return _from_text(source, is_header)
    except OSError as error:
        raise InputError(
            f"{source.file}: cannot be read ({error.strerror or error}). Check the path; "
            "in a spec it is relative to the spec."
        ) from None


def text_of(value: Any) -> str:
    """A typed cell as text that reads back to the same value."""
    if isinstance(value, str):
        return value
    if isinstance(value, (float, np.floating)) and not math.isnan(value):
        return str(int(value)) if value.is_integer() and abs(float(value)) < 1e18 else Stored(value)
    if value is None or pd.isna(value) is True:
        return ""
    if isinstance(value, list | np.ndarray):
        return "; ".join(map(text_of, value))
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, dt.date):
        return f"{value.year:04d}-{value.month:02d}-{value.day:02d}"
    if isinstance(value, decimal.Decimal) and "." in str(value):
        return Stored(value)
    return str(value)


def _stored(cells: Row) -> Array | None:
    if Stored not in set(map(type, cells)):
        return None
    return np.array([type(cell) is Stored for cell in cells])


def _by_column(rows: Iterator[Row], header: int, width: int) -> Body:
    columns: list[list[str]] = [[] for _ in range(width)]
    overlong = []
    for number, row in enumerate(itertools.islice(rows, header + 1, None)):
        if len(row) != width:
            if any(cell.strip() for cell in row[width:]):
                overlong.append(number)
            row = (row + [""] * width)[:width]
        for column, cell in zip(columns, row, strict=True):
            column.append(cell)
    return Body(
        [pa.array(column, pa.string()) for column in columns],
        [_stored(column) for column in columns],
        np.array(overlong, dtype=int),
    )


def _from_frame(frame: pd.DataFrame, name: str) -> Sheet:
    limits.check("rows", len(frame), name)
    limits.check("columns", frame.shape[1], name)
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)

    def rows() -> Iterator[Row]:
        yield [text_of(label) for label in frame.columns]
        yield from ([text_of(cell) for cell in row] for row in frame.itertuples(index=False))

    def column(values: pd.Series) -> tuple[Any, Array | None]:
        try:
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
        except (TypeError, NotImplementedError):  # cells that are lists or records
            codes, distinct = pd.factorize(np.array(list(map(text_of, values)), dtype=object))
            distinct = pd.Index(distinct)
        plain = pd.api.types.is_string_dtype(distinct) and not distinct.hasnans
        if plain or (pd.api.types.is_integer_dtype(distinct) and not distinct.hasnans):
            texts = pa.array(distinct.to_numpy(object if plain else np.int64)).cast(pa.string())
            stored = None
        else:
            cells = [text_of(value) for value in distinct]
            texts, stored = pa.array(cells, pa.string()), _stored(cells)
        coded = pa.DictionaryArray.from_arrays(codes.astype(np.int32), texts)
        return coded, None if stored is None else stored[codes]

    def body(header: int, width: int) -> Body:
        columns = [column(frame.iloc[header:, i]) for i in range(width)]
        return Body([cells for cells, _ in columns], [stored for _, stored in columns])

    return Sheet(rows, body)


def _from_parquet(path: Path) -> Sheet:
    from pyarrow import parquet

    try:
        # In nanoseconds, the standard for INT96, dates past the year 2262 wrap round.
        with parquet.ParquetFile(path, coerce_int96_timestamp_unit="ms") as file:
            limits.check("rows", file.metadata.num_rows, path.name)
            limits.check("columns", len(file.schema_arrow), path.name)
            table = file.read()
        return _from_frame(_frame_of(table), path.name)
    except pa.ArrowException as error:
        raise InputError(f"{path.name}: is damaged ({error}). Export it again.") from None


def _frame_of(table: pa.Table) -> pd.DataFrame:
    """With dates as text, since Python has none past the year 9999 or before the year 1."""
    described = (table.schema.pandas_metadata or {}).get("columns", [])
    zones = {c.get("field_name"): (c.get("metadata") or {}).get("timezone") for c in described}
    for i, (name, kind) in enumerate(zip(table.column_names, table.schema.types, strict=True)):
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            moments = table.column(i)
            if pa.types.is_timestamp(kind) and zones.get(name):  # INT96 itself has no time zone
                moments = moments.cast(pa.timestamp(kind.unit, zones[name]))
            days = moments.cast(pa.date32(), safe=False)  # in the column's own time zone
            table = table.set_column(i, name, days.cast(pa.string()))
    return table.to_pandas(integer_object_nulls=True)


def _from_workbook(
    source: Source, is_header: Callable[[Row], bool], is_part: Callable[[str], object] | None
) -> Sheet:
    book = Workbook(source)
    names = book.chosen()
    sheets = {name: _sheet_of(book, name) for name in names}
    fitting = [n for n in names if any(map(is_header, sheets[n].head()))] if names[1:] else names
    hidden = [f"'{name}'" for name in book.hidden if name not in names and source.sheet is None]
    hint = f" The hidden sheet {listing(hidden)} is read only if sheet names it." if hidden else ""
    if len(fitting) != 1 and not (fitting and is_part and all(map(is_part, fitting))):
        raise InputError(f"{source.name}: has the sheets {listing(names)}. Set sheet to one.{hint}")
    sheet = replace(sheets[fitting[0]], hint=hint)
    if len(fitting) > 1:
        rows = [row for name in fitting for row in ([name], *sheets[name].rows())]
        note = f"Read the sheets {listing(fitting, 30)} as one, and numbered their rows through."
        sheet = replace(sheet.with_rows(rows), name=None, notes=[note])
    if hidden:
        sheet.notes.append(f"Passed over the hidden sheet {listing(hidden)}.")
    if others := [f"'{name}'" for name in names if name not in fitting]:
        sheet.notes.append(f"Found no such table in the sheet {listing(others)}.")
    return sheet


def _sheet_of(book: Workbook, name: str) -> Sheet:
    cells = book.cells(name)

    def rows() -> Iterator[Row]:
        return ([text_of(cell) for cell in row] for row in cells)

    return Sheet(
        rows,
        lambda *at: _by_column(rows(), *at),
        notes=[f"Read the sheet '{name}'."],
        hides_errors=book.hides_errors,
        day_zero=book.day_zero,
        name=name,
    )


def as_utf8(raw: bytes, source: Source) -> tuple[bytes, str, bool]:
    """The text, its encoding, and whether that is a code page that had to be guessed."""
    encoding, is_guess = source.encoding, False
    if source.pinned and encoding in CODE_PAGES and not raw.isascii() and _is_utf8(raw):
        raise InputError(
            f"{source.name}: is now UTF-8, and was {encoding} when it was pinned. Set encoding = "
            '"utf-8".'
        )
    if encoding is None:
        encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw[:400].count(0) > len(raw[:400]) / 4:
        encoding = "utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"
    if encoding is None and not raw.isascii():
        try:
            raw.decode()
        except UnicodeDecodeError as error:
            text = raw.decode(errors="replace")
            if len(text) - len(text.encode("ascii", "ignore")) > 3 * text.count("\ufffd"):
                row = raw.count(b"\n", 0, error.start) + 1
                raise InputError(
                    f"{source.name}, row {row}: is not UTF-8, as most of the file is. Retype the "
                    "row, or set encoding."
                ) from None
            mapped = [header for own in source.mapped.values() for header in own]
            encoding, is_guess = _code_page(raw, [*mapped, *source.rows, *source.ignore]), True
    try:
        raw = raw.decode(encoding).encode() if encoding else raw
    except (ValueError, LookupError) as error:
        raise InputError(f"{source.name}: cannot be decoded ({error}). Set encoding.") from None
    if b"\0" in raw:
        raise InputError(f"{source.name}: is not a text table. Save it as CSV, Excel or Parquet.")
    return raw.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a"), encoding or "utf-8", is_guess


def _is_utf8(raw: bytes) -> bool:
    return raw.decode(errors="ignore").encode() == raw


def _code_page(raw: bytes, headers: list[str]) -> str:
    """The one that has the given headers; or else Western European, unless clearly garbled."""
    from charset_normalizer import from_bytes

    accented = [header for header in headers if not header.isascii()]
    for page in CODE_PAGES if accented else ():
        if all(header in raw[:100_000].decode(page, "replace") for header in accented):
            return page
    lines = (line for line in io.BytesIO(raw) if not line.isascii())
    matches = from_bytes(b"".join(itertools.islice(lines, 500)), cp_isolation=CODE_PAGES)
    best = matches.best()
    western = [m.chaos for m in matches if "cp1252" in m.could_be_from_charset]
    return (
        "cp1252" if best is None or (western and western[0] < best.chaos + 0.1) else best.encoding
    )


def _from_text(source: Source, is_header: Callable[[Row], bool]) -> Sheet:
    raw, encoding, is_guess = as_utf8(source.file.read_bytes(), source)
    guess = encoding if is_guess else None
    notes = (
        [f"The file is not in UTF-8, and was read as {guess}. If names look wrong, set encoding."]
        if guess
        else []
    )
    if guess not in (None, "cp1252"):  # short texts do not tell the other code pages apart
        warn(f"{source.name}: {notes[0]}")
    limits.check(
        "rows", raw.count(b"\n") if len(raw) > limits.LIMITS["rows"][0] else 0, source.name
    )
    declared = re.match(rb'"?sep=(.)"?[\r\n]', raw)
    delimiter = source.delimiter or (
        declared[1].decode() if declared else _delimiter(raw, is_header)
    )

    def rows() -> Iterator[Row]:
        reader = _reader(raw, delimiter)
        done = 0
        try:
            for row in reader:
                if reader.line_num > done + 1 and _swallows_rows(row, delimiter):
                    raise csv.Error("a quoted cell runs over other rows")
                done = reader.line_num
                if len(row) > _MOST_COLUMNS:
                    row = _trimmed(row)
                    limits.check("columns", len(row), f"{source.name}, row {done}")
                yield row
        except csv.Error as error:
            raise InputError(
                f"{source.name}, row {done + 1}: a quote is not closed ({error}). Close "
                "or remove it."
            ) from None

    def body(header: int, width: int) -> Body:
        return _quick_body(raw, delimiter, header, width) or _by_column(rows(), header, width)

    return Sheet(rows, body, delimiter, notes, guessed_encoding=guess, encoding=encoding)


def _trimmed(row: Row) -> Row:
    """Without blanks at its end: a spreadsheet may export every column that was ever formatted."""
    return row[: max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0)]


def _swallows_rows(row: Row, delimiter: str) -> bool:
    """Whether a cell with line breaks holds whole rows, as it does after a stray quote."""
    later_lines = (line for cell in row for line in cell.splitlines()[1:])
    return any(line.count(delimiter) >= max(len(row) - 1, 1) for line in later_lines)


def _reader(raw: bytes, delimiter: str) -> Any:
    text = io.TextIOWrapper(io.BytesIO(raw), encoding="utf-8", errors="replace", newline="")
    return csv.reader(text, delimiter=delimiter, skipinitialspace=delimiter != " ")


def _delimiter(raw: bytes, is_header: Callable[[Row], bool]) -> str:
    """The one that reveals a header, and then splits the most rows into as many cells."""

    def merit(delimiter: str) -> tuple[bool, bool, int]:
        try:
            rows = list(itertools.islice(_reader(raw[:1_000_000], delimiter), HEAD))
        except csv.Error:
            return False, False, 0
        rows = [_trimmed(row) if len(row) > _MOST_COLUMNS else row for row in rows]
        allowed = ([cell.strip() for cell in row] for row in rows if len(row) <= _MOST_COLUMNS)
        header: Row = next(filter(is_header, allowed), [])
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return len(header) > 1, bool(header), widths[len(header)] or max(widths.values(), default=0)

    present = [d for d in "\t;,|" if d == "," or d.encode() in raw[:1_000_000]]
    return max(present, key=lambda d: (*merit(d), d == ","))


def _quick_body(raw: bytes, delimiter: str, header: int, width: int) -> Body | None:
    """Arrow's parser, for a body of regular rows on single lines. None for any other."""
    reader = _reader(raw, delimiter)
    for _ in range(header + 1):
        next(reader)
    ends = list(itertools.islice(_LINE_END.finditer(raw), reader.line_num))
    if len(ends) < reader.line_num:
        return None
    start, names = ends[-1].end(), [str(i) for i in range(width)]
    quoted = raw.find(b'"', start) >= 0
    if quoted and raw.find(delimiter.encode() + b' "', start) >= 0:
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(raw).slice(start)),
            pyarrow.csv.ReadOptions(column_names=names, block_size=1 << 22),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=quoted
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowInvalid, ValueError):
        return None
    if quoted and table.num_rows != raw.count(b"\n", start) + (not raw.endswith(b"\n")):
        return None
    return Body(table.columns, [None] * width)
