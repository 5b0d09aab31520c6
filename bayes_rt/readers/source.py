"""A file or DataFrame, with the settings that decide what it leaves open."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pandas as pd
from pydantic import ConfigDict, Field, field_serializer, field_validator, model_validator

from bayes_rt.errors import InputError
from bayes_rt.files import PathLike
from bayes_rt.settings import Settings


class Source(Settings):
    """Pass one in place of a path when a file needs explaining.

    Parameters
    ----------
    file
        A path to CSV, TSV, Excel or Parquet, or a DataFrame.
    sheet
        A workbook's sheet, by name or by number from 1. Needed if several hold data.
    columns
        From our column names to the file's: `{"id": "Customer"}`.
    units
        From our column names to `percent`, `fraction` or `bp`.
    date_order
        `day-first` or `month-first`, for dates such as 01/02/2024.
    decimal, delimiter, encoding
        Found from the file where it shows them.
    block, values
        For matrices: which of several to read, from 1; and whether it holds `counts` or `rates`.
    """

    model_config = ConfigDict(arbitrary_types_allowed=True)

    file: Any
    sheet: int | str | None = None
    columns: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    units: dict[str, Literal["percent", "fraction", "bp"]] = {}  # noqa: RUF012
    date_order: Literal["day-first", "month-first"] | None = None
    decimal: Literal[".", ","] | None = None
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    encoding: str | None = None
    block: int | None = Field(default=None, ge=1)
    values: Literal["counts", "rates"] | None = None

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
        return file if isinstance(file, pd.DataFrame) else Path(file)

    @field_serializer("file")
    def _as_text(self, file: Path | pd.DataFrame) -> str:
        return "DataFrame" if isinstance(file, pd.DataFrame) else file.as_posix()

    @property
    def name(self) -> str:
        return "the DataFrame" if isinstance(self.file, pd.DataFrame) else self.file.name


Readable: TypeAlias = PathLike | pd.DataFrame | Source


def source_of(readable: Readable) -> Source:
    return readable if isinstance(readable, Source) else Source(readable)
