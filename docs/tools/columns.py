"""The page of input columns, from the readers' schemas."""

from __future__ import annotations

from bayes_rt.readers.schema import Schema
from bayes_rt.readers.schemas import history, macro, summaries, tape, workouts, write_offs
from docs.tools import markdown

_START = """
These are the columns of each kind of input file. A column is found under its name here, or under
one of its usual names, of which a few are shown. The order of the words, their case and common
abbreviations do not matter. [Read awkward files](../guides/own_files.md) shows how to use any other
header.
"""
_TABLES = {
    "The master scale": (summaries.SCALE, ""),
    "A rating history": (history.HISTORY, "It may also have one column of ratings for each date."),
    "A history of arrears": (history.ARREARS, "It may also have the other columns of a history."),
    "Continuous PDs": (history.PDS, "It may also have the other columns of a history."),
    "Counts": (summaries.COUNTS, ""),
    "Defaults": (summaries.DEFAULTS, ""),
    "Static pools": (
        summaries.POOLS,
        "Unless it is [a triangle](tables.md#static-pools), it needs the next three columns too.",
    ),
    "Macro series": (macro.LONG, "Each series usually has a column of its own, beside `date`."),
    "The loan tape": (
        tape.TAPE,
        "A column `lgd_NAME` has the loan's LGD in the scenario `NAME`, and `origination_NAME` has "
        "the obligor driver `NAME` at origination.",
    ),
    "A schedule": (tape.SCHEDULE, ""),
    "Write-offs": (write_offs.WRITE_OFFS, ""),
    "Workouts": (
        workouts.WORKOUTS,
        "One that has ended also needs its `end_date` and "
        "[its loss](../guides/lgd.md#1-list-your-workouts).",
    ),
    "Cash flows of workouts": (workouts.CASH_FLOWS, ""),
}


def _section(title: str, schema: Schema, more: str) -> str:
    needs = ", ".join(markdown.code(names.split(" or "), " or ") for names in schema.required)
    rows = [
        (f"`{name}`", field.holds, field.meaning, _some(field.names or field.weak))
        for name, field in schema.fields.items()
        if schema not in (history.PDS, history.ARREARS) or f"`{name}`" in needs
    ]
    table = markdown.table(["Column", "Holds", "Meaning", "Also found as"], rows)
    return "\n\n".join([f"## {title}", f"It needs {needs}. {more}".strip(), table])


def _some(names: str) -> str:
    return ", ".join(names.split(", ")[:3])


def page() -> str:
    sections = (_section(title, *own) for title, own in _TABLES.items())
    return markdown.page("Input columns", "bayes_rt/readers/schemas", _START, *sections)
