"""A column of texts as codes into its distinct texts."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_rt.data.arrays import Array

MANY_ROWS = 200_000


def encode(cells: Any) -> tuple[Array, Any]:
    """`cells` and the distinct texts are Arrow arrays."""
    if cells.type == pa.string() and len(cells) >= MANY_ROWS and cells.nbytes < 2**31:
        sample = cells[:: len(cells) // 20_000]
        if len(pc.unique(sample)) > len(sample) / 2:
            return _in_parts(cells)
    encoded = cells if pa.types.is_dictionary(cells.type) else pc.dictionary_encode(cells)
    if isinstance(encoded, pa.ChunkedArray):
        encoded = encoded.combine_chunks()
    return encoded.indices.to_numpy(), encoded.dictionary


def _in_parts(cells: Any) -> tuple[Array, Any]:
    """A hash table of a million ids misses the CPU's cache at every row. Split by their last two
    bytes, they make tables that fit in it."""
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    ends = np.frombuffer(cells.buffers()[1], np.int32)[cells.offset :][: len(cells) + 1]
    data, is_long = np.frombuffer(cells.buffers()[2], np.uint8), np.diff(ends) > 1
    part = (
        data.take(ends[1:] - 1, mode="clip") + 10 * data.take(ends[1:] - 2, mode="clip")
    ) * is_long
    order = np.argsort(part, kind="stable")
    rows = [at for at in np.split(order, np.cumsum(np.bincount(part))) if len(at)]
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        parts = list(pool.map(lambda at: pc.dictionary_encode(cells.take(at)), rows))
    codes, first = np.empty(len(cells), np.int32), 0
    for at, encoded in zip(rows, parts, strict=True):
        codes[at] = encoded.indices.to_numpy() + first
        first += len(encoded.dictionary)
    return codes, pa.concat_arrays([encoded.dictionary for encoded in parts])
