"""A workbook's cells that hold no value: errors, and formulas that were never calculated.

The library that reads the values gives a blank for an error, and a formula's placeholder as if it
were its result. So these cells are found in the file's own XML.
"""

from __future__ import annotations

import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

from bayes_rt.readers.numbers import NOT_CALCULATED

_ADDRESS = re.compile(rb"""\sr=["']([A-Z]*)(\d+)""")
_RANGE = re.compile(rb"""\sref=["'][A-Z]+\d+:([A-Z]+)(\d+)""")
_TYPE = re.compile(rb"""\st=["'](\w+)""")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


class Fault(NamedTuple):
    """Cells, counted from 0, and the text that stands for them."""

    rows: range
    columns: range
    text: str


def column_number(letters: bytes) -> int:
    """`A` is 1 and `AA` is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def tag_prefix(xml: bytes) -> bytes:
    """What some libraries put before each tag of a sheet, such as `x:`."""
    root = re.search(rb"<(\w+:)?worksheet\b", xml[:10_000])
    return root[1] or b"" if root else b""


def in_xlsx(xml: bytes, is_calculated: bool) -> Iterator[Fault]:
    """The faults of one sheet. Unless it `is_calculated`, a result of 0 is a placeholder."""
    prefix = tag_prefix(xml)
    cells = _Cells(xml, prefix)
    for quoted in (b'"e"', b"'e'"):
        for found in re.finditer(rb"t=%b[^<>]*(?<!/)>" % quoted, xml):
            if cells.is_in_cell_tag(found.start()):
                content = xml[found.end() : xml.find(b"</%bc>" % prefix, found.end())]
                error = re.search(rb"<%bv>(#[^<]+)" % prefix, content)
                yield cells.fault(found.start(), error[1].decode() if error else "#ERROR!")
    placeholder = b"" if is_calculated else rb"(?:0(?:\.0*)?)?"
    without_result = (
        rb"<@f\b(?P<formula>[^>]*)(?:(?<=/)>|>[^<]*</@f>)\s*"
        rb"(?P<result><@v\s*/>|<@v\b[^>]*>%b</@v>)?\s*</@c>" % placeholder
    )
    for found in re.finditer(without_result.replace(b"@", prefix), xml):
        kind = _TYPE.search(cells.tag_before(found.start()))
        if kind and found["result"] and (kind[1] == b"b" or (is_calculated and kind[1] == b"str")):
            continue  # FALSE, or the empty text that IF(..., "") gives
        fault = cells.fault(found.start(), NOT_CALCULATED)
        if b"array" in found["formula"] and (last := _RANGE.search(found["formula"])):
            rows = range(fault.rows.start, int(last[2]))
            fault = Fault(rows, range(fault.columns.start, column_number(last[1])), fault.text)
        yield fault


class _Cells:
    """From a position in a sheet's XML to the cell in which it lies."""

    def __init__(self, xml: bytes, prefix: bytes) -> None:
        self._xml, self._prefix, self._opening = xml, prefix, b"<%bc" % prefix
        self._counted: dict[int, tuple[int, int]] = {}

    def _start(self, position: int) -> int:
        return self._xml.rfind(self._opening, 0, position)

    def is_in_cell_tag(self, position: int) -> bool:
        tag = self._xml[self._xml.rfind(b"<", 0, position) : position]
        return tag.split()[0] == self._opening and tag[-1:].isspace() and b">" not in tag

    def tag_before(self, position: int) -> bytes:
        start = self._start(position)
        return self._xml[start : self._xml.find(b">", start)]

    def fault(self, position: int, text: str) -> Fault:
        if address := _ADDRESS.search(self.tag_before(position)):
            row, column = int(address[2]), column_number(address[1])
        else:
            self._counted = self._counted or dict(self._count())
            row, column = self._counted[self._start(position)]
        return Fault(range(row - 1, row), range(column - 1, column), text)

    def _count(self) -> Iterator[tuple[int, tuple[int, int]]]:
        """Addresses are optional: a row or a cell without one follows the one before."""
        row = column = 0
        for tag in re.finditer(rb"<%b(row|c)\b[^>]*" % self._prefix, self._xml):
            address = _ADDRESS.search(tag[0])
            if tag[1] == b"row":
                row, column = int(address[2]) if address else row + 1, 0
            else:
                column = column_number(address[1]) if address else column + 1
                yield tag.start(), (row, column)


def in_ods(xml: bytes, is_calculated: bool) -> dict[str, list[Fault]]:
    """The faults of each sheet. Unless it `is_calculated`, a result of 0 is a placeholder."""
    faults: dict[str, list[Fault]] = {}
    if b"formula=" not in xml or (is_calculated and not re.search(rb"p>(?:#|Err:)", xml)):
        return faults
    own: list[Fault] = []
    rows = range(0)
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag == f"{_TABLE}table":
            faults[element.attrib[f"{_TABLE}name"]], own, rows = own, [], range(0)
        elif element.tag == f"{_TABLE}table-row":
            rows = range(rows.stop, rows.stop + _repeats(element, "rows"))
            edges = itertools.accumulate((_repeats(cell, "columns") for cell in element), initial=0)
            for cell, (first, stop) in zip(element, itertools.pairwise(edges), strict=True):
                if text := _ods_fault(cell, is_calculated):
                    own.append(Fault(rows, range(first, stop), text))
            element.clear()
    return faults


def _repeats(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}-repeated", 1))


def _ods_fault(cell: ElementTree.Element, is_calculated: bool) -> str | None:
    if f"{_TABLE}formula" not in cell.attrib:
        return None
    shown = "".join(text for line in cell.findall("{*}p") for text in line.itertext())
    if re.fullmatch(r"#[^\W\d][\w/]+[!?]?|Err:\d+", shown):
        return shown
    stored = (cell.get(f"{_OFFICE}{kind}value") for kind in ("", "string-", "date-", "boolean-"))
    result = next(filter(None, stored), shown)
    if not is_calculated and re.fullmatch(r"(?:0(?:\.0*)?)?", result):
        return NOT_CALCULATED
    return None
