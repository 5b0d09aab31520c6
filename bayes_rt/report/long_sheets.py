"""The rows of a workbook's long sheets, written a column at a time.

XlsxWriter takes ten seconds for 100,000 loans. It still writes all else, and these rows are then
put into its file. A test holds the two ways to the same cells.
"""

from __future__ import annotations

import io
import itertools
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_rt.report.long_tables import as_arrow, end_to_end, written

Styles = Sequence[int | None]  # each column's number among the workbook's formats
# Excel writes a character as _xFFFE_ if XML forbids or alters it, or if it would start such a code.
_FORBIDDEN = "[\\x00-\\x08\\x0b-\\x1f\ufffe\uffff]"
_LIKE_A_CODE = "x[0-9a-fA-F]{4}"
_LONGEST = 32_767  # characters in a cell; Excel takes a file with more for damaged


def with_rows(workbook: bytes, sheets: Mapping[int, tuple[pd.DataFrame, Styles]]) -> bytes:
    """`sheets` are by position, from 1. Each has only its header so far."""
    files = {f"xl/worksheets/sheet{number}.xml": sheet for number, sheet in sheets.items()}
    with (
        zipfile.ZipFile(io.BytesIO(workbook)) as old,
        zipfile.ZipFile(image := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for entry in old.infolist():
            head, end, tail = old.read(entry).partition(b"</sheetData>")
            parts: Iterable[Any] = [head, end, tail]
            if entry.filename in files:
                table, styles = files[entry.filename]
                last = str(len(table) + 1).encode()
                head = re.sub(rb'(<dimension ref="A1:[A-Z]+)1', rb"\g<1>" + last, head)
                parts = itertools.chain([head], _rows(table, styles), [end, tail])
            with new.open(entry.filename, "w") as file:
                for part in parts:
                    file.write(part)
    return image.getvalue()


def _rows(table: pd.DataFrame, styles: Styles) -> Iterator[Any]:
    for start in range(0, len(table), 20_000):
        part = table.iloc[start : start + 20_000]
        numbers = pc.cast(pa.array(np.arange(len(part)) + start + 2), pa.string())
        cells = map(_cells, (column for _, column in part.items()), styles)
        pieces = itertools.chain(['<row r="', numbers, '">'], *cells, ["</row>"])
        yield end_to_end(pc.binary_join_element_wise(*pieces, ""))


def _cells(column: pd.Series, style: int | None) -> list[Any]:
    """The pieces of text that make up each cell."""
    if pd.api.types.is_numeric_dtype(column):
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
        if pd.api.types.is_float_dtype(column):
            values = written(np.where(np.isfinite(numbers), numbers, np.nan))
        else:
            values = as_arrow(column.astype("Int64")).cast(pa.string())
        kind = ' t="b"' if pd.api.types.is_bool_dtype(column) else ""
        if style:
            kind += f' s="{style}"'
        pieces = [f"<c{kind}><v>", values, "</v></c>"]
    else:
        if pa.types.is_dictionary((values := as_arrow(column)).type):
            values = _text(values.dictionary).take(values.indices)
        else:
            values = _text(values.cast(pa.string()))
        pieces = ['<c t="inlineStr"><is><t xml:space="preserve">', values, "</t></is></c>"]
    if values.null_count:
        return [pc.binary_join_element_wise(*pieces, "").fill_null("<c/>")]
    return pieces


def _text(values: Any) -> Any:
    values = pc.utf8_slice_codeunits(values, 0, _LONGEST)
    if pc.any(pc.match_substring_regex(values, f"{_FORBIDDEN}|_{_LIKE_A_CODE}")).as_py():
        values = pa.array([text and _escaped(text) for text in values.to_pylist()])
    for sign, name in (("&", "&amp;"), ("<", "&lt;"), (">", "&gt;")):
        values = pc.replace_substring(values, sign, name)
    return values


def _escaped(text: str) -> str:
    pattern = f"{_FORBIDDEN}|_(?={_LIKE_A_CODE}(?:_|{_FORBIDDEN}))"
    return re.sub(pattern, lambda found: f"_x{ord(found[0]):04X}_", text)
