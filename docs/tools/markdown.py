"""Small pieces of Markdown, and docstrings turned into it."""

from __future__ import annotations

import doctest
import inspect
import textwrap
from collections.abc import Iterable, Sequence

from docstring_parser import Docstring, DocstringStyle, parse

GENERATED = "<!-- Written by `make reference`. Edit {source}, and not this page. -->"


def page(title: str, source: str, *parts: str) -> str:
    head = [f"# {title}", GENERATED.format(source=source)]
    return "\n\n".join(part.strip() for part in (*head, *parts) if part.strip()) + "\n"


def one_line(text: str) -> str:
    return " ".join(text.split())


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([one_line(cell).replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def code(names: Iterable[str], joiner: str = ", ") -> str:
    return joiner.join(f"`{name}`" for name in names)


def parsed(documented: object) -> Docstring:
    return parse(inspect.cleandoc(documented.__doc__ or ""), DocstringStyle.NUMPYDOC)


def parameters(docstring: Docstring, kind: str = "param") -> dict[tuple[str, ...], str]:
    """By the names that each entry covers. `kind` is "param" or "attribute"."""
    return {
        tuple(name.strip() for name in entry.arg_name.split(",")): entry.description or ""
        for entry in docstring.params
        if entry.args[0] == kind
    }


def examples(documented: object) -> str:
    """The docstring's section of examples, with each run of code in a fence."""
    section = inspect.cleandoc(documented.__doc__ or "").partition("\nExamples\n--------\n")[2]
    parts: list[str] = []
    session = ""
    for piece in doctest.DocTestParser().parse(section):
        if isinstance(piece, doctest.Example):
            session += ">>> " + textwrap.indent(piece.source, "... ")[4:] + piece.want
        elif piece.strip():
            parts += [_fenced(session), piece.strip()]
            session = ""
    return "\n\n".join(filter(None, [*parts, _fenced(session)]))


def _fenced(session: str) -> str:
    return f"```pycon\n{session}```" if session else ""
