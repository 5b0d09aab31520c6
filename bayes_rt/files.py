"""Files that are written whole or not at all, and never over an input.

New files are made in a scratch folder inside the target. Then the old ones move out, into the
scratch folder's `.old`, and the new ones move in. A run's record is the first out and the last in,
so a folder with a record holds one whole run. As long as `.old` exists, the move can be undone, and
the next writer undoes it.
"""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from bayes_rt.errors import InputError

PathLike = str | os.PathLike[str]
_SCRATCH, _OLD, _PLAN = ".writing-", ".old", ".plan"


@contextmanager
def staged_folder(
    folder: PathLike, record: str | None = None, inputs: Collection[Path] = ()
) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only if the block succeeds.

    `record` is a JSON file that lists a run's `files`. Those of the run before that the block did
    not write again are removed, so that two runs never mix. No file among `inputs` is touched.
    """
    target = Path(folder)
    is_new, scratch = not target.exists(), None
    try:
        target.mkdir(parents=True, exist_ok=True)
        with _locked(target):
            for left_behind in target.glob(f"{_SCRATCH}*/"):
                _clear(left_behind)
            scratch = Path(tempfile.mkdtemp(prefix=_SCRATCH, dir=target))
            try:
                yield scratch
                _swap_in(scratch, record, inputs)
            finally:
                _clear(scratch)
    except OSError as error:
        remedy = (
            "Nothing was changed. Free some space, close any program that has the results open, "
            "or choose another folder."
            if scratch
            else "Choose another folder."
        )
        raise InputError(
            f"{target}: cannot write here ({error.strerror or error}). {remedy}"
        ) from None
    finally:
        if is_new and record:
            with suppress(OSError):
                target.rmdir()  # only if it is empty


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """One writer at a time. The system releases the lock if its holder is killed."""
    with ExitStack() as stack:
        try:
            import fcntl

            handle = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX)
        except (ImportError, OSError):  # Windows and some network drives lock only files
            from filelock import FileLock

            stack.enter_context(FileLock(folder / ".bayes-rt.lock"))
        yield


def listed_in(record: Path) -> list[str]:
    try:
        return [Path(name).name for name in json.loads(record.read_text(encoding="utf-8"))["files"]]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _swap_in(scratch: Path, record: str | None, inputs: Collection[Path]) -> None:
    target = scratch.parent
    new = sorted((path.name for path in scratch.iterdir()), key=lambda name: name == record)
    if not new:
        return
    require_no_input(target, new, inputs)
    outdated = listed_in(target / record) if record else []
    (scratch / _PLAN).write_text(json.dumps(new), encoding="utf-8")
    for name in [*new, _PLAN]:
        with (scratch / name).open("r+b") as file:
            os.fsync(file.fileno())  # a full disk may show only now
    if record is None and len(new) == 1:
        os.replace(scratch / new[0], target / new[0])
        return
    (scratch / _OLD).mkdir()
    for name in dict.fromkeys([*reversed(new), *outdated]):
        if (target / name).is_file() and not is_among(target / name, inputs):
            os.replace(target / name, scratch / _OLD / name)
    for name in new:
        os.replace(scratch / name, target / name)
    os.rename(scratch / _OLD, scratch / ".replaced")


def _clear(scratch: Path) -> None:
    """Undo a move that did not finish, and remove the scratch folder. Safe to cut short."""
    target, old, plan = scratch.parent, scratch / _OLD, scratch / _PLAN
    if old.is_dir():
        for name in reversed(json.loads(plan.read_text(encoding="utf-8")) if plan.exists() else []):
            if not (scratch / name).exists() and (target / name).exists():
                os.replace(target / name, scratch / name)
        for path in sorted(old.iterdir(), key=lambda path: path.suffix == ".json"):
            os.replace(path, target / path.name)
        old.rmdir()
    shutil.rmtree(scratch, ignore_errors=True)


def is_among(path: Path, files: Collection[Path]) -> bool:
    """Under any name: through a link, or in another letter case."""
    return path.exists() and any(file.exists() and path.samefile(file) for file in files)


def require_no_input(folder: PathLike, names: Iterable[str], inputs: Collection[Path]) -> None:
    for name in names:
        if is_among(Path(folder, name), inputs):
            raise InputError(
                f"{Path(folder, name)}: is an input, and a result of that name would replace it. "
                "Choose another folder for the results, or rename the input."
            )


@contextmanager
def staged_file(path: PathLike) -> Iterator[Path]:
    """A scratch path that replaces `path` only if the block succeeds."""
    target = Path(path)
    with staged_folder(target.parent) as scratch:
        yield scratch / target.name


def sha256(path: PathLike) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def require_writable(
    folder: PathLike, names: Iterable[str] = (), inputs: Collection[Path] = ()
) -> None:
    """Fail now, and not after the work is done, if the files `names` cannot be written."""
    require_no_input(folder, names, inputs)
    existing = next(p for p in (Path(folder), *Path(folder).absolute().parents) if p.exists())
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror}). Choose another folder."
        ) from None


def distinct_names(paths: Sequence[PathLike]) -> list[str]:
    """Each file's stem; where stems clash, with as many of its folders as tell them apart."""
    parts = [Path(path).resolve().with_suffix("").parts[1:] for path in paths]
    stems = [own[-1].casefold() for own in parts]
    for depth in range(1, max(map(len, parts), default=1) + 1):
        names = [
            "_".join(own[-depth if stems.count(own[-1].casefold()) > 1 else -1 :]) for own in parts
        ]
        if len({name.casefold() for name in names}) == len(names):
            return names
    raise InputError("A spec is listed twice. List each once.")
