"""`bayes-rt check --pin`: the same spec, with every reading of its files stated."""

from __future__ import annotations

import hashlib
import os
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from bayes_rt import files
from bayes_rt.errors import InputError
from bayes_rt.files.paths import PathLike, usable_path
from bayes_rt.readers.scale import is_built_in
from bayes_rt.readers.source import Source
from bayes_rt.workflow.inputs import Inputs
from bayes_rt.workflow.spec import Spec, spec_from

_FIRST_LINE = "# Written by bayes-rt check --pin. Checksum of the rest: "
_ABOUT = (
    "Every reading of the files is stated below: check it once. New rows and values are expected, "
    "but a file whose columns or layout differ from those under `pinned` is refused."
)


def unpinned(spec: Spec) -> Spec:
    """Without what an earlier pin expected and ignored, but with the readings that it stated."""

    def released(source: Source) -> dict[str, Any]:
        watched = source.pinned.watched if source.pinned else ()
        ignore = [header for header in source.ignore if header not in watched]
        return _settings(source) | {"pinned": None, "ignore": ignore}

    return spec_from(_with_sources(spec.as_written, spec, released), spec.path)


def write(inputs: Inputs, file: PathLike, warnings: Sequence[str]) -> None:
    """`inputs` have been read, with these `warnings`, which the file lists for its reviewer."""
    spec, target = inputs.spec, usable_path(file).absolute()
    _require_replaceable(target)

    def moved(path: str | Path) -> str:
        if Path(path).expanduser().is_absolute():
            return Path(path).as_posix()
        whole = (spec.path.parent / path).parent.resolve() / Path(path).name
        try:
            return Path(os.path.relpath(whole, target.parent.resolve())).as_posix()
        except ValueError:  # on another drive
            return whole.as_posix()

    def stated(source: Source) -> dict[str, Any]:
        if is_built_in(located := inputs.located(source)):
            return _settings(source)
        decided = inputs.account.settings_for(located)
        own = {key: value for key, value in decided.items() if key in Source.model_fields}
        return _settings(source) | own | {"file": moved(source.file)}

    table = _with_sources(spec.as_written, spec, stated)
    data = inputs.own_data
    if spec.data.history:
        table["data"]["kind"] = inputs.account.settings_for(inputs.located(spec.data.history))[
            "kind"
        ]
    if data.periods is not None:
        table["data"] |= {"period": data.period, "year_end": data.year_end}
    if spec.ecl and spec.ecl.previous:
        folders = list(map(moved, spec.ecl.previous_folders))
        table["ecl"]["previous"] = folders if len(folders) > 1 else folders[0]
    if spec.review.challengers:
        table["review"]["challengers"] = list(map(moved, spec.review.challengers))
    comments = [_ABOUT, *(f"Warning when pinned: {warning}" for warning in warnings)]
    lines = (
        textwrap.fill(" ".join(text.split()), 100, initial_indent="# ", subsequent_indent="# ")
        for text in comments
    )
    text = "\n#\n".join(lines) + "\n\n" + tomli_w.dumps(table)
    with files.staged_file(target) as scratch:
        scratch.write_bytes(f"{_FIRST_LINE}{_checksum(text.encode())}\n{text}".encode())


def _settings(source: Source) -> dict[str, Any]:
    return source.model_dump(mode="json", exclude_defaults=True)


def _with_sources(written: Any, checked: Any, settings: Callable[[Source], dict[str, Any]]) -> Any:
    """A copy of the spec's tables as `written`, with the `settings` of each file in its place."""
    if isinstance(checked, Source):
        found = settings(checked).items()
        return {key: value for key, value in found if value not in (None, [], {})}
    if not isinstance(written, dict):
        return written
    parts = checked if isinstance(checked, dict) else getattr(checked, "__dict__", {})
    return {key: _with_sources(part, parts.get(key), settings) for key, part in written.items()}


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _require_replaceable(target: Path) -> None:
    """Only an earlier pin that nobody has edited since."""
    if not target.exists():
        return
    first, _, rest = target.read_bytes().partition(b"\n") if target.is_file() else (b"", b"", b"")
    if first != f"{_FIRST_LINE}{_checksum(rest)}".encode():
        raise InputError(
            f"{target.name}: exists, and is not a pin as it was written, so it is not replaced. "
            "Give --pin another name, or remove that file."
        )
