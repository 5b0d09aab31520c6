"""Paths and names: which can be used, and which lead to the same file."""

from __future__ import annotations

import hashlib
import os
import re
import secrets
import sys
from collections.abc import Collection, Sequence
from pathlib import Path

from bayes_rt.errors import InputError

PathLike = str | os.PathLike[str]
# Windows takes some names for devices, forbids some characters, and drops a final dot or space.
_NO_NAME_ON_WINDOWS = re.compile(
    r"^(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[0-9\xb9\xb2\xb3]) *(\.|$)"
    r'|[\0-\x1f<>:"|?*]|[. ]$',
    re.IGNORECASE,
)


def usable_path(path: PathLike) -> Path:
    """Refuse text that the system cannot take for a path at all."""
    text = os.fspath(path)
    if "\0" in text:
        raise InputError(f"{text!r} is no path: it holds a null character. Remove that.")
    return Path(text)


def is_folder_name(name: str) -> bool:
    """Whether `folder / name` is a subfolder of exactly that name, on this system."""
    if sys.platform == "win32" and _NO_NAME_ON_WINDOWS.search(name):
        return False
    return name not in ("", ".", "..")


def unused_name(prefix: str) -> str:
    """For a scratch file or folder. `tempfile` will not do on Windows: its folders are their
    owner's alone, as are files moved out of them, and it retries where it may not write."""
    return prefix + secrets.token_hex(6)


def try_writing_in(folder: Path) -> None:
    """Raise OSError if `folder` takes no new file. On Windows, `os.access` cannot tell."""
    trial = folder / unused_name(".trial-")
    trial.touch(exist_ok=False)
    trial.unlink()


def is_among(path: Path, files: Collection[Path]) -> bool:
    """Under any name: through a link, or in another letter case."""
    exists = os.path.exists  # unlike Path.exists, it answers for a name that is too long
    return exists(path) and any(exists(file) and path.samefile(file) for file in files)


def sha256(path: PathLike) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def distinct_names(paths: Sequence[PathLike]) -> list[str]:
    """Each file's stem; where stems clash, with as many of its folders as tell them apart."""
    files = [Path(os.path.realpath(usable_path(path))) for path in paths]
    parts = [(*file.parent.parts[1:], file.stem) for file in files]
    stems = [own[-1].casefold() for own in parts]
    for depth in range(1, max(map(len, parts), default=1) + 1):
        names = [
            "_".join(own[-depth if stems.count(own[-1].casefold()) > 1 else -1 :]) for own in parts
        ]
        if len({name.casefold() for name in names}) == len(names):
            return names
    raise InputError("A spec is listed twice. List each once.")
