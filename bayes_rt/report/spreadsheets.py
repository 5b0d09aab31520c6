"""CSV files and the workbook. Nothing that a user typed may run as a formula in either."""

from __future__ import annotations

import csv
import datetime as dt
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

import pandas as pd

_FORMULA = r"\s*[=+\-@\t\r]"
_MOST_ROWS = 100_000  # of a sheet; a longer table is slow to write and to open, and has its CSV


def write_csv(table: pd.DataFrame, target: Path | TextIO) -> None:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    safe = table.copy(deep=False)
    quoting: Any = csv.QUOTE_MINIMAL
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            text = column.astype("string")
            risky = text.str.match(_FORMULA, na=False) & ~text.str.fullmatch(
                r"[+-]?\d+(?:\.\d+)?", na=False
            )
            safe[name] = text.mask(risky, "'" + text) if risky.any() else column
            if text.str.contains("\r", regex=False).any():  # not quoted unless all text is
                quoting = csv.QUOTE_NONNUMERIC
    safe.to_csv(target, index=False, float_format="%.15g", lineterminator="\n", quoting=quoting)


def read_csv(path: Path, text: Sequence[str]) -> pd.DataFrame:
    """A file that `write_csv` wrote, with the columns `text` as they were before it."""
    as_text = dict.fromkeys(text, object)
    table = pd.read_csv(path, dtype=as_text, keep_default_na=False)
    for name in table.columns.intersection(list(text)):
        table[name] = table[name].str.replace(f"^'(?={_FORMULA})", "", regex=True)
    return table


def write_workbook(
    tables: Mapping[str, pd.DataFrame],
    bands: Mapping[str, str],
    interval: float,
    caveats: Sequence[str],
    path: Path,
) -> None:
    from xlsxwriter.exceptions import FileCreateError

    try:
        path.write_bytes(_workbook(tables, bands, interval, caveats))
    except FileCreateError as error:  # of its temporary files
        raise error.args[0] from None


def _workbook(
    tables: Mapping[str, pd.DataFrame],
    bands: Mapping[str, str],
    interval: float,
    caveats: Sequence[str],
) -> bytes:
    import xlsxwriter

    options = {"strings_to_formulas": False, "strings_to_urls": False, "constant_memory": True}
    with xlsxwriter.Workbook(image := io.BytesIO(), options) as book:
        book.set_properties({"created": dt.datetime(2000, 1, 1)})  # the same run, the same bytes
        about = [("warning", caveat) for caveat in caveats]
        about += [(name, f"{100 * interval:g}% bands: {kind}.") for name, kind in bands.items()]
        about += [
            (
                name,
                f"Only the first {_MOST_ROWS:,} of {len(table):,} rows. {name}.csv has them all.",
            )
            for name, table in tables.items()
            if len(table) > _MOST_ROWS
        ]
        about.append(("all", "Probabilities are fractions. The amount to book is the mean."))
        sheet = _sheet(book, "about", pd.DataFrame(about, columns=["about", "note"]))
        sheet.set_column(1, 1, 120, book.add_format({"text_wrap": True}))
        for name, table in tables.items():
            _sheet(book, name, table.head(_MOST_ROWS))
    return image.getvalue()


def _sheet(book: Any, name: str, table: pd.DataFrame) -> Any:
    sheet = book.add_worksheet(name)
    bold = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EEF4"})
    for j, (label, column) in enumerate(table.items()):
        width, style = column.head(200).astype(str).str.len().max(), None
        if pd.api.types.is_float_dtype(column):
            width, style = (
                14,
                book.add_format({"num_format": "[>=100]#,##0.00;[<=-100]-#,##0.00;0.000000"}),
            )
        sheet.set_column(
            j, j, min(max(len(str(label)) + 2, width if width > 0 else 0) + 2, 90), style
        )
        sheet.write_string(0, j, str(label), bold)
    for i, row in enumerate(table.itertuples(index=False), 1):
        for j, value in enumerate(row):
            if isinstance(value, str):
                sheet.write_string(i, j, value)
            elif name == "worked_example" and table.columns[j] == "loss":
                sheet.write_formula(i, j, _loss_formula(list(table.columns), i), None, value)
            elif value is not pd.NA and abs(value) < float("inf"):
                sheet.write(i, j, value)
    if name == "worked_example":
        j = list(table.columns).index("loss")
        sheet.write_string(len(table) + 1, j - 1, "ECL", bold)
        sheet.write_formula(
            len(table) + 1,
            j,
            f"=SUM({chr(65 + j)}2:{chr(65 + j)}{len(table) + 1})",
            None,
            table["loss"].sum(),
        )
    else:
        sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
    sheet.freeze_panes(1, 0)
    return sheet


def _loss_formula(columns: list[str], row: int) -> str:
    """Live, so that an auditor can re-perform it."""
    cells = {name: f"{chr(65 + j)}{row + 1}" for j, name in enumerate(columns)}
    return "={weight}*{ead}*{lgd}*({survival_start}-{survival_end})*{discount}".format(**cells)
