"""Notes and progress, on standard error: a bar in a terminal, and plain lines in a log."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

T = TypeVar("T")
EVERY = 15.0  # seconds between two lines


def say(message: str) -> None:
    with suppress(OSError):  # a log on a full disk is no reason to lose the work
        print(message, file=sys.stderr, flush=True)


def has_bars() -> bool:
    return sys.stderr.isatty() or "ipykernel" in sys.modules


@contextmanager
def now_and_then(state: Callable[[], str], show: bool = True) -> Iterator[None]:
    """While the block runs, a line now and then; unless a bar would be seen."""
    done, start = threading.Event(), time.monotonic()

    def report() -> None:
        while not done.wait(EVERY):
            say(f"{state()}, after {time.monotonic() - start:.0f} s.")

    if show and not has_bars():
        threading.Thread(target=report, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def track(
    items: Iterable[T],
    label: str,
    total: int,
    show: bool = True,
    size: Callable[[T], int] | None = None,
) -> Iterator[T]:
    """`items`, with progress that each moves on by its `size`, or by one."""
    if show and total > 1 and has_bars():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), redirect_stdout=False) as bar:
            task = bar.add_task(label, total=total)
            for item in items:
                yield item
                bar.advance(task, size(item) if size else 1)
        return
    done = 0
    with now_and_then(lambda: f"{label}: {done:,} of {total:,}", show):
        for item in items:
            yield item
            done += size(item) if size else 1
