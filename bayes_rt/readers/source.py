"""A file or DataFrame, with the settings that decide what it leaves open."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pandas as pd
from pydantic import ConfigDict, Field, field_serializer, field_validator, model_validator

from bayes_rt.data.periods import Period
from bayes_rt.errors import InputError
from bayes_rt.files import PathLike
from bayes_rt.readers import units
from bayes_rt.readers.headers import words_of
from bayes_rt.readers.vocabulary import REPAYMENTS, standing_of
from bayes_rt.settings import Settings


class Pinned(Settings):
    """What a file looked like when `bayes-rt check --pin` read it.

    Parameters
    ----------
    columns
        Its headers, but for those that name a period.
    layout, header_row
        How it was laid out, and the row of its header.
    typical
        The middle value of some columns as written, or `dates`. A jump means another unit.
    watched
        Those columns in `ignore` that the pin put there. They still get a warning if their values
        come to matter.
    """

    columns: tuple[str, ...]
    layout: str = "rows"
    header_row: int | None = None
    typical: dict[str, float | Literal["dates"]] = {}  # noqa: RUF012 (pydantic copies defaults)
    watched: tuple[str, ...] = ()


class Source(Settings):
    """A file together with how to read it. Pass one to any reader in place of a path.

    Most files need none of this. An error says which setting would settle a doubt.

    Parameters
    ----------
    file
        A path to a CSV, TSV, Excel or Parquet file, or a DataFrame.
    sheet
        A workbook's sheet, by name or by number from 1. It is needed if several sheets hold data,
        or if the sheet is hidden.
    columns
        A mapping from our column names to the file's, such as `{"id": "Customer"}`. A status may
        have a list of columns.
    ignore
        The file's columns to pass over, whatever they are called.
    rows
        Keep only the rows with this value, or one of these values, in each named column of the
        file, as with `{"Agency": "Alder"}`.
    units
        A mapping from our column names, or the names of macro series, to `percent`, `fraction` or
        `bp`; `days`, `months` or `years`; `percent per month`; or `thousands`.
    meanings
        What the file's own words for a status or a profile mean, such as `{"Legal": "default"}`.
    date_order
        `day-first` or `month-first`, for dates such as 01/02/2024. `year-first` refuses those.
    decimal, delimiter, encoding
        The decimal mark, the separator of cells and the text's encoding, where the file does not
        show them. `decimal` applies only to numbers written as text.
    block, values, transposed
        For matrices: which of several to read, from 1; whether it holds `counts` or `rates`; and
        whether the starting grades run across.
    cumulative
        For a triangle of static pools: whether its defaults add up over the years.
    frequency
        For a macro series that is given at several frequencies: the one to read.
    pinned
        What `bayes-rt check --pin` recorded of the file. A file that no longer looks like this is
        refused.
    **options
        All the settings above are given by name.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rt as brt
    >>> table = pd.DataFrame({"Klasse": ["A", "B"], "pd": [0.5, 2.0]})
    >>> source = brt.Source(table, columns={"grade": "Klasse"}, units={"pd": "percent"})
    >>> brt.read_scale(source).pd.tolist()
    [0.005, 0.02]
    """

    model_config = ConfigDict(arbitrary_types_allowed=True)

    file: Any
    sheet: int | str | None = None
    columns: dict[str, str | tuple[str, ...]] = {}  # noqa: RUF012
    ignore: tuple[str, ...] = ()
    rows: dict[str, tuple[str, ...]] = {}  # noqa: RUF012
    units: dict[str, str] = {}  # noqa: RUF012
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    decimal: Literal[".", ","] | None = None
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    encoding: str | None = None
    block: int | None = Field(default=None, ge=1)
    values: Literal["counts", "rates"] | None = None
    transposed: bool | None = None
    cumulative: bool | None = None
    meanings: dict[str, str] = {}  # noqa: RUF012
    frequency: Period | None = None
    pinned: Pinned | None = None

    def __init__(self, file: PathLike | pd.DataFrame | None = None, **options: Any) -> None:
        super().__init__(**({} if file is None else {"file": file}), **options)

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | os.PathLike) else value

    @field_validator("file")
    @classmethod
    def _path_or_frame(cls, file: Any) -> Path | pd.DataFrame:
        if not isinstance(file, str | os.PathLike | pd.DataFrame):
            raise InputError(f"must be a path or a DataFrame, not {type(file).__name__}.")
        if isinstance(file, pd.DataFrame):
            return file
        try:
            is_possible = b"\0" not in os.fsencode(file)
        except UnicodeError:
            is_possible = False
        if not is_possible:
            raise InputError(
                f"the path {os.fspath(file)!r} has a character that no path can hold. Retype it, "
                "with / between its folders."
            )
        return Path(file)

    @field_validator("ignore", mode="before")
    @classmethod
    def _one_or_more(cls, value: Any) -> list[str]:
        return [str(item) for item in (value if isinstance(value, list | tuple) else [value])]

    @field_validator("rows", mode="before")
    @classmethod
    def _wanted_values(cls, rows: Any) -> Any:
        return {k: cls._one_or_more(v) for k, v in rows.items()} if isinstance(rows, dict) else rows

    @field_validator("units")
    @classmethod
    def _known_units(cls, stated: dict[str, str]) -> dict[str, str]:
        for name, text in stated.items():
            if units.without(words_of(text), "share", "time", "size") not in ("", "per", "a"):
                raise InputError(
                    f"'{text}' is no unit for {name}. Write percent, fraction or bp; days, months "
                    "or years; percent per month; or thousands."
                )
        return stated

    @field_validator("meanings")
    @classmethod
    def _known_meanings(cls, meanings: dict[str, str]) -> dict[str, str]:
        for word, meaning in meanings.items():
            if not (meaning in REPAYMENTS or standing_of(meaning).is_known):
                raise InputError(
                    f"'{meaning}' is no meaning for '{word}'. Write performing, default, written "
                    "off, forborne, watch list or withdrawn, or days as in '31-60 days late'. For "
                    "a way of repaying, write bullet, linear, annuity, revolving or committed."
                )
        return meanings

    @field_serializer("file")
    def _as_text(self, file: Path | pd.DataFrame) -> str:
        return "DataFrame" if isinstance(file, pd.DataFrame) else file.as_posix()

    @property
    def name(self) -> str:
        """What messages call the file."""
        return "the DataFrame" if isinstance(self.file, pd.DataFrame) else self.file.name

    @property
    def mapped(self) -> dict[str, tuple[str, ...]]:
        """`columns`, with each field's headers as a tuple."""
        return {name: tuple(self._one_or_more(own)) for name, own in self.columns.items()}


Readable: TypeAlias = PathLike | pd.DataFrame | Source


def source_of(readable: Readable) -> Source:
    return readable if isinstance(readable, Source) else Source(readable)
