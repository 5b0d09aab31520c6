"""How each input was understood: the table that `bayes-rt check` prints and the report shows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

Line = tuple[str, str, str]
COLUMNS = ("file", "part", "read as")

_lines: ContextVar[list[Line] | None] = ContextVar("lines", default=None)


@contextmanager
def kept_in(lines: list[Line]) -> Iterator[None]:
    """Add to `lines` the account of every file that is read in this block."""
    token = _lines.set(lines)
    try:
        yield
    finally:
        _lines.reset(token)


def record(file: str, parts: Sequence[tuple[str, str]]) -> None:
    if (lines := _lines.get()) is not None:
        lines += [(file, *part) for part in parts]
