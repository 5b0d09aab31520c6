"""Independent tasks, on local processes or a Dask cluster."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import Field

from bayes_rt.cores import available_cores, core_share
from bayes_rt.errors import InputError, collected, warn
from bayes_rt.progress import track
from bayes_rt.settings import Settings

T = TypeVar("T")
R = TypeVar("R")
WORKER_WAIT = 20  # seconds
_MOST_ON_WINDOWS = 60  # processes: it can wait on only 63 handles at once, and a pool needs three


@dataclass(frozen=True)
class Outcome:
    """A task's result and warnings, or the error that ended it."""

    value: Any = None
    warnings: tuple[str, ...] = ()
    error: BaseException | None = None


class Executor(Settings):
    """Where the many fits of a backtest, a comparison, a group or a batch run.

    Each task carries its own seed, so results do not depend on the executor.

    Parameters
    ----------
    workers
        The number of local processes. Unless you set it, there is one for each core. With 1, the
        tasks run in this process.
    scheduler
        The address of a Dask scheduler, to use its workers instead.

    Examples
    --------
    >>> import bayes_rt as brt
    >>> brt.Executor(workers=1).map(abs, [-1, 2, -3], "Sizes", progress=False)
    [1, 2, 3]
    """

    workers: int | None = Field(default=None, ge=1)
    scheduler: str | None = None

    def map(
        self, function: Callable[[T], R], tasks: Sequence[T], label: str, progress: bool = True
    ) -> list[R]:
        """Apply a function to each task. The first error stops them all.

        Parameters
        ----------
        function
            A function of one task.
        tasks
            Its arguments.
        label, progress
            The name of the work in the display of progress, and whether to show that.

        Returns
        -------
        list
            The results, in the order of the tasks.
        """
        done = {}
        for i, outcome in self.each(function, tasks, label, progress):
            if outcome.error is not None:
                raise outcome.error
            done[i] = outcome
        ordered = [done[i] for i in range(len(tasks))]
        for message in dict.fromkeys(m for outcome in ordered for m in outcome.warnings):
            warn(message)
        return [outcome.value for outcome in ordered]

    def each(
        self, function: Callable[[T], R], tasks: Sequence[T], label: str, progress: bool = True
    ) -> Iterator[tuple[int, Outcome]]:
        """Apply a function to each task, so that an error ends only its own task.

        Parameters
        ----------
        function, tasks, label, progress
            As in `map`.

        Yields
        ------
        tuple
            As each task ends, its position and its outcome, which has a `value`, `warnings` and an
            `error`.
        """
        workers = min(self.workers or available_cores(), len(tasks))
        if sys.platform == "win32":
            workers = min(workers, _MOST_ON_WINDOWS)
        if self.scheduler and tasks:
            ended = _on_dask(function, tasks, self.scheduler)
        elif workers > 1:
            ended = _on_processes(function, dict(enumerate(tasks)), workers)
        else:
            ended = ((i, _attempt(function, task, None)) for i, task in enumerate(tasks))
        return track(ended, label, len(tasks), progress)


def _attempt(function: Callable[[T], R], task: T, cores: int | None) -> Outcome:
    with collected() as messages, core_share(cores):
        try:
            return Outcome(function(task), tuple(messages))
        except Exception as error:
            return Outcome(error=error)


def _on_processes(
    function: Callable[[T], R], tasks: dict[int, T], workers: int
) -> Iterator[tuple[int, Outcome]]:
    from loky import ProcessPoolExecutor  # unlike the standard pool, it needs no __main__ guard

    cores, lost = max(available_cores() // workers, 1), {}
    pool = ProcessPoolExecutor(workers, env={"OPENBLAS_NUM_THREADS": str(cores)})
    try:
        futures = {pool.submit(_attempt, function, task, cores): i for i, task in tasks.items()}
        for future in as_completed(futures):
            error = future.exception()
            if isinstance(error, BrokenExecutor) and len(tasks) > 1:
                lost[futures[future]] = tasks[futures[future]]
            else:
                yield futures[future], Outcome(error=error) if error else future.result()
    finally:
        pool.shutdown(kill_workers=True)
    for i, task in lost.items():  # a process died: alone, its task cannot take others with it
        yield from _on_processes(function, {i: task}, 1)


def _on_dask(
    function: Callable[[T], R], tasks: Sequence[T], address: str
) -> Iterator[tuple[int, Outcome]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install it with: pip install "distributed".'
        ) from None
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from None
    with client, client.as_current():
        _require_workers(client, address)
        futures = {
            client.submit(_unpack, _Parcel(function, task), pure=False): i
            for i, task in enumerate(tasks)
        }
        while futures:
            try:
                ended = distributed.wait(list(futures), 5, "FIRST_COMPLETED").done
            except TimeoutError:
                _require_workers(client, address)
                continue
            for future in ended:
                try:
                    outcome = future.result()
                except Exception as error:  # the task has killed worker after worker
                    outcome = Outcome(error=error)
                yield futures.pop(future), outcome


def _require_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_WAIT)
    except TimeoutError:
        raise InputError(
            f"The Dask scheduler at {address} has had no workers for {WORKER_WAIT} seconds. Start "
            f"one with `dask worker {address}`, or leave the scheduler out to work on this machine."
        ) from None


class _Parcel:
    """Dask would look inside tuples and dataclasses for tasks of its own."""

    def __init__(self, function: Callable[[Any], Any], task: Any) -> None:
        self.function, self.task = function, task


def _unpack(parcel: _Parcel) -> Outcome:
    return _attempt(parcel.function, parcel.task, 1)
