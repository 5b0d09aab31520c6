"""The code blocks of a page, and what its words ask the reader to do with each."""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from docs.tools import DOCS

_FENCE = re.compile(r"^```(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


class Action(Enum):
    SHELL = "run in a shell"
    PYTHON = "run in Python"
    SAVE = "save as a file"
    APPEND = "add to the end of a file"
    FILE_BEGINS = "compare with the start of a file"
    OUTPUT = "compare with the words that the last example printed"
    EXACT_OUTPUT = "compare with the words and numbers that the last example printed"
    SPEC_PART = "check as part of a spec"
    SKIP = "leave alone"


# By the paragraph before a block.
_INSTRUCTIONS = {
    Action.SKIP: r"^<!-- not run: .+ -->$()",
    Action.SAVE: r"\b[Ss]ave [^.]* as `([^`]+)`:$",
    Action.APPEND: r"\b[Aa]dd [^.]* to the end of `([^`]+)`:$",
    Action.FILE_BEGINS: r"`([^`]+)` begins:$",
    Action.EXACT_OUTPUT: r"\bprints exactly:$()",
    Action.OUTPUT: r"\bprints\b[^.]*:$()",
}
_BY_LANGUAGE = {
    "sh": Action.SHELL,
    "python": Action.PYTHON,
    "toml": Action.SPEC_PART,
    "pycon": Action.SKIP,  # docstrings, whose examples have a test of their own
}


@dataclass(frozen=True)
class Block:
    line: int
    action: Action
    text: str
    file: str = ""


def pages() -> list[Path]:
    return [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]


def blocks(page: Path) -> list[Block]:
    """In their order. A block that nothing would test is an error."""
    text, found = page.read_text(encoding="utf-8"), []
    for fence in _FENCE.finditer(text):
        before = text[: fence.start()]
        paragraph = " ".join(before.rstrip().rsplit("\n\n", 1)[-1].split())
        language, line = fence[1], before.count("\n") + 1
        for action, words in _INSTRUCTIONS.items():
            if asked := re.search(words, paragraph):
                found.append(Block(line, action, fence[2], asked[1]))
                break
        else:
            if language not in _BY_LANGUAGE:
                raise ValueError(
                    f"{page}:{line}: nothing tests this block. docs/development/manual.md lists "
                    "the words that must come before it."
                )
            found.append(Block(line, _BY_LANGUAGE[language], fence[2]))
    return found
