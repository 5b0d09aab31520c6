"""The commands `run` and `check`, for the spec of one portfolio or of a group."""

from __future__ import annotations

import pandas as pd

from bayes_rt.executor import Executor
from bayes_rt.files import PathLike
from bayes_rt.transitions.fit import Fit
from bayes_rt.workflow import single
from bayes_rt.workflow.group import pipeline as group
from bayes_rt.workflow.group.results import GroupResults
from bayes_rt.workflow.group_spec import is_group
from bayes_rt.workflow.results import Results
from bayes_rt.workflow.spec import Spec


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
    """Do what `bayes-rt run` does.

    Parameters
    ----------
    spec
        The spec of one portfolio, or of a group.
    out
        A folder for the output files. Without one, nothing is written.
    seed
        In place of the spec's. In a group, it also takes the place of each portfolio's.
    fit
        A fit, or its file, to use without sampling. Its scale and model must be the spec's. For a
        group, give the results folder of an earlier run.
    executor
        For a group's portfolios; and for the backtest and the challengers, if the spec has them.

    Returns
    -------
    `Results` for one portfolio, and `GroupResults` for a group. Both have `tables`.

    Examples
    --------
    >>> results = brt.run("examples/small_lender.toml", "results")  # doctest: +SKIP
    >>> results.tables["ecl_summary"]  # doctest: +SKIP
    """
    if isinstance(spec, Spec) or not is_group(spec):
        return single.run(
            spec, out, seed=seed, fit=fit, report=report, executor=executor, progress=progress
        )
    return group.run(spec, out, seed, fit, report, executor or Executor(), progress)


def check_inputs(spec: PathLike | Spec, pin: PathLike | None = None) -> pd.DataFrame:
    """Do what `bayes-rt check` does: read every input, fit nothing, and raise what `run` would.

    Parameters
    ----------
    spec
        The spec of one portfolio, or of a group.
    pin
        A file to write: the same spec, with every reading of its files stated. Under it, a file
        whose columns or layout have changed is refused. A group's portfolios are pinned one by one.

    Returns
    -------
    How each file was understood: columns `file`, `part` and `read as`.
    """
    if isinstance(spec, Spec) or not is_group(spec):
        return single.check_inputs(spec, pin)
    return group.check_inputs(spec, pin)
