"""The example specs and their data."""

from __future__ import annotations

import filecmp
import os
import shutil
from pathlib import Path

from bayes_rt.errors import InputError, listing
from bayes_rt.files import PathLike, staged_file


def init(folder: PathLike) -> list[Path]:
    """Copy the examples into `folder`, and return the specs that run on their own.

    An edited copy is never replaced.
    """
    package = Path(__file__).parents[1]
    source = package / "models" if (package / "models").is_dir() else package.parent / "models"
    targets = {
        Path(folder, path.relative_to(source)): path
        for path in sorted(source.rglob("*"))
        if path.is_file()
    }
    if edited := [
        t.name
        for t, path in targets.items()
        if os.path.lexists(t) and not (t.is_file() and filecmp.cmp(t, path, shallow=False))
    ]:
        raise InputError(
            f"{folder}: already holds a different {listing(edited)}. Choose a new folder."
        )
    for target, path in targets.items():
        if not os.path.lexists(target):
            with staged_file(target) as scratch:
                shutil.copyfile(path, scratch)
    return [
        target for target in targets if target.suffix == ".toml" and target.parent == Path(folder)
    ]
