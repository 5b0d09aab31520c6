"""A portfolio's years, one at a time, and all the tests of one year as a table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_rt.data.arrays import Array
from bayes_rt.data.arrears import buckets_of
from bayes_rt.data.days import month_of
from bayes_rt.data.transitions import Transitions
from bayes_rt.data.workouts import DAYS_A_YEAR, OPEN, Workouts
from bayes_rt.validation import accuracy, ranking, stability
from bayes_rt.validation.result import Result
from bayes_rt.validation.settings import ValidationSettings

PORTFOLIO, ALL_YEARS = "portfolio", "all years"
COLUMNS = (
    *("test", "subject", "statistic", "p_value", "status"),
    *("reason", "probability", "lower", "upper"),
)
Row = tuple[str, str, Result]  # a test, its subject, and what it found


@dataclass(frozen=True, eq=False)
class Year:
    """The obligors that held a grade as one year began, and what became of them.

    `obligors` include those that defaulted or left. `pds` are the lender's own. `moves`, of shape
    (grade, grade), are None if only defaults were kept. `months` are the calendar numbers of the
    year's months, and None if the data have no dates.
    """

    name: str
    grades: tuple[str, ...]
    obligors: Array
    defaults: Array
    pds: Array | None
    moves: Array | None
    months: range | None
    is_arrears: bool = False

    @property
    def mean_pd(self) -> float:
        if self.pds is None or not self.obligors.any():
            return np.nan
        return float(self.pds @ self.obligors / self.obligors.sum())


def years_of(data: Transitions) -> list[Year]:
    """From counts by year. Counts without periods are one year."""
    years, is_arrears = [], buckets_of(data.scale) is not None
    for t, name in enumerate(data.periods or [ALL_YEARS]):
        moves, months = data.moves[t], None
        if data.periods:
            months = range(first := int(data.first_month(data.numbers[t])), first + 12)
        obligors, between = moves.sum(1) + data.left[t], moves[:, :-1] if data.moves_known else None
        pds, grades = _pds(data, t), data.scale.grades
        years.append(Year(name, grades, obligors, moves[:, -1], pds, between, months, is_arrears))
    return years


def _pds(data: Transitions, position: int) -> Array | None:
    """The scale's; but where obligors have PDs of their own, the mean of those in each grade."""
    if data.records is None or not data.has_pds or data.scale.pd is None:
        return data.scale.pd
    own, k = data.records.where(data.records.period == position), len(data.scale)
    sizes = np.bincount(own.start, own.count, k)
    totals = np.bincount(own.start, own.count * own.columns["pd_start"], k)
    return np.divide(totals, sizes, out=data.scale.pd.copy(), where=sizes > 0)


def rating_tests(year: Year, initial: Year | None, interval: float) -> Iterator[Row]:
    """`initial` is None if no earlier year can serve."""
    n, d = year.obligors, year.defaults
    yield from _jeffreys_tests(year, interval)
    area = ranking.auc_estimate(n, d, interval)
    yield "auc", PORTFOLIO, area
    gini, lower, upper = (2 * x - 1 for x in (area.statistic, area.lower, area.upper))
    yield "gini", PORTFOLIO, Result(gini, reason=area.reason, lower=lower, upper=upper)
    if initial is None:
        yield "auc_change", PORTFOLIO, Result(reason=stability.NO_INITIAL_SAMPLE)
    else:
        change = ranking.auc_change_test(n, d, initial.obligors, initial.defaults)
        yield "auc_change", PORTFOLIO, change
    before = None if initial is None else initial.obligors
    yield "herfindahl", PORTFOLIO, stability.herfindahl_test(n, before)
    yield from _migration_tests(year)


def _jeffreys_tests(year: Year, interval: float) -> Iterator[Row]:
    pds = np.zeros(len(year.grades)) if year.pds is None else year.pds
    grades = zip(year.grades, year.obligors, year.defaults, pds, strict=True)
    whole = PORTFOLIO, year.obligors.sum(), year.defaults.sum(), np.nan_to_num(year.mean_pd)
    for subject, n, d, stated in [*grades, whole]:
        result = accuracy.jeffreys_test(n, d, stated, interval)
        if year.pds is None:
            reason = "The scale has no PDs to test. Name a scale file that has a column pd."
            result = Result(result.statistic, reason=reason, lower=result.lower, upper=result.upper)
        yield "jeffreys", subject, result


def _migration_tests(year: Year) -> Iterator[Row]:
    if year.moves is None or len(year.grades) == 1 or year.is_arrears:
        reason = "The data have defaults, but no moves between grades."
        if year.is_arrears:
            reason = "These tests do not suit arrears buckets, where cures jump back to current."
        for test in ("bandwidth", "migration_z"):
            yield test, PORTFOLIO, Result(reason=reason)
        return
    yield "bandwidth", "downgrades", stability.bandwidth(year.moves, "downgrades")
    yield "bandwidth", "upgrades", stability.bandwidth(year.moves, "upgrades")
    shorter = stability.towards_diagonal(year.moves)
    for i, j in np.argwhere(~np.eye(len(year.grades), dtype=bool)).tolist():
        result = stability.migration_z_test(year.obligors[i], year.moves[i, j], shorter[i, j])
        yield "migration_z", f"{year.grades[i]} to {year.grades[j]}", result


def lgd_tests(
    workouts: Workouts | None, year: Year, interval: float, lgd_class: str | None = None
) -> Iterator[Row]:
    """Of the workouts that ended in the year, in all and by class; and of all that had ended by its
    close, since a small lender resolves few in one year. `lgd_class` keeps that class alone."""
    if workouts is None or workouts.estimated_lgd is None:
        reason = "No workouts with a column estimated_lgd are named under [lgd]."
        yield "lgd", PORTFOLIO, Result(reason=reason)
        return
    if lgd_class is not None and lgd_class not in workouts.classes:
        yield "lgd", PORTFOLIO, Result(reason=f"No workouts have the LGD class {lgd_class}.")
        return
    classes = np.array(workouts.classes)[workouts.lgd_class]
    usable = (workouts.status != OPEN) & np.isfinite(workouts.estimated_lgd)
    if lgd_class is not None:
        usable &= classes == lgd_class
    ended = month_of(workouts.default_day + np.round(workouts.years * DAYS_A_YEAR).astype(int))
    groups = {PORTFOLIO: usable if year.months is None else usable & np.isin(ended, year.months)}
    if lgd_class is None and len(workouts.classes) > 1:
        groups |= {f"class {c}": groups[PORTFOLIO] & (classes == c) for c in workouts.classes}
    if year.months is not None:
        groups[ALL_YEARS] = usable & (ended < year.months.stop)
    for subject, own in groups.items():
        result = accuracy.lgd_test(workouts.lgd[own], workouts.estimated_lgd[own], interval)
        yield "lgd", subject, result


def table_of(rows: list[Row], lights: ValidationSettings) -> pd.DataFrame:
    cells = [
        (
            *(test, subject, r.statistic, r.p_value, r.status(lights.amber, lights.red)),
            *(r.reason, r.probability, r.lower, r.upper),
        )
        for test, subject, r in rows
    ]
    return pd.DataFrame(cells, columns=list(COLUMNS))


def grade_table(year: Year) -> pd.DataFrame:
    """The inputs of the Jeffreys tests, with which a reviewer can redo them."""
    pds = np.full(len(year.grades), np.nan) if year.pds is None else year.pds
    table = pd.DataFrame(
        {
            "grade": [*year.grades, PORTFOLIO],
            "obligors": np.r_[year.obligors, year.obligors.sum()],
            "defaults": np.r_[year.defaults, year.defaults.sum()],
            "pd": np.r_[pds, year.mean_pd],
        }
    )
    return table.assign(default_rate=table["defaults"] / table["obligors"])


def summary(year: Year, initial: Year | None, tests: pd.DataFrame) -> dict[str, object]:
    """One year's main figures, from its table of `tests`."""
    whole = tests[tests["subject"] == PORTFOLIO].drop_duplicates("test", keep="last")
    statistic, p_value = (dict(zip(whole["test"], whole[c], strict=True)) for c in COLUMNS[2:4])
    before = (
        Result() if initial is None else ranking.auc_estimate(initial.obligors, initial.defaults)
    )
    statuses = tests["status"].tolist()
    return {
        "obligors": year.obligors.sum(),
        "defaults": year.defaults.sum(),
        "default_rate": statistic["jeffreys"],
        "pd": year.mean_pd,
        "jeffreys_p_value": p_value["jeffreys"],
        "auc": statistic["auc"],
        "auc_less_initial": statistic["auc"] - before.statistic,
        "gini": statistic["gini"],
        "gini_less_initial": 2 * (statistic["auc"] - before.statistic),
        "herfindahl": statistic["herfindahl"],
        **{s.replace(" ", "_"): statuses.count(s) for s in ("red", "amber", "green", "not tested")},
    }
