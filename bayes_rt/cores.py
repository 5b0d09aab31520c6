"""How many of the machine's cores a task may use."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_share: ContextVar[int | None] = ContextVar("share", default=None)


@contextmanager
def core_share(cores: int | None) -> Iterator[None]:
    """Hold a task that runs beside others to its share of the machine."""
    token = _share.set(cores or _share.get())
    try:
        yield
    finally:
        _share.reset(token)


def available_cores() -> int:
    if share := _share.get():
        return share
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1
