"""What is wrong with a file."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from bayes_rt.data.arrays import Array
from bayes_rt.errors import InputError, listing


@dataclass(frozen=True, eq=False)
class Problem:
    """`text` gives the fault and its remedy. `rows` count from 1, as a spreadsheet shows them."""

    file: str
    text: str
    rows: Array | None = None
    column: str | None = None

    def __str__(self) -> str:
        place = "" if self.rows is None else f", {place_of(self.rows)}"
        return f"{self.file}{place}: {self.text}"


class FileError(InputError):
    """All that was found wrong with a file, one line for each of its `problems`."""

    problems: tuple[Problem, ...] = ()

    @classmethod
    def of(cls, problems: Iterable[Problem]) -> FileError:
        distinct = {str(problem): problem for problem in problems}
        error = cls("\n".join(distinct))
        error.problems = tuple(distinct.values())
        return error


class NoHeaderError(FileError):
    pass


def place_of(rows: Array) -> str:
    more = f" and {len(rows) - 8:,} more" if len(rows) > 8 else ""
    return f"row{'s' if len(rows) > 1 else ''} {listing(rows[:8].tolist())}{more}"
