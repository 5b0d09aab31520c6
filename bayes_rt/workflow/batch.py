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
    sha256,
    staged_file,
)
from bayes_rt.files.paths import is_folder_name
from bayes_rt.files.records import in_the_way
from bayes_rt.files.staging import is_working_name
from bayes_rt.report.spreadsheets import write_csv
from bayes_rt.workflow.group_spec import is_group
from bayes_rt.workflow.inputs import Inputs
from bayes_rt.workflow.results import checksum_of, files_of_run, provenance
from bayes_rt.workflow.single import run
from bayes_rt.workflow.spec import Spec, read_spec

_SUMMARY = "batch.csv"
_COLUMNS = ["name", "status", "skipped", "message"]


@dataclass(frozen=True)
class Task:
    """One spec's run. With `unedited`, a folder whose tables were edited is not finished."""

    spec: Path | Spec
    batch_folder: Path
    name: str
    seed: int | None
    report: bool
    inputs: list[Path]  # of the whole batch
    fit: Path | None = None
    unedited: bool = False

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
    """Run many unrelated specs, each into a subfolder of its own, as `bayes-rt batch` does.

    A spec is skipped if its subfolder already holds the results of the same spec and inputs. One
    that fails does not stop the others.

    Parameters
    ----------
    specs
        The specs' paths. Each subfolder takes its spec's name, without `.toml`.
    out
        The folder that holds the subfolders.
    seed
        A seed in place of each spec's. A spec without any seed gets 0, so that results never depend
        on where they were made.
    report
        Whether to write each spec's HTML report.
    executor
        Where the specs run. Unless you set it, they run on local processes, one for each core.
    progress
        Whether to show progress on the terminal.

    Returns
    -------
    pandas.DataFrame
        The columns `name, status, skipped, message`, which are also written to `batch.csv`. The
        status is `done`, `not converged`, `bad input` or `failed`.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> brt.run_batch(["sp_cohort.toml"], "batch", report=False)["status"].tolist()
    ['done']
    """
    names = distinct_names(specs)
    read = [file for spec in specs for file in _files_of(spec)]
    require_writable(out)
    _require_room_for_summary(out, read)
    tasks = [
        Task(Path(spec).absolute(), Path(out).absolute(), name, seed, report, read)
        for spec, name in zip(specs, names, strict=True)
    ]
    table = carry_out(tasks, executor or Executor(), "Batch", progress)
    with staged_file(Path(out, _SUMMARY)) as path:
        _require_room_for_summary(out, read)  # a batch may have taken hours
        write_csv(table, path)
    return table


def carry_out(
    tasks: Sequence[Task], executor: Executor, label: str, progress: bool
) -> pd.DataFrame:
    """How each task ended, as `run_batch` returns it."""
    rows = {}
    for i, outcome in executor.each(_run, tasks, label, progress):
        is_bad_path = isinstance(outcome.error, OSError) and outcome.error.filename
        if isinstance(outcome.error, InputError) or is_bad_path:
            rows[i] = ("bad input", False, str(outcome.error))
        elif outcome.error is not None:
            rows[i] = ("failed", False, f"{type(outcome.error).__name__}: {outcome.error}")
        else:
            rows[i] = outcome.value
    return pd.DataFrame([(task.name, *rows[i]) for i, task in enumerate(tasks)], columns=_COLUMNS)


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


def _spec_of(task: Task) -> Spec:
    if isinstance(task.spec, Spec):
        return task.spec
    name = task.name
    if not is_folder_name(name) or is_working_name(name) or name.casefold() == _SUMMARY:
        raise InputError(
            f"{task.spec.name}: its results cannot have a subfolder called '{name}'. "
            "Rename the spec."
        )
    if is_group(task.spec):
        raise InputError(
            f"{task.spec.name}: is the spec of a group, which a batch cannot hold. Run it with "
            "bayes-rt run."
        )
    return read_spec(task.spec)


def _run(task: Task) -> tuple[str, bool, str]:
    spec = _spec_of(task).with_seed(task.seed)
    spec = spec.with_seed(spec.sampler.seed or 0)
    skipped = _finished(task, provenance(spec, Inputs(spec).checksums()))
    with collected() as warnings:
        if not skipped:
            written = files_of_run(spec, samples=task.fit is None, report=task.report)
            require_no_input(task.out, [*written, *listed_in(task.out / "run.json")], task.inputs)
            here = Executor(workers=1)
            run(spec, task.out, fit=task.fit, report=task.report, executor=here, progress=False)
    record = record_in(task.out)
    message = " ".join(dict.fromkeys([*record["warnings"], *warnings]))
    return "done" if record["converged"] else "not converged", skipped, message


def record_in(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


def _finished(task: Task, request: dict[str, Any]) -> bool:
    if task.fit is None:
        wanted = request | {"reused_fit": None}
    else:
        wanted = {"request": checksum_of(request), "reused_fit": sha256(task.fit)}
    try:
        record = record_in(task.out)
        files = [*record["files"], "report.html"] if task.report else record["files"]
        same = all(record.get(key) == value for key, value in wanted.items())
        if same and task.unedited:
            read_again = [name for name in files if name.endswith((".csv", ".nc"))]
            same = all(sha256(task.out / name) == record["outputs"][name] for name in read_again)
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return False
    return same and all((task.out / name).is_file() for name in files)
