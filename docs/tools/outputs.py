"""The page of output files. Its words are in outputs.toml, which must cover every table."""

from __future__ import annotations

import tomllib
from pathlib import Path

from bayes_rt.workflow.exhibit import all_exhibits
from bayes_rt.workflow.results import files_of
from docs.tools import markdown

_WORDS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
_SECTIONS = {heading: files for heading, files in _WORDS.items() if heading != "_about"}


def undescribed(names: set[str]) -> set[str]:
    return names - {name for files in _SECTIONS.values() for name in files}


def _section(heading: str, files: dict[str, str]) -> str:
    rows = [(f"`{name}`", words) for name, words in files.items() if name != "_about"]
    parts = [f"## {heading}", files.get("_about", "").strip()]
    return "\n\n".join(filter(None, [*parts, markdown.table(["File", "Holds"], rows)]))


def page() -> str:
    written = {f"{name}.csv" for exhibit in all_exhibits() for name in exhibit.table_names}
    written |= {name for command in ("backtest", "compare", "select") for name in files_of(command)}
    if missing := undescribed(written):
        raise ValueError(f"Describe {sorted(missing)} in docs/tools/outputs.toml.")
    sections = (_section(heading, files) for heading, files in _SECTIONS.items())
    return markdown.page("Output files", "docs/tools/outputs.toml", _WORDS["_about"], *sections)
