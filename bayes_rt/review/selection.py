"""Which macro drivers to use."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.macro import Driver, Macro
from bayes_rt.data.observed import Observed
from bayes_rt.data.transitions import Transitions
from bayes_rt.engine.sampler import Engine
from bayes_rt.errors import InputError
from bayes_rt.executor import Executor
from bayes_rt.review import downturn as in_downturn
from bayes_rt.review import screening
from bayes_rt.review.comparison import rank
from bayes_rt.review.scoring import Job, seed_for
from bayes_rt.transitions.family import Family

NONE = "(no drivers)"
OPTIMISM = (
    "The screening saw every period, so the scores flatter the chosen sets a little. Sets within "
    "two standard errors of the best are not told apart: choose among them on economic grounds."
)
IN_SAMPLE = (
    "The fits saw the downturn, and among many sets some match a few periods by chance. Prefer a "
    "set whose log score, on left-out periods, is also within two standard errors of the best."
)


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """Sets of macro drivers in order of merit, as `select` returns them.

    Attributes
    ----------
    table : pandas.DataFrame
        The sets that were fitted in full, best first, with the columns of `Comparison.table` and
        `drivers` in place of `model`. With a downturn, it also has the mean absolute error
        `downturn_mad` and `downturn_r_squared`.
    screened : pandas.DataFrame
        The best thousand sets of the first, quick pass, with the columns `drivers, bic`, and with a
        downturn also `downturn_mad`.
    candidates : pandas.DataFrame
        Each driver at each lag, and why it was left out if it was.
    best : Macro or None
        The best set, ready to fit with. It is None if the model did best without drivers.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> scale = brt.read_scale("data/sp_scale.csv")
    >>> data = brt.read_counts("data/sp_counts.csv", scale)
    >>> jobs = brt.Driver(column="unemployment", transform="change", sign="+")
    >>> macro = brt.read_macro("data/macro_history.csv", {"jobs": jobs})
    >>> recent, here = data.select(data.periods[-6:]), brt.Executor(workers=1)
    >>> selection = brt.select(brt.Ordered(), recent, macro, max_lag=0, executor=here)
    >>> list(selection.best.drivers)
    ['jobs']
    """

    table: pd.DataFrame
    screened: pd.DataFrame
    candidates: pd.DataFrame
    best: Macro | None

    @property
    def converged(self) -> bool:
        """Whether every fit and refit behind the ranking converged."""
        return bool(self.table["converged"].all())

    def __repr__(self) -> str:
        note = IN_SAMPLE if "downturn_mad" in self.table else OPTIMISM
        return f"{self.table.to_string(index=False)}\n{note}"


def select(
    model: Family,
    data: Transitions,
    macro: Macro,
    *,
    max_drivers: int = 4,
    max_lag: int = 3,
    keep: int = 4,
    unit_root: float = 0.1,
    downturn: in_downturn.Span | None = None,
    seed: int = 0,
    engine: Engine = "fast",
    executor: Executor | None = None,
    progress: bool = True,
) -> Selection:
    """Choose macro drivers: screen all sets of them quickly, and then fit and rank the best few.

    The best sets are ranked by how well they predict left-out periods. A set is left out if one of
    its drivers acts against its expected sign.

    Parameters
    ----------
    model
        A model that takes macro drivers, such as `Merton()`.
    data
        The counts of rating transitions, by period.
    macro
        The macro history, whose drivers are the candidates.
    max_drivers
        The most drivers that a set may have.
    max_lag
        Each driver is tried at lags of 0 to this many periods, in place of its own lag.
    keep
        How many of the screened sets are fitted in full.
    unit_root
        A driver is left out as trending if the p-value of its unit-root test is above this.
    downturn
        The first and last period of a downturn. With it, both passes rank the sets by their error
        in the portfolio's default rate in those periods, as in Yang and Du's table 2.
    seed
        The seed from which each fit's own seed is derived.
    engine
        `fast`, or `pymc` to get the same posterior more slowly through `pm.sample`.
    executor
        Where the fits run. Unless you set it, they run on local processes, one for each core.
    progress
        Whether to show progress on the terminal.

    Returns
    -------
    Selection
        The ranking, and the best set.

    Examples
    --------
    This example runs in the folder that `bayes-rt init` writes.

    >>> import bayes_rt as brt
    >>> scale = brt.read_scale("data/sp_scale.csv")
    >>> data = brt.read_counts("data/sp_counts.csv", scale)
    >>> jobs = brt.Driver(column="unemployment", transform="change", sign="+")
    >>> macro = brt.read_macro("data/macro_history.csv", {"jobs": jobs})
    >>> recent, here = data.select(data.periods[-6:]), brt.Executor(workers=1)
    >>> selection = brt.select(brt.Ordered(), recent, macro, max_lag=0, executor=here)
    >>> selection.table["drivers"].tolist()
    ['jobs (lag 0)']
    """
    if min(max_drivers, keep) < 1 or max_lag < 0 or not 0 < unit_root <= 1:
        raise InputError(
            "max_drivers and keep must be 1 or more, max_lag 0 or more, and unit_root up to 1."
        )
    if not model.takes_macro:
        raise InputError(
            f"The {model.family} model takes no drivers. Use one that does, such as merton."
        )
    inside = None if downturn is None else in_downturn.periods_in(data, downturn)
    candidates = screening.candidates(data, macro, max_lag, unit_root)
    if not candidates["used"].any():
        reasons = [
            f"{c.driver}: {c.reason}" for c in candidates.drop_duplicates("driver").itertuples()
        ]
        raise InputError(
            "\n".join(["No driver can be used. Mend these, or raise unit_root:", *reasons])
        )
    screened = screening.screen(data, macro, candidates[candidates["used"]], max_drivers)
    if not screened:
        raise InputError(
            "No set of drivers has the expected signs. Check the signs, and that there "
            "are four periods or more."
        )
    each = {_name(lags): _with_lags(macro, lags) for _, lags in screened[:1000]}
    first_pass = pd.DataFrame({"drivers": list(each), "bic": [bic for bic, _ in screened[:1000]]})
    if inside is not None:
        first_pass["downturn_mad"] = _rough_errors(data, list(each.values()), inside)
        first_pass = first_pass.sort_values("downturn_mad", kind="stable", ignore_index=True)
    sets: dict[str, Macro | None] = {name: each[name] for name in first_pass["drivers"][:keep]}
    with_drivers, executor = Observed(data, next(iter(sets.values()))), executor or Executor()
    if model.has_shock(with_drivers):  # otherwise no drivers would win by its shock alone
        sets[NONE] = None
    jobs = [
        Job(model, data, own, {"seed": seed_for(seed, i), "engine": engine})
        for i, own in enumerate(sets.values())
    ]
    fits = dict(
        zip(sets, executor.map(Job.fit, jobs, "Fitting the best sets", progress), strict=True)
    )
    table = rank(fits, executor, progress)[0].rename(columns={"model": "drivers"})
    if inside is not None:
        expected = (in_downturn.expected_defaults(fits[name]) for name in table["drivers"])
        errors = [in_downturn.errors(defaults, data, inside) for defaults in expected]
        table[["downturn_mad", "downturn_r_squared"]] = errors
        table = table.sort_values("downturn_mad", kind="stable", ignore_index=True)
    return Selection(table, first_pass, candidates, sets[table["drivers"][0]])


def _with_lags(macro: Macro, lags: dict[str, int]) -> Macro:
    drivers = {name: screening.lagged(macro.drivers[name], lag) for name, lag in lags.items()}
    return replace(macro, drivers=drivers)


def _rough_errors(data: Transitions, sets: list[Macro], inside: Array) -> list[float]:
    @functools.cache
    def series(driver: Driver) -> Observed:
        return Observed(data, replace(sets[0], drivers={"": driver}))

    def error(macro: Macro) -> float:
        each = [series(driver) for driver in macro.drivers.values()]
        drivers, signs = np.hstack([o.drivers for o in each]), np.hstack([o.signs for o in each])
        return in_downturn.errors(in_downturn.rough_defaults(data, drivers, signs), data, inside)[0]

    return [error(macro) for macro in sets]


def _name(lags: dict[str, int]) -> str:
    return " + ".join(f"{name} (lag {lag})" for name, lag in lags.items())
