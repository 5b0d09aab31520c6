"""CSV files and the workbook. Nothing that a user typed may run as a formula in either."""

from __future__ import annotations

import csv
import datetime as dt
import io
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import pandas as pd

from bayes_rt.report import long_sheets, long_tables

if TYPE_CHECKING:
    from bayes_rt.report.headline import Headline

# No \s or \d: their meaning depends on the library that pandas keeps its text in.
_FORMULA, _NUMBER = r"[ \n\f]*[=+\-@\t\r]", r"[+-]?[0-9]+(?:\.[0-9]+)?"
_MOST_ROWS = 100_000  # of a sheet; a longer table is slow to write and to open, and has its CSV
_LONG = 2000  # rows, from which a table is left to `long_sheets` and `long_tables`


def write_csv(table: pd.DataFrame, target: Path | TextIO) -> None:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front.

    So does such text behind apostrophes of its own, or `read_csv` could not tell the two apart.
    """
    safe = table.copy(deep=False)
    quoting: Any = csv.QUOTE_MINIMAL
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            is_coded = isinstance(column.dtype, pd.CategoricalDtype)
            texts = (column.cat.categories.to_series() if is_coded else column).astype("string")
            if _is_formula_behind(texts, "'*").any():
                text = column.astype("string")
                safe[name] = text.mask(_is_formula_behind(text, "'*"), "'" + text)
            if texts.str.contains(r"^ |\r").any():  # these need quotes, which only all text can get
                quoting = csv.QUOTE_NONNUMERIC
    is_long = len(safe) > _LONG and isinstance(target, Path) and len(safe.columns) > 1
    options = {"index": False, "lineterminator": "\n", "quoting": quoting, "encoding": "utf-8"}
    (safe.head(0) if is_long else safe).to_csv(target, float_format="%.15g", **options)
    if is_long and isinstance(target, Path):
        with target.open("ab") as file:
            file.writelines(long_tables.csv_rows(safe, quoting == csv.QUOTE_NONNUMERIC))


def _is_formula_behind(text: pd.Series, apostrophes: str) -> pd.Series:
    is_number = text.str.fullmatch(apostrophes + _NUMBER, na=False)
    return text.str.match(apostrophes + _FORMULA, na=False) & ~is_number


def read_csv(
    path: Path, text: Sequence[str], *, known_texts: Mapping[str, Collection[str]] | None = None
) -> pd.DataFrame:
    """A file that `write_csv` wrote, with the columns `text` as they were before it.

    Give `known_texts` for a file of version 0.1.0, and only then. That version wrote both `-A1` and
    `'-A1` as `'-A1`. Such a cell is read as `-A1`, unless the texts known for its column, such as
    today's ids, hold only `'-A1`.
    """
    content = path.read_bytes()
    table = pd.read_csv(
        io.BytesIO(content),
        dtype=dict.fromkeys(text, object),
        keep_default_na=False,
        engine="python" if b"\0" in content else "c",  # the faster ends a cell at a null character
    )
    for name in table.columns.intersection(list(text)):
        cells = table[name]
        escaped = _is_formula_behind(cells.astype("string"), "'+" if known_texts is None else "'")
        bare = cells[escaped].str[1:]
        if known_texts is not None:
            known = list(known_texts.get(name, ()))
            bare = bare[bare.isin(known) | ~cells[escaped].isin(known)]
        table.loc[bare.index, name] = bare
    return table


def write_workbook(
    tables: Mapping[str, pd.DataFrame],
    bands: Mapping[str, str],
    interval: float,
    warnings: Sequence[str],
    path: Path,
    headline: Headline | None = None,
) -> None:
    """It opens on the `headline`. The sheet `about` follows, and then a sheet for each table."""
    import xlsxwriter

    # In memory, because XlsxWriter cannot close its temporary files on a full disk.
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with xlsxwriter.Workbook(image := io.BytesIO(), options) as workbook:
        workbook.set_properties(
            {"created": dt.datetime(2000, 1, 1)}
        )  # the same run, the same bytes
        if headline:
            _summary(workbook, headline)
        about = [("warning", _valid(text)) for text in warnings]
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
        sheet, _ = _sheet(workbook, "about", pd.DataFrame(about, columns=["about", "note"]))
        sheet.set_column(1, 1, 120, workbook.add_format({"text_wrap": True}))
        long: dict[Any, Any] = {}
        for number, (name, table) in enumerate(tables.items(), len(workbook.worksheets()) + 1):
            is_long = len(table) > _LONG and name != "worked_example"
            _, styles = _sheet(workbook, name, table := table.head(_MOST_ROWS), rows=not is_long)
            long |= {number: (table, styles)} if is_long else {}
    numbered = {n: (t, [s and s.xf_index for s in styles]) for n, (t, styles) in long.items()}
    path.write_bytes(
        long_sheets.with_rows(image.getvalue(), numbered) if long else image.getvalue()
    )


def _valid(text: str) -> str:
    """A warning may quote a file's name, and that need not be valid Unicode."""
    return text.encode(errors="backslashreplace").decode()


def _summary(workbook: Any, headline: Headline) -> None:
    """The report's first screen, with its amounts as numbers below."""
    sheet, look = workbook.add_worksheet("summary"), {"text_wrap": True, "valign": "top"}
    plain, bold = workbook.add_format(look), workbook.add_format(look | {"bold": True})
    large = workbook.add_format(look | {"bold": True, "font_size": 16, "bg_color": "#E8EEF4"})
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, 36)
    sheet.set_column(1, 1, 95)
    sheet.set_paper(9)  # A4
    sheet.fit_to_pages(1, 0)
    sheet.write_string(
        0, 0, _valid(headline.title), workbook.add_format({"bold": True, "font_size": 16})
    )
    rows = headline.rows()
    for i, (label, text) in enumerate(rows, 2):
        is_large = label in (headline.label, "Verdict")
        sheet.write_string(i, 0, _valid(label), bold)
        sheet.write_string(i, 1, _valid(text), large if is_large else plain)
        lines = 1 + max(len(label) // 34, len(text) // 95)  # not every program fits rows to text
        sheet.set_row(i, max(15 * lines + 5, 26 * is_large))
    number = workbook.add_format(
        {"num_format": "[>=1]#,##0.00;[<=-1]-#,##0.00;0.0000", "align": "left"}
    )
    for i, (label, amount) in enumerate(headline.amounts, len(rows) + 3):
        sheet.write_string(i, 0, label, bold)
        sheet.write_number(i, 1, amount, number)


def _sheet(
    workbook: Any, name: str, table: pd.DataFrame, rows: bool = True
) -> tuple[Any, list[Any]]:
    """With its columns' formats."""
    sheet, styles = workbook.add_worksheet(name), []
    bold = workbook.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EEF4"})
    for j, (label, column) in enumerate(table.items()):
        width, style = column.head(200).astype(str).str.len().max(), None
        if pd.api.types.is_float_dtype(column):
            width, style = (
                14,
                workbook.add_format({"num_format": "[>=100]#,##0.00;[<=-100]-#,##0.00;0.000000"}),
            )
        sheet.set_column(
            j, j, min(max(len(str(label)) + 2, width if width > 0 else 0) + 2, 90), style
        )
        sheet.write_string(0, j, str(label), bold)
        styles.append(style)
    written = table if rows else table.head(0)
    for i, row in enumerate(written.itertuples(index=False), 1):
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
    return sheet, styles


def _loss_formula(columns: list[str], row: int) -> str:
    """Live, so that an auditor can re-perform it."""
    cells = {name: f"{chr(65 + j)}{row + 1}" for j, name in enumerate(columns)}
    return "={weight}*{ead}*{lgd}*({survival_start}-{survival_end})*{discount}".format(**cells)
