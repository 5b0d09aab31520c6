"""Writing a folder's files all or none.

New files are made in a scratch folder inside the target. Then the old ones move out, into the
scratch folder's `.old`, and the new ones move in. A run's record is the first out and the last in,
so a folder with a record holds one whole run. As long as `.old` exists, the move can be undone, and
the next writer undoes it. `.plan` has the new files' checksums, so that it takes back only those.
"""

from __future__ import annotations

import itertools
import json
import os
import re
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from bayes_rt.errors import InputError, listing, warn
from bayes_rt.files import records
from bayes_rt.files.paths import (
    PathLike,
    is_among,
    sha256,
    try_writing_in,
    unused_name,
    usable_path,
)

_SCRATCH, _OLD, _PLAN, _LOCK = ".writing-", ".old", ".plan", ".bayes-rt.lock"


@contextmanager
def staged_folder(
    folder: PathLike, record: str | None = None, inputs: Collection[Path] = ()
) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only if the block succeeds.

    With the name of a `record`, only earlier results are replaced. Those that the record before
    lists and the block did not write again are removed, so that two runs never mix. One that has
    been edited is kept under another name. No file among `inputs` is touched.
    """
    target = usable_path(folder)
    is_new = not os.path.exists(target)
    try:
        with _reported(target):
            target.mkdir(parents=True, exist_ok=True)
            with _sole_writer(target):
                scratch = target / unused_name(_SCRATCH)
                scratch.mkdir()
                try:
                    yield scratch
                    edited = _swap_in(scratch, record, inputs)
                finally:
                    _clear(scratch)
    finally:
        if is_new and record:
            with suppress(OSError):
                target.rmdir()  # only if it is empty
    for name, copy in edited.items():
        warn(f"{target / name}: was edited after the run that wrote it, so it is kept as {copy}.")


@contextmanager
def staged_file(path: PathLike) -> Iterator[Path]:
    """A scratch path that replaces `path` only if the block succeeds."""
    target = usable_path(path)
    with staged_folder(target.parent) as scratch:
        yield scratch / target.name


def require_writable(
    folder: PathLike, names: Iterable[str] = (), inputs: Collection[Path] = ()
) -> None:
    """Fail now, and not after the work is done, if the results `names` cannot be written."""
    target = usable_path(folder)
    with _reported(target):
        if target.exists():
            with _sole_writer(target):
                records.require_replaceable(target, list(names), inputs)
        else:
            try_writing_in(next(filter(Path.exists, target.absolute().parents), target))


def files_in(scratch: Path) -> list[Path]:
    return [path for path in scratch.iterdir() if path.name != _LOCK]


def is_working_name(name: str) -> bool:
    """Whether a writer may need this name for itself, in any folder that it writes to."""
    return name.casefold().startswith((_SCRATCH, _LOCK))


@contextmanager
def _reported(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror or error}). Nothing was changed. Free "
            "some space, close any program that has the results open, or choose another folder."
        ) from None


@contextmanager
def _sole_writer(folder: Path) -> Iterator[None]:
    """One writer at a time, who first clears up after any that was killed.

    The system releases the lock if its holder is killed.
    """
    try_writing_in(folder)  # on Windows, a lock that cannot be made looks like one that is held
    with ExitStack() as stack:
        try:
            import fcntl

            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX)
        except (ImportError, OSError):  # Windows and some network drives lock only files
            from filelock import FileLock

            stack.enter_context(FileLock(folder / _LOCK))
        for path in list(folder.glob(f"{_SCRATCH}*/")):
            is_ours = re.fullmatch("[0-9a-f]{12}", path.name.removeprefix(_SCRATCH))
            if not path.is_symlink() and (is_ours or os.path.isdir(path / _OLD)):
                _clear(path)
        yield


def _swap_in(scratch: Path, record: str | None, inputs: Collection[Path]) -> dict[str, str]:
    """Returns the name under which each edited result is kept."""
    target = scratch.parent
    new = sorted((path.name for path in files_in(scratch)), key=lambda name: name == record)
    if record is None:
        records.require_no_input(target, new, inputs)
        old, edited = [name for name in new if (target / name).is_file()], {}
    else:
        records.require_replaceable(target, new, inputs)
        old, changed = _earlier_results(target, record, new, inputs)
        edited = {name: _copy_aside(target / name, scratch) for name in changed}
        new = [*edited.values(), *new]
    recorded = (record and records.checksums_in(scratch / record)) or {}
    plan = {name: recorded.get(name) or sha256(scratch / name) for name in new}
    (scratch / _PLAN).write_text(json.dumps(plan), encoding="utf-8")
    for name in [*new, _PLAN]:
        with (scratch / name).open("r+b") as file:
            os.fsync(file.fileno())  # a full disk may show only now
    if record is None and len(new) == 1:
        os.replace(scratch / new[0], target / new[0])
        return {}
    (scratch / _OLD).mkdir()
    for name in old:
        os.replace(target / name, scratch / _OLD / name)
    for name in new:
        os.replace(scratch / name, target / name)
    os.rename(scratch / _OLD, scratch / ".replaced")
    return edited


def _earlier_results(
    folder: Path, record: str, new: list[str], inputs: Collection[Path]
) -> tuple[list[str], list[str]]:
    """The files that make way for `new`, their record first; and the edited ones among them."""
    leaving, edited = [], []
    for name in dict.fromkeys([record, *new, *records.listed_in(folder / record)]):
        if not (folder / name).is_file() or is_among(folder / name, inputs):
            continue
        writers = [record] if name == record else records.written_by(folder / name)
        if not writers:
            edited.append(name)
        is_another_commands = any(writer != record for writer in writers)
        if name in new or not is_another_commands:
            leaving.append(name)
    return leaving, edited


def _copy_aside(file: Path, scratch: Path) -> str:
    """The copy moves in with the new files, so a run that fails leaves the original in place."""
    names = (f"{file.stem}.edited-{number}{file.suffix}" for number in itertools.count(1))
    name = next(name for name in names if not os.path.lexists(file.with_name(name)))
    shutil.copyfile(file, scratch / name)
    return name


def _clear(scratch: Path) -> None:
    """Undo a move that did not finish, and remove the scratch folder. Safe to cut short."""
    if (scratch / _OLD).is_dir():
        _take_back_new(scratch)
        _put_back_old(scratch)
    shutil.rmtree(scratch, ignore_errors=True)


def _take_back_new(scratch: Path) -> None:
    try:
        plan = list(json.loads((scratch / _PLAN).read_text(encoding="utf-8")).items())
    except (FileNotFoundError, ValueError, AttributeError):  # nothing then proves a file ours
        return
    for name, checksum in reversed(plan):
        file = scratch.parent / name
        if not (scratch / name).exists() and file.is_file() and sha256(file) == checksum:
            os.replace(file, scratch / name)
    (scratch / _PLAN).unlink()  # an old file, once it is back, may have a new one's checksum


def _put_back_old(scratch: Path) -> None:
    target, blocked = scratch.parent, []
    for path in sorted((scratch / _OLD).iterdir(), key=lambda path: path.name in records.RECORDS):
        if os.path.lexists(target / path.name):
            blocked.append(path.name)
        elif not (blocked and path.name in records.RECORDS):  # it would claim the user's file
            os.replace(path, target / path.name)
    if blocked:
        raise InputError(
            f"{target}: a run was stopped while it replaced the results here, and "
            f"{listing(sorted(blocked), 30)} may have been put there or edited since. Move or "
            f"rename that, and the next run puts the earlier results back from {scratch.name}. "
            "Or choose another folder."
        )
    (scratch / _OLD).rmdir()
