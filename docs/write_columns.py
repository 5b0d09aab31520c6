"""Writes columns.md from the readers' schemas. Run it after changing one."""

from __future__ import annotations

from pathlib import Path

from bayes_rt.readers.schema import Schema
from bayes_rt.readers.schemas import history, macro, summaries, tape, workouts, write_offs

PAGE = Path(__file__).with_name("columns.md")
_START = """# Columns

<!-- Written by write_columns.py. Edit the schemas, and not this page. -->

These are the columns of each kind of [input file](inputs.md). A column is found under its name
here, or under one of its usual names, of which a few are shown. The order of the words, their case
and common abbreviations do not matter. Map any other header: `columns = { ead = "Saldo" }`.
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
        "Unless it is [a triangle](lifetimes.md#static-pools), it needs the next three columns "
        "too.",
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
        "One that has ended also needs its `end_date` and [its loss](lgd.md#the-workouts).",
    ),
    "Cash flows of workouts": (workouts.CASH_FLOWS, ""),
}


def _section(title: str, schema: Schema, more: str) -> str:
    needs = ", ".join(" or ".join(f"`{n}`" for n in r.split(" or ")) for r in schema.required)
    lines = [f"## {title}\n", f"It needs {needs}. {more}".strip(), ""]
    lines += ["| Column | Holds | Meaning | Also found as |", "|---|---|---|---|"]
    for name, field in schema.fields.items():
        if schema not in (history.PDS, history.ARREARS) or f"`{name}`" in needs:
            names = ", ".join((field.names or field.weak).split(", ")[:3])
            lines.append(f"| `{name}` | {field.holds} | {field.meaning} | {names} |")
    return "\n".join(lines) + "\n"


def page() -> str:
    return "\n".join([_START, *(_section(title, *own) for title, own in _TABLES.items())])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
