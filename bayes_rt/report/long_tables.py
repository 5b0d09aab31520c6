"""Long CSV files, written a column at a time. A test holds them to what pandas writes."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_rt.cores import in_threads
from bayes_rt.data.arrays import Array

DIGITS = 15  # significant ones: all that a spreadsheet keeps
_POWERS = np.array([float(10**n) for n in range(23)])  # those of ten that a float holds exactly
_ROWS, _AT_ONCE = 20_000, 10  # in a block, and blocks in memory


def csv_rows(table: pd.DataFrame, quote_all: bool) -> Iterator[Any]:
    """Blocks of bytes, without the header."""
    columns = [as_arrow(column) for _, column in table.items()]
    starts, block = range(0, len(table), _ROWS), partial(_block, columns, quote_all)
    for first in range(0, len(starts), _AT_ONCE):
        yield from in_threads(block, starts[first : first + _AT_ONCE])


def as_arrow(column: pd.Series) -> Any:
    """Floats, whole numbers, text, or text with codes. What is missing is null."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, labels = column.cat.codes.to_numpy(), column.cat.categories.astype(str)
        return pa.DictionaryArray.from_arrays(codes, pa.array(labels, pa.string()), codes < 0)
    if pd.api.types.is_float_dtype(column) or pd.api.types.is_integer_dtype(column):
        found = pa.array(column, from_pandas=True)
    else:
        found = pa.array(column.astype("string"), from_pandas=True).cast(pa.large_string())
    return found.combine_chunks() if isinstance(found, pa.ChunkedArray) else found


def _block(columns: list[Any], quote_all: bool, start: int) -> Any:
    cells = [_cells(column[start : start + _ROWS], quote_all) for column in columns]
    ends = pc.binary_join_element_wise(cells.pop(), "\n", "")
    return end_to_end(pc.binary_join_element_wise(*cells, ends, ","))


def _cells(column: Any, quote_all: bool) -> Any:
    if pa.types.is_dictionary(column.type):
        cells = _cells(column.dictionary, quote_all).take(column.indices)
    elif pa.types.is_floating(column.type):
        cells = written(column.to_numpy(zero_copy_only=False).astype(float))
    else:
        cells = column.cast(pa.string())
        if not pa.types.is_integer(column.type):
            needs = quote_all or pc.match_substring_regex(cells, '[",\n\r]')
            if quote_all or pc.any(needs).as_py():
                inner = pc.replace_substring(cells, '"', '""')
                cells = pc.if_else(needs, pc.binary_join_element_wise('"', inner, '"', ""), cells)
    return cells.fill_null("")


def written(numbers: Array) -> Any:
    """As text, to `DIGITS` digits. NaN is null."""
    size = np.abs(numbers)
    is_ordinary = (size >= 1e-8) & (size < 1e10)  # Arrow gives larger ones an exponent
    decimals = DIGITS - 1 - np.floor(np.log10(np.where(is_ordinary, size, 1))).astype(int)
    scale = _POWERS[np.minimum(decimals, len(_POWERS) - 1)]
    rounded = np.rint(np.where(is_ordinary, numbers, 0) * scale) / scale
    cells = pa.array(rounded, mask=np.isnan(numbers)).cast(pa.string())
    if (others := ~is_ordinary & (size > 0)).any():
        each = [f"{x:.{DIGITS}g}" for x in numbers[others].tolist()]
        cells = pc.replace_with_mask(cells, pa.array(others), pa.array(each))
    return cells


def end_to_end(texts: Any) -> Any:
    """The bytes of an array of text."""
    return pc.binary_join(pa.ListArray.from_arrays([0, len(texts)], texts), "")[0].as_buffer()
