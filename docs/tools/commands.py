"""The page of commands, from the command line's own help."""

from __future__ import annotations

from typing import Any

import typer.main

from bayes_rt.cli import app
from docs.tools import markdown

_GUIDES = {
    "init": "[How-to guides](../guides/index.md#before-you-start)",
    "check": "[Read awkward files](../guides/own_files.md)",
    "run": "[Getting started](../getting_started.md#5-run-it)",
    "validate": "[Validate your own PDs](../guides/validate.md)",
    "counts": "[Rating histories](histories.md)",
    "backtest": "[Review a model](../guides/review.md#2-backtest-it)",
    "compare": "[Review a model](../guides/review.md#3-set-it-against-a-challenger)",
    "select": "[Choose macro drivers](../guides/drivers.md)",
    "batch": "[Run many specs](../guides/batches.md)",
}
_START = """
`bayes-rt --help` lists the commands, and `bayes-rt --version` prints the release. If the command
is not on your path, write `python -m bayes_rt` in its place.
"""
_END = """
## Exit statuses

| Status | Means |
|--:|---|
| 0 | The command finished. Warnings and failed checks do not change this |
| 1 | There was an unexpected error |
| 2 | The input was bad, or a file could not be written |
| 3 | The results were written, but [the sampler did not converge](../models/sampling.md) |

## Characters on the console

If your console lacks a character, as a Windows code page may, messages show its code, such as
`\\u0141` for `Ł`. The output of `counts` is data, so it is always UTF-8. On Windows, redirect it to
a file from `cmd`, because PowerShell may change its encoding.
"""


def _written(parameter: Any) -> str:
    """As one types it: `SPEC`, `--out DIR` or `--no-report`."""
    if parameter.param_type_name == "argument":
        return parameter.metavar
    return parameter.opts[0] if parameter.is_flag else f"{parameter.opts[0]} {parameter.metavar}"


def _section(name: str, command: Any) -> str:
    usage = " ".join(["bayes-rt", name, *(_written(p) for p in command.params if p.required)])
    rows = [(f"`{_written(p)}`", p.help) for p in command.params if p.help]
    parts = [
        f"## {name}",
        f"`{usage}`",
        f"{markdown.one_line(command.help)} See {_GUIDES[name]} for an example.",
        markdown.table(["Argument", "Meaning"], rows) if rows else "",
    ]
    return "\n\n".join(parts)


def page() -> str:
    commands = typer.main.get_command(app).commands
    sections = (_section(name, command) for name, command in commands.items())
    return markdown.page("Commands", "bayes_rt/cli.py", _START, *sections, _END)
