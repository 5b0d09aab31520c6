"""The cells of a workbook's sheets. A failed formula is kept as its error, and not as a blank."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook

from bayes_rt import limits
from bayes_rt.errors import InputError, suggest
from bayes_rt.readers.source import Source

_CELL = re.compile(rb"<(?:\w+:)?c ([^>]*[^/>])>(.*?)</(?:\w+:)?c>", re.DOTALL)
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")


def is_workbook(source: Source) -> bool:
    if not isinstance(source.file, Path) or not source.file.is_file():
        return False
    with source.file.open("rb") as file:
        return file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Workbook:
    def __init__(self, source: Source) -> None:
        self._source, self._parts = source, {}
        with self._reported():
            if zipfile.is_zipfile(source.file):
                with zipfile.ZipFile(source.file) as archive:
                    size = sum(entry.file_size for entry in archive.infolist())
                    limits.check("bytes of unpacked workbook", size, source.name)
                    self._parts = _sheet_parts(archive)
            with source.file.open("rb") as file:
                self._book = CalamineWorkbook.from_filelike(file)
        self.hides_errors = not self._parts

    @contextmanager
    def _reported(self) -> Iterator[None]:
        try:
            yield
        except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError) as error:
            raise InputError(
                f"{self._source.name}: cannot be opened as a workbook ({error}). If it is damaged, "
                "zipped or has a password, save it again as a plain workbook or CSV."
            ) from None

    def chosen(self) -> list[str]:
        """The sheet that the settings name; or else all that hold anything."""
        names, wanted = self._book.sheet_names, self._source.sheet
        if wanted is None:
            with self._reported():
                filled = names[1:] and [n for n in names if self._book.get_sheet_by_name(n).height]
            return filled or names[:1]
        for name in names:
            if name.strip().casefold() == str(wanted).strip().casefold():
                return [name]
        if isinstance(wanted, int) and 1 <= wanted <= len(names):
            return [names[wanted - 1]]
        raise InputError(f"{self._source.name}: no sheet '{wanted}'. {suggest(str(wanted), names)}")

    def cells(self, name: str) -> list[list[Any]]:
        with self._reported():
            cells: list[list[Any]] = self._book.get_sheet_by_name(name).to_python(False)
            if name in self._parts:
                with zipfile.ZipFile(self._source.file) as archive:
                    for row, column, error in _errors(archive.read(self._parts[name])):
                        cells += [[] for _ in range(row + 1 - len(cells))]
                        cells[row] += [""] * (column + 1 - len(cells[row]))
                        cells[row][column] = error
        return cells


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Where an .xlsx file keeps each sheet. Empty for other formats."""
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    return {
        sheet.attrib["name"]: f"xl/{targets[value].removeprefix('/xl/')}"
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
        for key, value in sheet.attrib.items()
        if key.endswith("}id")
    }


def _errors(xml: bytes) -> Iterator[tuple[int, int, str]]:
    """Errors, and formulas that were never worked out. The library gives blanks for both."""
    if b't="e"' not in xml and not re.search(rb"f>(?:<v ?/>|<v></v>)?</(?:\w+:)?c>", xml):
        return
    for cell in _CELL.finditer(xml):
        attributes, content = cell.groups()
        value = _VALUE.search(content)
        uncomputed = not value and b"f>" in content and b't="str"' not in attributes
        place = re.search(rb'\br="([A-Z]+)(\d+)"', attributes)
        if place and (uncomputed or b't="e"' in attributes):
            column = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(place[1])))
            yield int(place[2]) - 1, column - 1, value[1].decode() if value else "#NOT CALCULATED"
