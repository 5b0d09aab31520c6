"""Files that are written whole or not at all."""

from __future__ import annotations

import hashlib
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from bayes_rt.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def staged_folder(folder: PathLike, outdated: Sequence[str] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only if the block succeeds.

    Files named in `outdated` that the block did not write again are then removed, so that the
    results of two runs never mix.
    """
    target = Path(folder)
    is_new = not target.exists()
    try:
        target.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=target))
    except OSError as error:
        raise InputError(
            f"{target}: cannot write here ({error.strerror}). Choose another folder."
        ) from None
    try:
        yield scratch
        _swap_in(scratch, target, outdated)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if is_new and not any(target.iterdir()):
            target.rmdir()


def _swap_in(scratch: Path, target: Path, outdated: Sequence[str]) -> None:
    """Move the new files in. If one cannot move, put every old file back."""
    new = sorted(path.name for path in scratch.iterdir())
    old = scratch / ".old"
    old.mkdir()
    placed: list[str] = []
    try:
        for name in dict.fromkeys([*new, *outdated]):
            if (target / name).is_file():
                os.replace(target / name, old / name)
        for name in new:
            os.replace(scratch / name, target / name)
            placed.append(name)
    except BaseException as error:
        for name in placed:
            (target / name).unlink()
        for path in old.iterdir():
            os.replace(path, target / path.name)
        if isinstance(error, OSError):
            raise InputError(
                f"{target}: cannot replace a file ({error.strerror}). "
                "Close any program that has the results open, or choose another folder."
            ) from None
        raise


@contextmanager
def staged_file(path: PathLike) -> Iterator[Path]:
    """A scratch path that replaces `path` only if the block succeeds."""
    target = Path(path)
    with staged_folder(target.parent) as scratch:
        yield scratch / target.name


def sha256(path: PathLike) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def require_writable(folder: PathLike) -> None:
    """Fail now, and not after the work is done."""
    with staged_folder(folder):
        pass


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
