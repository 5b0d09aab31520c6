"""The commands `run` and `check`, for the spec of one portfolio or of a group.

Each imports only what it needs, since imports are most of the time that `check` takes.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from bayes_rt.executor import Executor
from bayes_rt.files import PathLike
from bayes_rt.transitions.fit import Fit
from bayes_rt.workflow import dry_run
from bayes_rt.workflow.group_spec import is_group
from bayes_rt.workflow.spec import Spec

if TYPE_CHECKING:
    from bayes_rt.workflow.group.results import GroupResults
    from bayes_rt.workflow.results import Results


def run(
    spec: PathLike | Spec,
    out: PathLike | None = None,
    *,
    seed: int | None = None,
    fit: PathLike | Fit | None = None,
    report: bool = True,
    executor: Executor | None = None,
    progress: bool = True,
) -> Results | GroupResults:
    """Run a whole spec, as `bayes-rt run` does: fit, project, value, check and report.

    Parameters
    ----------
    spec
        The spec of one portfolio or of a group: its path, or what `read_spec` returned.
    out
        A folder for the output files. Without one, nothing is written.
    seed
        A seed in place of the spec's. In a group, it also takes the place of each portfolio's.
    fit
        A fit, or its file, to use without sampling. Its scale and model must be the spec's. For a
        group, give the results folder of an earlier run.
    report
        Whether the HTML report is among the output files.
    executor
        Where a group's portfolios run; and the backtest and the challengers, if the spec has them.
    progress
        Whether to show progress on the terminal.

    Returns
    -------
    Results or GroupResults
        The results of one portfolio, or of a group. Both have `tables`, by the names of their
        files.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> results = brt.run("sp_cohort.toml")
    >>> results.tables["ecl_summary"]["figure"][0]
    'ecl'
    """
    if isinstance(spec, Spec) or not is_group(spec):
        from bayes_rt.workflow import single

        return single.run(
            spec, out, seed=seed, fit=fit, report=report, executor=executor, progress=progress
        )
    from bayes_rt.workflow.group import pipeline as group

    return group.run(spec, out, seed, fit, report, executor or Executor(), progress)


def check_inputs(spec: PathLike | Spec, pin: PathLike | None = None) -> pd.DataFrame:
    """Read every input of a spec without fitting anything, as `bayes-rt check` does.

    It raises the errors that `run` would raise before it samples.

    Parameters
    ----------
    spec
        The spec of one portfolio, or of a group.
    pin
        A file to write: the same spec, with every reading of its files stated. Under it, a file
        whose columns or layout have changed is refused. A group's portfolios are pinned one by one.

    Returns
    -------
    pandas.DataFrame
        How each file was understood, with the columns `file`, `part` and `read as`.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> brt.check_inputs("sp_cohort.toml").columns.tolist()
    ['file', 'part', 'read as']
    """
    if isinstance(spec, Spec) or not is_group(spec):
        return dry_run.check_inputs(spec, pin)
    from bayes_rt.workflow.group import pipeline as group

    return group.check_inputs(spec, pin)
