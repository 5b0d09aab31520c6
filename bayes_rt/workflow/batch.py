"""Many specs, each into its own subfolder."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_rt.errors import InputError
from bayes_rt.executor import Executor
from bayes_rt.files import (
    PathLike,
    distinct_names,
    listed_in,
    require_no_input,
    require_writable,
    staged_file,
)
from bayes_rt.report.spreadsheets import write_csv
from bayes_rt.workflow.inputs import Inputs
from bayes_rt.workflow.pipeline import run
from bayes_rt.workflow.results import files_of_run, provenance
from bayes_rt.workflow.spec import read_spec


@dataclass(frozen=True)
class _Task:
    spec: Path
    out: Path
    seed: int | None
    report: bool
    inputs: list[Path]  # of the whole batch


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
    read = [file for spec in specs for file in _files_of(spec)]
    require_writable(out, ["batch.csv"], read)
    names = distinct_names(specs)
    tasks = [
        _Task(Path(s).absolute(), Path(out, n).absolute(), seed, report, read)
        for s, n in zip(specs, names, strict=True)
    ]
    rows = {}
    for i, outcome in (executor or Executor()).each(_run, tasks, "Batch", progress):
        if isinstance(outcome.error, InputError):
            rows[i] = ("bad input", False, str(outcome.error))
        elif outcome.error is not None:
            rows[i] = ("failed", False, f"{type(outcome.error).__name__}: {outcome.error}")
        else:
            rows[i] = outcome.value
    table = pd.DataFrame(
        [(name, *rows[i]) for i, name in enumerate(names)],
        columns=["name", "status", "skipped", "message"],
    )
    with staged_file(Path(out, "batch.csv")) as path:
        write_csv(table, path)
    return table


def _files_of(spec: PathLike) -> list[Path]:
    try:
        return Inputs(read_spec(spec)).files()
    except InputError:  # reported in the spec's own row
        return [Path(spec).absolute()]


def _run(task: _Task) -> tuple[str, bool, str]:
    spec = read_spec(task.spec).with_seed(task.seed)
    spec = spec.with_seed(spec.sampler.seed or 0)
    skipped = _finished(task, provenance(spec, Inputs(spec).checksums()))
    if not skipped:
        written = [*files_of_run(spec, samples=True), *listed_in(task.out / "run.json")]
        require_no_input(task.out, written, task.inputs)
        run(spec, task.out, report=task.report, executor=Executor(workers=1), progress=False)
    record = _record(task.out)
    return "done" if record["converged"] else "not converged", skipped, " ".join(record["warnings"])


def _record(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


def _finished(task: _Task, wanted: dict[str, Any]) -> bool:
    try:
        record = _record(task.out)
        files = [*record["files"], *["report.html"] * task.report]
        same = (
            all(record[key] == value for key, value in wanted.items())
            and "reused_fit" not in record
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False
    return same and all((task.out / name).is_file() for name in files)
