"""A group's spec, carried out: check that its portfolios agree, run each, and join them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from bayes_rt.errors import ConvergenceWarning, InputError, collected, listing, warn
from bayes_rt.executor import Executor
from bayes_rt.files import PathLike, require_writable, sha256, staged_folder
from bayes_rt.progress import say
from bayes_rt.transitions.fit import Fit
from bayes_rt.workflow import batch, dry_run
from bayes_rt.workflow.group import portfolios, sums
from bayes_rt.workflow.group.results import FILES, GroupResults
from bayes_rt.workflow.group.revaluation import Finished, group_loss
from bayes_rt.workflow.group_spec import GroupSpec, read_group_spec
from bayes_rt.workflow.inputs import Inputs
from bayes_rt.workflow.results import files_of_run, provenance
from bayes_rt.workflow.spec import Spec


def run(
    spec: PathLike,
    out: PathLike | None,
    seed: int | None,
    fit: PathLike | Fit | None,
    report: bool,
    executor: Executor,
    progress: bool,
) -> GroupResults:
    """See `workflow.pipeline.run`."""
    group = read_group_spec(spec, seed)
    with collected() as warnings, ExitStack() as stack:
        specs = portfolios.specs_of(group, FILES, seed)
        fits = portfolios.saved_fits(fit, specs)
        folder = Path(stack.enter_context(TemporaryDirectory()) if out is None else out)
        read = [group.path, *(f for own in specs.values() for f in Inputs(own).files())]
        read += fits.values()
        tasks = [
            batch.Task(own, folder.absolute(), name, None, report, read, fits.get(name), True)
            for name, own in specs.items()
        ]
        _make_room(folder, specs, fits, report, read)
        _run_portfolios(tasks, executor, progress)
        finished = {task.name: Finished.of(specs[task.name], task.out) for task in tasks}
        results = GroupResults(
            group,
            finished,
            *group_loss(group, finished, executor, progress),
            _provenance(group, finished),
            tuple(read),
            *sums.opening_date(finished),
        )
        _ = results.tables  # they are read from the folders, which may be temporary
        results.own_warnings.extend(warnings)
        results.warnings.extend([*warnings, *_carried(finished, with_caveats=True)])
        if out is not None:
            results.save(out, report=report)
    for message in (*warnings, *_carried(finished, with_caveats=False)):
        warn(message)
    for name in results.unconverged:
        warn(f"{name}: the sampler did not converge. See its own report.", ConvergenceWarning)
    return results


def check_inputs(spec: PathLike, pin: PathLike | None) -> pd.DataFrame:
    """See `workflow.pipeline.check_inputs`. Each file is named after its portfolio."""
    group = read_group_spec(spec)
    if pin is not None:
        raise InputError(
            f"{group.path.name}: a group reads no files of its own, so it has nothing to pin. Pin "
            "each portfolio's spec, and name the pinned specs in the group's."
        )
    tables, problems = [], []
    for name, own in portfolios.specs_of(group, FILES, None).items():
        try:
            with _warnings_of(name):
                table = dry_run.check_inputs(own)
            tables.append(table.assign(file=f"{name}: " + table["file"]))
        except InputError as error:
            problems += [f"{name}: {line}" for line in str(error).splitlines()]
    if problems:
        raise InputError("\n".join(problems))
    return pd.concat(tables, ignore_index=True)


@contextmanager
def _warnings_of(name: str) -> Iterator[None]:
    messages: list[str] = []
    try:
        with collected() as messages:
            yield
    finally:
        for message in messages:
            warn(f"{name}: {message}")


def _make_room(
    out: Path, specs: Mapping[str, Spec], fits: Mapping[str, Path], report: bool, read: list[Path]
) -> None:
    """An earlier total goes before any portfolio changes, so that it never stands beside newer
    portfolios, however this run ends."""
    require_writable(out, [name for name in FILES if report or name != "report.html"], read)
    for name, spec in specs.items():
        require_writable(out / name, files_of_run(spec, name not in fits, report), read)
    with staged_folder(out, "run.json", read):
        pass  # what the earlier record lists, and is not written again, is removed


def _run_portfolios(tasks: list[batch.Task], executor: Executor, progress: bool) -> None:
    if progress:
        say(f"Running the portfolios {listing([task.name for task in tasks])}.")
    ended = batch.carry_out(tasks, executor, "Portfolios", progress)
    if progress and ended["skipped"].any():
        kept = listing(ended.loc[ended["skipped"], "name"].tolist())
        say(f"Kept the earlier results of {kept}, since nothing that they rest on has changed.")
    failed = ended[ended["status"].isin(["bad input", "failed"])]
    if len(failed):
        lines = [
            f"No total was written for the group, because {listing(failed['name'].tolist())} could "
            "not be run. Mend what follows and run the same command again, which keeps the "
            "portfolios that have finished.",
            *(
                f"{row.name}: {line}"
                for row in failed.itertuples()
                for line in row.message.split("\n")
            ),
        ]
        error = InputError if (failed["status"] == "bad input").all() else RuntimeError
        raise error("\n".join(lines))


def _provenance(group: GroupSpec, finished: Mapping[str, Finished]) -> dict:
    """Each portfolio's own run.json has the rest, and is named here by its checksum."""
    specs = {file: sha256(group.located(file)) for file in group.group.portfolios.values()}
    records = {name: sha256(own.folder / "run.json") for name, own in finished.items()}
    return provenance(group, specs) | {"portfolios": records}


def _carried(finished: Mapping[str, Finished], with_caveats: bool) -> list[str]:
    """The portfolios' warnings. One that several have is given once, with all their names."""
    names: dict[str, list[str]] = {}
    for name, own in finished.items():
        for message in own.record["warnings"]:
            if with_caveats or message not in own.caveats:
                names.setdefault(message, []).append(name)
    return [f"{listing(own)}: {message}" for message, own in names.items()]
