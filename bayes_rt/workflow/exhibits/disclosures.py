"""The notes to the accounts: the allowance and the gross amounts, by stage and by grade."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayes_rt.report import blocks as b
from bayes_rt.report import words
from bayes_rt.report.words import Money
from bayes_rt.workflow.exhibit import Exhibit, Part, Run, Tables
from bayes_rt.workflow.exhibits import labels, lgd

_HEADERS = {
    "1": "Stage 1",
    "2": "Stage 2",
    "3": "Stage 3",
    "poci": "Impaired at origination",
    "total": "Total",
}
_LINES = {
    "opening": "Opening balance",
    "to_stage_1": "Transfers to stage 1",
    "to_stage_2": "Transfers to stage 2",
    "to_stage_3": "Transfers to stage 3",
    "new": "New loans",
    "derecognised": "Loans derecognised",
    "remeasured": "Remeasured",
    "written_off": "Written off",
    "method": "Change of accounting standard",
    "closing": "Closing balance",
}


def tables(run: Run) -> Tables:
    found = {}
    if (moved := run.movement) is not None:
        found = {"disclosure_allowance": moved.allowance, "disclosure_gross": moved.gross}
    return found | {"disclosure_grades": run.ecl.by_grade()} if run.ecl else {}


def section(run: Run) -> Iterator[b.Block]:
    if run.ecl is not None:
        dates = run.movement.dates if run.movement else (None, None)
        yield from blocks(run.tables, dates, labels.money(run))


def blocks(tables: Tables, dates: tuple[str | None, str | None], money: Money) -> Iterator[b.Block]:
    """From the tables alone, so that it serves a group too."""
    if "disclosure_allowance" in tables:
        yield from _reconciliations(
            tables["disclosure_allowance"], tables["disclosure_gross"], words.span(*dates), money
        )
    grades = tables["disclosure_grades"]
    titles = {
        "amount": f"Gross carrying amounts by grade{_cited(grades, '35M')}",
        "undrawn": "Undrawn commitments by grade, in full",
    }
    for column, title in titles.items():
        if column == "amount" or grades[column].any():
            table = _across_stages(grades, "grade", column)
            table = table[table.any(axis=1)]
            table.loc["Total"] = table.sum()
            table["Total"] = table.sum(axis=1)  # under CECL, it is the only column
            table = table.reset_index(names="Grade")
            yield b.table(table, title, money.note, rest=money.cell, totals=[-1])


def _reconciliations(
    allowance: pd.DataFrame, gross: pd.DataFrame, period: str, money: Money
) -> Iterator[b.Block]:
    table, note = _across_stages(allowance, "line", "amount").rename(_LINES), money.note
    balances = [0, len(table) - 1]
    if _has_stages(allowance):
        note += (
            " A loan that changes stage is transferred at its opening allowance, and then "
            "remeasured in its new stage."
        )
    if allowance["overlays"].any():
        overlays = _across_stages(allowance, "line", "overlays")
        table.loc["Of which overlays"] = overlays.loc["closing"]
        note += " The change in the overlays is within the line Remeasured."
    title = f"The loss allowance, {period}{_cited(allowance, '35H')}"
    yield b.table(table.reset_index(names="Line"), title, note, rest=money.cell, totals=balances)
    table = _across_stages(gross, "line", "amount").rename(
        _LINES | {"remeasured": "Drawn less repaid"}
    )
    balances = [0, len(table) - 1]
    if gross["undrawn"].any():
        undrawn = _across_stages(gross, "line", "undrawn")
        table.loc["Undrawn commitments, opening"] = undrawn.loc["opening"]
        table.loc["Undrawn commitments, closing"] = undrawn.loc["closing"]
    title = f"Gross carrying amounts, {period}{_cited(gross, '35I')}"
    note = f"{money.note} The gross carrying amounts are the drawn balances."
    yield b.table(table.reset_index(names="Line"), title, note, rest=money.cell, totals=balances)


def _across_stages(table: pd.DataFrame, by: str, column: str) -> pd.DataFrame:
    """The loans that were impaired at origination get a column only if there are some."""
    wide = table.set_index([by, "stage"])[column].unstack(sort=False)
    numbers = table[table["stage"] == "poci"].select_dtypes("number")
    if not numbers.any(axis=None):
        wide = wide.drop(columns="poci", errors="ignore")
    return wide.rename(columns=_HEADERS)


def _has_stages(table: pd.DataFrame) -> bool:
    """Under CECL there are only totals."""
    return bool((table["stage"] != "total").any())


def _cited(table: pd.DataFrame, paragraph: str) -> str:
    return f" (IFRS 7, {paragraph})" if _has_stages(table) else ""


DISCLOSURES = Exhibit(
    "Notes to the accounts",
    section,
    (Part.RESULTS, 33),
    tables=tables,
    table_names=("disclosure_allowance", "disclosure_gross", "disclosure_grades"),
    table_position=500,
    expected=lambda spec, samples: spec.ecl,
    converged=lgd.has_converged,
)
