"""How many of the machine's cores a task may use."""

from __future__ import annotations

import ctypes
import functools
import os
import platform
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

from bayes_rt.errors import collected, warn

T = TypeVar("T")
R = TypeVar("R")
_share: ContextVar[int | None] = ContextVar("share", default=None)
_lock = threading.Lock()
_limits: list[Any] = []  # one for each user of `one_blas_thread`; the first is the real one
# M_ARENA_MAX, M_MMAP_THRESHOLD and M_TRIM_THRESHOLD, as malloc.h numbers them.
_HEAP_OPTIONS = {-8: 1, -3: 32 << 20, -1: 256 << 20}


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


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The linear algebra library's own threads would fight with ours for the cores, and their
    number would change the rounding. The limit is process-wide, so its last user lifts it."""
    with _lock:
        _limits.append(None if _limits else _thread_pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if (limit := _limits.pop()) is not None:
                limit.restore_original_limits()


def in_threads(task: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
    """`map`, on up to four cores, for tasks that spend their time in NumPy."""
    with one_blas_thread(), ThreadPoolExecutor(min(available_cores(), 4)) as pool:
        running = [pool.submit(copy_context().run, task, item) for item in items]
        try:
            yield from (future.result() for future in running)
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def meanwhile(tasks: Iterable[Callable[[], object]]) -> Iterator[None]:
    """Work through `tasks` on the spare cores while the block runs, and join in when it has ended.

    Their warnings and errors come after the block's, in their order, however the work was shared.
    """

    def quietly(task: Callable[[], object]) -> list[str]:
        with collected() as warnings:
            task()
        return warnings

    each, spare = list(tasks), min(available_cores(), 4) - 1
    with one_blas_thread(), ThreadPoolExecutor(max(spare, 1)) as pool:
        running = [pool.submit(copy_context().run, quietly, task) for task in each if spare]
        try:
            yield
            own = {
                i: quietly(each[i]) for i in range(len(each)) if not spare or running[i].cancel()
            }
            found = [own[i] if i in own else running[i].result() for i in range(len(each))]
        finally:
            pool.shutdown(cancel_futures=True)
    for warnings in found:
        for message in warnings:
            warn(message)


def share_one_heap() -> None:
    """Let all threads reuse each other's freed memory, where the C library is GNU's.

    It otherwise keeps a heap for each thread, and asks the system anew for each large array. This
    holds for the whole process, so only the command line asks for it.
    """
    if platform.libc_ver()[0] == "glibc":
        for option, value in _HEAP_OPTIONS.items():
            ctypes.CDLL(None).mallopt(option, value)
