"""The example specs and their data."""

from __future__ import annotations

import filecmp
import os
import shutil
from pathlib import Path

from bayes_rt.errors import InputError, listing
from bayes_rt.files import PathLike, staged_file


def init(folder: PathLike) -> list[Path]:
    """Copy the example specs and their data into a folder, as `bayes-rt init` does.

    Parameters
    ----------
    folder
        Where to write them. It is made if need be, and a copy that you have edited is never
        replaced.

    Returns
    -------
    list of pathlib.Path
        The specs that run on their own.

    Examples
    --------
    >>> import bayes_rt as brt
    >>> "sp_cohort.toml" in [spec.name for spec in brt.init("examples")]
    True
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
