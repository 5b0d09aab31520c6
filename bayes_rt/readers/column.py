"""A column of cells, as codes into its distinct texts, so that each spelling is parsed once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_rt.data.arrays import Array
from bayes_rt.readers import numbers
from bayes_rt.readers.encoding import encode

_SPACES = " \t\r\n\u00a0\u2007\u202f\u200b\ufeff\u3000"


@dataclass(eq=False)
class Column:
    header: str
    codes: Array
    texts: Any  # an Arrow array of distinct, trimmed texts
    stored: Array | None = None  # the rows that are `numbers.Stored`; None stands for no row

    @classmethod
    def of(cls, header: str, cells: Any, stored: Array | None = None) -> Column:
        raw = cls(header, *encode(cells), stored)
        trimmed = pc.utf8_trim(raw.texts, _SPACES)
        if pc.any(pc.starts_with(trimmed, '="')).as_py():  # how exports keep zeros in Excel
            trimmed = pc.replace_substring_regex(trimmed, '^="(.*)"$', r"\1")
        return raw.respelled(trimmed)

    @classmethod
    def stacked(cls, header: str, columns: Sequence[Column]) -> Column:
        offsets = np.cumsum([0, *(len(column.texts) for column in columns)])
        codes = [column.codes + offset for column, offset in zip(columns, offsets, strict=False)]
        merged = pc.dictionary_encode(pa.concat_arrays([column.texts for column in columns]))
        stored = np.concatenate([column.is_stored() for column in columns])
        return cls(
            header,
            merged.indices.to_numpy()[np.concatenate(codes)],
            merged.dictionary,
            stored if stored.any() else None,
        )

    def respelled(self, texts: Any) -> Column:
        if texts.equals(self.texts):
            return self
        merged = pc.dictionary_encode(texts)
        return replace(self, codes=merged.indices.to_numpy()[self.codes], texts=merged.dictionary)

    def where(self, keep: Array) -> Column:
        kept = self.taken(keep)
        used = np.bincount(kept.codes, minlength=len(self.texts)) > 0
        return replace(kept, codes=(np.cumsum(used) - 1)[kept.codes], texts=self.texts.filter(used))

    def filled_down(self) -> Column:
        return self.taken(np.maximum.accumulate(np.arange(len(self.codes)) * ~self.equals("")))

    def with_text(self, rows: Array, text: str) -> Column:
        codes = np.where(rows, len(self.texts), self.codes)
        texts = pa.concat_arrays([self.texts, pa.array([text], self.texts.type)])
        changed = Column(self.header, codes, texts, self.is_stored() & ~rows)
        return Column.stacked(self.header, [changed.where(codes >= 0)])

    def taken(self, rows: Array) -> Column:
        stored = None if self.stored is None else self.stored[rows]
        return Column(self.header, self.codes[rows], self.texts, stored)

    def is_stored(self) -> Array:
        return np.zeros(len(self.codes), dtype=bool) if self.stored is None else self.stored

    def bare(self) -> Column:
        """Ready for `written` and `values`. Its texts may no longer be distinct."""
        return replace(self, texts=numbers.bare(self.texts))

    def written(self) -> Any:
        """The texts that can show a decimal mark: all but those of real numbers."""
        return self.texts if self.stored is None else self.where(~self.stored).texts

    def values(self, mark: str) -> Array:
        """Each row's number, or NaN. `mark` is the decimal mark of those written as text."""
        values = numbers.parse(self.texts, mark)[self.codes]
        if self.stored is None or mark == ".":
            return values
        return np.where(self.stored, numbers.parse(self.texts, ".")[self.codes], values)

    def errors(self) -> Array:
        """The rows that hold a spreadsheet's error."""
        possible = pc.or_(pc.starts_with(self.texts, "#"), pc.starts_with(self.texts, "Err:"))
        if not pc.any(possible).as_py():  # the usual case, at once
            return np.zeros(len(self.codes), dtype=bool)
        return self.matches(numbers.KNOWN_ERROR)

    def equals(self, text: str) -> Array:
        code = pc.index(self.texts, text).as_py()
        return self.codes == code if code >= 0 else np.zeros(len(self.codes), dtype=bool)

    def matches(self, pattern: str) -> Array:
        return self._each_row(numbers.matches(self.texts, pattern))

    def blank(self) -> Array:
        return self._each_row(numbers.is_missing(self.texts))

    def _each_row(self, holds: Array) -> Array:
        """From each distinct text. Most tests hold for all or none, and then need no look-up."""
        if holds.all() or not holds.any():
            return np.full(len(self.codes), holds.any())
        return holds[self.codes]

    def filled_texts(self) -> Any:
        return self.texts.filter(~numbers.is_missing(self.texts))

    def says_only(self, pattern: str) -> bool:
        """Whether some cell is filled, and all that are match."""
        if not numbers.matches(self.texts[:20], pattern).any():  # the usual case, at once
            return False
        texts = self.filled_texts()
        return bool(len(texts) and numbers.matches(texts, pattern).all())

    def same_as(self, other: Column) -> bool:
        return bool(self.texts.take(self.codes).equals(other.texts.take(other.codes)))

    def at(self, row: int | np.integer) -> str:
        return str(self.texts[self.codes[row]].as_py())

    def cells(self) -> list[str]:
        """As a sheet gives them, with real numbers marked."""
        pairs = zip(self.strings(), self.is_stored(), strict=True)
        return [numbers.Stored(text) if is_stored else text for text, is_stored in pairs]

    def strings(self) -> Array:
        return self.texts.to_numpy(zero_copy_only=False)[self.codes]
