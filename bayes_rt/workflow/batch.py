"""Many specs, each into its own subfolder."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_rt.errors import InputError, collected
from bayes_rt.executor import Executor
from bayes_rt.files import (
    PathLike,
    distinct_names,
    listed_in,
    require_no_input,
    require_writable,
    staged_file,
)
from bayes_rt.files.paths import is_folder_name
from bayes_rt.files.records import in_the_way
from bayes_rt.files.staging import is_working_name
from bayes_rt.report.spreadsheets import write_csv
from bayes_rt.workflow.inputs import Inputs
from bayes_rt.workflow.pipeline import run
from bayes_rt.workflow.results import files_of_run, provenance
from bayes_rt.workflow.spec import read_spec

_SUMMARY = "batch.csv"
_COLUMNS = ["name", "status", "skipped", "message"]


@dataclass(frozen=True)
class _Task:
    spec: Path
    batch_folder: Path
    name: str
    seed: int | None
    report: bool
    inputs: list[Path]  # of the whole batch

    @property
    def out(self) -> Path:
        return self.batch_folder / self.name


def run_batch(
    specs: Sequence[PathLike],
    out: PathLike,
    *,
    seed: int | None = None,
    report: bool = True,
    executor: Executor | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run each spec, unless its folder already holds the results of the same spec and inputs.

    A spec without a seed gets 0, so that results never depend on where they were made. One that
    fails does not stop the others.

    Returns
    -------
    What is also written to batch.csv: `name, status, skipped, message`. The status is `done`,
    `not converged`, `bad input` or `failed`.
    """
    names = distinct_names(specs)
    read = [file for spec in specs for file in _files_of(spec)]
    require_writable(out)
    _require_room_for_summary(out, read)
    tasks = [
        _Task(Path(spec).absolute(), Path(out).absolute(), name, seed, report, read)
        for spec, name in zip(specs, names, strict=True)
    ]
    rows = {}
    for i, outcome in (executor or Executor()).each(_run, tasks, "Batch", progress):
        is_bad_path = isinstance(outcome.error, OSError) and outcome.error.filename
        if isinstance(outcome.error, InputError) or is_bad_path:
            rows[i] = ("bad input", False, str(outcome.error))
        elif outcome.error is not None:
            rows[i] = ("failed", False, f"{type(outcome.error).__name__}: {outcome.error}")
        else:
            rows[i] = outcome.value
    table = pd.DataFrame([(name, *rows[i]) for i, name in enumerate(names)], columns=_COLUMNS)
    with staged_file(Path(out, _SUMMARY)) as path:
        _require_room_for_summary(out, read)  # a batch may have taken hours
        write_csv(table, path)
    return table


def _require_room_for_summary(out: PathLike, inputs: list[Path]) -> None:
    """No record lists a batch's summary, so an earlier one is known by its header."""
    require_no_input(out, [_SUMMARY], inputs)
    path = Path(out, _SUMMARY)
    try:
        is_ours = list(pd.read_csv(path, nrows=0)) == _COLUMNS
    except (OSError, ValueError):
        is_ours = False
    if os.path.lexists(path) and not is_ours:
        raise in_the_way(out, [_SUMMARY])


def _files_of(spec: PathLike) -> list[Path]:
    try:
        return Inputs(read_spec(spec)).files()
    except (InputError, OSError):  # reported in the spec's own row
        return [Path(spec).absolute()]


def _run(task: _Task) -> tuple[str, bool, str]:
    name = task.name
    if not is_folder_name(name) or is_working_name(name) or name.casefold() == _SUMMARY:
        raise InputError(
            f"{task.spec.name}: its results cannot have a subfolder called '{name}'. "
            "Rename the spec."
        )
    spec = read_spec(task.spec).with_seed(task.seed)
    spec = spec.with_seed(spec.sampler.seed or 0)
    skipped = _finished(task, provenance(spec, Inputs(spec).checksums()))
    with collected() as warnings:
        if not skipped:
            written = files_of_run(spec, samples=True, report=task.report)
            require_no_input(task.out, [*written, *listed_in(task.out / "run.json")], task.inputs)
            run(spec, task.out, report=task.report, executor=Executor(workers=1), progress=False)
    record = _record(task.out)
    message = " ".join(dict.fromkeys([*record["warnings"], *warnings]))
    return "done" if record["converged"] else "not converged", skipped, message


def _record(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


def _finished(task: _Task, wanted: dict[str, Any]) -> bool:
    try:
        record = _record(task.out)
        files = [*record["files"], "report.html"] if task.report else record["files"]
        same = (
            all(record[key] == value for key, value in wanted.items())
            and "reused_fit" not in record
        )
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return False
    return same and all((task.out / name).is_file() for name in files)
