"""The cells of a workbook's sheets. A failed formula is kept as its error, and not as a blank."""

from __future__ import annotations

import datetime as dt
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from bayes_rt import limits
from bayes_rt.errors import InputError, listing, suggest, warn
from bayes_rt.readers import dates, formulas
from bayes_rt.readers.formulas import Fault
from bayes_rt.readers.source import Source

_TRUE = ("1", "true")
_DAY_ZERO_1904 = dt.date(1904, 1, 1)
_XLS_1904 = bytes.fromhex(
    "2200 0200 0100 0e00 0200"
)  # the record Date1904, and the next one's head
_XLSB_PROPERTIES = 153  # the record BrtWbProp, whose first bit says 1904
_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, LookupError)


def is_workbook(source: Source) -> bool:
    if not isinstance(source.file, Path) or not os.path.isfile(source.file):
        return False
    try:
        with source.file.open("rb") as file:
            return file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
    except OSError:  # reported when the file is opened as text
        return False


class Workbook:
    """`day_zero` is the day from which it counts dates, and `hidden` names its hidden sheets."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._parts: dict[str, str] = {}  # where an .xlsx file keeps each sheet
        self._faults: dict[str, list[Fault]] = {}
        self._loaded: dict[str, CalamineSheet] = {}
        self._is_calculated, self.hides_errors, self.day_zero = True, True, dates.DAY_ZERO
        with self._reported():
            with source.file.open("rb") as file:
                is_zipped = file.read(2) == b"PK"
            if is_zipped:
                self._inspect()
            elif _XLS_1904 in source.file.read_bytes():
                self.day_zero = _DAY_ZERO_1904
            with source.file.open("rb") as file:
                self._book = CalamineWorkbook.from_filelike(file)
        sheets = self._book.sheets_metadata
        self.hidden = [sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible]

    @contextmanager
    def _reported(self) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            raise InputError(
                f"{self._source.name}: cannot be opened as a workbook ({error}). If it is damaged, "
                "zipped or has a password, save it again as a plain workbook or CSV."
            ) from None

    def _inspect(self) -> None:
        """Find what the library does not tell."""
        with zipfile.ZipFile(self._source.file) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
            limits.check("bytes of unpacked workbook", size, self._source.name)
            names = archive.namelist()
            if "xl/workbook.xml" in names:
                self._inspect_xlsx(archive)
            elif "content.xml" in names:
                self._inspect_ods(archive)
            elif "xl/workbook.bin" in names and _xlsb_is_1904(archive.read("xl/workbook.bin")):
                self.day_zero = _DAY_ZERO_1904

    def _inspect_xlsx(self, archive: zipfile.ZipFile) -> None:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
        self._parts = {
            sheet.attrib["name"]: f"xl/{targets[value].removeprefix('/xl/')}"
            for sheet in book.findall(".//{*}sheet")
            for key, value in sheet.attrib.items()
            if key.endswith("}id")
        }
        self.hides_errors = False
        if any(part.get("date1904") in _TRUE for part in book.findall("{*}workbookPr")):
            self.day_zero = _DAY_ZERO_1904
        # A library that cannot calculate asks the next program to, which then drops the request.
        if any(part.get("fullCalcOnLoad") in _TRUE for part in book.findall("{*}calcPr")):
            self._is_calculated = False

    def _inspect_ods(self, archive: zipfile.ZipFile) -> None:
        content = archive.read("content.xml")
        about = archive.read("meta.xml") if "meta.xml" in archive.namelist() else b""
        is_calculated = re.search(rb"(?i)<meta:generator>[^<]*(?:office|gnumeric|calligra)", about)
        self._faults, self.hides_errors = formulas.in_ods(content, bool(is_calculated)), False
        if start := re.search(rb""":null-date [^>]*date-value=["'](\d{4})-01-01""", content):
            self.day_zero = dt.date(int(start[1]), 1, 1)

    def chosen(self) -> list[str]:
        """The sheet that the settings name; or else all visible ones that hold anything."""
        names = self._book.sheet_names
        if self._source.sheet is not None:
            return [self._named(self._source.sheet)]
        if len(names) < 2:
            return names
        visible = [name for name in names if name not in self.hidden]
        if filled := [name for name in visible if self._load(name).height]:
            return filled
        if filled := [name for name in self.hidden if self._load(name).height]:
            warn(
                f"{self._source.name}: only hidden sheets hold anything: {listing(filled)}. Set "
                "sheet to the one that is meant."
            )
        return filled or names[:1]

    def _named(self, wanted: str | int) -> str:
        names, file = self._book.sheet_names, self._source.name
        for name in names:
            if name.strip().casefold() == str(wanted).strip().casefold():
                return name
        if not isinstance(wanted, int) or not 1 <= wanted <= len(names):
            raise InputError(f"{file}: no sheet '{wanted}'. {suggest(str(wanted), names)}")
        if hidden := [f"'{name}'" for name in names[:wanted] if name in self.hidden]:
            warn(
                f"{file}: sheet {wanted} is '{names[wanted - 1]}', counting the hidden "
                f"{listing(hidden)}. Set sheet to a name, to be sure."
            )
        return names[wanted - 1]

    def _load(self, name: str) -> CalamineSheet:
        if name not in self._loaded:
            place = f"{self._source.name}, sheet '{name}'"
            with self._reported():
                if name in self._parts:
                    with zipfile.ZipFile(self._source.file) as archive:
                        xml = archive.read(self._parts[name])
                    # The library fills the whole rectangle, so one far cell can exhaust the memory.
                    limits.check("columns", _far_column(xml), place)
                    self._faults[name] = list(formulas.in_xlsx(xml, self._is_calculated))
                self._loaded[name] = self._book.get_sheet_by_name(name)
            edges = [fault.columns.stop for fault in self._faults.get(name, [])]
            if end := self._loaded[name].end:
                edges.append(end[1] + 1)
            limits.check("columns", max(edges, default=0), place)
        return self._loaded[name]

    def cells(self, name: str) -> list[list[Any]]:
        cells: list[list[Any]] = self._load(name).to_python(False)
        _mark(cells, self._faults.get(name, []))
        return cells


def _mark(cells: list[list[Any]], faults: Iterable[Fault]) -> None:
    height = len(cells)
    for rows, columns, text in faults:
        # A formula for a whole column would otherwise add a million rows.
        stop = min(rows.stop, max(height, rows.start + 1))
        cells += [[] for _ in range(stop - len(cells))]
        for row in cells[rows.start : stop]:
            row += [""] * (columns.stop - len(row))
            row[columns.start : columns.stop] = [text] * len(columns)


def _far_column(xml: bytes) -> int:
    """The last filled column of an .xlsx sheet, if that is past ZZ; or else 0."""
    letters = re.findall(rb' r="([A-Z]{3})\d+"[^>]*(?<!/)>(?!</)', xml)
    return formulas.column_number(max(letters, default=b""))


def _xlsb_is_1904(records: bytes) -> bool:
    """Each record starts with its type and its size, both written in groups of seven bits."""
    at = 0
    while head := re.match(rb"([\x80-\xff]*.)([\x80-\xff]*.)(.)", records[at : at + 7], re.DOTALL):
        kind, size = (
            sum((byte & 127) << 7 * i for i, byte in enumerate(part)) for part in head.groups()[:2]
        )
        if kind == _XLSB_PROPERTIES:
            return bool(head[3][0] & 1)
        at += head.end(2) + size
    return False
