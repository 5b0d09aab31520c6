"""Numbers as people write them."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_rt.data.arrays import Array
from bayes_rt.readers.units import CURRENCIES

MISSING = ("", "na", "n/a", "n.a.", "nan", "null", "none", ".", "..", "-", "\u2013", "\u2014")
ERROR = r"^(?:#[\p{Lu}/0 ]{2,}[!?]?|#{3,}|Err:\d+)$"  # a spreadsheet's failed formula
NOT_CALCULATED = "#NOT CALCULATED"  # stands for a formula that has no result yet
# Narrower, for cells of free text, in which `#AB` may be a name.
KNOWN_ERROR = rf"^(?:#[\p{{Lu}}/0_]{{2,}}[!?]|#N/[ABD]|#NV|Err:\d+|{NOT_CALCULATED})$"
CURRENCY = rf"\p{{Sc}}|^(?:{CURRENCIES.upper()})|(?:{CURRENCIES.upper()})$"
_WIDE = "".join(chr(ord(sign) + 0xFEE0) for sign in "0123456789.,-")  # as typed in East Asia
_DECORATION = rf"[\s\p{{Z}}'\x{{2019}}%]|{CURRENCY}|(?i:p\.? ?a\.?)$"


class Stored(str):
    """The text of a real number of a workbook, Parquet file or DataFrame, where it has a point.

    That point is its decimal mark, however the numbers that are text are written.
    """

    __slots__ = ()

    def strip(self, chars: str | None = None, /) -> Stored:
        return self


def matches(texts: Any, pattern: str) -> Array:
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)


def is_missing(texts: Any) -> Array:
    return pc.is_in(pc.utf8_lower(texts), pa.array(MISSING)).to_numpy(zero_copy_only=False)


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,' \u00a0\u202f]*\d[.,]?(?:[eE][-+]?\d+)?\s*%?", cell))


def bare(texts: Any) -> Any:
    """Without spaces, currency and percent signs, and with a plain minus in front.

    A ledger writes a negative amount in brackets, or with a minus or CR behind it.
    """
    if not matches(texts, r"[^0-9.,]").any():
        return texts
    for digit, wide in enumerate(_WIDE) if matches(texts, f"[{_WIDE}]").any() else ():
        texts = pc.replace_substring(texts, wide, "0123456789.,-"[digit])
    texts = pc.replace_substring_regex(texts, _DECORATION, "")
    texts = pc.replace_substring_regex(texts, r"^\+|(?i:dr)\.?$", "")
    return pc.replace_substring_regex(
        texts, r"^\((.+)\)$|^\x{2212}(.+)$|^(.+?)(?:-|(?i:cr)\.?)$", r"-\1\2\3"
    )


def _written_with(mark: str) -> str:
    """A pattern for numbers with this decimal mark. Groups may be of lakhs."""
    group = "," if mark == "." else r"\."
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}})"
    return rf"^-?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?$"


def marks_shown(texts: Any) -> set[str]:
    """The decimal marks that some of these `bare` numbers cannot do without."""
    point, comma = matches(texts, _written_with(".")), matches(texts, _written_with(","))
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def parse(texts: Any, mark: str) -> Array:
    """`bare` texts as numbers; NaN for what is not one."""
    valid = pc.match_substring_regex(texts, _written_with(mark))
    plain = pc.replace_substring(
        pc.replace_substring(texts, "," if mark == "." else ".", ""), ",", "."
    )
    values = pc.if_else(valid, plain, "nan").cast(pa.float64()).to_numpy()
    return np.where(np.isfinite(values), values, np.nan)
