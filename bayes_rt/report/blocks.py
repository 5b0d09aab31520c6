"""The pieces of a page. The template escapes all text, and sets words in backticks as code."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import pandas as pd

from bayes_rt.figures.chart import Chart
from bayes_rt.report import words
from bayes_rt.report.verdict import JoinedFinding
from bayes_rt.report.words import Format

_FIGURE = re.compile(r"[-+<>\u2013]?[\d,.]*%?(?:\n.*| to .*| \(.*\))?")
_ABOUT_A_FILE = re.compile(r"(\S+): (.*)", re.DOTALL)
_PHONE, _PAPER = 46, 100  # characters that fit across each
_LONGEST_WORD = 22  # a longer one may be broken anywhere


@dataclass(frozen=True)
class Block:
    """`kind` picks the part of the template that shows it."""

    kind: str
    text: str = ""
    content: Any = None


@dataclass(frozen=True)
class Column:
    """A cell may have a second line, which is shown smaller."""

    header: str
    cells: list[str]
    is_numeric: bool

    @property
    def _longest_word(self) -> int:
        pieces = [part for text in (self.header, *self.cells) for part in text.split()]
        return max(map(len, pieces), default=0)

    @property
    def breaks_words(self) -> bool:
        return self._longest_word > _LONGEST_WORD

    @property
    def is_short(self) -> bool:
        """If so, its cells stay on one line where there is room."""
        return max((len(cell.partition("\n")[0]) for cell in self.cells), default=0) <= 18

    @property
    def width(self) -> int:
        """The characters that it needs, with its margin. Sentences need room to be read."""
        is_prose = not self.is_numeric and max(map(len, self.cells), default=0) > 45
        return 2 + max(min(self._longest_word, _LONGEST_WORD), 22 * is_prose)


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    totals: Collection[int]

    @property
    def is_stacked_on_phones(self) -> bool:
        """If so, each row becomes a card."""
        return sum(column.width for column in self.columns) > _PHONE


def text(sentences: str) -> Block:
    return Block("text", sentences)


def heading(title: str) -> Block:
    return Block("heading", title)


def notice(sentences: str) -> Block:
    return Block("notice", sentences)


def equation(formula: str) -> Block:
    return Block("equation", formula)


def bullets(lines: Iterable[str]) -> Block:
    return Block("bullets", content=list(dict.fromkeys(lines)))


def messages(lines: Iterable[str]) -> Block:
    """Notes and warnings, which may quote a spec or a file."""
    return bullets(map(words.quoted, lines))


def notes(lines: Iterable[str]) -> list[Block]:
    """What was read and assumed. The notes about one file stand together, under its name."""
    by_file, others = dict[str, list[str]](), []
    for line in dict.fromkeys(lines):
        if about := _ABOUT_A_FILE.fullmatch(line):
            by_file.setdefault(about[1], []).append(words.quoted(about[2]))
        else:
            others.append(line)
    files = [(f"`{name}`", " ".join(own)) for name, own in by_file.items()]
    return [Block("facts", "files", files), messages(others)]


def facts(pairs: Iterable[tuple[str, str]]) -> Block:
    return Block("facts", content=list(pairs))


def picture(chart: Chart, reading: str = "") -> Block:
    """`reading` says how to read it."""
    return Block("picture", reading, chart)


def table(
    columns: pd.DataFrame | Mapping[str, Any],
    title: str,
    note: str = "",
    *,
    formats: Mapping[str, Format] | None = None,
    rest: Format = words.number,
    totals: Collection[int] = (),
) -> Block:
    """The names of the `columns` are the headers. Numbers take their column's format, or `rest`.

    `totals` are the positions of the rows to stress. A table that is too wide for paper is cut into
    several, each with the first column.
    """
    made = [
        _column(str(name), pd.Series(values), (formats or {}).get(name), rest)
        for name, values in columns.items()
    ]
    parts = [made[:2]]
    for column in made[2:]:
        if sum(each.width for each in (*parts[-1], column)) > _PAPER:
            parts.append(made[:1])
        parts[-1].append(column)
    stressed = {at % max(len(made[0].cells), 1) for at in totals}
    return Block("table", title, {"parts": [Table(p, stressed) for p in parts], "note": note})


def findings(found: Sequence[JoinedFinding]) -> list[Block]:
    if not found:
        return [text("There are no findings.")]
    return [
        text("Each finding is given once, with the most serious first."),
        Block("findings", content=found),
    ]


def how_to_reproduce(command: str, records: Sequence[Mapping[str, Any]]) -> Iterator[Block]:
    """From the `provenance` of each spec that the command read."""
    files: dict[tuple[str, str], str] = {}  # two specs may name one file by different paths
    for record in records:
        for name, checksum in record["inputs"].items():
            files.setdefault((PurePath(name).name, checksum), name)
    rows = [(f"`{name}`", f"`{checksum}`") for (_, checksum), name in files.items()]
    if "reused_fit" in records[0]:
        command += " --fit FIT"
        rows.append(("`FIT`, the saved fit", f"`{records[0]['reused_fit']}`"))
    yield text(
        "With the files and versions below, this command gives the same numbers on the same kind "
        "of machine."
    )
    yield Block("code", f"bayes-rt {command} --out results")
    yield table(
        pd.DataFrame(rows, columns=["File", "SHA-256 checksum"]),
        "The input files",
        "A checksum changes if a single character of its file does.",
    )
    versions = (
        f"{name.replace('_', '-')} {number}" for name, number in records[0]["versions"].items()
    )
    yield text(f"The versions were {words.joined(versions, 20)}.")
    for record in records:
        title, settings = f"Every setting of `{record['spec_file']}`", _settings(record["spec"])
        if len(records) > 1:  # folded, and left out in print
            yield Block("details", title, settings)
        else:
            yield from (text(f"{title} follows."), Block("code", settings))


def _settings(spec: Mapping[str, Any]) -> str:
    """A line for each part of the spec, without the keys that have no value."""

    def stated(value: Any) -> Any:
        if not isinstance(value, Mapping):
            return value
        return {key: stated(own) for key, own in value.items() if own not in (None, {}, [])}

    parts = stated({key: own for key, own in spec.items() if key != "description"})
    return "\n".join(f"{key}: {json.dumps(own, ensure_ascii=False)}" for key, own in parts.items())


def sign_off(rule: Mapping[str, str], given: str) -> list[Block]:
    """Each verdict with the condition under which it is given, and room to sign."""
    note = (
        "The first line that applies decides. The verdict is mechanical, and does not replace a "
        "validator's judgement."
    )
    columns = {"Verdict": list(rule), "When it is given": list(rule.values())}
    roles = "Prepared by", "Validated by", "Approved by"
    return [
        text(f"The verdict of this report is “{given}”."),
        table(columns, "How the verdict is reached", note),
        Block("signatures", content=roles),
    ]


def _column(header: str, values: pd.Series, write: Format | None, rest: Format) -> Column:
    is_number = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
    write = write or (rest if is_number else str)
    cells = [words.NONE if pd.isna(value) else write(value) for value in values.tolist()]
    return Column(header, cells, all(map(_FIGURE.fullmatch, cells)))
