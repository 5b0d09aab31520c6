"""A spec's file, and its table `[data]`. Nothing here imports a model, as that takes a second."""

from __future__ import annotations

import datetime as dt
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    PrivateAttr,
    model_validator,
)

from bayes_rt.data.labels import Labels
from bayes_rt.data.periods import Period
from bayes_rt.data.transitions import Withdrawn
from bayes_rt.errors import InputError
from bayes_rt.files.paths import usable_path
from bayes_rt.readers.sheets import as_utf8
from bayes_rt.readers.source import Source
from bayes_rt.settings import Settings
from bayes_rt.validation.settings import ValidationSettings

_DEEPEST = 30  # tables and lists inside one another; a real spec has at most six
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){100}""")


def _moment(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | dt.date):
        raise InputError('must be a period or a date, such as 2009, "2009Q1" or 2009-12-31.')
    return str(value)


def path_text(text: str) -> str:
    try:
        usable_path(text).expanduser()
    except RuntimeError:
        raise InputError(
            f"'{text}' starts with ~, but names no user's home folder. Write the whole path."
        ) from None
    return text


def _file(source: Source) -> Source:
    if isinstance(source.file, Path):
        path_text(str(source.file))
    return source


File = Annotated[Source, AfterValidator(_file)]
PathText = Annotated[str, AfterValidator(path_text)]
Moment = Annotated[str, PlainValidator(_moment)]
SOURCES = ("counts", "history", "matrix", "pds", "defaults")


class Data(Labels):
    scale: File
    counts: File | None = None
    history: File | None = None
    matrix: File | None = None
    pds: File | None = None
    defaults: File | None = None
    pools: File | None = None
    period: Period = "year"
    withdrawn: Withdrawn = "exclude"
    kind: Literal["events", "snapshots"] | None = None
    start: Moment | None = None
    end: Moment | None = None
    year_end: int | None = Field(default=None, ge=1, le=12)
    unfinished_months: float | None = Field(default=None, gt=0, le=12)

    @model_validator(mode="after")
    def _one_source(self) -> Data:
        if sum(bool(getattr(self, name)) for name in SOURCES) != 1:
            raise InputError("needs exactly one of counts, history, matrix, pds and defaults.")
        if self.kind and not self.history:
            raise InputError("kind describes a history. Remove it.")
        if self.unfinished_months and not (self.counts or self.defaults):
            raise InputError("unfinished_months describes counts or defaults by period. Remove it.")
        if self.pds and self.period != "year":
            raise InputError("continuous PDs are compared a year apart. Remove period.")
        return self

    @property
    def source(self) -> Source:
        return next(filter(None, (getattr(self, name) for name in SOURCES)))

    @property
    def labels(self) -> Labels:
        return Labels(**{name: getattr(self, name) for name in Labels.model_fields})


class DataSpec(Settings):
    """The part of a spec that `validate` needs, unless it has workouts to test."""

    title: str | None = None
    description: str | None = None
    data: Data
    validation: ValidationSettings | None = None
    _path: Path = PrivateAttr(Path("spec.toml"))

    @classmethod
    def of_file(cls, table: dict[str, Any], file: Path) -> Self:
        try:
            spec = cls.checked(table)
        except InputError as error:
            raise InputError(
                "\n".join(f"{file.name}: {line}" for line in str(error).splitlines())
            ) from None
        spec._path = file.absolute()
        return spec

    @property
    def path(self) -> Path:
        return self._path

    def resolved(self) -> dict[str, Any]:
        """Every setting, defaults included, as plain data. Paths stay relative to the spec."""
        return self.model_dump(mode="json")


def read_toml(file: Path) -> dict[str, Any]:
    try:
        text = as_utf8(file.read_bytes(), Source(file))[0].decode()
    except OSError as error:
        raise InputError(
            f"{file}: cannot be read ({error.strerror}). Check the path; `bayes-rt init DIR` "
            "writes examples."
        ) from None
    too_deep = InputError(
        f"{file.name}: its tables or lists are nested more than {_DEEPEST} deep, as no spec's are. "
        "Check its brackets and dotted keys."
    )
    if _LONG_KEY.search(text):  # the parser's time and memory grow with the square of its length
        raise too_deep
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:  # besides bad syntax, a number with thousands of digits
        raise InputError(
            f"{file.name}: is not valid TOML: {error}. Put text in quotes, and write paths with / "
            "or in single quotes."
        ) from None
    if _is_deeper(table, _DEEPEST):
        raise too_deep
    return table


def _is_deeper(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    parts = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_is_deeper(part, levels - 1) for part in parts)
