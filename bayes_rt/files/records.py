"""Whose a file in a results folder is.

Each command leaves a record, such as run.json, with the names and checksums of the files that it
wrote. A file that no record lists is the user's own.
"""

from __future__ import annotations

import json
import os
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from bayes_rt.errors import InputError, listing
from bayes_rt.files.paths import PathLike, is_among, sha256

RECORDS = ("run.json", "backtest.json", "compare.json", "select.json", "validate.json")
_CLOCK_SLACK = 5  # seconds; some drives keep coarse times, and a copied folder has new ones


def write_record(path: Path, record: Mapping[str, Any], files: Iterable[Path]) -> None:
    checksums = {file.name: sha256(file) for file in sorted(files, key=lambda file: file.name)}
    whole = {**record, "files": list(checksums), "outputs": checksums}
    path.write_text(json.dumps(whole, indent=2), encoding="utf-8")


def checksums_in(record: Path) -> dict[str, str | None] | None:
    """Of each file that `record` lists. None if it is missing, or is another program's."""
    try:
        content = json.loads(record.read_text(encoding="utf-8"))
        provenance = content["specs"][0] if "specs" in content else content
        if "bayes_rt" not in provenance["versions"]:
            return None
        checksums = dict(content.get("outputs", {}))
        return {name: checksums.get(name) for name in content["files"] if Path(name).name == name}
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None


def listed_in(record: Path) -> list[str]:
    return list(checksums_in(record) or ())


def written_by(file: Path) -> list[str]:
    """The records beside `file` that list it as it is now. There are none if it was edited."""
    found = []
    for name in RECORDS:
        record = file.with_name(name)
        checksums = checksums_in(record) or {}
        if file.name not in checksums:
            continue
        if checksums[file.name] is None:  # version 0.1.0 kept none, but wrote its record last
            unchanged = file.stat().st_mtime <= record.stat().st_mtime + _CLOCK_SLACK
        else:
            unchanged = sha256(file) == checksums[file.name]
        if unchanged:
            found.append(name)
    return found


def require_no_input(folder: PathLike, names: Iterable[str], inputs: Collection[Path]) -> None:
    for name in names:
        if is_among(Path(folder, name), inputs):
            raise InputError(
                f"{Path(folder, name)}: is an input, and a result of that name would replace it. "
                "Choose another folder for the results, or rename the input."
            )


def require_replaceable(folder: Path, names: Collection[str], inputs: Collection[Path]) -> None:
    """Each of `names` must be free in `folder`, or be an earlier result that is no input."""
    require_no_input(folder, names, inputs)
    results = set()
    for record in RECORDS:
        if (listed := checksums_in(folder / record)) is not None:
            results |= {record, *listed}
    taken = [name for name in names if os.path.lexists(folder / name)]
    if own := [name for name in taken if name not in results or (folder / name).is_dir()]:
        raise in_the_way(folder, own)


def in_the_way(folder: PathLike, names: list[str]) -> InputError:
    return InputError(
        f"{folder}: already holds {listing(names, 30)}, which no earlier run has recorded as its "
        "own, and a result would take the same name. Nothing was changed. Choose another folder "
        "for the results, or move or rename what is in the way."
    )
