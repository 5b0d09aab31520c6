"""Notes and progress bars, on standard error."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def track(items: Iterable[T], label: str, total: int, show: bool = True) -> Iterable[T]:
    """`items`, with a progress bar if there is more than one."""
    if not show or total <= 1:
        return items
    from rich import progress
    from rich.console import Console

    return progress.track(items, label, total=total, console=Console(stderr=True))
