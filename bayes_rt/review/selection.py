"""Which macro drivers to use."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pandas as pd

from bayes_rt.data.macro import Macro
from bayes_rt.data.observed import Observed
from bayes_rt.data.transitions import Transitions
from bayes_rt.engine.sampler import Engine
from bayes_rt.errors import InputError
from bayes_rt.executor import Executor
from bayes_rt.inference.family import Family
from bayes_rt.review import screening
from bayes_rt.review.comparison import rank
from bayes_rt.review.scoring import Job, seed_for

NONE = "(no drivers)"
OPTIMISM = (
    "The screening saw every period, so the scores flatter the chosen sets a little. Sets within "
    "two standard errors of the best are not told apart: choose among them on economic grounds."
)


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """What `select` returns.

    Attributes
    ----------
    table
        The sets that were fitted in full, as in `Comparison.table`.
    screened
        The best thousand sets of the first pass: `drivers, bic`.
    candidates
        Each driver at each lag, and why it was left out if it was.
    best
        The best set, ready to fit with; None if no drivers did best.
    """

    table: pd.DataFrame
    screened: pd.DataFrame
    candidates: pd.DataFrame
    best: Macro | None

    @property
    def converged(self) -> bool:
        return bool(self.table["converged"].all())

    def __repr__(self) -> str:
        return f"{self.table.to_string(index=False)}\n{OPTIMISM}"


def select(
    model: Family,
    data: Transitions,
    macro: Macro,
    *,
    max_drivers: int = 4,
    max_lag: int = 3,
    keep: int = 4,
    unit_root: float = 0.1,
    seed: int = 0,
    engine: Engine = "fast",
    executor: Executor | None = None,
    progress: bool = True,
) -> Selection:
    """Screen sets of the drivers in `macro`, then rank the best `keep` on left-out periods.

    Each driver is tried at lags 0 to `max_lag`, in place of its own. A driver is left out if the
    unit-root test's p-value is above `unit_root`, and a set if a weight has the wrong sign.
    """
    if min(max_drivers, keep) < 1 or max_lag < 0 or not 0 < unit_root <= 1:
        raise InputError(
            "max_drivers and keep must be 1 or more, max_lag 0 or more, and unit_root up to 1."
        )
    if not model.takes_macro:
        raise InputError(f"The {model.family} model takes no drivers. Use merton or ordinal.")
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
    sets: dict[str, Macro | None] = {
        _name(lags): replace(
            macro, drivers={n: screening.lagged(macro.drivers[n], lag) for n, lag in lags.items()}
        )
        for _, lags in screened[:keep]
    }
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
    first_pass = pd.DataFrame(
        [(_name(lags), bic) for bic, lags in screened[:1000]], columns=["drivers", "bic"]
    )
    return Selection(table, first_pass, candidates, sets[table["drivers"][0]])


def _name(lags: dict[str, int]) -> str:
    return " + ".join(f"{name} (lag {lag})" for name, lag in lags.items())
