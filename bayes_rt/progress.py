"""Notes and progress bars, on standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def track(
    items: Iterable[T],
    label: str,
    total: int,
    show: bool = True,
    size: Callable[[T], int] | None = None,
) -> Iterator[T]:
    """`items`, with a progress bar that each moves on by its `size`, or by one."""
    if not show or total <= 1:
        yield from items
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        for item in items:
            yield item
            bar.advance(task, size(item) if size else 1)
